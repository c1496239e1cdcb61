//! What an observer hears.

use std::time::Duration;

use mysql_driver::Result;

use crate::support::{Conn, EventLog, Pool, Server, eventually};

test_on_every_server!(each_event_comes_when_it_should);
test_in_every_mode!(a_trace_of_the_packets_holds_no_secret);

async fn each_event_comes_when_it_should(server: &Server) -> Result<()> {
    let log = EventLog::default();
    let hosts =
        format!("mysql://test:test@127.0.0.1:1,127.0.0.1:{}/test?slow-query=200ms", server.port());
    let options = hosts.parse::<mysql_driver::Options>()?.observer(log.clone());
    let kinds = || {
        Vec::from_iter(log.take("").iter().map(|line| line.split(' ').next().unwrap().to_owned()))
    };
    let connects =
        || Vec::from_iter(kinds().into_iter().filter(|kind| kind != "ran" && kind != "slow,"));
    Conn::connect(&options).await?;
    assert_eq!(connects(), ["not", "connected", "failed"]);
    let pool = Pool::new(options.pool_max(1).acquire_timeout(Duration::from_secs(2)))?;
    let mut conn = pool.get().await?;
    assert_eq!(connects(), ["not", "connected", "failed"]);

    conn.query("DO SLEEP(0.25), 'secret'", ()).await?;
    assert!(log.take("slow").iter().any(|line| line.ends_with("DO SLEEP(?.?), ?")));
    conn.query("SELECT CAST('x' AS SIGNED)", ()).await?;
    assert_eq!(log.take("left"), ["left 1 warning(s): SELECT CAST(? AS SIGNED)"]);
    conn.query("SELECT nonsense", ()).await.unwrap_err();
    assert_eq!(log.take("failed"), ["failed with 1054: SELECT nonsense"]);

    pool.get().await.expect_err("the only one is in use");
    assert_eq!(kinds(), ["waited"]);
    let metrics = Vec::from_iter(pool.statistics().metrics().map(|it| it.value));
    assert_eq!(metrics, [0, 1, 0, 1, 0, 1]);
    conn.query("SET @state = 1", ()).await?;
    drop(conn);
    eventually(async || Ok(log.take("reset").len() == 1)).await
}

async fn a_trace_of_the_packets_holds_no_secret(server: &Server) -> Result<()> {
    let log = EventLog::default();
    let mut conn =
        Conn::connect(server.options().trace_packets(true).observer(log.clone())).await?;
    assert!(log.take("connection")[..3].iter().all(|line| line.ends_with("bytes: login")));
    conn.query("SELECT 'secret' UNION SELECT 'secret 2'", ()).await?;
    conn.query("SELECT CONCAT(?)", ("secret",)).await?;
    conn.query("SELECT 'secret' FROM nowhere", ()).await.unwrap_err();
    let lines = log.take("connection");
    let kinds = Vec::from_iter(lines.iter().map(|line| line.split_once("bytes: ").unwrap().1));
    assert_eq!(kinds[..3], ["COM_QUERY SELECT ? UNION SELECT ?", "column count", "definition"]);
    assert_eq!(kinds.iter().filter(|kind| **kind == "row").count(), 3, "{kinds:?}");
    assert!(kinds.ends_with(&["error 1146"]) && !lines.concat().contains("secret"), "{lines:?}");
    Ok(())
}
