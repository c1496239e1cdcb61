//! What needs a server to itself: its limits and its global counters.

use mysql_driver::{ErrorKind, Result};

use crate::support::runner::DEFAULT_MODE;
use crate::support::{Conn, Server, Throwaway, status, until_gone};

#[test]
fn mysql() {
    check("mysql9");
}

#[test]
fn mariadb() {
    check("mariadb11");
}

fn check(name: &str) {
    let private = Throwaway::start(name, "--max-allowed-packet=1M --max-connections=20");
    private.run(DEFAULT_MODE, |server| Box::pin(goodbye_is_no_abort(server)));
    private.run(DEFAULT_MODE, |server| Box::pin(oversized_command_gives_the_servers_error(server)));
    private.run(DEFAULT_MODE, |server| Box::pin(full_server_says_so(server)));
}

async fn goodbye_is_no_abort(server: &Server) -> Result<()> {
    let mut observer = server.connect().await?;
    let before = status(&mut observer, "Aborted_clients").await?;
    for options in server.every_transport() {
        let (closed, dropped) = (Conn::connect(&options).await?, Conn::connect(&options).await?);
        let ids = [&closed, &dropped].map(|conn| conn.session().connection_id());
        closed.close().await?;
        drop(dropped);
        for id in ids {
            until_gone(&mut observer, id).await?;
        }
        assert_eq!(status(&mut observer, "Aborted_clients").await?, before, "{options:?}");
    }
    // The counter does move: with a reply unread, closing does not wait to say goodbye.
    let mut conn = server.connect().await?;
    let id = conn.session().connection_id();
    drop(conn.query("SELECT 1", ()).rows().await?);
    conn.close().await?;
    until_gone(&mut observer, id).await?;
    assert_ne!(status(&mut observer, "Aborted_clients").await?, before);
    Ok(())
}

async fn oversized_command_gives_the_servers_error(server: &Server) -> Result<()> {
    // The larger cannot fit in the sockets' buffers, so the server hangs up during the write.
    for size in [2 << 20, 20 << 20] {
        let sql = format!("DO '{}'", "x".repeat(size));
        for options in server.every_transport() {
            let mut conn = Conn::connect(&options).await?;
            let error = conn.query(&sql, ()).execute().await.unwrap_err();
            assert_eq!(error.code(), Some(1153), "{error:?} for {size} bytes with {options:?}");
            assert!(conn.is_closed());
        }
    }
    Ok(())
}

async fn full_server_says_so(server: &Server) -> Result<()> {
    let mut held = Vec::new();
    let error = loop {
        match server.connect().await {
            Ok(conn) => held.push(conn),
            Err(error) => break error,
        }
        assert!(held.len() < 30, "the server has no limit");
    };
    assert_eq!((error.kind(), error.code()), (ErrorKind::Server, Some(1040)));
    assert_eq!(error.message(), "Too many connections");
    Ok(())
}
