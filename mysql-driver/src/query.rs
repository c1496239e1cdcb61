use std::fmt;

use mysql_proto::client::{Done, Statement};
use mysql_proto::row::{FromRow, Row};
use mysql_proto::{Error, ErrorKind, Params, Result};

use crate::link::Link;
use crate::{Rows, Sql};

/// A query that has not run yet.
///
/// With arguments it runs as a prepared statement, which the connection caches. Without any it is
/// sent as text, which takes one round trip and suits every kind of statement.
///
/// Every method but [`rows`](Self::rows) reads the reply to its end and reports the first error.
/// All are safe to cancel, as [`Connection`](crate::Connection) describes.
#[must_use = "a query runs only when `execute`, `all`, `one`, `optional` or `rows` is called"]
pub struct Query<'c, S, P> {
    link: &'c mut Link,
    sql: S,
    params: P,
    is_prepared: bool,
}

impl<'c, S: Sql, P: Params> Query<'c, S, P> {
    pub(crate) fn new(link: &'c mut Link, sql: S, params: P) -> Self {
        let is_prepared = sql.is_prepared() || params.count() > 0;
        Self { link, sql, params, is_prepared }
    }

    /// Runs it as a prepared statement even without arguments. Binary rows cost less to decode,
    /// and carry every digit of a `FLOAT`.
    pub fn prepared(mut self) -> Self {
        self.is_prepared = true;
        self
    }

    /// Streams the rows of each result, borrowed from the read buffer.
    pub async fn rows(self) -> Result<Rows<'c>> {
        let Self { link, sql, params, is_prepared } = self;
        link.settle().await?;
        if is_prepared {
            link.prepare(sql.text()).await?;
            link.client.execute(sql.text(), &params)?;
        } else {
            link.client.query(sql.text())?;
        }
        Rows::start(link).await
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

    async fn for_each(self, visit: impl FnMut(Row<'_>) -> Result<()>) -> Result<()> {
        let mut rows = self.rows().await?;
        let visited = visit_only_result(&mut rows, visit).await;
        // Even after a failure: the server would otherwise wait, holding its locks.
        let finished = rows.finish().await;
        visited.and(finished.map(drop))
    }
}

async fn visit_only_result(
    rows: &mut Rows<'_>,
    mut visit: impl FnMut(Row<'_>) -> Result<()>,
) -> Result<()> {
    while rows.columns().is_empty() && rows.next_result().await? {}
    while let Some(row) = rows.next().await? {
        visit(row)?;
    }
    while rows.next_result().await? {
        if !rows.columns().is_empty() {
            let message = "the query returned several sets of rows; read them with `rows`";
            return Err(Error::new(ErrorKind::Usage, message));
        }
    }
    Ok(())
}

impl<S: Sql, P> fmt::Debug for Query<'_, S, P> {
    // Arguments may be secrets.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Query").field("sql", &self.sql.text()).finish_non_exhaustive()
    }
}

impl Link {
    /// Prepares `sql`, unless the connection already has it.
    pub(crate) async fn prepare(&mut self, sql: &str) -> Result<Statement> {
        loop {
            if let Some(statement) = self.client.statement(sql) {
                return Ok(statement.clone());
            }
            self.client.prepare(sql)?;
            self.event().await?;
        }
    }
}
