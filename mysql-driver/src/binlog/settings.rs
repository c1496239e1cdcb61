//! The settings with which a server keeps changes out of its log.

use mysql_proto::row::OwnedRow;
use mysql_proto::{Error, ErrorClass, ErrorKind, Result};

use super::BinlogOptions;
use super::replica::{Facts, log_status, replicated_setting};
use crate::Query;
use crate::link::Link;

/// An error under `rows_only`. Other streams may be meant for just what is logged.
fn object(binlog: &BinlogOptions, message: String) -> Result<()> {
    if binlog.is_rows_only {
        return Err(Error::new(ErrorKind::Config, message));
    }
    #[cfg(feature = "tracing")]
    tracing::warn!("{message}");
    Ok(())
}

pub(super) fn check_format(facts: &Facts, binlog: &BinlogOptions) -> Result<()> {
    match &*facts.format {
        "ROW" => Ok(()),
        format => object(
            binlog,
            format!(
                "the server's binlog_format is {format}, so it logs changes without their rows; set it to ROW"
            ),
        ),
    }
}

pub(super) async fn check_replica(
    (link, facts): (&mut Link, &Facts),
    binlog: &BinlogOptions,
) -> Result<()> {
    if facts.logs_replicated || !is_replicating(link, facts).await? {
        return Ok(());
    }
    let setting = replicated_setting(facts.dialect);
    let message = format!(
        "the server is a replica that does not log what it replicates; start it with {setting}"
    );
    object(binlog, message)
}

async fn is_replicating(link: &mut Link, facts: &Facts) -> Result<bool> {
    if facts.dialect.is_mariadb {
        let (_, count): (String, String) = link.ask("SHOW STATUS LIKE 'Slaves_running'").await?;
        return Ok(count != "0");
    }
    let (sql, column) = match facts.dialect.version >= 80_022 {
        true => ("SHOW REPLICA STATUS", "Replica_SQL_Running"),
        false => ("SHOW SLAVE STATUS", "Slave_SQL_Running"),
    };
    let channels = match Query::on(link, sql, ()).all::<OwnedRow>().await {
        // A start from a checkpoint needs no REPLICATION CLIENT.
        Err(error) if error.class() == Some(ErrorClass::AccessDenied) => return Ok(false),
        channels => channels?,
    };
    Ok(channels.iter().any(|channel| channel.get::<&str>(column).is_ok_and(|it| it == "Yes")))
}

/// Fails if `binlog-do-db` or `binlog-ignore-db` leaves out one of these.
pub(crate) async fn ensure_logged(link: &mut Link, databases: &[&str]) -> Result<()> {
    let status: OwnedRow = log_status(link).await?;
    let (only, ignored): (Option<&str>, Option<&str>) =
        (status.get("Binlog_Do_DB")?, status.get("Binlog_Ignore_DB")?);
    for database in databases {
        let is_in = |names: &str| names.split(',').any(|name| name == *database);
        let setting = match only.filter(|names| !names.is_empty()) {
            Some(names) if !is_in(names) => "binlog-do-db",
            None if ignored.is_some_and(is_in) => "binlog-ignore-db",
            _ => continue,
        };
        let message = format!("the server's {setting} leaves out `{database}`");
        return Err(Error::new(ErrorKind::Config, message));
    }
    Ok(())
}
