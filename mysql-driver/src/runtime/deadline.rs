//! Limits on time.

use std::future::poll_fn;
use std::io;
use std::pin::pin;
use std::task::Poll;
use std::time::{Duration, Instant};

use mysql_proto::{Error, ErrorKind};

use super::Runtime;

/// A time limit, and the option that set it.
#[derive(Clone, Copy)]
pub(crate) struct Deadline {
    pub(crate) at: Instant,
    option: &'static str,
}

impl Deadline {
    /// A timeout too long for the clock is none at all.
    pub(crate) fn after(start: Instant, timeout: Duration, option: &'static str) -> Option<Self> {
        Some(Self { at: start.checked_add(timeout)?, option })
    }

    /// Reads the clock only if there is a timeout.
    pub(crate) fn within(
        timeout: impl Into<Option<Duration>>,
        option: &'static str,
    ) -> Option<Self> {
        timeout.into().and_then(|timeout| Self::after(Instant::now(), timeout, option))
    }

    #[inline]
    pub(crate) fn of_query(timeout: Option<Duration>) -> Option<Self> {
        Self::within(timeout, "the query's timeout")
    }

    #[inline]
    pub(crate) fn earlier(a: Option<Self>, b: Option<Self>) -> Option<Self> {
        match (a, b) {
            (Some(a), Some(b)) => Some(if b.at < a.at { b } else { a }),
            _ => a.or(b),
        }
    }

    /// The first of `parts` equal parts of the time that is left.
    pub(crate) fn share(self, parts: usize) -> Self {
        let now = Instant::now();
        Self { at: now + self.at.saturating_duration_since(now) / parts.max(1) as u32, ..self }
    }

    pub(crate) fn has_passed(self) -> bool {
        self.at <= Instant::now()
    }

    pub(crate) fn error(self) -> Error {
        Error::new(ErrorKind::Timeout, format!("timed out: {} has passed", self.option))
    }
}

/// Runs a step of connecting, until `deadline` at most.
pub(crate) async fn before<T>(
    runtime: &dyn Runtime,
    deadline: Option<Instant>,
    work: impl Future<Output = io::Result<T>>,
) -> io::Result<T> {
    let Some(deadline) = deadline else { return work.await };
    let (mut work, mut timer) = (pin!(work), runtime.timer());
    poll_fn(|cx| match work.as_mut().poll(cx) {
        Poll::Pending => timer.poll_until(cx, deadline).map(|()| Err(timed_out())),
        ready => ready,
    })
    .await
}

pub(super) fn timed_out() -> io::Error {
    io::Error::new(io::ErrorKind::TimedOut, "connect-timeout has passed")
}
