use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use mysql_driver::Reader;
use tokio::io::{AsyncRead, ReadBuf};

/// Lets a query read from `source`, as in [`Query::load_local`](crate::Query::load_local).
pub fn reader(source: impl AsyncRead + Unpin) -> impl Reader {
    Source(source)
}

struct Source<R>(R);

impl<R: AsyncRead + Unpin> Reader for Source<R> {
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        let mut buffer = ReadBuf::new(buffer);
        Pin::new(&mut self.0).poll_read(cx, &mut buffer).map_ok(|()| buffer.filled().len())
    }
}
