//! Turns commands into requests, and answers those that concern the protocol alone.

use std::sync::Arc;

use super::reply::Due;
use super::statements::read_attributes;
use super::{Event, Phase, Query, Request, Server};
use crate::Result;
use crate::message::{Capabilities, ChangeUser, Command, Status};
use crate::row::RowFormat;
use crate::session::Done;
use crate::sql::Escapes;
use crate::wire::Reader;

impl Server {
    pub(super) fn on_command(&mut self) -> Result<Option<Event>> {
        if self.framer.message().first() == Some(&ChangeUser::TAG) {
            return self.on_change_user().map(|()| None);
        }
        match self.interpret() {
            Ok(request) => Ok(request.map(Event::Request)),
            // The framing is intact, so the connection can go on.
            Err(error) => {
                self.write_error(&error)?;
                self.become_idle();
                Ok(None)
            }
        }
    }

    fn interpret(&mut self) -> Result<Option<Request>> {
        let has_attributes = self.session.has(Capabilities::QUERY_ATTRIBUTES);
        let (request, due) = match Command::decode(self.framer.message())? {
            Command::Quit => {
                self.phase = Phase::Closed(None);
                return Ok(None);
            }
            Command::Query(body) => {
                let query = self.decode_query(body, has_attributes)?;
                self.phase =
                    Phase::Replying(Due::Results { format: RowFormat::Text, cursor: None });
                if self.config.defers_probes {
                    return Ok(Some(Request::Query(query)));
                }
                if self.answer_probe(&query)? || self.answer_from_schema(&query)? {
                    return Ok(None);
                }
                let Some(name) = self.database_to_use(&query) else {
                    return Ok(Some(Request::Query(query)));
                };
                (Request::UseDatabase(name.clone()), Due::UseDatabase(name, Some(Box::new(query))))
            }
            Command::Prepare(sql) => {
                let id = self.statements.next_id(sql.len())?;
                let query = self.query(sql.into(), Some(id));
                (Request::Prepare(query.clone()), Due::Prepare { id, sql: query.sql })
            }
            Command::Execute(execute) => {
                let (sql, values) = self.statements.bind(&execute, has_attributes)?;
                let mut query = self.query(sql, Some(execute.statement_id));
                (query.params, query.attributes) = values;
                let cursor = query.statement_id.filter(|_| execute.wants_cursor());
                (Request::Query(query), Due::Results { format: RowFormat::Binary, cursor })
            }
            Command::LongData { statement_id, param, data } => {
                self.statements.add_long_data(statement_id, param, data);
                self.become_idle();
                return Ok(None);
            }
            Command::CloseStatement(id) => {
                self.become_idle();
                return Ok(self.statements.remove(id).then_some(Request::CloseStatement(id)));
            }
            Command::ResetStatement(id) => {
                self.statements.reset(id)?;
                self.phase = Phase::Replying(Due::Ping);
                return Ok(None);
            }
            Command::Fetch { statement_id, rows } => {
                return self.fetch(statement_id, rows).map(|()| None);
            }
            Command::SetMultiStatements(allow) => {
                self.session.capabilities.set(Capabilities::MULTI_STATEMENTS, allow);
                self.write_end(&Done::default(), Status::empty())?;
                self.become_idle();
                return Ok(None);
            }
            Command::UseDatabase(database) => {
                let database = self.session.name(database, "database")?;
                (Request::UseDatabase(database.clone()), Due::UseDatabase(database, None))
            }
            Command::FieldList { table, pattern } => {
                let (table, pattern) =
                    (self.session.name(table, "table")?, self.session.name(pattern, "column")?);
                (Request::ListFields { table, pattern }, Due::Fields)
            }
            Command::Ping => (Request::Ping, Due::Ping),
            Command::Statistics => (Request::Statistics, Due::Statistics),
            Command::ResetConnection => (Request::Reset, Due::Reset),
            Command::BulkExecute { .. } | Command::Other { .. } => {
                let message = self.framer.message();
                (Request::Other { code: message[0], body: message[1..].into() }, Due::Other)
            }
        };
        self.phase = Phase::Replying(due);
        Ok(Some(request))
    }

    fn decode_query(&self, body: &[u8], has_attributes: bool) -> Result<Query> {
        let mut reader = Reader::new(body, "query");
        let attributes = if has_attributes { read_attributes(&mut reader)? } else { Vec::new() };
        Ok(Query { attributes, ..self.query(reader.rest().into(), None) })
    }

    fn query(&self, sql: Arc<[u8]>, statement_id: Option<u32>) -> Query {
        let escapes = Escapes::under(self.session.status);
        Query { sql, escapes, statement_id, params: Vec::new(), attributes: Vec::new() }
    }
}
