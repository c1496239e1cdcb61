//! Chooses the host for a new connection.

use std::time::{Duration, Instant};

const FIRST_BACKOFF: Duration = Duration::from_millis(500);
const LONGEST_BACKOFF: Duration = Duration::from_secs(30);

/// Which of several hosts a new connection goes to. The others are tried if it fails.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub enum Balance {
    /// The first in the list.
    #[default]
    InOrder,
    /// Each in turn.
    RoundRobin,
    /// The one with the fewest of this pool's connections.
    LeastBusy,
}

#[derive(Debug)]
pub(super) struct Hosts {
    hosts: Vec<Host>,
    balance: Balance,
    next_in_turn: usize,
}

#[derive(Clone, Debug, Default)]
struct Host {
    open: usize,
    /// Connections of an earlier generation are not reused.
    generation: u64,
    backoff: Option<Backoff>,
}

#[derive(Clone, Copy, Debug)]
struct Backoff {
    since: Instant,
    length: Duration,
}

impl Host {
    fn is_resting(&self, now: Instant) -> bool {
        self.backoff.is_some_and(|backoff| now.duration_since(backoff.since) < backoff.length)
    }
}

impl Hosts {
    pub(super) fn new(count: usize, balance: Balance) -> Self {
        Self { hosts: vec![Host::default(); count], balance, next_in_turn: 0 }
    }

    /// A host that is resting comes last, but is still better than none.
    pub(super) fn open(&mut self, tried: &[usize], now: Instant) -> Option<(usize, u64)> {
        let count = self.hosts.len();
        let rank = |&index: &usize| {
            let host = &self.hosts[index];
            let preference = match self.balance {
                Balance::InOrder => index,
                Balance::RoundRobin => (index + count - self.next_in_turn) % count,
                Balance::LeastBusy => host.open,
            };
            (host.is_resting(now), preference)
        };
        let index = (0..count).filter(|index| !tried.contains(index)).min_by_key(rank)?;
        self.next_in_turn = (index + 1) % count;
        let host = &mut self.hosts[index];
        host.open += 1;
        // It rests on while this attempt lasts, so that only one borrower waits on a dead host.
        if let Some(backoff) = &mut host.backoff {
            backoff.since = now;
        }
        Some((index, host.generation))
    }

    pub(super) fn close(&mut self, index: usize) {
        self.hosts[index].open -= 1;
    }

    pub(super) fn report(&mut self, index: usize, is_healthy: bool, now: Instant) {
        let backoff = &mut self.hosts[index].backoff;
        let length = backoff.map_or(FIRST_BACKOFF, |last| LONGEST_BACKOFF.min(last.length * 2));
        *backoff = (!is_healthy).then_some(Backoff { since: now, length });
    }

    pub(super) fn distrust(&mut self, index: usize, generation: u64) {
        let host = &mut self.hosts[index];
        host.generation = host.generation.max(generation + 1);
    }

    pub(super) fn generation(&self, index: usize) -> u64 {
        self.hosts[index].generation
    }

    pub(super) fn open_count(&self) -> usize {
        self.hosts.iter().map(|host| host.open).sum()
    }
}
