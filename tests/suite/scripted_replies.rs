//! Replies that are legal but odd, or broken.

use mysql_driver::{ErrorKind, Result};

use crate::support::packet::{self, DEPRECATE_EOF, END, EOF, SESSION_TRACK, column, row};
use crate::support::{Conn, Peer};

test_without_server!(
    long_terminator_ends_the_rows,
    classic_eof_has_warnings_before_status,
    error_at_any_step_ends_only_the_reply,
    hang_up_at_any_byte_is_an_error,
    malformed_replies_close_the_connection,
    wrong_sequence_id_is_refused,
    misnumbered_error_is_the_servers_last_word,
    state_change_flag_may_come_without_changes,
    unknown_tracker_entries_are_skipped,
    columns_may_be_unknown_until_execution,
);

/// A peer that answers each command with the next of `replies`, and then hangs up.
fn replying(capabilities: u32, replies: &[&[&[u8]]]) -> Peer {
    replying_raw(capabilities, replies.iter().map(|payloads| frames(payloads)).collect())
}

fn replying_raw(capabilities: u32, replies: Vec<Vec<u8>>) -> Peer {
    Peer::start(move |script| {
        script.log_in(capabilities);
        for reply in replies {
            script.receive();
            script.send_raw(&reply);
        }
    })
}

fn frames(payloads: &[&[u8]]) -> Vec<u8> {
    (1..).zip(payloads).flat_map(|(id, payload)| packet::frame(id, payload)).collect()
}

async fn assert_closed(conn: &mut Conn) {
    assert!(conn.is_closed());
    assert_eq!(conn.ping().await.unwrap_err().kind(), ErrorKind::Closed);
}

async fn long_terminator_ends_the_rows() -> Result<()> {
    let end = [END, &row(&["Read 1 rows in 0.002 sec."])].concat();
    let peer =
        replying(DEPRECATE_EOF | SESSION_TRACK, &[&[&[1], &column("v"), &row(&["a"]), &end]]);
    let mut conn = peer.connect().await?;
    let mut rows = conn.query("q", ()).rows().await?;
    assert_eq!(rows.next().await?.unwrap().get::<&str>("v")?, "a");
    assert!(rows.next().await?.is_none());
    assert_eq!(rows.finish().await?.info(), "Read 1 rows in 0.002 sec.");
    Ok(())
}

async fn classic_eof_has_warnings_before_status() -> Result<()> {
    // Read as a status, 8 warnings would promise another result.
    let peer = replying(0, &[&[&[1], &column("v"), EOF, b"\xfe\x08\0\x02\0"]]);
    let done = peer.connect().await?.query("q", ()).execute().await?;
    assert_eq!((done.warning_count(), done.status().bits()), (8, 2));
    Ok(())
}

async fn error_at_any_step_ends_only_the_reply() -> Result<()> {
    let error = packet::error(1317, "70100", "Query execution was interrupted");
    let whole = [&[2][..], &column("a"), &column("b"), EOF, &row(&["1", "2"]), b"\xfe\0\0\x0a\0"];
    for steps in 0..=whole.len() {
        let peer = replying(0, &[&[&whole[..steps], &[&error]].concat(), &[packet::OK]]);
        let mut conn = peer.connect().await?;
        let error = conn.query("q", ()).all::<(u8, u8)>().await.unwrap_err();
        assert_eq!((error.code(), error.sqlstate()), (Some(1317), Some("70100")));
        conn.query("q", ()).execute().await?;
    }
    Ok(())
}

async fn hang_up_at_any_byte_is_an_error() -> Result<()> {
    // Even its last message promises more.
    let reply = frames(&[&[1], &column("v"), &row(&["a"]), b"\xfe\0\0\x0a\0\0\0"]);
    for len in 0..=reply.len() {
        let peer = replying_raw(DEPRECATE_EOF, vec![reply[..len].to_vec()]);
        let mut conn = peer.connect().await?;
        assert_eq!(conn.query("q", ()).execute().await.unwrap_err().kind(), ErrorKind::Io);
        assert_closed(&mut conn).await;
    }
    // The same when it is the next call that finds out, as it discards the rest.
    let peer = replying_raw(DEPRECATE_EOF, vec![reply]);
    let mut conn = peer.connect().await?;
    drop(conn.query("q", ()).rows().await?);
    assert_eq!(conn.ping().await.unwrap_err().kind(), ErrorKind::Io);
    Ok(())
}

async fn malformed_replies_close_the_connection() -> Result<()> {
    let v = &column("v");
    let replies: [(&str, &[&[u8]]); 10] = [
        ("an empty message", &[b""]),
        ("a short OK", &[b"\0\xfc"]),
        ("a short ERR", &[b"\xff\x01"]),
        ("an absurd column count", &[b"\xfe\xff\xff\xff\xff\xff\xff\xff\xff"]),
        ("a short definition", &[&[1], &v[..9], END]),
        ("an empty row", &[&[1], v, b"", END]),
        ("a value that runs past its row", &[&[1], v, b"\x05ab", END]),
        ("a huge length", &[&[2], v, v, b"\0\xfe\xff\xff\xff\xff\xff\xff\xff\xff", END]),
        ("a missing value", &[&[2], v, v, &row(&["a"]), END]),
        ("a surplus value", &[&[1], v, &row(&["a", "b"]), END]),
    ];
    for (what, reply) in replies {
        let peer = replying(DEPRECATE_EOF, &[reply]);
        let mut conn = peer.connect().await?;
        let error = conn.query("q", ()).execute().await.expect_err(what);
        assert_eq!(error.kind(), ErrorKind::Protocol, "{what}: {error}");
        assert_closed(&mut conn).await;
    }
    Ok(())
}

async fn wrong_sequence_id_is_refused() -> Result<()> {
    let peer = replying_raw(0, vec![packet::frame(2, packet::OK)]);
    let mut conn = peer.connect().await?;
    let error = conn.ping().await.unwrap_err();
    assert!(error.kind() == ErrorKind::Protocol && error.message().contains("out of order"));
    assert_closed(&mut conn).await;
    Ok(())
}

async fn misnumbered_error_is_the_servers_last_word() -> Result<()> {
    let peer = replying_raw(0, vec![packet::frame(0, &packet::error(9001, "HY000", "Going away"))]);
    let mut conn = peer.connect().await?;
    let error = conn.ping().await.unwrap_err();
    assert_eq!((error.code(), error.message()), (Some(9001), "Going away"));
    assert_closed(&mut conn).await;
    Ok(())
}

async fn state_change_flag_may_come_without_changes() -> Result<()> {
    let reply = [&[1][..], &column("v"), &row(&["a"]), b"\xfe\0\0\x22\x40\0\0"];
    let peer = replying(DEPRECATE_EOF | SESSION_TRACK, &[&reply]);
    assert_eq!(peer.connect().await?.query("q", ()).one::<String>().await?, "a");
    Ok(())
}

async fn unknown_tracker_entries_are_skipped() -> Result<()> {
    let peer =
        replying(SESSION_TRACK, &[&[b"\0\0\0\x02\x40\0\0\0\x0c\x63\x03???\x01\x05\x04shop"]]);
    let mut conn = peer.connect().await?;
    conn.query("q", ()).execute().await?;
    assert_eq!(conn.session().database(), Some("shop"));
    Ok(())
}

async fn columns_may_be_unknown_until_execution() -> Result<()> {
    let prepared = b"\0\x01\0\0\0\0\0\0\0\0\0\0";
    let peer = replying(DEPRECATE_EOF, &[&[prepared], &[&[1], &column("v"), b"\0\0\x01a", END]]);
    let mut conn = peer.connect().await?;
    let statement = conn.prepare("q").await?;
    assert!(statement.columns().is_empty());
    let mut rows = conn.query(&statement, ()).rows().await?;
    assert_eq!(rows.next().await?.unwrap().get::<&str>("v")?, "a");
    Ok(())
}
