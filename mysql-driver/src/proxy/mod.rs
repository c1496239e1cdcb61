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
mod balance;
mod connection;
mod counters;
mod greeting;
mod health;
mod hooks;
mod kill;
mod login;
mod migration;
mod moving;
mod options;
mod routing;
mod variables;

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use common::*;
use mysql_proto::relay::Relay;
use mysql_proto::{Error, ErrorKind, Result};

use crate::IntoOptions;
use crate::runtime::Runtime;
use crate::server::{Listener, Peer, Server};

/// What every adapter re-exports as it is.
#[doc(hidden)]
pub mod common {
    pub use mysql_proto::relay::{Obstacle, Relayed};

    pub use super::backend::{Backend, Stay};
    pub use super::counters::Counters;
    pub use super::hooks::{Cause, Ending, Hooks, Party, ProxyTraffic};
    pub use super::options::ProxyOptions;
}

/// Relays each client to one of several backends. Clones are handles on the same proxy.
pub struct Proxy<R> {
    server: Server<R>,
    shared: Arc<Shared>,
    first_backends: Arc<[Backend]>,
}

struct Shared {
    runtime: Arc<dyn Runtime>,
    options: ProxyOptions,
    backends: Mutex<Vec<Backend>>,
    /// Whether it has ever had backends of two addresses.
    has_several_servers: AtomicBool,
    first_address: String,
    claims: Mutex<kill::Claims>,
    tallies: counters::Tallies,
}

impl Shared {
    /// One that has been removed is among them until it is empty.
    fn backends(&self) -> Vec<Backend> {
        let mut backends = self.lock_backends();
        backends.retain(|backend| !backend.is_removed() || backend.connections() > 0);
        backends.clone()
    }

    fn lock_backends(&self) -> MutexGuard<'_, Vec<Backend>> {
        self.backends.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn add(self: &Arc<Self>, backend: &Backend) {
        self.check(backend).await;
        self.has_several_servers.fetch_or(backend.address() != self.first_address, SeqCst);
        self.lock_backends().push(backend.clone());
        self.keep_checking(backend.clone());
    }
}

impl<R: Runtime> Proxy<R> {
    /// Checks the backends, of which one at least must be up, and goes on checking them. Safe to cancel.
    pub async fn start(mut options: ProxyOptions) -> Result<Self> {
        let mut front = options.front.clone();
        front.first_id = Relay::FIRST_ID;
        let server = Server::new(front)?;
        let backend = |target: Result<_>| Ok(Backend::new(target?, server.shared.gate.clone()));
        let first_backends: Arc<[_]> =
            options.backends.drain(..).map(backend).collect::<Result<_>>()?;
        let first = first_backends.first();
        let first =
            first.ok_or_else(|| Error::new(ErrorKind::Config, "a proxy needs a backend"))?;

        let (backends, has_several_servers, claims, tallies) = Default::default();
        let (runtime, first_address) = (server.shared.runtime.clone(), first.address());
        let shared = Arc::new(Shared {
            runtime,
            options,
            backends,
            has_several_servers,
            first_address,
            claims,
            tallies,
        });
        for backend in first_backends.iter() {
            shared.add(backend).await;
        }
        let failures: Option<Vec<_>> = first_backends.iter().map(Backend::failure).collect();
        if let Some(why) = failures.and_then(|mut all| all.pop()) {
            return Err(why.with_context("no backend is up"));
        }
        let proxy = Arc::downgrade(&shared);
        _ = server.shared.greeter.set(Box::new(move |usual| proxy.upgrade()?.greet(usual)));
        balance::keep_balancing(&shared);
        Ok(Self { server, shared, first_backends })
    }

    /// The side that faces the clients: to bind, to adopt a stream, and to shut down once
    /// transactions have ended.
    pub fn server(&self) -> &Server<R> {
        &self.server
    }

    /// The backends that it was started with, in the order that they were given.
    pub fn backends(&self) -> &[Backend] {
        &self.first_backends
    }

    /// The backends that it has now. One that has been removed is among them until it is empty.
    pub fn current_backends(&self) -> Vec<Backend> {
        self.shared.backends()
    }

    /// Checks one more backend, and adds it even if it is down. A cancelled call adds nothing.
    pub async fn add_backend(&self, options: impl IntoOptions) -> Result<Backend> {
        let backend = Backend::new(options::of_backend(options)?, self.server.shared.gate.clone());
        self.shared.add(&backend).await;
        Ok(backend)
    }

    /// Drains a backend for good. [`Backend::until_empty`] waits for that.
    pub fn remove_backend(&self, backend: &Backend) {
        backend.remove();
    }

    /// Has the client with this id move at its next safe point. Until it has, its backend's
    /// [`stays`](Backend::stays) say why not. [`Backend::clients`] lists the ids.
    pub fn move_client(&self, id: u32, to: &Backend) -> Result<()> {
        let backends = self.shared.backends();
        let mistake = match backends.contains(to) && !to.is_draining() {
            true if backends.iter().any(|from| from.ask_to_move(id, to)) => return Ok(()),
            true => format!("no client has the id {id}"),
            false => format!("{} takes no clients", to.address()),
        };
        Err(Error::new(ErrorKind::Usage, mistake))
    }

    /// Its totals so far.
    pub fn counters(&self) -> Counters {
        self.shared.tallies.read()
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
        let Self { server, shared, first_backends } = self;
        Self {
            server: server.clone(),
            shared: shared.clone(),
            first_backends: first_backends.clone(),
        }
    }
}

impl<R> fmt::Debug for Proxy<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Proxy").field(&self.shared.backends()).finish()
    }
}
