//! The client's state machine.

mod commands;
mod config;
mod done;
mod login;
mod reply;
mod session;
mod statements;
mod trust;

use std::collections::VecDeque;
use std::fmt;
use std::ops::Range;

pub use config::{Config, TlsPolicy};
pub use done::Done;
use login::{Login, MAX_LOGIN_MESSAGE, Progress};
use reply::{Outcome, ReplyReader, Scope, Shape};
pub use session::Session;
pub use statements::Statement;
use statements::StatementCache;
pub use trust::PeerTrust;

use crate::frame::Framer;
use crate::message::{ErrPacket, OkPacket};
use crate::row::{Columns, Row};
use crate::{Error, ErrorKind, Result};

/// One connection's client side: both buffers, and the queue of replies that it is owed.
///
/// Call [`step`](Self::step) until it gives [`Event::Ready`], queue a command, and step through
/// the reply. All progress lives here, so the caller may stop at any point and go on later.
///
/// ```no_run
/// use std::io::{Read, Write};
/// use std::net::TcpStream;
///
/// use mysql_proto::client::{Client, Config, Event};
///
/// # fn run(config: Config) -> mysql_proto::Result<()> {
/// let mut socket = TcpStream::connect("127.0.0.1:3306")?;
/// let mut client = Client::new(config);
/// let mut queries = ["SELECT 'hello'"].into_iter();
/// loop {
///     match client.step()? {
///         Event::NeedInput => {
///             socket.write_all(client.pending_output())?;
///             client.sent(client.pending_output().len());
///             let len = socket.read(client.read_space())?;
///             client.received(len);
///         }
///         Event::Ready => match queries.next() {
///             Some(sql) => client.query(sql)?,
///             None => return Ok(()),
///         },
///         Event::Row => println!("{:?}", client.row()),
///         _ => {}
///     }
/// }
/// # }
/// ```
pub struct Client {
    framer: Framer,
    phase: Phase,
    session: Session,
    expected: VecDeque<Expected>,
    reader: ReplyReader,
    statements: StatementCache,
    /// Whether the next message is most likely a row that the caller wants.
    is_streaming: bool,
    has_row: bool,
    peer_hung_up: bool,
}

enum Phase {
    LoggingIn(Box<Login>),
    Open,
    Closed(Error),
}

/// A reply that the server owes.
struct Expected {
    shape: Shape,
    sequence: u8,
    /// Where its command lies in the stream of output.
    request: Range<u64>,
    is_wanted: bool,
}

/// What [`Client::step`] found.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// Write the [`pending_output`](Client::pending_output), then read.
    NeedInput,
    /// Write the pending output, shake hands for TLS, then call [`Client::tls_started`].
    NeedTls,
    /// The client is logged in, and no reply is due.
    Ready,
    /// A result with [`columns`](Client::columns) begins.
    Columns,
    /// There is a [`row`](Client::row).
    Row,
    /// A result has ended. [`Client::done`] says how, and whether another follows.
    Done,
    /// A [`statement`](Client::statement) has been prepared.
    Prepared,
}

impl Client {
    /// Creates a client that waits for the server's greeting.
    pub fn new(config: Config) -> Self {
        Self {
            framer: Framer::new(MAX_LOGIN_MESSAGE),
            session: Session::default(),
            expected: VecDeque::new(),
            reader: ReplyReader::new(),
            statements: StatementCache::new(config.statement_cache_size),
            phase: Phase::LoggingIn(Box::new(Login::new(config))),
            is_streaming: false,
            has_row: false,
            peer_hung_up: false,
        }
    }

    /// Where the next bytes from the server go. Never empty. Ends the current row.
    pub fn read_space(&mut self) -> &mut [u8] {
        self.has_row = false;
        self.framer.read_space()
    }

    /// Records that the first `len` bytes of [`read_space`](Self::read_space) were filled. As from
    /// a socket, 0 means that the server has hung up.
    pub fn received(&mut self, len: usize) {
        self.peer_hung_up |= len == 0;
        self.framer.received(len);
    }

    /// The bytes that wait to be written to the server.
    #[inline]
    pub fn pending_output(&self) -> &[u8] {
        self.framer.pending_output()
    }

    /// Records that the first `len` bytes of [`pending_output`](Self::pending_output) were written.
    pub fn sent(&mut self, len: usize) {
        self.framer.sent(len);
    }

    /// Goes on with the login after [`Event::NeedTls`]. From here on, bytes pass through TLS.
    pub fn tls_started(&mut self, trust: PeerTrust) -> Result<()> {
        let Phase::LoggingIn(login) = &mut self.phase else {
            return Err(Error::usage("TLS can start only during the login"));
        };
        login
            .tls_started(trust, &mut self.framer, &mut self.session)
            .map_err(|error| self.fail(error))
    }

    /// Advances to the next event.
    ///
    /// An error ends the current reply. Unless it also [closed](Self::is_closed) the client, the
    /// next step goes on to the next reply.
    #[inline]
    pub fn step(&mut self) -> Result<Event> {
        if self.is_streaming && self.take_row() {
            self.has_row = true;
            return Ok(Event::Row);
        }
        self.step_in_general()
    }

    /// The row after [`Event::Row`], until the next step or read.
    #[inline]
    pub fn row(&self) -> Option<Row<'_>> {
        self.has_row.then(|| self.reader.layout.row(self.framer.message()))
    }

    /// The columns of the current result, or of the one that just ended.
    pub fn columns(&self) -> &Columns {
        self.reader.layout.columns()
    }

    /// How the latest result ended.
    pub fn done(&self) -> &Done {
        &self.reader.done
    }

    /// What is known of the server and the session.
    pub fn session(&self) -> &Session {
        &self.session
    }

    /// Gives up on every reply that is due: steps will read them without a word, errors included.
    /// A command of which no byte has been sent is withdrawn.
    pub fn abandon(&mut self) {
        let sent = self.framer.total_sent();
        while let Some(unsent) = self.expected.back().filter(|last| last.request.start >= sent) {
            self.framer.withdraw(unsent.request.start);
            self.expected.pop_back();
        }
        self.expected.iter_mut().for_each(|expected| expected.is_wanted = false);
        self.is_streaming = false;
    }

    /// Whether the client is logged in and open, with no reply due.
    pub fn is_idle(&self) -> bool {
        matches!(self.phase, Phase::Open) && self.expected.is_empty()
    }

    /// Whether the connection has ended for good.
    pub fn is_closed(&self) -> bool {
        matches!(self.phase, Phase::Closed(_))
    }

    /// Ends the connection, as when its socket has failed. Later calls report the first `cause`.
    pub fn close(&mut self, cause: Error) {
        if !self.is_closed() {
            self.phase = Phase::Closed(cause);
            self.is_streaming = false;
            self.has_row = false;
        }
    }

    fn fail(&mut self, error: Error) -> Error {
        self.close(error.clone());
        error
    }

    /// The hot path. Whatever is not plainly a row is left for the general one to judge.
    #[inline]
    fn take_row(&mut self) -> bool {
        let layout = &mut self.reader.layout;
        self.framer.next_message_if(|payload| {
            payload.first().is_some_and(|&first| first < OkPacket::END_TAG) && layout.fits(payload)
        })
    }

    fn step_in_general(&mut self) -> Result<Event> {
        self.has_row = false;
        self.is_streaming = false;
        let stepped = match &mut self.phase {
            Phase::Closed(cause) => return Err(closed(cause)),
            Phase::Open => self.read_replies(),
            Phase::LoggingIn(login) => {
                login.step(&mut self.framer, &mut self.session).map(|progress| match progress {
                    Progress::NeedInput => Ok(Event::NeedInput),
                    Progress::NeedTls => Ok(Event::NeedTls),
                    Progress::LoggedIn => {
                        self.phase = Phase::Open;
                        Ok(Event::Ready)
                    }
                })
            }
        };
        let event = stepped.map_err(|fatal| self.fail(fatal))??;
        if self.peer_hung_up && matches!(event, Event::NeedInput | Event::Ready) {
            return Err(self.fail(Error::new(ErrorKind::Io, "the server closed the connection")));
        }
        self.has_row = event == Event::Row;
        self.is_streaming = self.reader.is_among_rows()
            && self.expected.front().is_some_and(|expected| expected.is_wanted);
        Ok(event)
    }

    /// The outer error ends the connection. The inner one ends only the reply.
    fn read_replies(&mut self) -> Result<Result<Event>> {
        loop {
            if !self.framer.next_message()? {
                let is_waiting = !self.expected.is_empty() || self.framer.has_unread_input();
                return Ok(Ok(if is_waiting { Event::NeedInput } else { Event::Ready }));
            }
            let payload = self.framer.message();
            let sent = self.framer.total_sent();
            let expected = self.expected.front().filter(|expected| expected.request.end <= sent);
            let is_wanted = expected.is_some_and(|expected| expected.is_wanted);

            let last_event = if payload.first() == Some(&ErrPacket::TAG) {
                let refusal = ErrPacket::decode(payload)?;
                if expected.is_none() || self.framer.is_out_of_order() || is_farewell(refusal.code)
                {
                    return Err(refusal.into());
                }
                self.reader.restart();
                Err(refusal.into())
            } else {
                let Some(Expected { shape, .. }) = expected else {
                    return Err(Error::protocol(
                        "the server sent a message that nothing asked for",
                    ));
                };
                let (session, statements) = (&mut self.session, &mut self.statements);
                match self.reader.read(payload, &mut Scope { shape, session, statements })? {
                    Outcome::Partial(event) if is_wanted => return Ok(Ok(event)),
                    Outcome::Partial(_) | Outcome::Pending => continue,
                    Outcome::Final(event) => Ok(event),
                }
            };
            self.finish_reply();
            if is_wanted {
                return Ok(last_event);
            }
        }
    }

    fn finish_reply(&mut self) {
        self.expected.pop_front();
        match self.expected.front() {
            Some(next) => self.framer.set_sequence(next.sequence),
            None => self.framer.shrink(),
        }
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client")
            .field("session", &self.session)
            .field("replies_due", &self.expected.len())
            .field("is_closed", &self.is_closed())
            .finish_non_exhaustive()
    }
}

/// Whether a server hangs up after this error: shutdown, network faults, a kill, an idle timeout.
fn is_farewell(code: u16) -> bool {
    matches!(code, 1053 | 1152..=1157 | 1184 | 1927 | 3169 | 4031)
}

fn closed(cause: &Error) -> Error {
    Error::new(ErrorKind::Closed, "the connection is closed").with_source(cause.clone())
}
