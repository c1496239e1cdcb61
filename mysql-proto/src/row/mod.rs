//! Rows that borrow from the read buffer, and their columns.

mod columns;
mod from_row;
mod layout;
mod owned;
pub(crate) mod plan;
#[cfg(feature = "server")]
pub(crate) mod record;
#[cfg(feature = "json")]
mod serialize;
pub(crate) mod shape;
mod type_name;

use std::any::type_name;
use std::fmt;

pub use columns::Columns;
pub use from_row::FromRow;
pub(crate) use layout::Layout;
use layout::Span;
pub use owned::OwnedRow;

#[doc(inline)]
pub use crate::column::{Column, RowFormat};
use crate::value::{ConversionError, FromValue, ValueRef};
use crate::{Error, ErrorKind, Result};

/// One row, lent from the read buffer until the next is asked for.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    payload: &'a [u8],
    spans: &'a [Span],
    /// The same as `columns`, but a load nearer.
    list: &'a [Column],
    columns: &'a Columns,
    format: RowFormat,
}

impl<'a> Row<'a> {
    /// Reads one column, by position from 0 or by name.
    ///
    /// A name matches whatever its ASCII case, and must belong to exactly one column.
    // Left to itself the compiler makes a call of each layer down to the number or string, and
    // passing values and results through memory then costs more than decoding them.
    #[inline(always)]
    pub fn get<T: FromValue<'a>>(&self, column: impl ColumnIndex) -> Result<T> {
        let index = column.position(self.columns)?;
        let Some(value) = self.value(index) else { return Err(self.columns.no_position(index)) };
        T::from_value(value).map_err(|why| unfit(value.column, type_name::<T>(), why))
    }

    /// Reads the whole row as a scalar, a tuple or a struct.
    #[inline(always)]
    pub fn decode<T: FromRow<'a>>(&self) -> Result<T> {
        T::from_row(self)
    }

    /// The result's columns.
    #[inline]
    pub fn columns(&self) -> &'a Columns {
        self.columns
    }

    /// Each value in turn.
    pub fn values(&self) -> impl Iterator<Item = ValueRef<'a>> + use<'a> {
        let row = *self;
        (0..).map_while(move |index| row.value(index))
    }

    /// The same row with only its first `columns`.
    #[doc(hidden)]
    pub fn narrowed(self, columns: &'a Columns) -> Self {
        let spans = &self.spans[..columns.len().min(self.spans.len())];
        Self { spans, list: columns, columns, ..self }
    }

    #[inline]
    fn value(&self, index: usize) -> Option<ValueRef<'a>> {
        let bytes = self.spans.get(index)?.of(self.payload);
        Some(ValueRef { bytes, column: self.list.get(index)?, format: self.format })
    }
}

impl fmt::Debug for Row<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut map = f.debug_map();
        for value in self.values() {
            map.key(&value.column().name());
            match value.decode() {
                Ok(decoded) => map.value(&decoded),
                Err(_) => map.value(&value.raw()),
            };
        }
        map.finish()
    }
}

/// A column's position (`usize`) or name (`&str`).
pub trait ColumnIndex {
    /// The position that this stands for.
    fn position(self, columns: &Columns) -> Result<usize>;
}

impl ColumnIndex for usize {
    #[inline]
    fn position(self, _: &Columns) -> Result<usize> {
        Ok(self)
    }
}

impl ColumnIndex for &str {
    fn position(self, columns: &Columns) -> Result<usize> {
        columns.position(self)
    }
}

impl ColumnIndex for &String {
    fn position(self, columns: &Columns) -> Result<usize> {
        columns.position(self)
    }
}

#[cold]
#[inline(never)]
fn unfit(column: &Column, rust_type: &str, why: ConversionError) -> Error {
    let (name, sql_type) = (column.name(), column.sql_type());
    let rust_type = type_name::short(rust_type);
    let message = format!("column `{name}` of type {sql_type} cannot be read as {rust_type}");
    Error::new(ErrorKind::Conversion, message).with_source(why)
}
