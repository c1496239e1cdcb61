//! Timeouts and cancel handles stop a statement on the server, and only that one.

use std::sync::mpsc;
use std::time::Duration;

use mysql_driver::{Delivery, ErrorClass, ErrorKind, Result};

use crate::support::{
    Conn, Peer, Pool, Script, Server, assert_in_step, numbers, packet, sleep, spawn,
};

test_in_every_mode!(a_timeout_stops_the_statement_and_keeps_the_connection);
test_on_every_server!(
    a_timeout_stops_endless_rows_on_every_transport,
    the_option_is_the_default_and_spares_the_transaction,
    an_abandoned_query_keeps_its_timeout,
    a_handle_stops_the_running_statement,
    a_late_kill_never_hits_the_next_statement,
    a_handle_cannot_reach_the_next_borrower,
);
test_without_server!(
    a_kill_that_fails_costs_the_connection,
    behind_a_proxy_the_server_is_asked_who_it_is,
    ping_and_reset_are_bounded,
);

/// Long enough to send a query on a busy machine. A timeout before that closes the connection.
const SOON: Duration = Duration::from_millis(150);

/// An insert that waits for a lock, for as long as the returned connection lives.
async fn stuck(server: &Server) -> Result<(String, Conn)> {
    let insert = format!("INSERT INTO {} VALUES (1)", server.table("id INT KEY")?);
    let mut holder = server.connect().await?;
    holder.query("BEGIN", ()).execute().await?;
    holder.query(&insert, ()).execute().await?;
    Ok((insert, holder))
}

async fn is_running(observer: &mut Conn, sql: &str) -> Result<bool> {
    let mut rows = observer.query("SHOW FULL PROCESSLIST", ()).rows().await?;
    let mut is_found = false;
    while let Some(row) = rows.next().await? {
        is_found |= row.get::<Option<&[u8]>>("Info")? == Some(sql.as_bytes());
    }
    Ok(is_found)
}

async fn a_timeout_stops_the_statement_and_keeps_the_connection(server: &Server) -> Result<()> {
    let ((insert, mut holder), mut conn) = (stuck(server).await?, server.connect().await?);
    let error = conn.query(&insert, ()).timeout(SOON).execute().await.unwrap_err();
    assert_eq!((error.kind(), error.delivery()), (ErrorKind::Timeout, Some(Delivery::Unknown)));
    assert_in_step(&mut conn).await?;
    assert!(!is_running(&mut holder, &insert).await?);

    let error = conn.query(&insert, ()).timeout(Duration::ZERO).execute().await.unwrap_err();
    assert_eq!((error.kind(), error.delivery()), (ErrorKind::Timeout, Some(Delivery::NotSent)));
    assert_in_step(&mut conn).await
}

async fn a_timeout_stops_endless_rows_on_every_transport(server: &Server) -> Result<()> {
    for options in server.every_transport() {
        let mut conn = Conn::connect(options.ask_connection_id(true)).await?;
        // If they compressed well, the sockets would hold more of them than can be read in time.
        let endless = conn.query(format!("SELECT RAND(), RAND() FROM {}", numbers(9)), ());
        assert_eq!(endless.timeout(SOON).execute().await.unwrap_err().kind(), ErrorKind::Timeout);
        assert_in_step(&mut conn).await?;
    }
    Ok(())
}

async fn the_option_is_the_default_and_spares_the_transaction(server: &Server) -> Result<()> {
    let ((insert, _holder), table) = (stuck(server).await?, server.table("id INT")?);
    let pool = Pool::new(server.options().query_timeout(SOON))?;
    let mut tx = pool.begin().await?;
    let slow = format!("INSERT INTO {table} VALUES (SLEEP(0.3))");
    tx.query(slow, ()).timeout(None).execute().await?;
    assert_eq!(tx.query(insert, ()).execute().await.unwrap_err().kind(), ErrorKind::Timeout);
    tx.commit().await?;
    let kept = pool.query(format!("SELECT id FROM {table}"), ()).timeout(None);
    assert_eq!((kept.one::<u8>().await?, pool.statistics().connects), (0, 1));
    Ok(())
}

async fn an_abandoned_query_keeps_its_timeout(server: &Server) -> Result<()> {
    let mut conn = Conn::connect(server.options().multi_statements(true)).await?;
    // The first result is large enough to be sent while the second is still to come.
    let endless = conn.query("SELECT REPEAT('x', 100000); SELECT SLEEP(1000)", ());
    endless.timeout(SOON * 10).rows().await?;
    assert_in_step(&mut conn).await
}

async fn a_handle_stops_the_running_statement(server: &Server) -> Result<()> {
    let ((insert, mut holder), mut conn) = (stuck(server).await?, server.connect().await?);
    let (handle, sql) = (conn.cancel_handle(), insert.clone());
    let canceller = spawn(async move {
        while !is_running(&mut holder, &sql).await? {
            sleep(SOON / 10).await;
        }
        handle.cancel().await.map(|()| holder)
    });
    let error = conn.query(&insert, ()).execute().await.unwrap_err();
    assert_eq!(error.class(), Some(ErrorClass::Interrupted));
    canceller.await?;
    assert_in_step(&mut conn).await
}

async fn a_late_kill_never_hits_the_next_statement(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    let handle = conn.cancel_handle();
    for round in 0..20 {
        // The kill is meant for this statement, and sets out as that ends.
        conn.query("DO 1", ()).execute().await?;
        let (handle, (started, has_started)) = (handle.clone(), smol::channel::bounded(1));
        let cancel = spawn(async move {
            let mut cancel = Box::pin(handle.cancel());
            let early = crate::support::poll_at_most(1, &mut cancel).await;
            started.send(()).await.unwrap();
            if let Some(outcome) = early { outcome } else { cancel.await }
        });
        has_started.recv().await.unwrap();
        sleep(Duration::from_micros(100 * round)).await;
        assert_eq!(conn.query("SELECT SLEEP(0.005)", ()).one::<u8>().await?, 0, "it was woken");
        cancel.await?;
    }
    Ok(())
}

async fn a_handle_cannot_reach_the_next_borrower(server: &Server) -> Result<()> {
    let pool = Pool::new(server.options().pool_max(1))?;
    let handle = pool.get().await?.cancel_handle();
    let cancel = spawn(async move {
        sleep(SOON).await;
        handle.cancel().await
    });
    assert_eq!(pool.query("SELECT SLEEP(0.4)", ()).one::<u8>().await?, 0);
    cancel.await
}

async fn a_kill_that_fails_costs_the_connection() -> Result<()> {
    let peer = Peer::listen(|listener| {
        let mut target = Script::accept(listener);
        target.log_in(0);
        Script::accept(listener).send(&packet::error(1040, "08004", "Too many connections"));
        target.receive_rest();
    });
    let mut conn = peer.connect().await?;
    let error = conn.query("SELECT", ()).timeout(SOON).execute().await.unwrap_err();
    assert_eq!((error.kind(), error.delivery()), (ErrorKind::Timeout, Some(Delivery::Unknown)));
    assert!(error.message().contains("Too many connections") && conn.is_closed(), "{error}");
    Ok(())
}

async fn behind_a_proxy_the_server_is_asked_who_it_is() -> Result<()> {
    let (sender, kills) = mpsc::channel();
    let peer = Peer::listen(move |listener| {
        let accept = |id: &str, name: &str| {
            let mut script = Script::accept(listener);
            script.log_in(packet::DEPRECATE_EOF);
            script.receive();
            let (column, row) = (packet::column("c"), packet::row(&[id, name]));
            script.send_all(&[b"\x02", &column, &column, &row, packet::END]);
            script
        };
        let _target = accept("4242", "one");
        let mut killer = accept("1", "one");
        sender.send(killer.receive()).unwrap();
        killer.send(packet::OK);
        sender.send(accept("1", "another").receive()).unwrap();
    });
    let mut conn = Conn::connect(peer.options().ask_connection_id(true)).await?;
    conn.cancel_handle().cancel().await?;
    assert_eq!(kills.recv().unwrap(), b"\x03KILL QUERY 4242");
    let error = conn.cancel_handle().cancel().await.unwrap_err();
    assert!(error.message().contains("another server"), "{error}");
    assert_eq!(kills.recv().unwrap(), b"\x01", "it should only have said goodbye");
    Ok(())
}

async fn ping_and_reset_are_bounded() -> Result<()> {
    for is_ping in [true, false] {
        let peer = Peer::start(|script| {
            script.log_in(0);
            script.receive_rest();
        });
        let mut conn = Conn::connect(peer.options().connect_timeout(SOON * 10)).await?;
        let outcome = if is_ping { conn.ping().await } else { conn.reset().await };
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Timeout);
        assert!(conn.is_closed());
    }
    Ok(())
}
