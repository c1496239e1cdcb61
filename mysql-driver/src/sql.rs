use std::borrow::Cow;
use std::sync::Arc;

use mysql_proto::client::Statement;
use mysql_proto::value::Value;
use mysql_proto::{Error, ErrorKind, Params, Result};

/// What a query can run: text, a prepared [`Statement`], or with the feature `sea-query` one of
/// that crate's statements, which brings its own arguments.
pub trait Sql: Sealed {}

pub trait Sealed {
    fn parts(&self) -> Result<Parts<'_>>;

    /// Whether it runs as a prepared statement even when it has no arguments.
    fn is_prepared(&self) -> bool {
        false
    }
}

#[expect(missing_debug_implementations, reason = "it is behind the seal")]
pub struct Parts<'a> {
    pub(crate) text: Cow<'a, str>,
    /// The values that a query builder has set aside.
    pub(crate) arguments: Option<Vec<Value<'static>>>,
}

impl Parts<'_> {
    /// The arguments to send, given those that the caller has passed.
    #[inline]
    pub(crate) fn params<'a>(&'a self, given: &'a dyn Params) -> Result<&'a dyn Params> {
        match &self.arguments {
            None => Ok(given),
            Some(own) if given.count() == 0 => Ok(own),
            Some(_) => {
                let message = "a built statement has its own arguments; pass `()` beside it";
                Err(Error::new(ErrorKind::Usage, message))
            }
        }
    }
}

macro_rules! text_is_sql {
    ($($text:ty),*) => {$(
        impl Sql for $text {}

        impl Sealed for $text {
            #[inline]
            fn parts(&self) -> Result<Parts<'_>> {
                Ok(Parts { text: Cow::Borrowed(self), arguments: None })
            }
        }
    )*};
}

text_is_sql!(str, String, Box<str>, Arc<str>, Cow<'_, str>);

impl Sql for Statement {}

impl Sealed for Statement {
    #[inline]
    fn parts(&self) -> Result<Parts<'_>> {
        self.sql().parts()
    }

    fn is_prepared(&self) -> bool {
        true
    }
}

macro_rules! reference_is_sql {
    ($($reference:ty),*) => {$(
        impl<S: Sql + ?Sized> Sql for $reference {}

        impl<S: Sql + ?Sized> Sealed for $reference {
            #[inline]
            fn parts(&self) -> Result<Parts<'_>> {
                S::parts(self)
            }

            fn is_prepared(&self) -> bool {
                S::is_prepared(self)
            }
        }
    )*};
}

// A builder's methods return `&mut Self`.
reference_is_sql!(&S, &mut S);
