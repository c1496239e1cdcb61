//! Runs one statement for many rows, in few commands, and knows what became of each row.
//!
//! The rows of an `INSERT` go in chunks, wherever that stores what they would store one by one. When
//! a chunk fails as a whole, half of it is tried, and so on down to the row that is at fault. So the
//! rows before that one are applied, and those after it are not.

mod chunk;
mod flight;
mod packing;
mod survey;

use std::collections::VecDeque;
use std::fmt;

use chunk::Backlog;
use flight::Flight;
use packing::{Form, MOST_ROWS, Packer, may_undo_earlier_rows};
use survey::Survey;

use super::{Client, Done, Event, Protocol, QueryOptions, Submitted};
use crate::{BatchReport, Delivery, Error, ErrorClass, Params, Result, codes};

/// One statement and its rows, on their way through a [`Client`].
///
/// Call [`advance`](Self::advance) whenever the client is [`Ready`](Event::Ready), and show
/// [`observe`](Self::observe) every other event or error, until [`outcome`](Self::outcome) has one.
pub struct Batcher<I, P> {
    sql: String,
    /// `None` if every row goes alone.
    packer: Option<Packer>,
    backlog: Backlog<I, P>,
    keeps_going: bool,
    protocol: Protocol,
    has_reprepared: bool,
    most_rows: usize,
    awaited: VecDeque<Awaited>,
    is_far: bool,
    flight: Option<Flight>,
    /// No flight starts before this many rows are settled.
    grounded_until: u64,
    /// A chunk of this many rows has failed, and it is not yet known whether it was undone.
    unjudged: Option<(usize, Error)>,
    /// How many rows have been applied or have failed.
    settled: u64,
    report: BatchReport,
    done: Done,
    is_over: bool,
}

/// What a reply answers.
#[derive(Clone, Copy)]
enum Awaited {
    Limits,
    Survey,
    Preparation,
    ChunkPreparation,
    /// These rows, which succeed or fail together.
    Rows {
        count: usize,
        may_retry: bool,
    },
}

impl<I: Iterator<Item = P>, P: Params> Batcher<I, P> {
    /// Starts a batch. With `keeps_going`, a row that the server refuses does not end it.
    pub fn new(
        sql: String,
        rows: I,
        keeps_going: bool,
        protocol: Protocol,
        client: &Client,
    ) -> Self {
        Self {
            packer: Packer::new(&sql, protocol, &client.session),
            sql,
            backlog: Backlog::new(rows),
            keeps_going,
            protocol,
            has_reprepared: false,
            most_rows: MOST_ROWS,
            awaited: VecDeque::new(),
            is_far: false,
            flight: None,
            grounded_until: 0,
            unjudged: None,
            settled: 0,
            report: BatchReport::default(),
            done: Done::default(),
            is_over: false,
        }
    }

    /// Adds a row behind those that wait.
    pub fn push(&mut self, row: P) {
        self.backlog.taken.push_back(row);
    }

    /// How many rows have been taken, and have yet to be applied.
    pub fn waiting(&self) -> usize {
        self.backlog.taken.len()
    }

    /// Ends the batch between two commands, for a cause of the caller's.
    pub fn give_up(&mut self, error: Error, client: &mut Client) {
        if self.flight.is_none() {
            return self.fail(error, false, 0, client);
        }
        self.stop_flight(error, true);
        if client.is_idle() {
            self.advance_flight(client);
        }
    }

    /// Queues the next command, if there is anything left to do.
    pub fn advance(&mut self, client: &mut Client) {
        if self.flight.is_some() {
            self.advance_flight(client);
        } else if let Err(error) = self.queue_next(client) {
            let is_the_rows = is_a_rows_fault(&error);
            self.fail(error, is_the_rows, 0, client);
        }
    }

    /// Takes in what a step of the client gave.
    pub fn observe(&mut self, client: &mut Client, event: Result<Event>) {
        match event {
            _ if self.flight.is_some() => self.observe_flight(client, event),
            Ok(Event::Row) => self.observe_row(client),
            Ok(Event::Done | Event::Prepared) => self.observe_end(client),
            Ok(_) => {}
            Err(error) => self.observe_failure(client, error),
        }
    }

    /// Once the batch is over: its results [merged](Done::merge), with the first insert id, or else
    /// the first failure with its [`batch_report`](Error::batch_report).
    pub fn outcome(&mut self) -> Option<Result<Done>> {
        if !self.is_over {
            return None;
        }
        let report = std::mem::take(&mut self.report);
        Some(match report.failures.first() {
            None => Ok(std::mem::take(&mut self.done)),
            Some((row, error)) => {
                let error = error.clone().with_context(format_args!("row {row} of the batch"));
                Err(error.with_batch_report(report))
            }
        })
    }

    fn queue_next(&mut self, client: &mut Client) -> Result<()> {
        if let (Some(_), Some(packer)) = (&self.unjudged, &mut self.packer) {
            self.awaited.push_back(packer.ask_about_table(&self.sql, client)?);
            return Ok(());
        }
        if self.backlog.get(0).is_none() {
            self.end(0, client);
            return Ok(());
        }
        if client.session.is_stale() {
            client.ask_for_settings();
            return Ok(());
        }
        if self.take_off(client)? {
            return Ok(());
        }
        if let Some(packer) = &mut self.packer
            && self.most_rows > 1
            && self.backlog.get(1).is_some()
        {
            let rows = (&mut self.backlog, self.most_rows);
            packer.has_written = self.done.rows_affected() > 0;
            packer.queue(&self.sql, rows, client, &mut self.awaited)?;
        }
        if self.awaited.is_empty() {
            self.queue_one(client)?;
        }
        Ok(())
    }

    fn queue_one(&mut self, client: &mut Client) -> Result<()> {
        let options = QueryOptions { protocol: self.protocol, ..QueryOptions::default() };
        let one = |may_retry| Awaited::Rows { count: 1, may_retry };
        self.awaited.push_back(
            match client.submit(&self.sql, &self.backlog.taken[0], &options)? {
                Submitted::Preparation => Awaited::Preparation,
                Submitted::Execution { may_retry } => one(may_retry),
                Submitted::Query => one(false),
                Submitted::Deferred => return Ok(()),
                _ => return Err(Error::usage("a batch cannot have long data")),
            },
        );
        Ok(())
    }

    fn observe_row(&mut self, client: &mut Client) {
        let Some(row) = client.row() else { return };
        match (self.awaited.front(), &mut self.packer) {
            (Some(Awaited::Limits), _) => {
                let (limit, mode) = (row.get(0).ok(), row.get::<String>(1));
                let has_checks = row.get(2).unwrap_or(true);
                client.session.packet_limit = limit;
                mode.iter().for_each(|mode| client.session.report_leniency(mode, has_checks));
            }
            (Some(Awaited::Survey), Some(packer)) => packer.survey.read(&row, &client.session),
            _ => {}
        }
    }

    fn observe_end(&mut self, client: &mut Client) {
        let is_preparation =
            |one: &_| matches!(one, Awaited::Preparation | Awaited::ChunkPreparation);
        let is_last =
            self.awaited.front().is_some_and(is_preparation) || !client.done().has_more_results();
        match if is_last { self.awaited.pop_front() } else { self.awaited.front().copied() } {
            Some(Awaited::Rows { count, .. }) => {
                self.apply(if is_last { count } else { 0 }, client.done());
            }
            Some(Awaited::Survey) => self.end_question(client),
            _ => {}
        }
    }

    fn observe_failure(&mut self, client: &mut Client, error: Error) {
        let code = error.code();
        let is_refusal = matches!(code, Some(codes::CANNOT_PREPARE | codes::UNKNOWN_COMMAND));
        let awaited = self.awaited.pop_front();
        if let Some(delivery) = error.delivery() {
            let uncertain = match awaited {
                Some(Awaited::Rows { count, .. }) if delivery == Delivery::Unknown => count,
                _ => 0,
            };
            return self.fail(error, false, uncertain, client);
        }
        if let Some(Awaited::Rows { count, .. }) = awaited
            && self.packer.is_some()
            && may_undo_earlier_rows(client)
        {
            self.report.failures.push((self.settled, error));
            let rows = std::mem::take(&mut self.settled) as usize + count;
            self.done = Done::default();
            return self.end(rows, client);
        }
        match (awaited, &mut self.packer) {
            (Some(Awaited::Rows { count: 2.., .. }), Some(packer))
                if is_refusal && packer.form != Form::Text =>
            {
                packer.form = packer.form.next();
            }
            (Some(Awaited::Rows { may_retry: true, .. }), _)
                if code.is_some_and(codes::is_stale_statement) && !self.has_reprepared =>
            {
                self.has_reprepared = true;
            }
            (Some(Awaited::Rows { count: count @ 2.., .. }), Some(packer))
                if error.class() != Some(ErrorClass::Deadlock) =>
            {
                let must_ask = packer.survey.has_question();
                self.unjudged = Some((count, error));
                if !must_ask {
                    self.judge(client);
                }
            }
            (Some(Awaited::Rows { .. }), _) => {
                let is_the_rows = is_a_rows_fault(&error);
                self.fail(error, is_the_rows, 0, client);
            }
            _ if would_recur(&error) => self.fail(error, false, 0, client),
            (Some(Awaited::Limits), _) => {}
            (Some(Awaited::Survey), _) => self.end_question(client),
            (Some(Awaited::ChunkPreparation), Some(packer)) => {
                match client.way_around(&error, Protocol::Auto) {
                    Some(Protocol::Auto) => {}
                    Some(Protocol::Text) => packer.form = Form::Text,
                    Some(_) if packer.takes_literals_as_well() => packer.form = Form::Text,
                    // A row alone gets the error that is meant for it.
                    _ => self.packer = None,
                }
            }
            _ => match client.way_around(&error, self.protocol) {
                Some(protocol) => self.protocol = protocol,
                None => self.fail(error, false, 0, client),
            },
        }
    }

    fn end_question(&mut self, client: &mut Client) {
        self.packer.iter_mut().for_each(|packer| packer.survey.end());
        self.judge(client);
    }

    /// Deals with a chunk of several rows that the server has refused, if there is one.
    fn judge(&mut self, client: &mut Client) {
        let Some((rows, failure)) = self.unjudged.take() else { return };
        // These come before any row is touched.
        let is_early = failure.sqlstate().is_some_and(|state| state.starts_with("42"))
            || failure.class() == Some(ErrorClass::ReadOnly);
        let survey = self.packer.as_ref().map(|packer| &packer.survey);
        match matches!(survey, Some(Survey::Transactional(_))) {
            true if !would_recur(&failure) => self.most_rows = rows / 2,
            is_undone => {
                self.fail(failure, false, if is_undone || is_early { 0 } else { rows }, client)
            }
        }
    }

    fn apply(&mut self, rows: usize, done: &Done) {
        self.done.merge_keeping_first_id(done);
        self.backlog.taken.drain(..rows);
        self.settled += rows as u64;
        self.has_reprepared = false;
        // Slowly, so that the search for a failed row still narrows.
        self.most_rows = MOST_ROWS.min(self.most_rows + rows.div_ceil(2));
    }

    fn fail(&mut self, error: Error, is_the_rows: bool, uncertain: usize, client: &mut Client) {
        if let Some((rows, failure)) = self.unjudged.take() {
            return self.fail(failure, false, rows, client);
        }
        let is_undone = error.class() == Some(ErrorClass::Deadlock) && client.is_in_transaction();
        self.report.failures.push((self.settled, error));
        if is_the_rows && self.keeps_going && client.ensure_transaction_lives().is_ok() {
            self.backlog.taken.pop_front();
            self.settled += 1;
            return;
        }
        if is_undone {
            (self.settled, self.done) = (0, Done::default());
        }
        self.end(uncertain, client);
    }

    fn end(&mut self, uncertain: usize, client: &mut Client) {
        self.packer.iter_mut().for_each(|packer| packer.close_statement(client));
        self.report.uncertain = self.settled..self.settled + uncertain as u64;
        self.report.rows_affected = self.done.rows_affected();
        self.is_over = true;
    }
}

impl<I, P> fmt::Debug for Batcher<I, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batcher").field("settled", &self.settled).finish_non_exhaustive()
    }
}

/// Whether fewer rows would only fail again, perhaps after the same long wait.
fn would_recur(error: &Error) -> bool {
    use ErrorClass::{Deadlock, Interrupted, LockTimeout};
    matches!(error.class(), Some(Deadlock | LockTimeout | Interrupted))
}

/// Whether other rows may well succeed: bad data, a constraint, or a trigger's `SIGNAL`.
fn is_a_rows_fault(error: &Error) -> bool {
    use ErrorClass::{Constraint, DuplicateKey, InvalidValue};
    /// Those with the general SQLSTATE: bad characters or dates, a view's check, no partition and
    /// `SIGNAL`.
    const OTHERS: &[u16] = &[1300, 3854, 3988, 1411, 1525, 1369, 1526, 1748, codes::SIGNALLED];
    matches!(error.sqlstate().and_then(|state| state.get(..2)), Some("01" | "23" | "45"))
        || matches!(error.class(), Some(Constraint | DuplicateKey | InvalidValue))
        || error.code().is_some_and(|code| OTHERS.contains(&code))
        || error.kind() == crate::ErrorKind::Conversion
}
