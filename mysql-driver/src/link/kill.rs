//! Keeps a `KILL QUERY` from hitting the wrong statement.
//!
//! A kill takes time to arrive, and hits whatever runs by then. So the connection starts nothing new
//! while one is under way, and one that is still connecting when its statement ends is dropped.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use mysql_proto::Result;

use super::Link;
use crate::Options;
use crate::runtime::{BoxFuture, Deadline, Runtime};

/// How long a kill may take, and then how long its statement may take to stop.
pub(super) const GRACE: Duration = Duration::from_secs(5);
const TIME_TO_STOP: &str = "the time to stop a statement";

/// Which session of which server a connection is, by the server's own word.
pub(crate) type Identity = (u64, String);

/// Sends a kill. That takes a second connection, which only the maker of a link can open.
pub(crate) type SendKill = fn(Arc<Target>) -> BoxFuture<'static, Result<()>>;

/// The session that a kill is for, and the way to its server.
pub(crate) struct Target {
    pub(crate) runtime: Arc<dyn Runtime>,
    pub(crate) options: Arc<Options>,
    pub(crate) connection_id: u64,
    pub(crate) server: Option<String>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// Counts the connection's operations.
    operation: u64,
    is_requested: bool,
    kills_under_way: usize,
    aftermath: Aftermath,
    /// When a kill for the current operation last ended.
    killed_at: Option<Instant>,
    waiter: Option<Waker>,
    /// The connection is closed or back in its pool.
    is_detached: bool,
}

/// What kills have left for the connection's next operation to deal with, mildest first.
#[derive(Clone, Copy, Default, Eq, Ord, PartialEq, PartialOrd)]
pub(crate) enum Aftermath {
    #[default]
    Nothing,
    Killed,
    /// A kill was sent but never answered, so it may strike at any time.
    Unanswered,
}

impl Target {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns the operation that is to be stopped, unless it is too late.
    pub(crate) fn request(&self) -> Option<u64> {
        let mut state = self.state();
        state.is_requested = true;
        (!state.is_detached).then_some(state.operation)
    }

    pub(crate) fn start_kill(&self, operation: u64) -> Option<Kill<'_>> {
        let mut state = self.state();
        (state.operation == operation && !state.is_detached).then(|| {
            state.kills_under_way += 1;
            Kill { target: self, aftermath: Aftermath::Unanswered }
        })
    }
}

/// Holds the connection back while it lives.
pub(crate) struct Kill<'a> {
    target: &'a Target,
    pub(crate) aftermath: Aftermath,
}

impl Drop for Kill<'_> {
    fn drop(&mut self) {
        let mut state = self.target.state();
        state.kills_under_way -= 1;
        state.aftermath = state.aftermath.max(self.aftermath);
        state.killed_at = Some(Instant::now());
        let waiter = state.waiter.take();
        drop(state);
        waiter.into_iter().for_each(Waker::wake);
    }
}

/// The connection's end of its handles. Only a connection that has given one out has it.
pub(super) struct Canceller(Arc<Target>);

impl Canceller {
    /// Is ready once no kill is under way. From then on, none is sent for an earlier operation.
    pub(crate) fn poll_next_operation(&self, cx: &Context<'_>) -> Poll<Aftermath> {
        let mut state = self.0.state();
        if state.kills_under_way > 0 {
            state.waiter = Some(cx.waker().clone());
            return Poll::Pending;
        }
        state.operation += 1;
        (state.is_requested, state.killed_at) = (false, None);
        Poll::Ready(std::mem::take(&mut state.aftermath))
    }

    /// When the current operation should have ended, if it has been killed.
    pub(crate) fn end_of_grace(&self) -> Option<Deadline> {
        Deadline::after(self.0.state().killed_at?, GRACE, TIME_TO_STOP)
    }

    pub(crate) fn is_requested(&self) -> bool {
        self.0.state().is_requested
    }

    /// Returns whether no kill can reach the connection any more.
    pub(crate) fn detach(&self) -> bool {
        let mut state = self.0.state();
        state.is_detached = true;
        state.kills_under_way == 0 && state.aftermath == Aftermath::Nothing
    }
}

impl Drop for Canceller {
    fn drop(&mut self) {
        self.detach();
    }
}

impl Link {
    pub(crate) fn kill_target(&mut self) -> Arc<Target> {
        if let Some(canceller) = &self.canceller {
            return canceller.0.clone();
        }
        let (connection_id, server) = self.identity.clone().unzip();
        let target = Arc::new(Target {
            runtime: self.runtime().clone(),
            options: Arc::new(self.options().for_kill(self.peer)),
            connection_id: connection_id.unwrap_or(self.client.session().connection_id().into()),
            server,
            state: Mutex::new(State { is_detached: self.client.is_closed(), ..State::default() }),
        });
        self.canceller = Some(Canceller(target.clone()));
        target
    }
}

pub(crate) fn grace() -> Option<Deadline> {
    Deadline::within(GRACE, TIME_TO_STOP)
}
