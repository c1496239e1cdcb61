//! What each adapter does with its socket.

use mysql_driver::{ErrorKind, Result};

use crate::support::{Conn, Pace, Peer, Wire, packet, unique_name};

test_without_server!(
    close_and_drop_say_goodbye,
    dropping_close_at_any_point_closes_the_socket,
    refusal_during_a_long_write_gives_the_servers_error,
);
#[cfg(unix)]
test_without_server!(dialled_sockets_have_nodelay, missing_socket_is_named);

const QUIT: &[u8] = b"\x01\0\0\0\x01";

/// The adapters keep their sockets to themselves, so this looks among the process's descriptors.
#[cfg(unix)]
async fn dialled_sockets_have_nodelay() -> Result<()> {
    let peer = Peer::start(|script| {
        script.log_in(0);
        script.receive_rest();
    });
    let _conn = peer.connect().await?;
    let mut found = Vec::new();
    for entry in std::fs::read_dir("/dev/fd")? {
        let number = entry?.file_name().to_string_lossy().parse().unwrap();
        // SAFETY: it is only asked for its address, which fails harmlessly if another thread has
        // closed it. The one that matches is held open by `_conn`.
        #[expect(unsafe_code)]
        let descriptor = unsafe { std::os::fd::BorrowedFd::borrow_raw(number) };
        let socket = socket2::SockRef::from(&descriptor);
        if socket.peer_addr().is_ok_and(|address| address.as_socket() == Some(peer.address())) {
            found.push(socket.tcp_nodelay()?);
        }
    }
    assert_eq!(found, [true]);
    Ok(())
}

#[cfg(unix)]
async fn missing_socket_is_named() -> Result<()> {
    let path = format!("/tmp/{}.sock", unique_name());
    let error = Conn::connect(mysql_driver::Options::new().socket(&path)).await.unwrap_err();
    assert!(error.kind() == ErrorKind::Io && error.message().contains(&path), "{error:?}");
    Ok(())
}

async fn close_and_drop_say_goodbye() -> Result<()> {
    for is_explicit in [true, false] {
        let peer = Peer::start(|script| {
            script.log_in(0);
            assert_eq!(script.receive_rest(), QUIT);
        });
        let conn = peer.connect().await?;
        if is_explicit {
            conn.close().await?;
        }
    }
    Ok(())
}

async fn dropping_close_at_any_point_closes_the_socket() -> Result<()> {
    for halts in 1..=QUIT.len() {
        let peer = Peer::start(|script| {
            script.log_in(0);
            assert!(QUIT.starts_with(&script.receive_rest()));
        });
        let wire = Wire::new(Pace::Halting(1));
        let conn = wire.connect(peer.options()).await?;
        assert!(wire.cut_short(halts, conn.close()).await.is_none());
    }
    Ok(())
}

async fn refusal_during_a_long_write_gives_the_servers_error() -> Result<()> {
    let peer = Peer::start(|script| {
        script.log_in(0);
        script.receive_raw(4);
        script.send_raw(&packet::frame(1, &packet::error(1153, "08S01", "Too big")));
    });
    let mut conn = peer.connect().await?;
    let error = conn.query(" ".repeat(20 << 20), ()).execute().await.unwrap_err();
    assert_eq!(error.code(), Some(1153), "{error:?}");
    assert!(conn.is_closed());
    Ok(())
}
