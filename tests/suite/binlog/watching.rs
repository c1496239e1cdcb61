//! What a stream tells of itself and of where its changes come from.

use std::time::{Duration, SystemTime};

use mysql_driver::Result;
use mysql_driver::binlog::{BinlogOptions, Change};

use super::{Stream, all, now, rows, run_each};
use crate::support::{Throwaway, sleep};

pub(super) async fn a_change_that_is_logged_as_a_statement_is_noticed(
    throwaway: &Throwaway,
) -> Result<()> {
    let server = throwaway.server();
    server.run("CREATE TABLE said (n INT); SET GLOBAL binlog_format = MIXED")?;
    let refusal =
        Stream::connect(server.options(), BinlogOptions::new().rows_only()).await.unwrap_err();
    assert!(refusal.message().contains("binlog_format is MIXED"), "{refusal}");
    let from = BinlogOptions::new().from_checkpoint(now(server).await?).stop_at_end();
    server.run("/* why */ INSERT INTO said VALUES (1)")?;

    let mut lenient = Stream::connect(server.options(), from.clone()).await?;
    assert_eq!(lenient.binlog_format(), "MIXED");
    lenient.next().await?;
    let Some(Change::Statement { replaces_rows, tables, .. }) = lenient.next().await? else {
        panic!()
    };
    assert_eq!((replaces_rows, tables), (true, &[("test".into(), "said".into())][..]));

    server.run("SET GLOBAL binlog_format = ROW")?;
    let error =
        all(Stream::connect(server.options(), from.clone().rows_only()).await?).await.unwrap_err();
    assert!(error.message().contains("`test`.`said` was logged as a statement"), "{error}");
    let others = from.rows_only().filter(|_, table| table != "said");
    all(Stream::connect(server.options(), others.clone()).await?).await.unwrap_err();
    let allowing = others.allow_statements_on(|_, table| table == "said");
    assert_eq!(all(Stream::connect(server.options(), allowing.clone()).await?).await?.len(), 3);

    server.run("CREATE TABLE unsaid (n INT)")?;
    for (sql, is_allowed) in [
        ("UPDATE said AS s SET n = 2", true),
        ("DELETE FROM said WHERE n = 9", true),
        ("UPDATE said JOIN unsaid USING (n) SET unsaid.n = 3", false),
        ("UPDATE said s, unsaid u SET u.n = 4", false),
        ("DELETE FROM said, unsaid USING said JOIN unsaid", false),
    ] {
        let options = allowing.clone().from_checkpoint(now(server).await?);
        server.run(&format!("SET binlog_format = STATEMENT; {sql}"))?;
        let outcome = all(Stream::connect(server.options(), options).await?).await;
        assert_eq!(outcome.is_ok(), is_allowed, "{sql}");
    }
    Ok(())
}

pub(super) async fn a_start_from_a_time(throwaway: &Throwaway) -> Result<()> {
    let server = throwaway.server();
    server.run("CREATE TABLE timed (n INT); FLUSH BINARY LOGS; INSERT INTO timed VALUES (1)")?;
    sleep(Duration::from_millis(1100)).await;
    let time = SystemTime::now();
    server.run("INSERT INTO timed VALUES (2); FLUSH BINARY LOGS; INSERT INTO timed VALUES (3)")?;
    let from = async |time| {
        let options = BinlogOptions::new().from_time(time).stop_at_end().look_up_tables();
        rows(Stream::connect(server.options(), options).await?).await
    };
    assert_eq!(from(time).await?, [r#"{"n": Int(2)}"#, r#"{"n": Int(3)}"#]);
    assert!(from(time + Duration::from_secs(30)).await?.is_empty());
    let day = Duration::from_secs(86_400);
    for (time, cause) in [(time + day, "yet to come"), (time - day, "does not go back")] {
        let error = from(time).await.unwrap_err();
        assert!(error.message().contains(cause), "{error}");
    }
    Ok(())
}

pub(super) async fn progress_and_origin_can_be_seen(throwaway: &Throwaway) -> Result<()> {
    let (server, mut conn) = (throwaway.server(), throwaway.server().connect().await?);
    let logs_sql = if server.is_mariadb() {
        "binlog_annotate_row_events"
    } else {
        "binlog_rows_query_log_events"
    };
    run_each(&mut conn, "CREATE TABLE origins (n INT)").await?;
    let options =
        BinlogOptions::new().with_sql().report_progress().heartbeat(Duration::from_millis(50));
    let mut stream = Stream::connect(server.options(), options).await?;
    let script = format!(
        "SET {logs_sql} = 1;INSERT INTO origins VALUES (1);SET {logs_sql} = 0;INSERT INTO origins VALUES (2)"
    );
    run_each(&mut conn, &script).await?;
    sleep(Duration::from_millis(300)).await;
    let mut owned = Vec::new();
    while owned.len() < 2 {
        if let Some(change @ Change::Row(_)) = stream.next().await? {
            owned.push(change.into_owned());
            assert!(stream.lag() >= Some(Duration::from_millis(200)), "{:?}", stream.lag());
        }
    }
    while !matches!(stream.next().await?, Some(Change::Heartbeat)) {}
    assert_eq!(stream.lag(), Some(Duration::ZERO));
    super::resuming::signal_readers(server, "KILL").await?;
    while !matches!(stream.next().await?, Some(Change::Reconnecting(_))) {}
    assert!(matches!(stream.next().await?, Some(Change::Heartbeat)));
    drop(stream);

    for (change, (n, sql)) in
        owned.iter().zip([(1, Some(&b"INSERT INTO origins VALUES (1)"[..])), (2, None)])
    {
        let Change::Row(row) = change.as_change() else { panic!() };
        assert_eq!((row.after.unwrap().get::<u8>(0)?, row.server_id, row.sql), (n, Some(1), sql));
    }
    Ok(())
}
