//! Prepared statements.

use mysql_driver::{Capabilities, ErrorKind, Result};

use crate::support::{Conn, Server, Wire, assert_in_step, session_status};

test_in_every_mode!(
    statement_is_prepared_once_and_runs_often,
    failed_prepare_and_wrong_arguments_leave_the_connection_usable,
    columns_follow_the_table_after_alter,
    returning_gives_columns_only_at_execution if Server::is_mariadb,
);
test_on_every_server!(mariadb_sends_definitions_only_when_they_change if Server::is_mariadb);

async fn statement_is_prepared_once_and_runs_often(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    let statement = conn.prepare("SELECT CAST(? AS SIGNED) n, CONCAT(?, '!') s").await?;
    assert_eq!((statement.param_count(), statement.columns()[1].name()), (2, "s"));
    for n in [Some(1), None, Some(-3)] {
        let row: (Option<i32>, String) = conn.query(&statement, (n, "hi")).one().await?;
        assert_eq!(row, (n, "hi!".into()));
        conn.query(statement.sql(), (n, "by text")).execute().await?;
    }
    // MySQL also counts the times that it prepares again by itself.
    let prepares = session_status(&mut conn, "Com_stmt_prepare").await?;
    let again = session_status(&mut conn, "Com_stmt_reprepare").await?;
    assert_eq!(prepares - again, 1);
    Ok(())
}

async fn failed_prepare_and_wrong_arguments_leave_the_connection_usable(
    server: &Server,
) -> Result<()> {
    let mut conn = server.connect().await?;
    assert_eq!(conn.prepare("SELEC ?").await.unwrap_err().code(), Some(1064));
    let error = conn.query("DO ?, ?", (1,)).execute().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Usage);
    conn.query("DO ?, ?", (1, 2)).execute().await?;
    conn.query("DO 1", ()).prepared().execute().await?;
    assert_in_step(&mut conn).await
}

async fn create_table(conn: &mut Conn) -> Result<()> {
    conn.query("CREATE TEMPORARY TABLE t (original INT)", ()).execute().await?;
    conn.query("INSERT INTO t VALUES (7)", ()).execute().await.map(drop)
}

async fn columns_follow_the_table_after_alter(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    create_table(&mut conn).await?;
    let statement = conn.prepare("SELECT * FROM t").await?;
    assert_eq!(conn.query(&statement, ()).one::<i32>().await?, 7);

    conn.query("ALTER TABLE t CHANGE original renamed CHAR(5)", ()).execute().await?;
    for _ in 0..2 {
        let mut rows = conn.query(&statement, ()).rows().await?;
        assert_eq!(rows.next().await?.unwrap().get::<&str>("renamed")?, "7");
    }
    conn.query("ALTER TABLE t ADD added DOUBLE DEFAULT 1.5 FIRST", ()).execute().await?;
    for _ in 0..2 {
        assert_eq!(conn.query(&statement, ()).one::<(f64, String)>().await?, (1.5, "7".into()));
    }
    Ok(())
}

async fn returning_gives_columns_only_at_execution(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    create_table(&mut conn).await?;
    for n in 0..3 {
        let sql = "INSERT INTO t VALUES (?) RETURNING original + 1";
        assert_eq!(conn.query(sql, (n,)).one::<i32>().await?, n + 1);
    }
    Ok(())
}

async fn mariadb_sends_definitions_only_when_they_change(server: &Server) -> Result<()> {
    let wire = Wire::default();
    let mut conn = wire.connect(server.options()).await?;
    assert!(conn.session().capabilities().contains(Capabilities::MARIADB_CACHE_METADATA));
    create_table(&mut conn).await?;
    let statement = conn.prepare("SELECT * FROM t").await?;
    let mut had_definitions = Vec::new();
    for before in ["DO 0", "ALTER TABLE t MODIFY original BIGINT", "DO 0"] {
        conn.query(before, ()).execute().await?;
        wire.take_received();
        assert_eq!(conn.query(&statement, ()).one::<i64>().await?, 7);
        had_definitions.push(wire.take_received().windows(8).any(|bytes| bytes == b"original"));
    }
    assert_eq!(had_definitions, [false, true, false]);
    Ok(())
}
