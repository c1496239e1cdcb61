//! Queues commands, and remembers which reply each one is owed.

use super::reply::Shape;
use super::{Client, Expected, Phase, Statement};
use crate::message::{Command, Execute};
use crate::{Error, ErrorKind, Params, Result};

/// Commands. Each only queues bytes; on an error nothing is queued, and the client stays usable.
impl Client {
    /// Queues SQL as text. Each of its results is [`Done`](super::Event::Done), after
    /// [`Columns`](super::Event::Columns) and any [`Row`](super::Event::Row)s if it has columns.
    pub fn query(&mut self, sql: &str) -> Result<()> {
        self.send(Shape::TextResults, Command::Query(sql.as_bytes()))
    }

    /// Queues the preparation of `sql`. Its reply is [`Prepared`](super::Event::Prepared).
    pub fn prepare(&mut self, sql: &str) -> Result<()> {
        self.send(Shape::Prepare { sql: sql.into() }, Command::Prepare(sql.as_bytes()))
    }

    /// The statement that is prepared for `sql` in the current database, if there is one.
    pub fn statement(&self, sql: &str) -> Option<&Statement> {
        Some(&self.statements.get(sql, self.session.database())?.statement)
    }

    /// Queues an execution of the [`statement`](Self::statement) for `sql`. It is answered as a
    /// [`query`](Self::query) is.
    pub fn execute(&mut self, sql: &str, params: &dyn Params) -> Result<()> {
        let Some(prepared) = self.statements.touch(sql, self.session.database()) else {
            return Err(Error::usage("the statement is not prepared on this connection"));
        };
        let (statement, id) = (prepared.statement.clone(), prepared.id);
        let (wanted, given) = (statement.param_count(), params.count());
        if wanted != given {
            let message = format!("the statement takes {wanted} argument(s), but got {given}");
            return Err(Error::usage(message));
        }
        self.send_with(Shape::BinaryResults { statement, id }, |out| {
            Command::Execute(Execute { statement_id: id, ..Execute::default() }).encode(out);
            Execute::encode_params(params, out)
        })
    }

    /// Queues a ping. Its reply is [`Done`](super::Event::Done).
    pub fn ping(&mut self) -> Result<()> {
        self.send(Shape::Ok, Command::Ping)
    }

    /// Queues a goodbye and closes the client. Write the pending output, then close the socket.
    pub fn quit(&mut self) -> Result<()> {
        self.ensure_open()?;
        self.framer.write_command(encoder(Command::Quit))?;
        self.close(Error::new(ErrorKind::Closed, "the client said goodbye"));
        Ok(())
    }

    fn send(&mut self, shape: Shape, command: Command<'_>) -> Result<()> {
        self.send_with(shape, encoder(command))
    }

    fn send_with(
        &mut self,
        shape: Shape,
        encode: impl FnOnce(&mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        self.ensure_open()?;
        // Closes go only ahead of every command, so that withdrawing commands never loses one.
        if self.expected.is_empty() {
            let incoming = matches!(shape, Shape::Prepare { .. }).into();
            for id in self.statements.make_room(incoming) {
                self.framer.write_command(encoder(Command::CloseStatement(id)))?;
            }
        }
        let start = self.framer.total_queued();
        let sequence = self.framer.write_command(encode)?;
        if self.expected.is_empty() {
            self.framer.set_sequence(sequence);
        }
        let request = start..self.framer.total_queued();
        self.expected.push_back(Expected { shape, sequence, request, is_wanted: true });
        Ok(())
    }

    fn ensure_open(&self) -> Result<()> {
        match &self.phase {
            Phase::Open => Ok(()),
            Phase::LoggingIn(_) => Err(Error::usage("the login has not finished")),
            Phase::Closed(cause) => Err(super::closed(cause)),
        }
    }
}

fn encoder(command: Command<'_>) -> impl FnOnce(&mut Vec<u8>) -> Result<()> {
    move |out| {
        command.encode(out);
        Ok(())
    }
}
