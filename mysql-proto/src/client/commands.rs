//! One method for each command.

use super::guess::Preparation;
use super::queue::Expected;
use super::reply::Shape;
use super::request::Request;
use super::statements::Key;
use super::{Client, QueryOptions, Statement};
use crate::arguments::wrong_count;
use crate::message::Command;
use crate::sql::Effects;
use crate::{Error, ErrorKind, Params, Result};

/// Commands. Each only queues bytes; on an error nothing is queued, and the client stays usable.
/// Unless it says otherwise, its reply is one [`Done`](super::Event::Done).
impl Client {
    /// Queues SQL as text. Each of its results is [`Done`](super::Event::Done), after
    /// [`Columns`](super::Event::Columns) and any [`Row`](super::Event::Row)s if it has columns.
    pub fn query(&mut self, sql: &str) -> Result<()> {
        self.query_with(sql, &QueryOptions::default())
    }

    /// Queues the preparation of `sql`. Its reply is [`Prepared`](super::Event::Prepared).
    pub fn prepare(&mut self, sql: &str) -> Result<()> {
        self.prepare_with(sql, false)
    }

    /// The statement that is prepared for `sql` in the current database, if there is one.
    pub fn statement(&self, sql: &str) -> Option<&Statement> {
        let key = Key { sql, database: self.session.database(), for_cursor: false };
        Some(&self.statements.get(key)?.statement)
    }

    /// Sends text unconverted in any character set, and a number even if it is not finite or no plain
    /// `DECIMAL`. Arguments must then never be written into the SQL.
    #[doc(hidden)]
    pub fn send_verbatim(&mut self) {
        self.session.is_verbatim = true;
    }

    /// Closes the [`statement`](Self::statement) for `sql`, along with the next command. No reply
    /// may be due, since MariaDB's can lean on the columns that are kept with it.
    #[doc(hidden)]
    pub fn forget_statement(&mut self, sql: &str) {
        let key = Key { sql, database: self.session.database(), for_cursor: false };
        if let Some(spent) = self.statements.get(key).map(|prepared| prepared.id) {
            self.statements.evict(|id| id == spent);
        }
    }

    /// Queues an execution of the [`statement`](Self::statement) for `sql`, with one value for each
    /// `?`. It is answered as a [`query`](Self::query) is.
    pub fn execute(&mut self, sql: &str, params: &dyn Params) -> Result<()> {
        self.ensure_open()?;
        let (statement, id) = self.touch_statement(sql).ok_or_else(not_prepared)?;
        self.execute_with(statement, id, params, &QueryOptions::default())
    }

    /// Queues a ping.
    pub fn ping(&mut self) -> Result<()> {
        self.send(Expected::new(Shape::Ok), Command::Ping)
    }

    /// Queues a change of the default database.
    pub fn use_database(&mut self, name: &str) -> Result<()> {
        let bytes = self.session.character_set().encode_sql(name)?;
        let effects = Effects { database: Some(name.to_owned()), ..Effects::leaving_state() };
        let expected = Expected::new(Shape::Ok).with_effects(effects);
        self.send(expected, Command::UseDatabase(&bytes))
    }

    /// Queues a change of whether a query may hold several statements.
    pub fn set_multi_statements(&mut self, allow: bool) -> Result<()> {
        let effects = Effects { multi_statements: Some(allow), ..Effects::leaving_state() };
        let expected = Expected::new(Shape::Ok).with_effects(effects);
        self.send(expected, Command::SetMultiStatements(allow))
    }

    /// Queues a request for a table's columns, which [`columns`](Self::columns) then has.
    pub fn list_columns(&mut self, table: &str) -> Result<()> {
        let bytes = self.session.character_set().encode_sql(table)?;
        if table.contains('\0') {
            return Err(Error::usage("a table's name cannot contain a NUL character"));
        }
        let command = Command::FieldList { table: &bytes, pattern: &[] };
        self.send(Expected::new(Shape::FieldList), command)
    }

    /// Queues a request for the server's statistics, which come as [`Done::info`](super::Done::info).
    pub fn statistics(&mut self) -> Result<()> {
        self.send(Expected::new(Shape::Text), Command::Statistics)
    }

    /// Queues a goodbye and closes the client. Write the pending output, then close the socket.
    pub fn quit(&mut self) -> Result<()> {
        self.ensure_open()?;
        self.write(Command::Quit.into())?;
        self.close(Error::new(ErrorKind::Closed, "the client said goodbye"));
        Ok(())
    }

    pub(super) fn prepare_with(&mut self, sql: &str, for_cursor: bool) -> Result<()> {
        let bytes = self.session.character_set().encode_sql(sql)?;
        let id = self.statements.next_id();
        let shape = Shape::Prepare(Box::new(Preparation::plain(sql, for_cursor, id)));
        self.send(Expected::new(shape), Request::Prepare { sql: &bytes, id })
    }

    pub(super) fn touch_statement(&mut self, sql: &str) -> Option<(Statement, u32)> {
        let key = Key { sql, database: self.session.database(), for_cursor: false };
        let prepared = self.statements.touch(key)?;
        Some((prepared.statement.clone(), prepared.id))
    }

    pub(super) fn query_with(&mut self, sql: &str, options: &QueryOptions) -> Result<()> {
        self.query_as(sql, Effects::of(sql, self.session.escapes()), options)
    }

    pub(super) fn query_as(
        &mut self,
        sql: &str,
        effects: Effects,
        options: &QueryOptions,
    ) -> Result<()> {
        let mut expected = Expected::new(Shape::TextResults).with_effects(effects);
        expected.has_file = options.has_file;
        self.send(expected, Request::Query { sql, attributes: &options.attributes })
    }

    pub(super) fn execute_with(
        &mut self,
        statement: Statement,
        id: u32,
        params: &dyn Params,
        options: &QueryOptions,
    ) -> Result<()> {
        if statement.param_count() != params.count() {
            return Err(wrong_count(statement.param_count(), params.count()));
        }
        let effects = statement.effects().clone();
        // A procedure's own cursors show in the status, and cannot be told from ours.
        let fetch_size = options.fetch_size.filter(|_| !effects.runs_hidden_statements);
        if fetch_size.is_some() && !self.queue.expected.is_empty() {
            return Err(Error::usage("a cursor needs the connection to itself"));
        }
        let has_own_time_zone = effects.has_own_time_zone;
        let mut expected =
            Expected::new(Shape::BinaryResults { statement, id, fetch_size }).with_effects(effects);
        expected.has_file = options.has_file;
        let (attributes, has_cursor) = (&options.attributes, fetch_size.is_some());
        self.send(
            expected,
            Request::Execute { id, params, attributes, has_cursor, has_own_time_zone },
        )?;
        if fetch_size.is_some() {
            self.statements.unfinished = Some(id);
        }
        Ok(())
    }
}

pub(super) fn not_prepared() -> Error {
    Error::usage("the statement is not prepared on this connection")
}
