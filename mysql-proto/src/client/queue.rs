//! The replies that the server owes, in order: who wants each, and what happens when it ends.

use std::collections::VecDeque;
use std::ops::Range;

use super::chores::Chore;
use super::guess::Preparation;
use super::reply::{Outcome, Scope, Shape};
use super::request::Request;
use super::transaction::{Undo, refuse_prepared_xa};
use super::{Client, Event, Flow, Phase, check};
use crate::message::{Command, ErrPacket, Progress, Status};
use crate::sql::Effects;
use crate::{Delivery, Error, ErrorKind, Result, codes};

/// What has to end before the client is ready again.
pub(super) struct Queue {
    pub(super) expected: VecDeque<Expected>,
    /// These start once no reply is due.
    pub(super) chores: VecDeque<Chore>,
    /// How many bytes of commands may be sent behind one whose reply is unread.
    pub(super) window: usize,
    /// What undoes the chunks of a batch that were sent ahead, should it be abandoned.
    pub(super) undo: Option<Undo>,
}

impl Queue {
    pub(super) fn new(window: usize) -> Self {
        Self { expected: VecDeque::new(), chores: VecDeque::new(), window, undo: None }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.expected.is_empty() && self.chores.is_empty()
    }

    pub(super) fn preparations(&self) -> impl DoubleEndedIterator<Item = &Preparation> {
        self.expected.iter().filter_map(Expected::preparation)
    }
}

/// A reply that the server owes.
pub(super) struct Expected {
    pub(super) shape: Shape,
    pub(super) audience: Audience,
    pub(super) effects: Effects,
    /// Whether the caller has a local file to send.
    pub(super) has_file: bool,
    sequence: u8,
    /// Where its command lies in the stream of output.
    pub(super) request: Range<u64>,
    /// Whether it was queued while another reply was due.
    pub(super) is_sent_ahead: bool,
    /// Whether it executes a statement whose id the server has yet to give.
    pub(super) is_guess: bool,
    was_answered: bool,
    has_results: bool,
}

pub(super) enum Audience {
    Caller,
    /// The caller hears only of a failure: the server's, or else this one.
    CallerOfFailure(Error),
    Nobody,
    /// The client itself, which cannot go on if the command fails. Says what it was doing.
    Client(&'static str),
    /// The watch on the transaction, which wants to know if this error has ended it.
    Watch(Error),
    /// The client, which must not start the session anew if it holds a prepared XA transaction.
    XaGuard,
    /// The client, which has begun a transaction with autocommit off.
    Opening,
    /// Nobody: it executes an id that no statement has, so it must fail.
    Miss,
}

impl Expected {
    pub(super) fn new(shape: Shape) -> Self {
        Self {
            shape,
            audience: Audience::Caller,
            effects: Effects::default(),
            has_file: false,
            sequence: 0,
            request: 0..0,
            is_sent_ahead: false,
            is_guess: false,
            was_answered: false,
            has_results: false,
        }
    }

    pub(super) fn with_effects(self, effects: Effects) -> Self {
        Self { effects, ..self }
    }

    pub(super) fn for_audience(self, audience: Audience) -> Self {
        Self { audience, ..self }
    }

    pub(super) fn runs_sql(&self) -> bool {
        matches!(self.shape, Shape::TextResults | Shape::BinaryResults { .. })
    }

    pub(super) fn preparation(&self) -> Option<&Preparation> {
        match &self.shape {
            Shape::Prepare(preparation) => Some(preparation),
            _ => None,
        }
    }

    pub(super) fn is_callers(&self) -> bool {
        matches!(self.audience, Audience::Caller | Audience::CallerOfFailure(_))
    }

    #[cfg(feature = "mysqlx")]
    pub(super) fn is_clients_own(&self) -> bool {
        matches!(self.audience, Audience::Client(_) | Audience::Watch(_))
    }

    pub(super) fn is_wanted(&self) -> bool {
        matches!(self.audience, Audience::Caller)
    }
}

impl Client {
    /// Gives up on every reply that is due: steps will read them without a word, errors included.
    ///
    /// A command of which no byte has been sent is withdrawn. Giving up on a local file closes the
    /// client, because the only way to end a file tells the server that it is complete.
    pub fn abandon(&mut self) {
        let leaves_nothing = self.statements.unfinished.is_none() && self.queue.undo.is_none();
        if self.queue.expected.is_empty() && leaves_nothing {
            return;
        }
        if self.flow == Flow::File {
            self.close(Error::new(ErrorKind::Closed, "a local file was abandoned half way"));
        }
        let sent = self.framer.total_sent();
        let is_unsent = |last: &&Expected| last.is_wanted() && last.request.start >= sent;
        while let Some(unsent) = self.queue.expected.back().filter(is_unsent) {
            self.framer.withdraw(unsent.request.start);
            self.queue.expected.pop_back();
        }
        for expected in &mut self.queue.expected {
            if expected.is_callers() {
                expected.audience = Audience::Nobody;
            }
        }
        self.reset_unfinished_statement();
        self.undo();
        self.flow.stop_rows();
    }

    pub(super) fn ensure_open(&self) -> Result<()> {
        match &self.phase {
            Phase::Open(_) => Ok(()),
            Phase::LoggingIn(_) => Err(Error::usage("the login has not finished")),
            Phase::Closed(cause) => Err(super::closed(cause)),
        }
    }

    pub(super) fn ensure_ready(&self) -> Result<()> {
        self.ensure_open()?;
        if self.is_idle() { Ok(()) } else { Err(busy()) }
    }

    /// Whether the command that the caller is waiting on may have had an effect.
    pub fn delivery(&self) -> Delivery {
        let may_have_run = |expected: &Expected| {
            // A server runs no command that it has not read to the end.
            let has_left =
                expected.was_answered || expected.request.end <= self.framer.total_sent();
            expected.is_callers() && has_left && expected.preparation().is_none()
        };
        if self.queue.expected.iter().any(may_have_run) {
            Delivery::Unknown
        } else {
            Delivery::NotSent
        }
    }

    /// Whether the server waits for the rest of something that it has begun to read.
    #[doc(hidden)]
    pub fn is_mid_command(&self) -> bool {
        let sent = self.framer.total_sent();
        let is_cut =
            |expected: &Expected| expected.request.start < sent && sent < expected.request.end;
        self.flow == Flow::File || self.queue.expected.iter().any(is_cut)
    }

    /// Whether a result has ended with the promise of another, of which nothing has come.
    #[doc(hidden)]
    pub fn is_between_results(&self) -> bool {
        self.queue.expected.front().is_some_and(|first| first.has_results)
            && self.reader.is_at_start()
    }

    /// Queues a command of the caller's.
    pub(super) fn send<'a>(
        &mut self,
        expected: Expected,
        request: impl Into<Request<'a>>,
    ) -> Result<()> {
        self.ensure_open()?;
        if self.flow == Flow::File || !self.queue.chores.is_empty() {
            return Err(busy());
        }
        if expected.runs_sql() {
            self.ensure_fits_transaction(&expected.effects)?;
        }
        self.session.is_changed |= expected.effects.may_leave_state;
        self.session.is_beyond_reset |= expected.effects.outlasts_reset;
        let prepares = expected.preparation().is_some();
        let needs_mode = prepares || (expected.runs_sql() && expected.effects.heeds_autocommit());
        self.clear_the_way(prepares, needs_mode)?;
        self.enqueue(expected, request.into())
    }

    /// Queues what has waited for the caller's next command. That goes only ahead of every command,
    /// so that withdrawing commands never loses any of it.
    pub(super) fn clear_the_way(&mut self, prepares: bool, needs_mode: bool) -> Result<()> {
        if !self.queue.expected.is_empty() {
            return Ok(());
        }
        self.statements.make_room(prepares.into());
        while let Some(id) = self.statements.next_to_close() {
            let close = Command::CloseStatement(id).into();
            match self.session.abilities().answers_close {
                true => {
                    self.enqueue(Expected::new(Shape::Ok).for_audience(Audience::Nobody), close)?
                }
                false => drop(self.write(close)?),
            }
        }
        if needs_mode { self.send_preface() } else { Ok(()) }
    }

    pub(super) fn enqueue(&mut self, expected: Expected, request: Request<'_>) -> Result<()> {
        let start = self.framer.total_queued();
        let sequence = self.write(request)?;
        if self.queue.expected.is_empty() {
            self.framer.set_sequence(sequence);
        }
        let request = start..self.framer.total_queued();
        self.queue.expected.push_back(Expected { sequence, request, ..expected });
        Ok(())
    }

    /// Notes that what was just queued belongs to the reply being read.
    pub(super) fn extend_request(&mut self) {
        if let Some(expected) = self.queue.expected.front_mut() {
            expected.request.end = self.framer.total_queued();
        }
    }

    /// The outer error ends the connection. The inner one ends only the reply.
    pub(super) fn read_replies(&mut self) -> Result<Result<Event>> {
        if self.flow == Flow::File {
            return Ok(Ok(Event::FileRequested));
        }
        self.flow = Flow::Nothing;
        loop {
            let heard = if std::mem::take(&mut self.reader.is_cursor_waiting) {
                self.fetch_more()?
            } else if self.has_message()? {
                self.read_message()?
            } else if !self.queue.expected.is_empty() || self.framer.has_unread_input() {
                Some(Ok(Event::NeedInput))
            } else {
                (!self.start_chores()?).then_some(Ok(Event::Ready))
            };
            if let Some(heard) = heard {
                return Ok(heard);
            }
        }
    }

    pub(super) fn read_classic_message(&mut self) -> Result<Option<Result<Event>>> {
        let (payload, sent) = (self.framer.message(), self.framer.total_sent());
        let expected =
            self.queue.expected.front_mut().filter(|expected| expected.request.end <= sent);
        if payload.first() == Some(&ErrPacket::TAG) {
            let expected = expected.filter(|_| !self.framer.is_out_of_order());
            if let Some(expected) = &expected
                && let Some(progress) = Progress::decode(payload, self.session.capabilities)?
            {
                self.reader.progress = progress;
                return Ok(expected.is_wanted().then_some(Ok(Event::Progress)));
            }
            let refusal = ErrPacket::decode(payload)?;
            let error = refusal
                .into_error(self.session.locale().encoding)
                .with_bare_key(self.session.is_mariadb() || self.session.major_version() == 5);
            if refusal.code == codes::MYSQL_IDLE_TIMEOUT && expected.is_none() {
                // The server had stopped reading before the command came.
                return Err(error.with_delivery(Delivery::NotSent));
            }
            if expected.is_none() || codes::is_farewell(refusal.code) {
                return Err(error);
            }
            return self.end_reply(Err(error));
        }
        let Some(expected) = expected else {
            return Err(Error::protocol("the server sent a message that nothing asked for"));
        };
        expected.was_answered = true;
        let (session, statements) = (&mut self.session, &mut self.statements);
        let Expected { shape, effects, .. } = &*expected;
        match self.reader.read(payload, &mut Scope { shape, session, statements, effects })? {
            Outcome::Pending => Ok(None),
            Outcome::Partial(Event::Row) if matches!(shape, Shape::Settings) => {
                // An answer that makes no sense is as good as a refusal.
                if let Ok(settings) = check::read_answer(&self.reader.layout.row(payload)) {
                    self.session.learn(&settings)?;
                }
                Ok(None)
            }
            Outcome::Partial(event) => {
                expected.has_results = true;
                Ok(expected.is_wanted().then_some(Ok(event)))
            }
            Outcome::Final(event) => self.end_reply(Ok(event)),
            Outcome::FileRequest => Ok(self.answer_file_request()?.map(Ok)),
            Outcome::CursorPause => self.fetch_more(),
        }
    }

    fn fetch_more(&mut self) -> Result<Option<Result<Event>>> {
        let wanted = self.queue.expected.front().filter(|expected| expected.is_wanted());
        let Some(&Shape::BinaryResults { id, fetch_size: Some(rows), .. }) =
            wanted.map(|expected| &expected.shape)
        else {
            return self.end_reply(Ok(Event::Done));
        };
        let fetch = Command::Fetch { statement_id: id, rows: rows.get() };
        let sequence = self.write(fetch.into())?;
        self.framer.set_sequence(sequence);
        self.extend_request();
        Ok(None)
    }

    pub(super) fn end_reply(
        &mut self,
        mut outcome: Result<Event>,
    ) -> Result<Option<Result<Event>>> {
        let Some(ended) = self.queue.expected.pop_front() else { return Ok(None) };
        self.reader.restart();
        #[cfg(feature = "mysqlx")]
        self.follow_reply(&ended, &mut outcome);
        if let Some(preparation) = ended.preparation() {
            outcome = self.end_preparation(preparation, outcome)?;
            // The wait for a table's definition can end in a deadlock too.
            if outcome.as_ref().is_err_and(|error| error.code() == Some(codes::DEADLOCK)) {
                self.watch_transaction(outcome.as_ref().err(), &ended.effects);
            }
        }
        self.statements.numbering.is_lost |= ended.effects.may_prepare;
        if outcome.as_ref().is_err_and(|error| error.code() == Some(codes::SYNTAX_ERROR)) {
            outcome = outcome.map_err(|error| self.explain_syntax(&ended, error));
        }
        let is_own = matches!(ended.audience, Audience::Client(_) | Audience::Opening);
        if ended.runs_sql() && !is_own && !ended.effects.is_unseen {
            self.watch_transaction(outcome.as_ref().err(), &ended.effects);
            if ended.is_sent_ahead {
                // It has read from outside the transaction.
                outcome = self.ensure_transaction_lives().and(outcome);
            }
        }
        if ended.effects.must_end_transaction && outcome.is_ok() && self.is_in_transaction() {
            self.queue.chores.push_front(Chore::Unchain);
        }
        // Without autocommit, even a statement that fails may have begun a transaction.
        if outcome.is_err() && ended.runs_sql() && !self.session.status.contains(Status::AUTOCOMMIT)
        {
            self.session.status |= Status::IN_TRANSACTION;
        }
        match self.queue.expected.front() {
            Some(next) => self.framer.set_sequence(next.sequence),
            None => self.framer.shrink(),
        }
        self.session.review(&ended.effects, outcome.is_ok());
        if outcome.is_ok() || ended.has_results {
            let changes_meaning = ended.effects.may_set_sql_mode
                || ended.effects.character_set.is_some()
                || (ended.effects.database.is_some() && outcome.is_err());
            if changes_meaning {
                self.statements.evict(|_| true);
            }
            self.session.apply(ended.effects, outcome.is_ok());
        }
        if let Shape::BinaryResults { id, .. } = ended.shape {
            match &outcome {
                Ok(_) => self.statements.unfinished = None,
                Err(error) if error.code().is_some_and(codes::is_stale_statement) => {
                    self.statements.unfinished = None;
                    self.statements.evict(|prepared| prepared == id);
                }
                Err(_) => self.reset_unfinished_statement(),
            }
        }
        Ok(match ended.audience {
            Audience::Caller => Some(outcome),
            Audience::CallerOfFailure(failure) => Some(outcome.and(Err(failure))),
            Audience::Nobody => None,
            Audience::Watch(cause) => {
                outcome.map_err(|why| why.with_context("cannot check the transaction"))?;
                self.check_transaction(|| cause);
                None
            }
            Audience::XaGuard => outcome.err().map_or(Ok(()), refuse_prepared_xa).map(|()| None)?,
            Audience::Opening => {
                outcome.map_err(|why| why.with_context("cannot begin a transaction"))?;
                self.end_opening();
                None
            }
            Audience::Miss if outcome.is_err() => None,
            Audience::Miss => {
                return Err(Error::protocol(
                    "the server has run a statement that it never prepared",
                ));
            }
            Audience::Client(task) => {
                outcome.map(|_| None).map_err(|why| why.with_context(task))?
            }
        })
    }

    fn reset_unfinished_statement(&mut self) {
        self.queue.chores.extend(self.statements.unfinished.take().map(Chore::ResetStatement));
    }
}

fn busy() -> Error {
    Error::usage("the client is busy; step until it is ready")
}
