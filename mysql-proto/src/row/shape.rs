//! What a type needs of a row, as data that the compiler can compare with a query's columns.

use crate::value::Reads;

/// How a type takes a row's columns.
#[derive(Clone, Copy, Debug)]
pub enum Shape {
    /// In a way of its own.
    Unknown,
    /// These, in order.
    Values(&'static [Reads]),
    /// Any number, as one type.
    Map(Reads),
    /// By their names.
    Struct {
        /// Those that are read.
        fields: &'static [Field],
        /// Whether each column needs a field.
        is_strict: bool,
    },
}

/// A field of a derived struct.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub enum Field {
    /// `label` is what messages call it.
    Column {
        label: &'static str,
        column: &'static str,
        reads: Reads,
        has_default: bool,
    },
    Nested {
        prefix: &'static str,
        table: &'static str,
        fields: &'static [Self],
        is_optional: bool,
    },
}
