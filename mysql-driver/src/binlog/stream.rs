//! The stream that users hold, which keeps slow work going between their calls.

use std::fmt;
use std::marker::PhantomData;
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use mysql_proto::Result;
use mysql_proto::binlog::{Change, Checkpoint, TableName};

use super::BinlogOptions;
use super::follower::{Errand, Follower, Found};
use super::replica::Upstream;
use crate::IntoOptions;
use crate::runtime::Runtime;

/// The changes on a server, in the order that they were committed.
///
/// After a lost connection it connects again and goes on where it was, even inside a transaction:
/// no change is lost, and none is given twice.
pub struct ChangeStream<R> {
    state: State,
    marker: PhantomData<fn() -> R>,
}

enum State {
    Here(Box<Follower>),
    Away(Box<Away>),
}

/// An errand that has the follower with it, and what callers may ask meanwhile.
struct Away {
    /// The lock is never taken. It lets threads share the stream.
    errand: Mutex<Pin<Box<dyn Future<Output = Return> + Send>>>,
    checkpoint: Checkpoint,
    lag: Option<Duration>,
    format: String,
    to_copy: Vec<TableName>,
}

type Return = (Box<Follower>, Result<Found>);

impl<R: Runtime> ChangeStream<R> {
    /// Connects as a replica. The account needs `REPLICATION SLAVE`, and unless it starts from a
    /// checkpoint `REPLICATION CLIENT`.
    ///
    /// Dropping the future closes the socket.
    pub async fn connect(options: impl IntoOptions, binlog: BinlogOptions) -> Result<Self> {
        let upstream =
            Upstream { runtime: Arc::new(R::current()), options: options.into_options()?, binlog };
        let follower = Box::new(Box::pin(Follower::open(upstream)).await?);
        Ok(Self { state: State::Here(follower), marker: PhantomData })
    }

    /// The next change, or `None` at the end if the stream is to stop there. Safe to cancel.
    ///
    /// After an error of the connection, another call tries again. An error in the log itself, such
    /// as a wrong checksum or a missing file, is repeated for good.
    pub async fn next(&mut self) -> Result<Option<Change<'_>>> {
        let found = loop {
            let found = match &mut self.state {
                State::Here(follower) => follower.step().await?,
                State::Away(away) => {
                    let errand = away.errand.get_mut().unwrap_or_else(PoisonError::into_inner);
                    let (mut follower, found) = errand.await;
                    away.to_copy.iter().for_each(|name| follower.copy_again(&name.0, &name.1));
                    self.state = State::Here(follower);
                    found?
                }
            };
            match found {
                Found::Nothing => {}
                Found::Errand(errand) => self.send_on(errand),
                found => break found,
            }
        };
        Ok(match &mut self.state {
            State::Here(follower) => follower.give(&found),
            State::Away(_) => None,
        })
    }

    /// The end of the last transaction that has been given in full, or else the start.
    pub fn checkpoint(&self) -> &Checkpoint {
        self.state.checkpoint()
    }

    /// How long ago the latest transaction was committed when it came, by the server's clock. It is
    /// zero after a heartbeat, and `None` before either. Most servers log only whole seconds.
    pub fn lag(&self) -> Option<Duration> {
        match &self.state {
            State::Here(follower) => follower.reader.lag,
            State::Away(away) => away.lag,
        }
    }

    /// The server's global `binlog_format`, as of the last connection. Unless that is `ROW`, changes
    /// may come as [`Change::Statement`]s in place of rows.
    pub fn binlog_format(&self) -> &str {
        match &self.state {
            State::Here(follower) => &follower.reader.facts.format,
            State::Away(away) => &away.format,
        }
    }

    /// Has a table given again as a snapshot, once the current transaction has ended. Its changes
    /// are passed over until then. Nothing comes of a table that no longer exists.
    ///
    /// This suits a copy that cannot apply DDL, and a table that has been added to the filter. Later
    /// checkpoints remember it.
    pub fn copy_again(&mut self, database: &str, table: &str) {
        match &mut self.state {
            State::Here(follower) => follower.copy_again(database, table),
            State::Away(away) => away.to_copy.push((database.into(), table.into())),
        }
    }

    #[cold]
    fn send_on(&mut self, errand: Errand) {
        let away = State::Away(Box::new(Away {
            errand: Mutex::new(Box::pin(std::future::pending())),
            checkpoint: self.checkpoint().clone(),
            lag: self.lag(),
            format: self.binlog_format().into(),
            to_copy: Vec::new(),
        }));
        if let State::Here(mut follower) = std::mem::replace(&mut self.state, away)
            && let State::Away(away) = &mut self.state
        {
            away.errand = Mutex::new(Box::pin(async move {
                let found = follower.run(errand).await;
                (follower, found)
            }));
        }
    }
}

impl State {
    fn checkpoint(&self) -> &Checkpoint {
        match self {
            Self::Here(follower) => follower.reader.decoder.checkpoint(),
            Self::Away(away) => &away.checkpoint,
        }
    }
}

impl<R> fmt::Debug for ChangeStream<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ChangeStream").field(self.state.checkpoint()).finish()
    }
}
