//! A pool of connections. Its decisions are the core's; this supplies the lock, clock and sockets.

mod checkout;
mod errands;
mod give_back;
mod held;
mod keeper;
mod lender;
mod statistics;

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll, Waker};
use std::time::Instant;

use errands::Errands;
pub(crate) use held::Held;
pub(crate) use lender::Lender;
use mysql_proto::pool::{Policy, Seat, Ticket};
use mysql_proto::{Error, Result};
pub use statistics::{Metric, PoolStatistics};

use crate::runtime::{BoxFuture, Runtime};
use crate::session::Established;
use crate::{Options, Reset};

pub(crate) type Hook =
    Box<dyn Fn(Box<Established>) -> BoxFuture<'static, Result<Box<Established>>> + Send + Sync>;

/// What a pool's handles, borrowers and tasks have in common.
pub(crate) struct Shared {
    runtime: Arc<dyn Runtime>,
    pub(crate) options: Options,
    /// The options for each host alone.
    hosts: Vec<Arc<Options>>,
    hook: Option<Hook>,
    has_keeper: AtomicBool,
    errands: Errands,
    state: Mutex<State>,
}

struct State {
    policy: Policy<Box<Established>, Waker>,
    totals: PoolStatistics,
    /// Why the latest attempt to connect failed, if it did.
    connect_error: Option<Error>,
    closers: Vec<Waker>,
}

impl Shared {
    pub(crate) fn start(
        runtime: Arc<dyn Runtime>,
        mut options: Options,
        hook: Option<Hook>,
    ) -> Result<Arc<Self>> {
        options.pool.check()?;
        options.tracks_state = options.pool.reset == Reset::WhenNeeded;
        let hosts: Vec<_> =
            (0..options.host_count()).map(|at| Arc::new(options.for_host(at))).collect();
        let policy = Policy::new(options.pool.limits.clone(), hosts.len(), options.pool.balance);
        let state = State {
            policy,
            totals: PoolStatistics::default(),
            connect_error: None,
            closers: Vec::new(),
        };
        let (state, has_keeper) = (Mutex::new(state), AtomicBool::new(false));
        let shared = Arc::new(Self {
            runtime,
            options,
            hosts,
            hook,
            has_keeper,
            errands: Errands::default(),
            state,
        });
        if shared.options.pool.limits.min_size > 0 {
            keeper::ensure_running(&shared);
        }
        Ok(shared)
    }

    /// Runs `change` under the lock. Sockets are closed and tasks woken only after it is released.
    fn with<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let outcome = change(&mut state);
        let retired = state.policy.take_retired();
        let is_drained = state.policy.is_closed() && state.policy.open() == 0;
        let closers = if is_drained { std::mem::take(&mut state.closers) } else { Vec::new() };
        drop(state);
        drop(retired);
        closers.into_iter().for_each(Waker::wake);
        outcome
    }

    pub(crate) async fn close(&self) {
        self.with(|state| state.policy.close(Instant::now())).into_iter().for_each(Waker::wake);
        self.wait_until(|cx| self.poll_drained(cx).is_ready(), None).await;
    }

    fn poll_drained(&self, cx: &Context<'_>) -> Poll<()> {
        self.with(|state| {
            if state.policy.open() == 0 {
                return Poll::Ready(());
            }
            if !state.closers.iter().any(|waker| waker.will_wake(cx.waker())) {
                state.closers.push(cx.waker().clone());
            }
            Poll::Pending
        })
    }

    pub(crate) fn statistics(&self) -> PoolStatistics {
        self.with(|State { policy, totals, .. }| PoolStatistics {
            open: policy.open(),
            idle: policy.idle(),
            waiting: policy.waiting(),
            min_size: self.options.pool.limits.min_size,
            max_size: self.options.pool.limits.max_size,
            ..*totals
        })
    }
}

/// A borrower's ticket, and the seat of its connection. However it ends, both go back.
pub(crate) struct Slot {
    shared: Arc<Shared>,
    /// Empty only while this is being dropped.
    ticket: Option<Ticket>,
    seat: Option<Seat>,
}

impl Slot {
    /// Ends the turn, and leaves `link`, if there is one, for the next borrower.
    fn end(&mut self, link: Option<Box<Established>>) {
        let Some(ticket) = self.ticket.take() else { return };
        let next = self.shared.with(|state| {
            match (self.seat.take(), link) {
                (Some(seat), Some(link)) => state.policy.put_back(link, seat, Instant::now()),
                (Some(seat), None) => state.policy.vacate(seat),
                (None, _) => {}
            }
            state.policy.leave(ticket)
        });
        next.into_iter().for_each(Waker::wake);
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.end(None);
    }
}
