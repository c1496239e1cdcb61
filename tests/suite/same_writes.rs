//! Inputs on which a batch, a literal or a cached statement could differ from the plain way.

use std::time::Duration;

use mysql_driver::{Batch, Date, ErrorClass, ErrorKind, Result, Time, Value, codes};

use crate::support::{Conn, Server, assert_in_step, session_status, sleep, spawn};

test_on_every_server!(
    expressions_are_worked_out_for_each_row,
    values_keep_their_types,
    a_long_integer_as_text_matches_no_neighbour if |server| server.major_version() >= 8,
    a_null_does_not_stay_in_a_cached_list,
    several_rows_get_no_more_leniency_than_one,
    a_chunk_carries_no_attributes_but_has_their_form if Server::is_modern_mysql,
    a_cancelled_batch_ends,
    a_column_that_is_worked_out_gets_no_leniency_either if |server| server.major_version() >= 8,
    loading_without_checks_loses_no_row if Server::is_mariadb,
    each_upsert_leaves_a_version if Server::is_mariadb,
);

async fn both_bindings(server: &Server) -> Result<[Conn; 2]> {
    Ok([server.connect().await?, Conn::connect(server.options().client_side_binding(true)).await?])
}

async fn column(conn: &mut Conn, table: &str) -> Result<Vec<Option<String>>> {
    conn.query(format!("SELECT v FROM {table} ORDER BY id"), ()).all().await
}

async fn expressions_are_worked_out_for_each_row(server: &Server) -> Result<()> {
    let noon = Date::new(2024, 1, 1).unwrap().at(12, 0, 0, 0).unwrap();
    for mut conn in both_bindings(server).await? {
        let table = server.table("id INT AUTO_INCREMENT KEY, v TEXT")?;
        let insert = |value| format!("INSERT INTO {table} (v) VALUES ({value})");
        let zones = [(noon, "+01:00"), (noon, "+09:00")];
        conn.execute_many(insert("HOUR(CONVERT_TZ(?, ?, '+00:00'))"), zones).await?;
        conn.execute_many(insert("LOWER(?)"), [(None,), (Some("AB"),)]).await?;
        let expected = [Some("11"), Some("3"), None, Some("ab")].map(|text| text.map(Into::into));
        assert_eq!(column(&mut conn, &table).await?, expected);
    }
    Ok(())
}

async fn values_keep_their_types(server: &Server) -> Result<()> {
    let two_days = Time::new(false, 48, 0, 0, 0).unwrap();
    for mut conn in both_bindings(server).await? {
        let table = server.table("id INT, v INT, a DATETIME, b DATETIME")?;
        let row = "(1, 0, '2024-01-06 09:00:00', '2024-01-01 00:00:00')";
        conn.query(format!("INSERT INTO {table} VALUES {row}"), ()).execute().await?;
        let update = format!("UPDATE {table} SET v = TIMEDIFF(a, b) > ?");
        conn.execute_many(update, [(two_days,); 4]).await?;
        assert_eq!(column(&mut conn, &table).await?, [Some("1".into())]);
        let sum = conn.query("SELECT ? + ? LIMIT ?", (i64::MAX as u64, 1_u64, 1_usize));
        assert_eq!(sum.one::<u64>().await?, 1 << 63);
    }
    let mut conn = server.connect().await?;
    let dates = (Date::new(2024, 2, 29).unwrap(), Date::ZERO);
    assert_eq!(
        conn.query("SELECT DATE ?, ?", dates).text().one::<(Date, String)>().await?,
        (dates.0, "0000-00-00".into())
    );
    Ok(())
}

async fn a_long_integer_as_text_matches_no_neighbour(server: &Server) -> Result<()> {
    for (mut conn, as_text) in both_bindings(server).await?.into_iter().zip([false, true]) {
        let table = server.table("id INT, v BIGINT")?;
        conn.insert_many(&table, [(1, 1_i64 << 53), (2, (1 << 53) + 1)]).await?;
        let delete = format!("DELETE FROM {table} WHERE v IN (?, 1)");
        let outcome = conn.execute_many(delete, [("9007199254740993",); 4]).await;
        let left = column(&mut conn, &table).await?;
        if as_text && !server.is_mariadb() {
            let mixed = conn.query(
                format!("DELETE FROM {table} WHERE v IN ((?), ?)"),
                ("9007199254740993", 1.5),
            );
            assert_eq!(mixed.await.unwrap_err().kind(), ErrorKind::Usage);
            conn.query("DO (1, 'a') IN ((?, ?))", (1, "9007199254740993")).await?;
            assert_eq!((outcome.unwrap_err().kind(), left.len()), (ErrorKind::Usage, 2));
        } else {
            assert_eq!(
                (outcome?.rows_affected(), left),
                (1, vec![Some("9007199254740992".into())])
            );
        }
    }
    Ok(())
}

async fn a_null_does_not_stay_in_a_cached_list(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    for (value, expected) in [(None, None), (Some(2), Some(true))] {
        assert_eq!(
            conn.query("SELECT 5 NOT IN (?, 1)", (value,)).one::<Option<bool>>().await?,
            expected
        );
    }
    Ok(())
}

async fn several_rows_get_no_more_leniency_than_one(server: &Server) -> Result<()> {
    for (engine, mode, bad, code) in [
        ("InnoDB", "", Value::Null, codes::NULL_NOT_ALLOWED),
        ("InnoDB", "ANSI", Value::Null, codes::NULL_NOT_ALLOWED),
        ("MyISAM", "STRICT_TRANS_TABLES", Value::Text("long".into()), codes::DATA_TOO_LONG),
    ] {
        for mut conn in both_bindings(server).await? {
            let columns = format!("(id INT, v CHAR(2) NOT NULL, other INT) ENGINE {engine}");
            let table = server.create("TABLE", &columns)?;
            conn.query(format!("SET sql_mode = '{mode}'"), ()).execute().await?;
            let value = |id| if id == 50 { bad.clone() } else { Value::Text("ok".into()) };
            let insert = Batch::new(format!("INSERT INTO {table} VALUES (?, ?, ?)")).keep_going();
            let rows = (0..100).map(|id| (id, value(id), None::<u8>));
            let error = conn.execute_many(insert, rows).await.unwrap_err();
            assert_eq!(error.code(), Some(code), "{error}");
            assert_eq!(column(&mut conn, &table).await?, vec![Some("ok".into()); 99]);
            let statements = session_status(&mut conn, "Com_insert").await?;
            assert_eq!(statements < 10, engine == "InnoDB", "{statements} in {engine}");
        }
    }
    Ok(())
}

async fn a_chunk_carries_no_attributes_but_has_their_form(server: &Server) -> Result<()> {
    let table = server.table("id INT, v TEXT")?;
    let mut conn = Conn::connect(server.options().query_attributes(true)).await?;
    conn.insert_many(&table, [(1, Some("a")), (2, None)]).await?;
    assert_eq!(column(&mut conn, &table).await?, [Some("a".into()), None]);
    Ok(())
}

async fn a_cancelled_batch_ends(server: &Server) -> Result<()> {
    let table = server.table("v INT")?;
    let mut conn = server.connect().await?;
    conn.query(format!("INSERT INTO {table} VALUES (0)"), ()).execute().await?;
    for round in 0..24 {
        let handle = conn.cancel_handle();
        let cancelling = spawn(async move {
            sleep(Duration::from_micros(5000 + 300 * round)).await;
            handle.cancel().await
        });
        let update = format!("UPDATE {table} SET v = ?");
        let error = conn.execute_many(update, (0..).map(|v: u32| (v,))).await.unwrap_err();
        assert_eq!(error.class(), Some(ErrorClass::Interrupted), "{error}");
        cancelling.await?;
        assert_in_step(&mut conn).await?;
    }
    Ok(())
}

async fn a_column_that_is_worked_out_gets_no_leniency_either(server: &Server) -> Result<()> {
    for mut conn in both_bindings(server).await? {
        let table = server.table("id INT, v INT NOT NULL DEFAULT (id + 1)")?;
        conn.query("SET sql_mode = ''", ()).await?;
        let insert = format!("INSERT INTO {table} (id) VALUES (?)");
        let error = conn.execute_many(insert, [(Some(1),), (None,), (Some(3),)]).await.unwrap_err();
        assert_eq!(error.code(), Some(codes::NULL_NOT_ALLOWED));
        assert_eq!(column(&mut conn, &table).await?, [Some("2".into())]);
    }
    Ok(())
}

async fn loading_without_checks_loses_no_row(server: &Server) -> Result<()> {
    let rows = [(1, 1), (2, 2), (2, 3), (4, 4)];
    for mut conn in both_bindings(server).await? {
        let [first, second] =
            [server.table("id INT KEY, v INT")?, server.table("id INT KEY, v INT")?];
        conn.query("SET unique_checks = 0, foreign_key_checks = 0", ()).await?;
        conn.execute_many(format!("INSERT IGNORE INTO {first} VALUES (?, ?)"), rows).await?;
        assert_eq!(column(&mut conn, &first).await?, ["1", "2", "4"].map(|v| Some(v.into())));

        let mut tx = conn.begin().await?;
        let error = tx.insert_many(&second, rows).await.unwrap_err();
        assert_eq!(error.batch_report().unwrap().uncertain(), 0..4);
    }
    Ok(())
}

async fn each_upsert_leaves_a_version(server: &Server) -> Result<()> {
    let table = server.create("TABLE", "(id INT KEY, v INT) WITH SYSTEM VERSIONING")?;
    let mut conn = server.connect().await?;
    let upsert = mysql_driver::Insert::new(&table).columns(["id", "v"]).or_update(["v"]);
    conn.insert_many(upsert, [(1, 1), (1, 2), (1, 3)]).await?;
    let history = format!("SELECT v FROM {table} FOR SYSTEM_TIME ALL ORDER BY v");
    assert_eq!(conn.query(history, ()).all::<u8>().await?, [1, 2, 3]);
    Ok(())
}
