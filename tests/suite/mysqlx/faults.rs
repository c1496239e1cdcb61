//! Dropped futures, timeouts and lost connections.

use std::time::Duration;

use mysql_driver::{Delivery, ErrorKind, Result};

use super::{both_ways, connect, options};
use crate::support::{Conn, Pace, Pool, Server, Wire, assert_in_step, until_gone};

test_on_every_server!(
    a_future_may_be_dropped_at_any_point if Server::is_modern_mysql,
    a_timeout_stops_the_statement_and_keeps_the_connection if Server::is_modern_mysql,
    an_idle_timeout_is_known_not_to_have_run_anything if Server::is_modern_mysql,
    a_pool_replaces_a_killed_connection if Server::is_modern_mysql,
    a_message_past_the_limit_is_refused if Server::is_modern_mysql,
);

async fn a_future_may_be_dropped_at_any_point(server: &Server) -> Result<()> {
    let (table, wire) = (server.table("n INT")?, Wire::new(Pace::Halting(5)));
    let mut conn = wire.connect(both_ways(server).await?.1).await?;
    let work = async |conn: &mut Conn| {
        let mut tx = conn.begin().await?;
        tx.query(format!("INSERT INTO {table} VALUES (?)"), (1,)).execute().await?;
        tx.query("SELECT 'a', 1 UNION SELECT 'b', 2", ()).all::<(String, u8)>().await
    };
    for halts in 0.. {
        let outcome = wire.cut_short(halts, work(&mut conn)).await;
        assert_in_step(&mut conn).await?;
        assert_eq!(conn.query(format!("SELECT COUNT(*) FROM {table}"), ()).one::<u8>().await?, 0);
        if let Some(rows) = outcome {
            assert_eq!(rows?, [("a".into(), 1), ("b".into(), 2)]);
            break;
        }
    }
    Ok(())
}

async fn a_timeout_stops_the_statement_and_keeps_the_connection(server: &Server) -> Result<()> {
    let mut conn = connect(server).await?;
    let query = conn.query("SELECT 1 FROM mysql.user WHERE SLEEP(100)", ());
    let error = query.timeout(Duration::from_millis(100)).execute().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Timeout, "{error}");
    assert_in_step(&mut conn).await
}

async fn an_idle_timeout_is_known_not_to_have_run_anything(server: &Server) -> Result<()> {
    let mut conn = connect(server).await?;
    conn.query("SET mysqlx_wait_timeout = 1", ()).execute().await?;
    conn.ping().await?;
    until_gone(&mut server.connect().await?, conn.session().connection_id()).await?;
    let error = conn.query("DO 1", ()).execute().await.unwrap_err();
    assert_eq!((error.delivery(), conn.is_closed()), (Some(Delivery::NotSent), true), "{error}");
    Ok(())
}

async fn a_pool_replaces_a_killed_connection(server: &Server) -> Result<()> {
    let pool = Pool::new(options(server).await?.pool_max(1))?;
    let id = || pool.query("SELECT CONNECTION_ID()", ()).idempotent().one::<u32>();
    let killed = id().await?;
    server.run(&format!("KILL {killed}"))?;
    until_gone(&mut server.connect().await?, killed).await?;
    assert_ne!(id().await?, killed);
    Ok(())
}

async fn a_message_past_the_limit_is_refused(server: &Server) -> Result<()> {
    let mut conn = Conn::connect(options(server).await?.max_allowed_packet(4096)).await?;
    let unsent = conn.query("SELECT ?", ("x".repeat(5000),)).execute().await.unwrap_err();
    assert_in_step(&mut conn).await?;
    let unread = conn.query("SELECT REPEAT('x', 5000)", ()).execute().await.unwrap_err();
    assert_eq!([unsent.kind(), unread.kind()], [ErrorKind::TooLarge; 2]);
    Ok(())
}
