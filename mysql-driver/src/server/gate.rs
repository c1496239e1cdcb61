//! Counts a server's connections, and tells them and its listeners of a shutdown.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU8, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker};

use mysql_proto::{Error, Result, codes};

#[derive(Clone, Copy, Eq, PartialEq)]
pub(crate) enum Stage {
    Open,
    Draining,
    Closed,
}

pub(crate) struct Gate {
    stage: AtomicU8,
    max_connections: usize,
    first_id: u32,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    last_id: u32,
    members: HashMap<u32, Waker>,
    connections: usize,
    closers: Vec<Waker>,
}

/// A connection's or a listener's place.
pub(crate) struct Pass {
    gate: Arc<Gate>,
    pub(super) id: u32,
    is_connection: bool,
    waker: Waker,
}

impl Gate {
    pub(super) fn new(max_connections: usize, first_id: u32) -> Arc<Self> {
        Arc::new(Self {
            stage: AtomicU8::new(0),
            max_connections,
            first_id,
            state: Mutex::default(),
        })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn stage(&self) -> Stage {
        [Stage::Open, Stage::Draining, Stage::Closed][usize::from(self.stage.load(SeqCst))]
    }

    pub(super) fn connections(&self) -> usize {
        self.state().connections
    }

    pub(super) fn enter(self: &Arc<Self>, is_connection: bool) -> Result<Pass> {
        let mut state = self.state();
        if self.stage() != Stage::Open {
            return Err(shutting_down());
        }
        if is_connection && state.connections >= self.max_connections {
            return Err(Error::server(
                codes::TOO_MANY_CONNECTIONS,
                "08004",
                "Too many connections",
            ));
        }
        // Some clients take an id for signed. Listeners use the numbers above those.
        let ids = if is_connection { self.first_id..=i32::MAX as u32 } else { 1 << 31..=u32::MAX };
        let mut id = state.last_id;
        while {
            id = Some(id + 1).filter(|next| ids.contains(next)).unwrap_or(*ids.start());
            state.members.contains_key(&id)
        } {}
        if is_connection {
            (state.last_id, state.connections) = (id, state.connections + 1);
        }
        state.members.insert(id, Waker::noop().clone());
        Ok(Pass { gate: self.clone(), id, is_connection, waker: Waker::noop().clone() })
    }

    pub(super) fn advance(&self, stage: Stage) {
        self.stage.fetch_max(stage as u8, SeqCst);
        self.wake(|_| true);
    }

    /// Wakes the members whose ids are picked.
    pub(crate) fn wake(&self, is_picked: impl Fn(u32) -> bool) {
        let state = self.state();
        let picked = state.members.iter().filter(|(id, _)| is_picked(**id));
        let wakers: Vec<_> = picked.map(|(_, waker)| waker.clone()).collect();
        drop(state);
        wakers.into_iter().for_each(Waker::wake);
    }

    pub(super) fn poll_empty(&self, cx: &Context<'_>) -> Poll<()> {
        let mut state = self.state();
        if state.connections == 0 {
            return Poll::Ready(());
        }
        if !state.closers.iter().any(|waker| waker.will_wake(cx.waker())) {
            state.closers.push(cx.waker().clone());
        }
        Poll::Pending
    }
}

impl Pass {
    /// The stage now. `waker` hears of the next.
    pub(crate) fn watch(&mut self, waker: &Waker) -> Stage {
        if !self.waker.will_wake(waker) {
            self.waker = waker.clone();
            self.gate.state().members.insert(self.id, waker.clone());
        }
        self.gate.stage()
    }
}

impl Drop for Pass {
    fn drop(&mut self) {
        let mut state = self.gate.state();
        state.members.remove(&self.id);
        state.connections -= usize::from(self.is_connection);
        let closers =
            if state.connections == 0 { std::mem::take(&mut state.closers) } else { vec![] };
        drop(state);
        closers.into_iter().for_each(Waker::wake);
    }
}

pub(crate) fn shutting_down() -> Error {
    Error::server(codes::SERVER_SHUTDOWN, "08S01", "Server shutdown in progress")
}
