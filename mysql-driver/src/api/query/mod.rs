//! A query, and the ways to ask for its outcome.

#[cfg(feature = "checked")]
mod checked;
#[cfg(feature = "export")]
mod export;
#[cfg(feature = "checked")]
mod sink;
mod start;
mod upload;

use std::fmt;
use std::num::NonZeroU32;
use std::time::Duration;

#[cfg(feature = "checked")]
pub use checked::{CheckedQuery, CheckedRows};
#[cfg(feature = "export")]
pub use export::Writer;
use mysql_proto::client::{Done, Protocol, QueryOptions};
use mysql_proto::row::{FromRow, Row};
use mysql_proto::value::ToValue;
use mysql_proto::{Error, ErrorKind, Params, Result};
pub(crate) use start::Started;
pub use upload::Reader;

use crate::api::lease::Source;
use crate::api::rows;
use crate::link::{Link, keep_only, no_row};
use crate::runtime::BoxFuture;
use crate::{RowStream, Rows, Sql};

/// A query that has not run yet.
///
/// With arguments it runs as a prepared statement, which the connection caches. Without any it is
/// sent as text, which takes one round trip and suits every kind of statement.
///
/// Every method but [`rows`](Self::rows) and [`stream`](Self::stream) reads the reply to its end
/// and reports the first error. All are safe to cancel, as [`Connection`](crate::Connection)
/// describes.
#[must_use = "a query runs only when it is awaited, or `execute`, `all`, `one`, `optional` or `rows` is called"]
pub struct Query<'c, S, P> {
    source: Source<'c>,
    request: Request<S, P>,
}

struct Request<S, P> {
    sql: S,
    params: P,
    options: QueryOptions,
    /// `None` leaves it to the connection's options.
    timeout: Option<Option<Duration>>,
    is_idempotent: bool,
    /// Whether to prepare it even without arguments, unless the options say text.
    wants_binary_rows: bool,
    /// A mistake in building the query, reported when it runs.
    mistake: Option<Error>,
}

impl<'c, S: Sql, P: Params> Query<'c, S, P> {
    pub(crate) fn new(source: Source<'c>, sql: S, params: P) -> Self {
        let mut options = QueryOptions::default();
        options.may_guess = true;
        if sql.is_prepared() {
            options.protocol = Protocol::Prepared;
        }
        let request = Request {
            sql,
            params,
            options,
            timeout: None,
            is_idempotent: false,
            wants_binary_rows: false,
            mistake: None,
        };
        Self { source, request }
    }

    /// A query of the library's own.
    pub(crate) fn on(link: &'c mut Link, sql: S, params: P) -> Self {
        Self::new(Source::borrowed(link), sql, params)
    }

    /// Runs it as a prepared statement even without arguments. Binary rows cost less to decode,
    /// and carry every digit of a `FLOAT`.
    pub fn prepared(mut self) -> Self {
        self.request.options.protocol = Protocol::Prepared;
        self
    }

    /// Sends it as text, with the arguments written into it as literals.
    ///
    /// This suits SQL that runs once, several statements in one query, and places where the server
    /// takes no placeholder, as in `CREATE USER ? IDENTIFIED BY ?`.
    pub fn text(mut self) -> Self {
        self.request.options.protocol = Protocol::Text;
        self
    }

    /// Has the server keep the result in a cursor, and fetches it `rows` at a time as it is read.
    ///
    /// The server first stores the whole result. In return a slow reader holds no table open and
    /// meets no `net_write_timeout`, and dropping the rows early leaves nothing to discard.
    pub fn cursor(mut self, rows: u32) -> Self {
        self.request.options.fetch_size = NonZeroU32::new(rows);
        if rows == 0 {
            self.request.mistake =
                Some(Error::new(ErrorKind::Usage, "a cursor cannot fetch 0 rows"));
        }
        self.prepared()
    }

    /// Attaches a named value that is no part of the SQL, such as a trace id. This needs
    /// [`Options::query_attributes`](crate::Options::query_attributes).
    pub fn attribute(mut self, name: impl Into<String>, value: impl ToValue) -> Self {
        let name = name.into();
        match value.to_value() {
            Ok(value) => self.request.options.attributes.push((name, value.into_owned())),
            Err(why) => {
                let message = format!("attribute `{name}` cannot be sent");
                self.request.mistake =
                    Some(Error::new(ErrorKind::Conversion, message).with_source(why));
            }
        }
        self
    }

    /// Stops the query on the server if its reply has not been read to the end within `timeout`.
    /// The call then fails with [`ErrorKind::Timeout`], and the connection stays usable.
    ///
    /// This uses a [`CancelHandle`](crate::CancelHandle). If that fails, the connection is closed.
    /// The wait for a pool's connection does not count.
    pub fn timeout(mut self, timeout: impl Into<Option<Duration>>) -> Self {
        self.request.timeout = Some(timeout.into());
        self
    }

    /// Says that running it twice does no harm. A pool then runs it again even if a lost connection
    /// leaves its outcome unknown, unless rows have already been handed out.
    pub fn idempotent(mut self) -> Self {
        self.request.is_idempotent = true;
        self
    }

    /// Streams the rows of each result, borrowed from the read buffer.
    pub async fn rows(mut self) -> Result<Rows<'c>> {
        loop {
            match self.attempt().await? {
                Err(error) if self.should_retry(&error) => {}
                outcome => return outcome,
            }
        }
    }

    /// Streams the rows as owned values. It is an error if several statements return rows.
    pub async fn stream<T: for<'r> FromRow<'r>>(self) -> Result<RowStream<'c, T>> {
        self.rows().await.map(RowStream::new)
    }

    /// Runs it for its effect, and discards any rows. Several results are [merged](Done::merge).
    pub async fn execute(mut self) -> Result<Done> {
        loop {
            let outcome = match self.attempt().await? {
                Ok(rows) => rows.finish().await,
                Err(error) => Err(error),
            };
            if !outcome.as_ref().is_err_and(|error| self.should_retry(error)) {
                return outcome;
            }
        }
    }

    /// Like [`execute`](Self::execute), and fails with [`ErrorKind::NoRow`] or
    /// [`ErrorKind::TooManyRows`] unless exactly one row was matched, changed or not.
    ///
    /// The statement has run by then. To undo it when it matches several, use a transaction. Of a
    /// `CALL`, the server reports only the rows that its last statement changed.
    pub async fn execute_one(mut self) -> Result<Done> {
        let sql = self.request.sql.parts()?.text.to_string();
        let (matched, done) = loop {
            let outcome = match self.attempt().await? {
                Ok(rows) => rows.count_matched(&sql).await,
                Err(error) => Err(error),
            };
            if !outcome.as_ref().is_err_and(|error| self.should_retry(error)) {
                break outcome?;
            }
        };
        match matched {
            1 => Ok(done),
            0 => Err(Error::new(ErrorKind::NoRow, "the statement matched no row")),
            count => Err(Error::new(
                ErrorKind::TooManyRows,
                format!("the statement matched {count} rows, not one"),
            )),
        }
    }

    /// Collects all rows. It is an error if several statements return rows.
    pub async fn all<T: for<'r> FromRow<'r>>(self) -> Result<Vec<T>> {
        self.collect(rows::push).await
    }

    /// Returns the only row, if there is one. It is an error if there are several.
    pub async fn optional<T: for<'r> FromRow<'r>>(self) -> Result<Option<T>> {
        self.collect(keep_only).await
    }

    /// Returns the only row. It is an error if there are none or several.
    pub async fn one<T: for<'r> FromRow<'r>>(self) -> Result<T> {
        self.optional().await?.ok_or_else(no_row)
    }

    pub(super) async fn collect<T: Default>(
        mut self,
        add: impl Fn(&mut T, &Row<'_>) -> Result<()> + Copy,
    ) -> Result<T> {
        loop {
            let outcome = match self.attempt().await? {
                Ok(rows) => rows.collect(add).await,
                Err(error) => Err(error),
            };
            if !outcome.as_ref().is_err_and(|error| self.should_retry(error)) {
                return outcome;
            }
        }
    }

    /// The outer error says that there is no connection to try.
    async fn attempt(&mut self) -> Result<Result<Rows<'c>>> {
        let mut link = self.source.lease_lazily().await?;
        loop {
            match self.request.start(&mut link, upload::no_readers()).await {
                Err(error) if link.may_start_over(&error) => link.start_over().await?,
                started => return Ok(started.map(|started| Rows::new(link, started))),
            }
        }
    }

    fn should_retry(&mut self, error: &Error) -> bool {
        self.source.should_retry(error, self.request.is_idempotent)
    }
}

/// Awaiting a query [executes](Query::execute) it.
impl<'c, S: Sql + Send + 'c, P: Params + Send + 'c> IntoFuture for Query<'c, S, P> {
    type Output = Result<Done>;
    type IntoFuture = BoxFuture<'c, Result<Done>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.execute())
    }
}

impl<S: Sql, P> fmt::Debug for Query<'_, S, P> {
    // Arguments may be secrets.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sql = self.request.sql.parts().map(|parts| parts.text).unwrap_or_default();
        f.debug_struct("Query").field("sql", &sql).finish_non_exhaustive()
    }
}
