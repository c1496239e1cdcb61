//! The binary log of MySQL and MariaDB, from a server or from a file.
//!
//! [`EventDecoder`] gives its events. [`ChangeDecoder`] builds on that, and gives changes of rows,
//! grouped into transactions that each end in a [`Checkpoint`].
//!
//! ```
//! use mysql_proto::binlog::{ChangeDecoder, Step};
//!
//! # fn read(file: &[u8]) -> mysql_proto::Result<()> {
//! let mut decoder = ChangeDecoder::for_file("binlog.000001");
//! for piece in file.chunks(64 << 10) {
//!     decoder.feed(piece);
//!     while decoder.step()? == Step::Change {
//!         println!("{:?}", decoder.change());
//!     }
//! }
//! decoder.finish()
//! # }
//! ```

mod begin;
mod change;
mod checkpoint;
mod compressed;
mod copying;
mod decoder;
mod dump;
mod event;
mod gtid;
mod image;
mod json;
mod owned;
mod packed;
mod schema;
mod source;
mod statement;
mod table;
mod transaction;

pub use change::{Change, JsonPatch, Operation, PatchOperation, RowChange};
pub use checkpoint::Checkpoint;
#[doc(hidden)]
pub use copying::Key;
pub use decoder::{ChangeDecoder, Step};
pub use dump::{DumpRequest, Source};
#[doc(hidden)]
pub use dump::{Way, was_reset};
#[doc(hidden)]
pub use event::version_number;
pub use event::{Body, Event, EventDecoder, Header, RowsEvent};
pub use gtid::{Gtid, GtidSet};
pub use owned::OwnedChange;
#[doc(hidden)]
pub use schema::{Dialect, Logged, Reach, Schema, TableName};
pub use table::{ColumnFacts, Table};

/// Where a file's first event starts.
pub(crate) const FIRST_POSITION: u64 = 4;
