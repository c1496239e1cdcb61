//! What a replica asks a server before the events come.

use mysql_proto::binlog::{Checkpoint, ColumnFacts, DumpRequest, Source};
use mysql_proto::row::{FromRow, Row};
use mysql_proto::{Error, ErrorKind, Result, codes};

use super::BinlogOptions;
use super::options::Start;
use crate::Query;
use crate::link::Link;

/// A file and a position, and in MySQL the GTIDs up to there.
struct Place(String, u64, Option<String>);

impl FromRow<'_> for Place {
    fn from_row(row: &Row<'_>) -> Result<Self> {
        Ok(Self(row.get(0)?, row.get(1)?, row.get("Executed_Gtid_Set").ok()))
    }
}

pub(super) async fn find_start(link: &mut Link, start: &Start) -> Result<Checkpoint> {
    let sql = match start {
        Start::At(checkpoint) => return Ok(checkpoint.clone()),
        Start::Oldest => "SHOW BINARY LOGS",
        Start::Now => "SHOW BINARY LOG STATUS",
    };
    let places = match Query::on(link, sql, ()).all::<Place>().await {
        // Its name before MySQL 8.2, and in MariaDB.
        Err(error) if error.code() == Some(codes::SYNTAX_ERROR) => {
            Query::on(link, "SHOW MASTER STATUS", ()).all().await
        }
        places => places,
    };
    let off = || Error::new(ErrorKind::Config, "the server keeps no binlog; start it with log_bin");
    let Place(file, position, mut gtids) = places?.into_iter().next().ok_or_else(off)?;
    if let Start::Oldest = start {
        return Ok(Checkpoint::at_position(file, 4));
    }
    if link.client.session().is_mariadb() {
        gtids =
            Query::on(link, "SELECT BINLOG_GTID_POS(?, ?)", (&file, position)).text().one().await?;
    }
    let checkpoint = Checkpoint::at_position(file, position);
    Ok(match gtids {
        Some(gtids) => checkpoint.with_gtids(gtids.parse()?),
        None => checkpoint,
    })
}

/// Asks for the events after `from`, and returns what the server is, and the time by its clock.
pub(super) async fn start_dump(
    link: &mut Link,
    id: u32,
    from: &Checkpoint,
    options: &BinlogOptions,
) -> Result<(Source, u64)> {
    let is_mariadb = link.client.session().is_mariadb();
    let gtids = if is_mariadb { "TRUE, ''" } else { "@@gtid_mode = 'ON', @@GLOBAL.gtid_purged" };
    let sql = format!("SELECT @@server_id, UNIX_TIMESTAMP(), {gtids}");
    let (source_id, now, has_gtids, purged): (u32, u64, bool, String) = link.ask(&sql).await?;
    let mut source = Source::default();
    (source.server_id, source.purged) = (Some(source_id), purged.parse()?);
    if !(has_gtids && from.gtids().is_some())
        && from.server_id().is_some_and(|owner| owner != source_id)
    {
        let message =
            "the checkpoint's position is in another server's files; only GTIDs hold on both";
        return Err(Error::new(ErrorKind::Config, message));
    }
    let mut request = DumpRequest::new(id, from);
    (request.uses_gtids, request.stops_at_end) = (has_gtids, options.stops_at_end);
    link.run(&request.setup(is_mariadb, options.heartbeat)?).await?;
    link.settle().await?;
    link.client.register_replica(id)?;
    link.event().await.map_err(|why| {
        why.with_context("cannot register as a replica, which takes REPLICATION SLAVE")
    })?;
    link.client.dump_binlog(&request)?;
    link.flush().await.map(|()| (source, now))
}

pub(super) async fn describe(
    link: &mut Link,
    database: &str,
    table: &str,
) -> Result<Vec<ColumnFacts>> {
    let sql = "SELECT COLUMN_NAME, COLUMN_TYPE, CHARACTER_SET_NAME, COLUMN_KEY = 'PRI'
        FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = ? AND TABLE_NAME = ? ORDER BY ORDINAL_POSITION";
    let rows = Query::on(link, sql, (database, table)).text().all().await?.into_iter();
    let facts = |row| {
        let mut facts = ColumnFacts::default();
        (facts.name, facts.sql_type, facts.character_set, facts.is_primary) = row;
        facts
    };
    Ok(rows.map(facts).collect())
}
