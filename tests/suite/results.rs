//! Results, several results, and errors among them.

use mysql_driver::{ErrorKind, Result, Status};

use crate::support::{Conn, Server, assert_in_step};

test_in_every_mode!(
    several_results_come_in_order_with_empty_ones,
    helpers_read_every_result_and_report_the_first_error,
    error_among_rows_is_no_normal_end,
    procedure_gives_its_results_and_a_closing_one,
    done_reports_counts_warnings_and_status,
);
test_on_every_server!(several_statements_are_refused_by_default, row_counts_are_checked);
core_cases!(
    several_results_come_in_order_with_empty_ones,
    procedure_gives_its_results_and_a_closing_one,
    row_counts_are_checked
);

async fn connect(server: &Server) -> Result<Conn> {
    Conn::connect(server.options().multi_statements(true)).await
}

/// Each result, as its column names and the first value of each row.
async fn outline(mut rows: mysql_driver::Rows<'_>) -> Result<Vec<String>> {
    let mut results = Vec::new();
    loop {
        let names: Vec<_> = rows.columns().iter().map(|column| column.name().to_owned()).collect();
        let mut values = Vec::new();
        while let Some(row) = rows.next().await? {
            values.push(row.get::<i64>(0)?);
        }
        results.push(format!("{}{values:?}", names.join(",")));
        let has_more = rows.done().unwrap().has_more_results();
        assert_eq!(rows.next_result().await?, has_more);
        if !has_more {
            return Ok(results);
        }
    }
}

async fn several_results_come_in_order_with_empty_ones(server: &Server) -> Result<()> {
    let mut conn = connect(server).await?;
    let sql = "SELECT 1 a UNION SELECT 2; SELECT 3 b, 4 c LIMIT 0; DO 5; SELECT 6 d";
    let results = outline(conn.query(sql, ()).rows().await?).await?;
    assert_eq!(results, ["a[1, 2]", "b,c[]", "[]", "d[6]"]);

    let mut rows = conn.query(sql, ()).rows().await?;
    assert!(rows.next_result().await?);
    assert_eq!(outline(rows).await?, ["b,c[]", "[]", "d[6]"]);
    assert_eq!(conn.query(sql, ()).all::<u8>().await.unwrap_err().kind(), ErrorKind::Usage);
    assert_in_step(&mut conn).await
}

async fn helpers_read_every_result_and_report_the_first_error(server: &Server) -> Result<()> {
    let mut conn = connect(server).await?;
    let sql = "SELECT 1; SELEC 2; SELECT 3";
    let errors = [
        conn.query(sql, ()).one::<u8>().await.unwrap_err(),
        conn.query(sql, ()).optional::<u8>().await.unwrap_err(),
        conn.query(sql, ()).all::<u8>().await.unwrap_err(),
        conn.query(sql, ()).execute().await.unwrap_err(),
    ];
    for error in errors {
        assert_eq!((error.code(), error.sqlstate()), (Some(1064), Some("42000")));
        assert!(error.message().contains("SELEC 2"), "{error}");
    }
    let twice = "CREATE TEMPORARY TABLE t (n INT);".repeat(2);
    assert_eq!(conn.query(twice, ()).execute().await.unwrap_err().code(), Some(1050));
    // An error that is left unread is not the next call's.
    drop(conn.query(sql, ()).rows().await?);
    assert_in_step(&mut conn).await
}

async fn error_among_rows_is_no_normal_end(server: &Server) -> Result<()> {
    let mut conn = connect(server).await?;
    let setup = "CREATE TEMPORARY TABLE t (n INT UNSIGNED); INSERT INTO t VALUES (1), (2), (3)";
    conn.query(setup, ()).execute().await?;
    for is_prepared in [false, true] {
        let query = conn.query("SELECT 2 - n FROM t", ());
        let mut rows = if is_prepared { query.prepared() } else { query }.rows().await?;
        for expected in [1, 0] {
            assert_eq!(rows.next().await?.unwrap().get::<u8>(0)?, expected);
        }
        for _ in 0..2 {
            assert_eq!(rows.next().await.unwrap_err().code(), Some(1690));
        }
        assert!(rows.done().is_none());
        assert_eq!(rows.finish().await.unwrap_err().code(), Some(1690));
        let before_any_row = conn.query("SELECT ? - n FROM t", (0_u8,)).all::<i64>().await;
        assert_eq!(before_any_row.unwrap_err().code(), Some(1690));
        assert_in_step(&mut conn).await?;
    }
    Ok(())
}

async fn procedure_gives_its_results_and_a_closing_one(server: &Server) -> Result<()> {
    let body = "(n INT, OUT o INT) BEGIN SELECT n a; SELECT n + 1 b, 0 c; SET o = n + 2; END";
    let procedure = server.create("PROCEDURE", body)?;
    let mut conn = server.connect().await?;
    let rows = conn.query(format!("CALL {procedure}(1, @o)"), ()).rows().await?;
    assert_eq!(outline(rows).await?, ["a[1]", "b,c[2]", "[]"]);
    // Again and again, since MariaDB leaves out definitions that it thinks the client has.
    for _ in 0..3 {
        let rows = conn.query(format!("CALL {procedure}(?, ?)"), (1, None::<i32>)).rows().await?;
        assert_eq!(outline(rows).await?, ["a[1]", "b,c[2]", "o[3]", "[]"]);
    }
    assert_in_step(&mut conn).await
}

async fn done_reports_counts_warnings_and_status(server: &Server) -> Result<()> {
    let mut conn = connect(server).await?;
    let setup = "CREATE TEMPORARY TABLE t (id BIGINT UNSIGNED AUTO_INCREMENT KEY, n INT) \
                 AUTO_INCREMENT = 10000000000000000000; BEGIN";
    conn.query(setup, ()).execute().await?;
    let done = conn.query("INSERT INTO t (n) VALUES (?), (?)", (1, 2)).execute().await?;
    assert_eq!((done.rows_affected(), done.last_insert_id()), (2, Some(10_u64.pow(19))));

    let done = conn.query("UPDATE t SET n = 2", ()).execute().await?;
    assert_eq!((done.rows_affected(), done.last_insert_id()), (1, None));
    assert_eq!(done.info(), "Rows matched: 2  Changed: 1  Warnings: 0");

    let done = conn.query("SELECT CAST(CONCAT(n, 'x') AS SIGNED) FROM t", ()).execute().await?;
    assert_eq!(done.warning_count(), 2);
    assert!(done.status().contains(Status::IN_TRANSACTION));

    let done = conn.query("UPDATE t SET n = 3; DELETE FROM t; COMMIT", ()).execute().await?;
    assert_eq!(done.rows_affected(), 4);
    assert!(!conn.session().status().contains(Status::IN_TRANSACTION));
    Ok(())
}

async fn several_statements_are_refused_by_default(server: &Server) -> Result<()> {
    let error = server.connect().await?.query("DO 1; DO 2", ()).execute().await.unwrap_err();
    assert_eq!(error.code(), Some(1064));
    Ok(())
}

async fn row_counts_are_checked(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    let (none, two) = ("SELECT 1 LIMIT 0", "SELECT 1 UNION SELECT 2");
    assert_eq!(conn.query(none, ()).optional::<u8>().await?, None);
    assert_eq!(conn.query(none, ()).one::<u8>().await.unwrap_err().kind(), ErrorKind::NoRow);
    assert_eq!(conn.query(two, ()).one::<u8>().await.unwrap_err().kind(), ErrorKind::TooManyRows);
    assert_eq!(
        conn.query(two, ()).optional::<u8>().await.unwrap_err().kind(),
        ErrorKind::TooManyRows
    );
    assert_in_step(&mut conn).await
}
