//! From a user's SQL and arguments to the command that runs them.

use std::num::NonZeroU32;

use super::queue::Audience;
use super::statements::Key;
use super::{Client, Statement};
use crate::arguments::Argument;
use crate::bind;
use crate::sql::{self, Effects};
use crate::value::Value;
use crate::{Error, Params, Result, codes};

/// The protocol counts a statement's parameters in 16 bits.
const MAX_PARAMS: usize = u16::MAX as usize;

/// How SQL and its arguments reach the server.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub enum Protocol {
    /// Prepared if there are arguments, unless they are too many for that; otherwise as text.
    #[default]
    Auto,
    /// As a prepared statement.
    Prepared,
    /// As text, with the arguments written into it.
    Text,
    /// As text, because the server has no room for a statement, unless that could change the result.
    #[doc(hidden)]
    TextInstead,
}

impl Protocol {
    fn prepares(self, params: &dyn Params) -> bool {
        self == Self::Prepared || (self == Self::Auto && has_any(params))
    }
}

fn has_any(params: &dyn Params) -> bool {
    params.count() > 0 || params.has_names()
}

/// How to run one query.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct QueryOptions {
    /// Text or prepared.
    pub protocol: Protocol,
    /// Named values that go with the query.
    pub attributes: Vec<(String, Value<'static>)>,
    /// Reads a prepared statement's rows through a cursor, this many at a time.
    pub fetch_size: Option<NonZeroU32>,
    /// Whether the caller has one file to send if the server asks for one.
    pub has_file: bool,
    /// Whether the caller knows what to do with a [`Submitted::Guess`].
    #[doc(hidden)]
    pub may_guess: bool,
}

/// What [`Client::submit`] has queued.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Submitted {
    /// The query, as text.
    Query,
    /// An execution.
    Execution {
        /// Whether it may be submitted again if it fails because the statement has gone stale:
        /// nothing of it has then run.
        may_retry: bool,
    },
    /// The statement's preparation. Submit again once it is [`Prepared`](super::Event::Prepared).
    Preparation,
    /// A preparation, and an execution that counts on it. The preparation is answered first. If
    /// that is an error, the execution has not run and has no reply.
    #[doc(hidden)]
    Guess {
        /// Whether the preparation is that of the guess before, so that its answer is for both.
        is_shared: bool,
        /// As for an [`Execution`](Self::Execution).
        may_retry: bool,
    },
    /// Nothing. [Send long data](Client::send_long_data) for these parameters, then submit again.
    NeedsLongData(Statement, Vec<u16>),
    /// Nothing: it cannot go ahead of what is due. Submit again after reading a reply.
    Deferred,
}

impl Client {
    /// Takes the next step towards running `sql`: fills `:name`s, lists and identifiers, chooses
    /// the protocol, and prepares if need be. While replies are due, this pipelines.
    pub fn submit(
        &mut self,
        sql: &str,
        params: &dyn Params,
        options: &QueryOptions,
    ) -> Result<Submitted> {
        self.pipelined(|client| client.queue_step(sql, params, options))
    }

    /// Deals with the refusal of a [`Preparation`](Submitted::Preparation). Returns the protocol to
    /// submit the query with again, if there is a way to run it.
    #[doc(hidden)]
    pub fn way_around(&mut self, refusal: &Error, protocol: Protocol) -> Option<Protocol> {
        match refusal.code()? {
            // All sessions share the server's limit, so this makes room for others too.
            codes::TOO_MANY_STATEMENTS if self.statements.evict_older_half() => Some(protocol),
            codes::TOO_MANY_STATEMENTS => {
                (protocol == Protocol::Auto).then_some(Protocol::TextInstead)
            }
            codes::CANNOT_PREPARE | codes::UNKNOWN_COMMAND => {
                (protocol == Protocol::Auto).then_some(Protocol::Text)
            }
            _ => None,
        }
    }

    /// Like [`way_around`](Self::way_around), for the answer to a [`Guess`](Submitted::Guess).
    #[doc(hidden)]
    pub fn way_around_guess(&mut self, refusal: &Error, protocol: Protocol) -> Option<Protocol> {
        let is_miss = refusal.code() == Some(codes::UNKNOWN_STATEMENT);
        if is_miss { Some(protocol) } else { self.way_around(refusal, protocol) }
    }

    /// Prepares a query that is to be submitted later, if it needs that. Nobody hears of the reply.
    /// Returns whether to go on with the query after it.
    #[doc(hidden)]
    pub fn prepare_ahead(&mut self, sql: &str, params: &dyn Params, protocol: Protocol) -> bool {
        let escapes = self.session.escapes();
        if !self.takes_another()
            || self.queue.preparations().count() >= self.statements.capacity()
            || sql::looks_back(sql, escapes)
        {
            return false;
        }
        let expanded = bind::needs_expansion(params).then(|| bind::expand(sql, params, escapes));
        let Ok(expanded) = expanded.transpose() else { return true };
        let sql = expanded.as_ref().map_or(sql, |(sql, _)| sql);
        if protocol.prepares(params)
            && self.statement(sql).is_none()
            && !self.is_being_prepared(sql)
        {
            let mark = self.queue.expected.len();
            if self.prepare(sql).is_err() || self.queued_behind_first() > self.queue.window {
                self.withdraw_from(mark);
                return false;
            }
            self.queue
                .expected
                .back_mut()
                .into_iter()
                .for_each(|it| it.audience = Audience::Nobody);
        }
        !Effects::of(sql, escapes).may_leave_state
    }

    /// Lets `queue` go ahead of the replies that are due, if that is safe.
    pub(super) fn pipelined(
        &mut self,
        queue: impl FnOnce(&mut Self) -> Result<Submitted>,
    ) -> Result<Submitted> {
        self.ensure_open()?;
        if !self.takes_another() {
            return Ok(Submitted::Deferred);
        }
        let due = self.queue.expected.len();
        let submitted = queue(self)?;
        let must_wait = due > 0 && self.queue.expected.len() > due && !self.keep_or_withdraw(due);
        Ok(if must_wait { Submitted::Deferred } else { submitted })
    }

    fn queue_step(
        &mut self,
        sql: &str,
        params: &dyn Params,
        options: &QueryOptions,
    ) -> Result<Submitted> {
        let has_params = has_any(params);
        if self.must_ask_before(sql, has_params) {
            self.ask_for_settings();
            return Ok(Submitted::Deferred);
        }
        if self.must_begin_before(sql) {
            self.begin_now();
            return Ok(Submitted::Deferred);
        }
        if options.protocol == Protocol::TextInstead {
            let (_, values) = bind::expand(sql, params, self.session.escapes())?;
            if values
                .iter()
                .filter_map(|one| one.value()?.ok())
                .any(|one| bind::is_long_number(&one))
            {
                let message = "the server has reached max_prepared_stmt_count, and might round an \
                               argument that is written into the SQL";
                return Err(Error::server(codes::TOO_MANY_STATEMENTS, "42000", message));
            }
        }
        if options.protocol.prepares(params) {
            let submitted = if bind::needs_expansion(params) {
                let (sql, values) = bind::expand(sql, params, self.session.escapes())?;
                self.submit_prepared(&sql, &values, options)?
            } else {
                self.submit_prepared(sql, params, options)?
            };
            if let Some(submitted) = submitted {
                return Ok(submitted);
            }
        }
        if options.fetch_size.is_some() {
            return Err(Error::usage("a cursor needs a prepared statement"));
        }
        match has_params {
            true => self.query_with(&bind::bind_as_text(sql, params, &self.session)?, options)?,
            false => self.query_with(sql, options)?,
        }
        Ok(Submitted::Query)
    }

    /// MySQL converts later arguments to the types of the first: after a number, `'007'` would be
    /// stored as 7. So a statement serves one set of types, and is then prepared anew.
    fn statement_for(
        &mut self,
        sql: &str,
        for_cursor: bool,
        values: &dyn Params,
    ) -> Option<(Statement, u32)> {
        let key = Key { sql, database: self.session.database(), for_cursor };
        match self.session.is_mariadb {
            true => self.statements.touch(key).map(|found| (found.statement.clone(), found.id)),
            false => self.statements.touch_for(key, values),
        }
    }

    /// Whether the statement cannot be used again once it has had `values`.
    pub(super) fn is_spent_by(&self, sql: &str, values: &dyn Params) -> bool {
        let is_null =
            |index| matches!(values.at(index).and_then(Argument::value), Some(Ok(Value::Null)));
        self.session.keeps_nulls_in(sql) && (0..values.count()).any(is_null)
    }

    /// Returns `None` if the query should go as text after all.
    fn submit_prepared(
        &mut self,
        sql: &str,
        values: &dyn Params,
        options: &QueryOptions,
    ) -> Result<Option<Submitted>> {
        let Ok(count) = u16::try_from(values.count()) else {
            if options.protocol == Protocol::Auto {
                return Ok(None);
            }
            let given = values.count();
            return Err(Error::usage(format!(
                "a prepared statement takes at most {MAX_PARAMS} arguments, but got {given}"
            )));
        };
        #[cfg(feature = "mysqlx")]
        if !self.session.abilities().has_all_param_types && !super::x::has_types_for(values) {
            return Ok(None);
        }
        let for_cursor = options.fetch_size.is_some();
        let Some((statement, id)) = self.statement_for(sql, for_cursor, values) else {
            if let guess @ Some(_) = self.guess(sql, values, options) {
                return Ok(guess);
            }
            return self.prepare_with(sql, for_cursor).map(|()| Some(Submitted::Preparation));
        };
        let is_long = |&index: &u16| matches!(values.at(index.into()), Some(Argument::LongData(_)));
        let mut long = Vec::new();
        (0..count).filter(is_long).for_each(|index| long.push(index));
        if for_cursor && !long.is_empty() {
            return Err(Error::usage("a query cannot have both a cursor and long data"));
        }
        let is_long_data_due = !long.is_empty() && self.statements.unfinished != Some(id);
        if is_long_data_due && statement.param_count() == values.count() {
            return Ok(Some(Submitted::NeedsLongData(statement, long)));
        }
        let may_retry = long.is_empty() && !statement.effects().runs_hidden_statements;
        self.execute_with(statement, id, values, options)?;
        if self.is_spent_by(sql, values) {
            self.statements.evict(|spent| spent == id);
        }
        Ok(Some(Submitted::Execution { may_retry }))
    }
}
