//! Runs one statement for many rows, in few commands, and knows what became of each row.
//!
//! Rows go in chunks. When a chunk fails as a whole, half of it is tried, and so on down to the row
//! that is at fault. So the rows before that one are applied, and those after it are not.

mod chunk;

use std::fmt;

use chunk::{Backlog, Room};

use super::queue::Expected;
use super::reply::Shape;
use super::{Client, Done, Event, Protocol, QueryOptions, Submitted};
use crate::message::{Capabilities, Command};
use crate::sql::{Effects, Repetition};
use crate::{BatchReport, Delivery, Error, ErrorClass, Params, Result, codes};

/// Larger chunks are no faster, and cost both sides memory.
const MOST: Room = Room { rows: 8192, bytes: 256 << 10 };

/// No server's `max_allowed_packet` is lower.
const LEAST_PACKET_LIMIT: usize = 1024;

/// Room for a command's own fields.
const HEADROOM: usize = 16;

/// With fewer rows, turning multiple statements on and off costs more than it saves.
const WORTH_JOINING: usize = 4;

/// One statement and its rows, on their way through a [`Client`].
///
/// Call [`advance`](Self::advance) whenever the client is [`Ready`](Event::Ready), and show
/// [`observe`](Self::observe) every other event or error, until [`outcome`](Self::outcome) has one.
pub struct Batcher<I, P> {
    sql: String,
    effects: Effects,
    repetition: Repetition,
    backlog: Backlog<I, P>,
    keeps_going: bool,
    protocol: Protocol,
    may_use_bulk: bool,
    has_reprepared: bool,
    most_rows: usize,
    /// Whether the table undoes a statement that fails, once that has been asked.
    is_transactional: Option<bool>,
    awaited: Awaited,
    /// How many rows have been applied or have failed.
    settled: u64,
    report: BatchReport,
    done: Done,
    is_over: bool,
    text: String,
    bytes: Vec<u8>,
}

/// What the reply that is being read answers.
enum Awaited {
    Nothing,
    PacketLimit,
    MultiStatements,
    Preparation,
    /// These rows, which succeed or fail together.
    Chunk {
        rows: usize,
        is_bulk: bool,
        may_retry: bool,
    },
    /// This many statements, one for each row. The server stops at the first that fails.
    Statements(usize),
    /// The question whether a chunk that has failed was undone.
    Engine {
        rows: usize,
        failure: Error,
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
        let effects = Effects::of(&sql, client.session.escapes());
        let repetition = Repetition::of(&sql, client.session.escapes(), &effects);
        let may_use_bulk = client.session.has(Capabilities::MARIADB_BULK_OPERATIONS)
            && matches!(repetition, Repetition::Rows { has_names: false, .. })
            && protocol != Protocol::Text;
        Self {
            sql,
            effects,
            repetition,
            backlog: Backlog::new(rows),
            keeps_going,
            protocol,
            may_use_bulk,
            has_reprepared: false,
            most_rows: MOST.rows,
            is_transactional: None,
            awaited: Awaited::Nothing,
            settled: 0,
            report: BatchReport::default(),
            done: Done::default(),
            is_over: false,
            text: String::new(),
            bytes: Vec::new(),
        }
    }

    /// Queues the next command, if there is anything left to do.
    pub fn advance(&mut self, client: &mut Client) {
        match self.queue_next(client) {
            Ok(awaited) => self.awaited = awaited,
            Err(error) => {
                let is_the_rows = is_a_rows_fault(&error);
                self.fail(error, is_the_rows, 0, client);
            }
        }
    }

    /// Takes in what a step of the client gave.
    pub fn observe(&mut self, client: &mut Client, event: Result<Event>) {
        match event {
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

    fn queue_next(&mut self, client: &mut Client) -> Result<Awaited> {
        if let (Awaited::Engine { rows, failure, .. }, Repetition::Rows { table, .. }) =
            (&self.awaited, &self.repetition)
        {
            client.query(&format!("SHOW CREATE TABLE {}", &self.sql[table.clone()]))?;
            return Ok(Awaited::Engine { rows: *rows, failure: failure.clone() });
        }
        if self.backlog.get(0).is_none() {
            self.end(0);
            return Ok(Awaited::Nothing);
        }
        if self.most_rows > 1
            && self.backlog.get(1).is_some()
            && let Some(awaited) = self.queue_several(client)?
        {
            return Ok(awaited);
        }
        let options = QueryOptions { protocol: self.protocol, ..QueryOptions::default() };
        let one = |may_retry| Awaited::Chunk { rows: 1, is_bulk: false, may_retry };
        match client.submit(&self.sql, &self.backlog.taken[0], &options)? {
            Submitted::Preparation => Ok(Awaited::Preparation),
            Submitted::Execution { may_retry } => Ok(one(may_retry)),
            Submitted::Query => Ok(one(false)),
            _ => Err(Error::usage("a batch cannot have long data")),
        }
    }

    /// Returns `None` if the next row has to go alone.
    fn queue_several(&mut self, client: &mut Client) -> Result<Option<Awaited>> {
        let may_join = client.pipeline_window > 0 && !client.session.is_x_protocol;
        let (repeated, separator, end) = match &self.repetition {
            Repetition::Rows { row, .. } => (row.clone(), ",", self.sql.len()),
            &Repetition::Statements(end) if may_join => (0..end, ";", end),
            _ => return Ok(None),
        };
        let is_joined = matches!(self.repetition, Repetition::Statements(_));
        if is_joined && !client.session.has(Capabilities::MULTI_STATEMENTS) {
            let is_worth_it = self.backlog.get(WORTH_JOINING - 1).is_some();
            let borrowed = is_worth_it.then(|| client.borrow_multi_statements()).transpose()?;
            return Ok(borrowed.map(|()| Awaited::MultiStatements));
        }
        let limit = client.session.packet_limit.unwrap_or(usize::MAX).min(client.framer.limit());
        let room =
            Room { rows: self.most_rows, bytes: MOST.bytes.min(limit.saturating_sub(HEADROOM)) };
        let (rows, size) = if self.may_use_bulk {
            let Some(width) = client.statement(&self.sql).map(|known| known.param_count()) else {
                return client.prepare(&self.sql).map(|()| Some(Awaited::Preparation));
            };
            let room = Room { rows: if width == 0 { 0 } else { room.rows }, ..room };
            let within = (room, &client.session);
            (chunk::as_bulk(width, &mut self.backlog, within, &mut self.bytes), self.bytes.len())
        } else {
            let (template, within) =
                ((&self.sql[..end], repeated, separator), (room, &client.session));
            (chunk::as_text(template, &mut self.backlog, within, &mut self.text), self.text.len())
        };
        if rows < 2 {
            return Ok(None);
        }
        if client.session.packet_limit.is_none() && size + HEADROOM >= LEAST_PACKET_LIMIT {
            return client
                .query("SELECT @@max_allowed_packet")
                .map(|()| Some(Awaited::PacketLimit));
        }
        match self.may_use_bulk {
            true => client.execute_bulk(&self.sql, &self.bytes)?,
            false => client.query_as(&self.text, self.effects.clone(), &QueryOptions::default())?,
        }
        let is_bulk = self.may_use_bulk;
        let chunk = Awaited::Chunk { rows, is_bulk, may_retry: is_bulk };
        Ok(Some(if is_joined { Awaited::Statements(rows) } else { chunk }))
    }

    fn observe_row(&mut self, client: &mut Client) {
        let Some(row) = client.row() else { return };
        match self.awaited {
            Awaited::PacketLimit => client.session.packet_limit = row.get(0).ok(),
            Awaited::Engine { .. } => {
                // The engine follows the last definition, on a line of its own.
                let is_innodb = |sql: &str| sql.contains("\n) ENGINE=InnoDB");
                self.is_transactional = Some(row.get(1).is_ok_and(is_innodb));
            }
            _ => {}
        }
    }

    fn observe_end(&mut self, client: &mut Client) {
        match std::mem::replace(&mut self.awaited, Awaited::Nothing) {
            Awaited::PacketLimit => drop(client.session.packet_limit.get_or_insert(MOST.bytes)),
            awaited @ Awaited::Chunk { .. } if client.done().has_more_results() => {
                self.apply(0, client.done());
                self.awaited = awaited;
            }
            Awaited::Chunk { rows, .. } => self.apply(rows, client.done()),
            Awaited::Statements(left @ 1..) => {
                self.apply(1, client.done());
                if client.done().has_more_results() {
                    self.awaited = Awaited::Statements(left - 1);
                }
            }
            Awaited::Engine { rows, failure, .. } => self.judge(rows, failure, client),
            _ => {}
        }
    }

    fn observe_failure(&mut self, client: &mut Client, error: Error) {
        let (code, is_lost) = (error.code(), error.delivery().is_some());
        let is_refusal = matches!(code, Some(codes::CANNOT_PREPARE | codes::UNKNOWN_COMMAND));
        match std::mem::replace(&mut self.awaited, Awaited::Nothing) {
            Awaited::Engine { rows, failure, .. } if is_lost => {
                self.fail(failure, false, rows, client)
            }
            Awaited::Engine { rows, failure } => self.judge(rows, failure, client),
            Awaited::Chunk { rows, .. } | Awaited::Statements(rows) if is_lost => {
                let uncertain = if error.delivery() == Some(Delivery::Unknown) { rows } else { 0 };
                self.fail(error, false, uncertain, client);
            }
            _ if is_lost => self.fail(error, false, 0, client),
            Awaited::PacketLimit => client.session.packet_limit = Some(MOST.bytes),
            Awaited::MultiStatements => {
                client.has_borrowed_multi_statements = false;
                self.repetition = Repetition::None;
            }
            Awaited::Preparation if is_refusal && self.protocol == Protocol::Auto => {
                (self.may_use_bulk, self.protocol) = (false, Protocol::Text);
            }
            Awaited::Chunk { is_bulk: true, .. } if is_refusal => self.may_use_bulk = false,
            Awaited::Chunk { may_retry: true, .. }
                if code.is_some_and(codes::is_stale_statement) && !self.has_reprepared =>
            {
                self.has_reprepared = true;
            }
            Awaited::Chunk { rows: rows @ 2.., .. } if self.is_transactional.is_none() => {
                match error.class() == Some(ErrorClass::Deadlock) {
                    true => self.fail(error, false, 0, client),
                    false => self.awaited = Awaited::Engine { rows, failure: error },
                }
            }
            Awaited::Chunk { rows: rows @ 2.., .. } => self.judge(rows, error, client),
            Awaited::Chunk { .. } | Awaited::Statements(_) => {
                let is_the_rows = is_a_rows_fault(&error);
                self.fail(error, is_the_rows, 0, client);
            }
            Awaited::Preparation | Awaited::Nothing => self.fail(error, false, 0, client),
        }
    }

    /// Deals with a chunk of several rows that the server has refused.
    fn judge(&mut self, rows: usize, failure: Error, client: &Client) {
        // These come before any row is touched.
        let is_early = failure.sqlstate().is_some_and(|state| state.starts_with("42"))
            || failure.class() == Some(ErrorClass::ReadOnly);
        match self.is_transactional == Some(true) {
            true if !is_early && !would_recur(&failure) => self.most_rows = rows / 2,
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
        self.most_rows = MOST.rows.min(self.most_rows + rows.div_ceil(2));
    }

    fn fail(&mut self, error: Error, is_the_rows: bool, uncertain: usize, client: &Client) {
        if let Awaited::Engine { rows, failure, .. } =
            std::mem::replace(&mut self.awaited, Awaited::Nothing)
        {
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
        self.end(uncertain);
    }

    fn end(&mut self, uncertain: usize) {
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
    /// Those with the general SQLSTATE: bad characters, a view's check, no partition and `SIGNAL`.
    const OTHERS: &[u16] = &[1300, 3854, 3988, 1369, 1526, 1748, codes::SIGNALLED];
    matches!(error.sqlstate().and_then(|state| state.get(..2)), Some("01" | "23" | "45"))
        || matches!(error.class(), Some(Constraint | DuplicateKey | InvalidValue))
        || error.code().is_some_and(|code| OTHERS.contains(&code))
        || error.kind() == crate::ErrorKind::Conversion
}

impl Client {
    /// Allows several statements in a query until the next [`abandon`](Self::abandon).
    fn borrow_multi_statements(&mut self) -> Result<()> {
        let effects = Effects { multi_statements: Some(true), ..Effects::default() };
        let expected = Expected::new(Shape::Ok).with_effects(effects);
        self.send(expected, Command::SetMultiStatements(true))?;
        self.has_borrowed_multi_statements = true;
        Ok(())
    }

    fn execute_bulk(&mut self, sql: &str, rows: &[u8]) -> Result<()> {
        let (statement, id) =
            self.touch_statement(sql).ok_or_else(super::commands::not_prepared)?;
        let effects = statement.effects().clone();
        let shape = Shape::BinaryResults { statement, id, fetch_size: None };
        let command = Command::BulkExecute { statement_id: id, rows };
        self.send(Expected::new(shape).with_effects(effects), command)
    }
}
