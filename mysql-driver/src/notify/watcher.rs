//! Follows the binlog in the background, and rings when a notification may have been committed.
//!
//! No value is read from the log, and no position is kept. So whatever it leaves out or has purged
//! can only delay a notification until the next poll.

use std::sync::Arc;
use std::time::{Duration, Instant};

use mysql_proto::row::OwnedRow;
use mysql_proto::{Error, ErrorKind, Result};

use super::bell::Bell;
use super::tables::QUEUE;
use crate::Options;
use crate::binlog::{BinlogOptions, Change, ChangeStream, Operation, log_status};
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
    let status: OwnedRow = log_status(&mut link).await?;
    let (only, ignored): (Option<String>, Option<String>) =
        (status.get("Binlog_Do_DB")?, status.get("Binlog_Ignore_DB")?);
    let is_in = |names: &str| names.split(',').any(|name| name == database);
    let setting = match only.filter(|names| !names.is_empty()) {
        Some(names) if !is_in(&names) => "binlog-do-db",
        None if ignored.is_some_and(|names| is_in(&names)) => "binlog-ignore-db",
        _ => return Ok(database),
    };
    Err(Error::new(ErrorKind::Config, format!("the server's {setting} leaves out `{database}`")))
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
