//! Moves bytes between a transport and the core's client, within the time allowed.
//!
//! No progress is kept in a future: whatever is polled here can be dropped at any point, and the
//! next call takes up the same buffers.

use std::future::poll_fn;
use std::io;
use std::sync::Arc;
use std::task::{Context, Poll, Waker, ready};
use std::time::{Duration, Instant};

use mysql_proto::client::{Client, Event};
use mysql_proto::{Error, ErrorKind, Result};

use crate::Options;
use crate::net::{Meter, Traffic, Wire};
use crate::runtime::{Runtime, Timer, Transport};

/// How long to wait, after a failed write, for the server to say why it hung up.
const LAST_WORDS: Duration = Duration::from_millis(200);

pub(crate) struct Link {
    pub(crate) client: Client,
    /// When the current operation as a whole must end.
    pub(crate) deadline: Option<Deadline>,
    options: Arc<Options>,
    transport: Box<dyn Transport>,
    meter: Arc<Meter>,
    runtime: Arc<dyn Runtime>,
    timer: Option<Box<dyn Timer>>,
    /// When the transport last made no progress, if a timeout is counting.
    stalled_since: Option<Instant>,
    needs_flush: bool,
    write_failure: Option<(Error, Deadline)>,
}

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

    fn passed(self) -> Error {
        Error::new(ErrorKind::Timeout, format!("timed out: {} has passed", self.option))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Goal {
    /// Write all pending output.
    Flush,
    /// Read something, writing pending output on the way.
    Read,
}

impl Link {
    pub(crate) fn new(
        client: Client,
        (transport, meter): Wire,
        runtime: Arc<dyn Runtime>,
        options: Arc<Options>,
    ) -> Self {
        Self {
            client,
            deadline: None,
            options,
            transport,
            meter,
            runtime,
            timer: None,
            stalled_since: None,
            needs_flush: false,
            write_failure: None,
        }
    }

    /// Starts an operation: first reads to its end any reply that an earlier one left behind.
    pub(crate) async fn settle(&mut self) -> Result<()> {
        self.abandon();
        self.stalled_since = None;
        while self.event().await? != Event::Ready {}
        Ok(())
    }

    /// Gives up on the current reply.
    pub(crate) fn abandon(&mut self) {
        self.client.abandon();
        if self.client.is_closed() {
            self.transport = Box::new(Hungup);
        }
    }

    pub(crate) fn set_options(&mut self, options: Options) {
        self.options = Arc::new(options);
    }

    pub(crate) fn options(&self) -> &Options {
        &self.options
    }

    /// The client's next event, which is never [`Event::NeedInput`] or [`Event::Progress`].
    pub(crate) fn event(&mut self) -> impl Future<Output = Result<Event>> {
        poll_fn(|cx| self.poll_event(cx))
    }

    #[inline(always)]
    pub(crate) fn poll_event(&mut self, cx: &mut Context<'_>) -> Poll<Result<Event>> {
        loop {
            match self.client.step() {
                Ok(Event::NeedInput) => ready!(self.poll_transfer(cx, Goal::Read))?,
                Ok(Event::Progress) => self.report_progress(),
                Ok(event) => return Poll::Ready(Ok(event)),
                Err(error) if self.client.is_closed() => return Poll::Ready(Err(self.fail(error))),
                Err(error) => return Poll::Ready(Err(error)),
            }
        }
    }

    #[cold]
    fn report_progress(&self) {
        if let Some(callback) = &self.options.on_progress {
            callback.0(self.client.progress());
        }
    }

    pub(crate) fn flush(&mut self) -> impl Future<Output = Result<()>> {
        poll_fn(|cx| self.poll_transfer(cx, Goal::Flush))
    }

    pub(crate) fn traffic(&self) -> Traffic {
        self.meter.read()
    }

    /// Puts a layer over the transport. The next flush runs its handshake.
    #[cfg(feature = "tls")]
    pub(crate) fn wrap_transport(
        &mut self,
        wrap: impl FnOnce(Box<dyn Transport>) -> Box<dyn Transport>,
    ) {
        self.transport = wrap(std::mem::replace(&mut self.transport, Box::new(Hungup)));
        self.needs_flush = true;
    }

    /// Ends the connection. The socket closes at once, so that the server lets go of its locks.
    #[cold]
    pub(crate) fn fail(&mut self, cause: Error) -> Error {
        self.client.close(cause.clone());
        self.transport = Box::new(Hungup);
        cause
    }

    #[inline(never)]
    fn poll_transfer(&mut self, cx: &mut Context<'_>, goal: Goal) -> Poll<Result<()>> {
        self.poll_transport(cx, goal).map_err(|error| {
            let failure = self.write_failure.take().filter(|_| !is_tls_alert(&error));
            let cause = failure.map_or(error, |(failure, _)| failure);
            self.fail(cause)
        })
    }

    fn poll_transport(&mut self, cx: &mut Context<'_>, goal: Goal) -> Poll<Result<()>> {
        loop {
            let has_output = self.needs_flush || !self.client.pending_output().is_empty();
            if goal == Goal::Flush && !has_output {
                return Poll::Ready(Ok(()));
            }
            let is_writing = has_output && self.write_failure.is_none();
            let deadline = self.nearest_deadline(is_writing)?;
            self.transport.set_deadline(deadline.map(|deadline| deadline.at));
            let traffic = self.traffic();

            if is_writing && let Poll::Ready(written) = self.poll_write(cx) {
                self.stalled_since = None;
                if let Err(failure) = written {
                    // A server that refuses a command says why and hangs up, while we still write.
                    match Deadline::after(Instant::now(), LAST_WORDS, "") {
                        Some(wait) if goal == Goal::Read => {
                            self.write_failure = Some((failure.into(), wait));
                        }
                        _ => return Poll::Ready(Err(failure.into())),
                    }
                }
                continue;
            }
            // Reading while a write waits keeps two full sockets from stalling each other.
            if goal == Goal::Read
                && let Poll::Ready(len) = self.transport.poll_read(cx, self.client.read_space())?
            {
                self.stalled_since = None;
                self.client.received(len);
                return Poll::Ready(Ok(()));
            }
            let Some(deadline) = deadline else { return Poll::Pending };
            // Part of a TLS record yields nothing yet, but the peer has not stalled.
            if self.traffic() != traffic && self.stalled_since.take().is_some() {
                continue;
            }
            let timer = self.timer.get_or_insert_with(|| self.runtime.timer());
            return timer.poll_until(cx, deadline.at).map(|()| Err(deadline.passed()));
        }
    }

    fn poll_write(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let output = self.client.pending_output();
        if output.is_empty() {
            ready!(self.transport.poll_flush(cx))?;
            self.needs_flush = false;
            return Poll::Ready(Ok(()));
        }
        let len = ready!(self.transport.poll_write(cx, output))?;
        if len == 0 {
            return Poll::Ready(Err(io::ErrorKind::WriteZero.into()));
        }
        self.client.sent(len);
        self.needs_flush = true;
        Poll::Ready(Ok(()))
    }

    /// Reads no clock unless a limit is set.
    fn nearest_deadline(&mut self, is_writing: bool) -> Result<Option<Deadline>> {
        if let Some((_, wait)) = self.write_failure {
            return Ok(Some(wait));
        }
        // A peer that never stops sending is never waited for, so no timer would catch it.
        if let Some(deadline) = self.deadline.filter(|deadline| deadline.at <= Instant::now()) {
            return Err(deadline.passed());
        }
        let (timeout, option) = match is_writing {
            true => (self.options.write_timeout, "write-timeout"),
            false => (self.options.read_timeout, "read-timeout"),
        };
        let stall = timeout.and_then(|timeout| {
            Deadline::after(*self.stalled_since.get_or_insert_with(Instant::now), timeout, option)
        });
        Ok(stall.into_iter().chain(self.deadline).min_by_key(|deadline| deadline.at))
    }
}

impl Drop for Link {
    /// Says goodbye if that takes no waiting, which keeps a warning out of the server's log.
    fn drop(&mut self) {
        if self.client.is_idle() && self.client.quit().is_ok() {
            let cx = &mut Context::from_waker(Waker::noop());
            self.transport.set_deadline(Some(Instant::now()));
            if let Poll::Ready(Ok(_)) = self.transport.poll_write(cx, self.client.pending_output())
            {
                _ = self.transport.poll_flush(cx);
            }
        }
    }
}

/// TLS reports the peer's alert as invalid data. That says more than the write that it broke.
fn is_tls_alert(error: &Error) -> bool {
    let source = std::error::Error::source(error).and_then(|source| source.downcast_ref());
    source.is_some_and(|source: &io::Error| source.kind() == io::ErrorKind::InvalidData)
}

/// Stands in for a socket that has been closed.
struct Hungup;

impl Transport for Hungup {
    fn poll_read(&mut self, _: &mut Context<'_>, _: &mut [u8]) -> Poll<io::Result<usize>> {
        Poll::Ready(Err(io::ErrorKind::NotConnected.into()))
    }

    fn poll_write(&mut self, _: &mut Context<'_>, _: &[u8]) -> Poll<io::Result<usize>> {
        Poll::Ready(Err(io::ErrorKind::NotConnected.into()))
    }
}
