//! Every way to run a statement for many rows, beside the plain one: row by row.

mod statements;

use std::env;

use mysql_driver::{Batch, Done, Options, Pipeline, Result, Value};
use statements::{COLUMNS, Case, START};

use crate::support::random::Rng;
use crate::support::{Conn, Server, unique_name};

#[cfg(feature = "servers")]
#[test]
fn every_way_stores_what_the_rows_store_one_by_one() {
    use crate::support::{Adapter, runner};
    let test: runner::ServerTest = |server| Box::pin(compare(server, setting("CASES", 250)));
    for (server, adapter) in Server::all().iter().zip(Adapter::ALL.into_iter().cycle()) {
        runner::on_servers(adapter, &[server], runner::DEFAULT_MODE, test);
    }
}

fn setting(name: &str, default: u64) -> u64 {
    env::var(format!("DIFFERENTIAL_{name}")).map_or(default, |text| text.parse().unwrap())
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    RowByRow,
    /// Row by row, each sent with its preparation.
    Guessed,
    Batch,
    Pipeline,
    PipelineInTransaction,
    Text,
    BatchAsText,
}

#[derive(Debug, Default, PartialEq)]
struct Outcome {
    failed: Vec<u64>,
    rows_affected: u64,
    table: Vec<Vec<Value<'static>>>,
}

pub(crate) async fn compare(server: &Server, cases: u64) -> Result<()> {
    let options = server.options();
    let mut plain = Conn::connect(options.clone().pipelining(false)).await?;
    let mut prepared = Conn::connect(options.clone()).await?;
    let mut as_text = Conn::connect(Options::client_side_binding(options, true)).await?;
    let table =
        |engine| server.create("TABLE", &format!("({COLUMNS}) CHARSET utf8mb4 ENGINE {engine}"));
    let tables = [table("InnoDB")?, table("MyISAM")?];
    let (first, mut differences, mut writes) = (setting("SEED", 0), Vec::new(), 0);
    for seed in first..first + cases {
        let rng = &mut Rng::with_seed(seed);
        let (case, table) = (statements::case(rng), &tables[usize::from(rng.u8(..5) == 0)]);
        let modes = ["DEFAULT", "DEFAULT", "''", "'ANSI,TRADITIONAL'", "'NO_BACKSLASH_ESCAPES'"];
        let mode = modes[rng.usize(..modes.len())];
        // A literal of the wrong type may make the statement itself wrong, which ends any batch.
        let keeps_going = rng.bool() && !case.protocols_differ;
        for conn in [&mut plain, &mut prepared, &mut as_text] {
            conn.query(format!("SET sql_mode = {mode}"), ()).execute().await?;
        }
        let mut expected = run(&mut plain, table, &case, Way::RowByRow, keeps_going).await?;
        writes += u64::from(expected.rows_affected > 1);
        let pipeline = if seed % 2 == 0 { Way::Pipeline } else { Way::PipelineInTransaction };
        for way in [Way::Guessed, Way::Batch, pipeline, Way::Text, Way::BatchAsText] {
            // A pipeline always goes on.
            if way == pipeline && !keeps_going && !expected.failed.is_empty() {
                continue;
            }
            let conn = if way == Way::BatchAsText { &mut as_text } else { &mut prepared };
            let outcome = run(conn, table, &case, way, keeps_going).await?;
            if way == Way::Text && case.protocols_differ {
                expected = outcome;
            } else if outcome != expected {
                differences.push(format!(
                    "seed {seed}, {way:?}, mode {mode}: {case:?}\n  {}",
                    difference(&outcome, &expected)
                ));
            }
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
    assert!(writes > cases / 3, "only {writes} of {cases} cases wrote several rows");
    Ok(())
}

fn difference(got: &Outcome, expected: &Outcome) -> String {
    let counts = |one: &Outcome| format!("{:?} failed, {} affected", one.failed, one.rows_affected);
    let rows = got.table.iter().zip(&expected.table);
    let mut values = rows.flat_map(|(a, b)| a.iter().zip(b).map(move |pair| (&a[0], pair)));
    let first = values.find(|(_, (a, b))| a != b);
    format!("{} instead of {}; {first:?}", counts(got), counts(expected))
}

async fn run(
    conn: &mut Conn,
    table: &str,
    case: &Case,
    way: Way,
    keeps_going: bool,
) -> Result<Outcome> {
    conn.query(format!("DELETE FROM {table}"), ()).execute().await?;
    conn.query(format!("INSERT INTO {table} {START}"), ()).execute().await?;
    // Each way starts with no statement in the cache.
    let sql = format!("{} -- {}", case.sql.replace("$t", table), unique_name());
    let mut outcome = Outcome::default();
    let mut results = Vec::new();
    match way {
        Way::Batch | Way::BatchAsText => {
            let batch = if keeps_going { Batch::new(sql).keep_going() } else { Batch::new(sql) };
            match conn.execute_many(batch, &case.rows).await {
                Ok(done) => outcome.rows_affected = done.rows_affected(),
                Err(error) => {
                    let report = error.batch_report().unwrap();
                    assert!(report.uncertain().is_empty(), "{error}: {case:?}");
                    outcome.failed = report.failures().iter().map(|(row, _)| *row).collect();
                    outcome.rows_affected = report.rows_affected();
                }
            }
        }
        Way::Pipeline => results = in_pipeline(conn.pipeline(), &sql, case).await,
        Way::PipelineInTransaction => {
            let mut tx = conn.begin().await?;
            results = in_pipeline(tx.pipeline(), &sql, case).await;
            tx.commit().await?;
        }
        Way::RowByRow | Way::Guessed | Way::Text => {
            for row in &case.rows {
                let query = conn.query(&sql, row);
                results.push(if way == Way::Text { query.text() } else { query }.execute().await);
                if !keeps_going && results.last().is_some_and(Result::is_err) {
                    break;
                }
            }
        }
    }
    for (row, result) in (0..).zip(results) {
        match result {
            Ok(done) => outcome.rows_affected += done.rows_affected(),
            Err(_) => outcome.failed.push(row),
        }
    }
    let select = conn.query(format!("SELECT * FROM {table} ORDER BY id"), ());
    outcome.table = select.all().await?;
    Ok(outcome)
}

async fn in_pipeline<'a>(
    mut pipeline: Pipeline<'a>,
    sql: &'a str,
    case: &'a Case,
) -> Vec<Result<Done>> {
    case.rows.iter().for_each(|row| _ = pipeline.add(sql, row));
    let mut results = Vec::new();
    while pipeline.remaining() > 0 {
        results.push(pipeline.next_done().await);
    }
    results
}
