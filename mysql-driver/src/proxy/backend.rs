use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::future::poll_fn;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Poll, Waker};
use std::time::Instant;

use mysql_proto::Error;
use mysql_proto::relay::Obstacle;

use super::greeting::Greeting;
use crate::Options;
use crate::server::gate::Gate;

/// One of a proxy's servers. Clones are handles on the same one.
#[derive(Clone)]
pub struct Backend(Arc<Inner>);

struct Inner {
    options: Options,
    gate: Arc<Gate>,
    is_draining: AtomicBool,
    is_removed: AtomicBool,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    failure: Option<Error>,
    greeting: Option<Greeting>,
    /// By the id that the client knows.
    guests: BTreeMap<u32, Guest>,
    waiters: Vec<Waker>,
}

#[derive(Default)]
struct Guest {
    user: String,
    /// Its id on the backend, once it has logged in there.
    backend_id: Option<u32>,
    stay: Option<Stay>,
    wish: Option<Wish>,
    /// Whether there is a wish, for its connection to read without a lock.
    has_wish: Arc<AtomicBool>,
    /// When the balancer's latest wish ran out, or will.
    asked_until: Option<Instant>,
}

/// Where one session is to go.
#[derive(Clone)]
pub(super) struct Wish {
    pub(super) to: Backend,
    /// Whether any other session would do as well.
    pub(super) is_for_balance: bool,
}

impl Guest {
    fn set_wish(&mut self, wish: Option<Wish>) {
        self.has_wish.store(wish.is_some(), SeqCst);
        self.wish = wish;
    }
}

/// Why a session is still on a backend that it is to leave.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Stay {
    /// It holds something that cannot move, for now or for good.
    Obstacle(Obstacle),
    /// Its latest move has failed, and will be tried again.
    Failure(Error),
}

impl Backend {
    pub(super) fn new(options: Options, gate: Arc<Gate>) -> Self {
        let (is_draining, is_removed, state) = Default::default();
        Self(Arc::new(Inner { options, gate, is_draining, is_removed, state }))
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

    /// The id and the user of each of those. The id is that of the client's greeting.
    pub fn clients(&self) -> Vec<(u32, String)> {
        self.state().guests.iter().map(|(&id, guest)| (id, guest.user.clone())).collect()
    }

    /// Gives it no new clients, and moves each that it has at its next safe point.
    pub fn drain(&self) {
        self.0.is_draining.store(true, SeqCst);
        let ids = BTreeSet::from_iter(self.state().guests.keys().copied());
        self.0.gate.wake(|id| ids.contains(&id));
    }

    /// Gives it new clients again, unless it has been removed.
    pub fn resume(&self) {
        self.0.is_draining.store(self.is_removed(), SeqCst);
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

    pub(super) fn greeting(&self) -> Option<Greeting> {
        self.state().greeting.clone()
    }

    pub(super) fn set_greeting(&self, greeting: Greeting) {
        self.state().greeting = Some(greeting);
    }

    pub(super) fn remove(&self) {
        self.0.is_removed.store(true, SeqCst);
        self.drain();
    }

    pub(super) fn is_removed(&self) -> bool {
        self.0.is_removed.load(SeqCst)
    }

    pub(super) fn takes_moves(&self) -> bool {
        !self.is_draining() && self.failure().is_none()
    }

    /// The user and the id here of the client with this id at the proxy.
    pub(super) fn guest(&self, id: u32) -> Option<(String, u32)> {
        self.state().guests.get(&id).and_then(|guest| Some((guest.user.clone(), guest.backend_id?)))
    }

    /// The proxy's id of the client with this id here.
    pub(super) fn holder_of(&self, backend_id: u32) -> Option<u32> {
        let state = self.state();
        state.guests.iter().find(|(_, guest)| guest.backend_id == Some(backend_id)).map(|it| *it.0)
    }

    /// Returns whether it has that client.
    pub(super) fn ask_to_move(&self, id: u32, to: &Self) -> bool {
        let wish = (to != self).then(|| Wish { to: to.clone(), is_for_balance: false });
        let is_here = self.state().guests.get_mut(&id).map(|guest| guest.set_wish(wish)).is_some();
        self.0.gate.wake(|other| other == id);
        is_here
    }

    /// Asks the client that was asked longest ago, and returns whether there is one.
    pub(super) fn ask_any_to_move(&self, to: &Self, until: Instant) -> bool {
        let (mut state, now) = (self.state(), Instant::now());
        let free = state.guests.iter_mut().filter(|(_, guest)| {
            guest.wish.is_none() && guest.backend_id.is_some() && guest.asked_until < Some(now)
        });
        let Some((&id, guest)) = free.min_by_key(|(_, guest)| guest.asked_until) else {
            return false;
        };
        guest.set_wish(Some(Wish { to: to.clone(), is_for_balance: true }));
        guest.asked_until = Some(until);
        drop(state);
        self.0.gate.wake(|other| other == id);
        true
    }

    /// Each client's id, and where it is to be. The balancer's wishes that have run out are dropped.
    pub(super) fn destinations(&self, now: Instant) -> Vec<(u32, Self)> {
        let destination = |(&id, guest): (&u32, &mut Guest)| {
            let is_for_balance = guest.wish.as_ref().is_some_and(|wish| wish.is_for_balance);
            if is_for_balance && guest.asked_until < Some(now) {
                guest.set_wish(None);
            }
            (id, guest.wish.as_ref().map_or(self, |wish| &wish.to).clone())
        };
        self.state().guests.iter_mut().map(destination).collect()
    }

    /// Counts a client from before it connects, so that a drain never overlooks one.
    pub(super) fn admit(&self, id: u32, user: &str) -> Option<Seat> {
        let mut state = self.state();
        (!self.is_draining()).then(|| {
            let guest = Guest { user: user.into(), ..Guest::default() };
            let has_wish = guest.has_wish.clone();
            state.guests.insert(id, guest);
            Seat { backend: self.clone(), id, has_wish }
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
    has_wish: Arc<AtomicBool>,
}

impl Seat {
    pub(super) fn is_to_be_left(&self) -> bool {
        self.backend.is_draining() || self.has_wish.load(SeqCst)
    }

    pub(super) fn wish(&self) -> Option<Wish> {
        self.backend.state().guests.get(&self.id)?.wish.clone()
    }

    pub(super) fn drop_wish(&self) {
        self.backend.state().guests.entry(self.id).or_default().set_wish(None);
    }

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
