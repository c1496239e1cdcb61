//! What users call: connections, pools, queries, transactions, pipelines and batches.

mod batch;
mod commands;
mod connection;
mod executor;
mod lease;
#[cfg(feature = "notify")]
pub(crate) mod notify;
mod parity;
mod pipeline;
mod pool;
mod query;
pub(crate) mod relation;
mod rows;
mod schema;
pub(crate) mod script;
#[cfg(feature = "sea-query")]
mod sea_query;
mod sql;
mod stream;
mod transaction;

pub use batch::{Batch, Insert};
pub use connection::Connection;
pub use executor::Executor;
pub use pipeline::Pipeline;
pub use pool::Pool;
#[cfg(feature = "export")]
pub use query::Writer;
#[cfg(feature = "checked")]
pub use query::{CheckedQuery, CheckedRows};
pub use query::{Query, Reader};
pub use rows::Rows;
pub use sql::Sql;
pub use stream::RowStream;
pub use transaction::{Transaction, TransactionOptions};
