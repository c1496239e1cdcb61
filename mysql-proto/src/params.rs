use crate::value::{ConversionError, ToValue, Value};

/// The arguments of a statement: `()`, a tuple of up to 16 [`ToValue`]s, or a slice, array or
/// `Vec` of them.
pub trait Params {
    /// How many arguments there are.
    fn count(&self) -> usize;

    /// The argument at `index`, which is below [`count`](Self::count).
    fn value(&self, index: usize) -> Result<Value<'_>, ConversionError>;
}

#[cold]
fn missing() -> ConversionError {
    "there is no such argument".into()
}

impl<P: Params + ?Sized> Params for &P {
    fn count(&self) -> usize {
        P::count(self)
    }

    fn value(&self, index: usize) -> Result<Value<'_>, ConversionError> {
        P::value(self, index)
    }
}

macro_rules! sequence_params {
    ($([$($generics:tt)*] $sequence:ty,)*) => {$(
        impl<T: ToValue, $($generics)*> Params for $sequence {
            fn count(&self) -> usize {
                self.len()
            }

            fn value(&self, index: usize) -> Result<Value<'_>, ConversionError> {
                self.get(index).ok_or_else(missing)?.to_value()
            }
        }
    )*};
}

sequence_params! { [] [T], [] Vec<T>, [const N: usize] [T; N], }

macro_rules! tuple_params {
    ($count:literal: $($index:tt $name:ident)*) => {
        impl<$($name: ToValue),*> Params for ($($name,)*) {
            fn count(&self) -> usize {
                $count
            }

            fn value(&self, index: usize) -> Result<Value<'_>, ConversionError> {
                match index {
                    $($index => self.$index.to_value(),)*
                    _ => Err(missing()),
                }
            }
        }
    };
}

tuple_params!(0:);
crate::row::for_each_tuple!(tuple_params);
