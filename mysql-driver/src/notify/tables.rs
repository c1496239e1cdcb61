//! The stored format, `notify/1`, and a session that is fit to work on it.

use std::sync::Arc;

use mysql_proto::Result;

use crate::Options;
use crate::api::notify::explain;
use crate::link::Link;
use crate::runtime::Runtime;
use crate::session::connect;

pub(super) const QUEUE: &str = "_notify_queue";

/// `sent_at` tells two rows with one id apart: MySQL 5.7 gives ids out again after a restart.
const CREATE_QUEUE: &str = "CREATE TABLE IF NOT EXISTS _notify_queue (
    id BIGINT UNSIGNED NOT NULL AUTO_INCREMENT PRIMARY KEY,
    sent_at DATETIME(6) NOT NULL DEFAULT CURRENT_TIMESTAMP(6),
    format_1 TINYINT NOT NULL,
    channel VARBINARY(255) NOT NULL,
    payload BLOB
) ENGINE = InnoDB";

const CREATE_LOG: &str = "CREATE TABLE IF NOT EXISTS _notify_log (
    seq BIGINT UNSIGNED NOT NULL PRIMARY KEY,
    id BIGINT UNSIGNED NOT NULL,
    sent_at DATETIME(6) NOT NULL,
    logged_at DATETIME(6) NOT NULL,
    channel VARBINARY(255) NOT NULL,
    payload BLOB,
    UNIQUE KEY origin (id, sent_at)
) ENGINE = InnoDB";

pub(super) async fn create(runtime: Arc<dyn Runtime>, options: Arc<Options>) -> Result<()> {
    let mut link = open(runtime, options).await?;
    // The check comes before the log, which a later format may not have.
    for sql in [CREATE_QUEUE, "SELECT format_1 FROM _notify_queue LIMIT 0", CREATE_LOG] {
        link.run(sql).await.map_err(explain)?;
    }
    Ok(())
}

/// Whatever the server's defaults, each statement sees all that is committed and nothing else, and
/// holds no lock past its end. `READ COMMITTED` could not write under `binlog_format=STATEMENT`.
pub(super) async fn open(runtime: Arc<dyn Runtime>, options: Arc<Options>) -> Result<Box<Link>> {
    let mut link = Box::new(connect(runtime, options).await?.link);
    // MariaDB's safe mode refuses a delete through a join.
    link.run("SET autocommit = 1, sql_safe_updates = 0").await?;
    link.run("SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ WRITE").await?;
    Ok(link)
}
