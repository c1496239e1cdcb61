//! Bytes exchanged with a real MariaDB 11.8. A round trip alone misses a mistake that the encoder
//! and the decoder share.

use mysql_proto::message::*;
use mysql_proto::value::{Time, Value};

use crate::messages::encoded;

#[test]
fn greeting() {
    let wire = b"\n11.8.9-MariaDB-0+deb13u1 from Debian-log\0!\x01\0\0y58Z>d^+\0\xfe\xff-\x02\0\
        \xff\x81\x15\0\0\0\0\0\0=\0\0\0X]I8wqP|@iop\0mysql_native_password\0";
    let greeting = Greeting {
        version: b"11.8.9-MariaDB-0+deb13u1 from Debian-log",
        connection_id: 289,
        nonce: b"y58Z>d^+X]I8wqP|@iop".to_vec(),
        capabilities: Capabilities::from_bits_retain(0x3D_81FF_FFFE),
        collation: 45,
        status: Status::AUTOCOMMIT,
        auth_plugin: b"mysql_native_password",
    };
    assert_eq!(Greeting::decode(wire).unwrap(), greeting);
    assert_eq!(encoded(|out| greeting.encode(out).unwrap()), wire);
}

#[test]
fn login_request() {
    let scramble = b"\xf0\x8c\xc1\xab\x91\xe1\xfd\xbe\x02\xd8\x8c\xf8\x17\x90\xc4\xa1\xaad\x17\xea";
    let head = [&b"\x08\x82\x88\0\0\0\0\x01-"[..], &[0; 19], b"\x18\0\0\0test\0\x14"].concat();
    let wire = [&head[..], scramble, b"test\0mysql_native_password\0"].concat();
    let capabilities = Capabilities::CONNECT_WITH_DB
        | Capabilities::PROTOCOL_41
        | Capabilities::SECURE_CONNECTION
        | Capabilities::PLUGIN_AUTH
        | Capabilities::SESSION_TRACK
        | Capabilities::MARIADB_EXTENDED_METADATA
        | Capabilities::MARIADB_CACHE_METADATA;
    let request = LoginRequest {
        header: LoginHeader { capabilities, max_message: 1 << 24, collation: 45 },
        user: b"test",
        auth_response: scramble,
        database: b"test",
        auth_plugin: b"mysql_native_password",
        ..LoginRequest::default()
    };
    assert_eq!(encoded(|out| request.encode(out).unwrap()), wire);
}

#[test]
fn ok_eof_and_err() {
    let wire = b"\0\0\0\x02@\0\0\0\x07\x01\x05\x04test";
    let ok = OkPacket::decode(wire, Capabilities::SESSION_TRACK).unwrap();
    assert_eq!(ok.status, Status::AUTOCOMMIT | Status::SESSION_STATE_CHANGED);
    assert_eq!(Vec::from_iter(ok.changes().map(Result::unwrap)), [StateChange::Database(b"test")]);

    let eof = OkPacket::decode_end(b"\xfe\0\0\x02\0", Capabilities::empty()).unwrap();
    assert_eq!(eof, OkPacket { status: Status::AUTOCOMMIT, ..OkPacket::default() });

    let err = ErrPacket::decode(b"\xff\x1e\x04#42S22Unknown column 'x' in 'DO'").unwrap();
    let message = b"Unknown column 'x' in 'DO'";
    assert_eq!(err, ErrPacket { code: 1054, sqlstate: Some(*b"42S22"), message });
}

#[test]
fn prepared_statement() {
    let reply = PrepareOk { statement_id: 36, column_count: 1, param_count: 3, warnings: 0 };
    assert_eq!(encoded(|out| reply.encode(out)), b"\0$\0\0\0\x01\0\x03\0\0\0\0");

    let params = (Time::new(true, 26, 3, 4, 5).unwrap(), Value::Null, u64::MAX);
    let params = encoded(|out| Execute::encode_params(&params, out).unwrap());
    let execute = Command::Execute(Execute { statement_id: 36, flags: 0, params: &params });
    let wire = b"\x17$\0\0\0\0\x01\0\0\0\x02\x01\x0b\0\x06\0\x08\x80\
        \x0c\x01\x01\0\0\0\x02\x03\x04\x05\0\0\0\xff\xff\xff\xff\xff\xff\xff\xff";
    assert_eq!(encoded(|out| execute.encode(out)), wire);
}

#[test]
fn column_definition() {
    let column = ColumnDefinition {
        name: b"j",
        format_name: b"json",
        collation: 224,
        max_length: 436,
        column_type: ColumnType::VAR_STRING,
        decimals: 39,
        ..ColumnDefinition::default()
    };
    assert_eq!(
        encoded(|out| column.encode(Capabilities::MARIADB_EXTENDED_METADATA, out)),
        b"\x03def\0\0\0\x01j\0\x06\x01\x04json\x0c\xe0\0\xb4\x01\0\0\xfd\0\0'\0\0"
    );
}
