//! Executions that go before the server has named their statement.

use std::collections::BTreeMap;
use std::io::Read;
use std::sync::mpsc;

use mysql_driver::Result;

use crate::support::random::Rng;
use crate::support::{Conn, Pace, Peer, Script, Server, Wire, packet};

test_on_every_server!(
    numbers_that_are_used_up_unseen_cost_only_time,
    a_doubtful_placeholder_waits_for_the_servers_count,
);
test_without_server!(however_statements_are_numbered_each_runs_once_and_in_order);

#[cfg(feature = "servers")]
#[test]
fn a_server_without_room_runs_no_statement_in_place_of_another() {
    use crate::support::{Throwaway, runner::DEFAULT_MODE};
    for name in ["mysql9", "mariadb11"] {
        let private = Throwaway::start(name, "--max-prepared-stmt-count=2");
        private.run(DEFAULT_MODE, |server| Box::pin(log_through_many_statements(server)));
        private.run(DEFAULT_MODE, |server| Box::pin(spare_a_statement_from_sql(server)));
    }
}

async fn log_through_many_statements(server: &Server) -> Result<()> {
    let table = server.table("id INT AUTO_INCREMENT KEY, statement INT, argument INT")?;
    let insert = |n| format!("INSERT INTO {table} (statement, argument) VALUES ({n}, ?)");
    let mut conn = server.connect().await?;
    let mut pipeline = conn.pipeline();
    (0..8).for_each(|n| _ = pipeline.add(insert(n), (n,)));
    pipeline.finish().await?;
    let _held = conn.prepare(&insert(-1)).await;
    for n in 8..12 {
        conn.query(insert(n), (n,)).execute().await?;
    }
    let log = conn.query(format!("SELECT statement, argument FROM {table} ORDER BY id"), ());
    assert_eq!(log.all::<(i32, i32)>().await?, Vec::from_iter((0..12).map(|n| (n, n))));
    conn.reset().await
}

async fn spare_a_statement_from_sql(server: &Server) -> Result<()> {
    let (table, mut conn) = (server.table("id INT")?, server.connect().await?);
    let _held = conn.prepare("DO 1").await?;
    conn.query(format!("PREPARE named FROM 'INSERT INTO {table} VALUES (1)'"), ())
        .execute()
        .await?;
    let mut pipeline = conn.pipeline();
    pipeline.add("DO ?", (1,)).add("DO ? + 1", (1,));
    pipeline.finish().await?;
    conn.query("EXECUTE named", ()).execute().await?;
    assert_eq!(conn.query(format!("SELECT COUNT(*) FROM {table}"), ()).one::<u8>().await?, 1);
    conn.reset().await
}

async fn numbers_that_are_used_up_unseen_cost_only_time(server: &Server) -> Result<()> {
    let (table, mut conn) = (server.table("id INT")?, server.connect().await?);
    for round in 0..4_u32 {
        for _ in 0..round {
            // After this, the server prepares the statement again by itself.
            server.run(&format!("FLUSH TABLES {table}; ALTER TABLE {table} COMMENT '{round}'"))?;
            conn.query(format!("SELECT ? FROM {table}"), ("a",)).execute().await?;
        }
        let mut pipeline = conn.pipeline();
        let numbers = round * 10..round * 10 + 6;
        numbers.clone().for_each(|n| _ = pipeline.add(format!("SELECT {}, ?", n / 2), (n,)));
        for n in numbers {
            assert_eq!(pipeline.next_one::<(u32, u32)>().await?, (n / 2, n));
        }
    }
    Ok(())
}

async fn a_doubtful_placeholder_waits_for_the_servers_count(server: &Server) -> Result<()> {
    let wire = Wire::new(Pace::Full);
    let mut conn =
        wire.connect(server.options().session_variable("sql_mode", "ANSI_QUOTES")).await?;
    for sql in ["SELECT ? /*!999999 , ? */", r#"SELECT ? AS "a\", ? AS "b\""#] {
        for arguments in [&[1][..], &[1, 2]] {
            conn.reset().await?;
            wire.take_sent();
            let _either = conn.query(sql, arguments.to_vec()).execute().await;
            let sent = wire.take_sent();
            let executions = packet::payloads(&sent).into_iter().filter(|one| one[0] == EXECUTE);
            let count = conn.prepare(sql).await.map_or(0, |statement| statement.param_count());
            assert_eq!(executions.count(), usize::from(count == arguments.len()), "{sql}");
        }
    }
    Ok(())
}

const PREPARE: u8 = 0x16;
const EXECUTE: u8 = 0x17;
const CLOSE: u8 = 0x19;

/// A server or proxy that numbers statements as it likes. Each is `DO n, ?`, and is run with a
/// multiple of 100 added to its `n`.
fn play_numbering(script: &mut Script, rng: &mut Rng) -> Vec<u64> {
    let version = if rng.bool() { "11.8.0-MariaDB" } else { "8.4.0" };
    let offered = packet::SESSION_TRACK | packet::CONNECT_ATTRS | packet::DEPRECATE_EOF;
    script.send(&packet::greeting_as(version, offered, "mysql_native_password"));
    script.receive();
    script.send(packet::OK);
    let (reuses_ids, oddness) = (rng.u8(..4) == 0, rng.u8(..5));
    let (mut open, mut count, mut latest, mut ran) = (BTreeMap::new(), 0, 0, Vec::new());
    while script.socket.peek(&mut [0]).is_ok_and(|len| len > 0) {
        let command = script.receive();
        let named = command.get(1..5).map_or(0, |id| u32::from_le_bytes(id.try_into().unwrap()));
        let id = if named == u32::MAX { latest } else { named };
        match command[0] {
            PREPARE if rng.u8(..20) < oddness => {
                count += rng.u32(..2);
                script.send(&packet::error(1142, "42000", "refused"));
            }
            PREPARE => {
                count += 1 + if rng.u8(..10) < oddness { rng.u32(..3) } else { 0 };
                latest = if reuses_ids {
                    (1..).find(|id| !open.contains_key(id)).unwrap()
                } else {
                    count
                };
                let sql = String::from_utf8_lossy(&command[1..]).into_owned();
                let number = sql.strip_suffix(", ?").map(|head| head[3..].parse::<u64>().unwrap());
                let params = u8::from(number.is_some());
                open.insert(latest, number);
                script
                    .send(&[&[0][..], &latest.to_le_bytes(), &[0, 0, params, 0, 0, 0, 0]].concat());
                number.inspect(|_| script.send(&packet::column("?")));
            }
            EXECUTE if open.contains_key(&id) => {
                let argument = u64::from_le_bytes(command[command.len() - 8..].try_into().unwrap());
                assert_eq!(open[&id], Some(argument % 100), "another statement has run");
                ran.push(argument);
                script.send(packet::OK);
            }
            EXECUTE => script.send(&packet::error(1243, "HY000", "unknown")),
            CLOSE => _ = open.remove(&id),
            _ => _ = script.socket.read(&mut [0]),
        }
    }
    ran
}

async fn however_statements_are_numbered_each_runs_once_and_in_order() -> Result<()> {
    let (mut successes, mut queries) = (0, 0);
    for seed in 0..300 {
        let (sender, ran) = mpsc::channel();
        let peer = Peer::start(move |script| {
            sender.send(play_numbering(script, &mut Rng::with_seed(seed))).unwrap();
        });
        let rng = &mut Rng::with_seed(!seed);
        let options = peer.options().check_session(false).statement_cache_size(rng.usize(..8));
        let (mut conn, mut succeeded) = (Conn::connect(options).await?, Vec::new());
        for _ in 0..6 {
            let arguments = Vec::from_iter((0..rng.u8(1..7)).map(|_| {
                queries += 1;
                queries * 100 + rng.u64(1..7)
            }));
            let sql = |argument| format!("DO {}, ?", argument % 100);
            let mut pipeline = conn.pipeline();
            arguments[1..].iter().for_each(|&one| _ = pipeline.add(sql(one), (one,)));
            for &argument in &arguments[1..] {
                succeeded.extend(pipeline.next_done().await.map(|_| argument));
            }
            drop(pipeline);
            let alone = conn.query(sql(arguments[0]), (arguments[0],)).execute().await;
            succeeded.extend(alone.map(|_| arguments[0]));
        }
        assert!(!conn.is_closed(), "seed {seed}");
        drop(conn);
        assert_eq!(ran.recv().unwrap(), succeeded, "seed {seed}");
        successes += succeeded.len() as u64;
    }
    assert!(successes > queries * 4 / 5, "only {successes} of {queries} have run");
    Ok(())
}
