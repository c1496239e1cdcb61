//! A peer that never stops, or claims too much, is refused within a cap on memory.

use std::io::{Read, Write};
use std::iter::{once, repeat, repeat_n};
use std::sync::Arc;

use mysql_blocking::block_on;
use mysql_driver::{Json, Options};
use mysql_proto::binlog::{Dialect, Schema};
use mysql_proto::client::{Client, Config, Event};
use mysql_proto::frame::Compression;
use mysql_proto::script::{Quoting, Splitter};
use mysql_proto::{Error, ErrorKind, server};

use crate::allocator::measure;
use crate::packet::{self, COMPRESS, DEPRECATE_EOF, compressed_frame, frame};

const MIB: isize = 1 << 20;
const FULL: usize = 0xFF_FFFF;
const MAX_ALLOWED_PACKET: usize = 32 << 20;

#[track_caller]
fn assert_refused(cap: isize, why: &str, work: impl FnOnce() -> Error) {
    let mut error = None;
    let peak = block_on(measure(async { error = Some(work()) })).peak;
    let message = error.unwrap().to_string();
    assert!(message.contains(why) && peak < cap, "after {peak} bytes: {message}");
}

/// Gives a client one piece after another, as it asks for them, and runs a query once it is in.
fn play(mut pieces: impl Iterator<Item = Vec<u8>>) -> Error {
    let mut config = Config::new(|_| Ok(()));
    (config.compression, config.max_allowed_packet) = (vec![Compression::Zlib], MAX_ALLOWED_PACKET);
    let (mut client, mut piece) = (Client::new(config), std::io::Cursor::new(Vec::new()));
    loop {
        let outcome = client.step().and_then(|event| match event {
            Event::Ready => client.query("SELECT"),
            Event::Row => client.row().unwrap().decode::<Json<serde_json::Value>>().map(drop),
            Event::NeedInput => {
                client.sent(client.pending_output().len());
                if piece.position() == piece.get_ref().len() as u64 {
                    piece = std::io::Cursor::new(pieces.next().unwrap_or_default());
                }
                let len = piece.read(client.read_space())?;
                client.received(len);
                Ok(())
            }
            _ => Ok(()),
        });
        if let Err(error) = outcome {
            return error;
        }
    }
}

fn login(capabilities: u32) -> impl Iterator<Item = Vec<u8>> {
    let greeting = packet::greeting(capabilities | DEPRECATE_EOF, "mysql_native_password");
    [frame(0, &greeting), frame(2, packet::OK)].into_iter()
}

fn ids_from(first: u8) -> impl Iterator<Item = u8> {
    (0..=u8::MAX).cycle().skip(first.into())
}

/// One message of full frames without end, in small pieces.
fn endless(first: u8) -> impl Iterator<Item = Vec<u8>> {
    let pieces = || repeat_n(vec![1; FULL / 255], 255);
    ids_from(first).flat_map(move |id| once(vec![0xFF, 0xFF, 0xFF, id]).chain(pieces()))
}

fn deflate(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).unwrap()
}

#[test]
fn an_endless_message() {
    assert_refused(MIB, "limit of 1048576", || play(endless(0)));
    // This allocator moves a buffer to grow it, and so holds the old one too.
    assert_refused(70 * MIB, "limit of 33554432", || play(login(0).chain(endless(1))));
}

#[test]
fn an_endless_login_request() {
    let config = Arc::new(server::Config::new(|bytes| {
        bytes.fill(1);
        Ok(())
    }));
    assert_refused(MIB, "limit of 98304", || {
        let mut server = server::Server::new(config, server::Origin::default());
        let mut bytes = endless(1).flatten();
        loop {
            if let Err(error) = server.step() {
                return error;
            }
            server.read_space()[0] = bytes.next().unwrap();
            server.received(1);
        }
    });
}

#[test]
fn a_compression_bomb() {
    let (header, zeros) = (deflate(&[0xFF, 0xFF, 0xFF, 1]), deflate(&vec![0; FULL]));
    let understated = once(compressed_frame(1, 100, &zeros));
    assert_refused(MIB, "compressed", || play(login(COMPRESS).chain(understated)));

    let pairs = repeat([(4, &header), (FULL, &zeros)]).flatten().zip(ids_from(1));
    let frames = pairs.map(|((len, body), id)| compressed_frame(id, len, body));
    assert_refused(100 * MIB, "limit of 33554432", || play(login(COMPRESS).chain(frames)));
}

#[test]
fn a_huge_column_count() {
    let count = once(frame(1, b"\xfe\0\0\0\0\x01\0\0\0"));
    assert_refused(MIB, "columns", || play(login(0).chain(count)));

    let name = [&b"\xfd\0\0\x01"[..], &[b'a'; 1 << 16]].concat();
    let wide = [b"\x03def\0\0\0", &name[..], &packet::column("")[8..]].concat();
    let columns = once(frame(1, b"\xfc\xff\xff")).chain(ids_from(2).map(|id| frame(id, &wide)));
    assert_refused(200 * MIB, "67108864", || play(login(0).chain(columns)));
}

#[test]
fn deeply_nested_json() {
    let row = [&b"\xfd\0\0\x01"[..], &[b'['; 1 << 16]].concat();
    let reply = [frame(1, &[1]), frame(2, &packet::column("j")), frame(3, &row)];
    assert_refused(MIB, "recursion limit", || play(login(0).chain(reply)));
}

#[test]
fn an_endless_auth_exchange() {
    let switch = packet::auth_switch("mysql_native_password", packet::NONCE);
    let switches = ids_from(2).step_by(2).map(|id| frame(id, &switch));
    assert_refused(MIB, "32", || play(login(0).take(1).chain(switches)));
}

#[test]
fn an_option_file_that_includes_itself() {
    let path = format!("{}/itself.{}.cnf", env!("CARGO_TARGET_TMPDIR"), std::process::id());
    std::fs::write(&path, format!("!include {path}\n")).unwrap();
    assert_refused(MIB, "includes itself", || Options::from_option_file(&path).unwrap_err());
    std::fs::remove_file(path).unwrap();
}

#[test]
fn a_script_whose_quote_never_closes() {
    assert_refused(2100 * MIB, "longer than 1 GiB", || {
        let (mut splitter, filler) = (Splitter::new(), vec![b'x'; 1 << 20]);
        let mut pieces = once(&b"SELECT '"[..]).chain(repeat_n(&filler[..], 1100));
        let refusal = pieces.find_map(|piece| {
            splitter.feed(piece).and_then(|()| splitter.next(Quoting::default()).map(drop)).err()
        });
        refusal.unwrap()
    });
}

#[test]
fn a_table_with_more_than_any_server_allows() {
    let many = |part: &str| Vec::from_iter((0..20_000).map(|n| part.replace('#', &n.to_string())));
    for (parts, why) in
        [(many("c# INT"), "too many columns"), (many("KEY k# (a)"), "too many keys")]
    {
        let create = format!("CREATE TABLE t (a INT, {})", parts.join(", "));
        assert_refused(32 * MIB, why, || {
            let mut schema =
                Schema::new(Dialect { is_mariadb: false, version: 80_400, folds_case: false });
            schema.define_database("d", "utf8mb4");
            schema.define_table("d", "t", &create);
            Error::new(ErrorKind::Protocol, schema.ensure_known("d", "t").unwrap_err().to_owned())
        });
    }
}
