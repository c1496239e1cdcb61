//! Every operation is dropped at every point, on a server that nobody else uses.

use std::time::Duration;

use mysql_driver::{
    Capabilities, Credentials, Isolation, LongData, Result, Status, TransactionOptions,
};

use super::{pool_of_one, until_at_rest};
use crate::support::runner::DEFAULT_MODE;
use crate::support::{
    Conn, Pace, Pool, Server, Throwaway, Wire, assert_in_step, eventually, status,
};

#[test]
fn on_mysql() {
    Throwaway::start("mysql9", "").run(DEFAULT_MODE, |server| Box::pin(drop_each(server)));
}

#[test]
fn on_mariadb() {
    Throwaway::start("mariadb11", "").run(DEFAULT_MODE, |server| Box::pin(drop_each(server)));
}

#[derive(Clone, Copy, Debug)]
enum Operation {
    Connect,
    Text,
    Prepared,
    Cursor,
    Uploads,
    Commands,
    Reset,
    Commit,
    Rollback,
    Closure,
    Pipeline,
    Batches,
}

use Operation::*;

const ALL: [Operation; 12] = [
    Connect, Text, Prepared, Cursor, Uploads, Commands, Reset, Commit, Rollback, Closure, Pipeline,
    Batches,
];

/// Each transaction adds rows whose sum is zero.
async fn perform(operation: Operation, pool: &Pool, table: &str) -> Result<()> {
    let (rows, add) = ("SELECT ? UNION SELECT 2", format!("INSERT INTO {table} VALUES (?)"));
    match operation {
        Connect => pool.get().await?.close().await?,
        Text => drop(pool.query(rows, (1,)).text().timeout(Duration::MAX).all::<u8>().await?),
        Prepared => drop(pool.query(rows, (1,)).all::<u8>().await?),
        Cursor => drop(pool.query(rows, (1,)).cursor(1).stream::<u8>().await?.next().await),
        Uploads => {
            pool.query(&add, (LongData::Text,)).execute_with([&b"0"[..]]).await?;
            let load = format!("LOAD DATA LOCAL INFILE '' INTO TABLE {table}");
            pool.query(load, ()).load_local(&b"1\n-1\n"[..]).await?;
        }
        Commands => {
            let mut conn = pool.get().await?;
            conn.prepare("DO 1").await?;
            conn.ping().await?;
            conn.warnings().await?;
            conn.use_database("mysql").await?;
            conn.set_multi_statements(true).await?;
        }
        Reset => {
            let mut conn = pool.get().await?;
            conn.reset().await?;
            conn.change_user(Credentials::new("test", "test"), None).await?;
        }
        Commit => {
            let options = TransactionOptions::new().isolation(Isolation::ReadCommitted);
            let mut tx = pool.begin_with(options).await?;
            tx.query(&add, (1,)).execute().await?;
            let mut inner = tx.savepoint().await?;
            inner.query(&add, (5,)).text().execute().await?;
            inner.rollback().await?;
            tx.query(&add, (-1,)).text().execute().await?;
            tx.commit().await?;
        }
        Rollback => {
            let mut conn = pool.get().await?;
            let mut tx = conn.begin().await?;
            tx.query(&add, (1,)).text().execute().await?;
            tx.rollback().await?;
        }
        Pipeline => {
            let mut pipeline = pool.pipeline();
            pipeline.add("DO 1", ()).add(rows, (1,)).add("DO 2", ());
            pipeline.finish().await?;
        }
        Batches => {
            pool.insert_many(table, [(1,), (-1,)]).await?;
            pool.execute_many("DO ?", [(1,); 4]).await?;
        }
        Closure => {
            let work = async |tx: &mut mysql_driver::Transaction<'_>| {
                tx.query(&add, (1,)).text().execute().await?;
                tx.query(&add, (-1,)).text().execute().await.map(drop)
            };
            pool.transaction(TransactionOptions::new(), work).await?;
        }
    }
    Ok(())
}

async fn drop_each(server: &Server) -> Result<()> {
    let (table, mut observer) = (server.table("n INT")?, server.connect().await?);
    let wire = Wire::new(Pace::Full);
    let options = server.options().statement_cache_size(0).cleanup_timeout(None);
    let pool = wire.attach(async { pool_of_one(options) }).await?;
    for operation in ALL {
        for halts in 1.. {
            if let Connect = operation {
                pool.get().await?.close().await?;
            }
            // The time grows with the square of the halts, and these ask the server long questions.
            let step = if matches!(operation, Connect | Reset | Batches) { 7 } else { 1 };
            wire.set_pace(Pace::Halting(step));
            let outcome = wire.cut_short(halts, perform(operation, &pool, &table)).await;
            wire.set_pace(Pace::Full);
            let checked = check(&pool, &mut observer, &table).await;
            checked.map_err(|error| error.with_context(format!("{operation:?} at {halts}")))?;
            if outcome.transpose()?.is_some() {
                assert!(halts > 20, "{operation:?} was hardly interrupted");
                break;
            }
        }
    }
    Ok(())
}

async fn check(pool: &Pool, observer: &mut Conn, table: &str) -> Result<()> {
    let mut conn = pool.get().await?;
    assert_in_step(&mut conn).await?;
    assert!(!conn.session().status().contains(Status::IN_TRANSACTION));
    assert!(!conn.session().capabilities().contains(Capabilities::MULTI_STATEMENTS));
    let sum = format!("SELECT IFNULL(SUM(n), 0) FROM {table} FOR UPDATE");
    assert_eq!(conn.query(sum, ()).one::<i64>().await?, 0);
    drop(conn);
    until_at_rest(pool).await?;
    assert_eq!((pool.statistics().open, pool.statistics().waiting), (1, 0));
    eventually(async || Ok(status(observer, "Prepared_stmt_count").await? == "0")).await
}
