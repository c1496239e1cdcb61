//! What happens on connections, for metrics, logs and tests.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use mysql_proto::client::Packet;
use mysql_proto::{Error, ErrorClass};

use super::Options;
use super::named::{Setting, flag, seconds};

/// Hears of [`Event`]s, as any `Fn(&Event)` does. It runs inside the call, so keep it short.
pub trait Observer: Send + Sync + 'static {
    /// Something has happened.
    fn observe(&self, event: &Event<'_>);
}

impl<F: Fn(&Event<'_>) + Send + Sync + 'static> Observer for F {
    fn observe(&self, event: &Event<'_>) {
        self(event);
    }
}

/// Something that has happened. SQL has `?` for each literal, no comments and at most 4 KiB.
#[derive(Clone, Copy)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant says what its fields are")]
pub enum Event<'a> {
    /// A connection has been opened and set up.
    #[non_exhaustive]
    Connected { address: &'a dyn fmt::Display, took: Duration },
    /// An attempt at that has failed.
    #[non_exhaustive]
    ConnectFailed { address: &'a dyn fmt::Display, error: &'a Error },
    /// This host has taken a connection after another has failed to.
    #[non_exhaustive]
    FailedOver { address: &'a dyn fmt::Display },
    /// A query or a transaction is about to run again.
    #[non_exhaustive]
    Retry { cause: ErrorClass },
    /// A pool has reset a session that may have held state.
    Reset,
    /// A borrower has had to wait for its turn at a pool, and has got it or given up.
    #[non_exhaustive]
    PoolWait { took: Duration },
    /// A query, a batch or a commit has ended, or its rows have been dropped.
    #[non_exhaustive]
    Query { sql: &'a str, took: Duration, error: Option<&'a Error> },
    /// It has taken at least [`slow_query`](Options::slow_query).
    #[non_exhaustive]
    SlowQuery { sql: &'a str, took: Duration },
    /// It has left so many warnings.
    #[non_exhaustive]
    Warnings { sql: &'a str, count: u32 },
    /// With [`trace_packets`](Options::trace_packets): a line about one message.
    #[non_exhaustive]
    Packet { connection_id: u32, line: &'a dyn fmt::Display },
}

impl Event<'_> {
    /// The time that it has measured, under OpenTelemetry's name for that histogram.
    pub fn metric(&self) -> Option<(&'static str, Duration)> {
        match *self {
            Self::Connected { took, .. } => Some(("db.client.connection.create_time", took)),
            Self::PoolWait { took } => Some(("db.client.connection.wait_time", took)),
            Self::Query { took, .. } => Some(("db.client.operation.duration", took)),
            _ => None,
        }
    }

    #[cfg(feature = "tracing")]
    fn log(&self) {
        use tracing::{debug, info, trace, warn};
        match self {
            Self::Query { .. } => {}
            Self::Packet { .. } => trace!(target: "mysql", "{self}"),
            Self::Connected { .. }
            | Self::Reset
            | Self::PoolWait { .. }
            | Self::Warnings { .. } => {
                debug!(target: "mysql", "{self}");
            }
            Self::Retry { .. } => info!(target: "mysql", "{self}"),
            _ => warn!(target: "mysql", "{self}"),
        }
    }
}

/// A line for a log. A query's error is only its code or kind, since its text may quote a value.
impl fmt::Display for Event<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Connected { address, took } => write!(f, "connected to {address} in {took:.1?}"),
            Self::ConnectFailed { address, error } => {
                write!(f, "not connected to {address}: {error}")
            }
            Self::FailedOver { address } => write!(f, "failed over to {address}"),
            Self::Retry { cause } => write!(f, "retrying after {cause:?}"),
            Self::Reset => f.write_str("reset a session"),
            Self::PoolWait { took } => write!(f, "waited for the pool for {took:.1?}"),
            Self::Query { sql, took, error: None } => write!(f, "ran in {took:.1?}: {sql}"),
            Self::Query { sql, error: Some(error), .. } => match error.code() {
                Some(code) => write!(f, "failed with {code}: {sql}"),
                None => write!(f, "failed with {:?}: {sql}", error.kind()),
            },
            Self::SlowQuery { sql, took } => write!(f, "slow, at {took:.1?}: {sql}"),
            Self::Warnings { sql, count } => write!(f, "left {count} warning(s): {sql}"),
            Self::Packet { connection_id, line } => write!(f, "connection {connection_id} {line}"),
        }
    }
}

impl fmt::Debug for Event<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[derive(Clone, Default)]
pub(crate) struct Watching {
    observer: Option<Arc<dyn Observer>>,
    pub(crate) slow_query: Option<Duration>,
}

impl fmt::Debug for Watching {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watching").field("slow_query", &self.slow_query).finish_non_exhaustive()
    }
}

impl Options {
    /// Has `observer` hear of connects, queries, retries and the other [`Event`]s.
    pub fn observer(mut self, observer: impl Observer) -> Self {
        self.watching.observer = Some(Arc::new(observer));
        self
    }

    /// The time from which a query is an [`Event::SlowQuery`]. Default: none.
    pub fn slow_query(mut self, threshold: impl Into<Option<Duration>>) -> Self {
        self.watching.slow_query = threshold.into();
        self
    }

    /// Makes each message of the classic protocol an [`Event::Packet`], with its kind and size. It
    /// shows SQL without its literals, and no other content.
    pub fn trace_packets(mut self, enable: bool) -> Self {
        self.client.traces_packets = enable;
        self
    }

    /// Whether anyone would hear of an everyday event.
    #[inline]
    pub(crate) fn is_watched(&self) -> bool {
        #[cfg(feature = "tracing")]
        if tracing::event_enabled!(target: "mysql", tracing::Level::DEBUG) {
            return true;
        }
        self.watching.observer.is_some()
    }

    /// The clock is read only if it is.
    pub(crate) fn start_watch(&self) -> Option<Instant> {
        self.is_watched().then(Instant::now)
    }

    pub(crate) fn tell(&self, event: &Event<'_>) {
        #[cfg(feature = "tracing")]
        event.log();
        self.watching.observer.iter().for_each(|observer| observer.observe(event));
    }

    pub(crate) fn tell_packet(&self, connection_id: u32, packet: &Packet) {
        self.tell(&Event::Packet { connection_id, line: packet });
    }
}

pub(super) const SETTINGS: &[Setting] = &[
    Setting::new("slow-query", |options, value| Ok(options.slow_query(seconds(value)?))),
    Setting::new("trace-packets", |options, value| Ok(options.trace_packets(flag(value)?))),
];
