//! Picks a backend for a client, and logs in there as that client would have.

use std::sync::Arc;

use mysql_proto::message::Capabilities;
use mysql_proto::proxy_header::ProxyHeader;
use mysql_proto::relay::{Relay, SHARED};
use mysql_proto::server::{Server, Session};
use mysql_proto::{Error, ErrorKind, Result};

use super::backend::Seat;
use super::health::is_accounts_limit;
use super::{Backend, Shared, greeting};
use crate::Options;
use crate::link::Link;
use crate::session::{connect_host, is_passing};

/// A client's connection to a backend.
pub(super) struct Upstream {
    pub(super) link: Box<Link>,
    pub(super) seat: Seat,
}

impl Shared {
    /// For a login. Backends that are down are the last resort.
    pub(super) async fn connect(&self, front: &mut Server) -> Result<Upstream> {
        let mut candidates = self.backends();
        candidates.retain(|backend| !backend.is_draining());
        let version = &front.config().version;
        candidates.sort_by_cached_key(|backend| {
            let is_other = !backend.greeting().is_some_and(|greeting| greeting.suits(version));
            (backend.failure().is_some(), is_other, backend.connections())
        });
        self.connect_to_any(front, candidates, None).await?.ok_or_else(no_backend)
    }

    /// For a move, during which a command may wait. `None` if the session is to stay after all.
    pub(super) async fn connect_elsewhere(
        &self,
        front: &mut Server,
        seat: &Seat,
    ) -> Result<Option<Upstream>> {
        let (own, mut candidates) = (&seat.backend, self.backends());
        candidates.retain(|backend| backend != own && backend.takes_moves());
        candidates.sort_by_cached_key(Backend::connections);
        if let Some(wish) = seat.wish() {
            let is_hopeless = wish.to.is_removed() || wish.is_for_balance && !wish.to.takes_moves();
            match own.is_draining() {
                true => candidates.sort_by_key(|backend| *backend != wish.to),
                false if is_hopeless => return Ok(None),
                false => candidates.retain(|backend| *backend == wish.to),
            }
            candidates.extend((wish.is_for_balance && !own.is_draining()).then(|| own.clone()));
        } else if !own.is_draining() {
            return Ok(None);
        }
        self.connect_to_any(front, candidates, Some(own)).await
    }

    async fn connect_to_any(
        &self,
        front: &mut Server,
        mut candidates: Vec<Backend>,
        own: Option<&Backend>,
    ) -> Result<Option<Upstream>> {
        let mut failure = no_backend();
        loop {
            let session = front.session();
            let Some(backend) = self.options.hooks.route(session, &candidates).cloned() else {
                return Err(failure);
            };
            let count = candidates.len();
            candidates.retain(|other| *other != backend);
            if candidates.len() == count {
                return Err(Error::new(ErrorKind::Usage, "the route leads to no candidate"));
            }
            if own == Some(&backend) {
                return Ok(None);
            }
            let Some(seat) = backend.admit(session.connection_id(), session.user()) else {
                continue;
            };
            let options = self.options_for(session, &backend);
            let options = match own {
                Some(_) => options.database("").connect_timeout(self.options.health_timeout),
                None => {
                    let mut options = options.database(session.database().unwrap_or_default());
                    options.client.encoded_database = session.encoded_database();
                    options
                }
            };
            match self.log_in(front, options, own.is_none()).await {
                Ok(link) => {
                    seat.set_backend_id(link.client.session().connection_id());
                    return Ok(Some(Upstream { link, seat }));
                }
                Err(error) => {
                    if is_passing(&error) && !is_accounts_limit(&error) {
                        backend.set_failure(Some(error.clone()));
                    }
                    failure = error;
                }
            }
        }
    }

    pub(super) fn options_for(&self, session: &Session, backend: &Backend) -> Options {
        let mut options = backend.options().clone().query_timeout(None);
        if self.options.sends_proxy_header {
            let addresses = session.address().zip(session.destination());
            let header =
                addresses.map(|(source, destination)| ProxyHeader::Tcp { source, destination });
            options = options.proxy_header(header.unwrap_or(ProxyHeader::Local));
        }
        self.options.hooks.backend_options(session, options)
    }

    async fn log_in(
        &self,
        front: &mut Server,
        mut options: Options,
        is_new: bool,
    ) -> Result<Box<Link>> {
        // The session is the client's, to be set up as the client likes.
        options.checks_session = false;
        let (session, config) = (front.session(), &mut options.client);
        let (shared, collation) = (session.capabilities() & SHARED, session.collation());
        config.extra_capabilities = shared;
        config.disabled_capabilities = (config.disabled_capabilities - shared) | (SHARED - shared);
        config.multi_statements = shared.contains(Capabilities::MULTI_STATEMENTS);
        config.login_collation = collation.try_into().unwrap_or(config.login_collation);
        config.connection_attributes.extend_from_slice(session.attributes());

        let deadline = options.connect_deadline();
        let mut link =
            Box::new(connect_host(self.runtime.clone(), Arc::new(options), deadline).await?.link);
        Relay::check(front, &link.client)?;
        link.deadline = deadline;
        // Only a change of user can name such a collation.
        if collation > u8::MAX.into() {
            let names = ["character_set_client", "character_set_results", "collation_connection"];
            let sql =
                format!("SET {}", names.map(|name| format!("{name} = {collation}")).join(", "));
            link.run(&sql).await?;
        }
        if is_new {
            greeting::make_true(&mut link, front.config().status).await?;
        }
        link.settle().await?;
        link.deadline = None;
        Ok(link)
    }
}

fn no_backend() -> Error {
    Error::new(ErrorKind::Closed, "no backend takes new connections")
}
