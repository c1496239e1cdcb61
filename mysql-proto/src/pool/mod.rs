//! A pool's decisions: whose turn it is, which connection they get, which host a new one goes to,
//! and when one is too old. The caller supplies the lock, the clock and the connections.

mod hosts;
mod turns;

use std::time::{Duration, Instant};

pub use hosts::Balance;
use hosts::Hosts;
pub use turns::Ticket;
use turns::Turns;

/// A pool's sizes and times.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// How many connections stay open however idle they are. Default: 0.
    pub min_size: usize,
    /// The most that may be open. Default: 10.
    pub max_size: usize,
    /// How long one beyond `min_size` may be idle. Default: 10 minutes.
    pub idle_timeout: Option<Duration>,
    /// How long one may be reused, less up to a tenth so that they do not all end at once.
    /// Default: 30 minutes.
    pub max_lifetime: Option<Duration>,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            min_size: 0,
            max_size: 10,
            idle_timeout: Some(Duration::from_secs(600)),
            max_lifetime: Some(Duration::from_secs(1800)),
        }
    }
}

/// One connection's place in the pool, from before it is dialled until it is closed.
#[derive(Debug)]
#[must_use = "a seat must be given back, or the pool counts it for ever"]
pub struct Seat {
    host: usize,
    generation: u64,
    expires: Option<Instant>,
}

impl Seat {
    /// The host's position in the list.
    pub fn host(&self) -> usize {
        self.host
    }
}

/// A connection that nobody is using.
#[derive(Debug)]
#[non_exhaustive]
pub struct Idle<C> {
    /// The connection.
    pub connection: C,
    /// Its seat.
    pub seat: Seat,
    /// When it was put back.
    pub since: Instant,
}

/// The state of a pool of connections `C`, whose waiters are woken through `W`.
///
/// A borrower [joins](Self::join) the queue and [polls](Self::poll) its ticket. In its turn it
/// [takes an idle connection](Self::take_idle) or, if there is none, [takes a seat](Self::take_seat)
/// and connects. At the end it [puts the connection back](Self::put_back) or
/// [vacates](Self::vacate) the seat, and [leaves](Self::leave). Leaving is also how to give up.
#[derive(Debug)]
pub struct Policy<C, W> {
    limits: Limits,
    turns: Turns<W>,
    hosts: Hosts,
    /// The longest idle comes first.
    idle: Vec<Idle<C>>,
    retired: Vec<C>,
    is_closed: bool,
}

impl<C, W> Policy<C, W> {
    /// Creates an empty pool over `host_count` hosts.
    pub fn new(limits: Limits, host_count: usize, balance: Balance) -> Self {
        Self {
            turns: Turns::new(limits.max_size),
            hosts: Hosts::new(host_count, balance),
            limits,
            idle: Vec::new(),
            retired: Vec::new(),
            is_closed: false,
        }
    }

    /// Joins the queue. Turns come in the order of joining.
    pub fn join(&mut self) -> Ticket {
        self.turns.join()
    }

    /// Whether it is the ticket's turn. If not, what `waker` gives is kept for when it is.
    pub fn poll(&mut self, ticket: &Ticket, waker: impl FnOnce() -> W) -> bool {
        self.turns.poll(ticket, waker)
    }

    /// Ends a turn, or a wait. Returns whom to wake.
    #[must_use = "the next in line sleeps until it is woken"]
    pub fn leave(&mut self, ticket: Ticket) -> Option<W> {
        self.turns.leave(ticket)
    }

    /// The connection that was used last, which leaves the others to reach their idle timeout.
    pub fn take_idle(&mut self, now: Instant) -> Option<Idle<C>> {
        self.retire_idle(now);
        self.idle.pop()
    }

    /// A seat on the best host that is not among `tried`, or `None` if all are. `jitter` is any
    /// random number.
    pub fn take_seat(&mut self, tried: &[usize], now: Instant, jitter: u8) -> Option<Seat> {
        let (host, generation) = self.hosts.open(tried, now)?;
        let lifetime = self.limits.max_lifetime.map(|most| most - most / 2560 * jitter.into());
        Some(Seat { host, generation, expires: lifetime.and_then(|left| now.checked_add(left)) })
    }

    /// Records whether the seat's host could be reached and was of use. One that was not is tried
    /// last for a while.
    pub fn report(&mut self, seat: &Seat, is_healthy: bool, now: Instant) {
        self.hosts.report(seat.host, is_healthy, now);
    }

    /// Reuses no connection that is now open to the seat's host, as when its role has changed.
    pub fn distrust(&mut self, seat: &Seat) {
        self.hosts.distrust(seat.host, seat.generation);
    }

    /// Takes back a connection that is fit for the next borrower.
    pub fn put_back(&mut self, connection: C, seat: Seat, now: Instant) {
        let idle = Idle { connection, seat, since: now };
        if self.is_reusable(&idle.seat, now) { self.idle.push(idle) } else { self.retire(idle) }
    }

    /// Takes back the seat of a connection that has been closed, or was never made.
    pub fn vacate(&mut self, seat: Seat) {
        self.hosts.close(seat.host);
    }

    /// Whether the seat's connection would be kept if it were put back now.
    pub fn is_reusable(&self, seat: &Seat, now: Instant) -> bool {
        !self.is_closed
            && seat.expires.is_none_or(|expires| now < expires)
            && self.hosts.generation(seat.host) == seat.generation
    }

    /// Retires the idle connections that are too old or have been idle too long.
    pub fn retire_idle(&mut self, now: Instant) {
        while let Some(at) = self.idle.iter().position(|idle| !self.is_reusable(&idle.seat, now)) {
            let expired = self.idle.remove(at);
            self.retire(expired);
        }
        let Some(timeout) = self.limits.idle_timeout else { return };
        while self.open() > self.limits.min_size
            && self.idle.first().is_some_and(|idle| now.duration_since(idle.since) >= timeout)
        {
            let unused = self.idle.remove(0);
            self.retire(unused);
        }
    }

    /// The connections that the pool has let go of. Close them outside the lock.
    pub fn take_retired(&mut self) -> Vec<C> {
        std::mem::take(&mut self.retired)
    }

    /// Whether a connection should be opened though nobody asks for one, and a turn is free for it.
    pub fn is_below_minimum(&self) -> bool {
        !self.is_closed && self.open() < self.limits.min_size && self.turns.is_free()
    }

    /// Retires every idle connection, and each other one when it is put back. Returns the waiters.
    #[must_use = "the waiters sleep until they are woken"]
    pub fn close(&mut self, now: Instant) -> Vec<W> {
        self.is_closed = true;
        self.retire_idle(now);
        self.turns.take_wakers()
    }

    /// Whether [`close`](Self::close) has been called.
    pub fn is_closed(&self) -> bool {
        self.is_closed
    }

    /// How many connections are open or being opened.
    pub fn open(&self) -> usize {
        self.hosts.open_count()
    }

    /// How many of those are idle.
    pub fn idle(&self) -> usize {
        self.idle.len()
    }

    /// How many tickets wait for their turn.
    pub fn waiting(&self) -> usize {
        self.turns.waiting()
    }

    fn retire(&mut self, idle: Idle<C>) {
        self.vacate(idle.seat);
        self.retired.push(idle.connection);
    }
}
