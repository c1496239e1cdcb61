//! SQL text, as far as a client must understand it: where its placeholders are, how to write a
//! value into it, and what running it may do to the session.

mod effects;
mod insertion;
pub(crate) mod lexer;
pub(crate) mod literal;
mod local_file;
pub(crate) mod phrase;
mod redact;
pub(crate) mod scan;
mod table;

#[cfg(feature = "proxy")]
pub(crate) use effects::DIAGNOSTICS;
pub(crate) use effects::{Effects, looks_back};
pub(crate) use insertion::{Insertion, Slot};
pub(crate) use lexer::{Escapes, certain_placeholders, count_placeholders};
pub use literal::quote_identifier;
pub use local_file::first_local_file;
pub use redact::redact;
pub(crate) use table::Table;
