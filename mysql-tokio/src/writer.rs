use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use mysql_driver::Writer;
use tokio::io::AsyncWrite;

/// Lets a query write to `sink`, as in [`Query::copy_to`](crate::Query::copy_to).
pub fn writer(sink: impl AsyncWrite + Unpin) -> impl Writer {
    Sink(sink)
}

struct Sink<W>(W);

impl<W: AsyncWrite + Unpin> Writer for Sink<W> {
    fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(cx, bytes)
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(cx)
    }
}
