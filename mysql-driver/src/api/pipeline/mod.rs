//! Many queries in one write.

mod queue;

use std::fmt;

use mysql_proto::client::Done;
use mysql_proto::row::FromRow;
use mysql_proto::{Error, ErrorKind, Params, Result};
use queue::Queue;

use crate::api::lease::{Lease, Source};
use crate::{Rows, Sql};

/// Queries that are sent together, and whose replies are then read in the same order.
///
/// Nothing is sent until a reply is asked for. Each query succeeds or fails by itself: a failure
/// does not stop the later ones.
///
/// ```
/// # use mysql_driver::{Connection, Result, runtime::Runtime};
/// # async fn run<R: Runtime>(conn: &mut Connection<R>, id: u64) -> Result<()> {
/// let mut pipeline = conn.pipeline();
/// pipeline.add("SELECT name FROM users WHERE id = ?", (id,));
/// pipeline.add("SELECT total FROM orders WHERE user = ?", (id,));
/// let name: String = pipeline.next_one().await?;
/// let totals: Vec<u64> = pipeline.next_all().await?;
/// # Ok(())
/// # }
/// ```
///
/// # Cancellation
///
/// Once a `next_` future has been polled, it has used up its query: if it is dropped, that reply is
/// skipped. If the pipeline is dropped, the queries whose replies are unread may or may not run.
#[must_use = "a pipeline runs only when its replies are read"]
pub struct Pipeline<'c> {
    source: Source<'c>,
    link: Option<Lease<'c>>,
    queue: Queue<'c>,
}

impl<'c> Pipeline<'c> {
    pub(crate) fn new(source: Source<'c>) -> Self {
        Self { source, link: None, queue: Queue::default() }
    }

    /// A pipeline of the library's own.
    #[cfg(feature = "binlog")]
    pub(crate) fn on(link: &'c mut crate::link::Link) -> Self {
        Self::new(Source::borrowed(link))
    }

    /// Adds a query, as [`Connection::query`](crate::Connection::query) describes one. More may be
    /// added at any time.
    pub fn add(&mut self, sql: impl Sql + Send + 'c, params: impl Params + Send + 'c) -> &mut Self {
        self.queue.add(sql, params);
        self
    }

    /// How many replies are still to be asked for.
    pub fn remaining(&self) -> usize {
        self.queue.remaining()
    }

    /// The next reply, as [`Query::rows`](crate::Query::rows) gives it.
    pub async fn next_rows(&mut self) -> Result<Rows<'_>> {
        if self.remaining() == 0 {
            return Err(Error::new(ErrorKind::Usage, "the pipeline has no more queries"));
        }
        self.queue.ask();
        let link = match &mut self.link {
            Some(link) => link,
            empty => match self.source.lease_lazily().await {
                Ok(link) => empty.insert(link),
                Err(error) => {
                    self.queue.drop_asked();
                    return Err(error);
                }
            },
        };
        let started = self.queue.start_reply(link).await?;
        Ok(Rows::new(Lease::Borrowed(link), started))
    }

    /// The next reply, as [`Query::execute`](crate::Query::execute) gives it.
    pub async fn next_done(&mut self) -> Result<Done> {
        self.next_rows().await?.finish().await
    }

    /// The next reply, as [`Query::all`](crate::Query::all) gives it.
    pub async fn next_all<T: for<'r> FromRow<'r>>(&mut self) -> Result<Vec<T>> {
        self.next_rows().await?.collect(crate::api::rows::push).await
    }

    /// The next reply, as [`Query::optional`](crate::Query::optional) gives it.
    pub async fn next_optional<T: for<'r> FromRow<'r>>(&mut self) -> Result<Option<T>> {
        self.next_rows().await?.collect(crate::link::keep_only).await
    }

    /// The next reply, as [`Query::one`](crate::Query::one) gives it.
    pub async fn next_one<T: for<'r> FromRow<'r>>(&mut self) -> Result<T> {
        self.next_optional().await?.ok_or_else(crate::link::no_row)
    }

    /// Runs all the remaining queries. Returns their results [merged](Done::merge), or the first
    /// error.
    pub async fn finish(mut self) -> Result<Done> {
        let mut outcome = Ok(Done::default());
        while self.remaining() > 0 {
            match (self.next_done().await, &mut outcome) {
                (Ok(done), Ok(merged)) => merged.merge(&done),
                (Err(error), Ok(_)) => outcome = Err(error),
                (_, Err(_)) if self.link.is_none() => break,
                (_, Err(_)) => {}
            }
        }
        outcome
    }
}

impl fmt::Debug for Pipeline<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pipeline").field("remaining", &self.remaining()).finish_non_exhaustive()
    }
}
