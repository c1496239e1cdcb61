//! The X Protocol's state machine: its login, its requests and its replies.
//!
//! The queue of replies, the statement cache and the watch on a transaction are the classic
//! client's. They go by a status that this protocol does not send, so after any statement that may
//! have changed it, a chore asks.

mod column;
mod login;
mod notices;
mod reply;
mod request;
mod row;

pub(super) use login::Login;
pub(super) use reply::Reader;
pub(super) use request::{count_placeholders, has_types_for, write};

use super::chores::Chore;
use super::codec::Codec;
use super::queue::Expected;
use super::reply::{Outcome, ReplyReader, Scope, Shape};
use super::request::Request;
use super::statements::StatementCache;
use super::transaction::implicit_end;
use super::{Client, Event, Session, Submitted, Warning};
use crate::frame::Framer;
use crate::message::Status;
use crate::mysqlx::Operation;
use crate::mysqlx::message::{Refusal, decode, from_server, unexpected};
use crate::row::Row;
use crate::sql::Effects;
use crate::zone::Zone;
use crate::{Error, Params, Result, codes};

/// `LIMIT` overrides the session's `sql_select_limit`.
pub(super) const SETTINGS: &str = "SELECT CONNECTION_ID(), @@version, DATABASE(), @@autocommit, \
    @@sql_mode, @@time_zone, @@character_set_client, @@system_time_zone LIMIT 1";

/// This changes nothing, and is refused just when a transaction is open.
pub(super) const TRANSACTION_PROBE: &str = "SET @@transaction_read_only = @@transaction_read_only";
const TRANSACTION_IS_OPEN: u16 = 1568;

impl Client {
    /// Like [`submit`](Self::submit), for an operation on a collection.
    pub fn submit_operation(
        &mut self,
        operation: &Operation,
        params: &dyn Params,
    ) -> Result<Submitted> {
        self.pipelined(|client| {
            let shape =
                if operation.is_listing() { Shape::Collections } else { Shape::TextResults };
            let effects = Effects::of(operation.summary(), client.session.escapes());
            let expected = Expected::new(shape).with_effects(effects);
            client.send(expected, Request::Operation(operation, params)).map(|()| Submitted::Query)
        })
    }

    /// The warnings of the last statement. Only the X Protocol sends them unasked.
    pub fn warnings(&self) -> &[Warning] {
        match &self.codec {
            Codec::Classic => &[],
            Codec::X(x) => &x.warnings,
        }
    }

    /// Brings the status up to date after a reply, or has a chore ask for it.
    pub(super) fn follow_x_reply(&mut self, ended: &Expected, outcome: &mut Result<Event>) {
        let (effects, code) = (&ended.effects, outcome.as_ref().err().and_then(Error::code));
        let status = &mut self.session.status;
        match (&ended.shape, code) {
            (Shape::TransactionProbe, None | Some(TRANSACTION_IS_OPEN)) => {
                status.set(Status::IN_TRANSACTION, code.is_some());
                *outcome = Ok(Event::Done);
            }
            // Until then, the server runs nothing else.
            (Shape::Settings | Shape::TransactionProbe, Some(codes::MUST_CHANGE_PASSWORD)) => {
                *outcome = Ok(Event::Done);
            }
            (_, None) if effects.must_end_transaction => status.remove(Status::IN_TRANSACTION),
            _ => {}
        }

        let may_have_changed = match status.contains(Status::IN_TRANSACTION) {
            // An open transaction's guard asks after a failure by itself.
            true => outcome.is_err() && !self.is_watching_transaction(),
            false => !status.contains(Status::AUTOCOMMIT) && !effects.must_end_transaction,
        };
        let may_have_changed = may_have_changed && ended.runs_sql() && !ended.is_clients_own();
        if may_have_changed || effects.controls_transaction || effects.runs_hidden_statements {
            self.queue.chores.push_front(Chore::CheckTransaction(implicit_end()));
        }
        if effects.may_set_variables || effects.runs_hidden_statements {
            self.ask_for_settings();
        }
    }
}

/// What one message means to the client.
pub(super) enum Heard {
    /// The reply goes on, perhaps after an event for the caller.
    Part(Option<Event>),
    End(Result<Event>),
}

impl Reader {
    /// Takes in the message that has arrived. `expected` is the first reply that is due.
    pub(super) fn read_message(
        &mut self,
        framer: &mut Framer,
        expected: Option<&Expected>,
        shared: &mut ReplyReader,
        session: &mut Session,
        statements: &mut StatementCache,
    ) -> Result<Heard> {
        let (kind, sent) = (framer.x_kind().unwrap_or_default(), framer.total_sent());
        match (kind, expected.filter(|expected| expected.request.end <= sent)) {
            (from_server::NOTICE, expected) => {
                self.notices.read(framer.take_x_message(), expected.is_some())?;
                Ok(Heard::Part(None))
            }
            (from_server::ERROR, expected) => {
                let refusal: Refusal = decode(framer.take_x_message())?;
                let (is_fatal, error) = (refusal.is_fatal, Error::from(refusal));
                if expected.is_none() || is_fatal || error.code().is_some_and(codes::is_farewell) {
                    return Err(error);
                }
                Ok(Heard::End(Err(error)))
            }
            (_, None) => Err(unexpected(kind)),
            (_, Some(expected)) => {
                let Expected { shape, effects, .. } = expected;
                let scope = &mut Scope { shape, session, statements, effects };
                Ok(match self.read(kind, framer, shared, scope)? {
                    Outcome::Final(event) => Heard::End(Ok(event)),
                    Outcome::Partial(Event::Row) if matches!(shape, Shape::Settings) => {
                        take_settings(&shared.layout.row(&self.row), session)?;
                        Heard::Part(None)
                    }
                    Outcome::Partial(event) => Heard::Part(expected.is_wanted().then_some(event)),
                    _ => Heard::Part(None),
                })
            }
        }
    }
}

fn take_settings(row: &Row<'_>, session: &mut Session) -> Result<()> {
    (session.connection_id, session.server_version) = (row.get(0)?, row.get(1)?);
    session.database = row.get(2)?;
    session.status.set(Status::AUTOCOMMIT, row.get(3)?);
    let sql_mode: &str = row.get(4)?;
    session.status.set(Status::NO_BACKSLASH_ESCAPES, sql_mode.contains("NO_BACKSLASH_ESCAPES"));
    session.system_zone = Zone::of_system(row.get(7).unwrap_or_default());
    session.report_leniency(sql_mode, true);
    session.report_variable("time_zone", row.get(5)?)?;
    session.report_variable("character_set_client", row.get(6)?)
}
