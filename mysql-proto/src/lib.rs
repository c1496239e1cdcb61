//! The MySQL and MariaDB wire protocol as pure state machines: bytes in, bytes out.
//!
//! Nothing here opens a socket, reads a clock or spawns a task. Applications use an adapter
//! (`mysql-tokio`, `mysql-smol` or `mysql-blocking`); this crate is for those who bring their
//! own I/O. Start at [`client::Client`].
//!
//! | Layer | Job |
//! |---|---|
//! | [`message`] | Encodes and decodes each message, for either role |
//! | [`frame`] | Cuts a byte stream into messages, and compresses it |
//! | [`auth`] | Answers the server's challenges |
//! | [`client`] | Knows which message may come next, and what it means |
//! | `server` | The same for the other side, with the feature of that name |
//! | `relay` | Passes messages between the two, with the feature `proxy` |
//! | `binlog` | Decodes replication events into changes, with the feature of that name |
//! | `mysqlx` | Describes operations on the X Protocol's collections, with the feature of that name |
//! | [`script`] | Cuts a script or a dump into its statements |
//! | [`row`], [`value`] | Turn rows into Rust types and Rust types into parameters |

#![forbid(unsafe_code)]

#[doc(hidden)]
#[path = "derive_support.rs"]
pub mod __derive;
pub mod arguments;
pub mod auth;
mod bind;
#[cfg(feature = "binlog")]
pub mod binlog;
mod charset;
#[cfg(feature = "checked")]
#[doc(hidden)]
pub mod checked;
pub mod client;
mod column;
mod error;
#[cfg(feature = "export")]
pub mod export;
pub mod frame;
pub mod message;
#[cfg(feature = "mysqlx")]
pub mod mysqlx;
// The driver's, and no part of the public API.
#[doc(hidden)]
pub mod pool;
pub mod proxy_header;
#[doc(hidden)]
pub mod relation;
#[cfg(feature = "proxy")]
pub mod relay;
pub mod row;
pub mod schema;
pub mod script;
#[cfg(feature = "server")]
pub mod server;
mod session;
#[doc(hidden)]
pub mod shard;
mod sql;
mod tuples;
pub mod value;
mod wire;
mod zone;

/// The derive macros, each named after its trait.
#[cfg(feature = "derive")]
pub mod derive {
    pub use mysql_proto_derive::{FromRow, FromValue, Params, ToValue};
}

pub use arguments::Params;
pub use error::{BatchReport, Delivery, Error, ErrorClass, ErrorKind, Result, codes};
#[doc(hidden)]
pub use sql::first_local_file;
pub use sql::{quote_identifier, redact};
