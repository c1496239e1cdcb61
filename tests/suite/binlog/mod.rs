//! The stream of changes. Each server is a private one, since these tests change and purge its log.

mod copy;
mod definitions;
mod events;
mod model;
mod resuming;
mod schema;
mod settings;
mod snapshots;
mod watching;

use mysql_driver::binlog::{BinlogOptions, Change, Checkpoint};
use mysql_driver::{Options, Result};

use crate::support::runner::{self, TestFuture};
use crate::support::{Adapter, Conn, Server, TestRuntime, Throwaway};

type Stream = mysql_driver::binlog::ChangeStream<TestRuntime>;
type Test = fn(&Throwaway) -> TestFuture<'_>;

macro_rules! tests {
    ($($module:ident::$name:ident),* $(,)?) => {
        &[$((stringify!($name), |server| Box::pin($module::$name(server)))),*]
    };
}

const ON_EVERY_SERVER: &[(&str, Test)] = tests![
    model::a_random_workload_survives_cuts_and_rotations,
    events::what_the_log_lacks_is_never_guessed,
    events::statements_and_boundaries,
    events::a_file_reads_as_the_stream_does_and_damage_is_found,
    events::heartbeats_keep_an_idle_stream_and_a_restart_is_survived,
    watching::a_change_that_is_logged_as_a_statement_is_noticed,
    watching::a_start_from_a_time,
    watching::progress_and_origin_can_be_seen,
    definitions::a_row_has_the_columns_of_its_own_time,
    definitions::what_cannot_be_known_is_an_error,
    snapshots::a_snapshot_reads_as_the_log_does,
    snapshots::a_snapshot_goes_on_where_it_was,
    snapshots::odd_keys_lose_no_row,
    snapshots::a_table_that_cannot_be_seen_is_not_followed,
    snapshots::calls_that_are_all_cancelled_still_get_on,
    settings::a_memory_table_is_emptied_by_a_restart,
    events::a_purged_position_is_a_clear_error,
    resuming::an_interrupted_reply_is_not_the_end,
    resuming::the_checkpoint_follows_to_a_new_file,
    resuming::a_log_that_was_reset_is_refused,
    resuming::a_new_log_with_the_same_gtids_is_refused,
    resuming::transactions_without_gtids_are_not_passed_over,
    settings::what_is_not_logged_is_refused,
];

/// Every test takes the next runtime, and each server starts with another.
fn run(name: &str, offset: usize, more: &[(&str, Test)]) {
    let throwaway = std::sync::Arc::new(Throwaway::start(name, settings::ARGUMENTS));
    let adapters = Adapter::ALL.into_iter().cycle().skip(offset);
    for (&(title, test), adapter) in more.iter().chain(ON_EVERY_SERVER).zip(adapters) {
        let throwaway = throwaway.clone();
        runner::watch(format!("{title}, {adapter:?} on {name}"), move || {
            adapter.block_on(test(&throwaway))
        });
    }
}

#[test]
fn on_mysql_9() {
    run(
        "mysql9",
        0,
        tests![
            events::json_in_every_form,
            events::partial_json_updates,
            events::tagged_gtids,
            events::legacy_character_sets
        ],
    );
}

#[test]
fn on_mariadb_11() {
    run(
        "mariadb11",
        1,
        tests![
            events::compressed_columns_and_old_times,
            events::undone_rows_are_told_apart,
            definitions::mariadbs_own_ways,
            events::legacy_character_sets
        ],
    );
}

#[test]
fn on_mariadb_10() {
    run("mariadb10", 2, tests![definitions::mariadbs_own_ways]);
}

#[test]
fn on_mysql_5() {
    match Server::all().iter().any(|server| server.major_version() == 5) {
        true => run("mysql57", 3, tests![events::json_in_every_form]),
        false => runner::tell("binlog::on_mysql_5 needs MYSQL_TEST_57=1"),
    }
}

fn has_metadata(server: &Server) -> bool {
    server.major_version() > 5
}

/// Sets `binlog_row_metadata`, where there is such a thing.
fn set_metadata(server: &Server, level: &str) -> Result<()> {
    if has_metadata(server) {
        server.run(&format!("SET GLOBAL binlog_row_metadata = {level}"))
    } else {
        Ok(())
    }
}

async fn now(server: &Server) -> Result<Checkpoint> {
    Ok(Stream::connect(server.options(), BinlogOptions::new().stop_at_end())
        .await?
        .checkpoint()
        .clone())
}

async fn open(options: Options, from: &Checkpoint) -> Result<Stream> {
    Stream::connect(
        options,
        BinlogOptions::new().from_checkpoint(from.clone()).stop_at_end().look_up_tables(),
    )
    .await
}

fn describe(change: &Change<'_>) -> String {
    match change {
        Change::Begin { .. } => "begin".into(),
        Change::Row(row) => format!("{:?} {:?}", row.before, row.after),
        Change::Statement { sql, .. } => {
            String::from_utf8_lossy(sql).split(' ').take(2).collect::<Vec<_>>().join(" ")
        }
        Change::Commit(_) => "commit".into(),
        Change::Rollback(_) => "rollback".into(),
        Change::Prepare { xid, .. } => format!("prepare {xid}"),
        Change::NewFile(_) => "new file".into(),
        other => format!("{other:?}"),
    }
}

async fn all(mut stream: Stream) -> Result<Vec<String>> {
    let mut changes = Vec::new();
    while let Some(change) = stream.next().await? {
        changes.push(describe(&change));
    }
    Ok(changes)
}

/// The images after each change of a row.
async fn rows(mut stream: Stream) -> Result<Vec<String>> {
    let mut rows = Vec::new();
    while let Some(change) = stream.next().await? {
        if let Change::Row(row) = change {
            rows.extend(row.after.map(|after| format!("{after:?}")));
        }
    }
    Ok(rows)
}

fn set_default_metadata(server: &Server) -> Result<()> {
    set_metadata(server, "DEFAULT")
}

async fn run_each(conn: &mut Conn, statements: &str) -> Result<()> {
    for sql in statements.split(';') {
        conn.query(sql, ()).execute().await.map_err(|error| error.with_context(sql))?;
    }
    Ok(())
}
