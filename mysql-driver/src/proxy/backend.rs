use std::collections::BTreeMap;
use std::fmt;
use std::future::poll_fn;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Poll, Waker};

use mysql_proto::Error;
use mysql_proto::relay::Obstacle;

use crate::Options;
use crate::server::gate::Gate;

/// One of a proxy's servers. Clones are handles on the same one.
#[derive(Clone)]
pub struct Backend(Arc<Inner>);

struct Inner {
    options: Options,
    gate: Arc<Gate>,
    is_draining: AtomicBool,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    failure: Option<Error>,
    /// By the id that the client knows.
    guests: BTreeMap<u32, Guest>,
    waiters: Vec<Waker>,
}

#[derive(Clone, Default)]
struct Guest {
    user: String,
    /// Its id on the backend, once it has logged in there.
    backend_id: Option<u32>,
    stay: Option<Stay>,
}

/// Why a session is still on a backend that is being drained.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Stay {
    /// It holds something that cannot move, for now or for good.
    Obstacle(Obstacle),
    /// Its latest move has failed, and will be tried again.
    Failure(Error),
}

impl Backend {
    pub(super) fn new(options: Options, failure: Option<Error>, gate: Arc<Gate>) -> Self {
        let state = Mutex::new(State { failure, ..State::default() });
        Self(Arc::new(Inner { options, gate, is_draining: AtomicBool::new(false), state }))
    }

    /// Its host and port, or its socket's path.
    pub fn address(&self) -> String {
        self.0.options.address().to_string()
    }

    /// Why its latest health check or login has failed. `None` means that it is healthy.
    pub fn failure(&self) -> Option<Error> {
        self.state().failure.clone()
    }

    /// How many clients it has.
    pub fn connections(&self) -> usize {
        self.state().guests.len()
    }

    /// Gives it no new clients, and moves each that it has at its next safe point.
    pub fn drain(&self) {
        self.0.is_draining.store(true, SeqCst);
        let guests = self.state().guests.clone();
        self.0.gate.wake(|id| guests.contains_key(&id));
    }

    /// Gives it new clients again.
    pub fn resume(&self) {
        self.0.is_draining.store(false, SeqCst);
        self.state().guests.values_mut().for_each(|guest| guest.stay = None);
    }

    /// Whether it is being drained, or has been.
    pub fn is_draining(&self) -> bool {
        self.0.is_draining.load(SeqCst)
    }

    /// The ids of the clients that have failed to move so far, and why.
    pub fn stays(&self) -> Vec<(u32, Stay)> {
        self.state()
            .guests
            .iter()
            .filter_map(|(&id, guest)| Some((id, guest.stay.clone()?)))
            .collect()
    }

    /// Waits until it has no clients. Safe to cancel.
    pub async fn until_empty(&self) {
        poll_fn(|cx| {
            let mut state = self.state();
            if state.guests.is_empty() {
                return Poll::Ready(());
            }
            if !state.waiters.iter().any(|waker| waker.will_wake(cx.waker())) {
                state.waiters.push(cx.waker().clone());
            }
            Poll::Pending
        })
        .await;
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn options(&self) -> &Options {
        &self.0.options
    }

    pub(super) fn set_failure(&self, failure: Option<Error>) {
        self.state().failure = failure;
    }

    /// The users and backend ids of the clients that have this id, at the proxy or here.
    pub(super) fn guests_known_as(&self, id: u32) -> Vec<(String, u32)> {
        let state = self.state();
        let known =
            state.guests.iter().filter(|(own, guest)| **own == id || guest.backend_id == Some(id));
        known.filter_map(|(_, guest)| Some((guest.user.clone(), guest.backend_id?))).collect()
    }

    /// Counts a client from before it connects, so that a drain never overlooks one.
    pub(super) fn admit(&self, id: u32, user: &str) -> Option<Seat> {
        let mut state = self.state();
        (!self.is_draining()).then(|| {
            state.guests.insert(id, Guest { user: user.into(), ..Guest::default() });
            Seat { backend: self.clone(), id }
        })
    }
}

impl PartialEq for Backend {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Debug for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Backend").field(&self.address()).finish()
    }
}

/// A client's place on a backend, until this is dropped.
pub(super) struct Seat {
    pub(super) backend: Backend,
    id: u32,
}

impl Seat {
    pub(super) fn set_backend_id(&self, backend_id: u32) {
        self.backend.state().guests.entry(self.id).or_default().backend_id = Some(backend_id);
    }

    /// Returns whether the reason is new.
    pub(super) fn set_stay(&self, stay: &Stay) -> bool {
        let before =
            self.backend.state().guests.entry(self.id).or_default().stay.replace(stay.clone());
        match (before, stay) {
            (Some(Stay::Obstacle(before)), Stay::Obstacle(now)) => before != *now,
            (Some(Stay::Failure(before)), Stay::Failure(now)) => before.message() != now.message(),
            _ => true,
        }
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let mut state = self.backend.state();
        state.guests.remove(&self.id);
        let waiters =
            if state.guests.is_empty() { std::mem::take(&mut state.waiters) } else { vec![] };
        drop(state);
        waiters.into_iter().for_each(Waker::wake);
    }
}
