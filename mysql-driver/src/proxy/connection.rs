//! One client, from its login to its end.

use std::future::poll_fn;
use std::task::Poll;
use std::time::{Duration, Instant};

use mysql_proto::client::Done;
use mysql_proto::relay::{Leg, Relay, Step};
use mysql_proto::server::Request;
use mysql_proto::{Error, ErrorClass, ErrorKind, Result, codes};

use super::routing::Upstream;
use super::{Cause, Ending, Party, ProxyTraffic, Shared, Stay, migration};
use crate::Traffic;
use crate::runtime::Timer;
use crate::server::Peer;

/// How long a client must be silent before it is moved unasked. Until then it may well ask about its
/// last statement, of which a new backend would know nothing.
const SETTLING: Duration = Duration::from_millis(500);
/// How long to wait after a move that has failed.
const RETRY_PAUSE: Duration = Duration::from_secs(1);

pub(super) async fn run(shared: &Shared, mut peer: Peer) -> Ending {
    let mut past = Traffic::default();
    let mut ending = loop {
        let upstream = match log_in(shared, &mut peer).await {
            Ok(upstream) => upstream,
            Err(ending) => break ending,
        };
        let mut relay = Relay::new(&peer.channel.core);
        if shared.options.trusts_procedures {
            relay.ledger().trust_procedures();
        }
        let mut connection = Connection {
            shared,
            peer: &mut peer,
            upstream,
            relay,
            past,
            retry_at: None,
            timer: None,
        };
        let outcome = connection.relay().await;
        past = connection.traffic().backend;
        if let Err(ending) = outcome {
            break ending;
        }
    };
    _ = poll_fn(|cx| peer.channel.poll_flush(cx)).await;
    peer.channel.hang_up();
    ending.traffic = ProxyTraffic { client: peer.traffic(), backend: past };
    shared.options.hooks.closed(peer.session(), &ending);
    ending
}

/// Takes a login or a change of user through to a backend. This is also where a client leaves.
async fn log_in(shared: &Shared, peer: &mut Peer) -> Result<Upstream, Ending> {
    match peer.next_request().await {
        Ok(Some(Request::Login | Request::ChangeUser)) => {}
        Ok(_) if peer.channel.core.step().is_err() => {
            return Err(Ending::new(Party::Proxy, Cause::Finished, None));
        }
        Ok(_) => return Err(Ending::new(Party::Client, Cause::Finished, None)),
        Err(error) => return Err(Ending::new(Party::Client, login_cause(&error), error)),
    }
    let front = &mut peer.channel.core;
    if let Err(error) = shared.options.hooks.handshake(front.session()) {
        front.close(error.clone());
        return Err(Ending::new(Party::Proxy, Cause::Handshake, error));
    }
    let database = front.session().database().map(str::to_owned);
    let upstream = shared.connect(front, database.as_deref(), None).await.map_err(|error| {
        // The backends' addresses and accounts are none of the client's business.
        let is_clients =
            matches!(error.code(), Some(codes::UNKNOWN_DATABASE | codes::DATABASE_ACCESS_DENIED));
        let vague =
            || Error::server(codes::TOO_MANY_CONNECTIONS, "08004", "no backend is available");
        front.close(if is_clients { error.clone() } else { vague() });
        let party = if error.kind() == ErrorKind::Closed { Party::Proxy } else { Party::Backend };
        Ending::new(party, login_cause(&error), error)
    })?;
    front.session_mut().set_status(upstream.link.client.session().status());
    front.ok(&Done::default()).map_err(of_client)?;
    Ok(upstream)
}

fn login_cause(error: &Error) -> Cause {
    match error.kind() {
        ErrorKind::Io | ErrorKind::Timeout => Cause::Network,
        _ if error.class() == Some(ErrorClass::AccessDenied) => Cause::Auth,
        _ => Cause::Handshake,
    }
}

fn of_client(error: Error) -> Ending {
    match error.kind() {
        ErrorKind::Closed => Ending::new(Party::Proxy, Cause::Finished, error),
        _ => Ending::new(Party::Client, Cause::Network, error),
    }
}

struct Connection<'a> {
    shared: &'a Shared,
    peer: &'a mut Peer,
    upstream: Upstream,
    relay: Relay,
    /// The traffic with earlier backends.
    past: Traffic,
    retry_at: Option<Instant>,
    timer: Option<Box<dyn Timer>>,
}

impl Connection<'_> {
    /// Returns once the front's server has something to step through by itself.
    async fn relay(&mut self) -> Result<(), Ending> {
        loop {
            let stepped =
                self.relay.step(&mut self.peer.channel.core, &mut self.upstream.link.client);
            match stepped.map_err(|(leg, error)| self.blame(leg, error))? {
                Step::Write(leg) => self.flush(leg).await?,
                Step::Read(Leg::Back) => {
                    self.flush(Leg::Front).await?;
                    poll_fn(|cx| match self.upstream.link.poll_fill(cx) {
                        Poll::Ready(filled) => {
                            Poll::Ready(filled.map_err(|error| self.blame(Leg::Back, error)))
                        }
                        Poll::Pending => {
                            self.peer.channel.poll_abandoned(cx).map(|why| Err(of_client(why)))
                        }
                    })
                    .await?;
                }
                Step::Read(Leg::Front) => {
                    self.flush(Leg::Back).await?;
                    poll_fn(|cx| self.peer.channel.poll_read(cx)).await.map_err(of_client)?;
                }
                Step::Idle => {
                    self.flush(Leg::Front).await?;
                    if !self.wait_for_command().await? {
                        self.try_to_move().await?;
                    }
                    if self.peer.channel.core.is_closed() {
                        return Ok(());
                    }
                }
                Step::Command => {
                    if self.upstream.seat.backend.is_draining() {
                        self.try_to_move().await?;
                    }
                    if let Some(id) = self.relay.statement_to_copy() {
                        let copied = Box::pin(migration::copy_late(
                            &mut self.upstream.link,
                            id,
                            self.relay.ledger(),
                        ))
                        .await;
                        copied.map_err(|error| self.blame(Leg::Back, error))?;
                    }
                }
                Step::Done => {
                    self.flush(Leg::Back).await?;
                    self.flush(Leg::Front).await?;
                    self.shared.options.hooks.traffic(self.peer.session(), self.traffic());
                    if let Some(farewell) = self.relay.farewell() {
                        return Err(self.blame(Leg::Back, farewell.clone()));
                    }
                }
                Step::Kill { connection_id, is_query } => {
                    let killed = Box::pin(self.shared.kill(
                        self.peer.session(),
                        &self.upstream.seat.backend,
                        connection_id,
                        is_query,
                    ))
                    .await;
                    let front = &mut self.peer.channel.core;
                    match killed {
                        Ok(()) => front.ok(&Done::default()),
                        Err(error) if error.code().is_some() => front.error(error),
                        Err(_) => {
                            front.error(Error::new(ErrorKind::Io, "the backend is out of reach"))
                        }
                    }
                    .map_err(of_client)?;
                }
                _ => return Ok(()),
            }
        }
    }

    async fn flush(&mut self, leg: Leg) -> Result<(), Ending> {
        let flushed = match leg {
            Leg::Front => poll_fn(|cx| self.peer.channel.poll_flush(cx)).await,
            Leg::Back => self.upstream.link.flush().await,
        };
        flushed.map_err(|error| self.blame(leg, error))
    }

    /// Returns `false` if it is time to try a move instead.
    async fn wait_for_command(&mut self) -> Result<bool, Ending> {
        let mut move_at = None;
        poll_fn(|cx| {
            if let Poll::Ready(read) = self.peer.channel.poll_read(cx) {
                return Poll::Ready(read.map(|()| true).map_err(of_client));
            }
            if let Poll::Ready(error) = self.upstream.link.poll_lost(cx) {
                if error.code().is_some() {
                    self.peer.channel.core.close(error.clone());
                }
                return Poll::Ready(Err(self.blame(Leg::Back, error)));
            }
            if !self.upstream.seat.backend.is_draining() || !self.is_free_to_move() {
                return Poll::Pending;
            }
            let soonest = *move_at.get_or_insert_with(|| Instant::now() + SETTLING);
            let timer = self.timer.get_or_insert_with(|| self.shared.runtime.timer());
            timer
                .poll_until(cx, self.retry_at.map_or(soonest, |at| at.max(soonest)))
                .map(|()| Ok(false))
        })
        .await
    }

    fn is_free_to_move(&self) -> bool {
        self.relay.obstacle().map(|obstacle| self.stay(Stay::Obstacle(obstacle))).is_none()
    }

    fn stay(&self, why: Stay) {
        let will_pass = matches!(why, Stay::Obstacle(obstacle) if !obstacle.is_lasting());
        if self.upstream.seat.set_stay(&why) && !will_pass {
            self.shared.options.hooks.stayed(
                self.peer.session(),
                &self.upstream.seat.backend,
                &why,
            );
        }
    }

    /// Fails only if the old backend is lost on the way.
    async fn try_to_move(&mut self) -> Result<(), Ending> {
        if !self.is_free_to_move() || self.retry_at.is_some_and(|at| Instant::now() < at) {
            return Ok(());
        }
        match Box::pin(self.prepare_move()).await {
            Ok(next) => {
                self.relay.ledger().hand_over();
                self.past = self.traffic().backend;
                let old = std::mem::replace(&mut self.upstream, next);
                let (from, to) = (&old.seat.backend, &self.upstream.seat.backend);
                self.shared.options.hooks.moved(self.peer.session(), from, to);
                self.retry_at = None;
            }
            Err(error) if self.upstream.link.client.is_closed() => {
                return Err(self.blame(Leg::Back, error));
            }
            Err(error) => {
                self.retry_at = Some(Instant::now() + RETRY_PAUSE);
                self.stay(Stay::Failure(error));
            }
        }
        Ok(())
    }

    /// The new backend is reached first, so that a hopeless move does not touch the session.
    async fn prepare_move(&mut self) -> Result<Upstream> {
        let Upstream { link: old, seat } = &mut self.upstream;
        let mut next =
            self.shared.connect(&mut self.peer.channel.core, None, Some(&seat.backend)).await?;

        old.deadline = old.options().connect_deadline();
        let snapshot = migration::read(old, self.relay.ledger()).await;
        old.settle().await?;
        old.deadline = None;

        next.link.deadline = next.link.options().connect_deadline();
        migration::write(&mut next.link, &snapshot?, self.relay.ledger()).await?;
        next.link.deadline = None;
        Ok(next)
    }

    fn blame(&self, leg: Leg, error: Error) -> Ending {
        match (leg, self.relay.farewell()) {
            (Leg::Front, _) => of_client(error),
            (Leg::Back, Some(farewell)) => {
                Ending::new(Party::Backend, Cause::Sql, farewell.clone())
            }
            (Leg::Back, None) if error.code().is_some() => {
                Ending::new(Party::Backend, Cause::Sql, error)
            }
            (Leg::Back, None) => Ending::new(Party::Backend, Cause::Network, error),
        }
    }

    fn traffic(&self) -> ProxyTraffic {
        let mut backend = self.upstream.link.traffic();
        (backend.sent, backend.received) =
            (backend.sent + self.past.sent, backend.received + self.past.received);
        ProxyTraffic { client: self.peer.traffic(), backend }
    }
}
