//! Compressed frames that are legal but odd, or broken.

use std::io::Write;

use flate2::write::ZlibEncoder;
use mysql_driver::{Compression, ErrorKind, Result};

use crate::support::packet::{self, compressed_frame};
use crate::support::{Conn, Peer};

test_without_server!(
    inner_frames_may_straddle_deflated_and_stored_ones,
    inner_sequence_ids_are_not_enforced,
    unusual_zlib_header_is_accepted,
    broken_frames_are_protocol_errors,
    server_without_compression_is_spoken_to_plainly,
);

fn deflate(plain: &[u8]) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(plain).unwrap();
    encoder.finish().unwrap()
}

/// The inner frames of a result that holds `hello`.
fn result(sequence_ids: [u8; 4]) -> Vec<u8> {
    let payloads = [&[1][..], &packet::column("v"), &packet::row(&["hello"]), packet::END];
    sequence_ids.into_iter().zip(payloads).flat_map(|(id, body)| packet::frame(id, body)).collect()
}

/// What a query makes of `reply`.
async fn answered_with(reply: Vec<u8>) -> Result<String> {
    let peer = Peer::start(move |script| {
        script.log_in(packet::COMPRESS | packet::DEPRECATE_EOF);
        let query = compressed_frame(0, 0, &packet::frame(0, b"\x03q"));
        assert_eq!(script.receive_raw(query.len()), query);
        script.send_raw(&reply);
    });
    let mut conn = Conn::connect(peer.options().compression([Compression::Zlib])).await?;
    let outcome = conn.query("q", ()).one().await;
    assert_eq!(conn.is_closed(), outcome.is_err());
    outcome
}

async fn inner_frames_may_straddle_deflated_and_stored_ones() -> Result<()> {
    let plain = result([1, 2, 3, 4]);
    for (head, tail) in (1..plain.len()).map(|at| plain.split_at(at)) {
        let deflated = |id, part: &[u8]| compressed_frame(id, part.len(), &deflate(part));
        let deflated_first = [deflated(1, head), compressed_frame(2, 0, tail)];
        let stored_first = [compressed_frame(1, 0, head), deflated(2, tail)];
        assert_eq!(answered_with(deflated_first.concat()).await?, "hello");
        assert_eq!(answered_with(stored_first.concat()).await?, "hello");
    }
    Ok(())
}

async fn inner_sequence_ids_are_not_enforced() -> Result<()> {
    assert_eq!(answered_with(compressed_frame(1, 0, &result([9, 0, 0, 200]))).await?, "hello");
    Ok(())
}

async fn unusual_zlib_header_is_accepted() -> Result<()> {
    let plain = result([1, 2, 3, 4]);
    let mut body = deflate(&plain);
    // A window of 256 bytes, where nearly every encoder declares 32 KiB.
    body[..2].copy_from_slice(b"\x08\x1d");
    assert_eq!(answered_with(compressed_frame(1, plain.len(), &body)).await?, "hello");
    Ok(())
}

async fn broken_frames_are_protocol_errors() -> Result<()> {
    let plain = result([1, 2, 3, 4]);
    let (len, body) = (plain.len(), deflate(&plain));
    let mut wrong_checksum = body.clone();
    *wrong_checksum.last_mut().unwrap() ^= 1;
    for (reply, cause) in [
        (compressed_frame(1, len - 1, &body), "corrupt"),
        (compressed_frame(1, len + 1, &body), "corrupt"),
        (compressed_frame(1, len, &body[..body.len() - 1]), "corrupt"),
        (compressed_frame(1, len, &wrong_checksum), "corrupt"),
        (compressed_frame(1, len, &deflate(&vec![0; 1 << 20])), "corrupt"),
        (compressed_frame(5, len, &body), "out of order"),
    ] {
        let error = answered_with(reply).await.unwrap_err();
        assert!(
            error.kind() == ErrorKind::Protocol && error.message().contains(cause),
            "{error:?}"
        );
    }
    Ok(())
}

async fn server_without_compression_is_spoken_to_plainly() -> Result<()> {
    let peer = Peer::start(|script| {
        script.log_in(0);
        assert_eq!(script.receive(), b"\x0e");
        script.send(packet::OK);
    });
    let mut conn = Conn::connect(peer.options().compression([Compression::Zlib])).await?;
    assert_eq!(conn.session().compression(), None);
    conn.ping().await
}
