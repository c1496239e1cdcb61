//! The arguments of a statement.

mod argument;
pub(crate) mod binary;
mod named;
mod owned;

use std::fmt;

pub use argument::{Argument, Identifier, List, LongData, ToArgument, identifier, list};
pub use named::NamedParams;
pub use owned::Arguments;

use crate::tuples::for_each_tuple;
use crate::value::ConversionError;
#[doc(hidden)]
pub use crate::value::to_value::ToDocument;
use crate::{Error, ErrorKind};

/// The arguments of a statement.
///
/// For `?`: `()`, a tuple of up to 16, a slice, array or `Vec`, or [`Arguments`]. For `:name`:
/// [`params!`](crate::params!), a map, or a struct that derives this trait.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a set of arguments",
    note = "pass a tuple: `()` for none, and `(value,)` with its comma for one"
)]
pub trait Params {
    /// How many arguments there are.
    fn count(&self) -> usize;

    /// The argument for the `?` at `index`, counting from 0.
    fn at(&self, index: usize) -> Option<Argument<'_>>;

    /// Whether the arguments have names. Only then is `:name` a placeholder.
    fn has_names(&self) -> bool {
        false
    }

    /// The argument for `:name`.
    fn named(&self, _name: &str) -> Option<Argument<'_>> {
        None
    }

    /// The column that each argument in order belongs to, if the type knows that.
    fn columns(&self) -> &'static [&'static str] {
        &[]
    }
}

impl<P: Params + ?Sized> Params for &P {
    #[inline]
    fn count(&self) -> usize {
        P::count(self)
    }

    #[inline]
    fn at(&self, index: usize) -> Option<Argument<'_>> {
        P::at(self, index)
    }

    fn has_names(&self) -> bool {
        P::has_names(self)
    }

    fn named(&self, name: &str) -> Option<Argument<'_>> {
        P::named(self, name)
    }

    fn columns(&self) -> &'static [&'static str] {
        P::columns(self)
    }
}

macro_rules! sequence_params {
    ($([$($generics:tt)*] $sequence:ty,)*) => {$(
        impl<T: ToArgument, $($generics)*> Params for $sequence {
            fn count(&self) -> usize {
                self.len()
            }

            fn at(&self, index: usize) -> Option<Argument<'_>> {
                self.get(index).map(T::to_argument)
            }
        }
    )*};
}

sequence_params! { [] [T], [] Vec<T>, [const N: usize] [T; N], }

macro_rules! tuple_params {
    ($count:literal: $($index:tt $name:ident)*) => {
        impl<$($name: ToArgument),*> Params for ($($name,)*) {
            #[inline]
            fn count(&self) -> usize {
                $count
            }

            #[inline]
            fn at(&self, index: usize) -> Option<Argument<'_>> {
                match index {
                    $($index => Some(self.$index.to_argument()),)*
                    _ => None,
                }
            }
        }
    };
}

tuple_params!(0:);
for_each_tuple!(tuple_params);

#[cold]
pub(crate) fn wrong_count(wanted: usize, given: usize) -> Error {
    Error::usage(format!("the statement takes {wanted} argument(s), but got {given}"))
}

#[cold]
pub(crate) fn unsendable(label: impl fmt::Display, why: ConversionError) -> Error {
    Error::new(ErrorKind::Conversion, format!("parameter {label} cannot be sent")).with_source(why)
}
