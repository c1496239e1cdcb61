//! A fast MySQL and MariaDB client for tokio.
//!
//! ```no_run
//! use mysql_tokio::{FromRow, Pool, Result};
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
//! Both need a tokio runtime with I/O and time enabled, as `#[tokio::main]` makes it.
#![doc = ""]
#![doc = include_str!("doc/tour.md")]
#![doc = include_str!("doc/setup.md")]
#![forbid(unsafe_code)]

mod reader;
mod runtime;
mod socket;
#[cfg(feature = "export")]
mod writer;

#[cfg(feature = "derive")]
#[doc(inline)]
pub use mysql_driver::__derive::macros::{
    TokioFromRow as FromRow, TokioFromValue as FromValue, TokioParams as Params,
    TokioToValue as ToValue,
};
pub use mysql_driver::common::*;
pub use mysql_driver::{
    CancelHandle, Executor, Pipeline, Query, Reader, RowStream, Rows, Transaction,
};
#[cfg(feature = "checked")]
pub use mysql_driver::{CheckedQuery, CheckedRows};
pub use reader::reader;
pub use runtime::{Stream, Tokio};
#[cfg(feature = "export")]
pub use {mysql_driver::Writer, writer::writer};

// The files in `doc` name no runtime, since the other adapters have symbolic links to them.
#[doc = include_str!("doc/connection.md")]
pub type Connection = mysql_driver::Connection<Tokio>;

#[doc = include_str!("doc/pool.md")]
pub type Pool = mysql_driver::Pool<Tokio>;

#[doc = include_str!("doc/shards.md")]
pub type Shards = mysql_driver::Shards<Tokio>;

/// The server role: a [`Server`](server::Server) for your own data, and a [`Mock`](server::Mock) for
/// your tests.
#[cfg(feature = "server")]
pub mod server {
    pub use mysql_driver::server::common::*;

    #[doc = include_str!("doc/server.md")]
    pub type Server = mysql_driver::server::Server<super::Tokio>;

    #[doc = include_str!("doc/mock.md")]
    pub type Mock = mysql_driver::server::Mock<super::Tokio>;
}

/// Schema migrations, and a database of its own for each test.
#[cfg(feature = "migrate")]
pub mod migrate {
    pub use mysql_driver::migrate::common::*;

    #[doc = include_str!("doc/migrator.md")]
    pub type Migrator = mysql_driver::migrate::Migrator<super::Tokio>;

    #[doc = include_str!("doc/test_database.md")]
    pub type TestDatabase = mysql_driver::migrate::TestDatabase<super::Tokio>;
}

/// Notifications, which a transaction sends when it commits.
#[cfg(feature = "notify")]
pub mod notify {
    pub use mysql_driver::notify::common::*;

    #[doc = include_str!("doc/listener.md")]
    pub type Listener = mysql_driver::notify::Listener<super::Tokio>;
}

/// A proxy that moves connections between servers.
#[cfg(feature = "proxy")]
pub mod proxy {
    pub use mysql_driver::proxy::common::*;

    #[doc = include_str!("doc/proxy.md")]
    pub type Proxy = mysql_driver::proxy::Proxy<super::Tokio>;
}

/// A stream of changes from a server's binlog.
#[cfg(feature = "binlog")]
pub mod binlog {
    pub use mysql_driver::binlog::common::*;

    #[doc = include_str!("doc/change_stream.md")]
    pub type ChangeStream = mysql_driver::binlog::ChangeStream<super::Tokio>;
}
