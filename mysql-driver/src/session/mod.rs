//! Establishes a session: the login, the set-up, the choice of a host, and a kill's second connection.

mod cancel;
mod connect;
mod failover;
mod login;
mod renewal;
mod secrets;
mod setup;

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

pub use cancel::CancelHandle;
pub(crate) use connect::connect_host;
pub(crate) use failover::{connect, is_passing, would_fail_everywhere};
use mysql_proto::client::InitConnect;
#[cfg(test)]
pub(crate) use setup::demand;

use crate::Options;
use crate::link::Link;

/// A link that is logged in and set up.
pub(crate) struct Established {
    pub(crate) link: Link,
    pub(crate) setup: Setup,
}

/// What the set-up of a connection has come to, and a reset has to bring about again.
#[derive(Default)]
pub(crate) struct Setup {
    is_checked: bool,
    /// Whether the server reports changes of state.
    pub(crate) is_tracked: bool,
    init_connect: InitConnect,
    /// Whether it is known that `init_connect` did run.
    has_run_init_connect: bool,
    pub(crate) has_changed_user: bool,
    /// The database that its owner takes for the clean one.
    pub(crate) home_database: Option<String>,
    /// Whether its pool has put it into another, for a shard.
    pub(crate) is_away: bool,
    /// The options with all hosts, if there are several.
    all_hosts: Option<Arc<Options>>,
}

impl Deref for Established {
    type Target = Link;

    #[inline]
    fn deref(&self) -> &Link {
        &self.link
    }
}

impl DerefMut for Established {
    #[inline]
    fn deref_mut(&mut self) -> &mut Link {
        &mut self.link
    }
}
