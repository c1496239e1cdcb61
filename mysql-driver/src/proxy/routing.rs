//! Picks a backend for a client, and logs in there as that client would have.

use std::sync::Arc;

use mysql_proto::message::Capabilities;
use mysql_proto::proxy_header::ProxyHeader;
use mysql_proto::relay::{Relay, SHARED, UNSUPPORTED};
use mysql_proto::server::{Server, Session};
use mysql_proto::{Error, ErrorKind, Result};

use super::backend::Seat;
use super::{Backend, Shared};
use crate::Options;
use crate::link::Link;
use crate::session::{connect_host, is_passing};

/// A client's connection to a backend.
pub(super) struct Upstream {
    pub(super) link: Box<Link>,
    pub(super) seat: Seat,
}

impl Shared {
    /// Tries one backend after another, but not `except`. With that it is for a move, during which
    /// a command waits: backends that are known to be down are left out, and the time is shorter.
    pub(super) async fn connect(
        &self,
        front: &mut Server,
        database: Option<&str>,
        except: Option<&Backend>,
    ) -> Result<Upstream> {
        let is_open = |backend: &&Backend| {
            !backend.is_draining()
                && except.is_none_or(|old| old != *backend && backend.failure().is_none())
        };
        let mut candidates: Vec<_> = self.backends.iter().filter(is_open).cloned().collect();
        let mut failure = Error::new(ErrorKind::Closed, "no backend takes new connections");
        loop {
            candidates.sort_by_cached_key(|one| (one.failure().is_some(), one.connections()));
            let session = front.session();
            let Some(backend) = self.options.hooks.route(session, &candidates).cloned() else {
                return Err(failure);
            };
            let count = candidates.len();
            candidates.retain(|other| *other != backend);
            if candidates.len() == count {
                return Err(Error::new(ErrorKind::Usage, "the route leads to no candidate"));
            }
            let Some(seat) = backend.admit(session.connection_id(), session.user()) else {
                continue;
            };
            let mut options =
                self.options_for(session, &backend).database(database.unwrap_or_default());
            if except.is_some() {
                options = options.connect_timeout(self.options.health_timeout);
            }
            match self.log_in(front, options).await {
                Ok(link) => {
                    seat.set_backend_id(link.client.session().connection_id());
                    return Ok(Upstream { link, seat });
                }
                Err(error) if is_passing(&error) => {
                    backend.set_failure(Some(error.clone()));
                    failure = error;
                }
                Err(error) => failure = error,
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

    async fn log_in(&self, front: &mut Server, mut options: Options) -> Result<Box<Link>> {
        // The session is the client's, to be set up as the client likes.
        options.checks_session = false;
        let (session, config) = (front.session(), &mut options.client);
        let (shared, collation) = (session.capabilities() & SHARED, session.collation());
        config.extra_capabilities = shared;
        config.disabled_capabilities =
            (config.disabled_capabilities - shared) | (SHARED - shared) | UNSUPPORTED;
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
        link.settle().await?;
        link.deadline = None;
        Ok(link)
    }
}
