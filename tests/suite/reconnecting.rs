//! What goes on after a connection is lost.

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::time::Duration;

use mysql_driver::{Delivery, Error, Result, TransactionOptions};

use crate::support::{Conn, EventLog, Peer, Pool, Server, eventually, sleep};

test_on_every_server!(a_pools_transaction_runs_again, a_lone_connection_gets_its_session_back);
test_without_server!(a_commit_that_was_sent_is_never_repeated);

async fn kill(server: &Server, id: u64) -> Result<()> {
    let mut conn = server.connect().await?;
    conn.query(format!("KILL {id}"), ()).await?;
    let sql = format!("SELECT COUNT(*) = 0 FROM information_schema.PROCESSLIST WHERE id = {id}");
    eventually(async || conn.query(&sql, ()).one().await).await?;
    // The hang-up has to pass any proxy.
    sleep(Duration::from_millis(100)).await;
    Ok(())
}

async fn a_pools_transaction_runs_again(server: &Server) -> Result<()> {
    let (log, table) = (EventLog::default(), server.table("n INT")?);
    let (pool, runs) = (Pool::new(server.options().observer(log.clone()))?, &AtomicU32::new(0));
    let insert = &format!("INSERT INTO {table} VALUES (?)");
    // A proxy that blocks on its client learns of a hang-up only when it passes the COMMIT on.
    let is_direct = pool.query("SELECT @@port", ()).one::<u16>().await? == server.port();
    let kills = if is_direct { 2 } else { 1 };
    pool.transaction(TransactionOptions::new(), async |tx| {
        let run = runs.fetch_add(1, SeqCst);
        tx.query(insert, (run,)).await?;
        let id = tx.query("SELECT CONNECTION_ID()", ()).one().await?;
        // Once before a statement, and once before the commit.
        if run < kills {
            kill(server, id).await?;
        }
        if run == 0 {
            tx.query(insert, (run,)).await?;
        }
        Ok::<_, Error>(())
    })
    .await?;
    let stored = pool.query(format!("SELECT n FROM {table}"), ()).all::<u32>().await?;
    assert_eq!((stored, log.take("retrying").len()), (vec![kills], kills as usize));

    runs.store(0, SeqCst);
    let ddl = &format!("ALTER TABLE {table} COMMENT 'commits'");
    let outcome = pool.transaction(TransactionOptions::new(), async |tx| {
        runs.fetch_add(1, SeqCst);
        let id = tx.query("SELECT CONNECTION_ID()", ()).one().await?;
        _ = tx.query(ddl, ()).await;
        kill(server, id).await
    });
    assert_eq!((outcome.await.is_err(), runs.load(SeqCst)), (true, 1));
    Ok(())
}

async fn a_commit_that_was_sent_is_never_repeated() -> Result<()> {
    let peer = Peer::start(|script| {
        script.log_in(0);
        while !script.receive().ends_with(b"COMMIT") {
            script.sequence = 1;
            script.send(&[0, 0, 0, 3, 0, 0, 0]);
        }
    });
    let (pool, runs) = (Pool::new(peer.options().pipelining(false))?, &AtomicU32::new(0));
    let outcome = pool.transaction(TransactionOptions::new(), async |tx| {
        runs.fetch_add(1, SeqCst);
        tx.query("DELETE FROM t", ()).await
    });
    assert_eq!(
        (outcome.await.unwrap_err().delivery(), runs.load(SeqCst)),
        (Some(Delivery::Unknown), 1)
    );
    Ok(())
}

async fn a_lone_connection_gets_its_session_back(server: &Server) -> Result<()> {
    let other = server.create("DATABASE", "")?;
    let mut conn = Conn::connect(server.options().init_command("SET @kept = 1")).await?;
    let statement = conn.prepare("SELECT ? + 1").await?;
    conn.use_database(&other).await?;
    conn.query("SET time_zone = '+03:00', autocommit = 0", ()).await?;
    kill(server, conn.query("SELECT CONNECTION_ID()", ()).one().await?).await?;
    conn.ping().await.expect_err("it was killed");
    conn.reconnect().await?;
    let session = conn.query("SELECT DATABASE(), @@time_zone, @@autocommit, @kept", ());
    assert_eq!(
        session.one::<(String, String, u8, u8)>().await?,
        (other.clone(), "+03:00".into(), 0, 1)
    );
    assert_eq!(conn.query(&statement, (1,)).one::<f64>().await?, 2.0);
    server.run(&format!("DROP DATABASE {other}"))?;
    conn.reconnect().await?;
    assert_eq!(conn.query("SELECT DATABASE()", ()).one::<Option<String>>().await?, None);

    let pool = Pool::new(server.options().pool_max(1))?;
    let mut borrowed = pool.get().await?;
    borrowed.reconnect().await?;
    borrowed
        .ping()
        .await
        .map(|()| assert_eq!((pool.statistics().open, pool.statistics().connects), (1, 2)))
}
