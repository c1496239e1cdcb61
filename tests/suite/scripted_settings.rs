//! What connecting sends, and to which of several hosts.

use std::net::TcpListener;
use std::time::Duration;

use mysql_driver::{ErrorKind, Options, Result};

use crate::support::{Conn, Peer, packet};

test_without_server!(
    connecting_runs_no_sql_on_an_unknown_server,
    a_collation_is_set_by_sql_and_not_in_the_login,
    a_silent_setup_runs_into_the_connect_timeout,
    a_silent_host_leaves_time_for_the_next,
    every_hosts_failure_is_reported,
    a_refused_password_is_not_tried_on_other_hosts,
);

const QUIT: &[u8] = b"\x01";

fn then(options: Options, next: &Peer) -> Options {
    options.fallback_host("127.0.0.1", next.address().port())
}

async fn connecting_runs_no_sql_on_an_unknown_server() -> Result<()> {
    let peer = Peer::start(|script| {
        script.log_in(packet::SESSION_TRACK);
        assert_eq!(script.receive(), QUIT);
    });
    peer.connect().await?.close().await
}

async fn a_collation_is_set_by_sql_and_not_in_the_login() -> Result<()> {
    let peer = Peer::start(|script| {
        script.send(&packet::greeting(0, "mysql_native_password"));
        assert_eq!(script.receive()[8], 45, "utf8mb4_general_ci");
        script.send(packet::OK);
        assert_eq!(
            script.receive(),
            b"\x03SET NAMES 'utf8mb4' COLLATE 'utf8mb4_0900_as_ci', @a = 1"
        );
        script.send(packet::OK);
        assert_eq!(script.receive(), QUIT);
    });
    let options = peer.options().collation("utf8mb4_0900_as_ci").session_variable("@a", 1);
    Conn::connect(options).await?.close().await
}

async fn a_silent_setup_runs_into_the_connect_timeout() -> Result<()> {
    let peer = Peer::start(|script| {
        script.log_in(0);
        script.receive_rest();
    });
    let options = peer.options().time_zone("UTC").connect_timeout(Duration::from_secs(1));
    let error = Conn::connect(options).await.unwrap_err();
    assert!(error.kind() == ErrorKind::Timeout && error.message().contains("set up"), "{error}");
    Ok(())
}

async fn a_silent_host_leaves_time_for_the_next() -> Result<()> {
    let silent = Peer::start(|script| _ = script.receive_rest());
    let good = Peer::start(|script| {
        script.log_in(0);
        assert_eq!(script.receive(), QUIT);
    });
    let options = then(silent.options(), &good).connect_timeout(Duration::from_secs(2));
    Conn::connect(options).await?.close().await
}

async fn every_hosts_failure_is_reported() -> Result<()> {
    let full = Peer::start(|script| script.send(b"\xff\x10\x04Too many connections"));
    let hangs_up = Peer::start(|_| {});
    let error = Conn::connect(then(full.options(), &hangs_up)).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Io);
    let (first, second) = (full.address(), hangs_up.address());
    let start = format!("host {first}: ERROR 1040: Too many connections; host {second}: ");
    assert!(error.message().starts_with(&start), "{error}");
    Ok(())
}

async fn a_refused_password_is_not_tried_on_other_hosts() -> Result<()> {
    let refuses = Peer::start(|script| {
        script.send(&packet::greeting(0, "mysql_native_password"));
        script.receive();
        script.send(&packet::error(1045, "28000", "Access denied"));
    });
    let spared = TcpListener::bind("127.0.0.1:0")?;
    let options = refuses.options().fallback_host("127.0.0.1", spared.local_addr()?.port());
    assert_eq!(Conn::connect(options).await.unwrap_err().code(), Some(1045));
    spared.set_nonblocking(true)?;
    assert!(spared.accept().is_err());
    Ok(())
}
