//! Opens a view of some tables as they are at one known place in the log.
//!
//! A second connection keeps DDL away from them until the reader holds them itself. MariaDB says
//! where a view is. On MySQL it is taken in a moment when nothing commits, or failing that, while
//! writes to those tables are held up. Nothing else is locked.

use std::time::{Duration, Instant};

use mysql_proto::binlog::{Checkpoint, Schema, TableName};
use mysql_proto::{Error, ErrorClass, ErrorKind, Result, codes};

use crate::binlog::history::{Listed, ask_for_schema, list_tables, quoted};
use crate::binlog::replica::{self, Facts, Upstream};
use crate::link::Link;
use crate::runtime::{jitter, sleep_until};
use crate::{Pipeline, Query};

/// How often to look for a moment when nothing commits, and the pause between two looks.
const LOOKS: usize = 100;
const PAUSE: Duration = Duration::from_millis(3);

pub(in crate::binlog) struct View {
    pub(in crate::binlog) place: Checkpoint,
    pub(in crate::binlog) facts: Facts,
    pub(super) schema: Schema,
    /// With their `CREATE TABLE`. The last is read first, since a savepoint lets go of it.
    pub(super) tables: Vec<(Listed, String)>,
    pub(super) reader: Box<Link>,
    /// Holds and reads the tables without transactions, of which there is no view.
    pub(super) holder: Option<Box<Link>>,
}

impl View {
    pub(in crate::binlog) async fn open(
        upstream: &Upstream,
        is_wanted: impl Fn(&str, &str) -> bool,
    ) -> Result<Self> {
        match Self::try_open(upstream, is_wanted).await {
            Err(error)
                if matches!(error.code(), Some(codes::NO_SUCH_TABLE | codes::UNKNOWN_DATABASE)) =>
            {
                Err(try_again("a table was dropped while the snapshot began").with_source(error))
            }
            opened => opened,
        }
    }

    async fn try_open(upstream: &Upstream, is_wanted: impl Fn(&str, &str) -> bool) -> Result<Self> {
        let (mut reader, facts) = connect(upstream).await?;
        let mut listed = list_tables(&mut reader, is_wanted).await?;
        listed.sort_by(|a, b| (b.has_transactions, &b.name).cmp(&(a.has_transactions, &a.name)));
        let (viewed, held) =
            listed.split_at(listed.partition_point(|table| table.has_transactions));
        let (mut guard, _) = connect(upstream).await?;
        let mut holder: Option<Box<Link>> = None;
        if !held.is_empty() {
            lock(holder.insert(connect(upstream).await?.0), held).await?;
        }
        guard.run("START TRANSACTION READ ONLY").await?;
        hold(&mut guard, viewed).await?;
        ensure_no_xa(&mut guard).await?;
        let place = match facts.dialect.is_mariadb {
            true => begin_on_mariadb(&mut reader).await?,
            false => begin_on_mysql(upstream, [&mut reader, &mut guard], &facts, viewed).await?,
        };
        hold(&mut reader, viewed).await?;
        ensure_no_xa(&mut guard).await?;
        guard.close().await?;

        let names: Vec<_> = listed.iter().map(|table| &table.name).collect();
        let (schema, statements) = ask_for_schema(&mut reader, &facts, &names).await?;
        let tables = listed.into_iter().zip(statements).map(|(table, sql)| Ok((table, sql?)));
        let tables = tables.collect::<Result<_>>()?;
        let place = replica::complete(&mut reader, place).await?;
        Ok(Self { place, facts, schema, tables, reader, holder })
    }

    pub(in crate::binlog) fn names(&self) -> impl Iterator<Item = &TableName> {
        self.tables.iter().map(|(table, _)| &table.name)
    }
}

/// Values then come as the log has them, however slowly they are taken. A wait for a lock is short,
/// since the application's statements queue up behind it.
async fn connect(upstream: &Upstream) -> Result<(Box<Link>, Facts)> {
    let (mut link, facts) = upstream.connect(None).await?;
    let limit = if facts.dialect.is_mariadb { "max_statement_time" } else { "max_execution_time" };
    // A sort has to compare whole keys, as the condition does that a snapshot resumes by.
    link.run(&format!(
        "SET time_zone = '+00:00', lock_wait_timeout = 1, {limit} = 0, net_write_timeout = 604800, \
         wait_timeout = 604800, max_sort_length = 65536, sort_buffer_size = 8388608"
    ))
    .await?;
    link.run("SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ").await?;
    Ok((link, facts))
}

const BEGIN: &str = "START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY";

async fn begin_on_mariadb(reader: &mut Link) -> Result<Checkpoint> {
    reader.run(BEGIN).await?;
    let status: Vec<(String, String)> =
        Query::on(reader, "SHOW STATUS LIKE 'binlog_snapshot_%'", ()).all().await?;
    let value = |end| status.iter().find(|(name, _)| name.ends_with(end)).map(|(_, value)| value);
    let place = value("file")
        .filter(|file| !file.is_empty())
        .zip(value("position").and_then(|at| at.parse().ok()));
    place
        .map(|(file, position)| Checkpoint::at_position(file, position))
        .ok_or_else(replica::no_binlog)
}

async fn begin_on_mysql(
    upstream: &Upstream,
    [reader, guard]: [&mut Link; 2],
    facts: &Facts,
    tables: &[Listed],
) -> Result<Checkpoint> {
    // A transaction is logged before it can be seen. Only its GTID shows that it is between the two.
    for _ in (0..LOOKS).filter(|_| !facts.source.lacks_gtids) {
        let before = replica::end_of_log(reader, facts).await?;
        reader.run(BEGIN).await?;
        let is_quiet: bool = reader.ask("SELECT @@GLOBAL.gtid_owned = ''").await?;
        if is_quiet && replica::end_of_log(reader, facts).await? == before {
            return Ok(before);
        }
        sleep_until(&*upstream.runtime, Instant::now() + jitter(PAUSE)).await;
    }
    lock(guard, tables).await?;
    reader.run(BEGIN).await?;
    replica::end_of_log(reader, facts).await
}

/// Keeps DDL away from `tables` for the rest of the transaction, each behind a savepoint.
async fn hold(link: &mut Link, tables: &[Listed]) -> Result<()> {
    let mut pipeline = Pipeline::on(link);
    for (index, table) in tables.iter().enumerate() {
        pipeline.add(format!("SAVEPOINT before_{index}"), ());
        pipeline.add(format!("SELECT 1 FROM {} LIMIT 0", quoted(&table.name)?), ());
    }
    pipeline.add(format!("SAVEPOINT before_{}", tables.len()), ());
    while pipeline.remaining() > 0 {
        pipeline.next_done().await?;
    }
    Ok(())
}

async fn lock(link: &mut Link, tables: &[Listed]) -> Result<()> {
    let names = tables.iter().map(|table| Ok(quoted(&table.name)? + " READ"));
    let names = names.collect::<Result<Vec<_>>>()?;
    if names.is_empty() {
        return Ok(());
    }
    link.run(&format!("LOCK TABLES {}", names.join(", "))).await.map_err(|why| {
        let cause = match why.class() {
            Some(ErrorClass::LockTimeout) => "while a transaction that has written is open",
            _ => "which takes LOCK TABLES",
        };
        why.with_context(format_args!("cannot hold up writes for the snapshot, {cause}"))
    })
}

/// The rows of a prepared transaction are in the log before the view's place, and not in the view.
async fn ensure_no_xa(link: &mut Link) -> Result<()> {
    const DENIED: [u16; 2] = [1227, 1401];
    let mut rows = match Query::on(link, "XA RECOVER", ()).rows().await {
        Err(error) if error.code().is_some_and(|code| DENIED.contains(&code)) => return Ok(()),
        rows => rows?,
    };
    match rows.next().await? {
        Some(_) => Err(try_again("a snapshot cannot begin while an XA transaction is prepared")),
        None => Ok(()),
    }
}

fn try_again(why: &'static str) -> Error {
    Error::new(ErrorKind::Timeout, why)
}
