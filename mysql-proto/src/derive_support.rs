//! What derived code names. None of it is for use by hand.

#[cfg(feature = "derive")]
pub use mysql_proto_derive as macros;

pub use crate::Result;
pub use crate::arguments::{Argument, Params, ToArgument};
pub use crate::row::plan::{ABSENT, Fields, Planner, by_name};
pub use crate::row::{FromRow, Row};
pub use crate::value::{ConversionError, FromValue, ToValue, Value, ValueRef};
#[cfg(feature = "json")]
pub use crate::{arguments::ToDocument, value::Json};

/// The argument for a field that is marked `json`.
#[cfg(feature = "json")]
pub fn document<T: ToDocument>(field: Option<&T>) -> Argument<'_> {
    field.map_or(Argument::Value(&None::<u8>), |field| Argument::Document(field))
}
