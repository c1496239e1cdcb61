//! What a listener shares with the task that watches the binlog for it.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::task::{Poll, Waker};
use std::time::Instant;

use mysql_proto::Error;

use crate::runtime::Runtime;

#[derive(Default)]
pub(super) struct Bell(Mutex<State>);

#[derive(Default)]
struct State {
    has_rung: bool,
    is_closed: bool,
    polling_reason: Option<Error>,
    listener: Option<Waker>,
    watcher: Option<Waker>,
}

impl Bell {
    pub(super) fn ring(&self) {
        self.raise(|state| {
            state.has_rung = true;
            state.listener.take()
        });
    }

    /// Waits until `deadline` at most, and returns whether it has rung since the last wait.
    pub(super) async fn wait(&self, runtime: &dyn Runtime, deadline: Instant) -> bool {
        let mut timer = runtime.timer();
        poll_fn(|cx| {
            let mut state = self.state();
            if std::mem::take(&mut state.has_rung) {
                return Poll::Ready(true);
            }
            state.listener = Some(cx.waker().clone());
            drop(state);
            // A runtime's timer may round up, and there may be more to read at once.
            if deadline <= Instant::now() {
                return Poll::Ready(false);
            }
            timer.poll_until(cx, deadline).map(|()| false)
        })
        .await
    }

    pub(super) fn polling_reason(&self) -> Option<Error> {
        self.state().polling_reason.clone()
    }

    /// Rings too, for what was committed while nobody watched.
    pub(super) fn set_polling_reason(&self, reason: Option<Error>) {
        self.state().polling_reason = reason;
        self.ring();
    }

    /// The listener has gone.
    pub(super) fn close(&self) {
        self.raise(|state| {
            state.is_closed = true;
            state.watcher.take()
        });
    }

    /// Runs `work`, or gives `None` once the listener has gone.
    pub(super) async fn while_open<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let mut work = pin!(work);
        poll_fn(|cx| {
            let mut state = self.state();
            if state.is_closed {
                return Poll::Ready(None);
            }
            state.watcher = Some(cx.waker().clone());
            drop(state);
            work.as_mut().poll(cx).map(Some)
        })
        .await
    }

    /// Wakes outside the lock.
    fn raise(&self, change: impl FnOnce(&mut State) -> Option<Waker>) {
        let waker = change(&mut self.state());
        waker.into_iter().for_each(Waker::wake);
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
