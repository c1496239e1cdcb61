//! Passes a client's commands to a backend and the replies back, and knows when the client could
//! be handed to another backend.

mod command;
mod footprint;
mod ledger;
mod reply;

pub use command::Relayed;
use command::{Action, Inspected};
#[doc(hidden)]
pub use footprint::IdUse;
pub use ledger::{Ledger, Obstacle};
use reply::{Reply, Turn};

use crate::client::Client;
use crate::frame::{Flow, Pipe};
use crate::message::{Capabilities, Command};
use crate::server::{Server, Session};
use crate::wire::Reader;
use crate::{Error, ErrorKind, Result, codes};

/// The capabilities that change what a message looks like or what a backend does. Messages pass as
/// they are, so these must be the same on both legs. TLS and compression need not be.
pub const SHARED: Capabilities = Capabilities::FOUND_ROWS
    .union(Capabilities::LOCAL_FILES)
    .union(Capabilities::IGNORE_SPACE)
    .union(Capabilities::INTERACTIVE)
    .union(Capabilities::MULTI_STATEMENTS)
    .union(Capabilities::MULTI_RESULTS)
    .union(Capabilities::PS_MULTI_RESULTS)
    .union(Capabilities::SESSION_TRACK)
    .union(Capabilities::DEPRECATE_EOF)
    .union(Capabilities::QUERY_ATTRIBUTES)
    .union(Capabilities::MARIADB_PROGRESS)
    .union(Capabilities::MARIADB_BULK_OPERATIONS)
    .union(Capabilities::MARIADB_BULK_RESULTS)
    .union(Capabilities::MARIADB_EXTENDED_METADATA)
    .union(Capabilities::MARIADB_CACHE_METADATA);

/// The capabilities that are not relayed, and must be off on both legs. There are none.
pub const UNSUPPORTED: Capabilities = Capabilities::empty();

/// Joins a [`Server`] whose client has logged in to a [`Client`] that has logged in to a backend.
///
/// It works on their buffers, one command at a time, and holds no more than the start of a message.
/// Between commands the `Client` can run queries of its own, or be replaced.
#[derive(Debug)]
pub struct Relay {
    stage: Stage,
    pipe: Pipe,
    ledger: Ledger,
    farewell: Option<Error>,
}

#[derive(Debug)]
enum Stage {
    Idle,
    /// A command has been looked at, and none of it has been passed on.
    Held(Inspected),
    Sending(Option<Reply>),
    Discarding(Action),
    /// A command is being discarded. With its error, and the backend's statement to reset.
    Refusing(Error, Option<u32>),
    /// The reply to that reset is due, and is none of the client's business.
    Resetting(Error),
    Receiving(Reply),
    /// The client's file is passing. `has_ended` once its last message is in the pipe.
    Uploading {
        reply: Reply,
        has_ended: bool,
    },
    /// The reply's last message is in the pipe.
    Ending,
}

/// One of the two legs.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Leg {
    /// From the client to the `Server`.
    Front,
    /// From the `Client` to the backend.
    Back,
}

/// What [`Relay::step`] found.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Step {
    /// Write the pending output of both legs, then read from this one.
    Read(Leg),
    /// Write this leg's pending output.
    Write(Leg),
    /// Like `Read(Leg::Front)`, between commands.
    Idle,
    /// A command is about to be passed on. The backend can still be replaced.
    Command,
    /// A command's reply has ended.
    Done,
    /// The client sends `KILL` for an id, which may be on another backend. Answer it through the `Server`.
    Kill {
        /// The id.
        connection_id: u32,
        /// Whether only the statement is to end.
        is_query: bool,
    },
    /// The client leaves or changes its user, which is the `Server`'s to step through.
    Login,
}

impl Relay {
    /// The ids that a proxy gives its clients start here, above those of any backend.
    pub const FIRST_ID: u32 = 1 << 30;

    /// Starts with a fresh session.
    pub fn new(front: &Server) -> Self {
        let ledger = Ledger::new(front.session());
        Self { stage: Stage::Idle, pipe: Pipe::default(), ledger, farewell: None }
    }

    /// Fails unless messages mean the same on both legs.
    pub fn check(front: &Server, back: &Client) -> Result<()> {
        let (front, back) = (front.session().capabilities(), back.session().capabilities());
        match (front ^ back) & SHARED {
            none if none.is_empty() => Ok(()),
            odd => Err(Error::new(
                ErrorKind::Config,
                format!("the client and the backend differ in {odd:?}"),
            )),
        }
    }

    /// What the session holds.
    pub fn ledger(&mut self) -> &mut Ledger {
        &mut self.ledger
    }

    /// Why the client cannot be handed over at this moment, if anything.
    pub fn obstacle(&self) -> Option<Obstacle> {
        self.ledger.obstacle().or(match &self.stage {
            Stage::Idle => None,
            Stage::Held(command) => command.looks_back().then_some(Obstacle::Diagnostics),
            _ => Some(Obstacle::Command),
        })
    }

    /// After [`Step::Command`]: the statement that it needs, if a move had to leave that out.
    pub fn statement_to_copy(&self) -> Option<u32> {
        let Stage::Held(
            command @ (Inspected::Execute { .. }
            | Inspected::LongData(_)
            | Inspected::ResetStatement(_)),
        ) = &self.stage
        else {
            return None;
        };
        command.statement_id().filter(|&id| self.ledger.can_copy_late(id))
    }

    /// After [`Step::Command`]: shows it to `vet`, if it has a reply. Returns what that returns.
    pub fn vet(
        &self,
        front: &mut Server,
        vet: impl FnOnce(&Session, Relayed<'_>) -> Result<()>,
    ) -> Result<()> {
        let Stage::Held(command) = &self.stage else { return Ok(()) };
        command::show(command, front, &self.ledger, vet)
    }

    /// After [`Step::Command`]: answers it with an error instead of passing it on, if it has a reply.
    pub fn refuse(&mut self, error: Error) {
        self.stage = match std::mem::replace(&mut self.stage, Stage::Idle) {
            kept @ Stage::Held(Inspected::LongData(_) | Inspected::CloseStatement(_)) => kept,
            Stage::Held(command) => {
                self.pipe.open();
                Stage::Refusing(error, self.ledger.note_refused(command))
            }
            other => other,
        };
    }

    /// After [`Step::Command`]: what it has to do with the ids of connections.
    #[doc(hidden)]
    pub fn id_use(&self) -> IdUse {
        let Stage::Held(command) = &self.stage else { return IdUse::default() };
        command.footprint().map(|footprint| footprint.ids).unwrap_or_default()
    }

    /// After [`Step::Command`]: whether it may change a global variable.
    #[doc(hidden)]
    pub fn sets_global(&self) -> bool {
        matches!(&self.stage, Stage::Held(it) if it.footprint().is_some_and(|sql| sql.sets_global))
    }

    /// The error with which the backend has announced that it hangs up.
    pub fn farewell(&self) -> Option<&Error> {
        self.farewell.as_ref()
    }

    /// Advances to the next step. An error names the leg that is at fault, and ends both.
    pub fn step(&mut self, front: &mut Server, back: &mut Client) -> Result<Step, (Leg, Error)> {
        loop {
            let leg = if matches!(
                self.stage,
                Stage::Receiving(_) | Stage::Resetting(_) | Stage::Ending
            ) {
                Leg::Back
            } else {
                Leg::Front
            };
            let Some(step) = self.advance(front, back).map_err(|error| (leg, error))? else {
                continue;
            };
            let framer = if leg == Leg::Back { &back.framer } else { &front.framer };
            let has_hung_up = framer.has_peer_hung_up();
            if !matches!(step, Step::Write(_)) {
                front.framer.end_batch();
                back.framer.end_batch();
            }
            return match step {
                Step::Idle if has_hung_up => Ok(Step::Login),
                Step::Read(_) if has_hung_up => {
                    Err((leg, Error::new(ErrorKind::Io, "it hung up in the middle of a command")))
                }
                step => Ok(step),
            };
        }
    }

    fn advance(&mut self, front: &mut Server, back: &mut Client) -> Result<Option<Step>> {
        if self.pipe.is_open() {
            let (flow, from, to) = match self.stage {
                Stage::Receiving(_) | Stage::Ending => (
                    self.pipe.run(&mut back.framer, Some(&mut front.framer)),
                    Leg::Back,
                    Leg::Front,
                ),
                Stage::Discarding(_) | Stage::Refusing(..) => {
                    (self.pipe.run(&mut front.framer, None), Leg::Front, Leg::Back)
                }
                _ => (
                    self.pipe.run(&mut front.framer, Some(&mut back.framer)),
                    Leg::Front,
                    Leg::Back,
                ),
            };
            match flow? {
                Flow::NeedInput => return Ok(Some(Step::Read(from))),
                Flow::BackedUp => return Ok(Some(Step::Write(to))),
                Flow::Done => {}
            }
        }
        let (stage, step) = match std::mem::replace(&mut self.stage, Stage::Idle) {
            Stage::Idle => match command::inspect(front, &self.ledger)? {
                None => (Stage::Idle, Some(Step::Idle)),
                Some(Action::Login) => (Stage::Idle, Some(Step::Login)),
                Some(Action::Pass(command)) => {
                    front.become_busy();
                    (Stage::Held(command), Some(Step::Command))
                }
                Some(local) => {
                    front.become_busy();
                    self.pipe.open();
                    (Stage::Discarding(local), None)
                }
            },
            Stage::Held(command) => {
                if !command::send(&command, front, back, &self.ledger, &mut self.pipe)? {
                    self.stage = Stage::Held(command);
                    return Ok(Some(Step::Read(Leg::Front)));
                }
                (Stage::Sending(self.ledger.begin(command)), None)
            }
            Stage::Discarding(Action::Kill(step)) => (Stage::Idle, Some(step)),
            Stage::Discarding(_) => {
                let message = "a proxy does not relay this command";
                (
                    Stage::Refusing(Error::server(codes::UNKNOWN_COMMAND, "08S01", message), None),
                    None,
                )
            }
            Stage::Refusing(error, Some(id)) => {
                back.framer.start_exchange();
                back.framer.write(|out| {
                    Command::ResetStatement(id).encode(out);
                    Ok(())
                })?;
                (Stage::Resetting(error), None)
            }
            Stage::Resetting(error) if !back.framer.next_message()? => {
                (Stage::Resetting(error), Some(Step::Read(Leg::Back)))
            }
            Stage::Refusing(error, None) | Stage::Resetting(error) => {
                front.error(error)?;
                (Stage::Idle, Some(Step::Done))
            }
            Stage::Sending(Some(reply)) | Stage::Uploading { reply, has_ended: true } => {
                back.framer.end_batch();
                (Stage::Receiving(reply), None)
            }
            Stage::Uploading { reply, .. } => {
                let next = front.framer.peek_message(|_, _| 0)?.map(|(len, _)| len);
                next.inspect(|_| self.pipe.open());
                let step = next.is_none().then_some(Step::Read(Leg::Front));
                (Stage::Uploading { reply, has_ended: next == Some(0) }, step)
            }
            Stage::Receiving(reply) => self.receive(reply, front, back)?,
            Stage::Sending(None) | Stage::Ending => {
                self.ledger.end(&mut front.session);
                front.become_idle();
                back.framer.shrink();
                (Stage::Idle, Some(Step::Done))
            }
        };
        self.stage = stage;
        Ok(step)
    }

    fn receive(
        &mut self,
        mut reply: Reply,
        front: &mut Server,
        back: &mut Client,
    ) -> Result<(Stage, Option<Step>)> {
        if reply.wants_file() {
            front.framer.end_batch();
            return Ok((Stage::Uploading { reply, has_ended: false }, None));
        }
        if let Some(columns) = reply.owed.take() {
            let mut definitions = Reader::new(columns.definitions(), "column definitions");
            while !definitions.is_empty() {
                front.framer.insert_message(definitions.lenenc_bytes()?);
            }
        }
        if reply.is_among_rows() {
            back.framer.pass_rows(&mut front.framer);
        }
        let Some((len, start)) = back.framer.peek_message(|len, first| reply.wanted(len, first))?
        else {
            return Ok((Stage::Receiving(reply), Some(Step::Read(Leg::Back))));
        };
        let turn = reply.follow(len, start, front.session.capabilities, &mut self.ledger)?;
        self.pipe.open();
        Ok(match turn {
            Turn::More => (Stage::Receiving(reply), None),
            Turn::End => (Stage::Ending, None),
            Turn::Failure(error) => {
                self.farewell =
                    Some(error).filter(|error| error.code().is_some_and(codes::is_farewell));
                (Stage::Ending, None)
            }
        })
    }
}
