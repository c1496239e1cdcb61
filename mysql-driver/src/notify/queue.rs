//! Moves committed notifications from the queue to the log.
//!
//! The queue's ids commit out of order and have gaps, so no reader can follow them. The log numbers
//! its rows with no gap, as they are found committed. Every listener does this for all, in
//! statements that commit by themselves, so one that stalls or dies holds up no other.

use mysql_proto::{ErrorClass, Result};

use crate::Query;
use crate::link::Link;

const BATCH: usize = 256;

/// Moves one batch, of ids up to `last_id`. Returns whether all that it could see has left the queue.
pub(super) async fn sweep(link: &mut Link, last_id: u64) -> Result<bool> {
    match move_batch(link, last_id).await {
        // Another listener was faster.
        Err(error)
            if matches!(error.class(), Some(ErrorClass::DuplicateKey | ErrorClass::Deadlock)) =>
        {
            Ok(false)
        }
        outcome => outcome,
    }
}

/// Moves all that has been committed so far.
pub(super) async fn drain(link: &mut Link) -> Result<()> {
    let last_id = link.ask("SELECT COALESCE(MAX(id), 0) FROM _notify_queue LIMIT 1").await?;
    while !sweep(link, last_id).await? {}
    Ok(())
}

async fn move_batch(link: &mut Link, last_id: u64) -> Result<bool> {
    // One statement, so that the log's end and the queue are of the same moment.
    let sql = format!(
        "SELECT q.id, l.seq IS NOT NULL, (SELECT COALESCE(MAX(seq), 0) FROM _notify_log)
        FROM _notify_queue q LEFT JOIN _notify_log l ON l.id = q.id AND l.sent_at = q.sent_at
        WHERE q.id <= {last_id} AND q.format_1 IS NOT NULL ORDER BY q.id LIMIT {BATCH}"
    );
    let rows: Vec<(u64, bool, u64)> = Query::on(link, sql, ()).all().await?;
    let Some(&(.., end)) = rows.first() else { return Ok(true) };
    // A row is in both tables if its mover has not come as far as the delete.
    let new = Vec::from_iter(rows.iter().filter(|(_, is_logged, _)| !is_logged).map(|row| row.0));
    if !new.is_empty() {
        // If the log has grown meanwhile, a key is taken and nothing is inserted. Or else it has
        // grown by just the first of these rows, which are gone, and the rest follow on.
        let sql = format!(
            "INSERT INTO _notify_log (seq, id, sent_at, logged_at, channel, payload)
            SELECT {end} + chosen.n, q.id, q.sent_at, UTC_TIMESTAMP(6), q.channel, q.payload FROM {}",
            chosen(new)
        );
        link.run(&sql).await?;
    }
    link.run(&format!("DELETE q FROM {}", chosen(rows.iter().map(|row| row.0)))).await?;
    Ok(rows.len() < BATCH)
}

/// Joins the queue, as `q`, to these ids and their numbers from 1. That looks up each row by its key.
/// With `id IN (...)` a server may scan, and so wait for the rows of open transactions.
fn chosen(ids: impl IntoIterator<Item = u64>) -> String {
    let rows =
        Vec::from_iter(ids.into_iter().zip(1..).map(|(id, n)| format!("SELECT {id} id, {n} n")));
    let rows = rows.join(" UNION ALL ");
    format!(
        "({rows}) chosen STRAIGHT_JOIN _notify_queue q FORCE INDEX (PRIMARY) ON q.id = chosen.id"
    )
}
