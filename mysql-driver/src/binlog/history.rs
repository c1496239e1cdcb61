//! Finds out what tables' definitions were at a place in the log.
//!
//! Today's definition holds there if the log has no DDL on that table since. Otherwise the table's
//! `CREATE` has to be in the log still.

use std::collections::BTreeSet;

use mysql_proto::binlog::{Checkpoint, Schema, TableName};
use mysql_proto::{Error, ErrorClass, ErrorKind, Result, quote_identifier};

use super::reader::{CANNOT_READ_BINLOG, Reader};
use super::replica::{self, Facts, Upstream};
use super::scan::{self, Ddl};
use crate::link::Link;
use crate::{Pipeline, Query};

/// A table that the server lists.
pub(super) struct Listed {
    pub(super) name: TableName,
    pub(super) has_transactions: bool,
    pub(super) is_versioned: bool,
}

pub(super) async fn list_tables(
    link: &mut Link,
    is_wanted: impl Fn(&str, &str) -> bool,
) -> Result<Vec<Listed>> {
    let sql = "SELECT TABLE_SCHEMA, TABLE_NAME, ENGINE, TABLE_TYPE FROM information_schema.TABLES \
               WHERE TABLE_TYPE NOT IN ('VIEW', 'SYSTEM VIEW', 'TEMPORARY')";
    let rows: Vec<(String, String, Option<String>, String)> =
        Query::on(link, sql, ()).all().await?;
    let wanted = rows.into_iter().filter(|(database, table, ..)| is_wanted(database, table));
    let listed = |(database, table, engine, kind): (_, _, Option<String>, String)| Listed {
        name: (database, table),
        has_transactions: matches!(engine.as_deref(), Some("InnoDB" | "ROCKSDB" | "TokuDB"))
            && kind != "SEQUENCE",
        is_versioned: kind == "SYSTEM VERSIONED",
    };
    Ok(wanted.map(listed).collect())
}

pub(super) fn quoted((database, table): &TableName) -> Result<String> {
    Ok(format!("{}.{}", quote_identifier(database)?, quote_identifier(table)?))
}

/// The definitions of `tables` as they are now, and the statement of each that the server shows.
pub(super) async fn ask_for_schema(
    link: &mut Link,
    facts: &Facts,
    tables: &[&TableName],
) -> Result<(Schema, Vec<Result<String>>)> {
    let (mut schema, mut statements) = (Schema::new(facts.dialect), Vec::new());
    let mut pipeline = Pipeline::on(link);
    pipeline
        .add("SELECT SCHEMA_NAME, DEFAULT_CHARACTER_SET_NAME FROM information_schema.SCHEMATA", ());
    for table in tables {
        pipeline.add(format!("SHOW CREATE TABLE {}", quoted(table)?), ());
    }
    for (database, character_set) in pipeline.next_all::<(String, String)>().await? {
        schema.define_database(&database, &character_set);
    }
    for (database, table) in tables {
        // A default value may be bytes of any kind.
        statements.push(match pipeline.next_one::<(Vec<u8>, Vec<u8>)>().await {
            Err(error) if error.delivery().is_some() => return Err(error),
            shown => shown.map(|(_, sql)| String::from_utf8_lossy(&sql).into_owned()),
        });
        statements
            .last()
            .into_iter()
            .flatten()
            .for_each(|sql| schema.define_table(database, table, sql));
    }
    Ok((schema, statements))
}

/// The definitions of the chosen tables and of `needed`, or why the server does not show that.
async fn today(
    upstream: &Upstream,
    (link, facts): (&mut Link, &Facts),
    needed: Option<&TableName>,
) -> Result<(Schema, Option<Error>)> {
    let is_chosen = |(database, table): &&TableName| upstream.binlog.chooses(database, table);
    let listed = list_tables(link, |_, _| true).await?;
    let (mut names, others): (Vec<_>, Vec<_>) =
        listed.iter().map(|table| &table.name).partition(is_chosen);
    names.extend(needed);
    let (mut schema, mut statements) = ask_for_schema(link, facts, &names).await?;
    let shown = names.iter().zip(&statements);
    let refused = shown.filter_map(|(&name, sql)| sql.is_err().then_some(name));
    let partial: BTreeSet<_> =
        others.into_iter().chain(refused).map(|(database, _)| database).collect();
    for (database, _) in names.iter().filter(|(database, _)| !partial.contains(database)) {
        schema.note_all_tables_defined(database);
    }
    schema.note_all_databases_defined();
    let refusal = needed.and(statements.pop()).and_then(Result::err);
    Ok((schema, refusal))
}

fn at_place(mut today: Schema, since: &[Ddl]) -> Schema {
    let changes = since.iter().filter(|ddl| !ddl.logged.keeps_definitions());
    changes.for_each(|ddl| today.forget(&ddl.logged.reach()));
    since.iter().filter(|ddl| ddl.is_earlier).for_each(|ddl| today.apply(&ddl.logged));
    today
}

/// The definitions at `start`, which was the end of the log a moment ago.
pub(super) async fn at_start(
    upstream: &Upstream,
    (link, facts): (&mut Link, &Facts),
    start: &Checkpoint,
) -> Result<Schema> {
    let (today, _) = today(upstream, (link, facts), None).await?;
    if replica::end_of_log(link, facts).await?.position() == start.position() {
        return Ok(today);
    }
    Ok(at_place(today, &scan::ddl((upstream, facts), start, start).await?))
}

/// What could be found out about the definitions at a reader's checkpoint.
pub(super) struct Recovered {
    pub(super) schema: Schema,
    /// Why today's definition of the table in question is of no use either.
    pub(super) obstacle: Option<Error>,
}

pub(super) async fn recover(reader: &Reader, needed: &TableName) -> Result<Recovered> {
    let (upstream, from, place) =
        (&reader.upstream, reader.decoder.checkpoint(), &reader.decoder.place());
    let (mut link, facts) = upstream.connect(None).await?;
    reader.ensure_same_server(&facts)?;
    let (today, obstacle) = today(upstream, (&mut link, &facts), Some(needed)).await?;
    let is_known = |schema: &Schema| schema.ensure_known(&needed.0, &needed.1).is_ok();
    let obstacle = obstacle.or_else(|| {
        let why = today.ensure_known(&needed.0, &needed.1).err()?;
        Some(Error::new(ErrorKind::Conversion, why.to_owned()))
    });
    let since = scan::ddl((upstream, &facts), from, place).await?;
    let mut schema = at_place(today.clone(), &since);
    // Only this takes REPLICATION CLIENT.
    if !is_known(&schema)
        && let Ok(files) = replica::files(&mut link).await
        && let Some(ddl) = oldest_ddl((upstream, &facts), &files, place).await?
    {
        let mut older = at_place(today, &ddl);
        older.retain(|database, table| {
            upstream.binlog.chooses(database, table) || (database, table) == (&needed.0, &needed.1)
        });
        schema.fill_from(&older);
    }
    Ok(Recovered { schema, obstacle })
}

/// The DDL from the oldest file on that the server will send, if that is not after `place`.
async fn oldest_ddl(
    server: (&Upstream, &Facts),
    files: &[Checkpoint],
    place: &Checkpoint,
) -> Result<Option<Vec<Ddl>>> {
    let name = |file: &Checkpoint| file.position().map(|(name, _)| name.to_owned());
    let count = files.iter().position(|file| name(file) == name(place)).map_or(0, |at| at + 1);
    for file in &files[..count] {
        match scan::ddl(server, file, place).await {
            // It may have transactions from before GTIDs were turned on.
            Err(error) if error.code() == Some(CANNOT_READ_BINLOG) => {}
            ddl => return ddl.map(Some),
        }
    }
    Ok(None)
}

/// Fails if the account may not read a table, which a snapshot then does not even see.
pub(super) async fn ensure_readable(reader: &Reader, table: &TableName) -> Result<()> {
    let ((mut link, _), table) = (reader.upstream.connect(None).await?, quoted(table)?);
    match link.run(&format!("SELECT 1 FROM {table} LIMIT 0")).await {
        Err(error) if error.class() == Some(ErrorClass::AccessDenied) => {
            Err(error.with_context(format_args!(
                "the snapshot lacks {table}; grant SELECT on it and take a new one, or leave it out of the filter"
            )))
        }
        Err(error) if error.delivery().is_some() => Err(error),
        _ => Ok(()),
    }
}
