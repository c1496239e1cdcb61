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
pub type Connection = mysql_driver::Connection<Tokio>;

/// Connections that tasks share in turn. See [`mysql_driver::Pool`] for its methods.
pub type Pool = mysql_driver::Pool<Tokio>;
