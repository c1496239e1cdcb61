//! When a session moves, and what becomes of it if it cannot.

use std::future::poll_fn;
use std::task::Poll;
use std::time::{Duration, Instant};

use mysql_proto::relay::Leg;
use mysql_proto::{Error, ErrorKind, Result, codes};

use super::connection::Connection;
use super::routing::Upstream;
use super::{Cause, Ending, Party, Stay, migration};
use crate::runtime::Timer;

/// How long a client must be silent before it is moved unasked. Until then it may well ask about its
/// last statement, of which a new backend would know nothing.
const SETTLING: Duration = Duration::from_millis(500);
/// The pause after a move that has failed, which doubles.
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

pub(super) struct Clocks {
    silent_since: Instant,
    /// The end of the session's `wait_timeout`, once the proxy's own queries have restarted that.
    expires_at: Option<Instant>,
    retry_at: Option<Instant>,
    pause: Duration,
    timer: Option<Box<dyn Timer>>,
}

impl Clocks {
    pub(super) fn new() -> Self {
        let (expires_at, retry_at, timer) = Default::default();
        Self { silent_since: Instant::now(), expires_at, retry_at, pause: FIRST_PAUSE, timer }
    }

    pub(super) fn fall_silent(&mut self) {
        (self.silent_since, self.expires_at) = (Instant::now(), None);
    }
}

impl Connection<'_, '_> {
    /// Returns once something has been read, or a move has been tried.
    pub(super) async fn wait_for_command(&mut self) -> Result<(), Ending> {
        let has_read = poll_fn(|cx| {
            if let Poll::Ready(read) = self.peer.channel.poll_read(cx) {
                return Poll::Ready(read.map(|()| true).map_err(Ending::of_client));
            }
            if let Poll::Ready(error) = self.upstream.link.poll_lost(cx) {
                if error.code().is_some() {
                    self.peer.channel.core.close(error.clone());
                }
                return Poll::Ready(Err(self.blame(Leg::Back, error)));
            }
            let is_due = self.upstream.seat.is_to_be_left() && self.is_free_to_move();
            let Clocks { silent_since, expires_at, retry_at, timer, .. } = &mut self.clocks;
            let move_at = is_due.then(|| Some(*silent_since + SETTLING).max(*retry_at)).flatten();
            let Some(at) = move_at.into_iter().chain(*expires_at).min() else {
                return Poll::Pending;
            };
            timer
                .get_or_insert_with(|| self.shared.runtime.timer())
                .poll_until(cx, at)
                .map(|()| Ok(false))
        });
        match has_read.await? {
            true => Ok(()),
            false if self.clocks.expires_at.is_some_and(|at| at <= Instant::now()) => {
                Err(self.expire())
            }
            false => self.try_to_move().await,
        }
    }

    /// Hangs up as the backend would have.
    fn expire(&mut self) -> Ending {
        let message = "The client was disconnected by the server because of inactivity.";
        let error = Error::server(codes::MYSQL_IDLE_TIMEOUT, "HY000", message);
        let backend = self.upstream.link.client.session();
        if !backend.is_mariadb() && backend.major_version() >= 8 {
            self.peer.channel.core.close(error.clone());
        }
        Ending::new(Party::Backend, Cause::Sql, error)
    }

    fn is_free_to_move(&self) -> bool {
        self.relay.obstacle().map(|obstacle| self.stay(Stay::Obstacle(obstacle))).is_none()
    }

    fn stay(&self, why: Stay) {
        let (seat, hooks) = (&self.upstream.seat, &self.shared.options.hooks);
        let will_pass = matches!(why, Stay::Obstacle(obstacle) if !obstacle.is_lasting());
        if !seat.backend.is_draining() && seat.wish().is_none_or(|wish| wish.is_for_balance) {
            if !will_pass {
                seat.drop_wish();
            }
        } else if seat.set_stay(&why) && !will_pass {
            hooks.stayed(self.peer.session(), &seat.backend, &why);
        }
    }

    /// Fails only if the old backend is lost on the way.
    pub(super) async fn try_to_move(&mut self) -> Result<(), Ending> {
        let is_early = self.clocks.retry_at.is_some_and(|at| Instant::now() < at);
        if !self.upstream.seat.is_to_be_left() || !self.is_free_to_move() || is_early {
            return Ok(());
        }
        match Box::pin(self.prepare_move()).await {
            Ok(None) => self.upstream.seat.drop_wish(),
            Ok(Some(next)) => {
                self.relay.ledger().hand_over();
                self.past.backend = self.traffic().backend;
                let old = std::mem::replace(&mut self.upstream, next);
                let (from, to) = (&old.seat.backend, &self.upstream.seat.backend);
                self.shared.tallies.moves.add(1);
                self.shared.options.hooks.moved(self.peer.session(), from, to);
                (self.clocks.retry_at, self.clocks.pause) = (None, FIRST_PAUSE);
            }
            Err(error) if self.upstream.link.client.is_closed() => {
                return Err(self.blame(Leg::Back, error));
            }
            Err(error) => {
                self.clocks.retry_at = Some(Instant::now() + self.clocks.pause);
                // With nowhere to go, an attempt costs nothing.
                if error.kind() != ErrorKind::Closed {
                    self.shared.tallies.failed_moves.add(1);
                    self.clocks.pause = LONGEST_PAUSE.min(self.clocks.pause * 2);
                }
                self.stay(Stay::Failure(error));
            }
        }
        Ok(())
    }

    /// The new backend is reached first, so that a hopeless move does not touch the session.
    async fn prepare_move(&mut self) -> Result<Option<Upstream>> {
        let Upstream { link: old, seat } = &mut self.upstream;
        let front = &mut self.peer.channel.core;
        let Some(mut next) = self.shared.connect_elsewhere(front, seat).await? else {
            return Ok(None);
        };
        (old.deadline, next.link.deadline) =
            (old.options().connect_deadline(), next.link.options().connect_deadline());
        let moved = async {
            let seconds = old.ask("SELECT @@wait_timeout LIMIT 1").await?;
            self.clocks.expires_at =
                self.clocks.silent_since.checked_add(Duration::from_secs(seconds));
            migration::copy_session(old, &mut next.link, self.relay.ledger()).await
        };
        let moved = moved.await;
        // A new backend that is slow must not cost the session its old one.
        old.deadline = old.options().connect_deadline();
        old.settle().await?;
        (old.deadline, next.link.deadline) = (None, None);
        moved.map(|()| Some(next))
    }
}
