//! Conversions for the types of the standard library and, each behind a feature, of other crates.

/// Implements [`FromValue`](super::FromValue) and [`ToValue`](super::ToValue) for owned types.
macro_rules! conversions {
    ($($type:ty { reads: $reads:expr, from: |$value:ident| $from:expr, to: |$this:ident| $to:expr, })*) => {$(
        impl $crate::value::FromValue<'_> for $type {
            const READS: $crate::value::Reads = $reads;

            fn from_value(
                $value: $crate::value::ValueRef<'_>,
            ) -> Result<Self, $crate::value::ConversionError> {
                $from
            }
        }

        impl $crate::value::ToValue for $type {
            fn to_value(&self) -> Result<$crate::value::Value<'_>, $crate::value::ConversionError> {
                let $this = self;
                $to
            }
        }
    )*};
}

#[cfg(feature = "bigdecimal")]
mod bigdecimal;
#[cfg(feature = "chrono")]
mod chrono;
#[cfg(any(feature = "chrono", feature = "jiff", feature = "time"))]
mod civil;
#[cfg(feature = "jiff")]
mod jiff;
#[cfg(feature = "json")]
pub(super) mod json;
#[cfg(feature = "rust_decimal")]
mod rust_decimal;
mod standard;
#[cfg(feature = "time")]
mod time;
#[cfg(feature = "uuid")]
mod uuid;
