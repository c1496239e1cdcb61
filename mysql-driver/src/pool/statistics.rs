//! A pool's figures, and OpenTelemetry's names for them.

/// A pool's present state, and its totals so far.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub struct PoolStatistics {
    /// Connections that are open or being opened.
    pub open: usize,
    /// Those of them that nobody is using.
    pub idle: usize,
    /// Borrowers that wait for their turn.
    pub waiting: usize,
    /// Connections opened so far.
    pub connects: u64,
    /// Attempts to connect that failed.
    pub failed_connects: u64,
    /// Sessions that were reset because a borrower may have left state behind.
    pub resets: u64,
    /// Borrowers that gave up at `acquire-timeout`.
    pub timeouts: u64,
    /// The fewest connections that it keeps open.
    pub min_size: usize,
    /// The most that it opens.
    pub max_size: usize,
}

/// One figure, as OpenTelemetry's conventions name it.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub struct Metric {
    /// Such as `db.client.connection.count`.
    pub name: &'static str,
    /// Its attribute `db.client.connection.state`, if it has one.
    pub state: Option<&'static str>,
    /// Its value.
    pub value: u64,
}

impl PoolStatistics {
    /// Those figures that OpenTelemetry has a name for. [`Event::metric`](crate::Event::metric) gives the times.
    pub fn metrics(&self) -> impl Iterator<Item = Metric> + use<> {
        let figures = [
            ("db.client.connection.count", Some("idle"), self.idle as u64),
            (
                "db.client.connection.count",
                Some("used"),
                self.open.saturating_sub(self.idle) as u64,
            ),
            ("db.client.connection.idle.min", None, self.min_size as u64),
            ("db.client.connection.max", None, self.max_size as u64),
            ("db.client.connection.pending_requests", None, self.waiting as u64),
            ("db.client.connection.timeouts", None, self.timeouts),
        ];
        figures.into_iter().map(|(name, state, value)| Metric { name, state, value })
    }
}
