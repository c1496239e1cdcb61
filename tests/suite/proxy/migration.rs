//! What survives a move, what delays one, and what prevents one.

use std::io::Read;
use std::time::{Duration, Instant};

use mysql_driver::proxy::{Backend, Obstacle, ProxyOptions, Stay};
use mysql_driver::{Capabilities, ColumnType, Result, Value};

use super::{Rig, backend_id, test_on_each_server_once};
use crate::support::proxied::RunningProxy;
use crate::support::{Conn, Server, eventually, packet, unique_name};

test_on_each_server_once!(
    each_kind_of_carried_state_survives,
    an_idle_client_moves_and_keeps_its_format,
    each_kind_of_lasting_state_pins_until_it_is_gone,
    a_transaction_a_cursor_and_a_look_back_delay_the_move,
    types_and_long_data_of_a_statement_survive,
    a_failed_move_leaves_the_client_where_it_was,
    statements_that_cannot_be_prepared_now_do_not_prevent_a_move,
    found_rows_waits_for_its_question,
    a_statement_whose_column_is_gone_fails_as_it_would_have,
    a_null_keeps_its_type,
    a_savepoint_delays_the_move,
    what_leaves_nothing_pins_nothing,
    cached_columns_are_sent_again_after_a_move,
    a_move_does_not_restart_the_idle_timeout,
);

fn obstacle(backend: &Backend) -> Option<Obstacle> {
    match backend.stays()[..] {
        [(_, Stay::Obstacle(obstacle))] => Some(obstacle),
        _ => None,
    }
}

async fn each_kind_of_carried_state_survives(server: &Server) -> Result<()> {
    let (rig, other) = (Rig::start(server)?, server.create("DATABASE", "")?);
    let table = server.table("id INT AUTO_INCREMENT KEY")?;
    let mut conn = rig.connect().await?;
    for sql in [
        "SET NAMES latin1 COLLATE latin1_german2_ci",
        "SET sql_mode = 'ANSI,NO_BACKSLASH_ESCAPES', @@session.time_zone = '+02:00', div_precision_increment = 9",
        "SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED",
        "SET @int = -1, @big = 18446744073709551615, @`a b` = 0.1e0 + 0.2e0, @dec = 1.50, @whole = 2e0",
        "SELECT @bytes := X'00FF', @text := _utf8mb4 X'C3A9' COLLATE utf8mb4_bin, @digits := '12'",
        &format!("INSERT INTO {table} VALUES (NULL), (NULL), (NULL)"),
        &format!("INSERT INTO {table} VALUES (NULL)"),
        "SET sql_select_limit = 0",
    ] {
        conn.query(sql, ()).execute().await?;
    }
    let select = conn.prepare(&format!("SELECT id || ? FROM {table} WHERE id = 2 LIMIT 1")).await?;
    assert_eq!(conn.query(&select, ("!",)).one::<String>().await?, "2!");
    let isolation = if server.is_modern_mysql() { "transaction_isolation" } else { "tx_isolation" };
    let probe = format!(
        "SELECT DATABASE(), LAST_INSERT_ID(), @@collation_connection, @@character_set_client, @@sql_mode,
         @@time_zone, 1 / 3, @@{isolation}, @@sql_select_limit, @@autocommit, @int, @big, @`a b`, @dec, @whole,
         @bytes, @text, COLLATION(@text), @digits, @unset LIMIT 1"
    );
    conn.use_database(&other).await?;
    let before =
        (backend_id(&mut conn).await?, conn.query(&probe, ()).one::<Vec<Value<'_>>>().await?);

    for moves in 1..=2 {
        rig.drain();
        assert_eq!(conn.query(&probe, ()).one::<Vec<Value<'_>>>().await?, before.1);
        assert_eq!(format!("{:?}", rig.entries().stays), "[]");
        assert_eq!(rig.entries().moves, moves);
        assert_ne!(backend_id(&mut conn).await?, before.0);
    }
    // The client still has the id from before, for the database that it had then.
    conn.use_database("test").await?;
    assert_eq!(conn.query(&select, ("?",)).one::<String>().await?, "2?");
    let count = format!("SELECT COUNT(*) FROM {table} LIMIT 1");
    assert_eq!(conn.query(count, ()).one::<u8>().await?, 4, "a statement has run twice");
    Ok(())
}

async fn an_idle_client_moves_and_keeps_its_format(server: &Server) -> Result<()> {
    let rig = Rig::start(server)?;
    let options = rig.client().disable_capabilities(Capabilities::DEPRECATE_EOF);
    let mut conn = Conn::connect(options).await?;
    conn.query("DO 1; DO 2", ()).execute().await.expect_err("several statements are off");
    conn.set_multi_statements(true).await?;
    conn.query("SET autocommit = 0", ()).execute().await?;
    rig.drain().until_empty().await;
    assert_eq!(conn.query("DO 1; SELECT @@autocommit", ()).one::<u8>().await?, 0);
    Ok(())
}

async fn each_kind_of_lasting_state_pins_until_it_is_gone(server: &Server) -> Result<()> {
    let (table, procedure) = (server.table("id INT")?, server.create("PROCEDURE", "() DO 1")?);
    let reset = "";
    let mut cases = vec![
        ("CREATE TEMPORARY TABLE t (id INT)".into(), Obstacle::TemporaryTable, "DROP TABLE `t`"),
        (format!("LOCK TABLES {table} READ"), Obstacle::TableLock, "UNLOCK TABLES"),
        (
            format!("DO GET_LOCK('{}', 0)", unique_name()),
            Obstacle::NamedLock,
            "DO RELEASE_ALL_LOCKS()",
        ),
        (format!("HANDLER {table} OPEN AS h"), Obstacle::Handler, "HANDLER h CLOSE"),
        ("PREPARE d FROM 'DO 1'".into(), Obstacle::SqlStatement, "DROP PREPARE d"),
        ("SET NAMES sjis".into(), Obstacle::UnreadSql, reset),
        ("PREPARE s FROM 'DO 1'".into(), Obstacle::SqlStatement, "DEALLOCATE PREPARE s"),
        (format!("CALL {procedure}()"), Obstacle::Procedure, reset),
        ("SET timestamp = 1".into(), Obstacle::Variables, reset),
        ("SET @`é` = 1".into(), Obstacle::Variables, reset),
        (format!("DO '{}'", "x".repeat(3 << 20)), Obstacle::UnreadSql, reset),
    ];
    cases.extend(
        (server.major_version() >= 8).then(|| ("SET ROLE NONE".into(), Obstacle::Role, "DO 1")),
    );
    let rig = Rig::start(server)?;
    let mut conn = rig.connect().await?;
    for (sql, expected, release) in &cases as &[(String, _, _)] {
        let first = backend_id(&mut conn).await?;
        conn.query(sql, ()).execute().await?;
        let backend = rig.drain();
        assert_eq!((backend_id(&mut conn).await?, obstacle(backend)), (first, Some(*expected)));
        assert!(
            matches!(rig.entries().stays.pop(), Some(Stay::Obstacle(told)) if told == *expected)
        );
        match *release {
            "" => conn.reset().await?,
            sql => drop(conn.query(sql, ()).execute().await?),
        }
        assert_eq!(
            backend_id(&mut conn).await? == first,
            *expected == Obstacle::Role,
            "{expected:?}"
        );
    }

    let options = ProxyOptions::new(RunningProxy::front()).trust_procedures();
    let rig = Rig::with(options.backend(server.options()).backend(server.options()))?;
    let mut conn = rig.connect().await?;
    conn.query(format!("CALL {procedure}()"), ()).execute().await?;
    rig.drain();
    conn.ping().await.map(|()| assert_eq!(rig.entries().moves, 1))
}

async fn a_transaction_a_cursor_and_a_look_back_delay_the_move(server: &Server) -> Result<()> {
    let (rig, table) = (Rig::start(server)?, server.table("id INT")?);
    let mut conn = rig.connect().await?;
    conn.query("SET TRANSACTION ISOLATION LEVEL SERIALIZABLE", ()).execute().await?;
    let backend = rig.drain();
    conn.query("BEGIN", ()).execute().await?;
    conn.query(format!("INSERT INTO {table} VALUES (1), (2), (3)"), ()).execute().await?;
    assert_eq!(obstacle(backend), Some(Obstacle::Transaction));
    conn.query("COMMIT", ()).execute().await?;
    assert_eq!(rig.entries().moves, 0);

    let mut rows =
        conn.query(format!("SELECT id FROM {table}"), ()).cursor(1).stream::<u8>().await?;
    let backend = rig.drain();
    for id in 1..=3 {
        assert_eq!(rows.next().await.transpose()?, Some(id));
    }
    assert_eq!((obstacle(backend), rig.entries().moves), (Some(Obstacle::Cursor), 1));
    assert!(rows.next().await.is_none());
    drop(rows);

    conn.ping().await?;
    conn.query("DO CAST('x' AS SIGNED)", ()).execute().await?;
    rig.drain();
    // On a machine that stalls for long here, the idle client is moved first.
    let warnings = conn.warnings().await?;
    assert!(warnings.len() == 1 || rig.entries().moves == 3, "{warnings:?}");
    conn.ping().await?;
    assert_eq!(rig.entries().moves, 3);
    Ok(())
}

/// As the C clients do, this one sends the types only once.
async fn types_and_long_data_of_a_statement_survive(server: &Server) -> Result<()> {
    let rig = Rig::open(server)?;
    let (mut raw, _) = rig.raw(&packet::login(packet::DEPRECATE_EOF));
    let mut ask = |command: &[u8], replies| super::ask(&mut raw, command, replies);
    // The statement that is closed makes the ids of the two legs differ after a move.
    ask(b"\x16DO 1", 1);
    assert_eq!(ask(b"\x16SELECT CONCAT(?, ?)", 4)[0][1], 2);
    ask(&[0x19, 1, 0, 0, 0], 0);
    let execute = |rest: &[u8]| [&[0x17, 2, 0, 0, 0, 0, 1, 0, 0, 0, 0], rest].concat();
    assert_eq!(ask(&execute(b"\x01\x01\0\xfe\0\x07\x01a"), 4)[2], b"\0\0\x027a");

    ask(b"\x18\x02\0\0\0\x01\0long", 0);
    ask(&[0x0E], 1);
    let backend = rig.drain();
    ask(&[0x0E], 1);
    assert_eq!(obstacle(backend), Some(Obstacle::LongData));
    assert_eq!(ask(&execute(b"\0\x08"), 4)[2], b"\0\0\x058long");
    for _ in 0..2 {
        assert_eq!(ask(&execute(b"\0\x09\x01b"), 4)[2], b"\0\0\x029b");
        assert_eq!(rig.entries().moves, 1);
    }
    ask(b"\x03SET sql_mode = 'ANSI'", 1);
    let backend = rig.drain();
    ask(&[0x0E], 1);
    assert_eq!(obstacle(backend), Some(Obstacle::OldStatement));

    assert_eq!(ask(&[0x1A, 1, 0, 0, 0], 1)[0][..3], packet::error(1243, "HY000", "")[..3]);
    assert_eq!(ask(&[0x12], 1)[0][..3], packet::error(1047, "08S01", "")[..3]);
    ask(&[0x01], 0);
    assert_eq!(raw.socket.read(&mut [0])?, 0);
    Ok(())
}

async fn a_failed_move_leaves_the_client_where_it_was(server: &Server) -> Result<()> {
    let (table, user) = (server.table("id INT")?, server.create("USER", "")?);
    let weak = server.options().user(&user).password("");
    let rig = Rig::with(
        ProxyOptions::new(RunningProxy::front())
            .backend(server.options())
            .backend(weak.database("")),
    )?;
    let mut conn = rig.connect().await?;
    let select = conn.prepare(&format!("SELECT COUNT(*) + @a FROM {table}")).await?;
    conn.query("SET @a = 5", ()).execute().await?;
    let (first, backend) = (backend_id(&mut conn).await?, rig.drain());
    assert_eq!(
        (conn.query(&select, ()).one::<u8>().await?, backend_id(&mut conn).await?),
        (5, first)
    );
    assert!(matches!(&backend.stays()[..], [(_, Stay::Failure(why))] if why.code() == Some(1044)));

    server.run(&format!("GRANT SELECT ON test.* TO {user}"))?;
    eventually(async || Ok(backend_id(&mut conn).await? != first)).await?;
    assert_eq!(conn.query(&select, ()).one::<u8>().await?, 5);
    Ok(())
}

async fn statements_that_cannot_be_prepared_now_do_not_prevent_a_move(
    server: &Server,
) -> Result<()> {
    let (rig, table) = (Rig::start(server)?, server.table("id INT")?);
    let (mut conn, create) = (rig.connect().await?, "CREATE TEMPORARY TABLE brief (n INT)");
    conn.query(format!("INSERT INTO {table} VALUES (?)"), (1,)).execute().await?;
    conn.query(create, ()).execute().await?;
    let insert = conn.prepare("INSERT INTO brief VALUES (?)").await?;
    for sql in ["DROP TEMPORARY TABLE brief", "SET SESSION TRANSACTION READ ONLY"] {
        conn.query(sql, ()).execute().await?;
    }
    rig.drain().until_empty().await;
    let refused = conn.query(format!("INSERT INTO {table} VALUES (2)"), ()).execute().await;
    assert_eq!(refused.unwrap_err().code(), Some(1792));
    for sql in ["SET SESSION TRANSACTION READ WRITE", create] {
        conn.query(sql, ()).execute().await?;
    }
    // A pipeline would not prepare it again by itself.
    assert_eq!(conn.pipeline().add(&insert, (1,)).next_done().await?.rows_affected(), 1);
    Ok(())
}

async fn found_rows_waits_for_its_question(server: &Server) -> Result<()> {
    let rig = Rig::start(server)?;
    let mut conn = rig.connect().await?;
    let count = format!("SELECT SQL_CALC_FOUND_ROWS n FROM {} LIMIT 1", crate::support::numbers(1));
    conn.query(count, ()).execute().await?;
    rig.drain();
    conn.query("SET @a = 1", ()).execute().await?;
    assert_eq!(conn.query("SELECT FOUND_ROWS()", ()).one::<u8>().await?, 10);
    conn.ping().await.map(|()| assert_eq!(rig.entries().moves, 1))
}

async fn a_statement_whose_column_is_gone_fails_as_it_would_have(server: &Server) -> Result<()> {
    let (rig, table) = (Rig::start(server)?, server.table("a INT, b INT")?);
    let mut conn = rig.connect().await?;
    let select = conn.prepare(&format!("SELECT b FROM {table}")).await?;
    server.run(&format!("ALTER TABLE {table} DROP b"))?;
    rig.drain().until_empty().await;
    assert_eq!(conn.query(&select, ()).execute().await.unwrap_err().code(), Some(1054));
    server.run(&format!("ALTER TABLE {table} ADD b TEXT; INSERT INTO {table} VALUES (1, 'x')"))?;
    assert_eq!(conn.query(&select, ()).one::<String>().await?, "x");
    Ok(())
}

async fn a_null_keeps_its_type(server: &Server) -> Result<()> {
    let rig = Rig::start(server)?;
    let mut conn = rig.connect().await?;
    let set = "SET @i = CAST(NULL AS SIGNED), @u = CAST(NULL AS UNSIGNED), @d = NULL + 1e0, \
               @n = CAST(NULL AS DECIMAL(9, 2)), @t = CONVERT(NULL USING latin1), @none = NULL";
    conn.query(set, ()).execute().await?;
    let mut types = async || {
        let sql = "SELECT @i, @u, @d, @n, @t, @none, COLLATION(@t), COLLATION(@none)";
        let row = conn.query(sql, ()).one::<mysql_driver::OwnedRow>().await?;
        // The size of a BLOB is the server's guess.
        let kind = |it: &mysql_driver::Column| match it.column_type() {
            ColumnType::LONG_BLOB => ColumnType::MEDIUM_BLOB,
            other => other,
        };
        let types = Vec::from_iter(row.columns().iter().map(|it| (kind(it), it.flags())));
        Ok::<_, mysql_driver::Error>(format!("{types:?} {row:?}"))
    };
    let before = types().await?;
    rig.drain();
    assert_eq!((types().await?, rig.entries().moves), (before, 1));
    Ok(())
}

async fn cached_columns_are_sent_again_after_a_move(server: &Server) -> Result<()> {
    for lacking in [Capabilities::empty(), Capabilities::DEPRECATE_EOF] {
        let (rig, table) = (Rig::start(server)?, server.table("n INT")?);
        let mut conn = Conn::connect(rig.client().disable_capabilities(lacking)).await?;
        conn.query(format!("INSERT INTO {table} VALUES (7)"), ()).execute().await?;
        let select = conn.prepare(&format!("SELECT n FROM {table}")).await?;
        assert_eq!(conn.query(&select, ()).one::<Value<'_>>().await?, Value::Int(7));
        server.run(&format!("ALTER TABLE {table} MODIFY n TEXT"))?;
        rig.drain();
        for _ in 0..2 {
            assert_eq!(conn.query(&select, ()).one::<Value<'_>>().await?, Value::Text("7".into()));
        }
        assert_eq!(rig.entries().moves, 1);
    }
    Ok(())
}

async fn a_move_does_not_restart_the_idle_timeout(server: &Server) -> Result<()> {
    let rig = Rig::start(server)?;
    let mut conn = rig.connect().await?;
    conn.query("SET wait_timeout = 3", ()).execute().await?;
    let start = Instant::now();
    // A backend sees no silence of that length.
    while rig.entries().endings.is_empty() {
        assert!(start.elapsed() < Duration::from_secs(30), "the session has never ended");
        let backends = rig.running.proxy.backends();
        backends.iter().for_each(Backend::resume);
        backends.iter().filter(|it| it.connections() > 0).take(1).for_each(Backend::drain);
        crate::support::sleep(Duration::from_millis(300)).await;
    }
    assert!(rig.entries().moves > 0 && conn.ping().await.is_err());
    Ok(())
}

#[test]
fn a_session_moves_from_mysql_5_to_a_later_one() {
    let find = |is_wanted: fn(&Server) -> bool| Server::all().iter().find(|it| is_wanted(it));
    let (Some(old), Some(new)) =
        (find(|it| it.major_version() == 5), find(Server::is_modern_mysql))
    else {
        return crate::support::runner::tell("a move from MySQL 5.7 needs MYSQL_TEST_57=1");
    };
    let test = async || {
        let rig = Rig::with(ProxyOptions::new(RunningProxy::front()).backend(old.options()))?;
        let mut conn = rig.connect().await?;
        conn.query("SET tx_isolation = 'READ-COMMITTED', query_cache_type = OFF", ())
            .execute()
            .await?;
        let mode: String = conn.query("SELECT @@sql_mode", ()).one().await?;
        rig.running.proxy.add_backend(new.options()).await?;
        rig.drain();
        let now = conn.query("SELECT @@sql_mode, @@transaction_isolation, @@version > '8'", ());
        let expected =
            (mode.replace(",NO_AUTO_CREATE_USER", ""), "READ-COMMITTED".to_owned(), true);
        assert_eq!(
            now.one::<(String, String, bool)>().await?,
            expected,
            "{:?}",
            rig.entries().stays
        );
        Ok(())
    };
    crate::support::Adapter::Tokio.block_on(Box::pin(test())).unwrap();
}

async fn a_savepoint_delays_the_move(server: &Server) -> Result<()> {
    let (rig, table) = (Rig::start(server)?, server.table("n INT")?);
    let mut conn = rig.connect().await?;
    conn.query("SET autocommit = 0", ()).await?;
    conn.query("SAVEPOINT s", ()).await?;
    rig.drain();
    for sql in [&format!("INSERT INTO {table} VALUES (1)"), "ROLLBACK TO s", "COMMIT"] {
        conn.query(sql, ()).await?;
    }
    assert_eq!(rig.entries().moves, 0);
    conn.ping().await.map(|()| assert_eq!(rig.entries().moves, 1))
}

async fn what_leaves_nothing_pins_nothing(server: &Server) -> Result<()> {
    let (rig, table) = (Rig::start(server)?, server.table("n INT")?);
    let mut conn = rig.connect().await?;
    conn.query("SET NAMES utf8mb4", ()).await?;
    let statement = conn.prepare("DO ?").await?;
    let scripts = [
        "CREATE TEMPORARY TABLE t (n INT); DROP TABLE test.t",
        "CREATE TEMPORARY TABLE test.t (n INT); DROP TEMPORARY TABLE t",
        "CREATE TEMPORARY TABLE t (n INT, n INT); LOCK TABLES no_such_table WRITE",
        &format!("LOCK TABLES {table} READ; BEGIN; COMMIT"),
        "SET NAMES utf8mb4",
    ];
    for (moves, script) in (1..).zip(scripts) {
        for sql in script.split("; ") {
            _ = conn.query(sql, ()).await;
        }
        rig.drain();
        conn.query(&statement, (1,)).await?;
        assert_eq!(rig.entries().moves, moves, "{script}");
    }
    Ok(())
}
