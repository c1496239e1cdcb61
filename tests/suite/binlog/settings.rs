//! Servers whose settings keep changes out of their log.

use mysql_driver::Result;
use mysql_driver::binlog::BinlogOptions;

use super::{Stream, all, now};
use crate::support::Throwaway;

pub(super) const ARGUMENTS: &str = "--binlog-ignore-db=unlogged --log-slave-updates=OFF";

pub(super) async fn what_is_not_logged_is_refused(throwaway: &Throwaway) -> Result<()> {
    let server = throwaway.server();
    server.run("CREATE DATABASE unlogged; CREATE TABLE unlogged.t (n INT)")?;
    let snapshot = BinlogOptions::new().snapshot();
    let error = Stream::connect(server.options(), snapshot.clone()).await.unwrap_err();
    assert!(error.message().contains("binlog-ignore-db leaves out `unlogged`"), "{error}");
    Stream::connect(server.options(), snapshot.filter(|database, _| database == "test")).await?;

    // Only the thread that applies changes is started, so it connects nowhere.
    server.run(if server.is_modern_mysql() {
        "CHANGE REPLICATION SOURCE TO SOURCE_HOST = '127.0.0.1', SOURCE_PORT = 1; START REPLICA SQL_THREAD"
    } else {
        "CHANGE MASTER TO MASTER_HOST = '127.0.0.1', MASTER_PORT = 1; START SLAVE SQL_THREAD"
    })?;
    let error =
        Stream::connect(server.options(), BinlogOptions::new().rows_only()).await.unwrap_err();
    assert!(error.message().contains("does not log what it replicates"), "{error}");
    Stream::connect(server.options(), BinlogOptions::new()).await.map(drop)
}

pub(super) async fn a_memory_table_is_emptied_by_a_restart(throwaway: &Throwaway) -> Result<()> {
    let server = throwaway.server();
    server.run("CREATE TABLE fleeting (n INT) ENGINE = MEMORY")?;
    let options = BinlogOptions::new().from_checkpoint(now(server).await?).stop_at_end();
    throwaway.restart();
    server.run("SELECT * FROM fleeting")?;
    let changes = all(Stream::connect(server.options(), options.rows_only()).await?).await?;
    assert!(changes.contains(&"commit".into()), "{changes:?}");
    Ok(())
}
