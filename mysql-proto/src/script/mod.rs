//! Cuts a script into its statements, as the official client does.
//!
//! ```
//! use mysql_proto::script::{Quoting, Splitter};
//!
//! # fn main() -> mysql_proto::Result<()> {
//! let mut splitter = Splitter::new();
//! splitter.feed(b"DO 1; -- one\nDELIMITER //\nDO ';'//")?;
//! splitter.end()?;
//! let mut found = Vec::new();
//! while let Some(statement) = splitter.next(Quoting::default())? {
//!     found.push((statement.line, statement.sql.to_vec()));
//! }
//! assert_eq!(found, [(1, b"DO 1".to_vec()), (3, b"DO ';'".to_vec())]);
//! # Ok(()) }
//! ```

mod decoder;
mod nesting;
#[cfg(feature = "migrate")]
mod outline;
mod splitter;
mod statement;

#[doc(hidden)]
pub use decoder::decode;
#[cfg(feature = "migrate")]
#[doc(hidden)]
pub use outline::{Outline, Role, outline};
pub use splitter::Splitter;
pub(crate) use statement::head;
pub use statement::{Quoting, Statement};
