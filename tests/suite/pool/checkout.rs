//! Who gets a connection, when, and which.

use std::net::TcpListener;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use mysql_driver::{Delivery, ErrorKind, Executor, Options, Result, codes};

use super::{pool_of_one, session_id, until_at_rest};
use crate::support::{
    Pace, Pool, Server, Wire, eventually, packet, poll_at_most, sleep, spawn, until_gone,
};

test_on_every_server!(
    a_clean_checkout_sends_nothing,
    waiters_are_served_in_order_and_pass_their_turn_on,
    a_full_pool_times_out_and_says_so,
    a_wrong_password_fails_at_once,
    a_closed_connection_is_found_without_a_round_trip,
    a_connection_idle_past_the_threshold_is_pinged,
    the_pool_shrinks_to_its_minimum_and_renews_old_connections,
    the_hook_runs_after_connecting_and_after_each_reset,
    closing_waits_for_borrowers_and_refuses_waiters,
    a_statement_runs_on_any_connection,
    a_dead_host_is_passed_over_and_then_left_to_rest,
);
test_without_server!(a_timeout_reports_the_last_connect_error, sizes_are_checked);

const MOMENT: Duration = Duration::from_millis(50);

/// A port on which nothing listens.
fn dead_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

async fn a_clean_checkout_sends_nothing(server: &Server) -> Result<()> {
    let wire = Wire::new(Pace::Full);
    let pool = wire.attach(async { pool_of_one(server.options()) }).await?;
    let echo = async |n: u8| pool.query("SELECT ? + 0", (n,)).one::<u8>().await;
    echo(0).await?;
    wire.take_sent();
    for n in 1..=5 {
        assert_eq!(echo(n).await?, n);
    }
    let commands: Vec<_> = packet::payloads(&wire.take_sent()).iter().map(|sent| sent[0]).collect();
    assert_eq!(commands, [0x17; 5]);
    Ok(())
}

async fn waiters_are_served_in_order_and_pass_their_turn_on(server: &Server) -> Result<()> {
    let (pool, served) = (pool_of_one(server.options())?, Arc::new(Mutex::new(Vec::new())));
    let held = pool.get().await?;
    let mut quitter = Box::pin(pool.get());
    assert!(poll_at_most(1, &mut quitter).await.is_none());
    let mut waiters = Vec::new();
    for number in 0..5 {
        let (own_pool, served) = (pool.clone(), served.clone());
        waiters.push(spawn(async move {
            own_pool.get().await.map(|_conn| served.lock().unwrap().push(number))
        }));
        eventually(async || Ok(pool.statistics().waiting == number + 2)).await?;
    }
    // The quitter is given the turn, and leaves without having looked.
    drop(held);
    drop(quitter);
    for waiter in waiters {
        waiter.await?;
    }
    assert_eq!(*served.lock().unwrap(), [0, 1, 2, 3, 4]);
    assert_eq!(pool.statistics().connects, 1);
    Ok(())
}

async fn a_full_pool_times_out_and_says_so(server: &Server) -> Result<()> {
    let pool = pool_of_one(server.options().acquire_timeout(Duration::from_secs(2)))?;
    let held = pool.get().await?;
    let error = pool.get().await.unwrap_err();
    assert_eq!((error.kind(), error.delivery()), (ErrorKind::Timeout, Some(Delivery::NotSent)));
    assert!(error.message().ends_with("all 1 of the pool's are in use"), "{error}");
    drop(held);
    session_id(&pool).await?;
    assert_eq!((pool.statistics().timeouts, pool.statistics().waiting), (1, 0));
    Ok(())
}

async fn a_timeout_reports_the_last_connect_error() -> Result<()> {
    let options = Options::new().host("127.0.0.1").port(dead_port());
    let pool = pool_of_one(options.acquire_timeout(MOMENT * 10))?;
    for _ in 0..2 {
        let error = pool.get().await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Timeout);
        assert!(error.message().contains("cannot connect to 127.0.0.1"), "{error}");
    }
    assert_eq!(pool.statistics().open, 0);
    Ok(())
}

async fn sizes_are_checked() -> Result<()> {
    for url in ["mysql://?pool-max=0", "mysql://?pool-min=3&pool-max=2"] {
        assert!(Pool::new(url).unwrap_err().message().contains("`pool-max`"));
    }
    Ok(())
}

async fn a_wrong_password_fails_at_once(server: &Server) -> Result<()> {
    let pool = Pool::new(server.options().password("wrong").acquire_timeout(None))?;
    assert_eq!(pool.get().await.unwrap_err().code(), Some(codes::ACCESS_DENIED));
    assert_eq!(pool.statistics().failed_connects, 1);
    Ok(())
}

async fn a_closed_connection_is_found_without_a_round_trip(server: &Server) -> Result<()> {
    for options in server.every_transport() {
        let pool = pool_of_one(options.ping_after(None))?;
        let first = session_id(&pool).await?;
        assert_eq!(session_id(&pool).await?, first);
        // On another thread, so that this runtime has had no chance to notice.
        let (adapter, observer) = (crate::support::Adapter::Blocking, server.options());
        server.run(&format!("KILL {first}"))?;
        std::thread::scope(|scope| {
            let wait = async || {
                until_gone(&mut crate::support::Conn::connect(observer).await?, first).await
            };
            scope.spawn(move || adapter.block_on(Box::pin(wait()))).join().unwrap()
        })?;
        // `get` never retries, so only the checkout can have found it.
        let mut conn = pool.get().await?;
        assert_ne!(conn.query("SELECT CONNECTION_ID()", ()).one::<u32>().await?, first);
    }
    Ok(())
}

async fn a_connection_idle_past_the_threshold_is_pinged(server: &Server) -> Result<()> {
    let wire = Wire::new(Pace::Full);
    let pool = wire.attach(async { pool_of_one(server.options().ping_after(MOMENT)) }).await?;
    session_id(&pool).await?;
    sleep(MOMENT * 2).await;
    wire.take_sent();
    pool.get().await?;
    assert_eq!(packet::payloads(&wire.take_sent()), [[0x0E]]);
    Ok(())
}

async fn the_pool_shrinks_to_its_minimum_and_renews_old_connections(server: &Server) -> Result<()> {
    let pool = Pool::new(server.options().pool_min(2).idle_timeout(MOMENT))?;
    eventually(async || Ok(pool.statistics().idle == 2)).await?;
    drop([pool.get().await?, pool.get().await?, pool.get().await?, pool.get().await?]);
    eventually(async || Ok(pool.statistics().open == 2)).await?;
    sleep(MOMENT * 3).await;
    assert_eq!((pool.statistics().open, pool.statistics().connects), (2, 4));

    let pool = pool_of_one(server.options().max_lifetime(MOMENT))?;
    let first = session_id(&pool).await?;
    sleep(MOMENT).await;
    assert_ne!(session_id(&pool).await?, first);
    Ok(())
}

async fn the_hook_runs_after_connecting_and_after_each_reset(server: &Server) -> Result<()> {
    let runs = Arc::new(AtomicUsize::new(0));
    let pool = Pool::with_setup(server.options().pool_max(1), move |mut conn| {
        let run = runs.fetch_add(1, Relaxed);
        async move {
            conn.query(if run < 2 { "SET @run = ?" } else { "BAD ?" }, (run,)).execute().await?;
            Ok(conn)
        }
    })?;
    let read = async || pool.query("SELECT @run", ()).one::<u8>().await;
    // Naming a user variable counts as a change.
    assert_eq!([read().await?, read().await?], [0, 1]);
    let error = read().await.unwrap_err();
    assert!(error.message().starts_with("the pool's setup failed"), "{error}");
    assert_eq!(pool.statistics().open, 0);
    Ok(())
}

async fn closing_waits_for_borrowers_and_refuses_waiters(server: &Server) -> Result<()> {
    let pool = pool_of_one(server.options())?;
    let mut held = pool.get().await?;
    let waiter = spawn({
        let pool = pool.clone();
        async move { pool.get().await.map(drop) }
    });
    eventually(async || Ok(pool.statistics().waiting == 1)).await?;
    assert!(poll_at_most(1, pool.close()).await.is_none());
    assert_eq!(waiter.await.unwrap_err().kind(), ErrorKind::Closed);

    let id = held.query("SELECT CONNECTION_ID()", ()).one().await?;
    drop(held);
    pool.close().await;
    assert_eq!(session_id(&pool).await.unwrap_err().kind(), ErrorKind::Closed);
    until_gone(&mut server.connect().await?, id).await
}

async fn a_statement_runs_on_any_connection(server: &Server) -> Result<()> {
    async fn run(mut db: impl Executor, statement: &mysql_driver::Statement) -> Result<u8> {
        db.query(statement, (6,)).one().await
    }
    let pool = Pool::new(server.options())?;
    let statement = pool.prepare("SELECT ? + 1").await?;
    let (mut conn, mut tx) = (pool.get().await?, pool.begin().await?);
    assert_eq!(run(&mut conn, &statement).await? + run(&mut tx, &statement).await?, 14);
    assert_eq!((run(&pool, &statement).await?, pool.statistics().open), (7, 3));
    drop((conn, tx));
    until_at_rest(&pool).await
}

async fn a_dead_host_is_passed_over_and_then_left_to_rest(server: &Server) -> Result<()> {
    let url = server.url().replacen('@', &format!("@127.0.0.1:{},", dead_port()), 1);
    let pool = Pool::new(url)?;
    let mut held = Vec::new();
    let start = std::time::Instant::now();
    for _ in 0..4 {
        held.push(pool.get().await?);
    }
    // It rests for at least half a second after each failure.
    let most = 1 + start.elapsed().as_millis() / 500;
    assert!((1..=most).contains(&pool.statistics().failed_connects.into()), "{pool:?}");
    Ok(())
}
