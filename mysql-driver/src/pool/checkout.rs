//! From asking for a connection to having a live one.

use std::sync::Arc;
use std::task::Context;
use std::time::{Duration, Instant};

use mysql_proto::{Delivery, Error, ErrorKind, Result};

use super::{Held, Shared, Slot, keeper};
use crate::Event;
use crate::runtime::{BoxFuture, Deadline, jitter, sleep_until};
use crate::session::{Established, connect_host, is_passing, would_fail_everywhere};

/// The pause once every host has been tried, which doubles up to the longest.
const FIRST_PAUSE: Duration = Duration::from_millis(25);
const LONGEST_PAUSE: Duration = Duration::from_millis(800);

/// The longest that an idle connection gets to answer a ping.
const PING_TIMEOUT: Duration = Duration::from_secs(2);

/// What a borrower whose turn it is should do.
enum Next {
    Check { link: Box<Established>, idle_for: Duration },
    Connect,
    Pause,
}

impl Shared {
    pub(super) async fn checkout(self: &Arc<Self>) -> Result<Held> {
        self.runtime.check()?;
        keeper::ensure_running(self);
        let deadline = Deadline::within(self.options.pool.acquire_timeout, "acquire-timeout");
        let ticket = Some(self.with(|state| state.policy.join()));
        let mut slot = Slot { shared: self.clone(), ticket, seat: None };
        slot.wait_for_turn(deadline).await?;

        let (mut tried, mut pause) = (Vec::new(), FIRST_PAUSE);
        // The error to give up with, while every host has failed in a way that will not pass.
        let (mut lasting, mut is_hopeless) = (None, true);
        loop {
            match slot.next(&tried)? {
                Next::Check { link, idle_for } => {
                    match slot.check(link, idle_for, deadline).await {
                        Ok(held) => return Ok(held),
                        Err(emptied) => slot = emptied,
                    }
                }
                Next::Connect => {
                    tried.extend(slot.seat.as_ref().map(|seat| seat.host()));
                    match slot.connect(deadline, self.hosts.len() + 1 - tried.len()).await {
                        Ok(link) => {
                            if tried.len() > 1 {
                                self.options.tell(&Event::FailedOver {
                                    address: &link.options().address(),
                                });
                            }
                            return Ok(Held::new(link, Some(slot)));
                        }
                        Err(error) if would_fail_everywhere(&error) => return Err(error),
                        Err(error) if is_passing(&error) => is_hopeless = false,
                        Err(error) => lasting = Some(error),
                    }
                }
                Next::Pause => {
                    if let Some(error) = lasting.take().filter(|_| is_hopeless) {
                        return Err(error);
                    }
                    let until = Instant::now() + jitter(pause);
                    sleep_until(&*self.runtime, deadline.map_or(until, |end| end.at.min(until)))
                        .await;
                    (tried, pause, is_hopeless) = (Vec::new(), LONGEST_PAUSE.min(pause * 2), true);
                }
            }
            if deadline.is_some_and(Deadline::has_passed) {
                return Err(self.timed_out());
            }
        }
    }

    fn timed_out(&self) -> Error {
        let cause = self.with(|state| {
            state.totals.timeouts += 1;
            state.connect_error.clone()
        });
        let error = Error::new(ErrorKind::Timeout, "no connection within acquire-timeout");
        let max_size = self.options.pool.limits.max_size;
        match cause {
            Some(cause) => error.with_source(cause),
            None => error.with_source(format!("all {max_size} of the pool's are in use")),
        }
        .with_delivery(Delivery::NotSent)
    }
}

impl Slot {
    async fn wait_for_turn(&self, deadline: Option<Deadline>) -> Result<()> {
        let shared = &self.shared;
        let mut since = None;
        let is_over = |cx: &mut Context<'_>| {
            let is_over = shared.with(|state| {
                let is_turn = |ticket| state.policy.poll(ticket, || cx.waker().clone());
                self.ticket.as_ref().is_none_or(is_turn) || state.policy.is_closed()
            });
            if !is_over && since.is_none() {
                since = shared.options.start_watch();
            }
            is_over
        };
        let is_turn = shared.wait_until(is_over, deadline).await;
        since.inspect(|since| shared.options.tell(&Event::PoolWait { took: since.elapsed() }));
        is_turn.then_some(()).ok_or_else(|| shared.timed_out())
    }

    /// Gives up the seat of a connection that came to nothing, and takes the next, under one lock.
    fn next(&mut self, tried: &[usize]) -> Result<Next> {
        let now = Instant::now();
        self.shared.with(|state| {
            self.seat.take().into_iter().for_each(|seat| state.policy.vacate(seat));
            if state.policy.is_closed() {
                let closed = Error::new(ErrorKind::Closed, "the pool is closed");
                return Err(closed.with_delivery(Delivery::NotSent));
            }
            if let Some(idle) = state.policy.take_idle(now) {
                self.seat = Some(idle.seat);
                return Ok(Next::Check { link: idle.connection, idle_for: now - idle.since });
            }
            self.seat = state.policy.take_seat(tried, now, crate::runtime::random_byte());
            Ok(if self.seat.is_some() { Next::Connect } else { Next::Pause })
        })
    }

    /// Lends `link` if it is alive, and otherwise closes it.
    async fn check(
        self,
        mut link: Box<Established>,
        idle_for: Duration,
        deadline: Option<Deadline>,
    ) -> Result<Held, Self> {
        if !link.is_quiet() {
            return Err(self);
        }
        // Only a command restarts the server's idle timer, or shows that the network is still there.
        if self.shared.options.pool.ping_after.is_some_and(|threshold| idle_for >= threshold) {
            let ping = Deadline::within(PING_TIMEOUT, "the time for a ping");
            link.deadline = Deadline::earlier(deadline, ping);
            if link.client.ping().is_err() || link.event().await.is_err() {
                return Err(self);
            }
            link.deadline = None;
        }
        Ok(Held::new(link, Some(self)))
    }

    /// Connects to the seat's host, which shares the time left with the others still `untried`.
    pub(super) fn connect(
        &mut self,
        deadline: Option<Deadline>,
        untried: usize,
    ) -> BoxFuture<'_, Result<Box<Established>>> {
        Box::pin(async move {
            let shared = &self.shared;
            let options = &shared.hosts[self.seat.as_ref().map_or(0, |seat| seat.host())];
            let deadline = Deadline::earlier(deadline, options.connect_deadline());
            let deadline = deadline.map(|deadline| deadline.share(untried));
            let connected = async {
                let mut link =
                    connect_host(shared.runtime.clone(), options.clone(), deadline).await?;
                link.deadline = deadline;
                shared.set_up(Box::new(link)).await
            }
            .await;
            shared.with(|state| {
                if let Some(seat) = &self.seat {
                    state.policy.report(seat, connected.is_ok(), Instant::now());
                }
                state.totals.connects += u64::from(connected.is_ok());
                state.totals.failed_connects += u64::from(connected.is_err());
                // A last attempt that the deadline cut short says less than the one before it.
                let is_timeout =
                    connected.as_ref().is_err_and(|why| why.kind() == ErrorKind::Timeout);
                if !is_timeout || state.connect_error.is_none() {
                    state.connect_error = connected.as_ref().err().cloned();
                }
            });
            connected.map_err(|error| error.with_delivery(Delivery::NotSent))
        })
    }
}
