//! Arguments for `:name`.

use std::borrow::Borrow;
use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::hash::{BuildHasher, Hash};

use super::{Argument, Params, ToArgument};

/// Arguments for `:name` placeholders, written as the fields of a struct are. It borrows them, so
/// a closure cannot return it: for the rows of a batch, use tuples or a struct.
///
/// ```
/// use mysql_proto::{Params, params};
///
/// let (id, name) = (7, String::from("Ada"));
/// let arguments = params! { id, name, shouted: name.to_uppercase() };
/// assert!(arguments.named("shouted").is_some());
/// ```
#[macro_export]
macro_rules! params {
    ($($name:ident $(: $value:expr)?),* $(,)?) => {
        $crate::arguments::NamedParams {
            entries: [$((stringify!($name), &$crate::params!(@value $name $($value)?))),*],
        }
    };
    (@value $name:ident) => { $name };
    (@value $name:ident $value:expr) => { $value };
}

/// What [`params!`](crate::params!) makes.
#[derive(Clone, Copy)]
pub struct NamedParams<'a, const N: usize> {
    #[doc(hidden)]
    pub entries: [(&'static str, &'a (dyn ToArgument + Sync)); N],
}

impl<const N: usize> Params for NamedParams<'_, N> {
    fn count(&self) -> usize {
        N
    }

    fn at(&self, _: usize) -> Option<Argument<'_>> {
        None
    }

    fn has_names(&self) -> bool {
        true
    }

    fn named(&self, name: &str) -> Option<Argument<'_>> {
        let is_called = |given: &str| given.strip_prefix("r#").unwrap_or(given) == name;
        let (_, value) = self.entries.iter().find(|(given, _)| is_called(given))?;
        Some(value.to_argument())
    }
}

impl<const N: usize> fmt::Debug for NamedParams<'_, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.entries.iter().map(|(name, _)| name)).finish()
    }
}

macro_rules! map_params {
    ($([$($generics:tt)*] $map:ty,)*) => {$(
        impl<V: ToArgument, $($generics)*> Params for $map {
            fn count(&self) -> usize {
                self.len()
            }

            fn at(&self, _: usize) -> Option<Argument<'_>> {
                None
            }

            fn has_names(&self) -> bool {
                true
            }

            fn named(&self, name: &str) -> Option<Argument<'_>> {
                self.get(name).map(V::to_argument)
            }
        }
    )*};
}

map_params! {
    [K: Borrow<str> + Eq + Hash, S: BuildHasher] HashMap<K, V, S>,
    [K: Borrow<str> + Ord] BTreeMap<K, V>,
}
