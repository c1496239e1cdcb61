//! One runtime type that stands for all four, so that no test is generic and each compiles once.

use std::cell::Cell;
use std::future::poll_fn;
use std::io;
use std::time::{Duration, Instant};

use mysql_blocking::Blocking;
use mysql_driver::runtime::{
    Acceptor, BoxFuture, Dial, ListeningSocket, Runtime, Timer, Transport,
};
use mysql_smol::Smol;
use mysql_smol::async_std::AsyncStd;
use mysql_tokio::Tokio;

use super::Wire;
use super::runner::TestFuture;

thread_local! {
    static ADAPTER: Cell<Option<Adapter>> = const { Cell::new(None) };
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Adapter {
    Blocking,
    Tokio,
    Smol,
    AsyncStd,
}

impl Adapter {
    pub(crate) const ALL: [Self; 4] = [Self::Blocking, Self::Tokio, Self::Smol, Self::AsyncStd];

    /// The adapter that this thread's test runs on.
    pub(crate) fn current() -> Self {
        ADAPTER.get().expect("this thread runs no test; use `Adapter::block_on`")
    }

    /// Runs `test` on this runtime's own executor.
    pub(crate) fn block_on(self, test: TestFuture<'_>) -> mysql_driver::Result<()> {
        ADAPTER.set(Some(self));
        match self {
            Self::Blocking => mysql_blocking::block_on(test),
            Self::Tokio => {
                tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(test)
            }
            Self::Smol => smol::block_on(test),
            Self::AsyncStd => async_std::task::block_on(test),
        }
    }
}

/// Delegates to the [current](Adapter::current) adapter's runtime.
pub(crate) struct TestRuntime {
    adapter: Adapter,
    real: Box<dyn Runtime>,
    wire: Option<Wire>,
}

impl Runtime for TestRuntime {
    fn current() -> Self {
        let real: Box<dyn Runtime> = match Adapter::current() {
            Adapter::Blocking => Box::new(Blocking::current()),
            Adapter::Tokio => Box::new(Tokio::current()),
            Adapter::Smol => Box::new(Smol::current()),
            Adapter::AsyncStd => Box::new(AsyncStd::current()),
        };
        Self { adapter: Adapter::current(), real, wire: Wire::current() }
    }

    fn blocks(&self) -> bool {
        self.real.blocks()
    }

    fn connect(&self, dial: Dial) -> BoxFuture<'static, io::Result<Box<dyn Transport>>> {
        let connecting = self.real.connect(dial);
        match self.wire.clone() {
            Some(wire) => Box::pin(async move { Ok(wire.wrap(connecting.await?)) }),
            None => connecting,
        }
    }

    fn listen(&self, socket: ListeningSocket) -> io::Result<Box<dyn Acceptor>> {
        self.real.listen(socket)
    }

    fn timer(&self) -> Box<dyn Timer> {
        self.real.timer()
    }

    fn spawn(&self, mut task: BoxFuture<'static, ()>) {
        let adapter = self.adapter;
        self.real.spawn(Box::pin(poll_fn(move |cx| {
            ADAPTER.set(Some(adapter));
            task.as_mut().poll(cx)
        })));
    }
}

/// Sleeps on the current runtime's timer.
pub(crate) async fn sleep(duration: Duration) {
    let (mut timer, deadline) = (TestRuntime::current().timer(), Instant::now() + duration);
    poll_fn(|cx| timer.poll_until(cx, deadline)).await;
}

/// Runs `work` beside the test: as a task, or for the blocking adapter on a thread.
pub(crate) fn spawn<T: Send + 'static>(
    work: impl Future<Output = T> + Send + 'static,
) -> impl Future<Output = T> {
    let (sender, outcome) = smol::channel::bounded(1);
    TestRuntime::current().spawn(Box::pin(async move { _ = sender.try_send(work.await) }));
    async move { outcome.recv().await.expect("the task has panicked") }
}
