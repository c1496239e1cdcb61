//! Arguments that own their values.

use std::fmt;

use super::{Argument, LongData, Params, ToArgument};
use crate::value::{ConversionError, ToValue, Value};

/// Arguments that are gathered one by one, for SQL that is put together at run time. It owns them,
/// so it can be returned, stored and sent to another task.
///
/// ```
/// use mysql_proto::arguments::{Arguments, list};
///
/// # let (name, ids) = (Some("Ada"), vec![1, 2]);
/// let (mut sql, mut arguments) = (String::from("SELECT * FROM users WHERE TRUE"), Arguments::new());
/// if let Some(name) = name {
///     sql += " AND name = ?";
///     arguments.push(name);
/// }
/// sql += " AND id IN (?) LIMIT ?";
/// arguments.push(list(&ids)).push(20);
/// ```
#[derive(Clone, Default)]
pub struct Arguments(Vec<Owned>);

#[derive(Clone)]
enum Owned {
    Value(Converted),
    List(Arguments),
    Identifier(String),
    LongData(LongData),
}

#[derive(Clone)]
struct Converted {
    value: Result<Value<'static>, String>,
    is_json: bool,
}

impl Arguments {
    /// None so far.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the argument for the next `?`: a value, a [`list`](super::list) or an
    /// [`identifier`](super::identifier). One that cannot be sent makes the query fail.
    pub fn push(&mut self, argument: impl ToArgument) -> &mut Self {
        let converted = |value: Result<Value<'_>, ConversionError>, is_json| {
            let value = value.map(Value::into_owned).map_err(|why| why.to_string());
            Owned::Value(Converted { value, is_json })
        };
        self.0.push(match argument.to_argument() {
            Argument::Value(value) => converted(value.to_value(), value.is_json()),
            Argument::Document(document) => converted(document.to_document(), true),
            Argument::List(list) => Owned::List(Self::of_list(list)),
            Argument::Identifier(name) => Owned::Identifier(name.into()),
            Argument::LongData(kind) => Owned::LongData(kind),
        });
        self
    }

    fn of_list(list: &dyn Params) -> Self {
        (0..list.count()).map_while(|index| list.at(index)).collect()
    }
}

impl Params for Arguments {
    fn count(&self) -> usize {
        self.0.len()
    }

    fn at(&self, index: usize) -> Option<Argument<'_>> {
        Some(match self.0.get(index)? {
            Owned::Value(value) => Argument::Value(value),
            Owned::List(list) => Argument::List(list),
            Owned::Identifier(name) => Argument::Identifier(name),
            Owned::LongData(kind) => Argument::LongData(*kind),
        })
    }
}

impl ToValue for Converted {
    fn to_value(&self) -> Result<Value<'_>, ConversionError> {
        self.value.as_ref().map_err(String::as_str)?.to_value()
    }

    fn is_json(&self) -> bool {
        self.is_json
    }
}

impl<T: ToArgument> Extend<T> for Arguments {
    fn extend<I: IntoIterator<Item = T>>(&mut self, arguments: I) {
        arguments.into_iter().for_each(|argument| _ = self.push(argument));
    }
}

impl<T: ToArgument> FromIterator<T> for Arguments {
    fn from_iter<I: IntoIterator<Item = T>>(arguments: I) -> Self {
        let mut all = Self::new();
        all.extend(arguments);
        all
    }
}

impl fmt::Debug for Arguments {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries((0..).map_while(|index| self.at(index))).finish()
    }
}
