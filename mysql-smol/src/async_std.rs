//! The same client on async-std, which shares smol's reactor but has its own executor.
//!
//! Only the types that name a runtime are here. The rest, such as [`Options`](crate::Options), are the crate's.

use std::io;

use mysql_driver::runtime::{
    Acceptor, BoxFuture, Dial, ListeningSocket, Runtime, Timer, Transport,
};

use crate::Smol;

#[doc = include_str!("doc/connection.md")]
pub type Connection = mysql_driver::Connection<AsyncStd>;

#[doc = include_str!("doc/pool.md")]
pub type Pool = mysql_driver::Pool<AsyncStd>;

#[doc = include_str!("doc/shards.md")]
pub type Shards = mysql_driver::Shards<AsyncStd>;

/// The async-std runtime.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct AsyncStd;

impl Runtime for AsyncStd {
    fn current() -> Self {
        Self
    }

    fn connect(&self, dial: Dial) -> BoxFuture<'static, io::Result<Box<dyn Transport>>> {
        Smol.connect(dial)
    }

    fn listen(&self, socket: ListeningSocket) -> io::Result<Box<dyn Acceptor>> {
        Smol.listen(socket)
    }

    fn timer(&self) -> Box<dyn Timer> {
        Smol.timer()
    }

    fn spawn(&self, task: BoxFuture<'static, ()>) {
        async_std::task::spawn(task);
    }
}

/// The server role: a [`Server`](server::Server) for your own data, and a [`Mock`](server::Mock) for
/// your tests.
#[cfg(feature = "server")]
pub mod server {
    pub use mysql_driver::server::common::*;

    #[doc = include_str!("doc/server.md")]
    pub type Server = mysql_driver::server::Server<super::AsyncStd>;

    #[doc = include_str!("doc/mock.md")]
    pub type Mock = mysql_driver::server::Mock<super::AsyncStd>;
}

/// Schema migrations, and a database of its own for each test.
#[cfg(feature = "migrate")]
pub mod migrate {
    pub use mysql_driver::migrate::common::*;

    #[doc = include_str!("doc/migrator.md")]
    pub type Migrator = mysql_driver::migrate::Migrator<super::AsyncStd>;

    #[doc = include_str!("doc/test_database.md")]
    pub type TestDatabase = mysql_driver::migrate::TestDatabase<super::AsyncStd>;
}

/// Notifications, which a transaction sends when it commits.
#[cfg(feature = "notify")]
pub mod notify {
    pub use mysql_driver::notify::common::*;

    #[doc = include_str!("doc/listener.md")]
    pub type Listener = mysql_driver::notify::Listener<super::AsyncStd>;
}

/// A proxy that moves connections between servers.
#[cfg(feature = "proxy")]
pub mod proxy {
    pub use mysql_driver::proxy::common::*;

    #[doc = include_str!("doc/proxy.md")]
    pub type Proxy = mysql_driver::proxy::Proxy<super::AsyncStd>;
}

/// A stream of changes from a server's binlog.
#[cfg(feature = "binlog")]
pub mod binlog {
    pub use mysql_driver::binlog::common::*;

    #[doc = include_str!("doc/change_stream.md")]
    pub type ChangeStream = mysql_driver::binlog::ChangeStream<super::AsyncStd>;
}
