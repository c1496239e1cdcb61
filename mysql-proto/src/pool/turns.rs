//! A fair semaphore.

use std::collections::BTreeMap;

/// A place in a pool's queue, and then a turn. It cannot be copied, so it leaves exactly once.
#[derive(Debug)]
#[must_use = "a ticket must leave, or its turn is lost for ever"]
pub struct Ticket(u64);

/// A ticket that is not in `waiting` has its turn.
#[derive(Debug)]
pub(super) struct Turns<W> {
    free: usize,
    waiting: BTreeMap<u64, Option<W>>,
    issued: u64,
}

impl<W> Turns<W> {
    pub(super) fn new(count: usize) -> Self {
        Self { free: count, waiting: BTreeMap::new(), issued: 0 }
    }

    pub(super) fn join(&mut self) -> Ticket {
        self.issued += 1;
        match self.free.checked_sub(1) {
            Some(free) => self.free = free,
            None => drop(self.waiting.insert(self.issued, None)),
        }
        Ticket(self.issued)
    }

    pub(super) fn poll(&mut self, ticket: &Ticket, waker: impl FnOnce() -> W) -> bool {
        self.waiting.get_mut(&ticket.0).map(|kept| *kept = Some(waker())).is_none()
    }

    /// A turn passes straight to the next in line, so that no newcomer can take it first.
    pub(super) fn leave(&mut self, ticket: Ticket) -> Option<W> {
        if self.waiting.remove(&ticket.0).is_some() {
            return None;
        }
        let next = self.waiting.pop_first();
        self.free += usize::from(next.is_none());
        next?.1
    }

    pub(super) fn take_wakers(&mut self) -> Vec<W> {
        self.waiting.values_mut().filter_map(Option::take).collect()
    }

    pub(super) fn is_free(&self) -> bool {
        self.free > 0
    }

    pub(super) fn waiting(&self) -> usize {
        self.waiting.len()
    }
}
