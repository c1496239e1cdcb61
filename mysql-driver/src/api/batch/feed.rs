//! Hands a batch the rows of a source that waits.

use std::future::poll_fn;
use std::iter::Empty;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use futures_core::Stream;
use mysql_proto::client::Batcher;
use mysql_proto::value::ConversionError;
use mysql_proto::{Error, ErrorKind, Params, Result};

use crate::runtime::{Runtime, Timer};

/// How many rows are gathered, and of about how many bytes.
const MOST_ROWS: usize = 8192;
const MOST_BYTES: usize = 1 << 20;

/// How long a row waits for others to share its command.
const LINGER: Duration = Duration::from_millis(20);

pub(super) trait Feed<P> {
    /// Is ready once the batch has rows to send, or will get no more.
    fn poll_fill<I: Iterator<Item = P>>(
        &mut self,
        cx: &mut Context<'_>,
        batcher: &mut Batcher<I, P>,
        runtime: &dyn Runtime,
    ) -> Poll<Result<()>>;
}

/// For a batch that takes its rows from an iterator by itself.
pub(super) struct NoFeed;

impl<P> Feed<P> for NoFeed {
    fn poll_fill<I: Iterator<Item = P>>(
        &mut self,
        _: &mut Context<'_>,
        _: &mut Batcher<I, P>,
        _: &dyn Runtime,
    ) -> Poll<Result<()>> {
        Poll::Ready(Ok(()))
    }
}

pub(super) struct Streamed<'a, S, P> {
    /// Empty once it has ended.
    stream: Option<Pin<&'a mut S>>,
    failure: Option<Error>,
    gathered: Vec<P>,
    bytes: usize,
    linger: Option<(Box<dyn Timer>, Instant)>,
}

impl<'a, S, P, F> Streamed<'a, S, P>
where
    S: Stream<Item = Result<P, F>>,
    P: Params,
    F: Into<ConversionError>,
{
    pub(super) fn new(stream: Pin<&'a mut S>) -> Self {
        Self { stream: Some(stream), failure: None, gathered: Vec::new(), bytes: 0, linger: None }
    }

    pub(super) async fn first(&mut self) -> Result<Option<&P>> {
        poll_fn(|cx| self.poll_row(cx)).await;
        self.failure.take().map_or(Ok(self.gathered.first()), Err)
    }

    fn poll_row(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let Some(stream) = &mut self.stream else { return Poll::Ready(()) };
        match ready!(stream.as_mut().poll_next(cx)) {
            Some(Ok(row)) => {
                self.bytes += Batcher::<Empty<P>, P>::size_of(&row);
                self.gathered.push(row);
            }
            Some(Err(why)) => {
                let failure = Error::new(ErrorKind::Reader, "the source of the rows has failed");
                (self.stream, self.failure) = (None, Some(failure.with_source(why)));
            }
            None => self.stream = None,
        }
        Poll::Ready(())
    }
}

impl<S, P, F> Feed<P> for Streamed<'_, S, P>
where
    S: Stream<Item = Result<P, F>>,
    P: Params,
    F: Into<ConversionError>,
{
    fn poll_fill<I: Iterator<Item = P>>(
        &mut self,
        cx: &mut Context<'_>,
        batcher: &mut Batcher<I, P>,
        runtime: &dyn Runtime,
    ) -> Poll<Result<()>> {
        if batcher.waiting() > 0 {
            return Poll::Ready(Ok(()));
        }
        let (rows, bytes) = batcher.appetite().map_or((MOST_ROWS, MOST_BYTES), |most| (most, most));
        while self.stream.is_some() && self.gathered.len() < rows && self.bytes < bytes {
            if self.poll_row(cx).is_ready() {
                continue;
            }
            if self.gathered.is_empty() {
                return Poll::Pending;
            }
            let (timer, end) =
                self.linger.get_or_insert_with(|| (runtime.timer(), Instant::now() + LINGER));
            ready!(timer.poll_until(cx, *end));
            break;
        }
        (self.bytes, self.linger) = (0, None);
        let failure = self.failure.take_if(|_| self.gathered.is_empty());
        self.gathered.drain(..).for_each(|row| batcher.push(row));
        Poll::Ready(failure.map_or(Ok(()), Err))
    }
}
