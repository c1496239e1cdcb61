//! One client, from its login to its end.

use std::future::poll_fn;
use std::task::Poll;

use mysql_proto::client::Done;
use mysql_proto::relay::{Leg, Relay, Relayed, Step};
use mysql_proto::{Error, ErrorKind, Result};

use super::kill::Knowledge;
use super::login::log_in;
use super::moving::Clocks;
use super::routing::Upstream;
use super::{Cause, Ending, Party, ProxyTraffic, Shared, migration};
use crate::Traffic;
use crate::server::Peer;

pub(super) async fn run(shared: &Shared, mut peer: Peer) -> Ending {
    shared.tallies.connections.add(1);
    let (mut past, mut ids) = (ProxyTraffic::default(), Knowledge::new(shared));
    let mut ending = loop {
        let upstream = match log_in(shared, &mut peer).await {
            Ok(upstream) => upstream,
            Err(ending) => {
                shared.tallies.failed_logins.add(ending.error.is_some().into());
                break ending;
            }
        };
        let mut relay = Relay::new(&peer.channel.core);
        if shared.options.trusts_procedures {
            relay.ledger().trust_procedures();
        }
        let (peer, ids, clocks) = (&mut peer, &mut ids, Clocks::new());
        let mut connection = Connection {
            shared,
            peer,
            upstream,
            relay,
            ids,
            past,
            clocks,
            may_change_greeting: false,
        };
        let outcome = connection.relay().await;
        past = ProxyTraffic { backend: connection.traffic().backend, ..connection.past };
        if let Err(ending) = outcome {
            break ending;
        }
    };
    _ = poll_fn(|cx| peer.channel.poll_flush(cx)).await;
    peer.channel.hang_up();
    count_bytes(shared, &mut past.client, peer.traffic());
    ending.traffic = past;
    shared.options.hooks.closed(peer.session(), &ending);
    ending
}

fn count_bytes(shared: &Shared, counted: &mut Traffic, now: Traffic) {
    shared.tallies.bytes_received.add(now.received - counted.received);
    shared.tallies.bytes_sent.add(now.sent - counted.sent);
    *counted = now;
}

pub(super) struct Connection<'a, 's> {
    pub(super) shared: &'s Shared,
    pub(super) peer: &'a mut Peer,
    pub(super) upstream: Upstream,
    pub(super) relay: Relay,
    ids: &'a mut Knowledge<'s>,
    /// The client's traffic that has been counted, and that with earlier backends.
    pub(super) past: ProxyTraffic,
    pub(super) clocks: Clocks,
    /// Whether the current command may change what its backend greets with.
    may_change_greeting: bool,
}

impl Connection<'_, '_> {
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
                        Poll::Pending => self
                            .peer
                            .channel
                            .poll_abandoned(cx)
                            .map(|why| Err(Ending::of_client(why))),
                    })
                    .await?;
                }
                Step::Read(Leg::Front) => {
                    self.flush(Leg::Back).await?;
                    poll_fn(|cx| self.peer.channel.poll_read(cx))
                        .await
                        .map_err(Ending::of_client)?;
                }
                Step::Idle => {
                    self.flush(Leg::Front).await?;
                    self.wait_for_command().await?;
                    if self.peer.channel.core.is_closed() {
                        return Ok(());
                    }
                }
                Step::Command => self.admit_command().await?,
                Step::Done => self.end_command().await?,
                Step::Kill { connection_id, is_query } => {
                    Box::pin(self.kill(connection_id, is_query)).await?;
                    self.end_command().await?;
                }
                _ => return Ok(()),
            }
        }
    }

    async fn admit_command(&mut self) -> Result<(), Ending> {
        let Shared { options, tallies, .. } = self.shared;
        tallies.commands.add(1);
        let front = &mut self.peer.channel.core;
        if let Err(error) = self.relay.vet(front, |session, it| options.hooks.command(session, it))
        {
            tallies.refused_commands.add(1);
            self.relay.refuse(error);
            return Ok(());
        }
        self.may_change_greeting = self.relay.sets_global();
        if self.upstream.seat.is_to_be_left() {
            self.try_to_move().await?;
        }
        if let Some(id) = self.relay.statement_to_copy() {
            let link = &mut self.upstream.link;
            match Box::pin(migration::copy_late(link, id, self.relay.ledger())).await {
                Err(error) if link.client.is_closed() => return Err(self.blame(Leg::Back, error)),
                Err(error) => self.relay.refuse(error),
                Ok(()) => {}
            }
        }
        if let Err(error) = self.ids.note(self.relay.id_use(), self.peer.session(), &self.upstream)
        {
            self.relay.refuse(error);
        }
        Ok(())
    }

    async fn end_command(&mut self) -> Result<(), Ending> {
        self.flush(Leg::Back).await?;
        if std::mem::take(&mut self.may_change_greeting) {
            Box::pin(self.shared.check_all_at(self.upstream.seat.backend.address())).await;
        }
        self.flush(Leg::Front).await?;
        self.clocks.fall_silent();
        let traffic = self.traffic();
        count_bytes(self.shared, &mut self.past.client, traffic.client);
        self.shared.options.hooks.traffic(self.peer.session(), traffic);
        self.relay.farewell().map_or(Ok(()), |why| Err(self.blame(Leg::Back, why.clone())))
    }

    async fn kill(&mut self, id: u32, is_query: bool) -> Result<(), Ending> {
        let (Shared { options, tallies, .. }, session) = (self.shared, self.peer.session().clone());
        tallies.commands.add(1);
        let mut killed = options.hooks.command(&session, Relayed::Kill(id));
        tallies.refused_commands.add(killed.is_err().into());
        if killed.is_ok() {
            killed =
                self.ids.kill((&session, &mut self.upstream), id, is_query).await.map_err(|why| {
                    let vague = || Error::new(ErrorKind::Io, "the backend is out of reach");
                    if why.code().is_some() { why } else { vague() }
                });
        }
        let front = &mut self.peer.channel.core;
        match (killed, self.upstream.link.client.is_closed()) {
            (Err(error), true) => {
                if error.code().is_some() {
                    front.close(error.clone());
                }
                Err(self.blame(Leg::Back, error))
            }
            (Err(error), false) => front.error(error).map_err(Ending::of_client),
            (Ok(()), _) => front.ok(&Done::default()).map_err(Ending::of_client),
        }
    }

    async fn flush(&mut self, leg: Leg) -> Result<(), Ending> {
        let flushed = match leg {
            Leg::Front => poll_fn(|cx| self.peer.channel.poll_flush(cx)).await,
            Leg::Back => self.upstream.link.flush().await,
        };
        flushed.map_err(|error| self.blame(leg, error))
    }

    pub(super) fn blame(&self, leg: Leg, error: Error) -> Ending {
        match (leg, self.relay.farewell()) {
            (Leg::Front, _) => Ending::of_client(error),
            (Leg::Back, Some(farewell)) => {
                Ending::new(Party::Backend, Cause::Sql, farewell.clone())
            }
            (Leg::Back, None) if error.code().is_some() => {
                Ending::new(Party::Backend, Cause::Sql, error)
            }
            (Leg::Back, None) => Ending::new(Party::Backend, Cause::Network, error),
        }
    }

    pub(super) fn traffic(&self) -> ProxyTraffic {
        let (mut backend, past) = (self.upstream.link.traffic(), self.past.backend);
        (backend.sent, backend.received) =
            (backend.sent + past.sent, backend.received + past.received);
        ProxyTraffic { client: self.peer.traffic(), backend }
    }
}
