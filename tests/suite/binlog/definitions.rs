//! Columns that the log does not name, on servers at their default `binlog_row_metadata`.

use mysql_driver::Result;
use mysql_driver::binlog::{BinlogOptions, Change};

use super::{Stream, all, now, open, rows, run_each, set_default_metadata, set_metadata};
use crate::support::{Throwaway, session_status};

pub(super) async fn a_row_has_the_columns_of_its_own_time(throwaway: &Throwaway) -> Result<()> {
    let (server, mut conn) = (throwaway.server(), throwaway.server().connect().await?);
    set_default_metadata(server)?;
    let create = "CREATE TABLE sales (a INT, b INT, c INT, price INT, qty INT, code CHAR(3), PRIMARY KEY (c, b, a))";
    run_each(&mut conn, create).await?;
    let options =
        BinlogOptions::new().look_up_tables().filter(|_, table| table == "sales").stop_at_end();
    let with_history =
        Stream::connect(server.options(), options.clone()).await?.checkpoint().to_string();
    let without = now(server).await?;
    let script = "INSERT INTO sales VALUES (1, 1, 1, 100, 2, 'x'); ALTER TABLE sales MODIFY qty INT AFTER c, MODIFY code LONGBLOB;
        INSERT INTO sales VALUES (2, 2, 2, 3, 200, 'y'); CREATE TABLE ghost LIKE sales; ALTER TABLE ghost DROP code, ADD note TEXT FIRST;
        RENAME TABLE sales TO former, ghost TO sales; INSERT INTO sales VALUES ('z', 3, 3, 3, 4, 300)";
    run_each(&mut conn, script).await?;
    let expected = [
        r#"{"a": Int(1), "b": Int(1), "c": Int(1), "price": Int(100), "qty": Int(2), "code": Text("x")}"#,
        r#"{"a": Int(2), "b": Int(2), "c": Int(2), "qty": Int(3), "price": Int(200), "code": Bytes([121])}"#,
        r#"{"note": Text("z"), "a": Int(3), "b": Int(3), "c": Int(3), "qty": Int(4), "price": Int(300)}"#,
    ];
    // The second finds the table's `CREATE` further back in the log.
    for from in [with_history.parse()?, without] {
        let stream =
            Stream::connect(server.options(), options.clone().from_checkpoint(from)).await?;
        assert_eq!(rows(stream).await?, expected);
    }

    let mut stream =
        Stream::connect(server.options(), options.from_checkpoint(with_history.parse()?)).await?;
    let connections = session_status(&mut conn, "Connections").await?;
    stream.next().await?;
    let Some(Change::Row(row)) = stream.next().await? else { panic!() };
    assert_eq!(row.table.primary_key(), [2, 1, 0]);
    for _ in 0..15 {
        stream.next().await?;
    }
    assert_eq!(session_status(&mut conn, "Connections").await?, connections);
    set_metadata(server, "FULL")
}

pub(super) async fn what_cannot_be_known_is_an_error(throwaway: &Throwaway) -> Result<()> {
    let (server, mut conn) = (throwaway.server(), throwaway.server().connect().await?);
    set_default_metadata(server)?;
    run_each(
        &mut conn,
        "SET sql_log_bin = 0; CREATE TABLE unlogged (price INT, qty INT); SET sql_log_bin = 1",
    )
    .await?;
    let from = now(server).await?;
    run_each(&mut conn, "INSERT INTO unlogged VALUES (100, 2)").await?;
    assert_eq!(
        rows(open(server.options(), &from).await?).await?,
        [r#"{"price": Int(100), "qty": Int(2)}"#]
    );
    run_each(&mut conn, "ALTER TABLE unlogged MODIFY qty INT FIRST").await?;
    let error = all(open(server.options(), &from).await?).await.unwrap_err();
    assert!(
        error.message().starts_with("table `test`.`unlogged`: its columns at the time"),
        "{error}"
    );

    // With snapshots, the table is copied as it is now.
    let options = BinlogOptions::new().from_checkpoint(from).snapshot().stop_at_end();
    assert_eq!(
        rows(Stream::connect(server.options(), options).await?).await?,
        [r#"{"qty": Int(2), "price": Int(100)}"#]
    );
    set_metadata(server, "FULL")
}

pub(super) async fn mariadbs_own_ways(throwaway: &Throwaway) -> Result<()> {
    let (server, mut conn) = (throwaway.server(), throwaway.server().connect().await?);
    server.run("SET GLOBAL sql_mode = 'EMPTY_STRING_IS_NULL'")?;
    let from = now(server).await?;
    let script = "CREATE TABLE hidden (n INT, t TEXT, UNIQUE (t)) WITH SYSTEM VERSIONING; INSERT INTO hidden VALUES (1, 'a');
        CREATE TABLE phased (a INT, b INT); INSERT INTO phased VALUES (1, 2), (1, 3); SET binlog_alter_two_phase = 1";
    run_each(&mut conn, script).await?;
    run_each(&mut conn, "ALTER TABLE phased MODIFY b INT FIRST, ADD UNIQUE (a)").await.unwrap_err();
    run_each(&mut conn, "ALTER TABLE phased ADD c INT FIRST; INSERT INTO phased VALUES (7, 8, 9)")
        .await?;
    let changes = all(open(server.options(), &from).await?).await?;
    assert_eq!(changes.iter().filter(|change| *change == "ALTER TABLE").count(), 1, "{changes:?}");
    let rows = rows(open(server.options(), &from).await?).await?;
    assert!(rows[0].starts_with(r#"{"n": Int(1), "t": Text("a"), "row_start""#), "{rows:?}");
    assert_eq!(rows[3], r#"{"c": Int(7), "a": Int(8), "b": Int(9)}"#);
    server.run("SET GLOBAL sql_mode = DEFAULT")
}
