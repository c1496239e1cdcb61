//! One statement for many rows.

use std::cell::Cell;
use std::ops::Range;

use mysql_driver::{
    Batch, Capabilities, Delivery, Error, ErrorClass, ErrorKind, Executor, Insert, Params, Result,
    Value, codes,
};

use crate::support::random::{Kind, Rng, kinds};
use crate::support::{Conn, Peer, Pool, Server, packet, session_status};

test_in_every_mode!(structs_and_tuples_are_inserted_and_upserted);
test_on_every_server!(
    many_rows_take_few_commands_and_are_taken_as_they_go,
    every_type_arrives_as_it_does_alone,
    rows_whose_types_differ_and_named_arguments,
    chunks_fit_the_packet_limit,
    any_executor_takes_batches_and_pipelines,
    a_failure_stops_the_batch_at_its_row,
    keep_going_skips_only_the_rows_at_fault,
    a_row_without_a_partition_is_the_one_at_fault,
    a_table_without_transactions_stops_at_the_row_too,
    other_statements_run_once_for_each_row,
    an_error_that_is_no_rows_fault_ends_even_keep_going,
);
test_without_server!(a_lost_connection_leaves_its_chunk_in_doubt);
core_cases!(
    structs_and_tuples_are_inserted_and_upserted,
    every_type_arrives_as_it_does_alone,
    rows_whose_types_differ_and_named_arguments,
    any_executor_takes_batches_and_pipelines,
    a_failure_stops_the_batch_at_its_row,
    keep_going_skips_only_the_rows_at_fault,
    a_table_without_transactions_stops_at_the_row_too
);

async fn ids(conn: &mut Conn, table: &str) -> Result<Vec<u64>> {
    conn.query(format!("SELECT id FROM {table} ORDER BY id"), ()).all().await
}

fn applied(error: &Error) -> Vec<u64> {
    error.batch_report().unwrap().applied().flatten().collect()
}

fn uncertain(error: &Error) -> Range<u64> {
    error.batch_report().unwrap().uncertain()
}

async fn structs_and_tuples_are_inserted_and_upserted(server: &Server) -> Result<()> {
    #[derive(Params)]
    struct Item<'a> {
        #[mysql(rename = "na`me")]
        name: &'a str,
        count: Option<u8>,
    }
    let table = server.table("id INT AUTO_INCREMENT KEY, count INT, `na``me` VARCHAR(9) UNIQUE")?;
    let mut conn = server.connect().await?;
    let items = [Item { name: "a'),(", count: None }, Item { name: "b", count: Some(1) }];
    let done = conn.insert_many(&table, &items).await?;
    assert_eq!((done.rows_affected(), done.last_insert_id()), (2, Some(1)));
    assert_eq!(conn.insert_many(&table, &items[..0]).await?.rows_affected(), 0);

    let upsert =
        Insert::new(&table).database("test").columns(["na`me", "count"]).or_update(["count"]);
    assert_eq!(conn.insert_many(upsert.clone(), [("b", 2), ("c", 3)]).await?.rows_affected(), 3);
    let all: Vec<(String, Option<u8>)> =
        conn.query(format!("SELECT `na``me`, count FROM {table} ORDER BY id"), ()).all().await?;
    assert_eq!(all, [("a'),(".into(), None), ("b".into(), Some(2)), ("c".into(), Some(3))]);
    let swapped = Insert::new(&table).columns(["COUNT", "na`me"]);
    for (insert, cause) in
        [(swapped, "another field's"), (upsert.clone().or_update(["id"]), "not inserted")]
    {
        let error = conn.insert_many(insert, &items).await.unwrap_err();
        assert!(error.kind() == ErrorKind::Usage && error.message().contains(cause), "{error}");
    }
    assert_eq!(conn.insert_many(upsert, [(1,)]).await.unwrap_err().kind(), ErrorKind::Usage);
    Ok(())
}

async fn any_executor_takes_batches_and_pipelines(server: &Server) -> Result<()> {
    async fn kept(mut db: impl Executor, table: String) -> Result<u8> {
        db.insert_many(&table, [(1,), (2,)]).await?;
        db.execute_many(format!("DELETE FROM {table} WHERE n = ?"), [(1,)]).await?;
        db.pipeline().add(format!("SELECT n FROM {table}"), ()).next_one().await
    }
    let (mut conn, pool) = (server.connect().await?, Pool::new(server.options())?);
    assert_eq!(kept(&mut conn, server.table("n INT")?).await?, 2);
    let table = server.table("n INT")?;
    assert_eq!(kept(conn.begin().await?, table).await?, 2);
    assert_eq!(kept(&pool, server.table("n INT")?).await?, 2);
    Ok(())
}

async fn many_rows_take_few_commands_and_are_taken_as_they_go(server: &Server) -> Result<()> {
    /// Counts how many of its kind are alive.
    struct Tracked<'a>(u32, &'a Cell<usize>);
    impl Drop for Tracked<'_> {
        fn drop(&mut self) {
            self.1.set(self.1.get() - 1);
        }
    }
    impl mysql_driver::ToValue for Tracked<'_> {
        fn to_value(&self) -> Result<Value<'_>, mysql_driver::ConversionError> {
            self.0.to_value()
        }
    }
    // A busy machine would pass for a slow link, across which more rows are held.
    let mut conn = Conn::connect(server.options().pipelining(false)).await?;
    let table = server.table("id INT KEY, a INT, b INT")?;
    let (alive, most_alive) = (Cell::new(0), Cell::new(0));
    let rows = (0..100_000).map(|id| {
        alive.set(alive.get() + 1);
        most_alive.set(most_alive.get().max(alive.get()));
        (Tracked(id, &alive), 1, 2)
    });
    assert_eq!(conn.insert_many(&table, rows).await?.rows_affected(), 100_000);
    let inserts = session_status(&mut conn, "Com_insert").await?;
    assert!(most_alive.get() < 33_000 && inserts < 100, "{most_alive:?}, {inserts}");
    let prepared = session_status(&mut conn, "Com_stmt_prepare").await?;
    let closed = session_status(&mut conn, "Com_stmt_close").await?;
    // Only the bulk command's statement is of use to the next batch.
    assert_eq!((prepared, closed), if server.is_mariadb() { (1, 0) } else { (2, 2) });
    Ok(())
}

async fn every_type_arrives_as_it_does_alone(server: &Server) -> Result<()> {
    let (kinds, mut rng) = (kinds(server), Rng::with_seed(2));
    let mut conn = server.connect().await?;
    conn.query(Kind::SESSION, ()).execute().await?;
    let create = format!("CREATE TEMPORARY TABLE t ({})", Kind::definitions(&kinds));
    conn.query(create, ()).execute().await?;
    let row = |_| kinds.iter().map(|kind| kind.sample(&mut rng)).collect::<Vec<_>>();
    let rows: Vec<_> = (0..40).map(row).collect();
    conn.insert_many("t", &rows).await?;
    assert!(conn.query("SELECT * FROM t", ()).prepared().all::<Vec<Value<'_>>>().await? == rows);
    Ok(())
}

async fn rows_whose_types_differ_and_named_arguments(server: &Server) -> Result<()> {
    #[derive(Params)]
    struct Named {
        id: u8,
    }
    let (table, mut conn) = (server.table("id BIGINT UNSIGNED")?, server.connect().await?);
    let values = [Value::Int(1), Value::Int(2), Value::Text("3".into()), Value::UInt(u64::MAX)];
    conn.insert_many(&table, values.map(|value| (value,))).await?;
    let named = format!("INSERT INTO {table} VALUES (:id + :id)");
    conn.execute_many(named, [Named { id: 2 }, Named { id: 3 }]).await?;
    assert_eq!(ids(&mut conn, &table).await?, [1, 2, 3, 4, 6, u64::MAX]);
    Ok(())
}

async fn chunks_fit_the_packet_limit(server: &Server) -> Result<()> {
    let table = server.table("id INT KEY, data BLOB")?;
    let mut conn = Conn::connect(server.options().max_allowed_packet(4096)).await?;
    // As text, the long ones would be too large even alone.
    let rows = (0..300).map(|id| (id, vec![0_u8; if id % 100 == 50 { 3000 } else { 100 }]));
    assert_eq!(conn.insert_many(&table, rows).await?.rows_affected(), 300);
    let error =
        conn.insert_many(&table, [(300, vec![0_u8]), (301, vec![0; 5000])]).await.unwrap_err();
    assert_eq!((error.kind(), applied(&error)), (ErrorKind::TooLarge, vec![0]));
    Ok(())
}

async fn a_failure_stops_the_batch_at_its_row(server: &Server) -> Result<()> {
    let (table, mut conn) = (server.table("id INT KEY, n DOUBLE")?, server.connect().await?);
    for sql in ["INSERT INTO {t} VALUES (?, ?)", "INSERT INTO {t} SET id = ?, n = ?"] {
        for (bad, row) in [(0, (None, 0.0)), (77, (Some(0), 0.0)), (199, (Some(199), f64::NAN))] {
            let mut tx = conn.begin().await?;
            let rows = (0..200).map(|id| if id == bad { row } else { (Some(id), 0.0) });
            let error = tx.execute_many(sql.replace("{t}", &table), rows).await.unwrap_err();
            assert!(error.message().starts_with(&format!("row {bad} of the batch")), "{error}");
            assert_eq!((applied(&error), uncertain(&error).count()), ((0..bad).collect(), 0));
            assert_eq!(error.batch_report().unwrap().rows_affected(), bad);
            let there = tx.query(format!("SELECT id FROM {table} ORDER BY id"), ());
            assert_eq!(there.all::<u64>().await?, applied(&error));
        }
    }
    Ok(())
}

async fn keep_going_skips_only_the_rows_at_fault(server: &Server) -> Result<()> {
    const BAD: [u64; 5] = [0, 1, 40, 42, 99];
    let mut conn = server.connect().await?;
    for sql in ["INSERT INTO {t} VALUES (?)", "INSERT INTO {t} SET id = ?"] {
        let table = server.table("id INT KEY")?;
        let rows = (0..100).map(|id| (Some(id).filter(|id| !BAD.contains(id)),));
        let batch = Batch::new(sql.replace("{t}", &table)).keep_going();
        let error = conn.execute_many(batch, rows).await.unwrap_err();
        let failures = error.batch_report().unwrap().failures().iter();
        let failures: Vec<_> = failures.map(|(row, error)| (*row, error.code())).collect();
        assert_eq!(failures, BAD.map(|row| (row, Some(codes::NULL_NOT_ALLOWED))));
        assert_eq!((applied(&error).len(), applied(&error)), (95, ids(&mut conn, &table).await?));
    }
    Ok(())
}

async fn a_table_without_transactions_stops_at_the_row_too(server: &Server) -> Result<()> {
    let (table, mut conn) =
        (server.create("TABLE", "(id INT KEY) ENGINE MyISAM")?, server.connect().await?);
    let error = conn.insert_many(&table, [(1,), (2,), (1,), (3,)]).await.unwrap_err();
    assert_eq!(error.class(), Some(ErrorClass::DuplicateKey));
    assert_eq!((applied(&error), uncertain(&error)), (vec![0, 1], 2..2));
    assert_eq!(ids(&mut conn, &table).await?, [1, 2], "nothing may be tried twice");
    Ok(())
}

async fn other_statements_run_once_for_each_row(server: &Server) -> Result<()> {
    let table = server.table("id INT KEY, note TEXT")?;
    let procedure = server.create(
        "PROCEDURE",
        &format!("(n INT) BEGIN SELECT 1; DELETE FROM {table} WHERE id = n; END"),
    )?;
    let mut conn = server.connect().await?;
    conn.insert_many(&table, (0..50).map(|id| (id, ""))).await?;
    let update = format!("UPDATE {table} SET note = ? WHERE id = ? -- a comment");
    let done = conn.execute_many(update, (0..50).map(|id| ("'; DO 1; --", id))).await?;
    assert_eq!((done.rows_affected(), session_status(&mut conn, "Com_update").await?), (50, 50));
    assert_eq!(
        conn.query("DO 1; DO 2", ()).execute().await.unwrap_err().code(),
        Some(codes::SYNTAX_ERROR)
    );
    assert!(!conn.session().capabilities().contains(Capabilities::MULTI_STATEMENTS));

    conn.execute_many(format!("CALL {procedure}(?)"), (2..50).map(|id| (id,))).await?;
    assert_eq!(ids(&mut conn, &table).await?, [0, 1]);
    Ok(())
}

async fn an_error_that_is_no_rows_fault_ends_even_keep_going(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    let insert = Insert::new("no_such_table").keep_going();
    let error = conn.insert_many(insert, (0..10).map(|id| (id,))).await.unwrap_err();
    assert_eq!((error.code(), uncertain(&error)), (Some(codes::NO_SUCH_TABLE), 0..0));
    assert_eq!(error.batch_report().unwrap().failures().len(), 1);
    Ok(())
}

async fn a_lost_connection_leaves_its_chunk_in_doubt() -> Result<()> {
    let peer = Peer::start(|script| {
        script.log_in(packet::DEPRECATE_EOF);
        assert_eq!(script.receive(), b"\x03SELECT @@max_allowed_packet");
        script.send_all(&[b"\x01", &packet::column("limit"), &packet::row(&["1024"]), packet::END]);
        assert!(script.receive().len() < 1024);
        script.send(packet::OK);
        script.receive();
    });
    let rows = (0..9).map(|_| ("x".repeat(300),));
    let error = peer.connect().await?.insert_many("t", rows).await.unwrap_err();
    assert_eq!(error.delivery(), Some(Delivery::Unknown));
    assert_eq!((applied(&error), uncertain(&error)), (vec![0, 1, 2], 3..6));
    Ok(())
}

async fn a_row_without_a_partition_is_the_one_at_fault(server: &Server) -> Result<()> {
    let definition = "(id INT) PARTITION BY RANGE (id) (PARTITION low VALUES LESS THAN (10))";
    let (table, mut conn) = (server.create("TABLE", definition)?, server.connect().await?);
    let rows = [0, 1, 2, 99, 4].map(|id| (id,));
    let error = conn.insert_many(Insert::new(&table).keep_going(), rows).await.unwrap_err();
    assert_eq!(
        (applied(&error), ids(&mut conn, &table).await?),
        (vec![0, 1, 2, 4], vec![0, 1, 2, 4])
    );
    Ok(())
}
