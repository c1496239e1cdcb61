//! From a whole row to a Rust type.

use std::any::type_name;
use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, Hash};

use super::Row;
use super::shape::Shape;
use crate::tuples::for_each_tuple;
use crate::value::{FromValue, Value};
use crate::{Error, ErrorKind, Result};

/// A type that a whole row can be read as: any [`FromValue`] for a row of one column, a tuple of up
/// to 16 for a row of as many, a map from column names, a `Vec<Value>`, an
/// [`OwnedRow`](super::OwnedRow), or a struct that derives it.
#[diagnostic::on_unimplemented(
    message = "a row cannot be read as `{Self}`",
    note = "derive `FromRow` for a struct; a type that borrows needs `rows()` and `Row::decode`"
)]
pub trait FromRow<'a>: Sized {
    #[doc(hidden)]
    const SHAPE: Shape = Shape::Unknown;

    /// Converts `row`.
    fn from_row(row: &Row<'a>) -> Result<Self>;
}

impl<'a, T: FromValue<'a>> FromRow<'a> for T {
    const SHAPE: Shape = Shape::Values(&[T::READS]);

    #[inline]
    fn from_row(row: &Row<'a>) -> Result<Self> {
        expect_width::<Self>(row, 1)?;
        row.get(0)
    }
}

impl FromRow<'_> for Vec<Value<'static>> {
    fn from_row(row: &Row<'_>) -> Result<Self> {
        (0..row.spans.len()).map(|index| row.get(index)).collect()
    }
}

macro_rules! map_from_row {
    ($([$($generics:tt)*] $map:ty,)*) => {$(
        /// It is an error if two columns have one name.
        impl<'a, V: FromValue<'a>, $($generics)*> FromRow<'a> for $map {
            const SHAPE: Shape = Shape::Map(V::READS);

            fn from_row(row: &Row<'a>) -> Result<Self> {
                row.columns.ensure_named()?;
                let mut map = Self::default();
                for (index, column) in row.columns.iter().enumerate() {
                    if map.insert(column.name().into(), row.get(index)?).is_some() {
                        row.columns.position(column.name())?;
                    }
                }
                Ok(map)
            }
        }
    )*};
}

map_from_row! {
    [K: From<&'a str> + Eq + Hash, S: BuildHasher + Default] HashMap<K, V, S>,
    [K: From<&'a str> + Ord] BTreeMap<K, V>,
}

#[inline]
fn expect_width<T>(row: &Row<'_>, expected: usize) -> Result<()> {
    match row.spans.len() {
        found if found == expected => Ok(()),
        found => Err(wrong_width(type_name::<T>(), expected, found)),
    }
}

#[cold]
fn wrong_width(rust_type: &str, expected: usize, found: usize) -> Error {
    let rust_type = super::type_name::short(rust_type);
    let message = format!("{rust_type} takes {expected} column(s), but the result has {found}");
    Error::new(ErrorKind::Conversion, message)
}

macro_rules! tuple_from_row {
    ($count:literal: $($index:tt $name:ident)*) => {
        impl<'a, $($name: FromValue<'a>),*> FromRow<'a> for ($($name,)*) {
            const SHAPE: Shape = Shape::Values(&[$($name::READS),*]);

            #[inline(always)]
            fn from_row(row: &Row<'a>) -> Result<Self> {
                expect_width::<Self>(row, $count)?;
                Ok(($(row.get::<$name>($index)?,)*))
            }
        }
    };
}

for_each_tuple!(tuple_from_row);
