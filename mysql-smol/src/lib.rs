//! A fast MySQL and MariaDB client for smol and, with the feature `async-std`, for async-std.
//!
//! ```no_run
//! use mysql_smol::Connection;
//!
//! # async fn run() -> mysql_smol::Result<()> {
//! let mut conn = Connection::connect("mysql://app:secret@localhost/shop").await?;
//! let names: Vec<String> = conn.query("SELECT name FROM users WHERE age > ?", (30,)).all().await?;
//! # Ok(())
//! # }
//! ```

#![forbid(unsafe_code)]

#[cfg(feature = "async-std")]
pub mod async_std;
mod reader;
mod runtime;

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
pub use reader::reader;
pub use runtime::{Smol, Stream};

/// One session on a server. See [`mysql_driver::Connection`] for its methods.
///
/// Any of its futures may be dropped: the next call first reads away what that one left.
pub type Connection = mysql_driver::Connection<Smol>;

/// Connections that tasks share in turn. See [`mysql_driver::Pool`] for its methods.
///
/// Any of its futures may be dropped: the connection or the place in the queue goes back.
pub type Pool = mysql_driver::Pool<Smol>;

/// The server role.
#[cfg(feature = "server")]
pub mod server {
    pub use mysql_driver::server::common::*;

    /// What listeners and their connections share. See [`mysql_driver::server::Server`].
    pub type Server = mysql_driver::server::Server<super::Smol>;

    /// A server for tests, with canned answers. See [`mysql_driver::server::Mock`].
    pub type Mock = mysql_driver::server::Mock<super::Smol>;
}

/// A proxy that moves connections between servers.
#[cfg(feature = "proxy")]
pub mod proxy {
    pub use mysql_driver::proxy::common::*;

    /// See [`mysql_driver::proxy::Proxy`].
    pub type Proxy = mysql_driver::proxy::Proxy<super::Smol>;
}

/// A stream of changes from a server's binlog.
#[cfg(feature = "binlog")]
pub mod binlog {
    pub use mysql_driver::binlog::common::*;

    /// See [`mysql_driver::binlog::ChangeStream`].
    pub type ChangeStream = mysql_driver::binlog::ChangeStream<super::Smol>;
}
