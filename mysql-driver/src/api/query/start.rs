//! Takes a query as far as the first event of its reply.

use mysql_proto::client::{Event, Protocol, QueryOptions, Submitted};
use mysql_proto::{Params, Result, codes};

use super::Request;
use super::upload::{Reader, send_long_data, wrong_reader_count};
use crate::Sql;
use crate::api::sql::Parts;
use crate::link::{Link, Span};
use crate::runtime::Deadline;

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
        self.options.protocol = link.options().resolve(self.options.protocol);
        if self.wants_binary_rows && self.options.protocol == Protocol::Auto {
            self.options.protocol = Protocol::Prepared;
        }
        let parts = self.sql.parts()?;
        let span = Span::query(&parts.text, link, parts.params(&self.params)?);
        let deadline = Deadline::of_query(self.timeout.unwrap_or(link.options().query_timeout));
        let first = match link.settle_for_query(deadline).await {
            Ok(()) => submit(link, &parts, &mut self.params, &mut self.options, readers).await,
            Err(error) => Err(error),
        };
        match first {
            Ok(first) => Ok(Started { first, span }),
            Err(error) => Err(span.fail(error)),
        }
    }
}

/// `params` is not shared, so that the future is `Send` without their being `Sync`.
async fn submit(
    link: &mut Link,
    parts: &Parts<'_>,
    params: &mut impl Params,
    options: &mut QueryOptions,
    mut readers: Vec<impl Reader>,
) -> Result<Event> {
    let mut has_retried = false;
    loop {
        link.ensure_not_cancelled()?;
        let submitted = parts.submit(&mut link.client, params, options)?;
        link.last_failure = None;
        let may_retry = match submitted {
            Submitted::Preparation => {
                if let Err(refusal) = link.event().await {
                    let protocol = link.client.way_around(&refusal, options.protocol);
                    options.protocol = protocol.ok_or(refusal)?;
                }
                continue;
            }
            Submitted::Deferred => {
                link.drain().await?;
                continue;
            }
            Submitted::NeedsLongData(statement, params) => {
                let readers = std::mem::take(&mut readers);
                Box::pin(send_long_data(link, &statement, params, readers)).await?;
                continue;
            }
            _ if !readers.is_empty() => {
                link.client.abandon();
                return Err(wrong_reader_count(0, readers.len()));
            }
            Submitted::Guess { may_retry, .. } => {
                if let Err(refusal) = link.event().await {
                    let protocol = link.client.way_around_guess(&refusal, options.protocol);
                    (options.protocol, options.may_guess) = (protocol.ok_or(refusal)?, false);
                    link.drain().await?;
                    continue;
                }
                may_retry
            }
            Submitted::Execution { may_retry } => may_retry,
            _ => false,
        };
        match link.event().await {
            Err(error) if may_retry && !has_retried && is_stale(error.code()) => has_retried = true,
            first => return first,
        }
    }
}

/// The client has dropped such a statement, so the next attempt prepares it again.
fn is_stale(code: Option<u16>) -> bool {
    matches!(code, Some(codes::NEEDS_REPREPARE | codes::UNKNOWN_STATEMENT))
}
