//! SQL text, as far as a client must understand it: where its placeholders are, how to write a
//! value into it, and what running it may do to the session.

mod bind;
mod effects;
pub(crate) mod lexer;
mod literal;
#[cfg(feature = "server")]
pub(crate) mod phrase;
mod redact;
mod repetition;

#[cfg(feature = "mysqlx")]
pub(crate) use bind::Arguments;
pub(crate) use bind::{bind_as_text, bind_into, expand, needs_expansion};
pub(crate) use effects::Effects;
pub(crate) use lexer::Escapes;
pub use literal::quote_identifier;
pub use redact::redact;
pub(crate) use repetition::Repetition;
