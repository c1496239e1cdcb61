//! Which Rust types suit a placeholder, by the kind of value that the server expects there.

use std::borrow::Cow;
use std::marker::PhantomData;
use std::num::NonZero;
use std::ops::Deref;
use std::rc::Rc;
use std::sync::Arc;
use std::{net, time as clock};

use crate::arguments::List;
use crate::value;

macro_rules! places {
    ($($place:ident $suits:ident $check:ident $message:literal)*) => {$(
        #[derive(Debug)]
        pub enum $place {}

        #[diagnostic::on_unimplemented(
            message = $message,
            label = "of the wrong kind",
            note = "to have the server convert it, write `as _` after it"
        )]
        pub trait $suits {}

        #[diagnostic::do_not_recommend]
        impl<T: Fills<$place>> $suits for T {}

        impl<T: Known> Probe<T> {
            /// Compiles only if it suits that place.
            #[inline(always)]
            pub fn $check(&self) where T: $suits {}
        }

        impl Unknown {
            #[inline(always)]
            pub fn $check(&self) {}
        }
    )*};
}

places! {
    Number SuitsNumber number "the server expects a number here, not `{Self}`"
    Decimal SuitsDecimal decimal "the server expects a decimal here, not `{Self}`"
    Text SuitsText text "the server expects text or bytes here, not `{Self}`"
    Date SuitsDate date "the server expects a date here, not `{Self}`"
    Time SuitsTime time "the server expects a time here, not `{Self}`"
}

/// A type of which [`Fills`] says all. Any other may stand anywhere.
pub trait Known {}

/// A type that suits a `Place`.
pub trait Fills<Place> {}

/// Checks an argument if its type is known. Otherwise the call falls through to `Unknown`.
#[derive(Debug)]
pub struct Probe<T>(PhantomData<T>);

impl<T> Probe<T> {
    /// For this argument.
    #[inline(always)]
    pub fn of(_: &T) -> Self {
        Self(PhantomData)
    }
}

#[derive(Debug)]
pub struct Unknown;

impl<T> Deref for Probe<T> {
    type Target = Unknown;

    fn deref(&self) -> &Unknown {
        &Unknown
    }
}

macro_rules! like_their_content {
    ($($wrapper:ty where [$($bound:tt)*],)*) => {$(
        impl<T: Known + $($bound)*> Known for $wrapper {}
        impl<Place, T: Fills<Place> + $($bound)*> Fills<Place> for $wrapper {}
    )*};
}

like_their_content! {
    &T where [?Sized], Box<T> where [?Sized], Arc<T> where [?Sized], Rc<T> where [?Sized],
    Cow<'_, T> where [ToOwned + ?Sized], Option<T> where [Sized], List<T> where [Sized],
}

macro_rules! fill {
    ($places:tt: $($type:ty),+) => { $(fill!(@one $places $type);)+ };
    (@one [$($place:ident)+] $type:ty) => {
        impl Known for $type {}
        $(impl Fills<$place> for $type {})+
    };
}

fill!([Number Decimal]: bool, f32, f64, i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize);
fill!([Number Decimal]: NonZero<i32>, NonZero<i64>, NonZero<u32>, NonZero<u64>, NonZero<usize>);
// Text is the exact way to write a decimal, a date or a time without a crate for it.
fill!([Text Decimal Date Time]: str, String);
fill!([Text]: char, [u8], Vec<u8>, bytes::Bytes, net::IpAddr, net::Ipv4Addr, net::Ipv6Addr);
fill!([Date]: value::Date, value::DateTime, clock::SystemTime);
fill!([Time]: value::Time, clock::Duration);

#[cfg(feature = "bigdecimal")]
fill!([Number Decimal]: bigdecimal::BigDecimal);
#[cfg(feature = "rust_decimal")]
fill!([Number Decimal]: rust_decimal::Decimal);
#[cfg(feature = "uuid")]
fill!([Text]: uuid::Uuid, uuid::fmt::Hyphenated, uuid::fmt::Simple);
#[cfg(feature = "chrono")]
fill!([Date]: chrono::NaiveDate, chrono::NaiveDateTime, chrono::DateTime<chrono::Utc>, chrono::DateTime<chrono::FixedOffset>);
#[cfg(feature = "chrono")]
fill!([Time]: chrono::NaiveTime, chrono::TimeDelta);
#[cfg(feature = "jiff")]
fill!([Date]: jiff::civil::Date, jiff::civil::DateTime, jiff::Timestamp, jiff::ZonedDateTime);
#[cfg(feature = "jiff")]
fill!([Time]: jiff::civil::Time, jiff::SignedDuration);
#[cfg(feature = "time")]
fill!([Date]: time::Date, time::PrimitiveDateTime, time::OffsetDateTime, time::UtcDateTime);
#[cfg(feature = "time")]
fill!([Time]: time::Time, time::Duration);
