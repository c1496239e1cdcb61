//! Follows the binlog in the background, and rings when a notification may have been committed.
//!
//! No value is read from the log, and no position is kept. So whatever it leaves out or has purged
//! can only delay a notification until the next poll.

use std::sync::Arc;
use std::time::{Duration, Instant};

use mysql_proto::{Error, ErrorKind, Result};

use super::bell::Bell;
use super::tables::QUEUE;
use crate::Options;
use crate::binlog::{BinlogOptions, Change, ChangeStream, Operation, ensure_logged};
use crate::runtime::{Runtime, jitter, sleep_until};
use crate::session::{connect, is_passing};

const AFTER_LOSS: Duration = Duration::from_secs(1);
const AFTER_REFUSAL: Duration = Duration::from_secs(60);

/// The first attempt is made here, so that a new listener knows whether it polls.
pub(super) async fn start<R: Runtime>(
    runtime: Arc<dyn Runtime>,
    options: Arc<Options>,
    bell: Arc<Bell>,
) {
    let mut attempt = open::<R>(&runtime, &options, &bell).await;
    runtime.clone().spawn(Box::pin(async move {
        loop {
            let pause = match attempt {
                Ok(changes) => {
                    let Some(error) = follow(changes, &bell).await else { return };
                    bell.set_polling_reason(Some(error.with_context("the binlog was lost")));
                    AFTER_LOSS
                }
                Err(error) if is_passing(&error) => AFTER_LOSS,
                Err(_) => AFTER_REFUSAL,
            };
            let again = async {
                sleep_until(&*runtime, Instant::now() + jitter(pause)).await;
                open(&runtime, &options, &bell).await
            };
            let Some(next) = bell.while_open(again).await else { return };
            attempt = next;
        }
    }));
}

async fn open<R: Runtime>(
    runtime: &Arc<dyn Runtime>,
    options: &Arc<Options>,
    bell: &Bell,
) -> Result<ChangeStream<R>> {
    let opening = async {
        let database = logged_database(runtime.clone(), options.clone()).await?.to_lowercase();
        // The log has names in lower case under `lower_case_table_names`.
        let is_queue =
            move |its: &str, table: &str| table == QUEUE && its.to_lowercase() == database;
        let binlog = BinlogOptions::new().filter(is_queue).retry_for(Duration::ZERO);
        // A heartbeat lets a blocked thread see that its listener has gone.
        ChangeStream::connect(Options::clone(options), binlog.report_progress()).await
    };
    let opened = Box::pin(opening).await;
    let reason = opened.as_ref().err().cloned();
    bell.set_polling_reason(reason.map(|error| error.with_context("cannot follow the binlog")));
    opened
}

/// The listener's database, or why the binlog would not show its changes.
async fn logged_database(runtime: Arc<dyn Runtime>, options: Arc<Options>) -> Result<String> {
    let mut link = connect(runtime, options).await?.link;
    let (database, has_log): (String, bool) = link.ask("SELECT DATABASE(), @@log_bin").await?;
    if !has_log {
        return Err(Error::new(ErrorKind::Config, "the server runs without log_bin"));
    }
    ensure_logged(&mut link, &[&database]).await?;
    Ok(database)
}

/// Returns what has ended the stream, or `None` if the listener has gone.
async fn follow<R: Runtime>(mut changes: ChangeStream<R>, bell: &Bell) -> Option<Error> {
    let mut may_notify = false;
    loop {
        let change = match bell.while_open(changes.next()).await? {
            Ok(Some(change)) => change,
            Ok(None) => return Some(Error::new(ErrorKind::Io, "the stream has ended")),
            Err(error) => return Some(error),
        };
        may_notify |= match &change {
            Change::Row(row) => row.operation == Operation::Insert,
            Change::Statement { sql, .. } => {
                sql.windows(QUEUE.len()).any(|at| at == QUEUE.as_bytes())
            }
            Change::Decision { is_committed, .. } => *is_committed,
            Change::Unknown { .. } => true,
            _ => false,
        };
        if change.checkpoint().is_some() && std::mem::take(&mut may_notify) {
            bell.ring();
        }
    }
}
