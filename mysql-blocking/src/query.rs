use std::io::{self, Read};
use std::task::{Context, Poll};
use std::time::Duration;

use mysql_driver::{Columns, Done, FromRow, Params, Reader, Result, Row, Sql, ToValue};

use crate::block_on;

/// A query that has not run yet.
///
/// This is a blocking [`mysql_driver::Query`].
#[derive(Debug)]
#[must_use = "a query runs only when `execute`, `all`, `one`, `optional` or `rows` is called"]
pub struct Query<'c, S: Sql, P>(pub(crate) mysql_driver::Query<'c, S, P>);

impl<'c, S: Sql, P: Params> Query<'c, S, P> {
    /// Runs it as a prepared statement even without arguments.
    pub fn prepared(self) -> Self {
        Self(self.0.prepared())
    }

    /// Sends it as text, with the arguments written into it as literals.
    pub fn text(self) -> Self {
        Self(self.0.text())
    }

    /// Has the server keep the result in a cursor, and fetches it `rows` at a time as it is read.
    pub fn cursor(self, rows: u32) -> Self {
        Self(self.0.cursor(rows))
    }

    /// Attaches a named value that is no part of the SQL, such as a trace id.
    pub fn attribute(self, name: impl Into<String>, value: impl ToValue) -> Self {
        Self(self.0.attribute(name, value))
    }

    /// Stops the query on the server if it has not ended within `timeout`.
    pub fn timeout(self, timeout: impl Into<Option<Duration>>) -> Self {
        Self(self.0.timeout(timeout))
    }

    /// Lets a pool run it again even if a lost connection leaves its outcome unknown.
    pub fn idempotent(self) -> Self {
        Self(self.0.idempotent())
    }

    /// Streams the rows of each result, borrowed from the read buffer.
    pub fn rows(self) -> Result<Rows<'c>> {
        block_on(self.0.rows()).map(Rows)
    }

    /// Runs it for its effect, and discards any rows.
    pub fn execute(self) -> Result<Done> {
        block_on(self.0.execute())
    }

    /// Like [`execute`](Self::execute), and fails unless exactly one row was matched.
    pub fn execute_one(self) -> Result<Done> {
        block_on(self.0.execute_one())
    }

    /// Like [`execute`](Self::execute), with one reader for each [`LongData`](crate::LongData).
    pub fn execute_with(self, readers: impl IntoIterator<Item: Read>) -> Result<Done> {
        block_on(self.0.execute_with(readers.into_iter().map(Source)))
    }

    /// Runs `LOAD DATA LOCAL INFILE` with `file` as the content.
    pub fn load_local(self, file: impl Read) -> Result<Done> {
        block_on(self.0.load_local(Source(file)))
    }

    /// Streams the rows to `writer` as CSV, TSV or JSON Lines, and returns their number.
    #[cfg(feature = "export")]
    pub fn copy_to(self, format: crate::Export, writer: impl io::Write) -> Result<u64> {
        block_on(self.0.copy_to(format, Source(writer)))
    }

    /// Iterates over the rows as owned values. It is an error if several statements return rows.
    pub fn stream<T: for<'r> FromRow<'r>>(self) -> Result<RowStream<'c, T>> {
        block_on(self.0.stream()).map(RowStream)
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

/// The reply to a query, read as it arrives.
///
/// This is a blocking [`mysql_driver::Rows`].
#[derive(Debug)]
pub struct Rows<'c>(pub(crate) mysql_driver::Rows<'c>);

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

/// Rows as owned values: an iterator that ends after its first error.
#[derive(Debug)]
#[must_use = "an iterator does nothing unless it is consumed"]
pub struct RowStream<'c, T>(mysql_driver::RowStream<'c, T>);

impl<T: for<'r> FromRow<'r>> Iterator for RowStream<'_, T> {
    type Item = Result<T>;

    #[inline]
    fn next(&mut self) -> Option<Result<T>> {
        block_on(self.0.next())
    }
}

pub(crate) struct Source<R>(pub(crate) R);

impl<R: Read> Reader for Source<R> {
    fn poll_read(&mut self, _: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        Poll::Ready(self.0.read(buffer))
    }
}

#[cfg(feature = "export")]
impl<W: io::Write> mysql_driver::Writer for Source<W> {
    fn poll_write(&mut self, _: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Poll::Ready(self.0.write(bytes))
    }

    fn poll_flush(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(self.0.flush())
    }
}
