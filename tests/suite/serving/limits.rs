//! What one client may take, and the shutdown.

use std::io::Write;
use std::thread;
use std::time::Duration;

use mysql_driver::server::{AllowAnyone, ServerOptions};
use mysql_driver::{ErrorClass, Result, codes};

use super::raw::Raw;
use super::{Running, options, who};
use crate::support::{eventually, packet, spawn};

test_without_server!(
    a_login_is_limited_in_size_and_time,
    connections_and_messages_are_limited,
    an_idle_client_and_one_that_does_not_read_are_dropped,
    a_shutdown_waits_for_transactions_but_not_for_ever,
);

const SHORT: Duration = Duration::from_millis(300);

async fn until_connections(running: &Running, count: usize) -> Result<()> {
    eventually(async || Ok(running.server.connections() == count)).await
}

async fn a_login_is_limited_in_size_and_time() -> Result<()> {
    let answer = Raw::run(&Running::start(options())?, |raw| {
        raw.receive();
        raw.send_raw(&[0, 0, 2, 1]);
        raw.receive()
    })
    .await;
    assert!(answer.starts_with(&packet::error(1153, "08S01", "")));

    Raw::run(&Running::start(options().login_timeout(SHORT))?, |raw| {
        raw.send_raw(&[0, 0, 1, 1]);
        // At this pace the message would take an hour.
        while raw.socket.write_all(&[0]).is_ok() {
            thread::sleep(Duration::from_millis(50));
        }
    })
    .await;
    Ok(())
}

async fn connections_and_messages_are_limited() -> Result<()> {
    let running = Running::start(options().max_connections(1).max_allowed_packet(2000))?;
    let mut conn = running.connect().await?;
    assert_eq!(running.connect().await.unwrap_err().code(), Some(codes::TOO_MANY_CONNECTIONS));
    let error = conn.query("x".repeat(2500), ()).execute().await.unwrap_err();
    assert_eq!(error.code(), Some(codes::PACKET_TOO_LARGE));
    until_connections(&running, 0).await?;
    running.connect().await?.ping().await
}

async fn an_idle_client_and_one_that_does_not_read_are_dropped() -> Result<()> {
    let running = Running::start(options().idle_timeout(SHORT))?;
    let mut conn = running.connect().await?;
    until_connections(&running, 0).await?;
    assert_eq!(conn.ping().await.unwrap_err().class(), Some(ErrorClass::ConnectionLost));

    // Without backpressure these rows would take 30 GB.
    let running = Running::start(ServerOptions::new(AllowAnyone).stall_timeout(SHORT))?;
    let _socket = Raw::run(&running, |raw| {
        Raw::log_in(raw, 0);
        Raw::command(raw, b"\x03count 2000000000");
        raw.socket.try_clone()
    })
    .await?;
    until_connections(&running, 0).await
}

async fn a_shutdown_waits_for_transactions_but_not_for_ever() -> Result<()> {
    let running = Running::start(options())?;
    let (mut idle, mut busy) = (running.connect().await?, running.connect().await?);
    let mut tx = busy.begin().await?;
    let server = running.server.clone();
    let shutdown = spawn(async move { server.shutdown(Duration::MAX).await });
    until_connections(&running, 1).await?;
    assert_eq!(who(&mut idle).await.unwrap_err().class(), Some(ErrorClass::ConnectionLost));
    assert_eq!(running.connect().await.unwrap_err().class(), Some(ErrorClass::ConnectionLost));
    assert_eq!(tx.query("count 2", ()).all::<u8>().await?, [0, 1]);
    tx.commit().await?;
    assert_eq!(shutdown.await, 0);

    let running = Running::start(options())?;
    let mut conn = running.connect().await?;
    let tx = conn.begin().await?;
    assert_eq!(running.server.shutdown(SHORT).await, 1);
    until_connections(&running, 0).await?;
    assert_eq!(tx.commit().await.unwrap_err().class(), Some(ErrorClass::ConnectionLost));
    Ok(())
}
