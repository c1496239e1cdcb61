//! A fast MySQL and MariaDB client that blocks, with no async runtime.
//!
//! ```no_run
//! use mysql_blocking::{FromRow, Pool, Result};
//!
//! #[derive(FromRow)]
//! struct User {
//!     id: u64,
//!     name: String,
//!     email: Option<String>,
//! }
//!
//! fn main() -> Result<()> {
//!     let pool = Pool::new("mysql://app:secret@localhost/shop")?;
//!     let users: Vec<User> = pool.query("SELECT * FROM users WHERE age > ?", (30,)).all()?;
//!     println!("found {}", users.len());
//!     Ok(())
//! }
//! ```
//!
//! Most programs create one [`Pool`] and clone it for each thread. A [`Connection`] is a single session.
//! This is the async client with `.await` left out: each call runs the same future over a socket that
//! blocks. The linked async types have further details.
//!
//! # Queries
//!
//! A [`Pool`], a [`Connection`] and a [`Transaction`] all have `query(sql, arguments)`. Pass a tuple for
//! `?`s, and [`params!`] or a struct that derives [`Params`](macro@Params) for `:name`s. The [`Query`]
//! runs when you say what you want back:
//!
//! ```no_run
//! # use mysql_blocking::*;
//! # fn run(pool: Pool, id: u64) -> Result<()> {
//! let count: u64 = pool.query("SELECT COUNT(*) FROM users", ()).one()?;
//! let name: Option<String> = pool.query("SELECT name FROM users WHERE id = ?", (id,)).optional()?;
//! pool.query("DELETE FROM users WHERE id = :id", params! { id }).execute()?;
//!
//! // For a large result, borrow each row from the read buffer.
//! let mut rows = pool.query("SELECT name FROM users", ()).rows()?;
//! while let Some(row) = rows.next()? {
//!     let name: &str = row.get("name")?;
//!     println!("{name}");
//! }
//! # Ok(()) }
//! ```
//!
//! A row reads as a single value, a tuple, an [`OwnedRow`], or a struct that derives
//! [`FromRow`](macro@FromRow). [`Query::stream`] gives an `Iterator` of them.
//!
//! # Transactions and batches
//!
//! A [`Transaction`] that is dropped before its `commit` is rolled back. [`Pool::transaction`] takes a
//! closure instead, and runs it again after a deadlock. `insert_many` sends up to thousands of rows in
//! each round trip, and a [`Pipeline`] sends different queries in one write.
//!
//! ```no_run
//! # use mysql_blocking::*;
//! # fn run(pool: Pool) -> Result<()> {
//! let mut tx = pool.begin()?;
//! tx.query("DELETE FROM stock", ()).execute()?;
//! tx.insert_many("stock", [("nail", 500), ("screw", 200)])?;
//! tx.commit()?;
//! # Ok(()) }
//! ```
//!
//! A function that takes an [`impl Executor`](Executor) runs on a pool, a connection or a transaction.
//!
//! # Errors
//!
//! Every call fails with an [`Error`]. Its [`ErrorClass`] means the same on MySQL and MariaDB.
//!
//! ```no_run
//! # use mysql_blocking::*;
//! # fn run(pool: Pool, email: &str) -> Result<()> {
//! match pool.query("INSERT INTO users (email) VALUES (?)", (email,)).execute() {
//!     Ok(_) => println!("welcome"),
//!     Err(error) if error.class() == Some(ErrorClass::DuplicateKey) => println!("welcome back"),
//!     Err(error) => return Err(error),
//! }
//! # Ok(()) }
//! ```
//!
//! To stop a slow statement, use [`Query::timeout`], or a [`CancelHandle`] from another thread.
#![doc = include_str!("doc/setup.md")]
#![forbid(unsafe_code)]

#[cfg(feature = "binlog")]
pub mod binlog;
mod block_on;
mod bulk;
#[cfg(feature = "checked")]
mod checked;
mod connection;
mod executor;
#[cfg(feature = "migrate")]
pub mod migrate;
#[cfg(feature = "notify")]
pub mod notify;
mod pipeline;
mod pool;
mod query;
mod runtime;
mod shards;
mod stream;
mod transaction;

pub use block_on::block_on;
#[cfg(feature = "checked")]
pub use checked::{CheckedQuery, CheckedRows};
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
pub use shards::Shards;
pub use stream::Stream;
pub use transaction::Transaction;

/// The server role. Run its futures with [`block_on`]: each connection that
/// `Listener::serve` accepts gets a thread.
#[cfg(feature = "server")]
pub mod server {
    pub use mysql_driver::server::common::*;

    #[doc = include_str!("doc/server.md")]
    ///
    /// # Blocking
    ///
    /// Run these futures with [`block_on`](crate::block_on()). Each connection gets a thread.
    pub type Server = mysql_driver::server::Server<super::Blocking>;

    #[doc = include_str!("doc/mock.md")]
    pub type Mock = mysql_driver::server::Mock<super::Blocking>;
}

/// A proxy that moves connections between servers.
#[cfg(feature = "proxy")]
pub mod proxy {
    pub use mysql_driver::proxy::common::*;

    #[doc = include_str!("doc/proxy.md")]
    ///
    /// # Blocking
    ///
    /// Run these futures with [`block_on`](crate::block_on()). Each connection gets a thread.
    pub type Proxy = mysql_driver::proxy::Proxy<super::Blocking>;
}
