//! From a user's SQL and arguments to the command that runs them.

use std::num::NonZeroU32;

use super::statements::Key;
use super::{Client, Statement};
use crate::arguments::Argument;
use crate::bind;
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
        let must_wait = due > 0 && self.queue.expected.len() > due && !self.keep_or_withdraw_last();
        Ok(if must_wait { Submitted::Deferred } else { submitted })
    }

    fn queue_step(
        &mut self,
        sql: &str,
        params: &dyn Params,
        options: &QueryOptions,
    ) -> Result<Submitted> {
        let has_params = params.count() > 0 || params.has_names();
        if self.must_ask_before(sql, has_params) {
            self.ask_for_settings();
            return Ok(Submitted::Deferred);
        }
        let is_prepared = match options.protocol {
            Protocol::Auto => has_params,
            protocol => protocol == Protocol::Prepared,
        };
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
        if is_prepared {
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
        let prepared = self.statements.touch(key)?;
        let id = prepared.id;
        if self.session.is_mariadb || prepared.takes_kinds_of(values) {
            return Some((prepared.statement.clone(), id));
        }
        self.statements.evict(|stale| stale == id);
        None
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
            return self.prepare_with(sql, for_cursor).map(|()| Some(Submitted::Preparation));
        };
        let is_long = |&index: &u16| matches!(values.at(index.into()), Some(Argument::LongData(_)));
        let long: Vec<u16> = (0..count).filter(is_long).collect();
        if for_cursor && !long.is_empty() {
            return Err(Error::usage("a query cannot have both a cursor and long data"));
        }
        let is_long_data_due = !long.is_empty() && self.statements.unfinished != Some(id);
        if is_long_data_due && statement.param_count() == values.count() {
            return Ok(Some(Submitted::NeedsLongData(statement, long)));
        }
        let may_retry = long.is_empty() && !statement.effects().runs_hidden_statements;
        self.execute_with(statement, id, values, options)?;
        let is_null =
            |index| matches!(values.at(index).and_then(Argument::value), Some(Ok(Value::Null)));
        if self.session.keeps_nulls_in(sql) && (0..values.count()).any(is_null) {
            self.statements.evict(|spent| spent == id);
        }
        Ok(Some(Submitted::Execution { may_retry }))
    }
}
