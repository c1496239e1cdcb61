//! The core's client joined to a transport.
//!
//! No progress is kept in a future: whatever is polled here can be dropped at any point, and the
//! next call takes up the same buffers.

mod exclusive;
mod interrupt;
pub(crate) mod kill;
mod own_sql;
#[cfg(feature = "proxy")]
mod relayed;
mod trace;
mod transfer;
mod watch;

use std::future::poll_fn;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use exclusive::Exclusive;
use interrupt::Stopping;
use kill::{Canceller, Identity, SendKill};
use mysql_proto::client::{Client, Event};
use mysql_proto::{Error, ErrorClass, ErrorKind, Result};
#[cfg(feature = "checked")]
pub(crate) use own_sql::several_rows;
pub(crate) use own_sql::{keep_only, no_row};
use transfer::Goal;
pub(crate) use watch::Span;

use crate::Options;
use crate::net::{Meter, Traffic, Wire};
use crate::runtime::{Deadline, Hungup, Runtime, Timer, Transport, poll_now};

pub(crate) struct Link {
    pub(crate) client: Client,
    /// When a task of several calls must end, such as connecting.
    pub(crate) deadline: Option<Deadline>,
    /// When the current call must end, at the cost of the connection.
    command_deadline: Option<Deadline>,
    /// When the current query is to be stopped on the server.
    query_deadline: Option<Deadline>,
    /// The count of received bytes at which to give up.
    pub(crate) input_limit: Option<u64>,
    /// The class of the server's error, if the latest statement has failed.
    pub(crate) last_failure: Option<ErrorClass>,
    /// Whether the server has ever refused a write that the session itself allows.
    pub(crate) has_met_read_only: bool,
    /// How long the session check has taken, or zero.
    pub(crate) round_trip: Duration,
    canceller: Option<Canceller>,
    send_kill: SendKill,
    pub(crate) identity: Option<Identity>,
    pub(crate) peer: Option<SocketAddr>,
    stopping: Option<Box<Stopping>>,
    options: Arc<Options>,
    transport: Exclusive<Box<dyn Transport>>,
    meter: Arc<Meter>,
    runtime: Arc<dyn Runtime>,
    timer: Option<Exclusive<Box<dyn Timer>>>,
    /// When the transport last made no progress, if a timeout is counting.
    stalled_since: Option<Instant>,
    needs_flush: bool,
    write_failure: Option<(Error, Deadline)>,
}

impl Link {
    pub(crate) fn new(
        client: Client,
        Wire { transport, meter, peer, .. }: Wire,
        runtime: Arc<dyn Runtime>,
        options: Arc<Options>,
        send_kill: SendKill,
    ) -> Self {
        Self {
            client,
            deadline: None,
            command_deadline: None,
            query_deadline: None,
            input_limit: None,
            last_failure: None,
            has_met_read_only: false,
            round_trip: Duration::ZERO,
            send_kill,
            canceller: None,
            identity: None,
            peer,
            stopping: None,
            options,
            transport: Exclusive::new(transport),
            meter,
            runtime,
            timer: None,
            stalled_since: None,
            needs_flush: false,
            write_failure: None,
        }
    }

    /// Starts a call: first reads to its end any reply that an earlier one left behind.
    pub(crate) fn settle(&mut self) -> impl Future<Output = Result<()>> {
        self.start_call(None, None)
    }

    /// Like `settle`, for a call that a healthy server answers at once.
    pub(crate) fn settle_for_command(&mut self) -> impl Future<Output = Result<()>> {
        self.start_call(self.options.connect_deadline(), None)
    }

    /// Like `settle`, for a query that is to be stopped at `deadline`.
    pub(crate) fn settle_for_query(
        &mut self,
        deadline: Option<Deadline>,
    ) -> impl Future<Output = Result<()>> {
        self.start_call(None, deadline)
    }

    async fn start_call(
        &mut self,
        command: Option<Deadline>,
        query: Option<Deadline>,
    ) -> Result<()> {
        self.abandon();
        (self.command_deadline, self.stalled_since) = (command, None);
        // An abandoned query keeps its timeout, which is nobody's to hear of.
        self.query_deadline = Deadline::earlier(self.query_deadline, query);
        while let Err(error) = self.drain().await {
            if self.client.is_closed() || error.kind() != ErrorKind::Timeout {
                return Err(error);
            }
            self.query_deadline = query;
        }
        self.query_deadline = None;
        if self.canceller.is_some() {
            Box::pin(self.outlast_kills()).await?;
        }
        self.query_deadline = query;
        Ok(())
    }

    /// Ends the task of several calls. A timer that stayed armed would cost other waits system calls.
    pub(crate) fn end_deadline(&mut self) {
        (self.deadline, self.timer) = (None, None);
    }

    /// Gives the next statement of a batch or a pipeline its own time.
    pub(crate) fn renew_query_deadline(&mut self, deadline: Option<Deadline>) {
        if self.stopping.is_none() {
            self.query_deadline = deadline;
        }
    }

    /// Steps until nothing is due.
    pub(crate) async fn drain(&mut self) -> Result<()> {
        while self.event().await? != Event::Ready {}
        Ok(())
    }

    /// Gets as far with what is due as it can without waiting, which on a blocking socket is all
    /// the way. This is for a `Drop`: the next call meets any failure.
    pub(crate) fn nudge(&mut self) {
        let runtime = self.runtime.clone();
        if runtime.check().is_ok() {
            let mut settled = pin!(self.settle());
            _ = poll_now(&*runtime, |cx| settled.as_mut().poll(cx));
        }
    }

    /// Like `nudge`, for a command that has just been queued and must not be withdrawn.
    #[cfg(feature = "migrate")]
    pub(crate) fn send_off(&mut self) {
        let runtime = self.runtime.clone();
        if runtime.check().is_ok() {
            let mut drained = pin!(self.drain());
            _ = poll_now(&*runtime, |cx| drained.as_mut().poll(cx));
        }
    }

    /// Gives up on the current reply.
    pub(crate) fn abandon(&mut self) {
        self.client.abandon();
        if self.client.is_closed() {
            *self.transport.get() = Box::new(Hungup);
        }
    }

    /// Whether the server has neither hung up nor spoken unasked. This never waits.
    pub(crate) fn is_quiet(&mut self) -> bool {
        let mut is_quiet = matches!(self.client.step(), Ok(Event::Ready));
        self.runtime.without_budget(&mut || is_quiet = is_quiet && self.transport.get().is_quiet());
        is_quiet
    }

    /// Closes a connection that the server has left, so that the next command is known to be unsent.
    pub(crate) fn notice_hang_up(&mut self) {
        if self.client.is_idle() && !self.is_quiet() {
            self.fail(Error::new(ErrorKind::Io, "the server closed the connection"));
        }
    }

    pub(crate) fn shared_options(&self) -> Arc<Options> {
        self.options.clone()
    }

    pub(crate) fn set_options(&mut self, options: Options) {
        self.options = Arc::new(options);
    }

    pub(crate) fn options(&self) -> &Options {
        &self.options
    }

    pub(crate) fn runtime(&self) -> &Arc<dyn Runtime> {
        &self.runtime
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
                Ok(Event::Row) => return Poll::Ready(Ok(Event::Row)),
                Ok(event) => {
                    self.report_packets();
                    return Poll::Ready(Ok(event));
                }
                Err(error) => return Poll::Ready(Err(self.note(error))),
            }
        }
    }

    #[cold]
    fn note(&mut self, error: Error) -> Error {
        self.report_packets();
        self.last_failure = error.class();
        self.has_met_read_only |=
            self.last_failure == Some(ErrorClass::ReadOnly) && !self.client.is_read_only();
        if self.client.is_closed() { self.fail(error) } else { error }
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

    /// Says goodbye, unless a reply is due, and closes the socket.
    pub(crate) async fn close(&mut self) -> Result<()> {
        if self.client.is_idle() {
            (self.command_deadline, self.query_deadline) = (self.options.connect_deadline(), None);
            self.client.quit()?;
            self.flush().await?;
        }
        self.fail(Error::new(ErrorKind::Closed, "it was closed on purpose"));
        Ok(())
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
        let transport = self.transport.get();
        *transport = wrap(std::mem::replace(transport, Box::new(Hungup)));
        self.needs_flush = true;
    }

    /// Ends the connection. The socket closes at once, so that the server lets go of its locks.
    #[cold]
    pub(crate) fn fail(&mut self, cause: Error) -> Error {
        (*self.transport.get(), self.stopping, self.canceller) = (Box::new(Hungup), None, None);
        self.client.fail(cause)
    }
}

impl Drop for Link {
    /// Says goodbye if that takes no waiting, which keeps a warning out of the server's log.
    fn drop(&mut self) {
        if self.client.is_idle() && self.client.quit().is_ok() {
            let (runtime, transport) = (&*self.runtime, self.transport.get());
            transport.set_deadline(Some(Instant::now()));
            if let Poll::Ready(Ok(_)) =
                poll_now(runtime, |cx| transport.poll_write(cx, self.client.pending_output()))
            {
                _ = poll_now(runtime, |cx| transport.poll_flush(cx));
            }
        }
    }
}
