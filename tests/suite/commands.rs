//! Procedures, cursors, the smaller commands, and what the server reports on the side.

use std::sync::{Arc, Mutex};

use mysql_driver::{ErrorClass, ErrorKind, Progress, Result, RowStream, codes};

use crate::support::{Conn, Pace, Server, Wire, poll_at_most, session_status};

test_in_every_mode!(
    a_prepared_call_gives_its_results_then_its_out_parameters,
    a_cursor_fetches_as_rows_are_read,
    a_cursor_that_the_server_does_not_open_gives_its_rows,
    a_dropped_cursor_is_closed,
    small_commands,
    columns_are_listed,
    attributes_reach_the_server if Server::is_modern_mysql,
);
test_on_every_server!(
    a_reset_restores_the_session,
    a_reset_dropped_at_any_poll_is_whole_or_absent,
    tracked_state_is_reported,
    warnings_and_info_are_reported,
    errors_have_classes,
    attributes_are_never_dropped_in_silence,
    a_stream_can_own_its_connection,
);

const TEN_ROWS: &str = "SELECT 0 n UNION SELECT 1 UNION SELECT 2 UNION SELECT 3 UNION SELECT 4 \
    UNION SELECT 5 UNION SELECT 6 UNION SELECT 7 UNION SELECT 8 UNION SELECT 9";

async fn a_prepared_call_gives_its_results_then_its_out_parameters(server: &Server) -> Result<()> {
    let body = "(INOUT n INT, OUT s TEXT) BEGIN SELECT n AS was; SET n = n * 2, s = 'out'; END";
    let procedure = server.create("PROCEDURE", body)?;
    let mut conn = server.connect().await?;
    for n in [21, 4] {
        let mut rows =
            conn.query(format!("CALL {procedure}(?, ?)"), (n, None::<u8>)).rows().await?;
        assert_eq!(rows.next().await?.unwrap().get::<i32>("was")?, n);
        assert!(rows.next().await?.is_none() && !rows.done().unwrap().is_out_params());
        assert!(rows.next_result().await?);
        assert_eq!(rows.next().await?.unwrap().decode::<(i32, &str)>()?, (n * 2, "out"));
        assert!(rows.next().await?.is_none() && rows.done().unwrap().is_out_params());
        assert!(rows.next_result().await? && rows.columns().is_empty());
        assert!(!rows.next_result().await?);
    }
    Ok(())
}

async fn a_cursor_fetches_as_rows_are_read(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    let sql = format!("SELECT n FROM ({TEN_ROWS}) t WHERE n < ? ORDER BY n");
    for (limit, batch, fetches) in [(10, 3, 4), (10, 5, 3), (10, 100, 1), (0, 3, 1)] {
        let before = session_status(&mut conn, "Com_stmt_fetch").await?;

        let all: Vec<u8> = conn.query(&sql, (limit,)).cursor(batch).all().await?;
        assert_eq!(all, Vec::from_iter(0..limit));
        assert_eq!(session_status(&mut conn, "Com_stmt_fetch").await? - before, fetches);
    }

    assert_eq!(conn.query(&sql, (2,)).all::<u8>().await?, [0, 1]);
    assert_eq!(
        conn.query(&sql, (2,)).cursor(0).execute().await.unwrap_err().kind(),
        ErrorKind::Usage
    );
    Ok(())
}

async fn a_cursor_that_the_server_does_not_open_gives_its_rows(server: &Server) -> Result<()> {
    let body = "() BEGIN DECLARE c CURSOR FOR SELECT 1; OPEN c; SELECT 5 FROM DUAL WHERE 0; END";
    let procedure = server.create("PROCEDURE", body)?;
    let table = server.table("id INT")?;
    let mut conn = server.connect().await?;
    assert_eq!(conn.query(format!("CALL {procedure}()"), ()).cursor(1).all::<u8>().await?, [0; 0]);
    let insert = conn.query(format!("INSERT INTO {table} VALUES (?)"), (1,)).cursor(1);
    assert_eq!(insert.execute().await?.rows_affected(), 1);
    let show = conn.query(format!("SHOW CREATE TABLE {table}"), ()).cursor(1);
    assert_eq!(show.one::<(String, String)>().await?.0, table);
    Ok(())
}

async fn a_dropped_cursor_is_closed(server: &Server) -> Result<()> {
    let wire = Wire::new(Pace::Full);
    let mut conn = wire.connect(server.options()).await?;
    let mut rows = conn.query(TEN_ROWS, ()).cursor(2).rows().await?;
    assert!(rows.next().await?.is_some());
    drop(rows);
    assert_eq!(session_status(&mut conn, "Com_stmt_fetch").await?, 1);
    assert_eq!(session_status(&mut conn, "Com_stmt_reset").await?, 1);

    for polls in 0.. {
        wire.set_pace(Pace::Halting(8));
        let all = poll_at_most(polls, conn.query(TEN_ROWS, ()).cursor(4).all::<u8>()).await;
        wire.set_pace(Pace::Full);
        assert_eq!(conn.query("SELECT ?", (polls,)).one::<usize>().await?, polls);
        if let Some(all) = all {
            assert_eq!(all?.len(), 10);
            break;
        }
    }
    Ok(())
}

async fn small_commands(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    assert!(conn.server_statistics().await?.starts_with("Uptime: "));

    conn.use_database("mysql").await?;
    assert_eq!(conn.query("SELECT DATABASE()", ()).one::<String>().await?, "mysql");
    let unknown = conn.use_database("no_such_database").await.unwrap_err();
    assert_eq!(unknown.code(), Some(codes::UNKNOWN_DATABASE));

    for allow in [true, false] {
        conn.set_multi_statements(allow).await?;
        let code =
            conn.query("DO 1; DO 2", ()).execute().await.err().and_then(|error| error.code());
        assert_eq!(code, (!allow).then_some(codes::SYNTAX_ERROR));
    }
    Ok(())
}

async fn columns_are_listed(server: &Server) -> Result<()> {
    let table = server.table("id INT UNSIGNED DEFAULT 3, name VARCHAR(5)")?;
    let mut conn = server.connect().await?;
    let columns = conn.list_columns(&table).await?;
    let described: Vec<_> =
        columns.iter().map(|c| format!("{} {}", c.name(), c.sql_type())).collect();
    assert_eq!(described, ["id INT UNSIGNED", "name VARCHAR"]);
    let missing = conn.list_columns("no_such_table").await.unwrap_err();
    assert_eq!(missing.code(), Some(codes::NO_SUCH_TABLE));
    conn.ping().await
}

async fn attributes_reach_the_server(server: &Server) -> Result<()> {
    // Installed for good, since other tests may be using it. Error 3529 says that it already is.
    if let Err(error) = server.run("INSTALL COMPONENT 'file://component_query_attributes'") {
        assert!(matches!(error.code(), Some(3529 | codes::DUPLICATE_ENTRY)), "{error}");
    }
    let mut conn = Conn::connect(server.options().query_attributes(true)).await?;
    let sql = "SELECT mysql_query_attribute_string('trace'), mysql_query_attribute_string('n')";
    let long_name = "x".repeat(300);
    for is_prepared in [false, true] {
        let query = conn.query(sql, ()).attribute(&long_name, None::<u8>).attribute("trace", "é");
        let query = if is_prepared { query.prepared() } else { query }.attribute("n", 5);
        assert_eq!(query.one::<(String, String)>().await?, ("é".into(), "5".into()));
    }
    let query = conn.query("SELECT ?, mysql_query_attribute_string('n')", (1,)).attribute("n", 2);
    assert_eq!(query.one::<(u8, u8)>().await?, (1, 2));
    assert_eq!(conn.query("SELECT ?", (3,)).one::<u8>().await?, 3);
    assert_eq!(
        conn.query(sql, ()).prepared().one::<(Option<u8>, Option<u8>)>().await?,
        (None, None)
    );
    conn.reset().await
}

async fn attributes_are_never_dropped_in_silence(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    let error = conn.query("DO 1", ()).attribute("a", 1).execute().await.unwrap_err();
    assert!(error.message().contains("query-attributes=true"), "{error}");
    conn.ping().await
}

const SESSION: &str = "SELECT @v, DATABASE(), @@character_set_client, @@collation_connection";
type SessionState = (Option<u8>, String, String, String);

async fn dirty(conn: &mut Conn) -> Result<()> {
    conn.query("SET @v = 1, NAMES latin1", ()).execute().await?;
    conn.use_database("mysql").await
}

async fn a_reset_restores_the_session(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    let fresh: SessionState = conn.query(SESSION, ()).prepared().one().await?;
    dirty(&mut conn).await?;
    conn.set_multi_statements(true).await?;
    conn.reset().await?;
    assert_eq!(conn.query(SESSION, ()).prepared().one::<SessionState>().await?, fresh);
    assert_eq!(conn.session().database(), Some(&*fresh.1));
    assert!(conn.query("DO 1; DO 2", ()).execute().await.is_err());
    Ok(())
}

async fn a_reset_dropped_at_any_poll_is_whole_or_absent(server: &Server) -> Result<()> {
    let wire = Wire::new(Pace::Full);
    let mut conn = wire.connect(server.options()).await?;
    let fresh: SessionState = conn.query(SESSION, ()).one().await?;
    for polls in 0.. {
        dirty(&mut conn).await?;
        let dirtied: SessionState = conn.query(SESSION, ()).one().await?;
        wire.set_pace(Pace::Halting(4));
        let outcome = poll_at_most(polls, conn.reset()).await;
        wire.set_pace(Pace::Full);
        let state: SessionState = conn.query(SESSION, ()).one().await?;
        assert_eq!(state, if polls == 0 { dirtied } else { fresh.clone() });
        if let Some(outcome) = outcome {
            return outcome;
        }
    }
    Ok(())
}

async fn tracked_state_is_reported(server: &Server) -> Result<()> {
    let table = server.table("id INT")?;
    let mut conn = server.connect().await?;
    assert_eq!(conn.session().utc_offset(), server.connect().await?.session().utc_offset());
    conn.query("SET time_zone = CONCAT('-05', ':30')", ()).execute().await?;
    assert_eq!(conn.session().variable("TIME_ZONE"), Some("-05:30"));
    assert_eq!(conn.session().utc_offset(), Some(-19800));

    let (track, executed) = match server.is_mariadb() {
        true => ("SET session_track_system_variables = 'last_gtid'", "SELECT @@last_gtid = ?"),
        false => {
            ("SET session_track_gtids = OWN_GTID", "SELECT GTID_SUBSET(?, @@global.gtid_executed)")
        }
    };
    conn.query(track, ()).execute().await?;
    conn.query(format!("INSERT INTO {table} VALUES (1)"), ()).execute().await?;
    let gtids = conn.session().gtids().unwrap().to_owned();
    assert!(conn.query(executed, (gtids,)).text().one::<bool>().await?);
    Ok(())
}

async fn warnings_and_info_are_reported(server: &Server) -> Result<()> {
    let table = server.table("id SERIAL, n TINYINT")?;
    let mut conn = server.connect().await?;
    let insert = format!("INSERT IGNORE INTO {table} (n) VALUES (1), (?)");
    let done = conn.query(insert, (300,)).execute().await?;
    assert_eq!(
        (done.rows_affected(), done.last_insert_id(), done.warning_count()),
        (2, Some(1), 1)
    );
    assert_eq!(done.info(), "Records: 2  Duplicates: 0  Warnings: 1");
    let [warning] = &conn.warnings().await?[..] else { panic!("not one warning") };
    assert_eq!((&*warning.level, warning.code), ("Warning", codes::OUT_OF_RANGE));
    Ok(())
}

async fn errors_have_classes(server: &Server) -> Result<()> {
    let parent = server.table("id INT PRIMARY KEY, n INT NOT NULL CHECK (n > 0)")?;
    let child = server.table(&format!("id INT, FOREIGN KEY (id) REFERENCES {parent} (id)"))?;
    server.run(&format!("INSERT INTO {parent} VALUES (1, 1); INSERT INTO {child} VALUES (1)"))?;
    let mut conn = server.connect().await?;
    let mut cases = vec![
        (format!("INSERT INTO {parent} VALUES (1, 1)"), Some(ErrorClass::DuplicateKey)),
        (format!("INSERT INTO {parent} VALUES (2, NULL)"), Some(ErrorClass::Constraint)),
        (format!("INSERT INTO {child} VALUES (2)"), Some(ErrorClass::Constraint)),
        (format!("DELETE FROM {parent}"), Some(ErrorClass::Constraint)),
        (format!("INSERT INTO {parent} VALUES (2, 1e12)"), Some(ErrorClass::InvalidValue)),
        (format!("INSERT INTO {parent} VALUES (2, 'two')"), Some(ErrorClass::InvalidValue)),
        (format!("SELECT id FROM {parent}, {child}"), None),
    ];
    if server.major_version() > 5 {
        cases.push((format!("INSERT INTO {parent} VALUES (2, 0)"), Some(ErrorClass::Constraint)));
    }
    for (sql, class) in cases {
        assert_eq!(conn.query(&sql, ()).execute().await.unwrap_err().class(), class, "{sql}");
    }
    conn.query("START TRANSACTION READ ONLY", ()).execute().await?;
    let write = conn.query(format!("DELETE FROM {child}"), ()).execute().await;
    assert_eq!(write.unwrap_err().class(), Some(ErrorClass::ReadOnly));
    server.run(&format!("KILL {}", conn.session().connection_id()))?;
    let lost = conn.query("DO SLEEP(5)", ()).execute().await.unwrap_err();
    assert_eq!(lost.class(), Some(ErrorClass::ConnectionLost), "{lost}");
    let own_file = mysql_driver::Error::from(std::io::Error::from(std::io::ErrorKind::NotFound));
    assert_eq!(own_file.class(), None);
    Ok(())
}

async fn a_stream_can_own_its_connection(server: &Server) -> Result<()> {
    async fn numbers(server: &Server, sql: &str) -> Result<RowStream<'static, u8>> {
        server.connect().await?.into_query(sql, ()).stream().await
    }
    let mut stream = numbers(server, "SELECT 1 UNION ALL SELECT 300 UNION ALL SELECT 3").await?;
    assert_eq!(stream.next().await.transpose()?, Some(1));
    assert_eq!(stream.next().await.unwrap().unwrap_err().kind(), ErrorKind::Conversion);
    assert!(stream.next().await.is_none());
    Ok(())
}

/// Reports come at most once a second, so this runs on one runtime.
#[cfg(feature = "servers")]
#[test]
fn mariadb_reports_progress() -> Result<()> {
    let server = crate::support::runner::servers_where(&[Server::is_mariadb])[0];
    let reports = Arc::new(Mutex::new(Vec::<Progress>::new()));
    let seen = reports.clone();
    let options =
        server.options().on_progress(move |report| seen.lock().unwrap().push(report.clone()));
    let mut conn = mysql_blocking::Connection::connect(options)?;
    let create = "CREATE TEMPORARY TABLE progress SELECT seq FROM seq_1_to_5000";
    conn.query(create, ()).execute()?;
    conn.query("SET progress_report_time = 1", ()).execute()?;
    conn.query("ALTER TABLE progress ADD n INT, ALGORITHM = COPY", ()).execute()?;
    let reports = reports.lock().unwrap();
    assert!(!reports.is_empty());
    let is_sane = |report: &Progress| {
        (1..=report.stages).contains(&report.stage) && (0.0..=100.0).contains(&report.percent)
    };
    assert!(reports.iter().all(is_sane) && !reports[0].state.is_empty(), "{reports:?}");
    conn.ping()
}
