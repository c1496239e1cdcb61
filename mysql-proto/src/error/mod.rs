//! The one error type.

mod class;
pub mod codes;
mod conversion;
mod report;
mod subject;

use std::borrow::Cow;
use std::sync::Arc;
use std::{error, fmt, io};

pub use class::ErrorClass;
pub use conversion::ConversionError;
pub(crate) use conversion::refuse;
pub use report::BatchReport;

/// A result whose error defaults to [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Anything that can go wrong.
///
/// Match on [`kind`](Self::kind) and [`code`](Self::code), never on the text. Whether the
/// connection can still be used is the connection's to say, not the error's.
#[derive(Clone)]
pub struct Error(Box<Details>);

// Its source is only ever read. Types that hold an error, such as a stream's `Change`, count on this.
impl std::panic::UnwindSafe for Error {}
impl std::panic::RefUnwindSafe for Error {}

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    message: Cow<'static, str>,
    delivery: Option<Delivery>,
    batch_report: Option<Arc<BatchReport>>,
    code: Option<u16>,
    sqlstate: Option<[u8; 5]>,
    has_bare_key: bool,
    source: Option<Arc<dyn error::Error + Send + Sync>>,
}

/// The broad cause of an [`Error`].
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The server sent an error, whose number is [`Error::code`].
    Server,
    /// The network failed, or the peer hung up.
    Io,
    /// A deadline passed.
    Timeout,
    /// The connection had already been closed, by an earlier failure or on purpose.
    Closed,
    /// The peer sent something that the protocol does not allow.
    Protocol,
    /// TLS could not be set up.
    Tls,
    /// The client cannot or may not answer the server's challenge. A wrong password is a
    /// [`Server`](Self::Server) error.
    Auth,
    /// An option is unknown, malformed or at odds with another.
    Config,
    /// A call was made with the wrong arguments or at the wrong time.
    Usage,
    /// A value does not fit the type asked for.
    Conversion,
    /// A query returned no row, where the call needs one.
    NoRow,
    /// A query returned several rows, where the call allows one.
    TooManyRows,
    /// A reader or a stream that was to supply data for the server failed.
    Reader,
    /// A message is larger than the limit set for it.
    TooLarge,
    /// The server is a replica where a primary was asked for, or the reverse.
    WrongRole,
    /// A listener has missed notifications, which are no longer stored.
    Missed,
    /// Migrations and their history do not fit together. The message says what to do.
    Migration,
    /// The writer that rows were exported to has failed.
    Writer,
}

/// What became of the statement that a broken connection or a timeout interrupted.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
pub enum Delivery {
    /// It has not run, so running it again is safe.
    NotSent,
    /// It may have run, in whole or in part.
    Unknown,
}

impl Error {
    /// Creates an error with a message that names its cause.
    #[cold]
    pub fn new(kind: ErrorKind, message: impl Into<Cow<'static, str>>) -> Self {
        let message = message.into();
        Self(Box::new(Details {
            kind,
            message,
            delivery: None,
            batch_report: None,
            code: None,
            sqlstate: None,
            has_bare_key: false,
            source: None,
        }))
    }

    /// Creates an error as a server sends one. A `sqlstate` that is not five letters or digits is
    /// replaced by the general `HY000`.
    pub fn server(code: u16, sqlstate: &str, message: impl Into<Cow<'static, str>>) -> Self {
        let state = <[u8; 5]>::try_from(sqlstate.as_bytes()).ok();
        let state = state.filter(|state| state.iter().all(u8::is_ascii_alphanumeric));
        let mut error = Self::new(ErrorKind::Server, message);
        (error.0.code, error.0.sqlstate) = (Some(code), state.or(Some(*b"HY000")));
        error
    }

    /// Attaches the underlying error, and appends its text to the message.
    #[must_use]
    pub fn with_source(mut self, source: impl Into<Box<dyn error::Error + Send + Sync>>) -> Self {
        let source = source.into();
        self.0.message = format!("{}: {source}", self.0.message).into();
        self.0.source = Some(source.into());
        self
    }

    /// Puts `context` in front of the message.
    #[must_use]
    pub fn with_context(mut self, context: impl fmt::Display) -> Self {
        self.0.message = format!("{context}: {}", self.0.message).into();
        self
    }

    /// Records what became of the statement.
    #[must_use]
    pub fn with_delivery(mut self, delivery: Delivery) -> Self {
        self.0.delivery = Some(delivery);
        self
    }

    /// Whether the statement may have run. Every error that ends or prevents a connection has
    /// this, and so does every timeout.
    pub fn delivery(&self) -> Option<Delivery> {
        self.0.delivery
    }

    /// What became of each row, if this is the failure of a batch that had begun.
    pub fn batch_report(&self) -> Option<&BatchReport> {
        self.0.batch_report.as_deref()
    }

    pub(crate) fn with_batch_report(mut self, report: BatchReport) -> Self {
        self.0.batch_report = Some(Arc::new(report));
        self
    }

    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The server's error number, such as 1062 for a duplicate key.
    pub fn code(&self) -> Option<u16> {
        self.0.code
    }

    /// The server's five-character SQLSTATE. Errors that replace the greeting have none.
    pub fn sqlstate(&self) -> Option<&str> {
        str::from_utf8(self.0.sqlstate.as_ref()?).ok()
    }

    /// What went wrong, without the code and SQLSTATE.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    pub(crate) fn from_server(code: u16, sqlstate: Option<[u8; 5]>, message: String) -> Self {
        let mut error = Self::new(ErrorKind::Server, message);
        (error.0.code, error.0.sqlstate) = (Some(code), sqlstate);
        error
    }

    #[cold]
    pub(crate) fn protocol(message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(ErrorKind::Protocol, message)
    }

    #[cold]
    pub(crate) fn usage(message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(ErrorKind::Usage, message)
    }
}

impl From<io::Error> for Error {
    fn from(source: io::Error) -> Self {
        match source.kind() {
            io::ErrorKind::TimedOut => Self::new(ErrorKind::Timeout, "timed out"),
            _ => Self::new(ErrorKind::Io, "I/O failed"),
        }
        .with_source(source)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.code(), self.sqlstate()) {
            (Some(code), Some(sqlstate)) => write!(f, "ERROR {code} ({sqlstate}): ")?,
            (Some(code), None) => write!(f, "ERROR {code}: ")?,
            (None, _) => {}
        }
        f.write_str(self.message())
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}({:?})", self.kind(), self.to_string())
    }
}

impl error::Error for Error {
    fn source(&self) -> Option<&(dyn error::Error + 'static)> {
        Some(self.0.source.as_deref()?)
    }
}
