//! Chunks that go before the one in front of them is answered.

use std::time::Duration;

use mysql_driver::{ErrorClass, ErrorKind, Executor, Insert, Result, Status};

use crate::support::random::Rng;
use crate::support::{Conn, Pace, Server, Wire, assert_in_step, session_status, spawn};

test_on_every_server!(
    twelve_megabytes_take_a_few_round_trips,
    generated_batches_end_as_they_do_one_chunk_at_a_time,
    a_batch_that_is_dropped_leaves_a_first_part_and_no_transaction,
    a_lock_that_stays_ends_the_batch,
    a_cancel_ends_the_batch_with_a_true_report,
    the_sessions_locks_and_its_way_to_commit_are_left_alone,
);

async fn count(mut db: impl Executor, table: &str) -> Result<u32> {
    db.query(format!("SELECT COUNT(*) FROM {table}"), ()).one().await
}

/// A connection on which a chunk has a few dozen rows.
async fn with_small_chunks(wire: &Wire, server: &Server) -> Result<Conn> {
    wire.connect(server.options().max_allowed_packet(1024)).await
}

async fn twelve_megabytes_take_a_few_round_trips(server: &Server) -> Result<()> {
    let (table, wire) = (server.table("id INT KEY, text TEXT")?, Wire::far());
    let (mut conn, text) = (wire.connect(server.options()).await?, "x".repeat(1900));
    wire.take_round_trips();
    let done = conn.insert_many(&table, (0..6300).map(|id| (id, &text))).await?;
    let round_trips = wire.take_round_trips();
    assert!(round_trips <= 5, "{round_trips}");
    assert_eq!((done.rows_affected(), count(server.connect().await?, &table).await?), (6300, 6300));
    Ok(())
}

async fn generated_batches_end_as_they_do_one_chunk_at_a_time(server: &Server) -> Result<()> {
    let table = server.table("id INT KEY, n INT NOT NULL")?;
    let mut far = with_small_chunks(&Wire::far(), server).await?;
    let mut plain = Conn::connect(server.options().pipelining(false)).await?;
    for seed in 0..16 {
        let rng = &mut Rng::with_seed(seed);
        let mut rows = Vec::from_iter((0..rng.u32(300..900)).map(|id| (id, Some(id))));
        for _ in 0..rng.u8(..3) {
            let at = rng.usize(1..rows.len());
            rows[at] = if rng.bool() { (rng.u32(..at as u32), Some(0)) } else { (at as u32, None) };
        }
        let insert =
            if rng.bool() { Insert::new(&table).keep_going() } else { Insert::new(&table) };
        let mut outcomes = Vec::new();
        for conn in [&mut far, &mut plain] {
            conn.query(format!("DELETE FROM {table}"), ()).execute().await?;
            let outcome = if seed % 2 == 0 {
                conn.insert_many(insert.clone(), &rows).await
            } else {
                let mut tx = conn.begin().await?;
                tx.query(format!("INSERT INTO {table} VALUES (5000, 0)"), ()).execute().await?;
                let outcome = tx.insert_many(insert.clone(), &rows).await;
                tx.commit().await?;
                outcome
            };
            let outcome = outcome.map(|done| done.rows_affected()).map_err(|error| {
                let report = error.batch_report().unwrap();
                let failures = report.failures().iter().map(|(row, why)| (*row, why.code()));
                (Vec::from_iter(failures), report.rows_affected(), report.uncertain())
            });
            let select = format!("SELECT * FROM {table} ORDER BY id");
            let stored: Vec<(u32, u32)> = server.connect().await?.query(select, ()).all().await?;
            outcomes.push((outcome, stored));
        }
        assert_eq!(outcomes[0], outcomes[1], "seed {seed}");
    }
    let undone = session_status(&mut far, "Com_rollback_to_savepoint").await?;
    assert_ne!(undone, 0, "nothing was sent ahead");
    Ok(())
}

async fn a_batch_that_is_dropped_leaves_a_first_part_and_no_transaction(
    server: &Server,
) -> Result<()> {
    let (table, wire) = (server.table("id INT KEY")?, Wire::far());
    let mut conn = with_small_chunks(&wire, server).await?;
    let rows = Vec::from_iter((0..600).map(|id| (if id == 250 { 0 } else { id },)));
    for halts in (1..40).step_by(3) {
        wire.set_pace(Pace::Halting(usize::MAX));
        wire.cut_short(halts, conn.insert_many(&table, &rows)).await;
        wire.set_pace(Pace::Full);
        assert_in_step(&mut conn).await?;
        assert!(!conn.session().status().contains(Status::IN_TRANSACTION), "at {halts}");
        let stored: Vec<u32> =
            conn.query(format!("SELECT id FROM {table} ORDER BY id"), ()).all().await?;
        assert_eq!(stored, Vec::from_iter(0..stored.len() as u32), "at {halts}");
        conn.query(format!("DELETE FROM {table}"), ()).execute().await?;
    }
    Ok(())
}

async fn a_lock_that_stays_ends_the_batch(server: &Server) -> Result<()> {
    let (table, mut rival) = (server.table("id INT KEY")?, server.connect().await?);
    let mut holder = rival.begin().await?;
    holder.query(format!("SELECT * FROM {table} FOR UPDATE"), ()).execute().await?;
    let options = server.options().max_allowed_packet(1024);
    for (options, is_cause) in [
        (options.clone().session_variable("innodb_lock_wait_timeout", 1), true),
        (options.query_timeout(Duration::from_millis(300)), false),
    ] {
        let mut conn = Wire::far().connect(options).await?;
        let rows = (0..4000).map(|id| (id,));
        let error = conn.insert_many(&table, rows).await.unwrap_err();
        let seen =
            (error.class() == Some(ErrorClass::LockTimeout), error.kind() == ErrorKind::Timeout);
        assert_eq!(seen, (is_cause, !is_cause), "{error}");
        let report = error.batch_report().unwrap();
        assert_eq!((report.rows_affected(), report.uncertain()), (0, 0..0));
        assert_in_step(&mut conn).await?;
    }
    Ok(())
}

async fn a_cancel_ends_the_batch_with_a_true_report(server: &Server) -> Result<()> {
    let (table, mut conn) =
        (server.table("id INT KEY")?, with_small_chunks(&Wire::far(), server).await?);
    let mut handle = Some(conn.cancel_handle());
    let rows = (0..100_000).map(|id| {
        if let Some(handle) = handle.take_if(|_| id == 5000) {
            drop(spawn(async move { handle.cancel().await }));
        }
        (id,)
    });
    let error = conn.insert_many(&table, rows).await.unwrap_err();
    assert_eq!(error.class(), Some(ErrorClass::Interrupted), "{error}");
    let (report, stored) =
        (error.batch_report().unwrap(), count(server.connect().await?, &table).await?);
    assert!(
        (report.rows_affected()..=report.uncertain().end).contains(&stored.into()),
        "{stored}: {report:?}"
    );
    Ok(())
}

async fn the_sessions_locks_and_its_way_to_commit_are_left_alone(server: &Server) -> Result<()> {
    let (table, other) = (server.table("id INT")?, server.table("id INT")?);
    let mut conn = with_small_chunks(&Wire::far(), server).await?;
    conn.query("SET completion_type = 'RELEASE'", ()).execute().await?;
    conn.insert_many(&table, (0..2000).map(|id| (id,))).await?;
    conn.query(format!("LOCK TABLES {table} WRITE"), ()).execute().await?;
    conn.insert_many(&table, (0..2000).map(|id| (id,))).await?;
    const NOT_LOCKED: u16 = 1100;
    assert_eq!(count(&mut conn, &other).await.unwrap_err().code(), Some(NOT_LOCKED));
    Ok(())
}
