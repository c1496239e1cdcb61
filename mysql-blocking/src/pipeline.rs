use mysql_driver::{Done, FromRow, Params, Result, Sql};

use crate::{Rows, block_on};

/// Queries that are sent together, and whose replies are then read in the same order.
///
/// This is a blocking [`mysql_driver::Pipeline`].
#[derive(Debug)]
#[must_use = "a pipeline runs only when its replies are read"]
pub struct Pipeline<'c>(pub(crate) mysql_driver::Pipeline<'c>);

impl<'c> Pipeline<'c> {
    /// Adds a query. More may be added at any time.
    pub fn add(&mut self, sql: impl Sql + Send + 'c, params: impl Params + Send + 'c) -> &mut Self {
        self.0.add(sql, params);
        self
    }

    /// How many replies are still to be asked for.
    pub fn remaining(&self) -> usize {
        self.0.remaining()
    }

    /// The next reply, as [`Query::rows`](crate::Query::rows) gives it.
    pub fn next_rows(&mut self) -> Result<Rows<'_>> {
        block_on(self.0.next_rows()).map(Rows)
    }

    /// The next reply, as [`Query::execute`](crate::Query::execute) gives it.
    pub fn next_done(&mut self) -> Result<Done> {
        block_on(self.0.next_done())
    }

    /// The next reply, as [`Query::all`](crate::Query::all) gives it.
    pub fn next_all<T: for<'r> FromRow<'r>>(&mut self) -> Result<Vec<T>> {
        block_on(self.0.next_all())
    }

    /// The next reply, as [`Query::optional`](crate::Query::optional) gives it.
    pub fn next_optional<T: for<'r> FromRow<'r>>(&mut self) -> Result<Option<T>> {
        block_on(self.0.next_optional())
    }

    /// The next reply, as [`Query::one`](crate::Query::one) gives it.
    pub fn next_one<T: for<'r> FromRow<'r>>(&mut self) -> Result<T> {
        block_on(self.0.next_one())
    }

    /// Runs all the remaining queries. Returns their results merged, or the first error.
    pub fn finish(self) -> Result<Done> {
        block_on(self.0.finish())
    }
}
