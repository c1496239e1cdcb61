//! The files that `mysql-kit prepare` writes and the `query!` macros read.
//!
//! The files' format is stable. This crate's items are those two's own business, and are not.

#![forbid(unsafe_code)]
#![doc(hidden)]
#![allow(missing_docs)]

mod text;
mod types;

pub use types::{SqlType, TYPES};

/// Where a package keeps them.
pub const FOLDER: &str = ".mysql";
pub const EXTENSION: &str = "query";

/// What the server has said of one query.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct Description {
    pub sql: String,
    /// One for each placeholder.
    pub arguments: Vec<Argument>,
    pub columns: Vec<Column>,
}

#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Argument {
    /// `?` or `:name`
    pub placeholder: String,
    /// One of [`KINDS`], if the server expects one.
    pub kind: Option<&'static str>,
}

impl Argument {
    pub fn is_called(&self, name: &str) -> bool {
        self.placeholder.strip_prefix(':') == Some(name)
    }
}

pub const KINDS: [&str; 5] = ["Number", "Decimal", "Text", "Date", "Time"];

#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Column {
    /// With any override.
    pub alias: String,
    /// Whether that is the column's own name, in which no mark overrides anything.
    pub is_verbatim: bool,
    /// The alias of its table.
    pub table: String,
    pub sql_type: &'static SqlType,
    pub may_be_null: bool,
    /// Whether it is an expression that gives whole numbers.
    pub is_computed_integer: bool,
    /// The Rust type that the package has chosen for it.
    pub mapped_to: Option<String>,
}

/// The name of the file for a query that is written in the source. It is its FNV-1a hash.
pub fn file_name(sql: &str) -> String {
    name_of(sql.bytes(), "")
}

/// The same for a query in a file of its own, whose line ends a checkout may change.
pub fn file_name_for_saved(saved: &[u8]) -> String {
    name_of(saved.iter().copied().filter(|&byte| byte != b'\r'), "file-")
}

fn name_of(bytes: impl Iterator<Item = u8>, prefix: &str) -> String {
    let step = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
    format!("{prefix}{:016x}.{EXTENSION}", bytes.fold(0xcbf2_9ce4_8422_2325, step))
}
