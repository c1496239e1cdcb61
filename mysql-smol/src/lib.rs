//! A fast MySQL and MariaDB client for smol and, with the feature `async-std`, for async-std.
//!
//! ```no_run
//! use mysql_smol::{FromRow, Pool, Result};
//!
//! #[derive(FromRow)]
//! struct User {
//!     id: u64,
//!     name: String,
//!     email: Option<String>,
//! }
//!
//! async fn list_users() -> Result<()> {
//!     let pool = Pool::new("mysql://app:secret@localhost/shop")?;
//!     let users: Vec<User> = pool.query("SELECT * FROM users WHERE age > ?", (30,)).all().await?;
//!     println!("found {}", users.len());
//!     Ok(())
//! }
//! ```
//!
//! Most programs create one [`Pool`] and clone it for each task. A [`Connection`] is a single session.
//! On async-std, take those two from the module `async_std`.
#![doc = ""]
#![doc = include_str!("doc/tour.md")]
#![doc = include_str!("doc/setup.md")]
#![forbid(unsafe_code)]

#[cfg(feature = "async-std")]
pub mod async_std;
mod reader;
mod runtime;
mod socket;
mod streak;
#[cfg(feature = "export")]
mod writer;

#[cfg(feature = "derive")]
#[doc(inline)]
pub use mysql_driver::__derive::macros::{
    SmolFromRow as FromRow, SmolFromValue as FromValue, SmolParams as Params,
    SmolToValue as ToValue,
};
pub use mysql_driver::common::*;
pub use mysql_driver::{
    CancelHandle, Executor, Pipeline, Query, Reader, RowStream, Rows, Transaction,
};
#[cfg(feature = "checked")]
pub use mysql_driver::{CheckedQuery, CheckedRows};
pub use reader::reader;
pub use runtime::{Smol, Stream};
#[cfg(feature = "export")]
pub use {mysql_driver::Writer, writer::writer};

#[doc = include_str!("doc/connection.md")]
pub type Connection = mysql_driver::Connection<Smol>;

#[doc = include_str!("doc/pool.md")]
pub type Pool = mysql_driver::Pool<Smol>;

#[doc = include_str!("doc/shards.md")]
pub type Shards = mysql_driver::Shards<Smol>;

/// The server role: a [`Server`](server::Server) for your own data, and a [`Mock`](server::Mock) for
/// your tests.
#[cfg(feature = "server")]
pub mod server {
    pub use mysql_driver::server::common::*;

    #[doc = include_str!("doc/server.md")]
    pub type Server = mysql_driver::server::Server<super::Smol>;

    #[doc = include_str!("doc/mock.md")]
    pub type Mock = mysql_driver::server::Mock<super::Smol>;
}

/// Schema migrations, and a database of its own for each test.
#[cfg(feature = "migrate")]
pub mod migrate {
    pub use mysql_driver::migrate::common::*;

    #[doc = include_str!("doc/migrator.md")]
    pub type Migrator = mysql_driver::migrate::Migrator<super::Smol>;

    #[doc = include_str!("doc/test_database.md")]
    pub type TestDatabase = mysql_driver::migrate::TestDatabase<super::Smol>;
}

/// Notifications, which a transaction sends when it commits.
#[cfg(feature = "notify")]
pub mod notify {
    pub use mysql_driver::notify::common::*;

    #[doc = include_str!("doc/listener.md")]
    pub type Listener = mysql_driver::notify::Listener<super::Smol>;
}

/// A proxy that moves connections between servers.
#[cfg(feature = "proxy")]
pub mod proxy {
    pub use mysql_driver::proxy::common::*;

    #[doc = include_str!("doc/proxy.md")]
    pub type Proxy = mysql_driver::proxy::Proxy<super::Smol>;
}

/// A stream of changes from a server's binlog.
#[cfg(feature = "binlog")]
pub mod binlog {
    pub use mysql_driver::binlog::common::*;

    #[doc = include_str!("doc/change_stream.md")]
    pub type ChangeStream = mysql_driver::binlog::ChangeStream<super::Smol>;
}
