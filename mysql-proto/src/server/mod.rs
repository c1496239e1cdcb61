//! The server's state machine.

mod account;
mod authentication;
mod catalog;
mod commands;
mod config;
mod field;
mod login;
#[doc(hidden)]
pub mod pattern;
mod probes;
mod reply;
mod request;
mod rows;
#[cfg(feature = "rsa")]
mod rsa_key;
mod session;
pub(crate) mod statements;

use std::fmt;
use std::sync::Arc;

pub use account::{Account, Plugin};
use authentication::Authentication;
#[doc(hidden)]
pub use catalog::SchemaSource;
pub use config::Config;
pub use field::Field;
use reply::Due;
pub use reply::FilePiece;
pub use request::{Query, Request};
#[cfg(feature = "rsa")]
pub use rsa_key::RsaKey;
pub use session::{Origin, Session};
use statements::Statements;

use crate::auth::{NONCE_LEN, Secret};
use crate::frame::Framer;
use crate::{Error, ErrorKind, Result, codes};

/// The limit on a message's size until the login has succeeded.
const MAX_LOGIN_MESSAGE: usize = 96 << 10;
const MALFORMED_PACKET: u16 = 1835;

/// One connection's server side: both buffers, the session and its prepared statements.
///
/// Call [`step`](Self::step), and do what its [`Event`] asks. A request is answered through the
/// methods from [`ok`](Self::ok) on. One that does not suit the request fails and queues nothing,
/// so the client never sees a malformed reply.
pub struct Server {
    pub(crate) framer: Framer,
    config: Arc<Config>,
    pub(crate) session: Session,
    phase: Phase,
    statements: Statements,
    /// The greeting's, or that of the login's switch to the native plugin.
    nonce: [u8; NONCE_LEN],
    /// In a change of user, MariaDB's C connector answers that one whatever it is sent.
    ignores_new_nonces: bool,
    /// The session to go back to if a change of user fails.
    before_change: Option<Box<Session>>,
    failed_changes: u8,
}

enum Phase {
    Greeted { is_first_input: bool },
    AwaitingTls,
    Authenticating(Box<Authentication>),
    Idle,
    Replying(Due),
    Closed(Option<Error>),
}

/// What [`Server::step`] found.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event {
    /// Write the [`pending_output`](Server::pending_output), then read.
    NeedInput,
    /// Shake hands for TLS, starting with these bytes that have already been read. Then call
    /// [`Server::tls_started`].
    NeedTls(Vec<u8>),
    /// Call [`Server::set_account`] for the [session](Server::session)'s user.
    NeedAccount,
    /// Tell [`Server::set_verdict`] whether this is the password of an external account.
    NeedVerdict(Secret),
    /// The client waits for a reply. Stepping again without one gives the request's default.
    Request(Request),
    /// The client has left. Write the pending output, and close the socket.
    Closed,
}

impl Server {
    /// Creates a server whose greeting is ready to be written.
    pub fn new(config: Arc<Config>, origin: Origin) -> Self {
        let mut server = Self {
            framer: Framer::new(MAX_LOGIN_MESSAGE),
            session: Session::new(origin, config.status),
            statements: Statements::new(&config),
            config,
            phase: Phase::Greeted { is_first_input: true },
            nonce: [0; NONCE_LEN],
            ignores_new_nonces: false,
            before_change: None,
            failed_changes: 0,
        };
        if let Err(error) = server.greet() {
            server.close(error);
        }
        server
    }

    /// Where the next bytes from the client go. Never empty.
    pub fn read_space(&mut self) -> &mut [u8] {
        self.framer.read_space()
    }

    /// Records that the first `len` bytes of [`read_space`](Self::read_space) were filled. As from
    /// a socket, 0 means that the client has hung up.
    pub fn received(&mut self, len: usize) {
        self.framer.received(len);
    }

    /// The bytes that wait to be written to the client.
    #[inline]
    pub fn pending_output(&self) -> &[u8] {
        self.framer.pending_output()
    }

    /// Records that the first `len` bytes of [`pending_output`](Self::pending_output) were written.
    pub fn sent(&mut self, len: usize) {
        self.framer.sent(len);
    }

    /// Whether enough output is pending that it should be written before the next row.
    #[inline]
    pub fn is_backed_up(&self) -> bool {
        self.framer.is_backed_up()
    }

    /// Makes the rows that wait to be compressed part of the pending output.
    pub fn flush(&mut self) {
        self.framer.end_batch();
    }

    /// What is known of the client.
    pub fn session(&self) -> &Session {
        &self.session
    }

    /// What the client was greeted with.
    #[doc(hidden)]
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// The session, to set its status.
    pub fn session_mut(&mut self) -> &mut Session {
        &mut self.session
    }

    /// Whether the client has yet to prove who it is, at first or in a change of user.
    pub fn is_logging_in(&self) -> bool {
        matches!(self.phase, Phase::Greeted { .. } | Phase::AwaitingTls | Phase::Authenticating(_))
    }

    /// Whether the client is logged in, and has not begun another command.
    pub fn is_idle(&self) -> bool {
        matches!(self.phase, Phase::Idle) && !self.framer.has_unread_input()
    }

    /// Whether bytes have arrived that no step has taken yet.
    pub fn has_unread_input(&self) -> bool {
        self.framer.has_unread_input()
    }

    /// Whether the connection has ended.
    pub fn is_closed(&self) -> bool {
        matches!(self.phase, Phase::Closed(_))
    }

    /// Advances to the next event. After an error, write the pending output, which tells the client
    /// why, and close the socket.
    pub fn step(&mut self) -> Result<Event> {
        loop {
            match self.advance() {
                Ok(None) => {}
                Ok(Some(Event::NeedInput)) if self.framer.has_peer_hung_up() => self.note_hang_up(),
                Ok(Some(event)) => return Ok(event),
                Err(error) => {
                    self.refuse(error.clone());
                    if self.is_closed() {
                        return Err(error);
                    }
                }
            }
        }
    }

    /// Ends the connection, and queues `cause` for the client. Before the greeting has left, it
    /// takes the greeting's place.
    pub fn close(&mut self, cause: Error) {
        if self.is_closed() {
            return;
        }
        if self.framer.total_sent() == 0 {
            self.framer.withdraw(0);
            self.framer.set_sequence(0);
        }
        let farewell = match cause.kind() {
            ErrorKind::TooLarge => {
                Error::server(codes::PACKET_TOO_LARGE, "08S01", cause.to_string())
            }
            ErrorKind::Protocol => Error::server(MALFORMED_PACKET, "08S01", cause.to_string()),
            _ => cause.clone(),
        };
        // A client that is shaking hands for TLS could not read it.
        if !matches!(self.phase, Phase::AwaitingTls) {
            _ = self.write_error(&farewell);
        }
        self.phase = Phase::Closed(Some(cause));
    }

    fn note_hang_up(&mut self) {
        let is_between_commands = self.is_idle();
        let cause = || Error::new(ErrorKind::Io, "the client hung up in the middle of an exchange");
        self.phase = Phase::Closed((!is_between_commands).then(cause));
    }

    /// Takes one step, which may have nothing to tell.
    fn advance(&mut self) -> Result<Option<Event>> {
        match &self.phase {
            Phase::Closed(None) => Ok(Some(Event::Closed)),
            Phase::Closed(Some(cause)) => Err(cause.clone()),
            Phase::Greeted { is_first_input: true } => self.read_proxy_header(),
            Phase::Greeted { .. } => self.with_message(Self::on_login_request),
            Phase::AwaitingTls => {
                let early = self.framer.unread().to_vec();
                self.framer.skip(early.len());
                Ok(Some(Event::NeedTls(early)))
            }
            Phase::Authenticating(authentication) => match authentication.question() {
                Some(event) => Ok(Some(event)),
                None if authentication.has_passed() => Ok(Some(self.announce_login())),
                None => self.with_message(Self::on_auth_response),
            },
            Phase::Idle => self.with_message(Self::on_command),
            Phase::Replying(_) => self.reply_by_default(),
        }
    }

    fn with_message(
        &mut self,
        handle: fn(&mut Self) -> Result<Option<Event>>,
    ) -> Result<Option<Event>> {
        if self.next_message()? { handle(self) } else { Ok(Some(Event::NeedInput)) }
    }

    fn next_message(&mut self) -> Result<bool> {
        let has_message = self.framer.next_message()?;
        if has_message && self.framer.is_out_of_order() {
            return Err(Error::protocol("packet out of order"));
        }
        Ok(has_message)
    }

    /// Begins an exchange that a relay carries out. A bare reply can still end it.
    #[cfg(feature = "proxy")]
    pub(crate) fn become_busy(&mut self) {
        self.phase = Phase::Replying(Due::Other);
    }

    /// Ends an exchange.
    pub(crate) fn become_idle(&mut self) {
        self.framer.end_batch();
        self.framer.set_sequence(0);
        self.framer.shrink();
        self.phase = Phase::Idle;
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("session", &self.session).finish_non_exhaustive()
    }
}
