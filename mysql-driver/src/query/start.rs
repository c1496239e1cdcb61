//! Takes a query as far as the first event of its reply.

use mysql_proto::client::{Event, Protocol, Submitted};
use mysql_proto::{Error, ErrorKind, Params, Result, codes};

use super::Request;
use super::upload::{Reader, send_long_data};
use crate::Sql;
use crate::link::Link;
use crate::sql::Parts;

impl<S: Sql, P: Params> Request<S, P> {
    pub(super) async fn start(
        &mut self,
        link: &mut Link,
        mut readers: Vec<impl Reader>,
    ) -> Result<Event> {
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
        link.settle().await?;
        let mut has_retried = false;
        loop {
            let submitted = match &arguments {
                Some(arguments) => link.client.submit(&text, arguments, &self.options),
                None => link.client.submit(&text, &self.params, &self.options),
            };
            match submitted? {
                Submitted::Preparation => match link.event().await {
                    Err(error) if may_go_as_text(self.options.protocol, error.code()) => {
                        self.options.protocol = Protocol::Text;
                    }
                    prepared => drop(prepared?),
                },
                Submitted::NeedsLongData(statement, params) => {
                    send_long_data(link, &statement, params, std::mem::take(&mut readers)).await?;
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
