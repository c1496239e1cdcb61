//! Queries that take data from a reader: long parameters and `LOAD DATA LOCAL`.

use std::future::poll_fn;
use std::io;
use std::task::{Context, Poll};

use mysql_proto::client::{Done, Event, Statement};
use mysql_proto::{Error, ErrorKind, Params, Result};

use super::{Query, Started};
use crate::Sql;
use crate::link::Link;

/// How much is read before it is written, which is all that is ever held in memory.
const CHUNK: usize = 64 << 10;

/// A source of bytes. Each adapter's `reader` function makes one from that runtime's own kind.
pub trait Reader {
    /// Reads into `buffer`, which is not empty. 0 means the end.
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>>;
}

impl Reader for &[u8] {
    fn poll_read(&mut self, _: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        Poll::Ready(io::Read::read(self, buffer))
    }
}

impl<R: Reader + ?Sized> Reader for Box<R> {
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        R::poll_read(self, cx, buffer)
    }
}

impl<S: Sql, P: Params> Query<'_, S, P> {
    /// Runs `LOAD DATA LOCAL INFILE` with `file` as the content. The name in the SQL is only a
    /// label: no path is ever opened.
    ///
    /// If the reader fails or the future is dropped half way, the connection is closed. That is
    /// the only way to make the server roll back what it has loaded so far.
    pub async fn load_local(mut self, file: impl Reader) -> Result<Done> {
        let mut link = self.source.lease().await?;
        self.request.options.has_file = true;
        let mut upload = Upload(&mut link);
        let Started { first, span } = self.request.start(upload.0, no_readers()).await?;
        upload.run(first, file).await.map_err(|error| span.fail(error))
    }

    /// Like [`execute`](Self::execute), with one reader for each [`LongData`](crate::LongData)
    /// argument, in the order of their placeholders.
    ///
    /// If a reader fails or the future is dropped before the last has ended, the statement does not
    /// run, and the connection stays usable.
    pub async fn execute_with<I: Iterator<Item = R>, R: Reader>(
        self,
        readers: impl IntoIterator<IntoIter = I>,
    ) -> Result<Done> {
        let Self { mut source, mut request } = self.prepared();
        let readers = readers.into_iter().collect();
        let mut link = source.lease().await?;
        let started = request.start(&mut link, readers).await?;
        crate::Rows::new(link, started).finish().await
    }
}

/// Hangs up at once on a file that was left unfinished, so that the server lets go of its locks.
struct Upload<'a>(&'a mut Link);

impl Upload<'_> {
    async fn run(&mut self, mut event: Event, mut file: impl Reader) -> Result<Done> {
        let (mut done, mut was_sent) = (Done::default(), false);
        loop {
            if event == Event::FileRequested {
                copy(&mut file, self.0, |link, chunk| link.client.send_file_data(chunk)).await?;
                self.0.client.end_file()?;
                was_sent = true;
            } else if event == Event::Done {
                done.merge(self.0.client.done());
                if !done.has_more_results() {
                    break;
                }
            }
            event = self.0.event().await?;
        }
        let unused = "the statement ran without asking for the file; is it LOAD DATA LOCAL?";
        if was_sent { Ok(done) } else { Err(Error::new(ErrorKind::Usage, unused)) }
    }
}

impl Drop for Upload<'_> {
    fn drop(&mut self) {
        self.0.abandon();
    }
}

pub(super) fn no_readers() -> Vec<&'static [u8]> {
    Vec::new()
}

pub(super) async fn send_long_data(
    link: &mut Link,
    statement: &Statement,
    params: Vec<u16>,
    readers: Vec<impl Reader>,
) -> Result<()> {
    if params.len() != readers.len() {
        return Err(wrong_reader_count(params.len(), readers.len()));
    }
    for (param, mut reader) in params.into_iter().zip(readers) {
        copy(&mut reader, link, |link, chunk| link.client.send_long_data(statement, param, chunk))
            .await?;
    }
    Ok(())
}

pub(super) fn wrong_reader_count(wanted: usize, given: usize) -> Error {
    let message = format!("{wanted} LongData argument(s) got {given} reader(s) in `execute_with`");
    Error::new(ErrorKind::Usage, message)
}

/// Queues and writes one chunk after another. The last is empty.
async fn copy(
    reader: &mut impl Reader,
    link: &mut Link,
    mut queue: impl FnMut(&mut Link, &[u8]) -> Result<()>,
) -> Result<()> {
    let mut buffer = vec![0; CHUNK.min(link.options().client.max_allowed_packet / 2).max(1)];
    loop {
        let read = poll_fn(|cx| match reader.poll_read(cx, &mut buffer) {
            Poll::Pending => link.poll_query_timeout(cx).map(Err),
            read => read.map(Ok),
        });
        let len = match read.await? {
            Ok(len) => len,
            Err(why) if why.kind() == io::ErrorKind::Interrupted => continue,
            Err(why) => {
                return Err(Error::new(ErrorKind::Reader, "the reader failed").with_source(why));
            }
        };
        queue(link, &buffer[..len])?;
        link.flush().await?;
        if len == 0 {
            return Ok(());
        }
    }
}
