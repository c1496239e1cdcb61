use std::io::{self, Write};
use std::net::TcpStream;
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use mysql_driver::{ErrorKind, Options, Result, SslMode};

use crate::support::{Conn, Peer, Script, packet};

test_without_server!(
    connect_timeout_covers_every_stage_of_the_login,
    connect_timeout_ends_a_login_that_trickles,
    connect_timeout_covers_a_connector,
    connect_timeout_ends_with_the_login,
    read_timeout_ends_a_reply_that_stalls,
    read_timeout_spares_a_reply_that_trickles,
    write_timeout_ends_a_command_that_is_not_read,
    write_timeout_spares_a_slow_reply,
);

const SHORT: Duration = Duration::from_millis(200);

/// For limits that a peer must keep to, even on a busy machine.
const ROOMY: Duration = Duration::from_millis(1000);

/// `work` must fail for the sake of `option`, and no sooner than `limit`.
async fn assert_times_out<T>(work: impl Future<Output = Result<T>>, option: &str, limit: Duration) {
    let start = Instant::now();
    let error = work.await.map(drop).expect_err(option);
    assert!(error.kind() == ErrorKind::Timeout && error.message().contains(option), "{error:?}");
    assert!(start.elapsed() >= limit, "{option} passed after {:?}", start.elapsed());
}

async fn assert_connect_times_out(options: Options) {
    assert_times_out(Conn::connect(options.connect_timeout(SHORT)), "connect-timeout", SHORT).await;
}

fn greeting(capabilities: u32) -> Vec<u8> {
    packet::frame(0, &packet::greeting(capabilities, "mysql_native_password"))
}

/// Spreads `bytes` over `time`, or until the client hangs up.
fn trickle(script: &mut Script, bytes: &[u8], time: Duration) {
    for byte in bytes {
        thread::sleep(time / bytes.len() as u32);
        if script.socket.write_all(&[*byte]).is_err() {
            return;
        }
    }
}

async fn connect_timeout_covers_every_stage_of_the_login() -> Result<()> {
    for last_words in [Vec::new(), greeting(0)[..9].into(), greeting(0), greeting(packet::SSL)] {
        let peer = Peer::start(move |script| {
            script.send_raw(&last_words);
            script.receive_rest();
        });
        assert_connect_times_out(peer.options().ssl_mode(SslMode::Preferred)).await;
    }
    Ok(())
}

async fn connect_timeout_ends_a_login_that_trickles() -> Result<()> {
    let peer = Peer::start(|script| trickle(script, &greeting(0), SHORT * 25));
    assert_connect_times_out(peer.options()).await;
    Ok(())
}

async fn connect_timeout_covers_a_connector() -> Result<()> {
    let never = |_| std::future::pending::<io::Result<mysql_blocking::Stream<TcpStream>>>();
    assert_connect_times_out(Options::new().connector(never)).await;
    Ok(())
}

#[test]
fn a_blocking_stream_with_a_timeout_of_its_own_keeps_the_deadline() {
    let peer = Peer::start(|script| drop(script.receive_rest()));
    let options = peer.options().connect_timeout(SHORT).connector(|target| async move {
        let socket = TcpStream::connect((target.host, target.port))?;
        socket.set_read_timeout(Some(SHORT / 10))?;
        Ok(mysql_blocking::Stream::new(socket))
    });
    let error = mysql_blocking::Connection::connect(options).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Timeout);
}

async fn connect_timeout_ends_with_the_login() -> Result<()> {
    let peer = Peer::start(|script| {
        script.log_in(0);
        script.receive();
        thread::sleep(ROOMY);
        script.send(packet::OK);
    });
    let mut conn = Conn::connect(peer.options().connect_timeout(ROOMY)).await?;
    conn.query("DO 1", ()).execute().await.map(drop)
}

async fn read_timeout_ends_a_reply_that_stalls() -> Result<()> {
    let peer = Peer::start(|script| {
        script.log_in(0);
        script.receive();
        script.send_raw(&packet::frame(1, packet::OK)[..6]);
        script.receive_rest();
    });
    let mut conn = Conn::connect(peer.options().read_timeout(ROOMY)).await?;
    assert_times_out(conn.ping(), "read-timeout", ROOMY).await;
    assert_eq!(conn.ping().await.unwrap_err().kind(), ErrorKind::Closed);
    Ok(())
}

async fn read_timeout_spares_a_reply_that_trickles() -> Result<()> {
    let peer = Peer::start(|script| {
        script.log_in(0);
        script.receive();
        trickle(script, &packet::frame(1, packet::OK), ROOMY * 5 / 4);
    });
    Conn::connect(peer.options().read_timeout(ROOMY)).await?.ping().await
}

async fn write_timeout_ends_a_command_that_is_not_read() -> Result<()> {
    let (is_running, end) = mpsc::channel::<()>();
    let peer = Peer::start(move |script| {
        script.log_in(0);
        _ = end.recv();
    });
    // Declared after the peer, so that it is dropped first.
    let _is_running = is_running;
    let mut conn = Conn::connect(peer.options().write_timeout(SHORT)).await?;
    let sql = " ".repeat(32 << 20);
    assert_times_out(conn.query(&sql, ()).execute(), "write-timeout", SHORT).await;
    assert!(conn.is_closed());
    Ok(())
}

async fn write_timeout_spares_a_slow_reply() -> Result<()> {
    let peer = Peer::start(|script| {
        script.log_in(0);
        script.receive();
        thread::sleep(SHORT * 2);
        script.send(packet::OK);
    });
    let mut conn = Conn::connect(peer.options().write_timeout(SHORT)).await?;
    conn.query("DO 1", ()).execute().await.map(drop)
}

/// Linux lets one more connection wait than the backlog says. Other systems refuse the rest.
#[cfg(target_os = "linux")]
mod full_backlog {
    use std::os::unix::net::UnixStream;

    use socket2::{SockAddr, Socket, Type};

    use super::*;
    use crate::support::unique_name;

    test_without_server!(tcp_waits_until_the_deadline, a_unix_socket_waits_for_room);

    fn listen(address: &SockAddr) -> io::Result<Socket> {
        let listener = Socket::new(address.domain(), Type::STREAM, None)?;
        listener.bind(address)?;
        listener.listen(0)?;
        Ok(listener)
    }

    async fn tcp_waits_until_the_deadline() -> Result<()> {
        let listener = listen(&std::net::SocketAddr::from(([127, 0, 0, 1], 0)).into())?;
        let address = listener.local_addr()?.as_socket().unwrap();
        let _waiting = TcpStream::connect(address)?;
        let options = Options::new().host("127.0.0.1").port(address.port());
        let connecting = Conn::connect(options.connect_timeout(SHORT));
        assert_times_out(connecting, "connect-timeout", SHORT / 2).await;
        Ok(())
    }

    async fn a_unix_socket_waits_for_room() -> Result<()> {
        let path = format!("/tmp/mysql.{}.sock", unique_name());
        let listener = listen(&SockAddr::unix(&path)?)?;
        let _waiting = UnixStream::connect(&path)?;
        let options = Options::new().socket(&path);
        let connecting = Conn::connect(options.clone().connect_timeout(SHORT));
        assert_times_out(connecting, "queue of connections stayed full", SHORT / 2).await;

        let peer = thread::spawn(move || {
            thread::sleep(SHORT);
            listener.accept()?;
            let refusal = packet::error(1040, "08004", "Too many connections");
            listener.accept()?.0.write_all(&packet::frame(0, &refusal))
        });
        assert_eq!(Conn::connect(options).await.unwrap_err().code(), Some(1040));
        peer.join().unwrap()?;
        Ok(std::fs::remove_file(path)?)
    }
}
