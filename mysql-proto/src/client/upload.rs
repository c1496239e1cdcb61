//! Data that goes to the server in pieces: long parameters and local files.

use super::commands::not_prepared;
use super::queue::Audience;
use super::{Client, Event, Flow, Statement};
use crate::message::Command;
use crate::{Error, Result};

impl Client {
    /// Appends `data` to a parameter of the statement's next execution. There is no reply. Even an
    /// empty value needs one call.
    pub fn send_long_data(&mut self, statement: &Statement, param: u16, data: &[u8]) -> Result<()> {
        self.ensure_open()?;
        if !self.queue.is_empty() {
            return Err(Error::usage("long data needs the connection to itself"));
        }
        let (_, statement_id) = self.touch_statement(statement.sql()).ok_or_else(not_prepared)?;
        self.statements.unfinished = Some(statement_id);
        let command = Command::LongData { statement_id, param, data };
        self.write(command.into()).map(drop)
    }

    /// Appends `data` to the file that [`Event::FileRequested`] asked for.
    pub fn send_file_data(&mut self, data: &[u8]) -> Result<()> {
        // An empty message would end the file.
        if data.is_empty() { Ok(()) } else { self.write_file_message(data) }
    }

    /// Tells the server that the file is complete. If it is not, [`close`](Self::close) instead.
    pub fn end_file(&mut self) -> Result<()> {
        self.write_file_message(&[])?;
        self.flow = Flow::Nothing;
        Ok(())
    }

    fn write_file_message(&mut self, data: &[u8]) -> Result<()> {
        self.ensure_open()?;
        if self.flow != Flow::File {
            return Err(Error::usage("the server has not asked for a file"));
        }
        self.framer.write(|out| {
            out.extend_from_slice(data);
            Ok(())
        })?;
        self.extend_request();
        Ok(())
    }

    pub(super) fn answer_file_request(&mut self) -> Result<Option<Event>> {
        let [expected] = self.queue.expected.make_contiguous() else {
            // The server is about to read the commands that follow as the file.
            return Err(Error::protocol("the server asked for a local file inside a pipeline"));
        };
        self.flow = Flow::File;
        if expected.is_wanted() {
            if std::mem::take(&mut expected.has_file) {
                return Ok(Some(Event::FileRequested));
            }
            expected.audience = Audience::CallerOfFailure(Error::usage(
                "the server asked for a local file and was sent an empty one, because no reader \
                 was given for it; run the statement with `load_local`",
            ));
        }
        self.end_file().map(|()| None)
    }
}
