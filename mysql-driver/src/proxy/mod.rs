//! A proxy that relays connections, and moves them between stock servers unnoticed.
//!
//! ```no_run
//! use mysql_driver::proxy::{Proxy, ProxyOptions};
//! use mysql_driver::runtime::Runtime;
//! use mysql_driver::server::{ServerOptions, Users};
//!
//! # async fn run<R: Runtime>() -> mysql_driver::Result<()> {
//! let options = ProxyOptions::new(ServerOptions::new(Users::new().with("app", "secret")))
//!     .backend("mysql://app:other@db1")
//!     .backend("mysql://app:other@db2");
//! let proxy = Proxy::<R>::start(options).await?;
//! proxy.serve(proxy.server().bind("127.0.0.1:3306")?).await
//! # }
//! ```

mod backend;
mod connection;
mod health;
mod hooks;
mod kill;
mod migration;
mod options;
mod routing;

use std::fmt;
use std::sync::Arc;

pub use common::*;
use mysql_proto::message::Capabilities;
use mysql_proto::relay::{Relay, SHARED};
use mysql_proto::{Error, ErrorKind, Result};

use crate::runtime::Runtime;
use crate::server::{Listener, Peer, Server};

/// What every adapter re-exports as it is.
#[doc(hidden)]
pub mod common {
    pub use mysql_proto::relay::Obstacle;

    pub use super::backend::{Backend, Stay};
    pub use super::hooks::{Cause, Ending, Hooks, Party, ProxyTraffic};
    pub use super::options::ProxyOptions;
}

/// Relays each client to one of several backends. Clones are handles on the same proxy.
pub struct Proxy<R> {
    server: Server<R>,
    shared: Arc<Shared>,
}

struct Shared {
    runtime: Arc<dyn Runtime>,
    options: ProxyOptions,
    backends: Vec<Backend>,
}

impl<R: Runtime> Proxy<R> {
    /// Checks the backends, of which one at least must be up, and goes on checking them. Clients are
    /// told the version of the first, and offered what all that are up have in common. Safe to cancel.
    pub async fn start(mut options: ProxyOptions) -> Result<Self> {
        let runtime: Arc<dyn Runtime> = Arc::new(R::current());
        let targets =
            std::mem::take(&mut options.backends).into_iter().collect::<Result<Vec<_>>>()?;
        let (mut sessions, mut verdicts) = (Vec::new(), Vec::new());
        for target in &targets {
            let probed = health::probe(&runtime, target, options.health_timeout).await;
            verdicts.push(probed.map(|session| sessions.push(session)).err());
        }
        let Some(first) = sessions.first() else {
            let none = Error::new(ErrorKind::Config, "a proxy needs a backend");
            return Err(verdicts
                .pop()
                .flatten()
                .map_or(none, |why| why.with_context("no backend is up")));
        };

        let mut front = options.front.clone();
        // Clearing `MYSQL` is how a server announces MariaDB's extensions.
        let (mirrored, core) = (SHARED | Capabilities::MYSQL, &mut front.core);
        let wanted = core.capabilities
            | Capabilities::SESSION_TRACK
            | Capabilities::MARIADB_EXTENDED_METADATA;
        let common = sessions.iter().fold(wanted & mirrored, |all, one| all & one.capabilities());
        core.capabilities = (core.capabilities - mirrored) | common;
        (core.version, core.status) = (first.server_version().into(), first.status());
        front.first_id = Relay::FIRST_ID;
        let server = Server::new(front)?;

        let backend = |(target, failure)| Backend::new(target, failure, server.shared.gate.clone());
        let backends = targets.into_iter().zip(verdicts).map(backend).collect();
        let shared = Arc::new(Shared { runtime, options, backends });
        health::keep_checking(&shared);
        Ok(Self { server, shared })
    }

    /// The side that faces the clients: to bind, to adopt a stream, and to shut down once
    /// transactions have ended.
    pub fn server(&self) -> &Server<R> {
        &self.server
    }

    /// The backends, in the order that they were given.
    pub fn backends(&self) -> &[Backend] {
        &self.shared.backends
    }

    /// Relays each connection of one of [our server](Self::server)'s listeners in a task of its
    /// own, until the shutdown. Dropping the future stops the listening, and leaves those tasks running.
    pub async fn serve(&self, listener: Listener) -> Result<()> {
        let shared = self.shared.clone();
        listener
            .serve(move |peer| {
                let shared = shared.clone();
                async move { drop(connection::run(&shared, peer).await) }
            })
            .await
    }

    /// Relays one of [our server](Self::server)'s connections to its end. Dropping the future closes
    /// both legs.
    pub async fn relay(&self, peer: Peer) -> Ending {
        connection::run(&self.shared, peer).await
    }
}

impl<R> Clone for Proxy<R> {
    fn clone(&self) -> Self {
        Self { server: self.server.clone(), shared: self.shared.clone() }
    }
}

impl<R> fmt::Debug for Proxy<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Proxy").field(&self.shared.backends).finish()
    }
}
