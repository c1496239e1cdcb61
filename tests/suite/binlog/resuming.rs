//! Where a stream goes on from, and where it refuses to.

use std::time::Duration;

use mysql_driver::Result;
use mysql_driver::binlog::{BinlogOptions, Change, Checkpoint};

use super::{Stream, all, now, open};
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

async fn signal_readers(server: &Server, kill: &str) -> Result<()> {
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
