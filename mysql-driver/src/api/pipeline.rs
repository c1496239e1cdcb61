//! Many queries in one write.

use std::collections::VecDeque;
use std::fmt;

use mysql_proto::client::{Done, Event, Protocol, QueryOptions, Submitted};
use mysql_proto::row::FromRow;
use mysql_proto::{Delivery, Error, ErrorKind, Params, Result};

use crate::api::lease::{Lease, Source};
use crate::api::query::Started;
use crate::link::{Link, Span};
use crate::runtime::Deadline;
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

/// The queries whose replies have not been handed out: first `sent`, then `unsent`.
#[derive(Default)]
struct Queue<'c> {
    sent: VecDeque<Result<Span>>,
    /// How many of `sent` are `Ok`, and so owed a reply.
    in_flight: usize,
    /// Whether the reply after those is to the preparation of the first of `unsent`.
    is_preparing: bool,
    unsent: VecDeque<Entry<'c>>,
    /// How many queries the caller has asked about and not been told of.
    asked: usize,
}

struct Entry<'c> {
    query: Box<dyn Submit + Send + 'c>,
    protocol: Protocol,
}

trait Submit {
    fn submit(&self, link: &mut Link, protocol: Protocol) -> Result<(Submitted, Option<Span>)>;
}

impl<S: Sql, P: Params> Submit for (S, P) {
    fn submit(&self, link: &mut Link, protocol: Protocol) -> Result<(Submitted, Option<Span>)> {
        let parts = self.0.parts()?;
        let params = parts.params(&self.1)?;
        let mut options = QueryOptions::default();
        options.protocol = link.options().resolve(protocol);
        let submitted = parts.submit(&mut link.client, &self.1, &options)?;
        let is_sent = matches!(submitted, Submitted::Query | Submitted::Execution { .. });
        Ok((submitted, is_sent.then(|| Span::query(&parts.text, link, params))))
    }
}

impl<'c> Pipeline<'c> {
    pub(crate) fn new(source: Source<'c>) -> Self {
        Self { source, link: None, queue: Queue::default() }
    }

    /// Adds a query, as [`Connection::query`](crate::Connection::query) describes one. More may be
    /// added at any time.
    pub fn add(&mut self, sql: impl Sql + Send + 'c, params: impl Params + Send + 'c) -> &mut Self {
        let protocol = if sql.is_prepared() { Protocol::Prepared } else { Protocol::Auto };
        self.queue.unsent.push_back(Entry { query: Box::new((sql, params)), protocol });
        self
    }

    /// How many replies are still to be asked for.
    pub fn remaining(&self) -> usize {
        self.queue.sent.len() + self.queue.unsent.len() - self.queue.asked
    }

    /// The next reply, as [`Query::rows`](crate::Query::rows) gives it.
    pub async fn next_rows(&mut self) -> Result<Rows<'_>> {
        if self.remaining() == 0 {
            return Err(Error::new(ErrorKind::Usage, "the pipeline has no more queries"));
        }
        self.queue.asked += 1;
        let link = match &mut self.link {
            Some(link) => link,
            empty => match self.source.lease().await {
                Ok(link) => empty.insert(link),
                Err(error) => {
                    self.queue.unsent.drain(..std::mem::take(&mut self.queue.asked));
                    return Err(error);
                }
            },
        };
        let span = self.queue.reach_reply(link).await?;
        link.last_failure = None;
        match link.event().await {
            Ok(first) => Ok(Rows::new(Lease::Borrowed(link), Started { first, span })),
            Err(error) => Err(span.fail(error)),
        }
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

impl Queue<'_> {
    /// Goes on until the client's next event belongs to the query that was asked about last.
    async fn reach_reply(&mut self, link: &mut Link) -> Result<Span> {
        let timeout = link.options().query_timeout;
        loop {
            self.catch_up(link);
            if self.sent.is_empty() {
                self.start_afresh(link, Deadline::of_query(timeout)).await;
            }
            self.send_ahead(link);
            let Some(sent) = self.sent.pop_front() else { continue };
            self.in_flight -= usize::from(sent.is_ok());
            self.asked -= 1;
            if self.asked == 0 {
                link.renew_query_deadline(Deadline::of_query(timeout));
                return sent;
            }
            // Withdrawing it now would make it depend on timing whether a skipped query runs.
            if sent.is_ok() {
                link.client.skip_reply();
            }
        }
    }

    /// Accounts for what has happened to the link since the last call.
    fn catch_up(&mut self, link: &mut Link) {
        let (owed, due) =
            (self.in_flight + usize::from(self.is_preparing), link.client.replies_due());
        if due > owed {
            link.client.skip_reply();
        } else if due < owed {
            let cause = link.client.close_cause().cloned().unwrap_or_else(|| {
                let message = "an earlier query of the pipeline timed out; this one may have run";
                Error::new(ErrorKind::Timeout, message)
            });
            let lost = self.sent.iter_mut().filter(|sent| sent.is_ok());
            lost.for_each(|sent| *sent = Err(cause.clone().with_delivery(Delivery::Unknown)));
            (self.in_flight, self.is_preparing) = (0, false);
        }
    }

    /// With no reply owed to the caller, makes the link ready for the first unsent query.
    async fn start_afresh(&mut self, link: &mut Link, deadline: Option<Deadline>) {
        let readied = if self.is_preparing {
            link.renew_query_deadline(deadline);
            let prepared = link.event().await;
            self.is_preparing = false;
            prepared.map(|event| debug_assert_eq!(event, Event::Prepared))
        } else {
            link.settle_for_query(deadline).await
        };
        let (Err(error), Some(entry)) = (readied, self.unsent.front_mut()) else { return };
        match link.client.way_around(&error, entry.protocol) {
            Some(protocol) => entry.protocol = protocol,
            None => self.refuse_first(error),
        }
    }

    fn send_ahead(&mut self, link: &mut Link) {
        while let Some(entry) = self.unsent.front().filter(|_| !self.is_preparing) {
            match entry.query.submit(link, entry.protocol) {
                Ok((_, Some(span))) => {
                    self.unsent.pop_front();
                    self.sent.push_back(Ok(span));
                    self.in_flight += 1;
                }
                Ok((Submitted::Preparation, _)) => self.is_preparing = true,
                Ok((Submitted::Deferred, _)) => return,
                Ok(_) => {
                    self.refuse_first(Error::new(
                        ErrorKind::Usage,
                        "a pipeline cannot have long data",
                    ));
                }
                Err(error) => self.refuse_first(error),
            }
        }
    }

    fn refuse_first(&mut self, error: Error) {
        self.unsent.pop_front();
        self.sent.push_back(Err(error));
    }
}

impl fmt::Debug for Pipeline<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pipeline").field("remaining", &self.remaining()).finish_non_exhaustive()
    }
}
