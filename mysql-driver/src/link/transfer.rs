//! Moves bytes between the transport and the client, within the time allowed.

use std::io;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use mysql_proto::{Error, ErrorKind, Result};

use super::{Exclusive, Link};
use crate::runtime::Deadline;

/// How long to wait, after a failed write, for the server to say why it hung up.
const LAST_WORDS: Duration = Duration::from_millis(200);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Goal {
    /// Write all pending output.
    Flush,
    /// Read something, writing pending output on the way.
    Read,
}

impl Link {
    /// Any failure but a query's timeout ends the connection.
    #[inline(never)]
    pub(super) fn poll_transfer(&mut self, cx: &mut Context<'_>, goal: Goal) -> Poll<Result<()>> {
        self.report_packets();
        loop {
            if let Some(stopping) = self.stopping.take() {
                return self.poll_stop(cx, stopping).map(Err);
            }
            let Err(error) = ready!(self.poll_transport(cx, goal)) else {
                return Poll::Ready(Ok(()));
            };
            let failure = self.write_failure.take().filter(|_| !is_tls_alert(&error));
            let cause = failure.map_or(error, |(failure, _)| failure);
            self.start_stopping(cause, goal).map_err(|cause| self.fail(cause))?;
        }
    }

    #[inline]
    pub(super) fn poll_transport(&mut self, cx: &mut Context<'_>, goal: Goal) -> Poll<Result<()>> {
        if !self.has_limits() {
            // A timer that stays set makes the runtime arm one of the system's for every wait.
            self.timer = None;
            self.transport.get().set_deadline(None);
            while self.write_failure.is_none() {
                if self.is_flushed(goal) || ready!(self.poll_once(cx, goal))? {
                    return Poll::Ready(Ok(()));
                }
            }
        }
        self.poll_within_limits(cx, goal)
    }

    /// Whether anything but the peer can end a wait. This must cover all that
    /// [`poll_within_limits`](Self::poll_within_limits) heeds.
    #[inline]
    fn has_limits(&self) -> bool {
        self.deadline.is_some()
            || self.command_deadline.is_some()
            || self.query_deadline.is_some()
            || self.options.read_timeout.is_some()
            || self.options.write_timeout.is_some()
            || self.input_limit.is_some()
            || self.canceller.is_some()
            || self.write_failure.is_some()
    }

    #[inline(never)]
    fn poll_within_limits(&mut self, cx: &mut Context<'_>, goal: Goal) -> Poll<Result<()>> {
        while !self.is_flushed(goal) {
            let limit = self.nearest_deadline()?;
            let deadline = Deadline::earlier(limit, self.next_look_for_kill());
            self.transport.get().set_deadline(deadline.map(|deadline| deadline.at));
            let traffic = self.traffic();
            if self.input_limit.is_some_and(|limit| traffic.received > limit) {
                return Poll::Ready(Err(Error::new(
                    ErrorKind::TooLarge,
                    "too much is left unread",
                )));
            }
            match self.poll_once(cx, goal)? {
                Poll::Ready(true) => break,
                Poll::Ready(false) => continue,
                Poll::Pending => {}
            }
            let Some(deadline) = deadline else {
                self.timer = None;
                return Poll::Pending;
            };
            // Part of a TLS record yields nothing yet, but the peer has not stalled.
            if self.traffic() != traffic && self.stalled_since.take().is_some() {
                continue;
            }
            let timeout = ready!(self.poll_timer(cx, deadline));
            if limit.is_some_and(|limit| limit.at == deadline.at) {
                return Poll::Ready(Err(timeout));
            }
            self.look_for_kill()?;
        }
        Poll::Ready(Ok(()))
    }

    /// Writes once or reads once, and returns whether it has read.
    #[inline(always)]
    fn poll_once(&mut self, cx: &mut Context<'_>, goal: Goal) -> Poll<Result<bool>> {
        if self.is_writing()
            && let Poll::Ready(written) = self.poll_write(cx)
        {
            self.stalled_since = None;
            if let Err(failure) = written {
                self.await_last_words(failure, goal)?;
            }
            return Poll::Ready(Ok(false));
        }
        if goal == Goal::Flush {
            return Poll::Pending;
        }
        // Reading while a write waits keeps two full sockets from stalling each other.
        let len = ready!(self.transport.get().poll_read(cx, self.client.read_space()))?;
        self.stalled_since = None;
        self.client.received(len);
        Poll::Ready(Ok(true))
    }

    /// A server that refuses a command says why and hangs up, while we still write.
    #[cold]
    fn await_last_words(&mut self, failure: io::Error, goal: Goal) -> Result<()> {
        match Deadline::within(LAST_WORDS, "") {
            Some(wait) if goal == Goal::Read => self.write_failure = Some((failure.into(), wait)),
            _ => return Err(failure.into()),
        }
        Ok(())
    }

    #[inline]
    fn has_output(&self) -> bool {
        self.needs_flush || !self.client.pending_output().is_empty()
    }

    #[inline]
    fn is_flushed(&self, goal: Goal) -> bool {
        goal == Goal::Flush && !self.has_output()
    }

    #[inline]
    fn is_writing(&self) -> bool {
        self.has_output() && self.write_failure.is_none()
    }

    pub(super) fn poll_timer(&mut self, cx: &mut Context<'_>, deadline: Deadline) -> Poll<Error> {
        if self.timer.is_none()
            && let Err(error) = self.runtime.check()
        {
            return Poll::Ready(error);
        }
        let timer = self.timer.get_or_insert_with(|| Exclusive::new(self.runtime.timer()));
        timer.get().poll_until(cx, deadline.at).map(|()| deadline.error())
    }

    #[inline(always)]
    fn poll_write(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let output = self.client.pending_output();
        if output.is_empty() {
            ready!(self.transport.get().poll_flush(cx))?;
            self.needs_flush = false;
            return Poll::Ready(Ok(()));
        }
        let len = ready!(self.transport.get().poll_write(cx, output))?;
        if len == 0 {
            return Poll::Ready(Err(io::ErrorKind::WriteZero.into()));
        }
        self.client.sent(len);
        self.needs_flush = true;
        Poll::Ready(Ok(()))
    }

    /// Reads no clock unless a limit is set.
    fn nearest_deadline(&mut self) -> Result<Option<Deadline>> {
        if let Some((_, wait)) = self.write_failure {
            return Ok(Some(wait));
        }
        let of_call = Deadline::earlier(self.command_deadline, self.query_deadline);
        let fixed = Deadline::earlier(self.deadline, of_call);
        // A peer that never stops sending is never waited for, so no timer would catch it.
        if let Some(deadline) = fixed.filter(|deadline| deadline.has_passed()) {
            return Err(deadline.error());
        }
        let (timeout, option) = match self.is_writing() {
            true => (self.options.write_timeout, "write-timeout"),
            false => (self.options.read_timeout, "read-timeout"),
        };
        let stall = timeout.and_then(|timeout| {
            Deadline::after(*self.stalled_since.get_or_insert_with(Instant::now), timeout, option)
        });
        Ok(Deadline::earlier(stall, fixed))
    }
}

/// TLS reports the peer's alert as invalid data. That says more than the write that it broke.
fn is_tls_alert(error: &Error) -> bool {
    let source = std::error::Error::source(error).and_then(|source| source.downcast_ref());
    source.is_some_and(|source: &io::Error| source.kind() == io::ErrorKind::InvalidData)
}
