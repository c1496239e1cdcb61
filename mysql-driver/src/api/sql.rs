use std::borrow::Cow;
use std::sync::Arc;

use mysql_proto::client::{Client, Protocol, QueryOptions, Statement, Submitted};
#[cfg(feature = "mysqlx")]
use mysql_proto::mysqlx::Operation;
use mysql_proto::value::Value;
use mysql_proto::{Error, ErrorKind, Params, Result};

/// What a query can run: text, a prepared [`Statement`], with the feature `mysqlx` an operation on
/// a collection, or with `sea-query` one of that crate's statements, which brings its own arguments.
pub trait Sql: Sealed {}

pub trait Sealed {
    #[doc(hidden)]
    fn parts(&self) -> Result<Parts<'_>>;

    /// Whether it runs as a prepared statement even when it has no arguments.
    #[doc(hidden)]
    fn is_prepared(&self) -> bool {
        false
    }
}

#[expect(missing_debug_implementations, reason = "it is behind the seal")]
pub struct Parts<'a> {
    pub(crate) text: Cow<'a, str>,
    /// The values that a query builder has set aside.
    pub(crate) arguments: Option<Vec<Value<'static>>>,
    /// What to send in place of the text.
    #[cfg(feature = "mysqlx")]
    operation: Option<&'a Operation>,
}

impl<'a> Parts<'a> {
    #[inline]
    pub(crate) fn new(text: Cow<'a, str>, arguments: Option<Vec<Value<'static>>>) -> Self {
        Self {
            text,
            arguments,
            #[cfg(feature = "mysqlx")]
            operation: None,
        }
    }

    #[inline]
    pub(crate) fn submit(
        &self,
        client: &mut Client,
        given: &dyn Params,
        options: &QueryOptions,
    ) -> Result<Submitted> {
        #[cfg(feature = "mysqlx")]
        if let Some(operation) = self.operation {
            return client.submit_operation(operation, given);
        }
        client.submit(&self.text, self.params(given)?, options)
    }

    /// See [`Client::prepare_ahead`].
    pub(crate) fn prepare_ahead(
        &self,
        client: &mut Client,
        given: &dyn Params,
        protocol: Protocol,
    ) -> bool {
        #[cfg(feature = "mysqlx")]
        if self.operation.is_some() {
            return false;
        }
        self.params(given).is_ok_and(|params| client.prepare_ahead(&self.text, params, protocol))
    }

    /// The arguments to send, given those that the caller has passed.
    #[inline]
    pub(crate) fn params<'p>(&'p self, given: &'p dyn Params) -> Result<&'p dyn Params> {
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
                Ok(Parts::new(Cow::Borrowed(self), None))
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

#[cfg(feature = "mysqlx")]
impl Sql for Operation {}

#[cfg(feature = "mysqlx")]
impl Sealed for Operation {
    fn parts(&self) -> Result<Parts<'_>> {
        Ok(Parts { operation: Some(self), ..Parts::new(self.summary().into(), None) })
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
