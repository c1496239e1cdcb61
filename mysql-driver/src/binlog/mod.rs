//! A stream of changes from a server's binlog.
//!
//! ```no_run
//! use mysql_driver::binlog::{BinlogOptions, Change, ChangeStream};
//! use mysql_driver::runtime::Runtime;
//!
//! # async fn run<R: Runtime>(url: &str) -> mysql_driver::Result<()> {
//! let options = BinlogOptions::new().filter(|database, table| (database, table) == ("shop", "users"));
//! let mut changes = ChangeStream::<R>::connect(url, options).await?;
//! while let Some(change) = changes.next().await? {
//!     match change {
//!         Change::Row(row) => println!("{:?}: {:?}", row.operation, row.after),
//!         Change::Commit(checkpoint) => println!("committed; to resume: {checkpoint}"),
//!         _ => {}
//!     }
//! }
//! # Ok(())
//! # }
//! ```

mod options;
mod replica;

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use common::*;
use mysql_proto::client::Event;
use mysql_proto::{Error, ErrorClass, ErrorKind, Result};

use crate::link::Link;
use crate::runtime::{Runtime, jitter, random_byte, sleep_until};
use crate::session::{connect, is_passing};
use crate::{IntoOptions, Options};

/// What every adapter re-exports as it is.
#[doc(hidden)]
pub mod common {
    pub use mysql_proto::binlog::{
        Change, ChangeDecoder, Checkpoint, ColumnFacts, Gtid, GtidSet, Header, JsonPatch,
        Operation, PatchOperation, RowChange, Source, Step, Table,
    };

    pub use super::options::BinlogOptions;
}

const CANNOT_READ_BINLOG: u16 = 1236;
const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// The changes on a server, in the order that they were committed.
///
/// After a lost connection it connects again and goes on where it was, even inside a transaction:
/// no change is lost, and none is given twice.
pub struct ChangeStream<R> {
    runtime: Arc<dyn Runtime>,
    options: Arc<Options>,
    binlog: BinlogOptions,
    server_id: u32,
    decoder: ChangeDecoder,
    link: Option<Box<Link>>,
    /// Since when nothing new has come, and the next pause, once a connection has been lost.
    outage: Option<(Instant, Duration)>,
    end: End,
    marker: PhantomData<fn() -> R>,
}

/// Whether the end of the log has been reached. A server ends its reply in the same way when it is
/// interrupted, so it is asked again until its answer proves that nothing was left.
#[derive(Default)]
struct End {
    /// The time of the first request, by the server's clock.
    asked_at: Option<u64>,
    has_given_more: bool,
    /// Whether a transaction has come that began after the first request.
    has_caught_up: bool,
    is_reached: bool,
}

impl<R: Runtime> ChangeStream<R> {
    /// Connects as a replica. The account needs `REPLICATION SLAVE`, and unless it starts from a
    /// checkpoint `REPLICATION CLIENT`.
    ///
    /// Dropping the future closes the socket.
    pub async fn connect(options: impl IntoOptions, binlog: BinlogOptions) -> Result<Self> {
        let (runtime, options): (Arc<dyn Runtime>, _) =
            (Arc::new(R::current()), options.into_options()?);
        let silence = (binlog.heartbeat * 3).max(Duration::from_secs(1));
        let options = Arc::new(options.read_timeout(silence).query_timeout(None));
        let mut link = Box::new(connect(runtime.clone(), options.clone()).await?.link);
        let mut decoder = ChangeDecoder::new(replica::find_start(&mut link, &binlog.start).await?);
        binlog.filter.iter().for_each(|filter| decoder.filter(filter.clone()));
        if binlog.looks_up_tables {
            decoder.look_up_tables();
        }
        // Above the ids that people choose.
        let random = u32::from_le_bytes([(); 4].map(|()| random_byte())) | 1 << 31;
        let (server_id, marker) = (binlog.server_id.unwrap_or(random), PhantomData);
        let mut stream = Self {
            runtime,
            options,
            binlog,
            server_id,
            decoder,
            link: None,
            outage: None,
            end: End::default(),
            marker,
        };
        stream.start_dump(link).await.map(|()| stream)
    }

    /// The next change, or `None` at the end if the stream is to stop there. Safe to cancel.
    ///
    /// After an error of the connection, another call tries again. An error in the log itself, such
    /// as a wrong checksum, is repeated for good.
    pub async fn next(&mut self) -> Result<Option<Change<'_>>> {
        loop {
            let fetched = match self.decoder.step()? {
                Step::Change => {
                    (self.outage, self.end.has_given_more) = (None, true);
                    let change = self.decoder.change();
                    if let Some(Change::Begin { timestamp, .. }) = change {
                        self.end.has_caught_up |= Some(timestamp.into()) > self.end.asked_at;
                    }
                    return Ok(change);
                }
                Step::NeedTable { database, table } => {
                    Box::pin(self.describe(&database, &table)).await
                }
                _ if self.end.is_reached => return Ok(None),
                _ => self.fetch().await,
            };
            if let Err(error) = fetched {
                self.link = None;
                Box::pin(self.pause_after(error)).await?;
            }
        }
    }

    /// The end of the last transaction that has been given in full, or else the start.
    pub fn checkpoint(&self) -> &Checkpoint {
        self.decoder.checkpoint()
    }

    async fn fetch(&mut self) -> Result<()> {
        let Some(link) = &mut self.link else { return Box::pin(self.reconnect()).await };
        if link.event().await? == Event::Binlog {
            let event = link.client.binlog_event();
            // The decoder takes a stream, in which an event of the wrong length would shift the rest.
            // A heartbeat shows that an outage is over, however quiet the log.
            if Header::of_whole(event)?.is_heartbeat() {
                self.outage = None;
            }
            self.decoder.feed(event);
        } else if self.binlog.stops_at_end && self.decoder.finish().is_ok() {
            self.end.is_reached = self.end.has_caught_up || !self.end.has_given_more;
            self.link = None;
        } else {
            return Err(link.fail(Error::new(ErrorKind::Io, "the server has ended the stream")));
        }
        Ok(())
    }

    async fn reconnect(&mut self) -> Result<()> {
        let link = connect(self.runtime.clone(), self.options.clone()).await?.link;
        self.start_dump(Box::new(link)).await
    }

    async fn start_dump(&mut self, mut link: Box<Link>) -> Result<()> {
        let (source, now) =
            replica::start_dump(&mut link, self.server_id, self.checkpoint(), &self.binlog).await?;
        self.decoder.resume(source);
        (self.end.asked_at, self.end.has_given_more) = (self.end.asked_at.or(Some(now)), false);
        self.link = Some(link);
        Ok(())
    }

    async fn describe(&mut self, database: &str, table: &str) -> Result<()> {
        let mut link = connect(self.runtime.clone(), self.options.clone()).await?.link;
        self.decoder.describe_table(&replica::describe(&mut link, database, table).await?);
        Ok(())
    }

    /// Returns the error instead, if waiting will not help or has gone on for too long.
    async fn pause_after(&mut self, error: Error) -> Result<()> {
        if error.code() == Some(CANNOT_READ_BINLOG) {
            let from = self.checkpoint();
            return Err(error.with_context(format_args!(
                "the server cannot give the log after \"{from}\", which may have been purged"
            )));
        }
        let (since, pause) = self.outage.take().unwrap_or((Instant::now(), Duration::ZERO));
        let is_over = self.binlog.retry_for.is_some_and(|limit| since.elapsed() >= limit);
        if is_over || !(is_passing(&error) || error.class() == Some(ErrorClass::Interrupted)) {
            return Err(error);
        }
        self.outage = Some((since, (pause * 2).clamp(FIRST_PAUSE, LONGEST_PAUSE)));
        sleep_until(&*self.runtime, Instant::now() + jitter(pause)).await;
        Ok(())
    }
}

impl<R> fmt::Debug for ChangeStream<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ChangeStream").field(self.decoder.checkpoint()).finish()
    }
}
