//! A MySQL and MariaDB client for any runtime.
//!
//! Everything that waits for I/O is written here once, over the [`Runtime`](runtime::Runtime)
//! trait. Applications depend on an adapter instead: `mysql-tokio`, `mysql-smol` or
//! `mysql-blocking`. A library that leaves the choice to its users depends on this crate:
//!
//! ```
//! use mysql_driver::runtime::Runtime;
//! use mysql_driver::{Connection, Result};
//!
//! async fn count_users<R: Runtime>(conn: &mut Connection<R>) -> Result<u64> {
//!     conn.query("SELECT COUNT(*) FROM users", ()).one().await
//! }
//! ```

#![forbid(unsafe_code)]

mod api;
#[cfg(feature = "binlog")]
pub mod binlog;
mod link;
#[cfg(feature = "migrate")]
pub mod migrate;
mod net;
#[cfg(feature = "notify")]
pub mod notify;
mod options;
mod pool;
#[cfg(feature = "proxy")]
pub mod proxy;
pub mod runtime;
#[cfg(feature = "server")]
pub mod server;
mod session;
mod shards;

#[cfg(feature = "export")]
pub use api::Writer;
#[doc(hidden)]
pub use api::relation::load as load_related;
#[cfg(feature = "checked")]
pub use api::{CheckedQuery, CheckedRows};
pub use api::{Connection, Executor, Pipeline, Pool, Query, Reader, RowStream, Rows, Transaction};
pub use common::*;
#[cfg(feature = "derive")]
#[doc(inline)]
pub use mysql_proto::__derive::macros::{
    DriverFromRow as FromRow, DriverFromValue as FromValue, DriverParams as Params,
    DriverToValue as ToValue,
};
pub use session::CancelHandle;
pub use shards::Shards;

/// What every adapter re-exports as it is.
#[doc(hidden)]
pub mod common {
    #[doc(hidden)]
    pub use mysql_proto::__derive;
    pub use mysql_proto::arguments::{
        Argument, Arguments, Identifier, List, LongData, NamedParams, ToArgument, identifier, list,
    };
    pub use mysql_proto::auth::{AuthContext, AuthPlugin, Credentials, Prompt, Secret};
    pub use mysql_proto::client::{Done, Isolation, Session, Statement, Warning};
    #[cfg(feature = "export")]
    pub use mysql_proto::export::Export;
    pub use mysql_proto::frame::Compression;
    pub use mysql_proto::message::{Capabilities, ColumnFlags, ColumnType, Progress, Status};
    #[cfg(feature = "mysqlx")]
    pub use mysql_proto::mysqlx;
    #[doc(inline)]
    pub use mysql_proto::pool::Balance;
    pub use mysql_proto::proxy_header::ProxyHeader;
    #[doc(inline)]
    pub use mysql_proto::relation::{Related, Relation};
    pub use mysql_proto::row::{Column, ColumnIndex, Columns, FromRow, OwnedRow, Row, RowFormat};
    #[cfg(feature = "json")]
    pub use mysql_proto::value::Json;
    pub use mysql_proto::value::{
        ConversionError, Date, DateTime, FromValue, Geometry, Set, Time, ToValue, Value, ValueRef,
        Vector,
    };
    pub use mysql_proto::{
        BatchReport, Delivery, Error, ErrorClass, ErrorKind, Params, Result, codes, params,
        quote_identifier, schema,
    };
    #[cfg(feature = "tls")]
    pub use rustls;

    pub use crate::api::{Batch, Insert, Sql, TransactionOptions};
    pub use crate::net::Traffic;
    pub use crate::options::{
        Endpoint, Event, IntoOptions, Observer, Options, Reset, Role, SslMode, TlsVersion,
        VariableValue,
    };
    pub use crate::pool::{Metric, PoolStatistics};
    pub use crate::runtime::Transport;
    #[cfg(feature = "checked")]
    #[doc(inline)]
    pub use crate::{__query as query, __query_as as query_as, __query_scalar as query_scalar};
}
