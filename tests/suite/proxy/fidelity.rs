//! Logins and commands go as they do on the server itself.

use std::net::TcpStream;
use std::time::Duration;

use mysql_driver::proxy::ProxyOptions;
use mysql_driver::{Capabilities, Result};
use mysql_proto::message::{Greeting, LoginHeader, LoginRequest, Status};

use super::{Rig, ask, test_on_each_server_once};
use crate::support::proxied::RunningProxy;
use crate::support::{Adapter, Script, Server, Throwaway, eventually, packet, sleep, unique_name};

test_on_each_server_once!(
    a_latin1_client_names_its_database,
    an_accounts_limit_is_the_clients_news,
    a_failed_change_of_user_ends_as_on_the_server,
    a_bulk_execution_keeps_its_types_through_a_move,
    a_character_set_that_no_client_may_have_is_named,
    a_statement_that_a_move_left_out_can_be_reset,
);

fn login(database: &[u8], collation: u8, more: Capabilities) -> Vec<u8> {
    let usual =
        Capabilities::PROTOCOL_41 | Capabilities::SECURE_CONNECTION | Capabilities::CONNECT_WITH_DB;
    let capabilities = usual | Capabilities::DEPRECATE_EOF | more;
    let header = LoginHeader { capabilities, max_message: 1 << 24, collation };
    let mut bytes = Vec::new();
    LoginRequest { header, user: b"test", database, ..LoginRequest::default() }
        .encode(&mut bytes)
        .unwrap();
    bytes
}

fn value(raw: &mut Script, sql: &str) -> Vec<u8> {
    ask(raw, &[b"\x03", sql.as_bytes()].concat(), 4)[2][1..].into()
}

async fn a_latin1_client_names_its_database(server: &Server) -> Result<()> {
    let (rig, start) = (Rig::open(server)?, unique_name());
    server.run(&format!("CREATE DATABASE {start}café"))?;
    let name = [start.as_bytes(), b"caf\xE9"].concat();
    let (mut raw, reply) = rig.raw(&login(&name, 8, Capabilities::empty()));
    assert_eq!(reply[0], 0, "{}", String::from_utf8_lossy(&reply));
    ask(&mut raw, b"\x16DO 1", 1);
    for next in [&name[..], b"test", &name] {
        assert_eq!(ask(&mut raw, &[b"\x03USE `", next, b"`"].concat(), 1)[0][0], 0);
        rig.drain();
        assert_eq!(value(&mut raw, "SELECT DATABASE()"), next);
    }
    assert_eq!(rig.entries().moves, 3, "{:?}", rig.running.proxy.backends()[0].stays());
    server.run(&format!("DROP DATABASE {start}café"))
}

async fn an_accounts_limit_is_the_clients_news(server: &Server) -> Result<()> {
    let user = server.create("USER", "WITH MAX_USER_CONNECTIONS 2")?;
    let options = ProxyOptions::new(RunningProxy::front())
        .backend(server.options().user(&user).password("").database(""))
        .health_check(Duration::from_millis(50), Duration::from_secs(5));
    let (rig, mut conns) = (Rig::with(options)?, Vec::new());
    let connect = async || crate::support::Conn::connect(rig.client().database("")).await;
    eventually(async || {
        conns.extend(connect().await.ok());
        Ok(conns.len() == 2)
    })
    .await?;
    let refusal = connect().await.unwrap_err();
    assert!(refusal.code() == Some(1226) && !refusal.message().contains(&user), "{refusal}");
    sleep(Duration::from_millis(200)).await;
    assert!(rig.running.proxy.backends()[0].failure().is_none());
    Ok(())
}

async fn a_failed_change_of_user_ends_as_on_the_server(server: &Server) -> Result<()> {
    let rig = Rig::open(server)?;
    let (mut raw, _) = rig.raw(&login(b"test", 45, Capabilities::empty()));
    ask(&mut raw, b"\x03SET @kept = 1", 1);
    let reply = ask(&mut raw, b"\x11other\0\0no_such_database\0\x2d\0", 1);
    assert_eq!(reply[0][..3], packet::error(1049, "42000", "")[..3]);
    match server.is_mariadb() {
        true => assert_eq!(value(&mut raw, "SELECT CONCAT(DATABASE(), @kept IS NULL)"), b"test1"),
        false => assert_eq!(rig.next_ending().await?.error.unwrap().code(), Some(1049)),
    }
    Ok(())
}

async fn a_bulk_execution_keeps_its_types_through_a_move(server: &Server) -> Result<()> {
    let (rig, table) = (Rig::open(server)?, server.table("n INT")?);
    let (mut raw, _) = rig.raw(&login(b"test", 45, Capabilities::MARIADB_BULK_OPERATIONS));
    ask(&mut raw, format!("\x16INSERT INTO {table} VALUES (?)").as_bytes(), 2);
    let first = ask(&mut raw, b"\xFA\x01\0\0\0\x80\0\x01\0\0\x01\0\x02", 1);
    if !server.is_mariadb() {
        assert_eq!(first[0][..3], packet::error(1047, "08S01", "")[..3]);
        return Ok(());
    }
    rig.drain();
    assert_eq!(ask(&mut raw, b"\xFA\x01\0\0\0\0\0\0\x04\0\x08", 1)[0][..2], [0, 2]);
    assert_eq!(value(&mut raw, &format!("SELECT SUM(n) FROM {table}")), b"15");
    assert_eq!(rig.entries().moves, 1);
    Ok(())
}

async fn a_character_set_that_no_client_may_have_is_named(server: &Server) -> Result<()> {
    const UCS2: u8 = 35;
    let (_, reply) = Rig::open(server)?.raw(&login(b"", UCS2, Capabilities::empty()));
    assert_eq!(reply[..3], packet::error(1231, "42000", "")[..3]);
    Ok(())
}

#[test]
fn a_relayed_setting_shows_in_the_next_greeting() {
    let (server, never) = (Throwaway::start("mariadb11", ""), Duration::from_secs(3600));
    let test = async || {
        let options = ProxyOptions::new(RunningProxy::front()).health_check(never, never);
        let rig = Rig::with(options.backend(server.server().options()))?;
        rig.connect().await?.query("SET GLOBAL autocommit = 0", ()).execute().await?;
        let socket = TcpStream::connect(("127.0.0.1", rig.running.port))?;
        let greeting = Script { socket, sequence: 0 }.receive();
        assert!(!Greeting::decode(&greeting)?.status.contains(Status::AUTOCOMMIT));
        Ok(())
    };
    Adapter::Tokio.block_on(Box::pin(test())).unwrap();
}

/// Oracle's Python connector does that before each execution.
async fn a_statement_that_a_move_left_out_can_be_reset(server: &Server) -> Result<()> {
    let (rig, table) = (Rig::open(server)?, server.table("a INT, b INT")?);
    let (mut raw, _) = rig.raw(&login(b"test", 45, Capabilities::empty()));
    ask(&mut raw, format!("\x16SELECT b FROM {table}").as_bytes(), 2);
    server.run(&format!("ALTER TABLE {table} DROP b"))?;
    rig.drain().until_empty().await;
    assert_eq!(ask(&mut raw, b"\x1A\x01\0\0\0", 1)[0][..3], packet::error(1054, "42S22", "")[..3]);
    server.run(&format!("ALTER TABLE {table} ADD b INT"))?;
    assert_eq!(ask(&mut raw, b"\x1A\x01\0\0\0", 1)[0][0], 0);
    Ok(())
}
