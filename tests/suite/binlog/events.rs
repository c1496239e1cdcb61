//! Particular events, settings and faults.

use std::time::Duration;

use mysql_driver::binlog::{
    BinlogOptions, Change, ChangeDecoder, Checkpoint, PatchOperation, Step,
};
use mysql_driver::{FromRow, Result, Value};

use super::{Stream, all, describe, has_metadata, now, open, run_each, set_metadata};
use crate::support::{Conn, Server, Throwaway, eventually, sleep, spawn};

async fn last_after(server: &Server, from: &Checkpoint) -> Result<Vec<Value<'static>>> {
    let (mut stream, mut last) = (open(server.options(), from).await?, Vec::new());
    while let Some(change) = stream.next().await? {
        if let Change::Row(row) = change {
            last = row.after.unwrap().decode()?;
        }
    }
    Ok(last)
}

/// Runs `sql`, whose last change must leave the one row of `table` as `SELECT` has it.
async fn assert_logged_as_selected(
    server: &Server,
    conn: &mut Conn,
    table: &str,
    sql: &str,
) -> Result<()> {
    let from = now(server).await?;
    conn.query(sql, ()).execute().await?;
    let selected: Vec<Value<'_>> =
        conn.query(format!("SELECT * FROM {table}"), ()).prepared().one().await?;
    let logged = last_after(server, &from).await?;
    assert!(
        logged == selected,
        "{sql}: {:.900} for {:.900}",
        format!("{logged:?}"),
        format!("{selected:?}")
    );
    Ok(())
}

pub(super) async fn what_the_log_lacks_is_never_guessed(throwaway: &Throwaway) -> Result<()> {
    #[derive(Debug, FromRow, PartialEq)]
    struct Item<'a> {
        big: u32,
        kind: &'a str,
    }
    let (server, mut conn) = (throwaway.server(), throwaway.server().connect().await?);
    let setup =
        "CREATE TABLE lacks (id INT KEY, y YEAR, small INT, big INT UNSIGNED, kind ENUM('a', 'b'), fixed BINARY(4));
        INSERT INTO lacks VALUES (1, 2000, 5, 1, 'a', ''); SET binlog_row_image = MINIMAL";
    run_each(&mut conn, setup).await?;
    set_metadata(server, if server.is_mariadb() { "NO_LOG" } else { "MINIMAL" })?;
    let from = now(server).await?;
    run_each(&mut conn, "UPDATE lacks SET big = 3230202323, kind = 'b', fixed = 'f'").await?;

    let mut bare =
        Stream::connect(server.options(), BinlogOptions::new().from_checkpoint(from.clone()))
            .await?;
    bare.next().await?;
    let Some(Change::Row(change)) = bare.next().await? else { panic!() };
    let after = change.after.unwrap();
    assert!(after.decode::<Item<'_>>().unwrap_err().message().contains("binlog_row_metadata=FULL"));
    assert_eq!((change.before.unwrap().get::<u8>(0)?, after.get::<u8>(1)?), (1, 2));
    assert!(after.get::<String>(1).unwrap_err().message().contains("only the value's number"));
    match after.get::<&[u8]>(2) {
        Ok(bytes) => assert_eq!(bytes, b"f\0\0\0"),
        Err(error) => {
            assert!(error.message().contains("zeros or spaces") && !server.is_modern_mysql())
        }
    }
    match after.get::<u32>(0) {
        Ok(number) => assert!(number == 3_230_202_323 && server.is_modern_mysql()),
        Err(error) => assert!(
            error.message().contains("whether the column is unsigned") && !server.is_modern_mysql()
        ),
    }

    let mut informed = open(server.options(), &from).await?;
    informed.next().await?;
    let Some(Change::Row(change)) = informed.next().await? else { panic!() };
    assert_eq!(change.after.unwrap().decode::<Item<'_>>()?, Item { big: 3_230_202_323, kind: "b" });
    assert_eq!(change.table.primary_key(), [0]);
    run_each(&mut conn, "ALTER TABLE lacks MODIFY small TEXT").await?;
    assert!(all(open(server.options(), &from).await?).await?[1].contains(r#""kind": Text("b")"#));
    set_metadata(server, "FULL")
}

pub(super) async fn statements_and_boundaries(throwaway: &Throwaway) -> Result<()> {
    let (server, mut conn) = (throwaway.server(), throwaway.server().connect().await?);
    let from = now(server).await?;
    let script = "CREATE TABLE plain (n INT) ENGINE MyISAM; INSERT INTO plain VALUES (1); CREATE TABLE two (n INT) -- with no START TRANSACTION;
        XA START 'x'; INSERT INTO two VALUES (2); XA END 'x'; XA PREPARE 'x'; XA COMMIT 'x'";
    run_each(&mut conn, script).await?;
    let changes = all(open(server.options(), &from).await?).await?;
    let expected = r#"begin|CREATE TABLE|commit|begin|None Some({"n": Int(1)})|commit|begin|CREATE TABLE|commit|begin|None Some({"n": Int(2)})|prepare X'78',X'',1|begin|Decision { xid: "X'78',X'',1", is_committed: true }|commit"#;
    assert_eq!(changes.join("|"), expected);

    if has_metadata(server) {
        let from = now(server).await?;
        run_each(&mut conn, "CREATE TABLE copy SELECT * FROM two").await?;
        let changes = all(open(server.options(), &from).await?).await?;
        assert_eq!(changes.join("|"), r#"begin|CREATE TABLE|None Some({"n": Int(2)})|commit"#);
    }

    // A position between a table's map and its rows.
    let (file, _) = from.position().unwrap();
    let events = conn
        .query("SHOW BINLOG EVENTS IN ?", (file,))
        .text()
        .all::<(String, u64, String, u32, u64, String)>()
        .await?;
    let rows = events.iter().rfind(|event| event.2.starts_with("Write_rows")).unwrap();
    let error = all(open(server.options(), &Checkpoint::at_position(file, rows.1)).await?)
        .await
        .unwrap_err();
    assert!(error.message().contains("no table map"), "{error}");

    let elsewhere = format!("binlog/1 server=99 position=4 file={file} end").parse()?;
    assert!(
        open(server.options(), &elsewhere).await.unwrap_err().message().contains("another server")
    );
    Ok(())
}

pub(super) async fn a_file_reads_as_the_stream_does_and_damage_is_found(
    throwaway: &Throwaway,
) -> Result<()> {
    let server = throwaway.server();
    server.run("FLUSH BINARY LOGS")?;
    let from = now(server).await?;
    server.run("CREATE TABLE filed (id INT KEY, t TEXT); INSERT INTO filed VALUES (1, 'needle'), (2, 'b'); DELETE FROM filed")?;
    let (name, end) = (from.position().unwrap().0, now(server).await?);
    let read = |bytes: &[u8]| -> Result<_> {
        let (mut decoder, mut changes) = (ChangeDecoder::for_file(name), Vec::new());
        for piece in bytes.chunks(7) {
            decoder.feed(piece);
            while decoder.step()? == Step::Change {
                changes.extend(decoder.change().as_ref().map(describe));
            }
        }
        decoder.finish().map(|()| (changes, decoder.checkpoint().clone()))
    };
    let mut bytes = throwaway.read(name);
    let (changes, checkpoint) = read(&bytes)?;
    let streamed = Stream::connect(
        server.options(),
        BinlogOptions::new().from_checkpoint(from.clone()).stop_at_end(),
    );
    assert_eq!((changes.len(), changes), (11, all(streamed.await?).await?));
    assert_eq!((checkpoint.gtids(), checkpoint.position()), (end.gtids(), end.position()));

    assert!(read(&bytes[..bytes.len() - 1]).unwrap_err().message().contains("ends inside"));
    let at = bytes.windows(6).rposition(|word| word == b"needle").unwrap();
    bytes[at] ^= 1;
    assert!(read(&bytes).unwrap_err().message().contains("wrong checksum"));
    Ok(())
}

pub(super) async fn heartbeats_keep_an_idle_stream_and_a_restart_is_survived(
    throwaway: &Throwaway,
) -> Result<()> {
    let server = throwaway.server();
    server.run("CREATE TABLE beats (n INT)")?;
    let options =
        BinlogOptions::new().server_id(77).heartbeat(Duration::from_millis(50)).retry_for(None);
    let mut stream = Stream::connect(server.options(), options.look_up_tables()).await?;
    let reader = spawn(async move {
        let mut numbers = Vec::new();
        while numbers.len() < 2 {
            if let Some(Change::Row(row)) = stream.next().await? {
                numbers.push(row.after.unwrap().decode::<u8>()?);
            }
        }
        Ok::<_, mysql_driver::Error>(numbers)
    });
    let mut conn = server.connect().await?;
    let replicas = if server.is_modern_mysql() { "SHOW REPLICAS" } else { "SHOW SLAVE HOSTS" };
    let listed = conn.query(replicas, ()).all::<Vec<Value<'_>>>().await?;
    assert!(
        listed.iter().any(|row| matches!(row[0], Value::Int(77) | Value::UInt(77))),
        "{listed:?}"
    );

    // Without heartbeats the stream would connect anew after a second.
    let newest = "SELECT MAX(id) FROM information_schema.PROCESSLIST";
    let before: u32 = conn.query(newest, ()).one().await?;
    sleep(Duration::from_millis(1500)).await;
    assert_eq!(conn.query(newest, ()).one::<u32>().await?, before);

    server.run("INSERT INTO beats VALUES (1)")?;
    throwaway.restart();
    server.run("INSERT INTO beats VALUES (2)")?;
    assert_eq!(reader.await?, [1, 2]);
    Ok(())
}

pub(super) async fn a_purged_position_is_a_clear_error(throwaway: &Throwaway) -> Result<()> {
    let server = throwaway.server();
    let from = now(server).await?;
    server.run("CREATE TABLE purged (n INT); FLUSH BINARY LOGS")?;
    let mut conn = server.connect().await?;
    if server.major_version() == 11 {
        run_each(&mut conn, "SET GLOBAL slave_connections_needed_for_purge = 0").await?;
    }
    let purge = format!("PURGE BINARY LOGS TO '{}'", now(server).await?.position().unwrap().0);
    // A server keeps a file while an old reader, or its crash recovery, may need it.
    eventually(async || {
        let readers =
            "SELECT id FROM information_schema.PROCESSLIST WHERE command LIKE 'Binlog Dump%'";
        for id in conn.query(readers, ()).all::<u32>().await? {
            _ = conn.query(format!("KILL {id}"), ()).execute().await;
        }
        conn.query(&purge, ()).execute().await?;
        Ok(conn.query("SHOW BINARY LOGS", ()).all::<Vec<Value<'_>>>().await?.len() == 1)
    })
    .await?;
    let (file, position) = from.position().unwrap();
    for start in [Checkpoint::at_position(file, position), from.clone()] {
        let error = all(open(server.options(), &start).await?).await.unwrap_err();
        assert!(
            error.code() == Some(1236) && error.message().contains("have been purged"),
            "{error}"
        );
    }
    Ok(())
}

pub(super) async fn json_in_every_form(throwaway: &Throwaway) -> Result<()> {
    let (server, mut conn) = (throwaway.server(), throwaway.server().connect().await?);
    run_each(&mut conn, "CREATE TABLE docs (j JSON NOT NULL); INSERT INTO docs VALUES ('0')")
        .await?;
    for value in [
        "JSON_ARRAY(1.50, -0.001, 2.5e0, 1e300, DATE '2024-02-29', TIME '-507:48:27.5', TIMESTAMP '2024-02-29 01:02:03')",
        // MySQL 5.7 prints the line breaks of longer bytes unescaped, which is not JSON.
        "JSON_ARRAY(X'00FF', CAST(REPEAT('x', IF(VERSION() < '8', 50, 100)) AS BINARY), CHAR(1, 8, 9, 31, 127 USING utf8mb4), 70000, -70000)",
        // The large layout, in which more is inline.
        "JSON_OBJECT('big', REPEAT('é', 40000), 'n', 70000, 'u', 4000000000, 'in', JSON_ARRAY(JSON_OBJECT()))",
        // Changed in place, which leaves gaps.
        "JSON_SET(j, '$.big', 'short')",
        "JSON_REMOVE(j, '$.n')",
    ] {
        assert_logged_as_selected(
            server,
            &mut conn,
            "docs",
            &format!("UPDATE docs SET j = {value}"),
        )
        .await?;
    }
    run_each(&mut conn, "SET sql_mode = ''").await?;
    assert_logged_as_selected(server, &mut conn, "docs", "UPDATE docs SET j = NULL").await
}

pub(super) async fn partial_json_updates(throwaway: &Throwaway) -> Result<()> {
    let (server, mut conn) = (throwaway.server(), throwaway.server().connect().await?);
    let setup = r#"CREATE TABLE parts (id INT KEY, a JSON, n INT, b JSON); SET binlog_row_value_options = PARTIAL_JSON;
        INSERT INTO parts VALUES (1, '[]', 0, JSON_OBJECT('pad', REPEAT('x', 500), 'list', JSON_ARRAY(1, 2), 'a "b', 1))"#;
    run_each(&mut conn, setup).await?;
    for value in [
        r#"JSON_SET(b, '$.list[1]', 'two', '$.list[9]', 3, '$.new', JSON_OBJECT('k', 1), '$."a \\"b"', 2)"#,
        "JSON_REMOVE(JSON_REPLACE(b, '$.list[last]', 4, '$.new.k', 5), '$.list[0]')",
        "JSON_REMOVE(b, '$.new')",
    ] {
        assert_logged_as_selected(
            server,
            &mut conn,
            "parts",
            &format!("UPDATE parts SET b = {value}"),
        )
        .await?;
    }

    let from = now(server).await?;
    run_each(
        &mut conn,
        "SET binlog_row_image = MINIMAL; UPDATE parts SET b = JSON_SET(b, '$.z', TRUE), n = 7",
    )
    .await?;
    let mut stream = open(server.options(), &from).await?;
    stream.next().await?;
    let Some(Change::Row(change)) = stream.next().await? else { panic!() };
    let [patch] = change.json_patches else { panic!("{change:?}") };
    assert_eq!(
        (patch.column, patch.operation, &*patch.path, patch.value.as_deref()),
        (3, PatchOperation::Insert, "$.z", Some("true"))
    );
    assert_eq!(format!("{:?}", change.after.unwrap()), r#"{"n": Int(7)}"#);
    Ok(())
}

pub(super) async fn tagged_gtids(throwaway: &Throwaway) -> Result<()> {
    let (server, uuid) = (throwaway.server(), "f0e1d2c3-0000-ffff-8081-0123456789ab");
    let from = now(server).await?;
    server.run(&format!("SET gtid_next = '{uuid}:my_tag:70000'; CREATE TABLE tagged (n INT)"))?;
    let mut stream = open(server.options(), &from).await?;
    let Some(Change::Begin { gtid: Some(gtid), .. }) = stream.next().await? else { panic!() };
    assert_eq!(gtid.to_string(), format!("{uuid}:my_tag:70000"));
    while stream.next().await?.is_some() {}
    let gtids = stream.checkpoint().gtids().unwrap().clone();
    assert_eq!(Some(&gtids), now(server).await?.gtids());

    server.run("FLUSH BINARY LOGS; SET gtid_next = 'AUTOMATIC:other'; DROP TABLE tagged")?;
    assert_eq!(
        all(open(server.options(), &Checkpoint::after_gtids(gtids)).await?).await?,
        ["begin", "DROP TABLE", "commit"]
    );
    Ok(())
}

pub(super) async fn compressed_columns_and_old_times(throwaway: &Throwaway) -> Result<()> {
    let (server, mut conn) = (throwaway.server(), throwaway.server().connect().await?);
    set_metadata(server, "FULL")?;
    let setup = "SET time_zone = '+00:00', GLOBAL mysql56_temporal_format = 0;
        CREATE TABLE old (a TEXT COMPRESSED, b VARCHAR(255) COMPRESSED CHARSET latin1, c BLOB COMPRESSED,
            t TIME, d DATETIME, s TIMESTAMP NULL, e TEXT CHARSET latin1);
        SET GLOBAL mysql56_temporal_format = 1";
    run_each(&mut conn, setup).await?;
    let insert = "INSERT INTO old VALUES (REPEAT('é', 999), 'é', '', '-507:48:27', '2024-02-29 01:02:03', '2001-01-01', 'é')";
    assert_logged_as_selected(server, &mut conn, "old", insert).await
}

pub(super) async fn undone_rows_are_told_apart(throwaway: &Throwaway) -> Result<()> {
    let (server, mut conn) = (throwaway.server(), throwaway.server().connect().await?);
    run_each(&mut conn, "CREATE TABLE undone (n INT)").await?;
    let from = now(server).await?;
    set_metadata(server, "FULL")?;
    let script =
        "BEGIN; INSERT INTO undone VALUES (1); SAVEPOINT `A``b`; INSERT INTO undone VALUES (2);
        CREATE TEMPORARY TABLE stays (n INT); ROLLBACK TO `a``B`; COMMIT";
    run_each(&mut conn, script).await?;
    let changes = all(open(server.options(), &from).await?).await?.join("|");
    let expected = r#"Int(1)})|Savepoint("a`b")|None Some({"n": Int(2)})|RollbackTo("a`b")|commit"#;
    assert!(changes.ends_with(expected), "{changes}");
    Ok(())
}

pub(super) async fn legacy_character_sets(throwaway: &Throwaway) -> Result<()> {
    let (server, mut conn) = (throwaway.server(), throwaway.server().connect().await?);
    set_metadata(server, "FULL")?;
    let create = "CREATE TABLE legacy (a TEXT CHARSET cp1251, b CHAR(3) CHARSET gbk,
        c VARCHAR(3) CHARSET utf16, d SET('a', 'ж', 'c') CHARSET utf16, e ENUM('表') CHARSET sjis)";
    run_each(&mut conn, create).await?;
    let insert = "INSERT INTO legacy VALUES ('ёж', '中', 'é🦀', 'a,ж,c', '表')";
    assert_logged_as_selected(server, &mut conn, "legacy", insert).await
}
