//! Code as applications write it.

use std::num::NonZero;
use std::time::Duration;

use mysql_driver::{
    Arguments, ErrorKind, Executor, FromRow, FromValue, OwnedRow, Result, Value, identifier, list,
};
use smol::stream::{self, StreamExt};

use crate::support::{Conn, Pool, Server, eventually, numbers, session_status, spawn};

test_on_every_server!(
    arguments_are_gathered_and_sent_to_another_task,
    an_owned_row_outlives_its_connection_and_becomes_json,
    any_executor_begins,
    execute_one_counts_the_rows_matched,
    a_stream_is_inserted_up_to_its_first_error,
    rows_from_a_slow_stream_do_not_wait_for_its_end,
    a_field_is_made_from_another_type,
);

async fn column(conn: &mut Conn, table: &str) -> Result<Vec<u32>> {
    conn.query(format!("SELECT n FROM {table} ORDER BY n"), ()).all().await
}

async fn arguments_are_gathered_and_sent_to_another_task(server: &Server) -> Result<()> {
    let (table, pool) = (server.table("n INT, s TEXT")?, Pool::new(server.options())?);
    let rows =
        [[Value::from(1), "a".into()], [2.into(), None::<&str>.into()], [3.into(), "a".into()]];
    pool.insert_many(&table, rows).await?;
    let mut arguments = Arguments::new();
    arguments.push(identifier(&table)).push(list(&[1, 2])).push(String::from("a").as_str());
    let query = pool.query("SELECT n FROM ? WHERE n IN (?) AND s = ?", arguments);
    assert_eq!(spawn(query.all::<u8>()).await?, [1]);
    let far = chrono::NaiveDate::from_ymd_opt(10_000, 1, 1);
    let error = pool.query("DO ?", Arguments::from_iter([far])).await.unwrap_err();
    assert!(error.kind() == ErrorKind::Conversion && error.message().contains("year"), "{error}");
    Ok(())
}

async fn an_owned_row_outlives_its_connection_and_becomes_json(server: &Server) -> Result<()> {
    #[derive(FromRow)]
    struct Borrowed<'a> {
        s: &'a str,
    }
    let table = server
        .table("n INT, s TEXT, d DECIMAL(4, 2), t DATETIME(1), j JSON, b BLOB, f BIT(2), z INT")?;
    let values = r#"7, 'é', 1.5, '2024-02-29 01:02:03.4', '{"a": [1]}', x'00FF', 2, NULL"#;
    server.run(&format!("INSERT INTO {table} VALUES ({values})"))?;
    let (mut conn, sql) = (server.connect().await?, format!("SELECT * FROM {table}"));
    let rows: [OwnedRow; 2] =
        [conn.query(&sql, ()).one().await?, conn.query(&sql, ()).prepared().one().await?];
    let twice: OwnedRow = conn.query("SELECT 1 a, 2 a", ()).one().await?;
    let exact = "SELECT JSON_OBJECT('n', 12345678901234567.89) j";
    let exact = serde_json::to_string(&conn.query(exact, ()).one::<OwnedRow>().await?).unwrap();
    assert_eq!(exact, r#"{"j":{"n": 12345678901234567.89}}"#);
    drop(conn);
    for row in spawn(async { rows }).await {
        assert_eq!(
            (row.get::<u8>(0)?, row.get("S")?, row.decode::<Borrowed<'_>>()?.s),
            (7, "é", "é")
        );
        let json = r#"{"n":7,"s":"é","d":"1.50","t":"2024-02-29 01:02:03.4","j":{"a":[1]},"b":[0,255],"f":2,"z":null}"#;
        assert_eq!(serde_json::to_string(&row).unwrap(), json);
    }
    assert!(serde_json::to_string(&twice).unwrap_err().to_string().contains("aliases"));
    Ok(())
}

async fn any_executor_begins(server: &Server) -> Result<()> {
    async fn add_both(mut db: impl Executor, table: &str, pair: [u32; 2]) -> Result<()> {
        let mut tx = db.begin().await?;
        for n in pair {
            tx.query(format!("INSERT INTO {table} VALUES (?)"), (n,)).await?;
        }
        tx.commit().await
    }
    let (table, pool) = (server.table("n INT KEY")?, Pool::new(server.options())?);
    let mut conn = server.connect().await?;
    add_both(&pool, &table, [1, 2]).await?;
    add_both(&mut conn, &table, [3, 1]).await.unwrap_err();
    let mut outer = conn.begin().await?;
    add_both(&mut outer, &table, [4, 5]).await?;
    add_both(&mut outer, &table, [6, 1]).await.unwrap_err();
    outer.commit().await?;
    assert_eq!(column(&mut conn, &table).await?, [1, 2, 4, 5]);
    Ok(())
}

async fn execute_one_counts_the_rows_matched(server: &Server) -> Result<()> {
    let table = server.table("id INT KEY, n INT")?;
    let mut conn = server.connect().await?;
    for language in ["en_US", "de_DE"] {
        conn.query("SET lc_messages = ?", (language,)).await?;
        for (sql, fault) in [
            ("REPLACE INTO $t VALUES (?, 0), (2, 0)", Some(ErrorKind::TooManyRows)),
            ("UPDATE $t SET n = 0 WHERE id = ?", None),
            ("UPDATE $t SET n = 0 WHERE id = -?", Some(ErrorKind::NoRow)),
            ("UPDATE $t SET n = id - ?", Some(ErrorKind::TooManyRows)),
            ("INSERT INTO $t VALUES (?, 0) ON DUPLICATE KEY UPDATE n = 0", None),
            ("INSERT INTO $t VALUES (?, 0) ON DUPLICATE KEY UPDATE n = 5", None),
            ("REPLACE INTO $t VALUES (?, 6)", None),
            ("INSERT IGNORE INTO $t VALUES (?, 0)", Some(ErrorKind::NoRow)),
            ("DELETE FROM $t WHERE id = ?", None),
            ("DELETE FROM $t WHERE id = ?", Some(ErrorKind::NoRow)),
        ] {
            let outcome = conn.query(sql.replace("$t", &table), (1,)).execute_one().await;
            assert_eq!(outcome.err().map(|error| error.kind()), fault, "{sql}");
        }
    }
    let mut conn = Conn::connect(server.options().multi_statements(true)).await?;
    let touch = |id| format!("UPDATE {table} SET n = n WHERE id = {id}");
    let limited =
        if server.is_mariadb() { "SET STATEMENT max_statement_time = 9 FOR" } else { "DO 1;" };
    for (sql, fault) in [
        (format!("{}; {}", touch(2), touch(2)), Some(ErrorKind::TooManyRows)),
        (format!("{}; {}", touch(2), touch(9)), None),
        (format!("{limited} {}", touch(2)), None),
    ] {
        let outcome = conn.query(&sql, ()).execute_one().await;
        assert_eq!(outcome.err().map(|error| error.kind()), fault, "{sql}");
    }
    Ok(())
}

async fn a_stream_is_inserted_up_to_its_first_error(server: &Server) -> Result<()> {
    let (table, mut conn) = (server.table("n INT")?, server.connect().await?);
    let source = server.connect().await?.into_query(format!("SELECT n FROM {}", numbers(4)), ());
    let copied = conn.insert_stream(&table, source.stream::<(u32,)>().await?).await?;
    assert_eq!(
        (copied.rows_affected(), column(&mut conn, &table).await?),
        (10_000, (0..10_000).collect())
    );
    assert!(session_status(&mut conn, "Com_insert").await? < 200);

    for good in [0, 3] {
        let table = server.table("n INT")?;
        let rows =
            stream::iter(0..9).map(|n| if n == good { Err("the disk is gone") } else { Ok((n,)) });
        let error = conn.insert_stream(&table, rows).await.unwrap_err();
        assert!(error.kind() == ErrorKind::Reader && error.message().contains("disk"), "{error}");
        let applied = error.batch_report().map_or(0, |report| report.applied().flatten().count());
        assert_eq!((applied as u32, column(&mut conn, &table).await?), (good, (0..good).collect()));
    }
    Ok(())
}

async fn rows_from_a_slow_stream_do_not_wait_for_its_end(server: &Server) -> Result<()> {
    let (table, mut observer) = (server.table("n INT")?, server.connect().await?);
    let pool = Pool::new(server.options().query_timeout(Duration::from_secs(60)))?;
    let ((sender, rows), name) = (smol::channel::unbounded::<Result<(u32,)>>(), table.clone());
    let inserting = spawn(async move { pool.insert_stream(name, rows).await });
    for n in 0..2 {
        sender.try_send(Ok((n,))).unwrap();
        eventually(async || Ok(column(&mut observer, &table).await?.contains(&n))).await?;
    }
    drop(sender);
    assert_eq!(inserting.await?.rows_affected(), 2);
    Ok(())
}

async fn a_field_is_made_from_another_type(server: &Server) -> Result<()> {
    #[derive(Debug, FromValue, PartialEq)]
    #[mysql(try_from = String)]
    struct Email(String, String);
    impl TryFrom<String> for Email {
        type Error = &'static str;
        fn try_from(text: String) -> Result<Self, Self::Error> {
            text.split_once('@').map(|(a, b)| Self(a.into(), b.into())).ok_or("it has no @")
        }
    }
    #[derive(Debug, FromRow, PartialEq)]
    struct User {
        #[mysql(try_from = "u8")]
        id: NonZero<u8>,
        #[mysql(try_from = u32)]
        initial: Option<char>,
        email: Email,
    }
    let mut conn = server.connect().await?;
    let mut read = async |id: u8, initial: Option<u8>, email: &str| {
        conn.query("SELECT ? id, ? initial, ? email", (id, initial, email))
            .text()
            .one::<User>()
            .await
    };
    let email = Email("a".into(), "b".into());
    assert_eq!(
        read(1, Some(65), "a@b").await?,
        User { id: NonZero::<u8>::MIN, initial: Some('A'), email }
    );
    assert_eq!(read(1, None, "a@b").await?.initial, None);
    assert!(read(0, None, "a@b").await.unwrap_err().message().starts_with("column `id`"));
    assert!(read(1, None, "ab").await.unwrap_err().message().ends_with("it has no @"));
    Ok(())
}
