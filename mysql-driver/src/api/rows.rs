use std::fmt;
use std::future::poll_fn;
use std::task::{Context, Poll, ready};

use mysql_proto::client::{Done, Event};
use mysql_proto::row::{Columns, FromRow, Row};
use mysql_proto::{Error, ErrorKind, Result};

use crate::api::lease::Lease;
use crate::api::query::Started;
use crate::link::Span;

/// The reply to a query, read as it arrives: one or more results, each with its rows.
///
/// Every method is safe to cancel, and loses no row if it is. Dropping `Rows` early is safe too,
/// but an error in the unread part goes unseen: [`finish`](Self::finish) reports it.
pub struct Rows<'c> {
    link: Lease<'c>,
    position: Position,
    /// The results that have been left behind, merged.
    earlier: Done,
    /// Whether one of those had columns.
    had_columns: bool,
    span: Span,
}

enum Position {
    BeforeResult,
    AmongRows,
    AfterResult,
    /// Every later call repeats the error, so that it never looks like a normal end.
    Failed(Error),
}

impl Position {
    fn after(event: Event) -> Self {
        if event == Event::Columns { Self::AmongRows } else { Self::AfterResult }
    }
}

impl<'c> Rows<'c> {
    pub(crate) fn new(link: Lease<'c>, Started { first, span }: Started) -> Self {
        let position = Position::after(first);
        if first == Event::Done {
            span.note(link.client.done());
        }
        Self { link, position, earlier: Done::default(), had_columns: false, span }
    }

    /// The current result's next row, or `None` at its end.
    #[inline]
    pub async fn next(&mut self) -> Result<Option<Row<'_>>> {
        poll_fn(|cx| self.poll_row(cx)).await?;
        Ok(self.link.client.row())
    }

    /// Skips what is left of the current result, and returns whether another has begun.
    pub async fn next_result(&mut self) -> Result<bool> {
        poll_fn(|cx| self.poll_next_result(cx)).await
    }

    /// The current result's columns. A statement such as `INSERT` has none.
    pub fn columns(&self) -> &Columns {
        self.link.client.columns()
    }

    /// How the current result ended, once it has.
    pub fn done(&self) -> Option<&Done> {
        matches!(self.position, Position::AfterResult).then(|| self.link.client.done())
    }

    /// Reads the reply to its end, and returns all its results [merged](Done::merge).
    pub async fn finish(mut self) -> Result<Done> {
        while self.next_result().await? {}
        self.earlier.merge(self.link.client.done());
        Ok(self.earlier)
    }

    /// Like `finish`, and counts the rows that `sql` has matched, or sent as `RETURNING` does.
    pub(crate) async fn count_matched(mut self, sql: &str) -> Result<(u64, Done)> {
        let mut count = 0_u64;
        for index in 0.. {
            while self.next().await?.is_some() {
                count += 1;
            }
            if self.columns().is_empty() {
                count = count.saturating_add(self.link.client.done().rows_matched(sql, index));
            }
            if !self.link.client.done().has_more_results() || !self.next_result().await? {
                break;
            }
        }
        Ok((count, self.finish().await?))
    }

    /// Adds each row of the one result that has columns, and reads the reply to its end.
    pub(crate) async fn collect<T: Default>(
        mut self,
        add: impl Fn(&mut T, &Row<'_>) -> Result<()>,
    ) -> Result<T> {
        let mut collection = T::default();
        let collected = poll_fn(|cx| {
            while let Some(row) = ready!(self.poll_sole_result(cx))? {
                add(&mut collection, &row)?;
            }
            Poll::Ready(Ok(()))
        })
        .await;
        match collected {
            Ok(()) => Ok(collection),
            Err(error) => Err(self.give_up(error).await),
        }
    }

    /// Reads the reply to its end. The server would otherwise wait for us, holding its locks.
    pub(crate) async fn give_up(self, error: Error) -> Error {
        _ = self.finish().await;
        error
    }

    /// The next row of the one result that has columns. `None` comes only at the reply's end.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll_sole_result(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Option<Row<'_>>>> {
        loop {
            if self.had_columns && matches!(self.position, Position::AmongRows) {
                let message = "the query returned several sets of rows; read them with `rows`";
                return Poll::Ready(Err(Error::new(ErrorKind::Usage, message)));
            }
            if matches!(self.position, Position::AmongRows) {
                ready!(self.poll_step(cx))?;
                if matches!(self.position, Position::AmongRows) {
                    return Poll::Ready(Ok(self.link.client.row()));
                }
            }
            if !ready!(self.poll_next_result(cx))? {
                return Poll::Ready(Ok(None));
            }
        }
    }

    fn poll_next_result(&mut self, cx: &mut Context<'_>) -> Poll<Result<bool>> {
        loop {
            match self.position {
                Position::BeforeResult => return self.poll_step(cx).map_ok(|()| true),
                Position::AfterResult if !self.link.client.done().has_more_results() => {
                    return Poll::Ready(Ok(false));
                }
                Position::AfterResult => {
                    self.earlier.merge(self.link.client.done());
                    self.had_columns |= !self.columns().is_empty();
                    self.position = Position::BeforeResult;
                }
                Position::AmongRows | Position::Failed(_) => ready!(self.poll_row(cx))?,
            }
        }
    }

    /// Is ready when the client has a row, or the result has ended.
    #[inline(always)]
    fn poll_row(&mut self, cx: &mut Context<'_>) -> Poll<Result<()>> {
        loop {
            match &self.position {
                Position::AmongRows => return self.poll_step(cx),
                Position::BeforeResult => ready!(self.poll_step(cx))?,
                Position::AfterResult => return Poll::Ready(Ok(())),
                Position::Failed(error) => return Poll::Ready(Err(error.clone())),
            }
        }
    }

    #[inline(always)]
    fn poll_step(&mut self, cx: &mut Context<'_>) -> Poll<Result<()>> {
        match ready!(self.link.poll_event(cx)) {
            Ok(Event::Row) => {}
            Ok(event) => {
                if event == Event::Done {
                    self.span.note(self.link.client.done());
                }
                self.position = Position::after(event);
            }
            Err(error) => {
                self.position = Position::Failed(error.clone());
                return Poll::Ready(Err(self.span.fail(error)));
            }
        }
        Poll::Ready(Ok(()))
    }
}

impl fmt::Debug for Rows<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rows").field("columns", self.columns()).finish_non_exhaustive()
    }
}

#[inline]
pub(crate) fn push<T: for<'r> FromRow<'r>>(all: &mut Vec<T>, row: &Row<'_>) -> Result<()> {
    row.decode().map(|value| all.push(value))
}
