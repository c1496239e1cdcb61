//! What derived code names. None of it is for use by hand.

use std::convert;
use std::fmt::Display;
use std::marker::PhantomData;

#[cfg(feature = "derive")]
pub use mysql_proto_derive as macros;

pub use crate::Result;
pub use crate::arguments::{Argument, Params, ToArgument};
#[cfg(feature = "checked")]
pub use crate::checked;
pub use crate::row::plan::{ABSENT, Fields, Planner, by_name};
#[cfg(feature = "server")]
pub use crate::row::record::{AsItself, AsJson, AsOther, Record, Stored, Unwritable, Writable};
pub use crate::row::{FromRow, Row};
pub use crate::value::reads::Reads;
pub use crate::value::{ConversionError, FromValue, ToValue, Value, ValueRef};
#[cfg(feature = "json")]
pub use crate::{arguments::ToDocument, value::Json};

// Derived code cannot ask about features. Each of these keeps its input only under its own.
#[cfg(not(feature = "checked"))]
pub use crate::__discard as with_checked;
#[cfg(not(feature = "server"))]
pub use crate::__discard as with_server;
#[cfg(feature = "checked")]
pub use crate::__keep as with_checked;
#[cfg(feature = "server")]
pub use crate::__keep as with_server;

#[doc(hidden)]
#[macro_export]
macro_rules! __keep {
    ($($input:tt)*) => { $($input)* };
}

#[doc(hidden)]
#[macro_export]
macro_rules! __discard {
    ($($input:tt)*) => {};
}

/// The argument for a field that is marked `json`.
#[cfg(feature = "json")]
pub fn document<T: ToDocument>(field: Option<&T>) -> Argument<'_> {
    field.map_or(Argument::Value(&None::<u8>), |field| Argument::Document(field))
}

/// Reads a `T` by way of the `S` that its column holds.
#[derive(Debug)]
pub struct TryFrom<S, T>(pub T, PhantomData<S>);

impl<'a, S, T> FromValue<'a> for TryFrom<S, T>
where
    S: FromValue<'a>,
    T: convert::TryFrom<S, Error: Display>,
{
    const READS: Reads = S::READS;

    fn from_value(value: ValueRef<'a>) -> Result<Self, ConversionError> {
        let converted = T::try_from(value.get()?).map_err(|why| why.to_string())?;
        Ok(Self(converted, PhantomData))
    }
}
