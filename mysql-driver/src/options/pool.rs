//! A pool's sizes and times, and which servers it uses.

use std::time::Duration;

use mysql_proto::Result;
use mysql_proto::pool::{Balance, Limits};

use super::named::{Expected, Setting, flag, number, seconds};
use super::{Options, config_error};

/// When a pool resets the session of a connection that comes back.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub enum Reset {
    /// When the borrower may have left state behind. State that a stored function or a trigger has
    /// set without the server saying so goes unseen, and so does `LAST_INSERT_ID()`.
    #[default]
    WhenNeeded,
    /// Every time. That costs round trips, and the prepared statements.
    Always,
    /// Never. An open transaction is still rolled back.
    Never,
}

/// The kind of server to connect to.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub enum Role {
    /// Any. The server is not asked.
    #[default]
    Any,
    /// One that takes writes. A pool leaves it once it refuses one as read-only.
    Primary,
    /// One that is read-only.
    Replica,
}

#[derive(Clone, Debug)]
pub(crate) struct PoolOptions {
    pub(crate) limits: Limits,
    pub(crate) acquire_timeout: Option<Duration>,
    pub(crate) ping_after: Option<Duration>,
    pub(crate) reset: Reset,
    pub(crate) cleanup_timeout: Option<Duration>,
    pub(crate) balance: Balance,
}

impl Default for PoolOptions {
    fn default() -> Self {
        Self {
            limits: Limits::default(),
            acquire_timeout: Some(Duration::from_secs(30)),
            ping_after: Some(Duration::from_secs(10)),
            reset: Reset::default(),
            cleanup_timeout: Some(Duration::from_secs(2)),
            balance: Balance::default(),
        }
    }
}

impl PoolOptions {
    pub(crate) fn check(&self) -> Result<()> {
        let Limits { min_size, max_size, .. } = self.limits;
        if max_size < min_size.max(1) {
            return Err(config_error(
                "option `pool-max` must be at least 1, and at least `pool-min`",
            ));
        }
        Ok(())
    }
}

impl Options {
    /// How many connections a pool keeps open however idle they are. Default: 0.
    pub fn pool_min(mut self, connections: usize) -> Self {
        self.pool.limits.min_size = connections;
        self
    }

    /// The most connections that a pool opens. Default: 10.
    pub fn pool_max(mut self, connections: usize) -> Self {
        self.pool.limits.max_size = connections;
        self
    }

    /// How long a borrower waits for a connection, or for a server to come back. Default: 30 s.
    pub fn acquire_timeout(mut self, timeout: impl Into<Option<Duration>>) -> Self {
        self.pool.acquire_timeout = timeout.into();
        self
    }

    /// How long a pool keeps an unused connection beyond its minimum. Default: 10 minutes.
    pub fn idle_timeout(mut self, timeout: impl Into<Option<Duration>>) -> Self {
        self.pool.limits.idle_timeout = timeout.into();
        self
    }

    /// How long a pool reuses a connection, less up to a tenth at random. Default: 30 minutes.
    pub fn max_lifetime(mut self, lifetime: impl Into<Option<Duration>>) -> Self {
        self.pool.limits.max_lifetime = lifetime.into();
        self
    }

    /// How long a connection may be idle before a pool pings it at checkout. Keep it below the
    /// server's `wait_timeout`. Default: 10 seconds.
    pub fn ping_after(mut self, idle: impl Into<Option<Duration>>) -> Self {
        self.pool.ping_after = idle.into();
        self
    }

    /// When a pool resets a session.
    pub fn reset_connection(mut self, when: Reset) -> Self {
        self.pool.reset = when;
        self
    }

    /// How long a pool spends on a connection that came back busy or changed, before it closes it
    /// instead. Default: 2 seconds.
    pub fn cleanup_timeout(mut self, timeout: impl Into<Option<Duration>>) -> Self {
        self.pool.cleanup_timeout = timeout.into();
        self
    }

    /// How a pool spreads its connections over several hosts.
    pub fn balance(mut self, balance: Balance) -> Self {
        self.pool.balance = balance;
        self
    }

    /// Passes over the hosts that do not have this role, at one more round trip for each connect.
    pub fn target(mut self, role: Role) -> Self {
        self.role = role;
        self
    }
}

fn reset(value: &str) -> Result<Reset, Expected> {
    match (&*value.to_ascii_lowercase().replace('_', "-"), flag(value)) {
        ("when-needed", _) => Ok(Reset::WhenNeeded),
        ("always", _) | (_, Ok(true)) => Ok(Reset::Always),
        ("never", _) | (_, Ok(false)) => Ok(Reset::Never),
        _ => Err("when-needed, always or never"),
    }
}

fn balance(value: &str) -> Result<Balance, Expected> {
    match &*value.to_ascii_lowercase().replace('_', "-") {
        "in-order" => Ok(Balance::InOrder),
        "round-robin" => Ok(Balance::RoundRobin),
        "least-busy" => Ok(Balance::LeastBusy),
        _ => Err("in-order, round-robin or least-busy"),
    }
}

fn role(value: &str) -> Result<Role, Expected> {
    match &*value.to_ascii_lowercase() {
        "any" => Ok(Role::Any),
        "primary" => Ok(Role::Primary),
        "replica" => Ok(Role::Replica),
        _ => Err("any, primary or replica"),
    }
}

pub(super) const SETTINGS: &[Setting] = &[
    Setting::new("acquire-timeout", |options, value| Ok(options.acquire_timeout(seconds(value)?))),
    Setting::new("balance", |options, value| Ok(options.balance(balance(value)?))),
    Setting::new("cleanup-timeout", |options, value| Ok(options.cleanup_timeout(seconds(value)?))),
    Setting::new("idle-timeout", |options, value| Ok(options.idle_timeout(seconds(value)?))),
    Setting::new("max-lifetime", |options, value| Ok(options.max_lifetime(seconds(value)?))),
    Setting::new("ping-after", |options, value| Ok(options.ping_after(seconds(value)?))),
    Setting::new("pool-max", |options, value| Ok(options.pool_max(number(value)?))),
    Setting::new("pool-min", |options, value| Ok(options.pool_min(number(value)?))),
    Setting::new("reset-connection", |options, value| Ok(options.reset_connection(reset(value)?))),
    Setting::new("target", |options, value| Ok(options.target(role(value)?))),
];
