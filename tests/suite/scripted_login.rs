//! Logins that only a scripted peer can stage.

use mysql_driver::{ErrorKind, Result};

use crate::support::{Pace, Peer, Wire, packet};

const NATIVE: &str = "mysql_native_password";
const CACHING_SHA2: &str = "caching_sha2_password";

test_without_server!(
    error_in_place_of_the_greeting_is_the_servers,
    each_switch_is_answered_with_its_own_nonce,
    endless_switches_end_in_an_error,
    hang_up_after_fast_auth_is_no_login,
    dropping_connect_at_any_point_closes_the_socket,
);

async fn error_in_place_of_the_greeting_is_the_servers() -> Result<()> {
    for sequence in [0, 1] {
        let peer = Peer::start(move |script| {
            script.sequence = sequence;
            script.send(b"\xff\x10\x04Too many connections");
        });
        let error = peer.connect().await.unwrap_err();
        assert_eq!((error.kind(), error.code()), (ErrorKind::Server, Some(1040)));
        assert_eq!((error.sqlstate(), error.message()), (None, "Too many connections"));
    }
    Ok(())
}

async fn each_switch_is_answered_with_its_own_nonce() -> Result<()> {
    let hex = |bytes: Vec<u8>| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
    let peer = Peer::start(move |script| {
        script.send(&packet::greeting(0, CACHING_SHA2));
        script.receive();
        // The answers for the password `secret`, worked out with Python's hashlib.
        script.send(&packet::auth_switch(NATIVE, &[b'A'; 20]));
        assert_eq!(hex(script.receive()), "c11a9201c00eb25c21e5ec5236e71d5433e86b6b");
        script.send(&packet::auth_switch(CACHING_SHA2, &[b'B'; 20]));
        assert_eq!(
            hex(script.receive()),
            "f3674b72ad6122afef282460d8a81aeddd8bead5402f5646937f59a8c80d761a"
        );
        script.send_all(&[b"\x01\x03", packet::OK]);
    });
    peer.connect().await.map(drop)
}

async fn endless_switches_end_in_an_error() -> Result<()> {
    let peer = Peer::start(|script| {
        script.send(&packet::greeting(0, NATIVE));
        while script.socket.peek(&mut [0]).is_ok_and(|len| len > 0) {
            script.receive();
            script.send(&packet::auth_switch(NATIVE, packet::NONCE));
        }
    });
    let error = peer.connect().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Protocol);
    assert!(error.message().contains("rounds"), "{error}");
    Ok(())
}

async fn hang_up_after_fast_auth_is_no_login() -> Result<()> {
    let peer = Peer::start(|script| {
        script.send(&packet::greeting(0, CACHING_SHA2));
        script.receive();
        script.send(b"\x01\x03");
    });
    assert_eq!(peer.connect().await.unwrap_err().kind(), ErrorKind::Io);
    Ok(())
}

async fn dropping_connect_at_any_point_closes_the_socket() -> Result<()> {
    for halts in 1.. {
        // Ends only when the client hangs up, and dropping the peer waits for that.
        let peer = Peer::start(|script| {
            script.send(&packet::greeting(0, NATIVE));
            if script.socket.peek(&mut [0]).is_ok_and(|len| len > 0) {
                _ = std::io::Write::write_all(&mut script.socket, &packet::frame(2, packet::OK));
            }
            script.receive_rest();
        });
        let wire = Wire::new(Pace::Halting(1));
        let connecting = wire.connect(peer.options());
        if let Some(connected) = wire.cut_short(halts, connecting).await {
            assert!(halts > 100, "the login took only {halts} steps");
            connected?;
            break;
        }
    }
    Ok(())
}
