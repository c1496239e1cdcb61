//! A real primary and its replica. Each runtime has a pool that is never told of any change.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use mysql_driver::{Balance, ErrorClass, ErrorKind, Options, Result, Role};

use crate::support::{Adapter, Conn, Pool, Server, Throwaway, eventually, runner, sleep};

#[test]
fn on_mysql() {
    let source = "CHANGE REPLICATION SOURCE TO SOURCE_HOST = '127.0.0.1', SOURCE_PORT = {port},
        SOURCE_USER = 'test', SOURCE_PASSWORD = 'test', SOURCE_AUTO_POSITION = 1, SOURCE_SSL = 1";
    run("mysql9", source);
}

#[test]
fn on_mariadb() {
    let source = "CHANGE MASTER TO MASTER_HOST = '127.0.0.1', MASTER_PORT = {port},
        MASTER_USER = 'test', MASTER_PASSWORD = 'test', MASTER_SSL = 0";
    run("mariadb11", source);
}

fn run(name: &'static str, source: &'static str) {
    runner::watch(name.into(), move || Adapter::Blocking.block_on(Box::pin(story(name, source))));
}

async fn story(name: &'static str, source: &str) -> Result<()> {
    let second = thread::spawn(|| Throwaway::start(name, "--server-id=2"));
    let (first, second) = (Throwaway::start(name, ""), second.join().unwrap());
    let (primary, replica) = (first.server(), second.server());
    let source = source.replace("{port}", &primary.port().to_string());
    replica.run(&format!("SET GLOBAL read_only = 1; {source}; START REPLICA"))?;
    // The account `test` may write to a read-only server.
    primary.run(
        "CREATE TABLE writes (server INT); CREATE USER app IDENTIFIED BY 'pw';
         GRANT ALL ON test.* TO app; FLUSH ENGINE LOGS",
    )?;
    let account = |server: &Server| server.options().user("app").password("pw");
    eventually(async || Ok(Conn::connect(account(replica)).await.is_ok())).await?;
    let options = account(primary).fallback_host("127.0.0.1", replica.port());
    hosts_are_chosen_by_role_and_balance(&options).await?;
    let wrong = Conn::connect(account(replica).target(Role::Primary)).await.unwrap_err();
    assert_eq!(wrong.kind(), ErrorKind::WrongRole);

    let is_over = Arc::new(AtomicBool::new(false));
    let writers = Adapter::ALL.map(|adapter| {
        let (options, is_over) = (options.clone().target(Role::Primary), is_over.clone());
        let written_to = Arc::new(AtomicU32::new(0));
        let report = written_to.clone();
        let work = move || adapter.block_on(Box::pin(write(options, &report, &is_over)));
        (written_to, thread::spawn(work))
    });
    let until_all_write_to = async |server_id| {
        let has_moved = |(to, _): &(Arc<AtomicU32>, _)| to.load(Relaxed) == server_id;
        eventually(async || {
            assert!(writers.iter().all(|(_, thread)| !thread.is_finished()), "a writer failed");
            Ok(writers.iter().all(has_moved))
        })
        .await
    };
    until_all_write_to(1).await?;
    let mut reader = replica.connect().await?;
    eventually(async || reader.query("SELECT COUNT(*) > 0 FROM writes", ()).one().await).await?;

    first.kill();
    replica.run("STOP REPLICA; SET GLOBAL read_only = 0")?;
    until_all_write_to(2).await?;

    // This time the old primary stays up, and answers pings.
    replica.run("SET GLOBAL read_only = 1")?;
    first.restart();
    until_all_write_to(1).await?;

    is_over.store(true, Relaxed);
    writers.into_iter().try_for_each(|(_, thread)| thread.join().unwrap())
}

async fn write(options: Options, written_to: &AtomicU32, is_over: &AtomicBool) -> Result<()> {
    let pool = Pool::new(options.acquire_timeout(None))?;
    while !is_over.load(Relaxed) {
        let insert = "INSERT INTO writes VALUES (LAST_INSERT_ID(@@server_id))";
        match pool.query(insert, ()).execute().await {
            Ok(done) => written_to.store(done.last_insert_id().unwrap() as u32, Relaxed),
            Err(error) => assert!(
                matches!(error.class(), Some(ErrorClass::ConnectionLost | ErrorClass::ReadOnly)),
                "{error:?}"
            ),
        }
        sleep(Duration::from_millis(20)).await;
    }
    Ok(())
}

async fn hosts_are_chosen_by_role_and_balance(options: &Options) -> Result<()> {
    for (role, balance, expected) in [
        (Role::Any, Balance::InOrder, [1, 1, 1, 1]),
        (Role::Any, Balance::RoundRobin, [1, 2, 1, 2]),
        (Role::Any, Balance::LeastBusy, [1, 2, 1, 2]),
        (Role::Replica, Balance::InOrder, [2, 2, 2, 2]),
        (Role::Primary, Balance::RoundRobin, [1, 1, 1, 1]),
    ] {
        let pool = Pool::new(options.clone().target(role).balance(balance))?;
        let mut held = Vec::new();
        for server_id in expected {
            let mut conn = pool.get().await?;
            let reached: u32 = conn.query("SELECT @@server_id", ()).one().await?;
            assert_eq!(reached, server_id, "{role:?}, {balance:?}");
            held.push(conn);
        }
    }
    Ok(())
}
