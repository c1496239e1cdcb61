//! How far each query of a pipeline has come. No progress is kept in a future.

use std::collections::VecDeque;
use std::mem::{replace, take};

use mysql_proto::client::{Protocol, QueryOptions, Submitted};
use mysql_proto::{Delivery, Error, ErrorKind, Params, Result};

use crate::Sql;
use crate::api::lease::Lease;
use crate::api::query::Started;
use crate::link::{Link, Span};
use crate::runtime::Deadline;

/// The queries whose replies have not been handed out.
#[derive(Default)]
pub(super) struct Queue<'c> {
    entries: VecDeque<Entry<'c>>,
    /// How many of them are past [`Progress::Unsent`]. They come first.
    submitted: usize,
    /// How many have been looked at for what can be prepared ahead.
    foreseen: usize,
    /// How many replies the client owes for them.
    owed: usize,
    /// Whether the last of those is to the preparation of the first that is unsent.
    is_preparing: bool,
    has_missed: bool,
    /// Whether a query has left the queue, so that not all could be sent again.
    has_lost_one: bool,
    /// How many queries the caller has asked about and not been told of.
    asked: usize,
}

struct Entry<'c> {
    query: Box<dyn Submit + Send + 'c>,
    protocol: Protocol,
    progress: Progress,
}

enum Progress {
    Unsent,
    /// It has gone with its preparation, or shares that of the one before.
    Guessed {
        span: Span,
        is_shared: bool,
    },
    /// Its guess has failed. It goes again, unless a later query has run.
    Missed(Error),
    Sent(Span),
    Failed(Error),
}

trait Submit {
    fn submit(&self, link: &mut Link, options: &QueryOptions) -> Result<(Submitted, Option<Span>)>;

    fn prepare_ahead(&self, link: &mut Link, protocol: Protocol) -> bool;
}

impl<S: Sql, P: Params> Submit for (S, P) {
    fn submit(&self, link: &mut Link, options: &QueryOptions) -> Result<(Submitted, Option<Span>)> {
        let parts = self.0.parts()?;
        let params = parts.params(&self.1)?;
        let submitted = parts.submit(&mut link.client, &self.1, options)?;
        let is_sent = matches!(
            submitted,
            Submitted::Query | Submitted::Execution { .. } | Submitted::Guess { .. }
        );
        Ok((submitted, is_sent.then(|| Span::query(&parts.text, link, params))))
    }

    fn prepare_ahead(&self, link: &mut Link, protocol: Protocol) -> bool {
        self.0.parts().is_ok_and(|parts| parts.prepare_ahead(&mut link.client, &self.1, protocol))
    }
}

impl<'c> Queue<'c> {
    pub(super) fn add(&mut self, sql: impl Sql + Send + 'c, params: impl Params + Send + 'c) {
        let protocol = if sql.is_prepared() { Protocol::Prepared } else { Protocol::Auto };
        let query = Box::new((sql, params));
        self.entries.push_back(Entry { query, protocol, progress: Progress::Unsent });
    }

    pub(super) fn remaining(&self) -> usize {
        self.entries.len() - self.asked
    }

    pub(super) fn ask(&mut self) {
        self.asked += 1;
    }

    /// For when there is no connection to send them on.
    pub(super) fn drop_asked(&mut self) {
        self.entries.drain(..take(&mut self.asked));
    }

    /// Goes on as far as the first event of the query that was asked about last.
    pub(super) async fn start_reply(&mut self, link: &mut Lease<'_>) -> Result<Started> {
        loop {
            let (entry, sent) = self.reach_reply(link).await;
            let is_first = !replace(&mut self.has_lost_one, true);
            link.last_failure = link.last_failure.filter(|_| sent.is_err());
            let error = match sent {
                Ok(span) => match link.event().await {
                    Ok(first) => return Ok(Started { first, span }),
                    Err(error) => span.fail(error),
                },
                Err(error) => error,
            };
            if !is_first || !link.may_start_over(&error) {
                return Err(error);
            }
            self.entries.push_front(entry);
            *self = Self { entries: take(&mut self.entries), asked: 1, ..Self::default() };
            self.entries.iter_mut().for_each(|entry| entry.progress = Progress::Unsent);
            link.start_over().await.inspect_err(|_| self.drop_asked())?;
        }
    }

    /// Goes on until the client's next event belongs to the query that was asked about last.
    async fn reach_reply(&mut self, link: &mut Link) -> (Entry<'c>, Result<Span>) {
        let timeout = link.options().query_timeout;
        loop {
            self.catch_up(link);
            match self.entries[0].progress {
                Progress::Unsent => self.start_afresh(link, Deadline::of_query(timeout)).await,
                Progress::Guessed { .. } | Progress::Missed(_) => {
                    link.renew_query_deadline(Deadline::of_query(timeout));
                    self.settle_guess(link).await;
                    continue;
                }
                Progress::Sent(_) | Progress::Failed(_) => {}
            }
            self.send_ahead(link);
            let Some((entry, sent)) = self.take_first() else { continue };
            if self.asked == 0 {
                link.renew_query_deadline(Deadline::of_query(timeout));
                return (entry, sent);
            }
            self.has_lost_one = true;
            // Withdrawing it now would make it depend on timing whether a skipped query runs.
            if sent.is_ok() {
                link.client.skip_reply();
            }
        }
    }

    /// Takes the first query out, if it has come as far as it will.
    fn take_first(&mut self) -> Option<(Entry<'c>, Result<Span>)> {
        let progress = &mut self.entries[0].progress;
        let sent = match replace(progress, Progress::Unsent) {
            Progress::Sent(span) => Ok(span),
            Progress::Failed(error) => Err(error),
            unfinished => {
                *progress = unfinished;
                return None;
            }
        };
        self.owed -= usize::from(sent.is_ok());
        (self.asked, self.submitted) = (self.asked - 1, self.submitted - 1);
        self.foreseen = self.foreseen.saturating_sub(1);
        Some((self.entries.pop_front()?, sent))
    }

    /// Accounts for what has happened to the link since the last call.
    fn catch_up(&mut self, link: &mut Link) {
        let due = link.client.replies_due();
        if due > self.owed {
            link.client.skip_reply();
        } else if due < self.owed {
            let cause = link.client.close_cause().cloned().unwrap_or_else(|| {
                let message = "an earlier query of the pipeline timed out; this one may have run";
                Error::new(ErrorKind::Timeout, message)
            });
            self.fail_missed(self.submitted);
            for Entry { progress, .. } in self.entries.range_mut(..self.submitted) {
                if !matches!(progress, Progress::Failed(_)) {
                    *progress = Progress::Failed(cause.clone().with_delivery(Delivery::Unknown));
                }
            }
            (self.owed, self.is_preparing) = (0, false);
        }
    }

    /// Hears whether the first open guess was right. Once none is open, those that missed go again.
    async fn settle_guess(&mut self, link: &mut Link) {
        let is_guess = |entry: &Entry<'_>| matches!(entry.progress, Progress::Guessed { .. });
        let Some(first) = self.entries.range(..self.submitted).position(is_guess) else {
            let missed = self.entries.range_mut(..take(&mut self.submitted));
            missed.for_each(|entry| entry.progress = Progress::Unsent);
            (self.has_missed, self.foreseen) = (true, 0);
            return;
        };
        let verdict = link.event().await;
        self.owed -= 1;
        let protocol = link.options().resolve(self.entries[first].protocol);
        let way =
            verdict.as_ref().err().and_then(|why| link.client.way_around_guess(why, protocol));
        for (index, entry) in self.entries.range_mut(first..self.submitted).enumerate() {
            let span = match replace(&mut entry.progress, Progress::Unsent) {
                Progress::Guessed { span, is_shared } if is_shared || index == 0 => span,
                other => {
                    let is_next_guess = matches!(other, Progress::Guessed { .. });
                    entry.progress = other;
                    if is_next_guess { break } else { continue }
                }
            };
            entry.progress = match &verdict {
                Ok(_) => Progress::Sent(span),
                Err(why) if way.is_some() => Progress::Missed(why.clone()),
                Err(why) => Progress::Failed(span.fail(why.clone())),
            };
            self.owed -= usize::from(verdict.is_err());
        }
        if verdict.is_ok() {
            self.fail_missed(first);
        }
    }

    /// Gives up on those among the first `count` that have missed: it is too late for them to run.
    fn fail_missed(&mut self, count: usize) {
        for Entry { progress, .. } in self.entries.range_mut(..count) {
            if let Progress::Missed(cause) = progress {
                *progress = Progress::Failed(cause.clone());
            }
        }
    }

    /// With no reply owed to the caller, makes the link ready for the first query.
    async fn start_afresh(&mut self, link: &mut Link, deadline: Option<Deadline>) {
        let mut readied = Ok(());
        if self.is_preparing {
            link.renew_query_deadline(deadline);
            readied = link.event().await.map(drop);
            (self.owed, self.is_preparing) = (0, false);
        }
        if readied.is_ok() {
            readied = link.settle_for_query(deadline).await;
        }
        let Err(error) = readied else { return };
        let first = &mut self.entries[0];
        match link.client.way_around(&error, first.protocol) {
            Some(protocol) => first.protocol = protocol,
            None => (first.progress, self.submitted) = (Progress::Failed(error), 1),
        }
    }

    fn send_ahead(&mut self, link: &mut Link) {
        let mut options = QueryOptions::default();
        options.may_guess = !self.has_missed;
        let mut has_guessed = false;
        while let Some(entry) = self.entries.get_mut(self.submitted).filter(|_| !self.is_preparing)
        {
            options.protocol = link.options().resolve(entry.protocol);
            entry.progress = match entry.query.submit(link, &options) {
                Ok((Submitted::Guess { is_shared, .. }, Some(span))) => {
                    (self.owed, has_guessed) = (self.owed + 2 - usize::from(is_shared), true);
                    Progress::Guessed { span, is_shared }
                }
                Ok((_, Some(span))) => {
                    self.owed += 1;
                    Progress::Sent(span)
                }
                Ok((Submitted::Preparation, _)) => {
                    (self.owed, self.is_preparing) = (self.owed + 1, true);
                    return self.prepare_ahead(link);
                }
                Ok((Submitted::Deferred, _)) if has_guessed => return self.prepare_ahead(link),
                Ok((Submitted::Deferred, _)) => return,
                Ok(_) => Progress::Failed(Error::new(
                    ErrorKind::Usage,
                    "a pipeline cannot have long data",
                )),
                Err(error) => Progress::Failed(error),
            };
            self.submitted += 1;
        }
    }

    /// The unsent queries wait for a round trip anyway, so it may as well prepare them all.
    fn prepare_ahead(&mut self, link: &mut Link) {
        self.foreseen = self.foreseen.max(self.submitted);
        while let Some(entry) = self.entries.get(self.foreseen)
            && entry.query.prepare_ahead(link, link.options().resolve(entry.protocol))
        {
            self.foreseen += 1;
        }
    }
}
