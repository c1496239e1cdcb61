//! The server role: the MySQL protocol in front of anything.
//!
//! ```no_run
//! use mysql_driver::runtime::Runtime;
//! use mysql_driver::server::{Command, Field, Peer, Server, ServerOptions, Users};
//! use mysql_driver::{ColumnType, Result};
//!
//! async fn run<R: Runtime>() -> Result<()> {
//!     let server = Server::<R>::new(ServerOptions::new(Users::new().with("app", "secret")))?;
//!     server.bind("127.0.0.1:3306")?.serve(async |peer| _ = echo(peer).await).await
//! }
//!
//! async fn echo(mut peer: Peer) -> Result<()> {
//!     while let Some(command) = peer.next().await? {
//!         if let Command::Query(query, reply) = command {
//!             let mut rows = reply.rows(&[Field::new("echo", ColumnType::VAR_STRING)])?;
//!             rows.write((query.sql()?,)).await?;
//!             rows.finish().await?;
//!         }
//!     }
//!     Ok(())
//! }
//! ```

mod authenticator;
mod channel;
mod command;
pub(crate) mod gate;
mod listener;
mod mock;
mod network;
mod options;
mod peer;
mod reply;

use std::fmt;
use std::future::poll_fn;
use std::marker::PhantomData;
use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

pub use common::*;
use gate::{Gate, Stage};
pub use mock::Mock;
use mysql_proto::Result;
use mysql_proto::server::{Config, Origin};

use crate::runtime::{Runtime, Transport, before};

/// What every adapter re-exports as it is.
#[doc(hidden)]
pub mod common {
    #[cfg(feature = "rsa")]
    pub use mysql_proto::server::RsaKey;
    pub use mysql_proto::server::{Account, Field, Plugin, Query, Session};

    pub use super::authenticator::{AllowAnyone, Authenticator, Users};
    pub use super::command::Command;
    pub use super::listener::Listener;
    pub use super::mock::Expectation;
    pub use super::options::ServerOptions;
    pub use super::peer::Peer;
    pub use super::reply::{FileReader, Reply, RowWriter, kind};
}

/// What listeners and their connections share: the options, the limit on connections, and the
/// shutdown. Clones are handles on the same server.
pub struct Server<R> {
    pub(crate) shared: Arc<Shared>,
    runtime: PhantomData<fn() -> R>,
}

pub(crate) struct Shared {
    pub(crate) runtime: Arc<dyn Runtime>,
    options: ServerOptions,
    config: Arc<Config>,
    /// Gives a connection other settings than those, as a proxy's follow its backends.
    pub(crate) greeter: OnceLock<Box<Greeter>>,
    #[cfg(feature = "tls")]
    tls: std::sync::Mutex<Option<Arc<rustls::ServerConfig>>>,
    pub(crate) gate: Arc<Gate>,
}

type Greeter = dyn Fn(&Config) -> Option<Config> + Send + Sync;

impl Shared {
    fn config_for_next(&self) -> Arc<Config> {
        let own = self.greeter.get().and_then(|greet| greet(&self.config));
        own.map_or_else(|| self.config.clone(), Arc::new)
    }

    #[cfg(feature = "tls")]
    fn tls(&self) -> std::sync::MutexGuard<'_, Option<Arc<rustls::ServerConfig>>> {
        self.tls.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }
}

impl<R: Runtime> Server<R> {
    /// Checks the options. Nothing listens yet.
    pub fn new(options: ServerOptions) -> Result<Self> {
        let (config, gate) =
            (Arc::new(options.config()?), Gate::new(options.max_connections, options.first_id));
        let shared = Shared {
            runtime: Arc::new(R::current()),
            #[cfg(feature = "tls")]
            tls: options.tls.clone().into(),
            options,
            config,
            greeter: OnceLock::new(),
            gate,
        };
        Ok(Self { shared: Arc::new(shared), runtime: PhantomData })
    }

    /// Listens on a TCP address. Port 0 picks a free one. A host's name is looked up at once,
    /// which blocks.
    pub fn bind(&self, address: impl ToSocketAddrs) -> Result<Listener> {
        Listener::tcp(self.shared.clone(), address)
    }

    /// Listens on a Unix socket. Its file must not exist, and is removed with the listener.
    #[cfg(unix)]
    pub fn bind_unix(&self, path: impl AsRef<std::path::Path>) -> Result<Listener> {
        Listener::unix(self.shared.clone(), path.as_ref())
    }

    /// Serves a stream of your own, which comes from `address` if it has one.
    pub fn adopt(&self, transport: impl Transport, address: Option<SocketAddr>) -> Peer {
        let mut origin = Origin::default();
        origin.address = address;
        Peer::new(self.shared.clone(), Box::new(transport), origin)
    }

    /// Gives later connections another certificate chain and key, in PEM form. This replaces all of
    /// a `rustls_config`. It fails on a server that does not offer TLS.
    #[cfg(feature = "tls")]
    pub fn replace_tls(&self, chain: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Result<()> {
        let config = crate::net::tls::serving::config(chain.as_ref(), key.as_ref())?;
        let replaced = self.shared.tls().as_mut().map(|old| *old = Arc::new(config));
        replaced.ok_or_else(|| {
            mysql_proto::Error::new(
                mysql_proto::ErrorKind::Config,
                "the server was started without TLS",
            )
        })
    }

    /// How many connections there are, logged in or not.
    pub fn connections(&self) -> usize {
        self.shared.gate.connections()
    }

    /// Stops the listeners, and ends each connection once it is between commands and outside a
    /// transaction. Returns when all are gone, or else after `grace` with the number of those that
    /// are left, whose next read or write then fails.
    ///
    /// If the future is dropped, the shutdown goes on without a limit in time.
    pub async fn shutdown(&self, grace: Duration) -> usize {
        let Shared { runtime, gate, .. } = &*self.shared;
        gate.advance(Stage::Draining);
        let emptied = poll_fn(|cx| gate.poll_empty(cx).map(Ok));
        _ = before(&**runtime, Instant::now().checked_add(grace), emptied).await;
        let left = gate.connections();
        gate.advance(Stage::Closed);
        left
    }
}

impl<R> Clone for Server<R> {
    fn clone(&self) -> Self {
        Self { shared: self.shared.clone(), runtime: PhantomData }
    }
}

impl<R> fmt::Debug for Server<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Server").field(&self.shared.options).finish()
    }
}
