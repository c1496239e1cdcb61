//! Character sets: from the server's bytes to text, and back.

mod connection;
mod encoding;
#[cfg(feature = "charsets")]
mod legacy;

pub(crate) use connection::CharacterSet;
#[cfg(feature = "binlog")]
pub(crate) use encoding::collation_of;
pub(crate) use encoding::{Encoding, utf8};
