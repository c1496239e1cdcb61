use std::fmt;
use std::future::poll_fn;
use std::task::{Context, Poll, ready};

use mysql_proto::client::{Done, Event};
use mysql_proto::row::{Columns, Row};
use mysql_proto::{Error, Result};

use crate::link::Link;

/// The reply to a query, read as it arrives: one or more results, each with its rows.
///
/// Every method is safe to cancel, and loses no row if it is. Dropping `Rows` early is safe too,
/// but an error in the unread part goes unseen: [`finish`](Self::finish) reports it.
pub struct Rows<'c> {
    link: &'c mut Link,
    position: Position,
    /// The results that have been left behind, merged.
    earlier: Done,
}

enum Position {
    BeforeResult,
    AmongRows,
    AfterResult,
    /// Every later call repeats the error, so that it never looks like a normal end.
    Failed(Error),
}

impl<'c> Rows<'c> {
    pub(crate) async fn start(link: &'c mut Link) -> Result<Self> {
        let mut rows = Self { link, position: Position::BeforeResult, earlier: Done::default() };
        poll_fn(|cx| rows.poll_step(cx)).await?;
        Ok(rows)
    }

    /// The current result's next row, or `None` at its end.
    #[inline]
    pub async fn next(&mut self) -> Result<Option<Row<'_>>> {
        poll_fn(|cx| self.poll_row(cx)).await?;
        Ok(self.link.client.row())
    }

    /// Skips what is left of the current result, and returns whether another has begun.
    pub async fn next_result(&mut self) -> Result<bool> {
        if !matches!(self.position, Position::BeforeResult) {
            while self.next().await?.is_some() {}
            if !self.link.client.done().has_more_results() {
                return Ok(false);
            }
            self.earlier.merge(self.link.client.done());
            self.position = Position::BeforeResult;
        }
        poll_fn(|cx| self.poll_step(cx)).await?;
        Ok(true)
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

    /// Is ready when the client has a row, or the result has ended.
    #[inline]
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

    #[inline]
    fn poll_step(&mut self, cx: &mut Context<'_>) -> Poll<Result<()>> {
        match ready!(self.link.poll_event(cx)) {
            Ok(Event::Row) => {}
            Ok(Event::Columns) => self.position = Position::AmongRows,
            Ok(_) => self.position = Position::AfterResult,
            Err(error) => {
                self.position = Position::Failed(error.clone());
                return Poll::Ready(Err(error));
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
