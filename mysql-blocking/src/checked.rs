use std::time::Duration;

use mysql_driver::__derive::checked::{Lends, RowTypes};
use mysql_driver::{Done, FromRow, Params, Result};

use crate::{Query, RowStream, block_on};

/// What `query!` makes: a [`Query`] whose rows are known to be `T`s. `L` says how they borrow.
///
/// This is a blocking [`mysql_driver::CheckedQuery`].
#[derive(Debug)]
#[must_use = "a query runs only when `execute`, `all`, `one`, `optional` or `rows` is called"]
pub struct CheckedQuery<'c, P, T, L>(mysql_driver::CheckedQuery<'c, P, T, L>);

impl<'c, P: Params> Query<'c, &'static str, P> {
    #[doc(hidden)]
    pub fn __checked<T, L>(self, types: RowTypes<T, L>) -> CheckedQuery<'c, P, T, L> {
        CheckedQuery(self.0.__checked(types))
    }
}

impl<'c, P: Params, T, L> CheckedQuery<'c, P, T, L> {
    /// Stops the query on the server if it has not ended within `timeout`.
    pub fn timeout(self, timeout: impl Into<Option<Duration>>) -> Self {
        Self(self.0.timeout(timeout))
    }

    /// Lets a pool run it again even if a lost connection leaves its outcome unknown.
    pub fn idempotent(self) -> Self {
        Self(self.0.idempotent())
    }

    /// The plain query, for its other methods.
    pub fn unchecked(self) -> Query<'c, &'static str, P> {
        Query(self.0.unchecked())
    }

    /// Streams the rows, with their text and bytes borrowed from the read buffer.
    pub fn rows(self) -> Result<CheckedRows<'c, L>> {
        block_on(self.0.rows()).map(CheckedRows)
    }

    /// Runs it for its effect, and discards any rows.
    pub fn execute(self) -> Result<Done> {
        self.unchecked().execute()
    }

    /// Like [`execute`](Self::execute), and fails unless exactly one row was matched.
    pub fn execute_one(self) -> Result<Done> {
        self.unchecked().execute_one()
    }
}

impl<'c, P: Params, T: for<'r> FromRow<'r> + Send, L> CheckedQuery<'c, P, T, L> {
    /// Iterates over the rows as owned values.
    pub fn stream(self) -> Result<RowStream<'c, T>> {
        self.unchecked().stream()
    }

    /// Collects all rows.
    pub fn all(self) -> Result<Vec<T>> {
        block_on(self.0.all())
    }

    /// Returns the only row, if there is one. It is an error if there are several.
    pub fn optional(self) -> Result<Option<T>> {
        block_on(self.0.optional())
    }

    /// Returns the only row. It is an error if there are none or several.
    pub fn one(self) -> Result<T> {
        block_on(self.0.one())
    }
}

/// The rows of a [`CheckedQuery`], each lent until the next is asked for.
#[derive(Debug)]
pub struct CheckedRows<'c, L>(mysql_driver::CheckedRows<'c, L>);

impl<L> CheckedRows<'_, L> {
    /// The next row, or `None` at the end.
    #[inline]
    pub fn next<'r>(&'r mut self) -> Result<Option<L::Row>>
    where
        L: Lends<'r>,
    {
        block_on(self.0.next())
    }
}
