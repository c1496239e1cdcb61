//! tokio, with timers of another make. diesel-async's `AsyncConnectionWrapper`, which also runs its
//! migrations, builds a runtime without tokio's.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Instant;

use futures_timer::Delay;
use mysql_driver::runtime::{BoxFuture, Dial, Runtime, Timer, Transport};
use mysql_tokio::Tokio;

pub(crate) struct AnyTokio(Tokio);

impl Runtime for AnyTokio {
    fn current() -> Self {
        Self(Tokio::current())
    }

    fn check(&self) -> mysql_driver::Result<()> {
        self.0.check()
    }

    fn without_budget(&self, poll: &mut dyn FnMut()) {
        self.0.without_budget(poll);
    }

    fn connect(&self, dial: Dial) -> BoxFuture<'static, io::Result<Box<dyn Transport>>> {
        self.0.connect(dial)
    }

    fn timer(&self) -> Box<dyn Timer> {
        Box::new(Alarm(None))
    }

    fn spawn(&self, task: BoxFuture<'static, ()>) {
        self.0.spawn(task);
    }
}

struct Alarm(Option<(Instant, Delay)>);

impl Timer for Alarm {
    fn poll_until(&mut self, cx: &mut Context<'_>, deadline: Instant) -> Poll<()> {
        self.0.take_if(|(set_for, _)| *set_for != deadline);
        let start = || (deadline, Delay::new(deadline.saturating_duration_since(Instant::now())));
        Pin::new(&mut self.0.get_or_insert_with(start).1).poll(cx)
    }
}
