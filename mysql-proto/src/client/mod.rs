//! The client's state machine.

mod authentication;
mod batch;
mod change_user;
mod check;
mod chores;
mod codec;
mod commands;
mod config;
#[cfg(feature = "proxy")]
mod detached;
#[cfg(feature = "binlog")]
mod dump;
mod guess;
mod login;
mod opening;
mod pipelining;
mod queue;
mod reply;
mod request;
mod script;
mod statements;
mod submit;
mod trace;
mod transaction;
mod trust;
mod upload;
mod warning;
#[cfg(feature = "mysqlx")]
mod x;

use std::fmt;

use authentication::Terms;
#[doc(hidden)]
pub use batch::Batcher;
pub use chores::Baseline;
use codec::Codec;
pub use config::Config;
use login::{LogIn, Login, MAX_LOGIN_MESSAGE, Progress};
use queue::{Expected, Queue};
use reply::ReplyReader;
#[doc(hidden)]
pub use script::NOT_UTF8;
pub use statements::Statement;
use statements::StatementCache;
pub use submit::{Protocol, QueryOptions, Submitted};
use transaction::Watch;
pub use transaction::{Characteristics, Isolation};
pub use trust::PeerTrust;
pub use warning::Warning;

#[doc(inline)]
pub use crate::auth::policy::TlsPolicy;
use crate::frame::Framer;
#[doc(hidden)]
pub use crate::frame::tap::Packet;
use crate::message::{self, OkPacket};
use crate::row::{Columns, Row};
#[doc(hidden)]
pub use crate::session::{Abilities, InitConnect};
#[doc(inline)]
pub use crate::session::{Done, Session};
use crate::{Delivery, Error, ErrorKind, Result};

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
    pub(crate) framer: Framer,
    phase: Phase,
    codec: Codec,
    session: Session,
    queue: Queue,
    flow: Flow,
    reader: ReplyReader,
    statements: StatementCache,
    transaction: Watch,
}

enum Phase {
    LoggingIn(Box<dyn LogIn>),
    /// With what a change of user needs, if the protocol has that.
    Open(Option<Box<Terms>>),
    Closed(Error),
}

/// What is passing in bulk within the current reply.
#[derive(Clone, Copy, Eq, PartialEq)]
enum Flow {
    Nothing,
    /// The next message is most likely a row that the caller wants.
    Rows,
    /// The server reads a local file, and takes nothing else until it ends.
    File,
}

impl Flow {
    fn stop_rows(&mut self) {
        if *self == Self::Rows {
            *self = Self::Nothing;
        }
    }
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
    /// The server waits for [`Client::send_file_data`] and [`Client::end_file`].
    FileRequested,
    /// There is a [`progress`](Client::progress) report.
    Progress,
    /// There is a [`binlog_event`](Client::binlog_event).
    #[cfg(feature = "binlog")]
    Binlog,
}

impl Client {
    /// Creates a client that has yet to log in.
    #[cfg_attr(not(feature = "mysqlx"), expect(unused_mut))]
    pub fn new(config: Config) -> Self {
        let statements = StatementCache::new(config.statement_cache_size);
        let mut queue = Queue::new(config.pipeline_window);
        let mut session = Session::new(config.dialect());
        let mut framer = Framer::new(MAX_LOGIN_MESSAGE);
        framer.tap = config.traces_packets.then(Box::default);
        let (codec, login): (_, Box<dyn LogIn>) = match () {
            #[cfg(feature = "mysqlx")]
            () if config.x_protocol => {
                (session.status, framer.tap) = (message::Status::AUTOCOMMIT, None);
                session.kind = crate::session::ServerKind::Stock;
                queue.chores.push_back(chores::Chore::AskForSettings);
                (Codec::X(x::Reader::default()), Box::new(x::Login::new(config)))
            }
            () => (Codec::Classic, Box::new(Login::new(config))),
        };
        Self {
            framer,
            phase: Phase::LoggingIn(login),
            codec,
            session,
            queue,
            flow: Flow::Nothing,
            reader: ReplyReader::new(),
            statements,
            transaction: Watch::Off,
        }
    }

    /// Where the next bytes from the server go. Never empty. Ends the current row.
    pub fn read_space(&mut self) -> &mut [u8] {
        self.reader.has_row = false;
        self.framer.read_space()
    }

    /// Records that the first `len` bytes of [`read_space`](Self::read_space) were filled. As from
    /// a socket, 0 means that the server has hung up.
    pub fn received(&mut self, len: usize) {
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
        if self.flow == Flow::Rows && self.take_row() {
            self.reader.has_row = true;
            return Ok(Event::Row);
        }
        self.step_in_general()
    }

    /// The row after [`Event::Row`], until the next step or read.
    #[inline]
    pub fn row(&self) -> Option<Row<'_>> {
        #[cfg(feature = "mysqlx")]
        if let Codec::X(x) = &self.codec {
            return self.reader.has_row.then(|| self.reader.layout.row(&x.row));
        }
        self.reader.has_row.then(|| self.reader.layout.row(self.framer.message()))
    }

    /// The columns of the current result, or of the one that just ended.
    pub fn columns(&self) -> &Columns {
        self.reader.layout.columns()
    }

    /// How the latest result ended.
    pub fn done(&self) -> &Done {
        &self.reader.done
    }

    /// The latest progress report.
    pub fn progress(&self) -> &message::Progress {
        &self.reader.progress
    }

    /// Takes the session as it is now for the one that [`Session::is_changed`] compares with.
    #[doc(hidden)]
    pub fn mark_unchanged(&mut self) {
        (self.session.is_changed, self.session.is_beyond_reset) = (false, false);
    }

    /// What is known of the server and the session.
    pub fn session(&self) -> &Session {
        &self.session
    }

    /// Whether the client is logged in and open, with nothing due.
    pub fn is_idle(&self) -> bool {
        matches!(self.phase, Phase::Open(_)) && self.queue.is_empty()
    }

    /// Whether the connection has ended for good.
    pub fn is_closed(&self) -> bool {
        matches!(self.phase, Phase::Closed(_))
    }

    /// Why the connection has ended, if it has.
    pub fn close_cause(&self) -> Option<&Error> {
        match &self.phase {
            Phase::Closed(cause) => Some(cause),
            _ => None,
        }
    }

    /// Ends the connection, as when its socket has failed. Later calls report the first `cause`.
    pub fn close(&mut self, cause: Error) {
        if !self.is_closed() {
            self.phase = Phase::Closed(cause);
            self.flow.stop_rows();
            self.reader.has_row = false;
        }
    }

    /// Like [`close`](Self::close), and returns the error with its [`delivery`](Error::delivery).
    pub fn fail(&mut self, error: Error) -> Error {
        let delivery = error.delivery().unwrap_or_else(|| self.delivery());
        self.close(error.clone());
        error.with_delivery(delivery)
    }

    /// The hot path. Whatever is not plainly a row is left for the general one to judge.
    /// It stays a call, so that the layers above are small enough to inline into a caller's loop.
    #[inline(never)]
    fn take_row(&mut self) -> bool {
        let layout = &mut self.reader.layout;
        self.framer.next_message_if(|payload| {
            payload.first().is_some_and(|&first| first < OkPacket::END_TAG) && layout.fits(payload)
        })
    }

    fn step_in_general(&mut self) -> Result<Event> {
        self.reader.has_row = false;
        let stepped = match &mut self.phase {
            Phase::Closed(cause) => return Err(closed(cause)),
            Phase::Open(_) => self.read_replies(),
            Phase::LoggingIn(login) => match login.step(&mut self.framer, &mut self.session) {
                Ok(Progress::NeedInput) => Ok(Ok(Event::NeedInput)),
                Ok(Progress::NeedTls) => Ok(Ok(Event::NeedTls)),
                Ok(Progress::LoggedIn(terms)) => {
                    self.phase = Phase::Open(terms);
                    self.trace_login();
                    self.start_chores().map(|has_chore| {
                        Ok(if has_chore { Event::NeedInput } else { Event::Ready })
                    })
                }
                Err(fatal) => Err(fatal),
            },
        };
        let event = stepped.map_err(|fatal| self.fail(fatal))??;
        if self.framer.has_peer_hung_up() && matches!(event, Event::NeedInput | Event::Ready) {
            return Err(self.fail(Error::new(ErrorKind::Io, "the server closed the connection")));
        }
        self.reader.has_row = event == Event::Row;
        if self.reader.is_among_rows()
            && self.queue.expected.front().is_some_and(Expected::is_wanted)
        {
            self.flow = Flow::Rows;
        }
        Ok(event)
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client")
            .field("session", &self.session)
            .field("replies_due", &self.queue.expected.len())
            .field("is_closed", &self.is_closed())
            .finish_non_exhaustive()
    }
}

fn closed(cause: &Error) -> Error {
    Error::new(ErrorKind::Closed, "the connection is closed")
        .with_source(cause.clone())
        .with_delivery(Delivery::NotSent)
}
