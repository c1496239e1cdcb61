//! Takes turns between the log and snapshots.

use std::collections::BTreeSet;

use mysql_proto::binlog::{Change, Checkpoint, Step, TableName};
use mysql_proto::{Error, ErrorKind, Result, codes};

use super::reader::{Fetched, Reader};
use super::replica::{self, Upstream};
use super::snapshot::{Snapshot, View};
use super::{history, start};

pub(super) struct Follower {
    pub(super) reader: Reader,
    mode: Mode,
    /// The last failure that was reported as a change.
    reported: Option<Error>,
    /// The failure that has ended a snapshot's transaction, and is yet to be returned.
    unreported: Option<Error>,
    /// Where definitions were last searched for, and of which table.
    searched: Option<(Checkpoint, TableName)>,
    /// Tables that no snapshot has given, though it could have.
    readable: BTreeSet<TableName>,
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

/// What a step has led to.
pub(super) enum Found {
    Nothing,
    InLog,
    InSnapshot,
    Heartbeat,
    Reconnecting,
    Rollback,
    End,
    Errand(Errand),
}

/// Work of many round trips, which would start over if it were cancelled.
pub(super) enum Errand {
    Connect,
    LookUp(TableName),
    Approach,
    OpenView,
    NextTable,
}

impl Follower {
    pub(super) async fn open(upstream: Upstream) -> Result<Self> {
        let (mut reader, view) = start::open(upstream).await?;
        reader.connect().await?;
        // It has only the first file's description, which completes the checkpoint.
        _ = reader.decoder.step();
        let (reported, unreported, searched, readable) = Default::default();
        let mut follower =
            Self { reader, mode: Mode::Following, reported, unreported, searched, readable };
        view.into_iter().for_each(|view| follower.copy(view, Vec::new()));
        Ok(follower)
    }

    /// Waits for at most one message, so nothing is lost if it is cancelled.
    #[inline]
    pub(super) async fn step(&mut self) -> Result<Found> {
        self.unreported.take().map_or(Ok(()), Err)?;
        let outcome = if let Mode::Copying(snapshot) = &mut self.mode {
            let has_more = snapshot.step(&mut self.reader.decoder).await;
            has_more
                .map(|has| if has { Found::InSnapshot } else { Found::Errand(Errand::NextTable) })
        } else {
            let step = self.reader.decoder.step()?;
            self.advance(step).await
        };
        outcome.or_else(|error| self.recover_from(error))
    }

    pub(super) async fn run(&mut self, errand: Errand) -> Result<Found> {
        let outcome = match errand {
            Errand::NextTable => match self.next_table().await {
                Ok(true) => return Ok(Found::InSnapshot),
                outcome => outcome.map(|_| self.follow()),
            },
            Errand::Connect => self.connect().await,
            Errand::LookUp(name) => self.look_up(name).await,
            Errand::Approach => self.approach().await,
            Errand::OpenView => self.open_view().await,
        };
        outcome.map(|()| Found::Nothing).or_else(|error| self.recover_from(error))
    }

    #[inline]
    pub(super) fn give(&mut self, found: &Found) -> Option<Change<'_>> {
        if !matches!(found, Found::Reconnecting | Found::Rollback) {
            self.reader.note_progress();
        }
        let decoder = &self.reader.decoder;
        match (found, &self.mode) {
            (Found::InSnapshot, Mode::Copying(snapshot)) => snapshot.change(decoder),
            (Found::InLog, _) => decoder.change(),
            (Found::Heartbeat, _) => Some(Change::Heartbeat),
            (Found::Reconnecting, _) => self.reported.as_ref().map(Change::Reconnecting),
            (Found::Rollback, _) => Some(Change::Rollback(decoder.checkpoint())),
            _ => None,
        }
    }

    pub(super) fn copy_again(&mut self, database: &str, table: &str) {
        let decoder = &mut self.reader.decoder;
        decoder.want_copy(database, table);
        if let Mode::Copying(snapshot) = &mut self.mode {
            snapshot.want_again(&decoder.folded(database, table), decoder);
        }
    }

    #[cold]
    fn recover_from(&mut self, error: Error) -> Result<Found> {
        let is_inside =
            matches!(&self.mode, Mode::Copying(snapshot) if snapshot.is_inside_transaction());
        self.follow();
        let recovered = self.reader.recover_from(&error);
        if is_inside {
            self.unreported = recovered.err();
            return Ok(Found::Rollback);
        }
        recovered?;
        self.reported = Some(error);
        let is_reported = self.reader.upstream.binlog.reports_progress;
        Ok(if is_reported { Found::Reconnecting } else { Found::Nothing })
    }

    #[inline]
    async fn advance(&mut self, step: Step) -> Result<Found> {
        let is_following = matches!(self.mode, Mode::Following);
        Ok(match step {
            Step::Change => {
                self.note_change();
                Found::InLog
            }
            Step::NeedTable { database, table } => Found::Errand(Errand::LookUp((database, table))),
            Step::Paused => Found::Errand(Errand::OpenView),
            _ if is_following && self.reader.decoder.has_tables_to_copy() => {
                Found::Errand(Errand::Approach)
            }
            _ if is_following && self.reader.is_at_end() => Found::End,
            _ if !self.reader.is_connected() => Found::Errand(Errand::Connect),
            _ => match self.reader.fetch().await? {
                Fetched::Heartbeat if self.reader.upstream.binlog.reports_progress => {
                    Found::Heartbeat
                }
                _ => Found::Nothing,
            },
        })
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

    async fn connect(&mut self) -> Result<()> {
        let server = self.reader.facts.source.server_id;
        self.reader.connect().await?;
        if self.reader.facts.source.server_id != server {
            // The place to pause at means nothing there.
            self.follow();
        }
        Ok(())
    }

    async fn next_table(&mut self) -> Result<bool> {
        let Mode::Copying(snapshot) = &mut self.mode else { return Ok(false) };
        snapshot.next_table(&mut self.reader.decoder).await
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
        let mut wanted: BTreeSet<_> =
            self.reader.decoder.checkpoint().tables_to_copy().map(owned).collect();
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
        let binlog = &self.reader.upstream.binlog;
        if binlog.takes_snapshot
            && binlog.chooses(database, table)
            && !self.readable.contains(&name)
        {
            history::ensure_readable(&self.reader, &name).await?;
            self.readable.insert(name.clone());
        }
        if self.reader.decoder.go_by_log() {
            return Ok(());
        }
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
