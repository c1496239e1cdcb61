//! Named arguments, lists, identifiers, and arguments written into the SQL.

use std::collections::HashMap;

use mysql_driver::{Error, ErrorKind, Result, Value, identifier, list, params};
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use crate::support::{Conn, Server, unique_name};

test_on_every_server!(
    names_fill_placeholders_only_in_code,
    mistakes_are_named_before_anything_runs,
    lists_expand_and_an_empty_one_holds_nothing,
    identifiers_stay_names,
    more_arguments_than_a_statement_takes,
    any_text_or_bytes_survive_binding_as_text,
    literals_never_fuse_with_their_neighbours,
    text_is_not_bound_where_servers_disagree,
    text_that_the_character_set_would_garble_is_refused,
    statements_that_cannot_be_prepared_take_arguments,
    the_option_binds_every_query_as_text,
);
core_cases!(
    lists_expand_and_an_empty_one_holds_nothing,
    identifiers_stay_names,
    any_text_or_bytes_survive_binding_as_text,
    the_option_binds_every_query_as_text
);

#[track_caller]
fn assert_usage(error: Error, words: &str) {
    assert_eq!(error.kind(), ErrorKind::Usage, "{error}");
    assert!(error.message().contains(words), "{error}");
}

async fn names_fill_placeholders_only_in_code(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    let sql = "SELECT :phoneNum AS `:a`, ':b ?', \"?\" /* :c ? */, @v:=:type, 1--1, -- :d ?\n\
               # :e ?\n :phoneNum";
    let r#type = 7;
    let arguments = params! { phoneNum: "555", r#type, unused: 0 };
    let expected = ("555".into(), ":b ?".into(), "?".into(), 7, 2, "555".into());
    type Values = (String, String, String, i64, i64, String);
    assert_eq!(conn.query(sql, arguments).one::<Values>().await?, expected);
    assert_eq!(conn.query(sql, arguments).text().one::<Values>().await?, expected);

    let map = HashMap::from([("a", 1), ("b", 2)]);
    assert_eq!(conn.query("SELECT :b, :a", &map).one::<(u8, u8)>().await?, (2, 1));
    let conditional = "SELECT 1 /*!50000 + :a */";
    assert_eq!(conn.query(conditional, &map).one::<f64>().await?, 2.0);
    Ok(())
}

async fn mistakes_are_named_before_anything_runs(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    assert_usage(conn.query("DO :a, :b", params! { a: 1 }).execute().await.unwrap_err(), ":b");
    assert_usage(conn.query("DO ?", params! { a: 1 }).execute().await.unwrap_err(), "no order");
    let two_for_one = "takes 1 argument(s), but got 2";
    assert_usage(conn.query("DO ?", (1, 2)).execute().await.unwrap_err(), two_for_one);
    assert_usage(conn.query("DO ?", (1, 2)).text().execute().await.unwrap_err(), two_for_one);
    let one_for_two = conn.query("DO ?, ?", (1,)).text().execute().await;
    assert_usage(one_for_two.unwrap_err(), "takes 2 argument(s), but got 1");

    for value in [Value::Double(f64::NAN), Value::Decimal("1 OR 1".into())] {
        for is_text in [false, true] {
            let query = conn.query("DO ?, ?", (1, &value));
            let error = if is_text { query.text() } else { query }.execute().await.unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Conversion);
            assert!(error.message().starts_with("parameter 2 cannot be sent"), "{error}");
        }
    }
    conn.ping().await
}

async fn lists_expand_and_an_empty_one_holds_nothing(server: &Server) -> Result<()> {
    let table = server.table("id INT, name VARCHAR(9) COLLATE utf8mb4_bin")?;
    server.run(&format!("INSERT INTO {table} VALUES (1, 'a'), (2, 'b'), (3, NULL)"))?;
    let mut conn = server.connect().await?;
    let cases: [(&str, &[&str], &[u8]); 4] = [
        ("IN", &["b", "a'"], &[2]),
        ("NOT IN", &["b", "c"], &[1]),
        ("IN", &[], &[]),
        ("not in", &[], &[1, 2, 3]),
    ];
    for (operator, names, expected) in cases {
        let sql =
            format!("SELECT id FROM {table} WHERE name {operator}( ? ) AND id > ? ORDER BY 1");
        assert_eq!(conn.query(&sql, (list(names), 0)).all::<u8>().await?, expected);
        assert_eq!(conn.query(&sql, (list(names), 0)).text().all::<u8>().await?, expected);
    }
    let sql = "SELECT 2 IN (:ids), 5 IN (:ids)";
    let found: (bool, bool) = conn.query(sql, params! { ids: list(1..4) }).one().await?;
    assert_eq!(found, (true, false));
    let misplaced = conn.query("SELECT 1 IN (1, ?)", (list([0; 0]),)).execute().await;
    assert_usage(misplaced.unwrap_err(), "empty list");
    Ok(())
}

async fn identifiers_stay_names(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    let name = "a`, 2 AS `b ? :c '";
    let mut rows = conn.query("SELECT ? AS ?", (1, identifier(name))).rows().await?;
    assert_eq!(rows.columns().iter().map(|column| column.name()).collect::<Vec<_>>(), [name]);
    assert_eq!(rows.next().await?.unwrap().get::<u8>(0)?, 1);
    drop(rows);
    assert_usage(conn.query("DO ?", (identifier("a\0"),)).execute().await.unwrap_err(), "NUL");
    Ok(())
}

async fn more_arguments_than_a_statement_takes(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    for count in [32768, 65535, 65536] {
        let found: bool = conn.query("SELECT 32767 IN (?)", (list(0..count),)).one().await?;
        assert!(found);
    }
    let forced = conn.query("SELECT 1 IN (?)", (list(0..65536),)).prepared().execute().await;
    assert_usage(forced.unwrap_err(), "at most 65535");
    Ok(())
}

async fn any_text_or_bytes_survive_binding_as_text(server: &Server) -> Result<()> {
    let piece = prop_oneof![
        "['\"\\\\`%_?:;#\0\n\r\x1a ]",
        "--|/\\*|\\*/|\\\\'",
        any::<char>().prop_map(String::from)
    ];
    let text = prop::collection::vec(piece, 0..12).prop_map(|pieces| pieces.concat());
    let values = (text, prop::collection::vec(any::<u8>(), 0..24));
    let mut runner = TestRunner::deterministic();
    let mut conn = server.connect().await?;
    for mode in ["", "NO_BACKSLASH_ESCAPES", "ANSI_QUOTES"] {
        conn.query("SET sql_mode = ?", (mode,)).text().execute().await?;
        for _ in 0..300 {
            let (text, bytes) = values.new_tree(&mut runner).unwrap().current();
            let query = conn.query("SELECT ?, ?, ? AS last", (&text, &bytes, &text)).text();
            let echoed: (String, Vec<u8>, String) = query.one().await?;
            assert_eq!(echoed, (text.clone(), bytes, text), "under {mode:?}");
        }
    }
    Ok(())
}

async fn literals_never_fuse_with_their_neighbours(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    let sql = "SELECT 5-?, 5--?, 'a'?, ?'d', ? + 0 LIMIT?";
    let query = conn.query(sql, (-1, "2\n", "b", "c", b"12", 1)).text();
    let row: (f64, f64, String, String, f64) = query.one().await?;
    assert_eq!(row, (6.0, 7.0, "ab".into(), "cd".into(), 12.0));
    Ok(())
}

async fn text_is_not_bound_where_servers_disagree(server: &Server) -> Result<()> {
    let mut conn = Conn::connect(server.options().multi_statements(true)).await?;
    for sql in ["SELECT 1 /*!99999 , ? */", "SELECT /*!99999 '*/' */ ?", r#"SELECT "\"", ?"#] {
        let error = conn.query(sql, ("*/, 2 /*",)).text().execute().await.unwrap_err();
        assert_usage(error, "servers may disagree");
    }
    let sql = "SET sql_mode = 'NO_BACKSLASH_ESCAPES'; SELECT ?";
    assert_usage(conn.query(sql, ("\\",)).text().execute().await.unwrap_err(), "on its own");
    assert_eq!(conn.query(sql, ("it's",)).text().one::<String>().await?, "it's");
    assert_eq!(
        conn.query("SELECT '\\', ?", ("a\\b",)).text().one::<(String, String)>().await?.1,
        "a\\b"
    );
    Ok(())
}

async fn text_that_the_character_set_would_garble_is_refused(server: &Server) -> Result<()> {
    // Without the tracker, the client has only the SQL to go by.
    for tracking in ["DO 0", "SET session_track_system_variables = ''"] {
        let mut conn = server.connect().await?;
        conn.query(tracking, ()).execute().await?;
        conn.query("SET @a = (SELECT 1 IN (1, 2)), NAMES sjis", ()).execute().await?;
        assert_usage(conn.query("DO ?", ("a",)).text().execute().await.unwrap_err(), "unsafe");

        conn.query("SET NAMES 'latin1' COLLATE latin1_bin", ()).execute().await?;
        assert_eq!(conn.query("SELECT ?", ("a",)).text().one::<String>().await?, "a");
        let garbled = [
            conn.query("DO ?", ("ж",)).execute().await,
            conn.query("DO ?", ("ж",)).text().execute().await,
            conn.query("DO 'ж'", ()).execute().await,
        ];
        assert!(garbled.into_iter().all(|done| done.unwrap_err().kind() == ErrorKind::Conversion));

        conn.query("SET character_set_client = utf8", ()).execute().await?;
        conn.query("DO ?", ("é",)).execute().await?;
        assert!(conn.query("DO ?", ("🦀",)).execute().await.is_err());
        conn.reset().await?;
        assert_eq!(conn.query("SELECT ?", ("🦀",)).text().one::<String>().await?, "🦀");
    }
    Ok(())
}

async fn statements_that_cannot_be_prepared_take_arguments(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    let user = unique_name();
    server.defer(format!("DROP USER IF EXISTS {user}"));
    conn.query("CREATE USER ? IDENTIFIED BY ?", (&user, "o'\\")).text().execute().await?;
    Conn::connect(server.tls_options().user(user).password("o'\\").database("")).await?;

    // Every server refuses to prepare this with error 1295, and it then goes as text unasked.
    conn.query("PREPARE ? FROM 'SELECT 7'", (identifier("inner"),)).execute().await?;
    assert_eq!(conn.query("EXECUTE `inner`", ()).one::<u8>().await?, 7);
    Ok(())
}

async fn the_option_binds_every_query_as_text(server: &Server) -> Result<()> {
    let mut conn = Conn::connect(server.url() + "&client-side-binding=true").await?;
    assert_eq!(conn.query("SELECT ?", (5,)).one::<u8>().await?, 5);
    let status = conn.query("SHOW SESSION STATUS LIKE ?", ("Com_stmt_prepare",));
    assert_eq!(status.one::<(String, u32)>().await?.1, 0);
    Ok(())
}
