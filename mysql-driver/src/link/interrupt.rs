//! What a link does about a query's timeout, and about kills from a cancel handle.

use std::future::poll_fn;
use std::task::{Context, Poll, ready};

use mysql_proto::client::Event;
use mysql_proto::{Delivery, Error, ErrorKind, Result, codes};

use super::kill::{Aftermath, Canceller, GRACE, grace};
use super::{Exclusive, Goal, Link};
use crate::runtime::{BoxFuture, Deadline};

/// A query that has run out of time, and is being stopped.
pub(super) struct Stopping {
    kill: Option<Exclusive<BoxFuture<'static, Result<()>>>>,
    /// What the caller is told in the end.
    timeout: Error,
}

impl Link {
    /// Starts to stop the query if `error` is its timeout, and otherwise gives the error back.
    pub(super) fn start_stopping(&mut self, error: Error, goal: Goal) -> Result<()> {
        let is_overdue = self.query_deadline.is_some_and(Deadline::has_passed);
        // Half a command can be neither killed nor finished.
        let is_sending = goal == Goal::Flush || self.needs_flush || self.client.is_mid_command();
        if !is_overdue || is_sending || error.kind() != ErrorKind::Timeout {
            return Err(error);
        }
        let timeout = error.with_delivery(self.client.delivery());
        self.client.abandon();
        let kill =
            (!self.client.is_idle()).then(|| Exclusive::new((self.send_kill)(self.kill_target())));
        self.query_deadline = None;
        self.stopping = Some(Box::new(Stopping { kill, timeout }));
        Ok(())
    }

    /// Kills the query and reads its reply away. If either fails, the connection is closed.
    pub(super) fn poll_stop(
        &mut self,
        cx: &mut Context<'_>,
        mut stopping: Box<Stopping>,
    ) -> Poll<Error> {
        match self.poll_kill_and_drain(cx, &mut stopping) {
            Poll::Pending => {
                self.stopping = Some(stopping);
                Poll::Pending
            }
            Poll::Ready(Ok(())) => {
                self.query_deadline = None;
                Poll::Ready(stopping.timeout)
            }
            Poll::Ready(Err(cause)) => {
                let cause = cause.with_context("the query could not be stopped");
                Poll::Ready(self.fail(stopping.timeout.with_source(cause)))
            }
        }
    }

    fn poll_kill_and_drain(
        &mut self,
        cx: &mut Context<'_>,
        stopping: &mut Stopping,
    ) -> Poll<Result<()>> {
        if let Some(kill) = &mut stopping.kill {
            ready!(kill.get().as_mut().poll(cx))?;
            (stopping.kill, self.query_deadline) = (None, grace());
            self.stalled_since = None;
        }
        while self.client.step()? != Event::Ready {
            ready!(self.poll_transport(cx, Goal::Read))?;
        }
        Poll::Ready(Ok(()))
    }

    /// Sets the time for reading an abandoned reply away. Hanging up would not stop its query, so
    /// one that has a timeout is killed then, at the latest.
    pub(crate) fn limit_cleanup(&mut self, deadline: Option<Deadline>) {
        if self.query_deadline.is_none() || self.client.is_idle() {
            self.deadline = deadline;
            return;
        }
        self.query_deadline = Deadline::earlier(self.query_deadline, deadline);
        self.deadline = deadline.and_then(|end| Deadline::after(end.at, GRACE, "cleanup-timeout"));
    }

    /// Is ready when the query's time runs out, for waits on something other than the server.
    pub(crate) fn poll_query_timeout(&mut self, cx: &mut Context<'_>) -> Poll<Error> {
        let Some(deadline) = self.query_deadline else { return Poll::Pending };
        let timeout = ready!(self.poll_timer(cx, deadline));
        self.query_deadline = None;
        Poll::Ready(timeout.with_delivery(self.client.delivery()))
    }

    /// A kill between two statements of one query makes MariaDB drop the results that it has just
    /// promised, without a word. Nothing can wake a blocked read, so this looks now and then.
    pub(super) fn next_look_for_kill(&self) -> Option<Deadline> {
        let canceller = self.canceller.as_ref().filter(|_| self.client.is_between_results());
        canceller?.end_of_grace().or_else(grace)
    }

    /// Fails once such a look finds that the server has been silent for too long after a kill.
    pub(super) fn look_for_kill(&self) -> Result<()> {
        let end = self.canceller.as_ref().and_then(Canceller::end_of_grace);
        if !end.is_some_and(Deadline::has_passed) {
            return Ok(());
        }
        Err(interrupted("the query was cancelled, and the server has not ended its reply"))
    }

    /// A kill that came while the statement was being prepared has stopped nothing.
    #[inline]
    pub(crate) fn ensure_not_cancelled(&self) -> Result<()> {
        if !self.canceller.as_ref().is_some_and(Canceller::is_requested) {
            return Ok(());
        }
        Err(interrupted("the query was cancelled before it was sent")
            .with_delivery(Delivery::NotSent))
    }

    /// Cuts off the cancel handles, and returns whether nothing of the last call is left.
    pub(crate) fn end_calls(&mut self) -> bool {
        let is_over = self.client.is_idle()
            && self.stopping.is_none()
            && self.canceller.as_ref().is_none_or(Canceller::detach);
        if is_over {
            (self.canceller, self.query_deadline, self.command_deadline) = (None, None, None);
        }
        is_over
    }

    /// Waits out any kill that is meant for the last operation, so that it cannot hit the next.
    pub(super) async fn outlast_kills(&mut self) -> Result<()> {
        let deadline = Deadline::earlier(self.deadline, grace());
        let aftermath = poll_fn(|cx| {
            let polled = self.canceller.as_ref().map(|canceller| canceller.poll_next_operation(cx));
            match (polled.unwrap_or(Poll::Ready(Aftermath::Nothing)), deadline) {
                (Poll::Pending, Some(end)) => {
                    self.poll_timer(cx, end).map(|_| Aftermath::Unanswered)
                }
                (polled, _) => polled,
            }
        });
        match aftermath.await {
            Aftermath::Nothing => Ok(()),
            Aftermath::Killed => {
                self.client.absorb_kill();
                self.drain().await
            }
            Aftermath::Unanswered => {
                let cause = "a KILL QUERY went unanswered, and might have hit a later statement";
                Err(self.fail(Error::new(ErrorKind::Closed, cause)))
            }
        }
    }
}

fn interrupted(message: &'static str) -> Error {
    Error::server(codes::QUERY_INTERRUPTED, "70100", message)
}
