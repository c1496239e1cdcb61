//! The guard and the closure.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use mysql_driver::{
    Error, ErrorClass, ErrorKind, Executor, Isolation, Result, Status, Transaction,
    TransactionOptions, codes,
};

use crate::support::{Conn, Pace, Server, Wire, assert_in_step, spawn};

test_in_every_mode!(commit_keeps_and_rollback_or_drop_undoes);
test_on_every_server!(
    savepoints_nest,
    characteristics_hold_for_one_transaction,
    a_failed_statement_leaves_the_transaction_open,
    an_implicit_commit_ends_the_guard,
    sql_cannot_end_the_transaction_behind_the_guard,
    a_deadlock_in_a_savepoint_ends_everything_and_keeps_its_cause,
    the_closure_runs_again_after_a_deadlock,
    the_closure_does_not_run_again_after_ddl_has_committed,
    no_transaction_is_left_chained_to_the_last,
    the_closure_gives_up_on_lock_timeouts_and_at_once_on_other_errors,
    a_transaction_dropped_at_any_point_is_whole_or_absent,
);
core_cases!(
    commit_keeps_and_rollback_or_drop_undoes,
    savepoints_nest,
    a_failed_statement_leaves_the_transaction_open,
    an_implicit_commit_ends_the_guard
);

async fn add(mut db: impl Executor, table: &str, id: u8) -> Result<()> {
    db.query(format!("INSERT INTO {table} (id) VALUES (?)"), (id,)).execute().await.map(drop)
}

async fn ids(mut db: impl Executor, table: &str) -> Result<Vec<u8>> {
    db.query(format!("SELECT id FROM {table} ORDER BY id"), ()).all().await
}

async fn commit_keeps_and_rollback_or_drop_undoes(server: &Server) -> Result<()> {
    let (table, mut conn) = (server.table("id INT KEY")?, server.connect().await?);
    let mut tx = conn.begin().await?;
    add(&mut tx, &table, 1).await?;
    tx.commit().await?;
    let mut tx = conn.begin().await?;
    add(&mut tx, &table, 2).await?;
    tx.rollback().await?;

    let mut tx = conn.begin().await?;
    add(&mut tx, &table, 3).await?;
    drop(tx);
    // The lock is free, though the connection has not been used again.
    server.run(&format!("SET innodb_lock_wait_timeout = 20; INSERT INTO {table} VALUES (3)"))?;
    conn.begin().await?.commit().await?;
    assert_eq!(ids(&mut conn, &table).await?, [1, 3]);
    Ok(())
}

async fn savepoints_nest(server: &Server) -> Result<()> {
    let (table, mut conn) = (server.table("id INT KEY")?, server.connect().await?);
    let mut tx = conn.begin().await?;
    let mut kept = tx.savepoint().await?;
    add(&mut kept, &table, 1).await?;
    add(&mut kept.savepoint().await?, &table, 2).await?;
    kept.commit().await?;
    let mut undone = tx.savepoint().await?;
    let mut inner = undone.savepoint().await?;
    add(&mut inner, &table, 3).await?;
    inner.commit().await?;
    undone.rollback().await?;
    add(&mut tx, &table, 4).await?;
    tx.commit().await?;
    assert_eq!(ids(&mut conn, &table).await?, [1, 4]);
    Ok(())
}

async fn characteristics_hold_for_one_transaction(server: &Server) -> Result<()> {
    let table = server.table("id INT KEY")?;
    let (mut conn, mut other) = (server.connect().await?, server.connect().await?);
    let new = TransactionOptions::new;
    // Whether it sees a row committed after it began, and one after its first read.
    for (options, sees) in [
        (new().isolation(Isolation::ReadCommitted), [true, true]),
        (new(), [true, false]),
        (new().isolation(Isolation::RepeatableRead).consistent_snapshot(), [false, false]),
    ] {
        let mut tx = conn.begin_with(options).await?;
        for (id, is_seen) in (1..).zip(sees) {
            add(&mut other, &table, id).await?;
            assert_eq!(ids(&mut tx, &table).await?.contains(&id), is_seen, "{options:?}");
        }
        tx.commit().await?;
        other.query(format!("DELETE FROM {table}"), ()).execute().await?;
    }
    let mut tx = conn.begin_with(new().read_only()).await?;
    assert_eq!(add(&mut tx, &table, 1).await.unwrap_err().class(), Some(ErrorClass::ReadOnly));
    tx.commit().await?;
    add(&mut conn, &table, 1).await
}

async fn a_failed_statement_leaves_the_transaction_open(server: &Server) -> Result<()> {
    let (table, mut conn) = (server.table("id INT KEY")?, server.connect().await?);
    let mut tx = conn.begin().await?;
    add(&mut tx, &table, 1).await?;
    assert_eq!(add(&mut tx, &table, 1).await.unwrap_err().code(), Some(codes::DUPLICATE_ENTRY));
    add(&mut tx, &table, 2).await?;
    tx.commit().await?;
    assert_eq!(ids(&mut conn, &table).await?, [1, 2]);
    Ok(())
}

async fn an_implicit_commit_ends_the_guard(server: &Server) -> Result<()> {
    let (table, mut conn) = (server.table("id INT KEY")?, server.connect().await?);
    let commits = server.create("PROCEDURE", "() COMMIT")?;
    let fails_after_committing = format!("CREATE TABLE {table} (id INT)");
    let statements = [
        format!("ALTER TABLE {table} COMMENT 'x'"),
        format!("CALL {commits}()"),
        fails_after_committing,
    ];
    for (id, sql) in (1..).zip(statements) {
        let mut tx = conn.begin().await?;
        add(&mut tx, &table, id).await?;
        assert_eq!(tx.query(sql, ()).execute().await.is_ok(), id < 3);
        let refusal = add(&mut tx, &table, 99).await.unwrap_err();
        assert!(refusal.message().starts_with("the transaction has ended"), "{refusal}");
        tx.rollback().await.expect_err("nothing was undone");
    }
    assert_eq!(ids(&mut conn, &table).await?, [1, 2, 3]);
    Ok(())
}

async fn sql_cannot_end_the_transaction_behind_the_guard(server: &Server) -> Result<()> {
    let mut conn = Conn::connect(server.options().multi_statements(true)).await?;
    let mut tx = conn.begin().await?;
    for sql in [
        "COMMIT",
        "begin",
        "LOCK TABLES t READ",
        "SET autocommit = 1",
        "DO 1; ROLLBACK WORK",
        "DROP TABLE IF EXISTS nothing; DO 1",
    ] {
        assert_eq!(
            tx.query(sql, ()).execute().await.unwrap_err().kind(),
            ErrorKind::Usage,
            "{sql}"
        );
    }
    tx.commit().await?;
    conn.query("BEGIN", ()).execute().await?;
    assert_eq!(conn.begin().await.unwrap_err().kind(), ErrorKind::Usage);
    Ok(())
}

/// Has `tx` lose a deadlock against a larger transaction.
async fn deadlock(server: &Server, tx: &mut Transaction<'_>, table: &str) -> Result<Error> {
    let lock = |id| format!("UPDATE {table} SET n = n + 1 WHERE id = {id}");
    let mut rival = server.connect().await?;
    rival.query("BEGIN", ()).execute().await?;
    for _ in 0..20 {
        rival.query(lock(2), ()).execute().await?;
    }
    tx.query(lock(1), ()).execute().await?;
    let first = lock(1);
    let rival = spawn(async move {
        rival.query(first, ()).execute().await?;
        rival.query("ROLLBACK", ()).execute().await
    });
    let error = tx.query(lock(2), ()).execute().await.unwrap_err();
    rival.await.map(|_| error)
}

fn two_rows(server: &Server) -> Result<String> {
    let table = server.table("id INT KEY, n INT DEFAULT 0")?;
    server.run(&format!("INSERT INTO {table} (id) VALUES (1), (2)")).map(|()| table)
}

async fn a_deadlock_in_a_savepoint_ends_everything_and_keeps_its_cause(
    server: &Server,
) -> Result<()> {
    let (table, mut conn) = (two_rows(server)?, server.connect().await?);
    let mut tx = conn.begin().await?;
    add(&mut tx, &table, 3).await?;
    let mut inner = tx.savepoint().await?;
    let errors = [
        deadlock(server, &mut inner, &table).await?,
        inner.rollback().await.unwrap_err(),
        add(&mut tx, &table, 4).await.unwrap_err(),
        tx.commit().await.unwrap_err(),
    ];
    assert_eq!(errors.map(|error| error.class()), [Some(ErrorClass::Deadlock); 4]);
    assert_eq!(ids(&mut conn, &table).await?, [1, 2]);
    Ok(())
}

async fn the_closure_runs_again_after_a_deadlock(server: &Server) -> Result<()> {
    let (table, mut conn) = (two_rows(server)?, server.connect().await?);
    let attempts = AtomicU32::new(1);
    let work = async |tx: &mut Transaction<'_>| -> Result<u8, Box<dyn std::error::Error>> {
        let attempt = attempts.fetch_add(1, Relaxed) as u8;
        add(&mut *tx, &table, 10 + attempt).await?;
        match attempt {
            1 => Err(deadlock(server, tx, &table).await?.to_string().into()),
            // A closure that swallows the deadlock commits nothing either.
            2 => Ok(deadlock(server, tx, &table).await.map(|_| 0)?),
            _ => Ok(attempt),
        }
    };
    assert_eq!(conn.transaction(TransactionOptions::new(), work).await.unwrap(), 3);
    assert_eq!(ids(&mut conn, &table).await?, [1, 2, 13]);
    Ok(())
}

async fn the_closure_gives_up_on_lock_timeouts_and_at_once_on_other_errors(
    server: &Server,
) -> Result<()> {
    let (table, mut conn) = (two_rows(server)?, server.connect().await?);
    let times_out = "() SIGNAL SQLSTATE 'HY000' SET MYSQL_ERRNO = 1205";
    let times_out = format!("CALL {}()", server.create("PROCEDURE", times_out)?);
    for (sql, code, runs) in [(&*times_out, codes::LOCK_WAIT_TIMEOUT, 3), ("BAD", 1064, 1)] {
        let count = AtomicU32::new(0);
        let outcome = conn.transaction(TransactionOptions::new().attempts(3), async |tx| {
            count.fetch_add(1, Relaxed);
            add(&mut *tx, &table, 3).await?;
            tx.query(sql, ()).execute().await
        });
        assert_eq!((outcome.await.unwrap_err().code(), count.load(Relaxed)), (Some(code), runs));
    }
    assert_eq!(ids(&mut conn, &table).await?, [1, 2]);
    Ok(())
}

async fn a_transaction_dropped_at_any_point_is_whole_or_absent(server: &Server) -> Result<()> {
    let (table, wire) = (server.table("id INT")?, Wire::new(Pace::Full));
    let mut conn = wire.connect(server.options()).await?;
    for halts in 1.. {
        wire.set_pace(Pace::Halting(1));
        let work = conn.transaction(TransactionOptions::new(), async |tx| {
            add(&mut *tx, &table, 1).await?;
            add(tx, &table, 2).await
        });
        let outcome = wire.cut_short(halts, work).await;
        wire.set_pace(Pace::Full);
        assert_in_step(&mut conn).await?;
        assert!(!conn.session().status().contains(Status::IN_TRANSACTION), "at {halts}");
        let done = conn.query(format!("DELETE FROM {table}"), ()).execute().await?;
        assert!(matches!((&outcome, done.rows_affected()), (_, 2) | (None, 0)), "at {halts}");
        if outcome.transpose()?.is_some() {
            break;
        }
    }
    Ok(())
}

async fn the_closure_does_not_run_again_after_ddl_has_committed(server: &Server) -> Result<()> {
    let (table, busy) = (server.table("id INT")?, server.table("id INT")?);
    let mut rival = server.connect().await?;
    let mut holder = rival.begin().await?;
    ids(&mut holder, &busy).await?;
    let mut conn = Conn::connect(server.options().session_variable("lock_wait_timeout", 1)).await?;
    let outcome = conn.transaction(TransactionOptions::new(), async |tx| {
        add(&mut *tx, &table, 1).await?;
        tx.query(format!("TRUNCATE {busy}"), ()).execute().await
    });
    assert_eq!(outcome.await.unwrap_err().code(), Some(codes::LOCK_WAIT_TIMEOUT));
    assert_eq!(ids(conn, &table).await?, [1]);
    Ok(())
}

async fn no_transaction_is_left_chained_to_the_last(server: &Server) -> Result<()> {
    let (table, options) = (server.table("id INT")?, server.options());
    let mut conn = Conn::connect(options.session_variable("completion_type", "CHAIN")).await?;
    conn.begin().await?.commit().await?;
    add(&mut conn, &table, 1).await?;
    conn.begin().await?.rollback().await?;
    add(&mut conn, &table, 2).await?;
    assert_eq!(ids(server.connect().await?, &table).await?, [1, 2]);
    Ok(())
}
