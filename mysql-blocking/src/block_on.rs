//! Runs a future on the calling thread.

use std::cell::Cell;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::Instant;

use mysql_driver::runtime::Timer;

thread_local! {
    /// The earliest deadline that a timer asked for during the current poll.
    static WAKE_AT: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Runs a future of the [`Blocking`](crate::Blocking) runtime to its end, such as one from a
/// library that is generic over the runtime.
#[inline]
pub fn block_on<F: Future>(future: F) -> F::Output {
    let mut future = pin!(future);
    // Sockets block, so nearly every future is ready at once and needs no waker.
    match future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(output) => output,
        Poll::Pending => park_until_ready(future),
    }
}

#[cold]
fn park_until_ready<T>(mut future: Pin<&mut dyn Future<Output = T>>) -> T {
    let waker = Waker::from(Arc::new(Unpark(thread::current())));
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return output;
        }
        match WAKE_AT.take() {
            Some(deadline) => thread::park_timeout(deadline.duration_since(Instant::now())),
            None => thread::park(),
        }
    }
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// A timer that limits how long [`block_on`] parks.
pub(crate) struct ParkTimer;

impl Timer for ParkTimer {
    fn poll_until(&mut self, _: &mut Context<'_>, deadline: Instant) -> Poll<()> {
        if deadline <= Instant::now() {
            return Poll::Ready(());
        }
        WAKE_AT.set(Some(WAKE_AT.get().map_or(deadline, |earlier| earlier.min(deadline))));
        Poll::Pending
    }
}
