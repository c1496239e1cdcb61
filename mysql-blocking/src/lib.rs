//! A fast MySQL and MariaDB client that blocks, with no async runtime.
//!
//! It is the async client with `.await` left out: each call runs the same future over a socket
//! that blocks. The linked async types have the full documentation.
//!
//! ```no_run
//! use mysql_blocking::Connection;
//!
//! let mut conn = Connection::connect("mysql://app:secret@localhost/shop")?;
//! let mut rows = conn.query("SELECT name FROM users WHERE age > ?", (30,)).rows()?;
//! while let Some(row) = rows.next()? {
//!     let name: &str = row.get("name")?;
//!     println!("{name}");
//! }
//! # Ok::<_, mysql_blocking::Error>(())
//! ```

#![forbid(unsafe_code)]

#[cfg(feature = "binlog")]
pub mod binlog;
mod block_on;
mod connection;
mod executor;
mod pipeline;
mod pool;
mod query;
mod runtime;
mod stream;
mod transaction;

pub use block_on::block_on;
pub use connection::{CancelHandle, Connection};
pub use executor::Executor;
#[cfg(feature = "derive")]
#[doc(inline)]
pub use mysql_driver::__derive::macros::{
    BlockingFromRow as FromRow, BlockingFromValue as FromValue, BlockingParams as Params,
    BlockingToValue as ToValue,
};
pub use mysql_driver::common::*;
pub use pipeline::Pipeline;
pub use pool::Pool;
pub use query::{Query, RowStream, Rows};
pub use runtime::Blocking;
pub use stream::Stream;
pub use transaction::Transaction;

/// The server role. Run its futures with [`block_on`]: each connection that
/// `Listener::serve` accepts gets a thread.
#[cfg(feature = "server")]
pub mod server {
    pub use mysql_driver::server::common::*;

    /// What listeners and their connections share. See [`mysql_driver::server::Server`].
    pub type Server = mysql_driver::server::Server<super::Blocking>;

    /// A server for tests, with canned answers. See [`mysql_driver::server::Mock`].
    pub type Mock = mysql_driver::server::Mock<super::Blocking>;
}

/// A proxy that moves connections between servers.
#[cfg(feature = "proxy")]
pub mod proxy {
    pub use mysql_driver::proxy::common::*;

    /// See [`mysql_driver::proxy::Proxy`].
    pub type Proxy = mysql_driver::proxy::Proxy<super::Blocking>;
}
