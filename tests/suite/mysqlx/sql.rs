//! SQL gives what it gives on the classic protocol.

use mysql_driver::{
    ErrorClass, ErrorKind, FromRow, Isolation, Result, TransactionOptions, Value, list, params,
};

use super::{connect, options};
use crate::support::random::{Kind, Rng, kinds};
use crate::support::{Conn, Pool, Server, assert_in_step};

test_on_every_server!(
    every_type_reads_as_on_the_classic_protocol if Server::is_modern_mysql,
    arguments_and_structs_are_the_same if Server::is_modern_mysql,
    counts_ids_warnings_and_errors if Server::is_modern_mysql,
    several_results_and_an_error_among_rows if Server::is_modern_mysql,
    transactions_end_as_they_are_told if Server::is_modern_mysql,
    a_deadlock_ends_the_guard if Server::is_modern_mysql,
    a_reset_and_a_pool_restore_the_session if Server::is_modern_mysql,
    what_only_the_classic_protocol_has_is_refused_by_name if Server::is_modern_mysql,
);

async fn every_type_reads_as_on_the_classic_protocol(server: &Server) -> Result<()> {
    let (kinds, mut rng) = (kinds(server), Rng::with_seed(1));
    let table = server.table(&format!("id INT KEY, {}", Kind::definitions(&kinds)))?;
    let (mut classic, mut x) = (server.connect().await?, connect(server).await?);
    for conn in [&mut classic, &mut x] {
        conn.query(Kind::SESSION, ()).execute().await?;
    }
    let insert = format!("INSERT INTO {table} VALUES (?{})", ", ?".repeat(kinds.len()));
    let mut sent = Vec::new();
    for id in 0..40 {
        let samples = kinds.iter().map(|kind| kind.sample(&mut rng));
        let row = Vec::from_iter([Value::Int(id)].into_iter().chain(samples));
        if id % 2 == 0 { &mut x } else { &mut classic }.query(&insert, &row).execute().await?;
        sent.push(row);
    }
    // Alone, a value is bound, where beside bytes it was written into the text.
    for (at, kind) in kinds.iter().enumerate() {
        for row in &mut sent[..3] {
            row[at + 1] = kind.sample(&mut rng);
            let update = format!("UPDATE {table} SET c{at} = ? WHERE id = ?");
            x.query(update, (&row[at + 1], &row[0])).execute().await?;
        }
    }

    for (at, kind) in kinds.iter().enumerate() {
        let select = format!("SELECT c{at} FROM {table} ORDER BY id");
        let expected = classic.query(&select, ()).prepared().all::<Value<'_>>().await?;
        assert!(expected.iter().eq(sent.iter().map(|row| &row[at + 1])), "{} was stored", kind.sql);
        let as_text = x.query(&select, ()).all::<Value<'_>>().await?;
        let prepared = x.query(&select, ()).prepared().all::<Value<'_>>().await?;
        for (found, wanted) in as_text.iter().chain(&prepared).zip(expected.iter().cycle()) {
            assert_eq!(found, wanted, "{}", kind.sql);
        }
        assert_eq!((as_text.len(), prepared.len()), (40, 40));
        let strings = async |conn: &mut Conn| {
            let read = conn.query(&select, ()).prepared().all::<Option<String>>().await;
            read.map_err(|error| error.kind())
        };
        // A YEAR comes as a plain number, so its zero is not padded.
        if kind.sql != "YEAR" {
            assert_eq!(strings(&mut x).await, strings(&mut classic).await, "{} as text", kind.sql);
        }
    }
    Ok(())
}

async fn arguments_and_structs_are_the_same(server: &Server) -> Result<()> {
    #[derive(Debug, FromRow, PartialEq)]
    struct Pair<'a> {
        word: &'a str,
        is_listed: bool,
    }
    let mut conn = connect(server).await?;
    let arguments = params! { word: "it's é\\", all: list([1, 2]) };
    let sql = "SELECT 2 IN (:all) is_listed, :word word, NULL";
    let mut rows = conn.query(sql, arguments).rows().await?;
    let expected = Pair { word: "it's é\\", is_listed: true };
    assert_eq!(rows.next().await?.unwrap().decode::<Pair<'_>>()?, expected);
    rows.finish().await?;

    let statement = conn.prepare("SELECT ? + 1").await?;
    assert_eq!(conn.query(&statement, (41,)).one::<u8>().await?, 42);
    assert_eq!(conn.query(&statement, ()).one::<u8>().await.unwrap_err().kind(), ErrorKind::Usage);
    let large = "x".repeat(17 << 20);
    assert!(conn.query("SELECT ?", (&large,)).one::<String>().await? == large);
    Ok(())
}

async fn counts_ids_warnings_and_errors(server: &Server) -> Result<()> {
    let table = server.table("id INT KEY AUTO_INCREMENT, n TINYINT UNIQUE")?;
    let mut conn = connect(server).await?;
    let insert = format!("INSERT IGNORE INTO {table} (n) VALUES (1), (300)");
    let done = conn.query(insert, ()).execute().await?;
    assert_eq!(
        (done.rows_affected(), done.last_insert_id(), done.warning_count()),
        (2, Some(1), 1)
    );
    assert_eq!(done.info(), "Records: 2  Duplicates: 0  Warnings: 1");
    assert_eq!(conn.warnings().await?[0].code, 1264);
    let unchanged = conn.query(format!("UPDATE {table} SET n = n"), ()).execute().await?;
    // The X Protocol always counts the rows that were matched.
    assert_eq!((unchanged.rows_affected(), conn.warnings().await?.len()), (2, 0));

    let insert = format!("INSERT INTO {table} (n) VALUES (?)");
    let error = conn.query(&insert, (1,)).execute().await.unwrap_err();
    assert_eq!((error.code(), error.sqlstate()), (Some(1062), Some("23000")));
    let error = conn.execute_many(&insert, [(2,), (3,), (1,), (4,)]).await.unwrap_err();
    assert_eq!(error.code(), Some(1062));
    let all = format!("SELECT n FROM {table} ORDER BY n");
    assert_eq!(conn.query(all, ()).all::<u8>().await?, [1, 2, 3, 127]);
    conn.close().await
}

async fn several_results_and_an_error_among_rows(server: &Server) -> Result<()> {
    let body = "(OUT n INT) BEGIN SELECT 1, 2; SELECT 3 FROM DUAL WHERE 0; SET n = 4; END";
    let (procedure, mut conn) = (server.create("PROCEDURE", body)?, connect(server).await?);
    let mut rows = conn.query(format!("CALL {procedure}(?)"), (None::<u8>,)).rows().await?;
    let mut results = Vec::new();
    while results.is_empty() || rows.next_result().await? {
        let mut values = Vec::new();
        while let Some(row) = rows.next().await? {
            values.extend((0..row.columns().len()).map(|at| row.get::<u8>(at).unwrap()));
        }
        results.push((values, rows.done().unwrap().is_out_params()));
    }
    drop(rows);
    assert_eq!(results[..3], [(vec![1, 2], false), (vec![], false), (vec![4], true)]);

    let sql = "SELECT CAST(n AS UNSIGNED) - 1 FROM (SELECT 1 n UNION ALL SELECT 0) t";
    assert_eq!(conn.query(sql, ()).all::<u8>().await.unwrap_err().code(), Some(1690));
    let mut pipeline = conn.pipeline();
    pipeline.add("SELECT ?", (1,)).add("SELEC", ()).add("SELECT 3", ());
    assert_eq!(pipeline.next_one::<u8>().await?, 1);
    assert_eq!(pipeline.next_done().await.unwrap_err().code(), Some(1064));
    assert_eq!(pipeline.next_one::<u8>().await?, 3);
    drop(pipeline);
    assert_in_step(&mut conn).await
}

async fn transactions_end_as_they_are_told(server: &Server) -> Result<()> {
    let (table, mut conn) = (server.table("n INT")?, connect(server).await?);
    let insert = format!("INSERT INTO {table} VALUES (?)");
    let mut tx =
        conn.begin_with(TransactionOptions::new().isolation(Isolation::Serializable)).await?;
    tx.query(&insert, (1,)).execute().await?;
    tx.savepoint().await?.query(&insert, (2,)).execute().await?;
    tx.query("SELEC", ()).execute().await.unwrap_err();
    tx.commit().await?;
    conn.begin().await?.query(&insert, (3,)).execute().await?;

    let mut tx = conn.begin().await?;
    tx.query(format!("ALTER TABLE {table} COMMENT 'commits'"), ()).execute().await?;
    let refusal = tx.query(&insert, (4,)).execute().await.unwrap_err();
    assert!(refusal.message().contains("transaction"), "{refusal}");
    drop(tx);
    assert_eq!(conn.query(format!("SELECT n FROM {table}"), ()).all::<u8>().await?, [1]);
    Ok(())
}

async fn a_deadlock_ends_the_guard(server: &Server) -> Result<()> {
    let table = server.table("n INT KEY, m INT")?;
    server.run(&format!("INSERT INTO {table} VALUES (1, 0), (2, 0)"))?;
    let (mut one, mut other) = (connect(server).await?, connect(server).await?);
    let update = format!("UPDATE {table} SET m = m + 1 WHERE n = ?");
    let (mut first, mut second) = (one.begin().await?, server.connect().await?);
    // The server rolls back the one that has changed less.
    let heavy = format!("INSERT INTO {table} VALUES (3, 0), (4, 0), (5, 0)");
    for sql in ["BEGIN", &heavy, &update.replace('?', "2")] {
        second.query(sql, ()).execute().await?;
    }
    first.query(&update, (1,)).execute().await?;
    let (blocked, id) = (update.replace('?', "1"), second.session().connection_id());
    let waiting = crate::support::spawn(async move { second.query(blocked, ()).execute().await });
    let is_running = "SELECT info IS NOT NULL FROM performance_schema.processlist WHERE id = ?";
    crate::support::eventually(async || other.query(is_running, (id,)).one().await).await?;

    let deadlock = first.query(&update, (2,)).execute().await.unwrap_err();
    let refusal = first.query(&update, (1,)).execute().await.unwrap_err();
    assert_eq!([deadlock.class(), refusal.class()], [Some(ErrorClass::Deadlock); 2]);
    waiting.await.map(drop)
}

async fn a_reset_and_a_pool_restore_the_session(server: &Server) -> Result<()> {
    let options = options(server).await?.time_zone("+02:00").pool_max(1);
    let probe = "SELECT @v, @@time_zone, DATABASE(), ?";
    let fresh = (None, "+02:00".into(), "test".into(), 1);
    type Probe = (Option<u8>, String, String, u8);
    let spoil = async |conn: &mut Conn| {
        assert_eq!(conn.query(probe, (1,)).one::<Probe>().await?, fresh);
        conn.query("SET @v = 1, time_zone = '+00:00'", ()).execute().await?;
        conn.use_database("mysql").await?;
        conn.ping().await.map(|()| assert_eq!(conn.session().database(), Some("mysql")))
    };

    let mut conn = Conn::connect(&options).await?;
    spoil(&mut conn).await?;
    conn.reset().await?;
    spoil(&mut conn).await?;
    let id: u32 = conn.query("SELECT CONNECTION_ID()", ()).one().await?;
    assert_eq!(
        (conn.session().connection_id(), conn.session().server_version()),
        (id, server.version())
    );

    let pool = Pool::new(options)?;
    for _ in 0..3 {
        spoil(&mut pool.get().await?).await?;
    }
    assert_eq!(pool.statistics().connects, 1);
    Ok(())
}

async fn what_only_the_classic_protocol_has_is_refused_by_name(server: &Server) -> Result<()> {
    let mut conn = connect(server).await?;
    for error in [
        conn.query("SELECT 1", ()).cursor(5).execute().await.unwrap_err(),
        conn.query("SELECT 1", ()).attribute("a", 1).execute().await.unwrap_err(),
        conn.server_statistics().await.unwrap_err(),
    ] {
        assert!(error.message().contains("need the classic protocol"), "{error}");
    }
    let error = Conn::connect(options(server).await?.collation("utf8mb4_bin")).await.unwrap_err();
    assert!(error.message().contains("no choice of character set"), "{error}");
    assert_in_step(&mut conn).await
}
