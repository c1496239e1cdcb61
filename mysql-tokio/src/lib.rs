//! A fast MySQL and MariaDB client for tokio.
//!
//! ```no_run
//! use mysql_tokio::Connection;
//!
//! # async fn run() -> mysql_tokio::Result<()> {
//! let mut conn = Connection::connect("mysql://app:secret@localhost/shop").await?;
//! let mut rows = conn.query("SELECT name FROM users WHERE age > ?", (30,)).rows().await?;
//! while let Some(row) = rows.next().await? {
//!     let name: &str = row.get("name")?;
//!     println!("{name}");
//! }
//! # Ok(())
//! # }
//! ```

#![forbid(unsafe_code)]

mod reader;
mod runtime;
mod socket;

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
pub use reader::reader;
pub use runtime::{Stream, Tokio};

/// One session on a server. See [`mysql_driver::Connection`] for its methods.
///
/// Any of its futures may be dropped: the next call first reads away what that one left.
pub type Connection = mysql_driver::Connection<Tokio>;

/// Connections that tasks share in turn. See [`mysql_driver::Pool`] for its methods.
///
/// Any of its futures may be dropped: the connection or the place in the queue goes back.
pub type Pool = mysql_driver::Pool<Tokio>;

/// The server role.
#[cfg(feature = "server")]
pub mod server {
    pub use mysql_driver::server::common::*;

    /// What listeners and their connections share. See [`mysql_driver::server::Server`].
    pub type Server = mysql_driver::server::Server<super::Tokio>;

    /// A server for tests, with canned answers. See [`mysql_driver::server::Mock`].
    pub type Mock = mysql_driver::server::Mock<super::Tokio>;
}

/// A proxy that moves connections between servers.
#[cfg(feature = "proxy")]
pub mod proxy {
    pub use mysql_driver::proxy::common::*;

    /// See [`mysql_driver::proxy::Proxy`].
    pub type Proxy = mysql_driver::proxy::Proxy<super::Tokio>;
}

/// A stream of changes from a server's binlog.
#[cfg(feature = "binlog")]
pub mod binlog {
    pub use mysql_driver::binlog::common::*;

    /// See [`mysql_driver::binlog::ChangeStream`].
    pub type ChangeStream = mysql_driver::binlog::ChangeStream<super::Tokio>;
}
