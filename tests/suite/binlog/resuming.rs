//! Where a stream goes on from, and where it refuses to.

use std::time::Duration;

use mysql_driver::Result;
use mysql_driver::binlog::{BinlogOptions, Change, Checkpoint};

use super::{Stream, all, now, open, rows};
use crate::support::{Server, Throwaway, sleep};

/// The place after the next transaction, as a user would have stored it.
async fn after_next_commit(mut stream: Stream) -> Result<Checkpoint> {
    loop {
        if let Change::Commit(checkpoint) = stream.next().await?.expect("the log has ended") {
            return checkpoint.to_string().parse();
        }
    }
}

fn reset_log(server: &Server) -> Result<()> {
    server.run(if server.is_modern_mysql() {
        "RESET BINARY LOGS AND GTIDS"
    } else {
        "RESET MASTER"
    })
}

pub(super) async fn signal_readers(server: &Server, kill: &str) -> Result<()> {
    let mut conn = server.connect().await?;
    let readers = "SELECT id FROM information_schema.PROCESSLIST WHERE command LIKE 'Binlog Dump%'";
    for id in conn.query(readers, ()).all::<u32>().await? {
        // It may have ended meanwhile.
        _ = conn.query(format!("{kill} {id}"), ()).execute().await;
    }
    Ok(())
}

pub(super) async fn an_interrupted_reply_is_not_the_end(throwaway: &Throwaway) -> Result<()> {
    const COUNT: usize = 100;
    let (server, from) = (throwaway.server(), now(throwaway.server()).await?);
    // Together these are more than the sockets hold, so the server waits between two transactions.
    let view = format!("CREATE OR REPLACE VIEW wide AS SELECT '{}' s;", "x".repeat(200_000));
    server.run(&view.repeat(COUNT))?;
    let stream = open(server.options(), &from).await?;
    sleep(Duration::from_millis(200)).await;
    signal_readers(server, "KILL QUERY").await?;
    assert_eq!(all(stream).await?.len(), 3 * COUNT);
    Ok(())
}

pub(super) async fn the_checkpoint_follows_to_a_new_file(throwaway: &Throwaway) -> Result<()> {
    let (server, from) = (throwaway.server(), now(throwaway.server()).await?);
    let (file, position) = from.position().unwrap();
    server.run("FLUSH BINARY LOGS")?;
    let mut stream = open(server.options(), &Checkpoint::at_position(file, position)).await?;
    let Some(Change::NewFile(moved)) = stream.next().await? else { panic!() };
    let moved = moved.clone();
    assert_eq!(moved.position().unwrap().0, now(server).await?.position().unwrap().0);
    server.run("CREATE TABLE follows (n INT)")?;
    assert_eq!(
        all(open(server.options(), &moved).await?).await?,
        ["begin", "CREATE TABLE", "commit"]
    );
    Ok(())
}

pub(super) async fn a_log_that_was_reset_is_refused(throwaway: &Throwaway) -> Result<()> {
    let server = throwaway.server();
    let oldest =
        || Stream::connect(server.options(), BinlogOptions::new().from_start().stop_at_end());
    signal_readers(server, "KILL").await?;
    reset_log(server)?;
    if !server.is_mariadb() {
        // As restoring a dump does.
        server.run("SET GLOBAL gtid_purged = 'aaaaaaaa-aaaa-aaaa-aaaa-aaaaaaaaaaaa:1-100'")?;
    }
    server.run("CREATE TABLE reset_1 (n INT); CREATE TABLE reset_2 (n INT)")?;
    let stored = after_next_commit(oldest().await?).await?;
    assert_eq!(
        all(open(server.options(), &stored).await?)
            .await?
            .iter()
            .filter(|change| *change == "commit")
            .count(),
        1
    );

    // Files are told apart by the second in which they were begun.
    sleep(Duration::from_millis(1100)).await;
    reset_log(server)?;
    server.run("CREATE TABLE reset_3 (n INT); CREATE TABLE reset_4 (n INT)")?;
    let error = all(open(server.options(), &stored).await?).await.unwrap_err();
    assert!(error.message().contains("the log has been reset"), "{error}");
    Ok(())
}

pub(super) async fn a_new_log_with_the_same_gtids_is_refused(throwaway: &Throwaway) -> Result<()> {
    let server = throwaway.server();
    server.run("CREATE TABLE again (n INT)")?;
    let insert = |numbers: std::ops::Range<u8>| {
        server.run(&String::from_iter(numbers.map(|n| format!("INSERT INTO again VALUES ({n});"))))
    };
    // The second time, the new file has the same name, size and most likely second as the old.
    for (rotates_again, rotates_after) in [(false, false), (true, false), (true, true)] {
        signal_readers(server, "KILL").await?;
        reset_log(server)?;
        server.run("FLUSH BINARY LOGS")?;
        let start = now(server).await?;
        insert(1..4)?;
        let mut stream = open(server.options(), &start).await?;
        while stream.next().await?.is_some() {}
        let stored = [stream.checkpoint().clone(), now(server).await?];
        reset_log(server)?;
        rotates_again.then(|| server.run("FLUSH BINARY LOGS")).transpose()?;
        insert(11..14)?;
        if rotates_after {
            server.run("FLUSH BINARY LOGS; FLUSH BINARY LOGS")?;
        }
        insert(14..16)?;
        // One from "now" has no last event to be told by.
        for stored in &stored[..if rotates_again { 1 } else { 2 }] {
            let mut stream = open(server.options(), &stored.to_string().parse()?).await?;
            for _ in 0..3 {
                let error = stream.next().await.expect_err("rows were passed over");
                assert!(error.message().contains("reset"), "{error}");
            }
        }
    }
    Ok(())
}

pub(super) async fn transactions_without_gtids_are_not_passed_over(
    throwaway: &Throwaway,
) -> Result<()> {
    let server = throwaway.server();
    if server.is_mariadb() {
        // It always assigns them. An empty set there means the very start.
        assert!(now(server).await?.gtids().is_some());
        return Ok(());
    }
    let switch = |modes: [&str; 3]| {
        server.run(&modes.map(|mode| format!("SET GLOBAL gtid_mode = {mode};")).concat())
    };
    signal_readers(server, "KILL").await?;
    server.run("CREATE TABLE anonymous (n INT)")?;
    switch(["ON_PERMISSIVE", "OFF_PERMISSIVE", "OFF"])?;
    reset_log(server)?;
    let stored = now(server).await?;
    assert_eq!(stored.gtids(), None);
    let as_released = stored.to_string().replace("binlog/1", "binlog/1 gtids=").parse()?;
    server.run("INSERT INTO anonymous VALUES (2); INSERT INTO anonymous VALUES (3)")?;
    assert_eq!(rows(open(server.options(), &stored).await?).await?.len(), 2);
    switch(["OFF_PERMISSIVE", "ON_PERMISSIVE", "ON"])?;
    server.run("INSERT INTO anonymous VALUES (4)")?;
    for stored in [stored, as_released] {
        // With GTIDs on, the server refuses to send transactions without one.
        let mut stream = open(server.options(), &stored).await?;
        for _ in 0..3 {
            assert_eq!(stream.next().await.unwrap_err().code(), Some(1236), "{stored}");
        }
    }
    reset_log(server)
}
