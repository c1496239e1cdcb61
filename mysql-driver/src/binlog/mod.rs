//! A stream of changes from a server's binlog.
//!
//! ```no_run
//! use mysql_driver::binlog::{BinlogOptions, Change, ChangeStream};
//! use mysql_driver::runtime::Runtime;
//!
//! # async fn run<R: Runtime>(url: &str) -> mysql_driver::Result<()> {
//! let options = BinlogOptions::new().filter(|database, table| (database, table) == ("shop", "users"));
//! let mut changes = ChangeStream::<R>::connect(url, options).await?;
//! while let Some(change) = changes.next().await? {
//!     match change {
//!         Change::Row(row) => println!("{:?}: {:?}", row.operation, row.after),
//!         Change::Commit(checkpoint) => println!("committed; to resume: {checkpoint}"),
//!         _ => {}
//!     }
//! }
//! # Ok(())
//! # }
//! ```

mod follower;
mod history;
mod options;
mod reader;
mod replica;
mod scan;
mod settings;
mod snapshot;
mod start;
mod stream;

pub use common::*;
#[cfg(feature = "notify")]
pub(crate) use settings::ensure_logged;
pub use stream::ChangeStream;

/// What every adapter re-exports as it is.
#[doc(hidden)]
pub mod common {
    pub use mysql_proto::binlog::{
        Change, ChangeDecoder, Checkpoint, ColumnFacts, Gtid, GtidSet, Header, JsonPatch,
        Operation, OwnedChange, PatchOperation, RowChange, Source, Step, Table,
    };

    pub use super::options::BinlogOptions;
}
