//! Sends a statement's first execution in the same write as its preparation, under a guessed id.
//!
//! A guess names that statement or none, however the server numbers them: the id is not one that is
//! open, and if an earlier preparation on its way could be given it, it is closed first. After
//! SQL that may have prepared statements of its own, no number is guessed until one has been seen. Only
//! other guesses follow one, so that a miss can be made up for in the right order.

use super::queue::{Audience, Expected};
use super::reply::Shape;
use super::request::Request;
use super::statements::{Key, Kinds, Statement};
use super::{Client, Event, QueryOptions, Submitted};
use crate::message::Command;
use crate::session::ServerKind;
use crate::sql::{self, Effects};
use crate::{Error, Params, Result, codes};

/// To MariaDB, the statement that was prepared last. A preparation that is refused for
/// `max_prepared_stmt_count` leaves it on the one before.
const LATEST: u32 = u32::MAX;

/// The most copies that are prepared to make sure of an id.
const MOST_SPARES: u32 = 3;

/// A statement to be prepared.
#[derive(Debug)]
pub(super) struct Preparation {
    pub(super) sql: Box<str>,
    pub(super) for_cursor: bool,
    /// The guess, or on the X Protocol the client's choice.
    pub(super) id: u32,
    purpose: Purpose,
    /// Whether `id` is closed just before.
    is_cleared: bool,
}

#[derive(Debug)]
enum Purpose {
    Plain,
    /// It takes the place of `LATEST`, so that closing that spares the statement before it.
    Decoy,
    /// A copy, in case the server has used up numbers unseen. One of the copies then has the id.
    Spare,
    Guessed {
        spares: u32,
        kinds: Kinds,
    },
}

impl Preparation {
    pub(super) fn plain(sql: &str, for_cursor: bool, id: u32) -> Self {
        Self { sql: sql.into(), for_cursor, id, purpose: Purpose::Plain, is_cleared: false }
    }
}

/// Where the server's count of statements stands.
#[derive(Debug, Default)]
pub(super) struct Numbering {
    last_seen: Option<u32>,
    /// How many numbers it may have used up since.
    doubt: u32,
    /// Whether later numbers may belong to statements of SQL's `PREPARE`. They run by their ids too.
    pub(super) is_lost: bool,
}

impl Numbering {
    pub(super) fn doubt(&mut self) {
        self.doubt = MOST_SPARES.min(self.doubt + 1);
    }
}

impl Client {
    /// Queues the preparation and the execution of `sql`. Returns `None` if that cannot be done.
    pub(super) fn guess(
        &mut self,
        sql: &str,
        values: &dyn Params,
        options: &QueryOptions,
    ) -> Option<Submitted> {
        if !self.may_guess(sql, values, options) {
            return None;
        }
        let effects = Effects::of(sql, self.session.escapes());
        let may_retry = !effects.runs_hidden_statements;
        self.clear_the_way(true, true).ok()?;
        let mark = self.queue.expected.len();
        let shared = self.shared_guess(sql, values);
        let sent = shared.or_else(|| self.prepare_for_guess(sql, values)).and_then(|id| {
            let statement = Statement::unprepared(sql, values.count() as u16, effects);
            self.execute_with(statement, id, values, options).ok()
        });
        // The server may have much to say of the statement before it reads the execution.
        if sent.is_none() || self.queued_behind_first() > self.queue.window {
            self.withdraw_from(mark);
            return None;
        }
        self.queue.expected.back_mut()?.is_guess = true;
        Some(Submitted::Guess { is_shared: shared.is_some(), may_retry })
    }

    fn may_guess(&self, sql: &str, values: &dyn Params, options: &QueryOptions) -> bool {
        let is_plain = |index| values.at(index).is_some_and(|one| one.value().is_some());
        options.may_guess
            && self.may_pipeline()
            && self.session.kind == ServerKind::Stock
            && self.session.abilities().numbers_statements
            && options.fetch_size.is_none()
            && !options.has_file
            && self.queue.expected.back().is_none_or(|last| last.preparation().is_none())
            && (0..values.count()).all(is_plain)
            && !self.is_spent_by(sql, values)
            && !sql::looks_back(sql, self.session.escapes())
            // The server would misread the values if it found another number of places for them.
            && self.session.certain_escapes().and_then(|escapes| sql::certain_placeholders(sql, escapes))
                == Some(values.count())
    }

    /// The guess that is on its way for `sql`, if no other statement has been prepared behind it.
    fn shared_guess(&mut self, sql: &str, values: &dyn Params) -> Option<u32> {
        let is_mariadb = self.session.is_mariadb;
        let mut preparations = self.queue.expected.iter_mut().rev();
        let last = preparations.find_map(|expected| match &mut expected.shape {
            Shape::Prepare(preparation) => Some(preparation),
            _ => None,
        })?;
        let Purpose::Guessed { kinds, .. } = &mut last.purpose else { return None };
        (*last.sql == *sql && (is_mariadb || kinds.admit(values).is_some())).then_some(last.id)
    }

    fn prepare_for_guess(&mut self, sql: &str, values: &dyn Params) -> Option<u32> {
        let Numbering { last_seen, doubt, is_lost } = self.statements.numbering;
        let earlier = self.queue.preparations().next_back();
        let (id, spares) = match (earlier, last_seen) {
            _ if self.is_being_prepared(sql) => return None,
            (Some(Preparation { id: LATEST, .. }), _) => (LATEST, 0),
            (Some(&Preparation { id, purpose: Purpose::Guessed { spares, .. }, .. }), _) => {
                (id.checked_add(spares + 1)?, spares)
            }
            (Some(_), _) => return None,
            // Its count goes on from the connection that had the thread before.
            (None, _) if self.session.is_mariadb && (is_lost || last_seen.is_none()) => (LATEST, 0),
            (None, _) if is_lost || (last_seen.is_none() && !self.session.has_plain_start()) => {
                return None;
            }
            (None, last) => (last.unwrap_or(0).checked_add(doubt + 1)?, doubt),
        };
        let is_certainly_free = earlier.is_none() && (id != LATEST || last_seen.is_none());
        if self.statements.is_open(id) {
            return None;
        }
        if id == LATEST && !is_certainly_free {
            self.queue_copy("DO 0", id, Purpose::Decoy, false)?;
        }
        let mut kinds = Kinds::new(values.count());
        kinds.admit(values);
        let copies = (0..spares).map(|_| Purpose::Spare);
        for (index, purpose) in copies.chain([Purpose::Guessed { spares, kinds }]).enumerate() {
            self.queue_copy(sql, id, purpose, index == 0 && !is_certainly_free)?;
        }
        Some(id)
    }

    fn queue_copy(&mut self, sql: &str, id: u32, purpose: Purpose, clears: bool) -> Option<()> {
        let bytes = self.session.character_set().encode_sql(sql).ok()?;
        let is_heard = matches!(purpose, Purpose::Guessed { .. });
        let copy =
            Preparation { purpose, is_cleared: clears, ..Preparation::plain(sql, false, id) };
        let expected = Expected::new(Shape::Prepare(Box::new(copy)));
        let expected = if is_heard { expected } else { expected.for_audience(Audience::Nobody) };
        let start = self.framer.total_queued();
        if clears {
            self.write(Command::CloseStatement(id).into()).ok()?;
        }
        if self.enqueue(expected, Request::Prepare { sql: &bytes, id }).is_err() {
            self.framer.withdraw(start);
            return None;
        }
        self.queue.expected.back_mut().map(|queued| queued.request.start = start)
    }

    pub(super) fn is_being_prepared(&self, sql: &str) -> bool {
        self.queue.preparations().any(|preparation| *preparation.sql == *sql)
    }

    /// Keeps the statement that the server has described, and settles the guesses at it. The outer
    /// error ends the connection.
    pub(super) fn end_preparation(
        &mut self,
        ended: &Preparation,
        outcome: Result<Event>,
    ) -> Result<Result<Event>> {
        let key = Key {
            sql: &ended.sql,
            database: self.session.database(),
            for_cursor: ended.for_cursor,
        };
        let described = self.reader.described.take();
        let given = described.as_ref().map(|described| described.id);
        match (described, &ended.purpose) {
            (Some(described), purpose) => {
                let id = described.id;
                self.statements.numbering =
                    Numbering { last_seen: Some(id), ..Numbering::default() };
                self.statements.reissue(id);
                let is_closed = self.queue.preparations().any(|one| one.is_cleared && one.id == id);
                match purpose {
                    Purpose::Decoy => {}
                    // Its closing may yet be withdrawn.
                    _ if is_closed => self.statements.close(id),
                    Purpose::Spare if id != ended.id => self.statements.close(id),
                    _ => {
                        let effects = Effects::of(key.sql, self.session.escapes());
                        self.statements.insert(key, described, effects);
                    }
                }
            }
            (None, Purpose::Decoy) => {
                let closed_instead = self.statements.numbering.last_seen;
                self.statements.evict(|id| Some(id) == closed_instead);
            }
            (None, _) => self.statements.numbering.doubt(),
        }
        let Purpose::Guessed { kinds, .. } = &ended.purpose else { return Ok(outcome) };
        let named = if ended.id == LATEST { given } else { Some(ended.id) };
        let hit = named.and_then(|id| Some((self.statements.adopt(key, id, kinds)?, id)));
        for execution in self.queue.expected.iter_mut().take_while(|next| next.is_guess) {
            execution.is_guess = false;
            match (&hit, &mut execution.shape) {
                (Some(hit), Shape::BinaryResults { statement, id, .. }) => {
                    if statement.param_count() != hit.0.param_count() {
                        let message = "the server counts the statement's placeholders otherwise \
                                       than MySQL does; set pipelining=false";
                        return Err(Error::protocol(message));
                    }
                    (*statement, *id) = hit.clone();
                }
                _ => {
                    (execution.shape, execution.audience) = (Shape::Ok, Audience::Miss);
                    execution.effects = Effects::default();
                }
            }
        }
        Ok(if hit.is_some() { Ok(Event::Prepared) } else { outcome.and_then(|_| Err(missed())) })
    }
}

fn missed() -> Error {
    let message = "the statement has not run, because the server gave it an unexpected id";
    Error::server(codes::UNKNOWN_STATEMENT, "HY000", message)
}
