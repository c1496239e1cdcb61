//! Streams a query's rows to a writer.

use std::future::poll_fn;
use std::io;
use std::task::{Context, Poll, ready};

use mysql_proto::export::Export;
use mysql_proto::{Error, ErrorKind, Params, Result};

use super::Query;
use crate::Sql;

/// How much is gathered before it is written.
const CHUNK: usize = 64 << 10;

/// A sink for bytes. Each adapter's `writer` function makes one from that runtime's own kind.
pub trait Writer {
    /// Writes some of `bytes`, and returns how many.
    fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>>;

    /// Passes on all that has been written.
    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>>;
}

impl Writer for &mut Vec<u8> {
    fn poll_write(&mut self, _: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Poll::Ready(io::Write::write(self, bytes))
    }

    fn poll_flush(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

impl<S: Sql, P: Params> Query<'_, S, P> {
    /// Streams the rows to `writer`, flushes that, and returns their number. It runs as a prepared
    /// statement unless told otherwise, since text rows round a `FLOAT`.
    ///
    /// After an error, or if the future is dropped, the writer has only some first part.
    pub async fn copy_to(mut self, format: Export, mut writer: impl Writer) -> Result<u64> {
        self.request.wants_binary_rows = true;
        let mut rows = self.rows().await?;
        while rows.columns().is_empty() {
            if !rows.next_result().await? {
                return Err(Error::new(
                    ErrorKind::Usage,
                    "the statement has run, and gives no rows",
                ));
            }
        }
        let (mut out, mut count) = (Vec::with_capacity(2 * CHUNK), 0);
        let exporter = format.start(rows.columns(), &mut out)?;
        loop {
            let has_more = poll_fn(|cx| {
                while out.len() < CHUNK {
                    let Some(row) = ready!(rows.poll_sole_result(cx))? else {
                        return Poll::Ready(Ok(false));
                    };
                    exporter.row(&row, &mut out)?;
                    count += 1;
                }
                Poll::Ready(Ok::<_, Error>(true))
            });
            let has_more = has_more.await?;
            write(&mut writer, &out, !has_more).await.map_err(|why| {
                Error::new(ErrorKind::Writer, "the rows cannot be written").with_source(why)
            })?;
            out.clear();
            if !has_more {
                return Ok(count);
            }
        }
    }
}

async fn write(writer: &mut impl Writer, mut bytes: &[u8], is_last: bool) -> io::Result<()> {
    while !bytes.is_empty() {
        match poll_fn(|cx| writer.poll_write(cx, bytes)).await {
            Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
            Err(why) if why.kind() == io::ErrorKind::Interrupted => {}
            written => bytes = &bytes[written?.min(bytes.len())..],
        }
    }
    if is_last { poll_fn(|cx| writer.poll_flush(cx)).await } else { Ok(()) }
}
