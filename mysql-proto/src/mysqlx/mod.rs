//! Collections of JSON documents, on the X Protocol.
//!
//! An [`Operation`] runs wherever SQL does, and its filter takes arguments in the same way.

mod changes;
mod collection;
mod expression;
mod filter;
pub(crate) mod message;
mod operation;

pub use changes::Changes;
pub use collection::Collection;
pub use filter::Filter;
pub use operation::Operation;
