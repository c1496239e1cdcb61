//! What is peculiar to one runtime: tokio's budget and lifetime, and smol's lack of a budget.

use std::pin::pin;
use std::task::{Context, Waker};
use std::time::Duration;

use mysql_driver::runtime::Transport;
use mysql_driver::{ErrorKind, Options, Result};
use mysql_smol::server::Mock;
use tokio::runtime::{Builder, Runtime};
use tokio::task::coop::consume_budget;

fn tokio() -> Runtime {
    Builder::new_current_thread().enable_all().build().unwrap()
}

#[test]
fn a_task_without_budget_still_rolls_back() -> Result<()> {
    let mock = Mock::start()?;
    mock.expect("START TRANSACTION").ok();
    mock.expect("ROLLBACK").ok();
    tokio().block_on(async {
        let mut conn = mysql_tokio::Connection::connect(mock.url()).await?;
        let sent = conn.traffic().sent;
        let tx = conn.begin().await?;
        let cx = &mut Context::from_waker(Waker::noop());
        while pin!(consume_budget()).poll(cx).is_ready() {}
        drop(tx);
        let framed = |sql: &str| 5 + sql.len() as u64;
        assert_eq!(conn.traffic().sent - sent, framed("START TRANSACTION") + framed("ROLLBACK"));
        conn.ping().await
    })?;
    mock.verify()
}

#[test]
fn a_pool_outlives_its_runtime() -> Result<()> {
    let mock = Mock::start()?;
    let pool = mysql_tokio::Pool::new(mock.url())?;
    for _ in 0..3 {
        tokio().block_on(async { pool.get().await?.ping().await })?;
    }
    assert_eq!(pool.statistics().connects, 3);
    Ok(())
}

#[test]
fn a_pool_works_beside_the_idle_runtime_that_first_used_it() -> Result<()> {
    let (mock, runtimes) = (Mock::start()?, [tokio(), tokio()]);
    let own_stream = mock.url().parse::<Options>()?.connector(async |to| {
        tokio::net::TcpStream::connect((to.host, to.port)).await.map(mysql_tokio::Stream::new)
    });
    for (options, connects) in [(mock.url().parse()?, 1), (own_stream, 6)] {
        let limit = Duration::from_secs(20);
        let pool = mysql_tokio::Pool::new(options.pool_max(1).acquire_timeout(limit))?;
        // Each leaves the only connection to a task that resets it, and then goes idle.
        for runtime in runtimes.iter().cycle().take(6) {
            mock.expect("SLOW").delay(Duration::from_millis(5)).ok();
            runtime.block_on(pool.query("SLOW", ()).timeout(limit).execute())?;
        }
        assert_eq!(pool.statistics().connects, connects);
        runtimes[0].block_on(pool.close());
    }
    mock.verify()
}

#[test]
fn a_timeout_outside_tokio_is_an_error() -> Result<()> {
    let (mock, runtime) = (Mock::start()?, tokio());
    mock.expect("NEVER").delay(Duration::MAX).ok();
    let options = mock.url().parse::<Options>()?.connect_timeout(None);
    let mut conn = runtime.block_on(mysql_tokio::Connection::connect(options))?;
    let query = conn.query("NEVER", ()).timeout(Duration::from_secs(60));
    assert_eq!(smol::block_on(query.execute()).unwrap_err().kind(), ErrorKind::Usage);
    Ok(())
}

#[test]
fn a_smol_stream_that_never_waits_still_gives_turns() {
    let mut stream = mysql_smol::Stream::new(smol::io::Cursor::new(vec![0; 1000]));
    let cx = &mut Context::from_waker(Waker::noop());
    let polls = Vec::from_iter((0..100).map(|_| stream.poll_read(cx, &mut [0]).is_pending()));
    assert!(polls.contains(&true) && !polls.windows(2).any(|pair| pair == [true, true]));
    assert!((0..100).all(|_| !stream.is_quiet()));
}
