//! `run_script`, and what is said of a script that is sent as a query.

use mysql_driver::{Capabilities, ErrorKind, Result, codes};

use crate::support::{Conn, Server, assert_in_step, unique_name};

test_in_every_mode!(a_script_follows_its_own_settings);
test_on_every_server!(
    an_error_names_its_place_and_stops_the_script,
    text_that_is_not_utf8_is_declared_or_refused,
    several_statements_in_a_query_are_named_as_the_cause,
);

async fn column(conn: &mut Conn, table: &str) -> Result<Vec<String>> {
    conn.query("SET NAMES utf8mb4", ()).execute().await?;
    conn.query(format!("SELECT v FROM {table} ORDER BY id"), ()).all().await
}

async fn a_script_follows_its_own_settings(server: &Server) -> Result<()> {
    let (table, procedure) = (server.table("id INT AUTO_INCREMENT KEY, v TEXT")?, unique_name());
    server.defer(format!("DROP PROCEDURE IF EXISTS {procedure}"));
    let insert = format!("INSERT INTO {table} (v) VALUES");
    let script = format!(
        r"{insert} ('a\';'); SELECT 1; SET sql_mode = 'NO_BACKSLASH_ESCAPES'; {insert} ('b\');
        CREATE PROCEDURE {procedure}() BEGIN {insert} ('c'); SELECT 2; END; CALL {procedure}();
        DELIMITER //
        {insert} ('d'); {insert} ('e')//"
    );
    let mut conn = server.connect().await?;
    assert_eq!(conn.run_script("all.sql", script.as_bytes()).await?, 7);
    assert_eq!(column(&mut conn, &table).await?, ["a';", "b\\", "c", "d", "e"]);
    assert!(!conn.session().capabilities().contains(Capabilities::MULTI_STATEMENTS));
    Ok(())
}

async fn an_error_names_its_place_and_stops_the_script(server: &Server) -> Result<()> {
    let (table, mut conn) = (server.table("id INT KEY, v TEXT")?, server.connect().await?);
    let script = format!(
        "INSERT INTO {table} VALUES (1, 'a');\n\nINSERT INTO {table}\nVALUES (1, 'secret'); DELETE FROM {table}"
    );
    let error = conn.run_script("seed.sql", script.as_bytes()).await.unwrap_err();
    let place = format!("seed.sql, line 3, statement 2 (INSERT INTO {table} VALUES (?, ?)): ");
    assert!(
        error.code() == Some(codes::DUPLICATE_ENTRY) && error.message().starts_with(&place),
        "{error}"
    );
    assert_eq!(column(&mut conn, &table).await?, ["a"]);
    assert_in_step(&mut conn).await
}

async fn text_that_is_not_utf8_is_declared_or_refused(server: &Server) -> Result<()> {
    let (table, mut conn) =
        (server.table("id INT AUTO_INCREMENT KEY, v TEXT")?, server.connect().await?);
    let insert = |text: &[u8]| {
        [format!("INSERT INTO {table} (v) VALUES ('").as_bytes(), text, b"');"].concat()
    };
    let comment = [format!("ALTER TABLE {table} COMMENT 'caf").as_bytes(), b"\xE9'"].concat();
    for script in
        [insert(b"caf\xE9"), [&b"SET sql_mode = '';"[..], &insert(b"caf\xE9")].concat(), comment]
    {
        let error = conn.run_script("old.sql", &script[..]).await.unwrap_err();
        assert!(error.message().contains("it is not UTF-8"), "{error}");
        assert!(matches!(error.kind(), ErrorKind::Server | ErrorKind::Conversion));
    }
    conn.query(format!("DELETE FROM {table}"), ()).execute().await?;
    // The second byte of this character is a backslash.
    let script = [
        &b"-- caf\xE9\nSET NAMES latin1;"[..],
        &insert(b"caf\xE9"),
        b"SET NAMES sjis;",
        &insert(b"\x95\x5C"),
        b"DO 1",
    ];
    conn.run_script("old.sql", &script.concat()[..]).await?;
    assert_eq!(column(&mut conn, &table).await?, ["café", "表"]);
    Ok(())
}

async fn several_statements_in_a_query_are_named_as_the_cause(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    let said = |outcome: Result<_>| outcome.unwrap_err().to_string();
    assert!(
        said(conn.query("DO 1; DO 2", ()).execute().await).contains("holds several statements")
    );
    assert!(said(conn.query("DO ?; DO 2", (1,)).execute().await).contains("holds one statement"));
    assert!(!said(conn.query("DO DO;", ()).execute().await).contains("several"));
    conn.set_multi_statements(true).await?;
    assert!(
        said(conn.query("DELIMITER //\nDO 1//", ()).execute().await).contains("use `run_script`")
    );
    assert!(!said(conn.query("DO 1; DO DO", ()).execute().await).contains("run_script"));
    Ok(())
}
