//! `KILL`, whose id may be the proxy's own or that of any backend, now or before a move.
//!
//! Backends count alike, so the id of one means nothing by itself. It is the id of whoever was told
//! it by `CONNECTION_ID()`, or of the connection that the killer has seen listed under it. Unless
//! that makes just one, nobody is killed.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, MutexGuard, PoisonError};

use mysql_proto::relay::{IdUse, Relay};
use mysql_proto::server::Session;
use mysql_proto::{Error, Result, codes};

use super::routing::Upstream;
use super::{Backend, Shared};
use crate::session::connect_host;

const KILL_DENIED: u16 = 1095;
/// How many ids of clients that have left are remembered.
const MOST_BYGONE: usize = 1 << 16;

/// A backend's id, and the proxy's id of the client that was told it.
type Claim = (u32, u32);

#[derive(Default)]
pub(super) struct Claims {
    /// With the backend's address.
    all: BTreeMap<Claim, String>,
    bygone: VecDeque<Claim>,
}

/// What one client has learnt of ids.
pub(super) struct Knowledge<'a> {
    shared: &'a Shared,
    own: Vec<Claim>,
    /// Where it has listed the connections, by address.
    listed_on: BTreeMap<String, Backend>,
}

impl<'a> Knowledge<'a> {
    pub(super) fn new(shared: &'a Shared) -> Self {
        Self { shared, own: Vec::new(), listed_on: BTreeMap::new() }
    }

    /// Takes in a command that is about to run, or refuses it.
    pub(super) fn note(&mut self, ids: IdUse, session: &Session, on: &Upstream) -> Result<()> {
        let has_other_users = || {
            let mut clients =
                self.shared.backends().into_iter().flat_map(|backend| backend.clients());
            clients.any(|(_, user)| user != session.user())
        };
        if ids.kills_unread && (self.shared.has_several_servers.load(SeqCst) || has_other_users()) {
            return Err(denied(
                "Through a proxy, KILL takes a number and a query of its own".into(),
            ));
        }
        let claim = (on.link.client.session().connection_id(), session.connection_id());
        if ids.tells_own && self.own.last() != Some(&claim) {
            self.own.push(claim);
            self.shared.claims().all.insert(claim, on.seat.backend.address());
        }
        if ids.lists_others {
            self.listed_on.insert(on.seat.backend.address(), on.seat.backend.clone());
        }
        Ok(())
    }

    pub(super) async fn kill(
        &self,
        (killer, own): (&Session, &mut Upstream),
        id: u32,
        is_query: bool,
    ) -> Result<()> {
        let (backend, backend_id) = self.target(killer, &own.seat.backend, id)?;
        let sql = format!("KILL {} {backend_id}", if is_query { "QUERY" } else { "CONNECTION" });
        if backend == own.seat.backend {
            return own.link.run(&sql).await;
        }
        let options = Arc::new(self.shared.options_for(killer, &backend).for_kill(None));
        let deadline = options.connect_deadline();
        let mut link = connect_host(self.shared.runtime.clone(), options, deadline).await?;
        link.deadline = deadline;
        link.run(&sql).await
    }

    fn target(&self, killer: &Session, home: &Backend, id: u32) -> Result<(Backend, u32)> {
        let backends = self.shared.backends();
        let find = |client| backends.iter().find_map(|on| Some((on.clone(), on.guest(client)?)));
        let holder_at = |address: &str| {
            backends.iter().filter(|it| it.address() == address).find_map(|it| it.holder_of(id))
        };
        let claims: Vec<_> = (self.shared.claims().all.range((id, 0)..=(id, u32::MAX)))
            .map(|(&(_, client), address)| (client, address.clone()))
            .collect();
        // After a restart, a server gives out its ids again.
        let standing =
            claims.iter().filter(|(client, at)| find(*client).is_some() || holder_at(at).is_none());
        let mut clients: BTreeSet<_> = standing.map(|claim| claim.0).collect();
        clients.extend(find(id).map(|_| id));

        let is_only = !self.shared.has_several_servers.load(SeqCst);
        let mut strangers = Vec::new();
        for backend in self.listed_on.values().filter(|_| !is_only).chain(is_only.then_some(home)) {
            let address = backend.address();
            match holder_at(&address) {
                Some(holder) => _ = clients.insert(holder),
                None if id >= Relay::FIRST_ID || claims.iter().any(|(_, at)| *at == address) => {}
                None => strangers.push(backend),
            }
        }

        let unknown =
            || Error::server(codes::NO_SUCH_THREAD, "HY000", format!("Unknown thread id: {id}"));
        match (&Vec::from_iter(clients)[..], &strangers[..]) {
            ([], &[backend]) => Ok((backend.clone(), id)),
            ([], []) if id >= Relay::FIRST_ID => Err(unknown()),
            (&[client], []) => match find(client).ok_or_else(unknown)? {
                (backend, (owner, backend_id)) if owner == killer.user() => {
                    Ok((backend, backend_id))
                }
                // The backend cannot tell, if both share one account there.
                _ => Err(denied(format!("You are not owner of thread {id}"))),
            },
            _ => Err(denied(format!(
                "The proxy cannot tell whose thread {id} is meant; use the id from its greeting"
            ))),
        }
    }
}

impl Drop for Knowledge<'_> {
    fn drop(&mut self) {
        let mut claims = self.shared.claims();
        claims.bygone.extend(&self.own);
        let excess = claims.bygone.len().saturating_sub(MOST_BYGONE);
        let Claims { all, bygone } = &mut *claims;
        bygone.drain(..excess).for_each(|claim| _ = all.remove(&claim));
    }
}

impl Shared {
    fn claims(&self) -> MutexGuard<'_, Claims> {
        self.claims.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn denied(message: String) -> Error {
    Error::server(KILL_DENIED, "HY000", message)
}
