//! The library's own statements, which have no arguments and small results.

use mysql_proto::client::{Event, QueryOptions, Submitted};
use mysql_proto::row::{FromRow, Row};
use mysql_proto::{Error, ErrorKind, Result};

use super::{Link, Span};
use crate::runtime::Deadline;

impl Link {
    /// Runs `sql` for its effect.
    pub(crate) async fn run(&mut self, sql: &str) -> Result<()> {
        self.for_each_row(sql, |_| Ok(())).await
    }

    /// Runs `sql` for its one row.
    pub(crate) async fn ask<T: for<'r> FromRow<'r>>(&mut self, sql: &str) -> Result<T> {
        let mut answer = None;
        self.for_each_row(sql, |row| keep_only(&mut answer, &row)).await?;
        answer.ok_or_else(no_row)
    }

    async fn for_each_row(
        &mut self,
        sql: &str,
        mut take: impl FnMut(Row<'_>) -> Result<()>,
    ) -> Result<()> {
        let span = Span::query(sql, self, &());
        let outcome = async {
            self.settle_for_query(Deadline::of_query(self.options.query_timeout)).await?;
            let mut options = QueryOptions::default();
            options.protocol = self.options.resolve(options.protocol);
            while let Submitted::Deferred = self.client.submit(sql, &(), &options)? {
                self.drain().await?;
            }
            while self.event().await? != Event::Ready {
                self.client.row().map(&mut take).transpose()?;
            }
            Ok(())
        };
        outcome.await.map_err(|error| span.fail(error))
    }
}

pub(crate) fn keep_only<T: for<'r> FromRow<'r>>(only: &mut Option<T>, row: &Row<'_>) -> Result<()> {
    match only {
        Some(_) => Err(several_rows()),
        None => row.decode().map(|value| *only = Some(value)),
    }
}

pub(crate) fn several_rows() -> Error {
    Error::new(ErrorKind::TooManyRows, "the query returned more than one row")
}

pub(crate) fn no_row() -> Error {
    Error::new(ErrorKind::NoRow, "the query returned no row")
}
