//! A row that outlives the read buffer.

use std::fmt;

use super::layout::Span;
use super::{ColumnIndex, Columns, FromRow, Row, RowFormat};
use crate::Result;
use crate::value::FromValue;

/// A row of any shape that owns its data, for `all()`, channels and JSON replies.
///
/// With the feature `json` it is `Serialize`, as a map from the columns' names. A JSON column is
/// nested as it is. A decimal, a date and a time are strings, written as the server writes them.
#[derive(Clone)]
pub struct OwnedRow {
    payload: Box<[u8]>,
    spans: Box<[Span]>,
    columns: Columns,
    format: RowFormat,
}

impl OwnedRow {
    /// Reads one column, by position from 0 or by name, as [`Row::get`] does.
    pub fn get<'a, T: FromValue<'a>>(&'a self, column: impl ColumnIndex) -> Result<T> {
        self.as_row().get(column)
    }

    /// Reads the whole row as a scalar, a tuple or a struct.
    pub fn decode<'a, T: FromRow<'a>>(&'a self) -> Result<T> {
        self.as_row().decode()
    }

    /// The result's columns.
    pub fn columns(&self) -> &Columns {
        &self.columns
    }

    /// Lends it as a [`Row`].
    pub fn as_row(&self) -> Row<'_> {
        let Self { payload, spans, columns, format } = self;
        Row { payload, spans, list: columns, columns, format: *format }
    }
}

impl From<Row<'_>> for OwnedRow {
    fn from(Row { payload, spans, columns, format, .. }: Row<'_>) -> Self {
        Self { payload: payload.into(), spans: spans.into(), columns: columns.clone(), format }
    }
}

impl FromRow<'_> for OwnedRow {
    fn from_row(row: &Row<'_>) -> Result<Self> {
        Ok((*row).into())
    }
}

impl fmt::Debug for OwnedRow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_row().fmt(f)
    }
}
