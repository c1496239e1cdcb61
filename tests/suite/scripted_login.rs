//! Logins that only a scripted peer can stage.

use mysql_driver::{ErrorKind, Result};

use crate::support::Peer;

test_without_server!(error_in_place_of_the_greeting_is_the_servers);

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
