//! The columns of one result, which all its rows share.

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use super::plan::Plans;
use crate::column::{Column, Locale};
use crate::message::{Capabilities, ColumnDefinition};
use crate::wire::Reader;
use crate::{Error, ErrorKind, Result};

/// The columns of a result: a slice of [`Column`] that is cheap to clone.
#[derive(Clone, Default)]
pub struct Columns(Arc<Shared>);

#[derive(Default)]
struct Shared {
    columns: Box<[Column]>,
    /// Each column's size in a binary row, or 0 if a length precedes it.
    binary_widths: Box<[u8]>,
    /// The definitions as received, to recognise them when they come again.
    definitions: Box<[u8]>,
    locale: Locale,
    /// Why the columns have no names, if they have none.
    lack: Option<&'static str>,
    plans: Plans,
}

impl Columns {
    /// Decodes column definitions, each preceded by its length.
    pub(crate) fn decode(
        definitions: &[u8],
        capabilities: Capabilities,
        locale: Locale,
    ) -> Result<Self> {
        let mut reader = Reader::new(definitions, "column definitions");
        let mut columns = Vec::new();
        while !reader.is_empty() {
            let definition = ColumnDefinition::decode(reader.lenenc_bytes()?, capabilities)?;
            columns.push(Column::new(&definition, &locale));
        }
        Ok(Self::new(columns, definitions, locale, None))
    }

    pub(crate) fn new(
        columns: Vec<Column>,
        definitions: &[u8],
        locale: Locale,
        lack: Option<&'static str>,
    ) -> Self {
        let width = |column: &Column| column.column_type().binary_width().unwrap_or(0);
        Self(Arc::new(Shared {
            binary_widths: columns.iter().map(width).collect(),
            columns: columns.into(),
            definitions: definitions.into(),
            locale,
            lack,
            plans: Plans::default(),
        }))
    }

    /// All but the last.
    #[doc(hidden)]
    pub fn without_last(&self) -> Self {
        let rest = self.split_last().map(|(_, rest)| rest.to_vec()).unwrap_or_default();
        Self::new(rest, &[], self.0.locale.clone(), self.0.lack)
    }

    /// Fails if there are no names to go by.
    pub(super) fn ensure_named(&self) -> Result<()> {
        self.0.lack.map_or(Ok(()), |why| Err(Error::new(ErrorKind::Conversion, why)))
    }

    pub(crate) fn locale(&self) -> &Locale {
        &self.0.locale
    }

    #[inline]
    pub(super) fn plans(&self) -> &Plans {
        &self.0.plans
    }

    pub(crate) fn definitions(&self) -> &[u8] {
        &self.0.definitions
    }

    #[inline]
    pub(super) fn binary_widths(&self) -> &[u8] {
        &self.0.binary_widths
    }

    /// The position of the one column called `name`, whatever its ASCII case.
    pub fn position(&self, name: &str) -> Result<usize> {
        self.ensure_named()?;
        let mut matches = (0..self.len()).filter(|&at| self[at].name().eq_ignore_ascii_case(name));
        match (matches.next(), matches.next()) {
            (Some(position), None) => Ok(position),
            (None, _) => {
                Err(Error::usage(format!("no column is called `{name}`; {}", self.list())))
            }
            (Some(_), Some(_)) => Err(Error::usage(format!(
                "several columns are called `{name}`; give them aliases, or read by position"
            ))),
        }
    }

    #[cold]
    pub(super) fn no_position(&self, position: usize) -> Error {
        Error::usage(format!("there is no column {position}, counting from 0; {}", self.list()))
    }

    pub(super) fn list(&self) -> String {
        let describe = |column: &Column| match column.table() {
            "" => format!("`{}`", column.name()),
            table => format!("`{table}`.`{}`", column.name()),
        };
        format!("the result has {}", self.iter().map(describe).collect::<Vec<_>>().join(", "))
    }
}

impl Deref for Columns {
    type Target = [Column];

    #[inline]
    fn deref(&self) -> &[Column] {
        &self.0.columns
    }
}

impl<'a> IntoIterator for &'a Columns {
    type Item = &'a Column;
    type IntoIter = std::slice::Iter<'a, Column>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl fmt::Debug for Columns {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self).finish()
    }
}
