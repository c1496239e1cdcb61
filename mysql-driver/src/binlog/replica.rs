//! What a replica asks a server before the events come.

use std::sync::Arc;
use std::time::{Duration, Instant};

use mysql_proto::binlog::{Checkpoint, Dialect, DumpRequest, Source, Way, version_number};
use mysql_proto::row::{FromRow, Row};
use mysql_proto::{Error, ErrorKind, Result, codes};

use super::BinlogOptions;
use crate::link::Link;
use crate::runtime::{Runtime, random_byte};
use crate::session::connect;
use crate::{Options, Query};

/// Where a stream's connections go.
#[derive(Clone)]
pub(super) struct Upstream {
    pub(super) runtime: Arc<dyn Runtime>,
    pub(super) options: Options,
    pub(super) binlog: BinlogOptions,
}

/// What a server has said of itself.
#[derive(Clone)]
pub(super) struct Facts {
    pub(super) source: Source,
    pub(super) dialect: Dialect,
    pub(super) format: String,
    pub(super) logs_names: bool,
    pub(super) logs_replicated: bool,
    /// Its clock, as time since the Unix epoch, and when that was read.
    clock: (Duration, Instant),
}

impl Facts {
    pub(super) fn now(&self) -> Duration {
        self.clock.0 + self.clock.1.elapsed()
    }
}

/// The setting with which a replica logs what it replicates.
pub(super) fn replicated_setting(dialect: Dialect) -> &'static str {
    let is_renamed = !dialect.is_mariadb && dialect.version >= 80_026;
    if is_renamed { "log_replica_updates" } else { "log_slave_updates" }
}

impl Upstream {
    /// A connection on which no global setting changes what the stream's own SQL means.
    pub(super) async fn connect(&self, silence: Option<Duration>) -> Result<(Box<Link>, Facts)> {
        let options = self.options.clone().query_timeout(None);
        let options = if silence.is_some() { options.read_timeout(silence) } else { options };
        let mut link = Box::new(connect(self.runtime.clone(), Arc::new(options)).await?.link);
        link.run(
            "SET sql_mode = 0, sql_select_limit = 18446744073709551615, sql_quote_show_create = 1",
        )
        .await?;
        let facts = ask_for_facts(&mut link).await?;
        if !facts.dialect.is_mariadb && facts.dialect.version >= 80_030 {
            // The log has the key that the server makes up, whether it is shown or not.
            link.run("SET show_gipk_in_create_table_and_information_schema = ON").await?;
        }
        Ok((link, facts))
    }
}

async fn ask_for_facts(link: &mut Link) -> Result<Facts> {
    let session = link.client.session();
    let (is_mariadb, version) = (session.is_mariadb(), version_number(session.server_version()));
    let gtids = if is_mariadb { "FALSE, ''" } else { "@@gtid_mode <> 'ON', @@GLOBAL.gtid_purged" };
    let has_metadata = version >= if is_mariadb { 100_500 } else { 80_001 };
    let names = if has_metadata { "@@binlog_row_metadata = 'FULL'" } else { "FALSE" };
    let mut dialect = Dialect { is_mariadb, version, folds_case: false };
    let sql = format!(
        "SELECT @@server_id, @@timestamp, @@GLOBAL.binlog_format, @@lower_case_table_names <> 0, {names}, @@{}, {gtids}",
        replicated_setting(dialect)
    );
    type Answer = (u32, f64, String, bool, bool, bool, bool, String);
    let (id, now, format, folds_case, logs_names, logs_replicated, lacks_gtids, purged): Answer =
        link.ask(&sql).await?;
    let mut source = Source::default();
    (source.server_id, source.purged) = (Some(id), purged.parse()?);
    (source.lacks_gtids, source.folds_case) = (lacks_gtids, folds_case);
    dialect.folds_case = folds_case;
    let clock = (Duration::try_from_secs_f64(now).unwrap_or_default(), Instant::now());
    Ok(Facts { source, dialect, format, logs_names, logs_replicated, clock })
}

/// A file and a position, and in MySQL the GTIDs up to there.
struct Place(String, u64, Option<String>);

impl FromRow<'_> for Place {
    fn from_row(row: &Row<'_>) -> Result<Self> {
        Ok(Self(row.get(0)?, row.get(1)?, row.get("Executed_Gtid_Set").ok()))
    }
}

pub(super) fn no_binlog() -> Error {
    Error::new(ErrorKind::Config, "the server keeps no binlog; start it with log_bin")
}

/// The beginning of each file, from the oldest on.
pub(super) async fn files(link: &mut Link) -> Result<Vec<Checkpoint>> {
    let places = Query::on(link, "SHOW BINARY LOGS", ()).all::<Place>().await?;
    let starts: Vec<_> =
        places.into_iter().map(|place| Checkpoint::at_position(place.0, 4)).collect();
    if starts.is_empty() { Err(no_binlog()) } else { Ok(starts) }
}

/// The row that says where the log ends.
pub(super) async fn log_status<T: for<'r> FromRow<'r>>(link: &mut Link) -> Result<T> {
    let status = match Query::on(link, "SHOW BINARY LOG STATUS", ()).optional().await {
        // Its name before MySQL 8.2, and in MariaDB.
        Err(error) if error.code() == Some(codes::SYNTAX_ERROR) => {
            Query::on(link, "SHOW MASTER STATUS", ()).optional().await
        }
        status => status,
    };
    status?.ok_or_else(no_binlog)
}

/// The end of the log. On MariaDB it lacks its GTIDs, which take a scan of the file.
pub(super) async fn end_of_log(link: &mut Link, facts: &Facts) -> Result<Checkpoint> {
    let Place(file, position, gtids) = log_status(link).await?;
    let checkpoint = Checkpoint::at_position(file, position);
    Ok(match gtids.filter(|_| !facts.source.lacks_gtids) {
        Some(gtids) => checkpoint.with_gtids(gtids.parse()?),
        None => checkpoint,
    })
}

/// Adds the GTIDs that MariaDB leaves out of a place.
pub(super) async fn complete(link: &mut Link, place: Checkpoint) -> Result<Checkpoint> {
    let Some(position) = place.position().filter(|_| link.client.session().is_mariadb()) else {
        return Ok(place);
    };
    let query = Query::on(link, "SELECT BINLOG_GTID_POS(?, ?)", position);
    Ok(match query.text().one::<Option<String>>().await? {
        Some(gtids) => place.with_gtids(gtids.parse()?),
        None => place,
    })
}

/// Above the ids that people choose.
pub(super) fn random_id() -> u32 {
    u32::from_le_bytes([(); 4].map(|()| random_byte())) | 1 << 31
}

/// Asks for the events after `from`.
pub(super) async fn start_dump(
    link: &mut Link,
    id: u32,
    (from, way): (&Checkpoint, Way),
    options: &BinlogOptions,
) -> Result<()> {
    let from = way.start(from);
    let mut request = DumpRequest::new(id, &from);
    (request.uses_gtids, request.stops_at_end) = (way != Way::Position, options.stops_at_end);
    request.wants_sql = options.wants_sql;
    link.run(&request.setup(link.client.session().is_mariadb(), options.heartbeat)?).await?;
    link.settle().await?;
    link.client.register_replica(id)?;
    link.event().await.map_err(|why| {
        why.with_context("cannot register as a replica, which takes REPLICATION SLAVE")
    })?;
    link.client.dump_binlog(&request)
}
