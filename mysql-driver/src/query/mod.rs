//! A query, and the ways to ask for its outcome.

mod start;
mod upload;

use std::fmt;
use std::future::poll_fn;
use std::num::NonZeroU32;

use mysql_proto::client::{Done, Protocol, QueryOptions};
use mysql_proto::row::{FromRow, Row};
use mysql_proto::value::ToValue;
use mysql_proto::{Error, ErrorKind, Params, Result};
pub use upload::Reader;

use crate::lease::Lease;
use crate::{RowStream, Rows, Sql};

/// A query that has not run yet.
///
/// With arguments it runs as a prepared statement, which the connection caches. Without any it is
/// sent as text, which takes one round trip and suits every kind of statement.
///
/// Every method but [`rows`](Self::rows) and [`stream`](Self::stream) reads the reply to its end
/// and reports the first error. All are safe to cancel, as [`Connection`](crate::Connection)
/// describes.
#[must_use = "a query runs only when `execute`, `all`, `one`, `optional` or `rows` is called"]
pub struct Query<'c, S, P> {
    link: Lease<'c>,
    request: Request<S, P>,
}

struct Request<S, P> {
    sql: S,
    params: P,
    options: QueryOptions,
    /// A mistake in building the query, reported when it runs.
    mistake: Option<Error>,
}

impl<'c, S: Sql, P: Params> Query<'c, S, P> {
    pub(crate) fn new(link: Lease<'c>, sql: S, params: P) -> Self {
        let mut options = QueryOptions::default();
        if sql.is_prepared() {
            options.protocol = Protocol::Prepared;
        }
        Self { link, request: Request { sql, params, options, mistake: None } }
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

    /// Streams the rows of each result, borrowed from the read buffer.
    pub async fn rows(self) -> Result<Rows<'c>> {
        let Self { mut link, mut request } = self;
        let first = request.start(&mut link, upload::no_readers()).await?;
        Ok(Rows::new(link, first))
    }

    /// Streams the rows as owned values. It is an error if several statements return rows.
    pub async fn stream<T: for<'r> FromRow<'r>>(self) -> Result<RowStream<'c, T>> {
        self.rows().await.map(RowStream::new)
    }

    /// Runs it for its effect, and discards any rows. Several results are [merged](Done::merge).
    pub async fn execute(self) -> Result<Done> {
        self.rows().await?.finish().await
    }

    /// Collects all rows. It is an error if several statements return rows.
    pub async fn all<T: for<'r> FromRow<'r>>(self) -> Result<Vec<T>> {
        let mut all = Vec::new();
        self.for_each(|row| row.decode().map(|value| all.push(value))).await?;
        Ok(all)
    }

    /// Returns the only row, if there is one. It is an error if there are several.
    pub async fn optional<T: for<'r> FromRow<'r>>(self) -> Result<Option<T>> {
        let mut only = None;
        self.for_each(|row| match only {
            Some(_) => Err(Error::new(ErrorKind::RowCount, "the query returned more than one row")),
            None => row.decode().map(|value| only = Some(value)),
        })
        .await?;
        Ok(only)
    }

    /// Returns the only row. It is an error if there are none or several.
    pub async fn one<T: for<'r> FromRow<'r>>(self) -> Result<T> {
        let only = self.optional().await?;
        only.ok_or_else(|| Error::new(ErrorKind::RowCount, "the query returned no row"))
    }

    async fn for_each(self, mut visit: impl FnMut(&Row<'_>) -> Result<()>) -> Result<()> {
        let mut rows = self.rows().await?;
        let visited = poll_fn(|cx| {
            while let Some(row) = std::task::ready!(rows.poll_sole_result(cx))? {
                visit(&row)?;
            }
            std::task::Poll::Ready(Ok(()))
        })
        .await;
        if visited.is_err() {
            // The server would otherwise wait for us, holding its locks.
            _ = rows.finish().await;
        }
        visited
    }
}

impl<S: Sql, P> fmt::Debug for Query<'_, S, P> {
    // Arguments may be secrets.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sql = self.request.sql.parts().map(|parts| parts.text).unwrap_or_default();
        f.debug_struct("Query").field("sql", &sql).finish_non_exhaustive()
    }
}
