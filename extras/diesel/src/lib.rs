//! Connections for [Diesel](diesel) to MySQL and MariaDB, with no C client. They take the place of
//! Diesel's own, which have the same names.
//!
//! ```no_run
//! use diesel::prelude::*;
//! use mysql_diesel::MysqlConnection;
//!
//! diesel::table! { users { id -> Integer, name -> Text } }
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let mut conn = MysqlConnection::establish("mysql://app:secret@db.example/shop")?;
//! let names: Vec<String> = users::table.select(users::name).load(&mut conn)?;
//! # Ok(()) }
//! ```
//!
//! | Feature | Adds |
//! |---|---|
//! | `r2d2` (default) | Diesel's pool |
//! | `async` | `AsyncMysqlConnection`, for diesel-async on tokio |
//! | `mariadb` | `MariadbConnection`, for Diesel's MariaDB back end and `mariadb://` URLs |
//! | `ed25519`, `zstd` | MariaDB's ed25519 logins, and zstd compression |
#![forbid(unsafe_code)]

mod arguments;
#[cfg(feature = "async")]
mod asynchronous;
mod blocking;
mod error;
mod local_files;
mod rows;
#[cfg(feature = "async")]
mod runtime;
mod session;
mod url;
mod values;
mod wire;

#[cfg(feature = "async")]
pub use asynchronous::{AsyncMysqlLikeConnection, CancelToken};
pub use blocking::{ExecuteReturningId, MysqlLikeConnection};

/// A connection for Diesel's MySQL back end. It serves MariaDB too.
pub type MysqlConnection = MysqlLikeConnection<diesel::mysql::Mysql>;

/// A connection for Diesel's MariaDB back end.
#[cfg(feature = "mariadb")]
pub type MariadbConnection = MysqlLikeConnection<diesel::mariadb::Mariadb>;

/// A connection of diesel-async for the MySQL back end. It serves MariaDB too.
#[cfg(feature = "async")]
pub type AsyncMysqlConnection = AsyncMysqlLikeConnection<diesel::mysql::Mysql>;

/// A connection of diesel-async for the MariaDB back end.
#[cfg(all(feature = "async", feature = "mariadb"))]
pub type AsyncMariadbConnection = AsyncMysqlLikeConnection<diesel::mariadb::Mariadb>;
