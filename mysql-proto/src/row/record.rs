//! Turns a struct that derives `FromRow` back into a row, for the mock.

use std::marker::PhantomData;

use crate::value::{ConversionError, ToValue, Value};

/// A value, and whether it is JSON.
type Content = Result<(Value<'static>, bool), ConversionError>;

/// One field as a column.
#[derive(Debug)]
pub struct Cell {
    /// The column's name.
    pub name: String,
    /// The table that the struct takes it from, or nothing.
    pub table: &'static str,
    /// Its value, and whether that is JSON.
    pub content: Content,
}

/// The columns that a struct has named so far.
#[derive(Debug, Default)]
pub struct Record {
    prefix: String,
    table: &'static str,
    /// In the order of the fields.
    pub cells: Vec<Cell>,
}

impl Record {
    /// Adds a field.
    pub fn column(&mut self, name: &str, content: Content) {
        self.cells.push(Cell { name: self.prefix.clone() + name, table: self.table, content });
    }

    /// Adds the fields of a nested struct.
    pub fn nested(&mut self, prefix: &str, table: &'static str, add: impl FnOnce(&mut Self)) {
        let table = if table.is_empty() { self.table } else { table };
        let mut inner = Self { prefix: self.prefix.clone() + prefix, table, cells: Vec::new() };
        add(&mut inner);
        self.cells.append(&mut inner.cells);
    }
}

/// A field that is stored in the way `How`. A field that can only be read must not keep its struct
/// from compiling, so `(&stored).content()` falls back from [`Writable`] on [`Unwritable`].
#[derive(Debug)]
pub struct Stored<'a, T, How>(pub Option<&'a T>, pub PhantomData<How>);

/// As it is.
#[derive(Debug)]
pub struct AsItself;

/// As a JSON document.
#[derive(Debug)]
pub struct AsJson;

/// As the type that `try_from` names.
#[derive(Debug)]
pub struct AsOther<S>(S);

/// A field that has a value in SQL.
pub trait Writable {
    /// That value.
    fn content(&self) -> Content;
}

/// Any other field.
pub trait Unwritable {
    /// An error, unless the field is absent.
    fn content(&self) -> Content;
}

fn content_of(value: &impl ToValue) -> Content {
    Ok((value.to_value()?.into_owned(), value.is_json()))
}

impl<T: ToValue> Writable for Stored<'_, T, AsItself> {
    fn content(&self) -> Content {
        content_of(&self.0)
    }
}

#[cfg(feature = "json")]
impl<T: crate::value::to_value::ToDocument> Writable for Stored<'_, T, AsJson> {
    fn content(&self) -> Content {
        let document = self.0.map(T::to_document).transpose()?;
        Ok((document.unwrap_or_default().into_owned(), true))
    }
}

impl<T: Clone + TryInto<S>, S: ToValue> Writable for Stored<'_, T, AsOther<S>> {
    fn content(&self) -> Content {
        let stored = self.0.cloned().map(T::try_into).transpose();
        content_of(&stored.map_err(|_| "it does not fit the type that `try_from` names")?)
    }
}

impl<T, How> Unwritable for &Stored<'_, T, How> {
    fn content(&self) -> Content {
        let why = "its type lacks `ToValue`; under `json` it needs `Serialize`, and under \
            `try_from` it needs `Clone` and a conversion back";
        self.0.map_or(Ok((Value::Null, false)), |_| Err(why.into()))
    }
}
