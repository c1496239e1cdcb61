//! Takes a query as far as the first event of its reply.

use std::time::Duration;

use mysql_proto::client::{Event, Protocol, QueryOptions, Submitted};
use mysql_proto::value::Value;
use mysql_proto::{Error, ErrorKind, Params, Result, codes};

use super::Request;
use super::upload::{Reader, send_long_data};
use crate::Sql;
use crate::deadline::Deadline;
use crate::link::Link;
use crate::sql::Parts;
use crate::trace::Span;

/// The beginning of a reply.
pub(crate) struct Started {
    pub(crate) first: Event,
    pub(crate) span: Span,
}

impl<S: Sql, P: Params> Request<S, P> {
    pub(super) async fn start(
        &mut self,
        link: &mut Link,
        readers: Vec<impl Reader>,
    ) -> Result<Started> {
        if let Some(mistake) = self.mistake.take() {
            return Err(mistake);
        }
        if self.options.protocol == Protocol::Auto && link.options().binds_on_client {
            self.options.protocol = Protocol::Text;
        }
        let Parts { text, arguments } = self.sql.parts()?;
        if arguments.is_some() && self.params.count() > 0 {
            let message = "a built statement has its own arguments; pass `()` beside it";
            return Err(Error::new(ErrorKind::Usage, message));
        }
        let timeout = self.timeout.unwrap_or(link.options().query_timeout);
        let mut submission = Submission {
            text: &text,
            arguments,
            params: &mut self.params,
            options: &mut self.options,
        };
        let span = Span::query(&text, link, submission.params());
        match submission.run(link, timeout, readers).await {
            Ok(first) => Ok(Started { first, span }),
            Err(error) => Err(span.fail(error)),
        }
    }
}

struct Submission<'a, P> {
    text: &'a str,
    /// A built statement's, which stand in for `params`.
    arguments: Option<Vec<Value<'static>>>,
    /// Not shared, so that the future is `Send` without `P` being `Sync`.
    params: &'a mut P,
    options: &'a mut QueryOptions,
}

impl<P: Params> Submission<'_, P> {
    fn params(&self) -> &dyn Params {
        self.arguments.as_ref().map_or(self.params, |arguments| arguments)
    }

    async fn run(
        &mut self,
        link: &mut Link,
        timeout: Option<Duration>,
        mut readers: Vec<impl Reader>,
    ) -> Result<Event> {
        link.settle_for_query(Deadline::within(timeout, "the query's timeout")).await?;
        let mut has_retried = false;
        loop {
            link.ensure_not_cancelled()?;
            let submitted = link.client.submit(self.text, self.params(), self.options)?;
            link.last_failure = None;
            match submitted {
                Submitted::Preparation => match link.event().await {
                    Err(error) if may_go_as_text(self.options.protocol, error.code()) => {
                        self.options.protocol = Protocol::Text;
                    }
                    prepared => drop(prepared?),
                },
                Submitted::NeedsLongData(statement, params) => {
                    let readers = std::mem::take(&mut readers);
                    Box::pin(send_long_data(link, &statement, params, readers)).await?;
                }
                _ if !readers.is_empty() => {
                    link.client.abandon();
                    return Err(super::upload::wrong_reader_count(0, readers.len()));
                }
                Submitted::Execution { may_retry: true } if !has_retried => {
                    match link.event().await {
                        Err(error) if is_stale(error.code()) => has_retried = true,
                        first => return first,
                    }
                }
                _ => return link.event().await,
            }
        }
    }
}

fn may_go_as_text(protocol: Protocol, code: Option<u16>) -> bool {
    protocol == Protocol::Auto
        && matches!(code, Some(codes::CANNOT_PREPARE | codes::UNKNOWN_COMMAND))
}

/// The client has dropped such a statement, so the next attempt prepares it again.
fn is_stale(code: Option<u16>) -> bool {
    matches!(code, Some(codes::NEEDS_REPREPARE | codes::UNKNOWN_STATEMENT))
}
