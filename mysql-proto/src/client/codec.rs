//! The fork between the protocols: whose code writes a request, and whose reads the reply.

use super::chores::TRACK_TRANSACTIONS;
use super::queue::{Audience, Expected};
use super::reply::Shape;
use super::request::Request;
#[cfg(feature = "mysqlx")]
use super::x;
use super::{Client, Event, check};
use crate::Result;
use crate::message::Command;
use crate::sql::Effects;

/// The protocol in use, with what only it has to remember.
// A tag of its own is one comparison for each row, where one hidden in a field may be several.
#[repr(u8)]
#[allow(
    clippy::large_enum_variant,
    reason = "a client has one, and a box would cost each row a load"
)]
pub(super) enum Codec {
    Classic,
    #[cfg(feature = "mysqlx")]
    X(x::Reader),
}

impl Client {
    /// Queues a request, or on an error nothing. Returns the sequence id of its reply.
    pub(super) fn write(&mut self, request: Request<'_>) -> Result<u8> {
        match self.codec {
            Codec::Classic => {
                let sequence =
                    self.framer.write_command(|out| request.encode(&self.session, out))?;
                self.framer.describe(|_| super::trace::of_request(request));
                Ok(sequence)
            }
            #[cfg(feature = "mysqlx")]
            Codec::X(_) => x::write(request, &self.session, &mut self.framer).map(|()| 0),
        }
    }

    pub(super) fn has_message(&mut self) -> Result<bool> {
        match self.codec {
            Codec::Classic => self.framer.next_message().inspect(|&has_message| {
                if has_message {
                    self.framer
                        .describe(|it| super::trace::of_reply(it, self.reader.is_among_rows()));
                }
            }),
            #[cfg(feature = "mysqlx")]
            Codec::X(_) => self.framer.has_x_message(),
        }
    }

    /// Returns what the caller should hear of the current message, if anything.
    pub(super) fn read_message(&mut self) -> Result<Option<Result<Event>>> {
        match &mut self.codec {
            Codec::Classic => self.read_classic_message(),
            #[cfg(feature = "mysqlx")]
            Codec::X(x) => {
                let (expected, framer) = (self.queue.expected.front(), &mut self.framer);
                let (session, statements) = (&mut self.session, &mut self.statements);
                match x.read_message(framer, expected, &mut self.reader, session, statements)? {
                    x::Heard::Part(event) => Ok(event.map(Ok)),
                    x::Heard::End(outcome) => self.end_reply(outcome),
                }
            }
        }
    }

    /// Lets the protocol have its say on a reply that has ended.
    #[cfg(feature = "mysqlx")]
    pub(super) fn follow_reply(&mut self, ended: &Expected, outcome: &mut Result<Event>) {
        if let Codec::X(x) = &mut self.codec {
            x.end_reply(outcome.as_ref().err(), ended.runs_sql() && !ended.is_clients_own());
            self.follow_x_reply(ended, outcome);
        }
    }

    pub(super) fn send_settings_question(&mut self) -> Result<()> {
        let expected = Expected::new(Shape::Settings);
        match self.codec {
            Codec::Classic => {
                self.session.await_settings();
                self.run_as(check::QUESTION, expected, Audience::Nobody)
            }
            #[cfg(feature = "mysqlx")]
            Codec::X(_) => {
                let audience = Audience::Client("cannot read the session's settings");
                self.run_as(x::SETTINGS, expected, audience)
            }
        }
    }

    /// Queues something harmless whose reply shows whether a transaction is open.
    pub(super) fn send_transaction_probe(&mut self, audience: Audience) -> Result<()> {
        match self.codec {
            // Its report of the transaction's state, which an error has no room for, waits for the
            // next change of the session.
            Codec::Classic if self.session.is_mariadb && self.is_fenced() => {
                self.run_sql(TRACK_TRANSACTIONS, audience, Effects::unseen())
            }
            Codec::Classic => self.run(Command::Ping, audience, Effects::default()),
            #[cfg(feature = "mysqlx")]
            Codec::X(_) => {
                self.run_as(x::TRANSACTION_PROBE, Expected::new(Shape::TransactionProbe), audience)
            }
        }
    }
}
