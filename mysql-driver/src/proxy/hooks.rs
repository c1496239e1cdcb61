use std::fmt;

use mysql_proto::relay::Relayed;
use mysql_proto::server::Session;
use mysql_proto::{Error, ErrorKind, Result};

use super::{Backend, Stay};
use crate::{Options, Traffic};

/// Your own code at the turning points of a connection. It runs on the connection's task, so it
/// must not block.
pub trait Hooks: Send + Sync + 'static {
    /// A client has proved who it is, at login or in a change of user. An error refuses it.
    fn handshake(&self, _session: &Session) -> Result<()> {
        Ok(())
    }

    /// Picks the backend for a login or a move. The candidates are not being drained and have not
    /// been tried yet; the healthy come first, the least busy first among those. When the proxy
    /// rebalances, the session's own backend is the last, and picking that keeps it there.
    fn route<'b>(&self, _session: &Session, candidates: &'b [Backend]) -> Option<&'b Backend> {
        candidates.first()
    }

    /// Changes how the proxy logs in to a backend for this client, as to give it its own account.
    fn backend_options(&self, _session: &Session, options: Options) -> Options {
        options
    }

    /// A command is about to be passed on. An error is its answer instead; make one with
    /// [`Error::server`]. Commands that have no reply are not shown.
    fn command(&self, _session: &Session, _command: Relayed<'_>) -> Result<()> {
        Ok(())
    }

    /// A command has ended. These are the connection's totals.
    fn traffic(&self, _session: &Session, _traffic: ProxyTraffic) {}

    /// A session has moved.
    fn moved(&self, _session: &Session, _from: &Backend, _to: &Backend) {}

    /// A session stays on a backend that is being drained, for a new reason that will not pass by
    /// itself.
    fn stayed(&self, _session: &Session, _on: &Backend, _why: &Stay) {}

    /// A connection has ended, logged in or not.
    fn closed(&self, _session: &Session, _ending: &Ending) {}
}

/// The bytes that the proxy has sent and received for one client.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub struct ProxyTraffic {
    /// On the client's socket.
    pub client: Traffic,
    /// On the sockets to its backends.
    pub backend: Traffic,
}

/// How a connection has ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Ending {
    /// Who ended it.
    pub party: Party,
    /// Why.
    pub cause: Cause,
    /// The details, unless it ended in good order.
    pub error: Option<Error>,
    /// Its totals.
    pub traffic: ProxyTraffic,
}

/// One of the three that take part in a connection.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Party {
    /// The client.
    Client,
    /// The proxy.
    Proxy,
    /// The backend.
    Backend,
}

/// The kind of reason that a connection has ended for.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Cause {
    /// The client left between commands, or the proxy shut down.
    Finished,
    /// A socket broke, timed out or carried nonsense.
    Network,
    /// A login failed for another reason than its credentials.
    Handshake,
    /// Credentials were refused.
    Auth,
    /// The backend hung up with an error, as after a `KILL` or its idle timeout.
    Sql,
}

impl Ending {
    pub(super) fn new(party: Party, cause: Cause, error: impl Into<Option<Error>>) -> Self {
        Self { party, cause, error: error.into(), traffic: ProxyTraffic::default() }
    }

    pub(super) fn of_client(error: Error) -> Self {
        match error.kind() {
            ErrorKind::Closed => Self::new(Party::Proxy, Cause::Finished, error),
            _ => Self::new(Party::Client, Cause::Network, error),
        }
    }
}

impl fmt::Display for Ending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}, {:?}", self.party, self.cause)?;
        self.error.as_ref().map_or(Ok(()), |error| write!(f, ": {error}"))
    }
}
