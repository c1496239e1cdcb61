//! Which reply is due, and the replies that have no rows.

use std::sync::Arc;

use super::rows::Rows;
use super::{Event, Field, Phase, Query, Request, Server};
use crate::message::{Capabilities, ColumnType, ErrPacket, PrepareOk, Status};
use crate::row::RowFormat;
use crate::session::Done;
use crate::wire::{self, Put};
use crate::{Error, ErrorKind, Result, codes};

const UNKNOWN_ERROR: u16 = 1105;
/// The C clients keep no more of an error's text.
const MAX_ERROR_MESSAGE: usize = 511;

pub(super) enum Due {
    Login,
    ChangeUser,
    Ping,
    /// With the `USE` that asked for it, which is the application's if it takes no such request.
    UseDatabase(String, Option<Box<Query>>),
    /// The error of a change of user, which waits for the old user's new session.
    Refusal {
        error: Error,
        is_announced: bool,
    },
    Reset,
    Other,
    Prepare {
        id: u32,
        sql: Arc<[u8]>,
    },
    Fields,
    Statistics,
    /// A result, or the next of several. `cursor` is the statement that has asked for one.
    Results {
        format: RowFormat,
        cursor: Option<u32>,
    },
    Rows(Box<Rows>),
    /// A client sends its file to the end, so an error has to wait for that.
    File {
        format: RowFormat,
        failure: Option<Error>,
    },
}

/// What [`Server::step_file`] found.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum FilePiece {
    /// Write the pending output, then read.
    NeedInput,
    /// There is [`file_data`](Server::file_data).
    Data,
    /// The file is complete, and the query's result is due.
    End,
}

/// Replies. Each only queues bytes.
impl Server {
    /// Answers with success, or ends the rows.
    pub fn ok(&mut self, done: &Done) -> Result<()> {
        let Phase::Replying(due) = &mut self.phase else { return Err(self.misplaced("success")) };
        let is_login = matches!(due, Due::Login);
        match due {
            Due::Rows(_) => drop(self.end_rows(done, Status::empty())?),
            Due::Refusal { error, .. } => {
                let error = error.clone();
                self.write_error(&error)?;
            }
            Due::Prepare { .. } | Due::Fields | Due::Statistics | Due::File { .. } => {
                return Err(self.misplaced("a bare success"));
            }
            _ => {
                if let Due::UseDatabase(name, _) = due {
                    self.session.database = Some(std::mem::take(name));
                } else if let Due::Reset | Due::ChangeUser = due {
                    self.before_change = None;
                    self.statements.clear();
                    self.session.variables.clear();
                    self.session.set_status(self.config.status);
                }
                self.write_ok(done, Status::empty())?;
            }
        }
        self.become_idle();
        if is_login {
            self.framer.set_limit(self.config.max_allowed_packet);
            if let Some(compression) = self.session.compression {
                self.framer.start_compression(compression, self.session.compression_levels);
            }
        }
        Ok(())
    }

    /// Like [`ok`](Self::ok), for a result of a query that another will follow.
    pub fn ok_and_more(&mut self, done: &Done) -> Result<()> {
        if !self
            .session
            .capabilities
            .intersects(Capabilities::MULTI_RESULTS | Capabilities::MULTI_STATEMENTS)
        {
            return Err(Error::usage("the client cannot take several results"));
        }
        let format = match self.phase {
            Phase::Replying(Due::Results { format, .. }) => {
                self.write_ok(done, Status::MORE_RESULTS).map(|()| format)?
            }
            _ => self.end_rows(done, Status::MORE_RESULTS)?,
        };
        self.framer.end_batch();
        self.phase = Phase::Replying(Due::Results { format, cursor: None });
        Ok(())
    }

    /// Answers with an error, at any point of a reply. One without a code is sent as 1105.
    pub fn error(&mut self, error: Error) -> Result<()> {
        match &mut self.phase {
            Phase::Replying(Due::Login | Due::ChangeUser | Due::Refusal { .. }) => {
                self.refuse(error)
            }
            Phase::Replying(Due::File { failure, .. }) => *failure = Some(error),
            Phase::Replying(_) => {
                self.write_error(&error)?;
                self.become_idle();
            }
            _ => return Err(self.misplaced("an error")),
        }
        Ok(())
    }

    /// Answers a preparation with the number of parameters and the columns to expect.
    pub fn prepared(&mut self, param_count: usize, fields: &[Field]) -> Result<()> {
        let Phase::Replying(Due::Prepare { id, sql }) = &self.phase else {
            return Err(self.misplaced("a prepared statement"));
        };
        let (statement_id, sql) = (*id, sql.clone());
        let (Ok(param_count), Ok(column_count)) = (param_count.try_into(), fields.len().try_into())
        else {
            let message = "a statement has at most 65535 parameters, and as many columns";
            return self.error(Error::server(codes::TOO_MANY_PLACEHOLDERS, "HY000", message));
        };
        self.statements.insert(statement_id, sql, param_count);
        let reply = PrepareOk { statement_id, column_count, param_count, warnings: 0 };
        self.write(|_, out| reply.encode(out))?;
        let params = vec![Field::new("?", ColumnType::VAR_STRING).bytes(); param_count.into()];
        for group in [&params, fields].into_iter().filter(|group| !group.is_empty()) {
            self.write_definitions(group, Status::empty())?;
        }
        self.become_idle();
        Ok(())
    }

    /// Answers a request for a table's columns.
    pub fn fields(&mut self, fields: &[Field]) -> Result<()> {
        let Phase::Replying(Due::Fields) = self.phase else { return Err(self.misplaced("a list")) };
        for field in fields {
            self.write(|capabilities, out| {
                field.definition().encode(capabilities, out);
                // The default value.
                out.push(wire::NULL);
            })?;
        }
        self.write_end(&Done::default(), Status::empty())?;
        self.become_idle();
        Ok(())
    }

    /// Answers a request for statistics.
    pub fn statistics(&mut self, text: &str) -> Result<()> {
        let Phase::Replying(Due::Statistics) = self.phase else {
            return Err(self.misplaced("text"));
        };
        // Clients take an empty message for a broken connection, and Oracle's shell crashes on a
        // text without a space.
        let end = if text.contains(' ') { "" } else { " " };
        self.write_bytes([text, end].concat().as_bytes())?;
        self.become_idle();
        Ok(())
    }

    /// Answers a query by asking for a local file. Read it with [`step_file`](Self::step_file).
    pub fn request_file(&mut self, name: &str) -> Result<()> {
        const NOT_ALLOWED_COMMAND: u16 = 1148;
        let Phase::Replying(Due::Results { format, .. }) = self.phase else {
            return Err(self.misplaced("a request for a file"));
        };
        if !self.session.has(Capabilities::LOCAL_FILES) {
            let message = "the client has not enabled LOAD DATA LOCAL";
            return Err(Error::server(NOT_ALLOWED_COMMAND, "42000", message));
        }
        self.write_bytes(&[&[wire::NULL], name.as_bytes()].concat())?;
        self.framer.end_batch();
        self.phase = Phase::Replying(Due::File { format, failure: None });
        Ok(())
    }

    /// Advances through the requested file. An error ends the connection, and the file is then
    /// incomplete.
    pub fn step_file(&mut self) -> Result<FilePiece> {
        let format = match &self.phase {
            &Phase::Replying(Due::File { format, .. }) => format,
            Phase::Replying(Due::Results { .. }) => return Ok(FilePiece::End),
            _ => return Err(self.misplaced("a read of its file")),
        };
        let piece = match self.next_message() {
            Ok(true) if self.framer.message().is_empty() => {
                self.phase = Phase::Replying(Due::Results { format, cursor: None });
                Ok(FilePiece::End)
            }
            Ok(true) => Ok(FilePiece::Data),
            Ok(false) if self.framer.has_peer_hung_up() => {
                Err(Error::new(ErrorKind::Io, "the client hung up in the middle of its file"))
            }
            other => other.map(|_| FilePiece::NeedInput),
        };
        piece.inspect_err(|error| self.close(error.clone()))
    }

    /// The bytes after [`FilePiece::Data`], until the next step or read.
    pub fn file_data(&self) -> &[u8] {
        self.framer.message()
    }

    pub(super) fn reply_by_default(&mut self) -> Result<Option<Event>> {
        let unfinished =
            || Error::server(UNKNOWN_ERROR, "HY000", "the server left its reply unfinished");
        match &mut self.phase {
            Phase::Replying(Due::Refusal { is_announced: is_announced @ false, .. }) => {
                *is_announced = true;
                return Ok(Some(Event::Request(Request::Reset)));
            }
            Phase::Replying(Due::UseDatabase(_, Some(query))) => {
                let request = Request::Query(Query::clone(query));
                self.phase =
                    Phase::Replying(Due::Results { format: RowFormat::Text, cursor: None });
                return Ok(Some(Event::Request(request)));
            }
            Phase::Replying(Due::Login | Due::Ping | Due::Refusal { .. }) => {
                self.ok(&Done::default())
            }
            Phase::Replying(Due::Statistics) => self.statistics(&self.config.version.clone()),
            Phase::Replying(Due::Rows(_) | Due::Results { .. }) => self.error(unfinished()),
            Phase::Replying(Due::File { failure, .. }) => {
                let failure = failure.clone();
                match self.step_file()? {
                    FilePiece::NeedInput => return Ok(Some(Event::NeedInput)),
                    FilePiece::Data => Ok(()),
                    FilePiece::End => self.error(failure.unwrap_or_else(unfinished)),
                }
            }
            _ => self.error(Error::server(codes::UNKNOWN_COMMAND, "08S01", "Unknown command")),
        }
        .map(|()| None)
    }

    pub(super) fn write_error(&mut self, error: &Error) -> Result<()> {
        let text = error.message();
        let most = MAX_ERROR_MESSAGE.min(text.len());
        let end = (0..=most).rfind(|&end| text.is_char_boundary(end)).unwrap_or(0);
        let sqlstate = error.sqlstate().and_then(|state| state.as_bytes().try_into().ok());
        // In place of the greeting, clients do not yet expect a SQLSTATE.
        let is_greeted = self.framer.total_queued() > 0;
        let packet = ErrPacket {
            // The highest code marks a progress report.
            code: error.code().filter(|code| (1..u16::MAX).contains(code)).unwrap_or(UNKNOWN_ERROR),
            sqlstate: is_greeted.then(|| sqlstate.unwrap_or(*b"HY000")),
            message: &text.as_bytes()[..end],
        };
        self.write(|_, out| packet.encode(out))?;
        self.framer.end_batch();
        Ok(())
    }

    /// Writes a group of definitions, and the separator that older clients expect.
    pub(super) fn write_definitions(&mut self, fields: &[Field], status: Status) -> Result<()> {
        let written = fields.iter().try_for_each(|field| {
            self.write(|capabilities, out| field.definition().encode(capabilities, out))
        });
        // Half a group cannot be taken back.
        written.inspect_err(|error| self.close(error.clone()))?;
        match self.session.has(Capabilities::DEPRECATE_EOF) {
            true => Ok(()),
            false => self.write_end(&Done::default(), status),
        }
    }

    fn write_ok(&mut self, done: &Done, shape: Status) -> Result<()> {
        self.session.last_warnings = done.warning_count();
        let packet = done.packet(self.session.status | shape);
        self.write(|capabilities, out| packet.encode(capabilities, out))
    }

    pub(super) fn write_end(&mut self, done: &Done, shape: Status) -> Result<()> {
        self.session.last_warnings = done.warning_count();
        // Several clients know the end of rows by its length, which must so stay below nine.
        let bare = Done::default().with_warning_count(done.warning_count());
        let packet = bare.packet(self.session.status | shape);
        self.write(|capabilities, out| packet.encode_end(capabilities, out))
    }

    pub(super) fn write_bytes(&mut self, bytes: &[u8]) -> Result<()> {
        self.write(|_, out| out.put_bulk(bytes))
    }

    pub(super) fn write(&mut self, encode: impl FnOnce(Capabilities, &mut Vec<u8>)) -> Result<()> {
        self.framer.write_batched(|out| {
            encode(self.session.capabilities, out);
            Ok(())
        })
    }

    #[cold]
    pub(super) fn misplaced(&self, what: &str) -> Error {
        match &self.phase {
            Phase::Closed(Some(cause)) => cause.clone(),
            _ => Error::usage(format!("{what} is not what the client is waiting for")),
        }
    }
}
