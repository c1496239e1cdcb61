//! Takes turns between the log and snapshots.

use std::collections::BTreeSet;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Duration;

use mysql_proto::binlog::{Change, Checkpoint, Step, TableName};
use mysql_proto::{Error, ErrorKind, Result, codes};

use super::reader::{Fetched, Reader};
use super::replica::{self, Upstream};
use super::snapshot::{Snapshot, View};
use super::{BinlogOptions, history, start};
use crate::IntoOptions;
use crate::runtime::Runtime;

/// The changes on a server, in the order that they were committed.
///
/// After a lost connection it connects again and goes on where it was, even inside a transaction:
/// no change is lost, and none is given twice.
pub struct ChangeStream<R> {
    reader: Reader,
    mode: Mode,
    /// The last failure that was reported as a change.
    reported: Option<Error>,
    /// The failure that has ended a snapshot's transaction, and is yet to be returned.
    unreported: Option<Error>,
    /// Where definitions were last searched for, and of which table.
    searched: Option<(Checkpoint, TableName)>,
    marker: PhantomData<fn() -> R>,
}

enum Mode {
    Following,
    /// Reads what is waiting in the log, so that a view is not held open for that long.
    Approaching,
    /// Reads up to the view's place. With the tables to copy that it lacks, and that are not made
    /// on the way there.
    CatchingUp(Box<View>, Vec<TableName>),
    Copying(Box<Snapshot>),
}

/// Where the next change lies.
enum Found {
    Nothing,
    InLog,
    InSnapshot,
    Heartbeat,
    End,
}

impl<R: Runtime> ChangeStream<R> {
    /// Connects as a replica. The account needs `REPLICATION SLAVE`, and unless it starts from a
    /// checkpoint `REPLICATION CLIENT`.
    ///
    /// Dropping the future closes the socket.
    pub async fn connect(options: impl IntoOptions, binlog: BinlogOptions) -> Result<Self> {
        let upstream =
            Upstream { runtime: Arc::new(R::current()), options: options.into_options()?, binlog };
        let (mut reader, view) = Box::pin(start::open(upstream)).await?;
        Box::pin(reader.connect()).await?;
        // It has only the first file's description, which completes the checkpoint.
        _ = reader.decoder.step();
        let (reported, unreported, searched, marker) = Default::default();
        let mut stream =
            Self { reader, mode: Mode::Following, reported, unreported, searched, marker };
        view.into_iter().for_each(|view| stream.copy(view, Vec::new()));
        Ok(stream)
    }

    /// The next change, or `None` at the end if the stream is to stop there. Safe to cancel.
    ///
    /// After an error of the connection, another call tries again. An error in the log itself, such
    /// as a wrong checksum or a missing file, is repeated for good.
    pub async fn next(&mut self) -> Result<Option<Change<'_>>> {
        self.unreported.take().map_or(Ok(()), Err)?;
        loop {
            if let Mode::Copying(snapshot) = &mut self.mode {
                match snapshot.step(&mut self.reader.decoder).await {
                    Ok(true) => break self.give(Found::InSnapshot),
                    Ok(false) => self.follow(),
                    Err(error) => {
                        let is_inside = snapshot.is_inside_transaction();
                        self.follow();
                        let recovered = self.reader.recover_from(&error);
                        if is_inside {
                            self.unreported = recovered.err();
                            return Ok(Some(Change::Rollback(self.reader.decoder.checkpoint())));
                        }
                        recovered?;
                    }
                }
            }
            let step = self.reader.decoder.step()?;
            match self.advance(step).await {
                Ok(Found::Nothing) => {}
                Ok(found) => break self.give(found),
                Err(error) => {
                    self.follow();
                    self.reader.recover_from(&error)?;
                    if self.reader.upstream.binlog.reports_progress {
                        return Ok(Some(Change::Reconnecting(self.reported.insert(error))));
                    }
                }
            }
        }
    }

    /// The end of the last transaction that has been given in full, or else the start.
    pub fn checkpoint(&self) -> &Checkpoint {
        self.reader.decoder.checkpoint()
    }

    /// How long ago the latest transaction was committed when it came, by the server's clock. It is
    /// zero after a heartbeat, and `None` before either. Most servers log only whole seconds.
    pub fn lag(&self) -> Option<Duration> {
        self.reader.lag
    }

    /// The server's global `binlog_format`, as of the last connection. Unless that is `ROW`, changes
    /// may come as [`Change::Statement`]s in place of rows.
    pub fn binlog_format(&self) -> &str {
        &self.reader.facts.format
    }

    /// Has a table given again as a snapshot, once the current transaction has ended. Its changes
    /// are passed over until then. Nothing comes of a table that no longer exists.
    ///
    /// This suits a copy that cannot apply DDL, and a table that has been added to the filter. Later
    /// checkpoints remember it.
    pub fn copy_again(&mut self, database: &str, table: &str) {
        self.reader.decoder.want_copy(database, table);
    }

    #[inline]
    fn give(&mut self, found: Found) -> Result<Option<Change<'_>>> {
        self.reader.note_progress();
        let decoder = &self.reader.decoder;
        Ok(match (found, &self.mode) {
            (Found::InSnapshot, Mode::Copying(snapshot)) => snapshot.change(decoder),
            (Found::InLog, _) => decoder.change(),
            (Found::Heartbeat, _) => Some(Change::Heartbeat),
            _ => None,
        })
    }

    #[inline]
    async fn advance(&mut self, step: Step) -> Result<Found> {
        match step {
            Step::Change => {
                self.note_change();
                return Ok(Found::InLog);
            }
            Step::NeedTable { database, table } => {
                Box::pin(self.look_up((database, table))).await?
            }
            Step::Paused => Box::pin(self.open_view()).await?,
            _ if matches!(self.mode, Mode::Following)
                && self.reader.decoder.has_tables_to_copy() =>
            {
                Box::pin(self.approach()).await?;
            }
            _ if self.reader.is_at_end() && matches!(self.mode, Mode::Following) => {
                return Ok(Found::End);
            }
            _ => return self.fetch().await,
        }
        Ok(Found::Nothing)
    }

    #[inline]
    fn note_change(&mut self) {
        self.reader.note_change();
        if let Mode::CatchingUp(_, gone) = &mut self.mode
            && let Some(logged) = self.reader.decoder.logged()
        {
            let reach = logged.reach();
            gone.retain(|table| !reach.tables.contains(table));
        }
    }

    async fn fetch(&mut self) -> Result<Found> {
        let server = self.reader.facts.source.server_id;
        let fetched = self.reader.fetch().await?;
        if self.reader.facts.source.server_id != server {
            // The place to pause at means nothing there.
            self.follow();
        }
        let is_reported =
            fetched == Fetched::Heartbeat && self.reader.upstream.binlog.reports_progress;
        Ok(if is_reported { Found::Heartbeat } else { Found::Nothing })
    }

    fn follow(&mut self) {
        self.mode = Mode::Following;
        self.reader.decoder.pause_at(None);
    }

    async fn approach(&mut self) -> Result<()> {
        self.reader.serve_pause().await;
        let (mut link, facts) = self.reader.connect_aside().await?;
        let end = replica::end_of_log(&mut link, &facts).await?;
        self.reader.decoder.pause_at(Some(&end));
        self.mode = Mode::Approaching;
        Ok(())
    }

    /// Goes on from a pause: at the end of the log a moment ago, or at the view's place.
    async fn open_view(&mut self) -> Result<()> {
        if let Mode::CatchingUp(view, gone) = std::mem::replace(&mut self.mode, Mode::Approaching) {
            self.copy(*view, gone);
            return Ok(());
        }
        let owned = |(database, table): (&str, &str)| (database.to_owned(), table.to_owned());
        let mut wanted: BTreeSet<_> = self.checkpoint().tables_to_copy().map(owned).collect();
        let decoder = &self.reader.decoder;
        let is_wanted =
            |database: &str, table: &str| wanted.contains(&decoder.folded(database, table));
        let view = View::open(&self.reader.upstream, is_wanted).await?;
        self.reader.ensure_same_server(&view.facts)?;
        // A transaction is sent before it can be seen.
        if decoder.is_past(&view.place) {
            return Err(Error::new(ErrorKind::Timeout, "the snapshot is behind the stream"));
        }
        view.names()
            .for_each(|(database, table)| _ = wanted.remove(&decoder.folded(database, table)));
        self.reader.decoder.pause_at(Some(&view.place));
        self.mode = Mode::CatchingUp(Box::new(view), wanted.into_iter().collect());
        Ok(())
    }

    fn copy(&mut self, view: View, gone: Vec<TableName>) {
        // The server would not wait for us that long.
        self.reader.disconnect();
        self.mode = Mode::Copying(Box::new(Snapshot::new(view, gone, &mut self.reader.decoder)));
    }

    /// Finds the definition that the decoder lacks, and has it read the transaction again.
    async fn look_up(&mut self, name: TableName) -> Result<()> {
        let (database, table) = (&*name.0, &*name.1);
        let attempt = (self.reader.decoder.place(), name.clone());
        let history::Recovered { schema, obstacle } = history::recover(&self.reader, &name).await?;
        let is_found = schema.ensure_known(database, table).is_ok();
        let is_first = self.searched.replace(attempt.clone()) != Some(attempt);
        let can_be_copied =
            obstacle.as_ref().is_none_or(|why| why.code() == Some(codes::NO_SUCH_TABLE));
        let decoder = &mut self.reader.decoder;
        if is_first && is_found {
            decoder.learn(schema);
        } else if is_first && can_be_copied && self.reader.upstream.binlog.takes_snapshot {
            decoder.want_copy_instead(database, table);
        } else {
            let mut known = decoder.schema().cloned().unwrap_or_else(|| schema.clone());
            known.fill_from(&schema);
            let why = known.ensure_known(database, table).err().unwrap_or("it cannot be followed");
            let message = format!(
                "table `{database}`.`{table}`: its columns at the time of this row are not known \
                 ({why}); take a snapshot, or set binlog_row_metadata=FULL on the server"
            );
            let error = Error::new(ErrorKind::Conversion, message);
            decoder.fail(obstacle.into_iter().fold(error, Error::with_source));
        }
        self.reader.disconnect();
        Ok(())
    }
}

impl<R> fmt::Debug for ChangeStream<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ChangeStream").field(self.reader.decoder.checkpoint()).finish()
    }
}
