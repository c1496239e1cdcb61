//! Queries that have been checked at compile time.

use std::fmt;
use std::marker::PhantomData;
use std::time::Duration;

use mysql_proto::checked::{Lends, RowTypes};
use mysql_proto::client::Done;
use mysql_proto::row::FromRow;
use mysql_proto::{Params, Result};

use super::Query;
use crate::link::no_row;
use crate::runtime::BoxFuture;
use crate::{RowStream, Rows};

/// A query that is checked at compile time, and whose rows are structs with a field for each column.
///
/// ```text
/// let user = query!(conn, "SELECT id, name, email FROM users WHERE id = ?", id).one().await?;
/// ```
///
/// It takes a connection, a transaction or a pool, then the SQL, and then an argument for each `?`, or
/// `name = value` for each `:name`. The SQL is a literal, or `file = "path"` within the package. A
/// build reads only the description that `mysql-kit prepare` has written into the folder `.mysql`.
///
/// | Write | To say |
/// |---|---|
/// | ``AS `name!` `` | The column is never NULL. |
/// | ``AS `name?` `` | It may be NULL. |
/// | ``AS `name: Type` `` | It is read as `Type`. |
/// | `argument as _` | The argument may be of any kind. |
#[doc(hidden)]
#[macro_export]
macro_rules! __query {
    ($($input:expr),* $(,)?) => {
        $crate::__derive::macros::checked_query!([$crate] [query] [] $([$input])*)
    };
}

/// Like `query!`, with rows of a type that comes first: a struct that derives `FromRow`, or a tuple.
///
/// ```text
/// let users = query_as!(User, &pool, "SELECT * FROM users WHERE id IN (?)", list(&ids)).all().await?;
/// ```
///
/// It does not compile unless each field has a column, and can hold all of that column's values. The
/// alias ``AS `name: _` `` lets a field of any type try.
#[doc(hidden)]
#[macro_export]
macro_rules! __query_as {
    ($row:ty, $($input:expr),* $(,)?) => {
        $crate::__derive::macros::checked_query!([$crate] [query_as] [$row] $([$input])*)
    };
}

/// Like `query!`, for a query of one column, whose rows are that column's values.
#[doc(hidden)]
#[macro_export]
macro_rules! __query_scalar {
    ($($input:expr),* $(,)?) => {
        $crate::__derive::macros::checked_query!([$crate] [query_scalar] [] $([$input])*)
    };
}

/// What `query!` makes: a [`Query`] whose rows are known to be `T`s. `L` says how they borrow.
///
/// Each method does what that of a [`Query`] does.
#[must_use = "a query runs only when it is awaited, or `execute`, `all`, `one`, `optional` or `rows` is called"]
pub struct CheckedQuery<'c, P, T, L> {
    query: Query<'c, &'static str, P>,
    types: PhantomData<fn() -> RowTypes<T, L>>,
}

impl<'c, P: Params> Query<'c, &'static str, P> {
    #[doc(hidden)]
    pub fn __checked<T, L>(mut self, _: RowTypes<T, L>) -> CheckedQuery<'c, P, T, L> {
        // The description is that of a prepared statement.
        self.request.wants_binary_rows = true;
        CheckedQuery { query: self, types: PhantomData }
    }
}

impl<'c, P: Params, T, L> CheckedQuery<'c, P, T, L> {
    /// Stops the query on the server if it has not ended within `timeout`.
    pub fn timeout(self, timeout: impl Into<Option<Duration>>) -> Self {
        Self { query: self.query.timeout(timeout), ..self }
    }

    /// Lets a pool run it again even if a lost connection leaves its outcome unknown.
    pub fn idempotent(self) -> Self {
        Self { query: self.query.idempotent(), ..self }
    }

    /// The plain query, for its other methods.
    pub fn unchecked(self) -> Query<'c, &'static str, P> {
        self.query
    }

    /// Streams the rows, with their text and bytes borrowed from the read buffer.
    pub async fn rows(self) -> Result<CheckedRows<'c, L>> {
        Ok(CheckedRows { rows: self.query.rows().await?, lends: PhantomData })
    }

    /// Runs it for its effect, and discards any rows.
    pub fn execute(self) -> impl Future<Output = Result<Done>> {
        self.query.execute()
    }

    /// Like [`execute`](Self::execute), and fails unless exactly one row was matched.
    pub fn execute_one(self) -> impl Future<Output = Result<Done>> {
        self.query.execute_one()
    }
}

impl<'c, P: Params, T: for<'r> FromRow<'r> + Send, L> CheckedQuery<'c, P, T, L> {
    /// Streams the rows as owned values.
    pub fn stream(self) -> impl Future<Output = Result<RowStream<'c, T>>> {
        self.query.stream()
    }

    /// Collects all rows.
    pub async fn all(self) -> Result<Vec<T>> {
        let mut all = Vec::new();
        self.query.pour_into(&mut all).await?;
        Ok(all)
    }

    /// Returns the only row, if there is one. It is an error if there are several.
    pub async fn optional(self) -> Result<Option<T>> {
        let mut only = None;
        self.query.pour_into(&mut only).await?;
        Ok(only)
    }

    /// Returns the only row. It is an error if there are none or several.
    pub async fn one(self) -> Result<T> {
        let mut only = None;
        self.query.pour_into(&mut only).await?;
        only.ok_or_else(no_row)
    }
}

/// Awaiting a query executes it.
impl<'c, P: Params + Send + 'c, T, L> IntoFuture for CheckedQuery<'c, P, T, L> {
    type Output = Result<Done>;
    type IntoFuture = BoxFuture<'c, Result<Done>>;

    fn into_future(self) -> Self::IntoFuture {
        self.query.into_future()
    }
}

impl<P, T, L> fmt::Debug for CheckedQuery<'_, P, T, L> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.query.fmt(f)
    }
}

/// The rows of a [`CheckedQuery`], each lent until the next is asked for.
pub struct CheckedRows<'c, L> {
    rows: Rows<'c>,
    lends: PhantomData<fn() -> L>,
}

impl<L> CheckedRows<'_, L> {
    /// The next row, or `None` at the end. Safe to cancel.
    #[inline]
    pub async fn next<'r>(&'r mut self) -> Result<Option<L::Row>>
    where
        L: Lends<'r>,
    {
        self.rows.next().await?.map(|row| row.decode()).transpose()
    }
}

impl<L> fmt::Debug for CheckedRows<'_, L> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.rows.fmt(f)
    }
}
