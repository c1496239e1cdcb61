use mysql_driver::{Columns, Done, FromRow, Params, Result, Row, Sql};

use crate::block_on;

/// A query that has not run yet: a blocking [`mysql_driver::Query`].
#[derive(Debug)]
#[must_use = "a query runs only when `execute`, `all`, `one`, `optional` or `rows` is called"]
pub struct Query<'c, S: Sql, P>(pub(crate) mysql_driver::Query<'c, S, P>);

impl<'c, S: Sql, P: Params> Query<'c, S, P> {
    /// Runs it as a prepared statement even without arguments.
    pub fn prepared(self) -> Self {
        Self(self.0.prepared())
    }

    /// Streams the rows of each result, borrowed from the read buffer.
    pub fn rows(self) -> Result<Rows<'c>> {
        block_on(self.0.rows()).map(Rows)
    }

    /// Runs it for its effect, and discards any rows.
    pub fn execute(self) -> Result<Done> {
        block_on(self.0.execute())
    }

    /// Collects all rows. It is an error if several statements return rows.
    pub fn all<T: for<'r> FromRow<'r>>(self) -> Result<Vec<T>> {
        block_on(self.0.all())
    }

    /// Returns the only row, if there is one. It is an error if there are several.
    pub fn optional<T: for<'r> FromRow<'r>>(self) -> Result<Option<T>> {
        block_on(self.0.optional())
    }

    /// Returns the only row. It is an error if there are none or several.
    pub fn one<T: for<'r> FromRow<'r>>(self) -> Result<T> {
        block_on(self.0.one())
    }
}

/// The reply to a query, read as it arrives: a blocking [`mysql_driver::Rows`].
#[derive(Debug)]
pub struct Rows<'c>(mysql_driver::Rows<'c>);

impl Rows<'_> {
    /// The current result's next row, or `None` at its end.
    #[expect(clippy::should_implement_trait, reason = "an iterator cannot lend its items")]
    #[inline]
    pub fn next(&mut self) -> Result<Option<Row<'_>>> {
        block_on(self.0.next())
    }

    /// Skips what is left of the current result, and returns whether another has begun.
    pub fn next_result(&mut self) -> Result<bool> {
        block_on(self.0.next_result())
    }

    /// The current result's columns. A statement such as `INSERT` has none.
    pub fn columns(&self) -> &Columns {
        self.0.columns()
    }

    /// How the current result ended, once it has.
    pub fn done(&self) -> Option<&Done> {
        self.0.done()
    }

    /// Reads the reply to its end, and returns all its results merged.
    pub fn finish(self) -> Result<Done> {
        block_on(self.0.finish())
    }
}
