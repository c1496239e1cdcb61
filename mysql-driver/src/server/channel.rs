//! Moves bytes between a client's transport and the core's server, within the time allowed.

use std::io;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use mysql_proto::message::Status;
use mysql_proto::server::Server;
use mysql_proto::{Error, ErrorKind, Result};

use super::Shared;
use super::gate::{Pass, Stage, shutting_down};
use crate::runtime::{Deadline, Hungup, Timer, Transport};

/// A blocked thread cannot be woken, so it looks for a shutdown this often.
const BLOCKING_SLICE: Duration = Duration::from_millis(500);

pub(crate) struct Channel {
    pub(crate) core: Server,
    pub(crate) shared: Arc<Shared>,
    /// Set while a login is under way.
    pub(super) login_deadline: Option<Deadline>,
    /// `None` if the connection was refused, or has ended.
    pub(super) pass: Option<Pass>,
    transport: Box<dyn Transport>,
    #[cfg(feature = "tls")]
    handshake: Option<Box<crate::net::tls::serving::TlsStream>>,
    timer: Option<Box<dyn Timer>>,
    stalled_since: Option<Instant>,
    needs_flush: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Step {
    Write,
    Read,
    #[cfg(feature = "tls")]
    Handshake,
}

impl Channel {
    pub(super) fn new(
        core: Server,
        shared: Arc<Shared>,
        pass: Option<Pass>,
        transport: Box<dyn Transport>,
    ) -> Self {
        Self {
            core,
            shared,
            login_deadline: None,
            pass,
            transport,
            #[cfg(feature = "tls")]
            handshake: None,
            timer: None,
            stalled_since: None,
            needs_flush: false,
        }
    }

    /// Writes all pending output.
    pub(crate) fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<Result<()>> {
        while self.needs_flush || !self.core.pending_output().is_empty() {
            ready!(self.poll_step(cx, Step::Write))?;
        }
        Poll::Ready(Ok(()))
    }

    /// Writes all pending output, and then reads something or finds that it is time to close.
    pub(crate) fn poll_read(&mut self, cx: &mut Context<'_>) -> Poll<Result<()>> {
        ready!(self.poll_flush(cx))?;
        self.poll_step(cx, Step::Read)
    }

    /// Is ready once nobody waits for the reply any more. A socket that blocks cannot be watched.
    #[cfg(feature = "proxy")]
    pub(crate) fn poll_abandoned(&mut self, cx: &mut Context<'_>) -> Poll<Error> {
        if self.pass.as_mut().is_some_and(|pass| pass.watch(cx.waker()) == Stage::Closed) {
            return Poll::Ready(shut_down());
        }
        if self.shared.runtime.blocks() || self.core.has_unread_input() {
            return Poll::Pending;
        }
        match ready!(self.transport.poll_read(cx, self.core.read_space())) {
            Ok(0) => Poll::Ready(Error::new(ErrorKind::Io, "the client hung up before its reply")),
            Ok(len) => {
                self.core.received(len);
                Poll::Pending
            }
            Err(error) => Poll::Ready(error.into()),
        }
    }

    /// `early` is what has been read past the client's request.
    #[cfg(feature = "tls")]
    pub(super) fn start_tls(&mut self, early: Vec<u8>) -> Result<()> {
        if let (None, Some(config)) = (&self.handshake, self.shared.tls().clone()) {
            let transport = std::mem::replace(&mut self.transport, Box::new(Hungup));
            let stream = crate::net::tls::serving::TlsStream::accept(config, transport, early)?;
            self.handshake = Some(Box::new(stream));
        }
        Ok(())
    }

    #[cfg(feature = "tls")]
    pub(super) fn poll_handshake(&mut self, cx: &mut Context<'_>) -> Poll<Result<()>> {
        ready!(self.poll_step(cx, Step::Handshake))?;
        let certificate = self.handshake.as_ref().and_then(|stream| stream.peer_certificate());
        if let Some(stream) = self.handshake.take() {
            self.transport = stream;
        }
        Poll::Ready(self.core.tls_started(certificate))
    }

    /// Closes the socket, and frees the connection's place.
    pub(crate) fn hang_up(&mut self) {
        (self.transport, self.pass) = (Box::new(Hungup), None);
        #[cfg(feature = "tls")]
        drop(self.handshake.take());
        self.core.sent(usize::MAX);
        self.needs_flush = false;
    }

    fn poll_step(&mut self, cx: &mut Context<'_>, step: Step) -> Poll<Result<()>> {
        let outcome = ready!(self.poll_in_time(cx, step));
        self.stalled_since = None;
        if let Err(error) = &outcome {
            self.core.close(error.clone());
            self.hang_up();
        }
        Poll::Ready(outcome)
    }

    fn poll_in_time(&mut self, cx: &mut Context<'_>, step: Step) -> Poll<Result<()>> {
        match self.pass.as_mut().map(|pass| pass.watch(cx.waker())) {
            Some(Stage::Closed) => return Poll::Ready(Err(shut_down())),
            Some(Stage::Draining) if step == Step::Read && self.is_at_rest() => {
                self.core.close(shutting_down());
                return Poll::Ready(Ok(()));
            }
            _ => {}
        }
        // A client that never stops sending is never waited for, so no timer would catch it.
        if let Some(deadline) = self.login_deadline.filter(|deadline| deadline.has_passed()) {
            return Poll::Ready(Err(deadline.error()));
        }
        let blocks = self.shared.runtime.blocks();
        if blocks {
            let (limit, slice) = (self.deadline(step), Instant::now() + BLOCKING_SLICE);
            self.transport().set_deadline(Some(limit.map_or(slice, |limit| limit.at.min(slice))));
        }
        if let Poll::Ready(outcome) = self.poll_transport(cx, step) {
            return Poll::Ready(outcome.map_err(Error::from));
        }
        if blocks {
            cx.waker().wake_by_ref();
        }
        let Some(deadline) = self.deadline(step) else { return Poll::Pending };
        let timer = self.timer.get_or_insert_with(|| self.shared.runtime.timer());
        timer.poll_until(cx, deadline.at).map(|()| Err(deadline.error()))
    }

    fn is_at_rest(&self) -> bool {
        self.core.is_idle() && !self.core.session().status().contains(Status::IN_TRANSACTION)
    }

    fn deadline(&mut self, step: Step) -> Option<Deadline> {
        let options = &self.shared.options;
        let (timeout, option) = match step == Step::Read && self.core.is_idle() {
            true => (options.idle_timeout, "the idle timeout"),
            false => (options.stall_timeout, "the stall timeout"),
        };
        let since = *self.stalled_since.get_or_insert_with(Instant::now);
        let stall = timeout.and_then(|timeout| Deadline::after(since, timeout, option));
        Deadline::earlier(stall, self.login_deadline)
    }

    fn transport(&mut self) -> &mut dyn Transport {
        #[cfg(feature = "tls")]
        if let Some(stream) = &mut self.handshake {
            return &mut **stream;
        }
        &mut *self.transport
    }

    fn poll_transport(&mut self, cx: &mut Context<'_>, step: Step) -> Poll<io::Result<()>> {
        match step {
            Step::Read => {
                let len = ready!(self.transport.poll_read(cx, self.core.read_space()))?;
                self.core.received(len);
            }
            Step::Write if !self.core.pending_output().is_empty() => {
                match ready!(self.transport.poll_write(cx, self.core.pending_output()))? {
                    0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                    len => self.core.sent(len),
                }
                self.needs_flush = true;
            }
            _ => {
                ready!(self.transport().poll_flush(cx))?;
                self.needs_flush = false;
            }
        }
        Poll::Ready(Ok(()))
    }
}

fn shut_down() -> Error {
    Error::new(ErrorKind::Closed, "the server has shut down")
}
