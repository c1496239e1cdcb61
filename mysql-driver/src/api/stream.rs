use std::fmt;
use std::future::poll_fn;
use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::{FusedStream, Stream};
use mysql_proto::Result;
use mysql_proto::row::FromRow;

use crate::Rows;

/// Rows as owned values: a [`Stream`] that ends after its first error.
///
/// It is `'static` if the query owned its connection, so a function can return it.
#[must_use = "a stream does nothing unless it is polled"]
pub struct RowStream<'c, T> {
    rows: Option<Rows<'c>>,
    item: PhantomData<fn() -> T>,
}

impl<'c, T: for<'r> FromRow<'r>> RowStream<'c, T> {
    pub(crate) fn new(rows: Rows<'c>) -> Self {
        Self { rows: Some(rows), item: PhantomData }
    }

    /// The next row, or `None` at the end. Safe to cancel.
    #[inline]
    pub async fn next(&mut self) -> Option<Result<T>> {
        poll_fn(|cx| Pin::new(&mut *self).poll_next(cx)).await
    }
}

impl<T: for<'r> FromRow<'r>> Stream for RowStream<'_, T> {
    type Item = Result<T>;

    #[inline]
    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<T>>> {
        let Some(rows) = &mut self.rows else { return Poll::Ready(None) };
        let item = ready!(rows.poll_sole_result(cx)).transpose().map(|row| row?.decode());
        if !matches!(item, Some(Ok(_))) {
            self.rows = None;
        }
        Poll::Ready(item)
    }
}

impl<T: for<'r> FromRow<'r>> FusedStream for RowStream<'_, T> {
    fn is_terminated(&self) -> bool {
        self.rows.is_none()
    }
}

impl<T> fmt::Debug for RowStream<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RowStream").field(&self.rows).finish()
    }
}
