use std::time::Duration;

/// Keeps every sum with a time in range, here and on the server.
const CENTURY: Duration = Duration::from_secs(100 * 365 * 86_400);

/// How a [`Listener`](super::Listener) waits, and what it cleans up.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct ListenOptions {
    poll_interval: Option<Duration>,
    pub(super) uses_binlog: bool,
    pub(super) keep_for: Duration,
    pub(super) retry_for: Option<Duration>,
}

impl Default for ListenOptions {
    fn default() -> Self {
        Self {
            poll_interval: None,
            uses_binlog: true,
            keep_for: Duration::from_secs(3600),
            retry_for: Some(Duration::from_secs(60)),
        }
    }
}

impl ListenOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// How often to look when nothing has woken the listener. Default: 100 ms, or 1 s while the
    /// binlog wakes it.
    pub fn poll_interval(self, period: Duration) -> Self {
        Self { poll_interval: Some(period.clamp(Duration::from_millis(1), CENTURY)), ..self }
    }

    /// Leaves the binlog alone, even if the account may read it.
    pub fn poll_only(self) -> Self {
        Self { uses_binlog: false, ..self }
    }

    /// How long notifications stay for slower listeners, before this one deletes them. That goes
    /// for all channels, so the shortest time among a database's listeners counts. Default: 1 hour.
    pub fn keep_for(self, period: Duration) -> Self {
        Self { keep_for: period.min(CENTURY), ..self }
    }

    /// How long to go on trying after a lost connection. `None` is for ever. Default: 60 s.
    pub fn retry_for(self, limit: impl Into<Option<Duration>>) -> Self {
        Self { retry_for: limit.into(), ..self }
    }

    pub(super) fn longest_pause(&self, has_binlog: bool) -> Duration {
        self.poll_interval.unwrap_or(Duration::from_millis(if has_binlog { 1000 } else { 100 }))
    }
}
