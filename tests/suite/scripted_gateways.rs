//! Servers that speak the protocol but are not MySQL or MariaDB. The gateways here greet as the
//! sources of ProxySQL, Vitess and Doris say that they do.

use std::net::TcpListener;

use mysql_driver::server::Mock;
use mysql_driver::{Date, Done, ErrorClass, Result};

use crate::support::packet::{self, CONNECT_ATTRS, OK, SESSION_TRACK};
use crate::support::{Conn, Peer, Pool, Script, TestRuntime, eventually};

test_without_server!(
    a_server_that_refuses_the_check_is_used_without_it,
    a_pool_sends_proxysql_nothing_that_pins_the_session,
    a_pool_closes_what_vitess_cannot_reset,
    no_row_runs_twice_on_a_server_that_answers_only_the_last_statement,
    a_mock_gets_the_sql_that_the_first_release_sent,
    a_promised_result_that_a_kill_has_dropped_is_not_awaited_for_ever,
);

const QUIT: &[u8] = b"\x01";
const RESET: &[u8] = b"\x1f";

fn log_in_as(listener: &TcpListener, version: &str, capabilities: u32) -> Script {
    let mut script = Script::accept(listener);
    script.send(&packet::greeting_as(version, capabilities, "mysql_native_password"));
    script.receive();
    script.send(OK);
    script
}

/// Gives `answer` to each command until the client leaves, and returns the commands.
fn answer_all(mut script: Script, answer: impl Fn(&[u8]) -> Vec<u8>) -> Vec<String> {
    let commands = std::iter::from_fn(|| {
        let command = Some(script.receive()).filter(|command| command != QUIT)?;
        script.send(&answer(&command));
        Some(String::from_utf8_lossy(&command).into_owned())
    });
    commands.collect()
}

async fn a_server_that_refuses_the_check_is_used_without_it() -> Result<()> {
    for refusal in [packet::error(1193, "HY000", "unknown"), OK.into()] {
        let peer = Peer::listen(move |listener| {
            let script = log_in_as(listener, "8.4.0", SESSION_TRACK | CONNECT_ATTRS);
            let answer = |sql: &[u8]| if sql == b"\x03DO 1" { OK.into() } else { refusal.clone() };
            assert_eq!(answer_all(script, answer).len(), 3);
        });
        peer.connect().await?.query("DO 1", ()).execute().await?;
    }
    Ok(())
}

async fn a_pool_sends_proxysql_nothing_that_pins_the_session() -> Result<()> {
    for (version, capabilities) in [("8.4.0", 0), ("8.0.11", CONNECT_ATTRS)] {
        let peer = Peer::listen(move |listener| {
            let script = log_in_as(listener, version, SESSION_TRACK | capabilities);
            let names = "\x03SET NAMES 'utf8mb4' COLLATE 'utf8mb4_general_ci'";
            assert_eq!(answer_all(script, |_| OK.into()), ["\x03DO 1", "\x1f", names]);
        });
        let pool = Pool::new(peer.options())?;
        pool.query("DO 1", ()).execute().await?;
        pool.close().await;
    }
    Ok(())
}

async fn a_pool_closes_what_vitess_cannot_reset() -> Result<()> {
    let peer = Peer::listen(|listener| {
        let commands = answer_all(log_in_as(listener, "8.0.40-Vitess", 0), |_| OK.into());
        assert_eq!(commands.last().unwrap(), "\x03SET @a = 1");
        assert_eq!(commands[1].as_bytes(), RESET, "plain work keeps the connection");
    });
    let pool = Pool::new(peer.options().pool_max(1))?;
    pool.query("DO 1", ()).execute().await?;
    pool.query("SET @a = 1", ()).execute().await?;
    eventually(async || Ok(pool.statistics().open == 0)).await
}

async fn no_row_runs_twice_on_a_server_that_answers_only_the_last_statement() -> Result<()> {
    let peer = Peer::listen(|listener| {
        let answer = |command: &[u8]| match command[0] {
            0x16 => packet::error(1047, "08S01", "no statements"),
            _ => b"\0\x01\0\x02\0\0\0".into(),
        };
        let commands = answer_all(log_in_as(listener, "5.7.99", 1 << 16), answer);
        assert_eq!(commands[1..], [0, 1, 2, 3].map(|n| format!("\x03UPDATE t SET n = n + {n}")));
    });
    let rows = (0..4).map(|n| (n,));
    let done = peer.connect().await?.execute_many("UPDATE t SET n = n + ?", rows).await?;
    assert_eq!(done.rows_affected(), 4);
    Ok(())
}

async fn a_mock_gets_the_sql_that_the_first_release_sent() -> Result<()> {
    let (mock, day) = (Mock::<TestRuntime>::start()?, Date::new(2024, 2, 29).unwrap());
    mock.expect(r"INSERT INTO `t` VALUES ('2024-02-29', 'a\\b'),('2024-02-29', 'é')")
        .done(Done::new(2));
    mock.expect("DO 1 + 2").ok();
    let pool = Pool::new(mock.url())?;
    pool.insert_many("t", [(day, "a\\b"), (day, "é")]).await?;
    pool.query("DO 1 + ?", (2_u64,)).text().execute().await?;
    mock.verify()
}

async fn a_promised_result_that_a_kill_has_dropped_is_not_awaited_for_ever() -> Result<()> {
    let peer = Peer::listen(|listener| {
        let mut victim = log_in_as(listener, "8.4.0", 0);
        victim.receive();
        victim.send(b"\0\0\0\x0a\0\0\0");
        answer_all(log_in_as(listener, "8.4.0", 0), |_| OK.into());
        victim.receive_rest();
    });
    let mut conn = Conn::connect(peer.options()).await?;
    let handle = conn.cancel_handle();
    let rows = conn.query("DO 1; DO 2", ()).rows().await?;
    handle.cancel().await?;
    assert_eq!(rows.finish().await.unwrap_err().class(), Some(ErrorClass::Interrupted));
    assert!(conn.is_closed());
    Ok(())
}
