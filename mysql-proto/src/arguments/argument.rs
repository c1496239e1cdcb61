//! One argument: a value, a list, a name or long data.

use std::fmt;

use super::{Params, ToDocument};
use crate::value::{ConversionError, ToValue, Value};

/// What fills one placeholder.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Argument<'a> {
    /// One value.
    Value(&'a dyn ToValue),
    /// Any number of values. See [`list`].
    List(&'a dyn Params),
    /// A name. See [`identifier`].
    Identifier(&'a str),
    /// A value that is sent apart, in pieces.
    LongData(LongData),
    /// A derived struct's field that is marked `json`.
    #[doc(hidden)]
    Document(&'a dyn ToDocument),
}

impl<'a> Argument<'a> {
    /// The value, if this is a single one that is at hand.
    #[inline]
    pub fn value(self) -> Option<Result<Value<'a>, ConversionError>> {
        match self {
            Self::Value(value) => Some(value.to_value()),
            Self::Document(document) => Some(document.to_document()),
            Self::List(_) | Self::Identifier(_) | Self::LongData(_) => None,
        }
    }
}

impl fmt::Debug for Argument<'_> {
    // A value may be a secret.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Value(_) | Self::Document(_) => f.write_str("Value(..)"),
            Self::List(list) => write!(f, "List({} values)", list.count()),
            Self::Identifier(name) => write!(f, "Identifier({name:?})"),
            Self::LongData(kind) => write!(f, "LongData({kind:?})"),
        }
    }
}

/// Whatever can fill a placeholder: any [`ToValue`], a [`list`], an [`identifier`] or [`LongData`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be sent as an argument",
    note = "implement or derive `ToValue` for it; for `IN (?)`, wrap a collection in `list(..)`"
)]
pub trait ToArgument {
    /// Describes `self` to the binder.
    fn to_argument(&self) -> Argument<'_>;
}

impl<T: ToValue> ToArgument for T {
    #[inline]
    fn to_argument(&self) -> Argument<'_> {
        Argument::Value(self)
    }
}

impl ToArgument for Argument<'_> {
    fn to_argument(&self) -> Argument<'_> {
        *self
    }
}

/// Fills one placeholder with many values, as in `WHERE id IN (?)`.
///
/// An empty list matches no row under `IN`, and every row under `NOT IN`.
pub fn list<T: ToValue>(values: impl IntoIterator<Item = T>) -> List<T> {
    List(values.into_iter().collect())
}

/// What [`list`] returns.
#[derive(Clone, Debug)]
pub struct List<T>(Vec<T>);

impl<T: ToValue> ToArgument for List<T> {
    fn to_argument(&self) -> Argument<'_> {
        Argument::List(&self.0)
    }
}

impl<T: ToValue> ToArgument for &List<T> {
    fn to_argument(&self) -> Argument<'_> {
        Argument::List(&self.0)
    }
}

/// Fills a placeholder with a quoted name, as in `SELECT * FROM ?`. A dot is part of the name, so
/// write `?.?` for a table in another database.
pub fn identifier<S: AsRef<str>>(name: S) -> Identifier<S> {
    Identifier(name)
}

/// What [`identifier`] returns.
#[derive(Clone, Copy, Debug)]
pub struct Identifier<S>(S);

impl<S: AsRef<str>> ToArgument for Identifier<S> {
    fn to_argument(&self) -> Argument<'_> {
        Argument::Identifier(self.0.as_ref())
    }
}

/// Holds the place of a value that is sent in pieces, and so is never in memory as a whole.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum LongData {
    /// Bytes.
    Bytes,
    /// Text, in the connection's character set.
    Text,
}

impl ToArgument for LongData {
    fn to_argument(&self) -> Argument<'_> {
        Argument::LongData(*self)
    }
}
