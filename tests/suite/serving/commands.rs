//! Each command, and each shape of reply.

use mysql_driver::{
    Capabilities, Compression, Credentials, Date, LongData, Result, SslMode, Time, Value, codes,
};

use super::{CERTIFICATE, KEY, Running, Server, application, options, who};
use crate::support::{Conn, spawn, unique_name};

test_without_server!(
    values_and_rows_cross_every_layer,
    cursors_long_data_and_attributes,
    several_results_and_errors_among_rows,
    the_other_commands,
    a_local_file_is_read_or_refused_half_way,
    probes_are_answered_only_when_asked_for,
    a_unix_socket_and_a_stream_of_ones_own,
);

async fn values_and_rows_cross_every_layer() -> Result<()> {
    let running = Running::start(options().tls(CERTIFICATE, KEY))?;
    let date = Date::new(2024, 2, 29).unwrap();
    let values = vec![
        Value::Null,
        Value::Int(i64::MIN),
        Value::UInt(u64::MAX),
        Value::Float(0.5),
        Value::Double(-1e300),
        Value::Decimal("-0.010".into()),
        Value::Text("é'".into()),
        Value::Bytes(vec![0xFF; 17 << 20].into()),
        Value::Date(date),
        Value::DateTime(date.at(1, 2, 3, 4).unwrap()),
        Value::Time(Time::new(true, 838, 59, 59, 0).unwrap()),
    ];
    let echo = format!("echo {}", "?".repeat(values.len()));
    for (mode, compression, disabled) in [
        (SslMode::Disabled, None, Capabilities::DEPRECATE_EOF),
        (SslMode::Disabled, Some(Compression::Zlib), Capabilities::empty()),
        (SslMode::Required, None, Capabilities::empty()),
        (SslMode::Required, Some(Compression::Zstd), Capabilities::DEPRECATE_EOF),
    ] {
        let client = running.client().ssl_mode(mode).compression(compression);
        let mut conn = Conn::connect(client.disable_capabilities(disabled)).await?;
        assert_eq!(conn.session().compression(), compression);
        assert!(conn.query(&echo, &values).one::<Vec<Value<'_>>>().await? == values);
        let expected: Vec<i32> = (0..30_000).collect();
        assert!(conn.query("count 30000", ()).all::<i32>().await? == expected);
        assert!(conn.query("count 30000", ()).prepared().all::<i32>().await? == expected);
    }
    Ok(())
}

async fn cursors_long_data_and_attributes() -> Result<()> {
    let running = Running::start(options().max_held_bytes(1000))?;
    for disabled in [Capabilities::empty(), Capabilities::DEPRECATE_EOF] {
        let client = running.client().query_attributes(true).disable_capabilities(disabled);
        let mut conn = Conn::connect(client).await?;
        // The last is too large to be held, and comes without a cursor.
        for count in [0, 6, 7, 500] {
            let rows = conn.query(format!("count {count}"), ()).cursor(3).all::<i32>().await?;
            assert_eq!(rows, Vec::from_iter(0..count));
        }
        drop(conn.query("count 7", ()).cursor(3).rows().await?);

        let long = conn.query("echo ?", (LongData::Bytes,)).execute_with([&[7; 2000][..]]).await;
        assert_eq!(long.unwrap_err().code(), Some(codes::DATA_TOO_LONG));
        conn.query("echo ?", (LongData::Bytes,)).execute_with([&[7; 200][..]]).await?;

        let text = conn.query("echo", ()).attribute("trace", 5);
        assert_eq!(text.one::<(String, u8)>().await?, ("trace".into(), 5));
        let prepared = conn.query("echo ?", (1,)).attribute("a", "b");
        assert_eq!(prepared.one::<(u8, char, char)>().await?, (1, 'a', 'b'));
    }
    Ok(())
}

async fn several_results_and_errors_among_rows() -> Result<()> {
    let running = Running::start(options())?;
    let mut conn = running.connect().await?;
    assert_eq!(conn.query("several", ()).prepared().one::<u8>().await?, 1);
    let done = conn.query("several", ()).execute().await?;
    let report = (done.rows_affected(), done.last_insert_id(), done.warning_count(), done.info());
    assert_eq!(report, (7, Some(9), 2, "note"));

    for (sql, cause) in [("unfit", "column `n`: it is out of range"), ("unfinished", "unfinished")]
    {
        let mut rows = conn.query(sql, ()).prepared().rows().await?;
        assert_eq!(rows.next().await?.unwrap().get::<u8>(0)?, 1);
        let error = rows.next().await.unwrap_err();
        assert!(error.code() == Some(1105) && error.message().contains(cause), "{error}");
    }
    conn.ping().await
}

async fn the_other_commands() -> Result<()> {
    let running = Running::start(options().max_statements(2))?;
    let mut conn = running.connect().await?;
    conn.use_database("shop").await?;
    assert_eq!(
        conn.use_database("missing").await.unwrap_err().code(),
        Some(codes::UNKNOWN_COMMAND)
    );
    assert_eq!(who(&mut conn).await?, "app@127.0.0.1 shop");
    assert_eq!(conn.server_statistics().await?, "all well");
    assert_eq!(format!("{:?}", conn.list_columns("t").await?), "[`t` DATE]");
    conn.set_multi_statements(true).await?;

    let _held = [conn.prepare("a").await?, conn.prepare("b").await?];
    assert_eq!(conn.prepare("c").await.unwrap_err().code(), Some(codes::TOO_MANY_STATEMENTS));

    let running = Running::start(options().max_statements(1).answer_probes())?;
    let mut conn = running.connect().await?;
    conn.prepare("a").await?;
    conn.reset().await?;
    conn.prepare("b").await?;
    conn.change_user(Credentials::new("app", "secret"), Some("other")).await?;
    conn.prepare("c").await?;
    assert_eq!(who(&mut conn).await?, "app@127.0.0.1 other");
    Ok(())
}

async fn a_local_file_is_read_or_refused_half_way() -> Result<()> {
    let (running, file) = (Running::start(options())?, vec![b'x'; 300_000]);
    for compression in [None, Some(Compression::Zlib)] {
        let mut conn = Conn::connect(running.client().compression(compression)).await?;
        let refused = conn.query("load some", ()).load_local(&file[..]).await.unwrap_err();
        assert_eq!(refused.message(), "bad line");
        assert_eq!(
            conn.query("load all", ()).load_local(&file[..]).await?.rows_affected(),
            300_000
        );
    }
    let mut conn =
        Conn::connect(running.client().disable_capabilities(Capabilities::LOCAL_FILES)).await?;
    assert_eq!(
        conn.query("load all", ()).load_local(&file[..]).await.unwrap_err().code(),
        Some(1148)
    );
    Ok(())
}

async fn probes_are_answered_only_when_asked_for() -> Result<()> {
    let running =
        Running::start(options().variable("Version_Comment", "mine").max_allowed_packet(4096))?;
    let mut conn = running.connect().await?;
    assert_eq!(conn.query("select @@version_comment limit 1", ()).one::<String>().await?, "mine");
    let set = "set autocommit=0, sql_mode = CONCAT(@@sql_mode, ',X'), @@session.time_zone='+01:00', NAMES utf8mb4";
    conn.query(set, ()).execute().await?;

    let select =
        "/* driver */SELECT @@session.autocommit AS a, @@max_allowed_packet, @@time_zone z";
    let mut rows = conn.query(select, ()).rows().await?;
    let row = format!("{:?}", rows.next().await?.unwrap());
    assert_eq!(row, r#"{"a": Int(0), "@@max_allowed_packet": Int(4096), "z": Text("+01:00")}"#);
    drop(rows);
    let shown =
        conn.query("SHOW VARIABLES LIKE '%\\_isolation'", ()).all::<(String, String)>().await?;
    assert_eq!(
        Vec::from_iter(shown.iter().map(|row| &row.0)),
        ["transaction_isolation", "tx_isolation"]
    );

    // The last three reach the application.
    let others = [
        "select $$",
        "SELECT @@nothing",
        "SET NAMES gbk",
        "SET @a = 1",
        "SELECT @@version, 1",
        "SET x = 1",
    ];
    for (sql, code) in others.into_iter().zip([1064, 1193, 1231, 1064, 1064, 1064]) {
        assert_eq!(conn.query(sql, ()).execute().await.unwrap_err().code(), Some(code), "{sql}");
    }
    let plain = Running::start(options())?;
    let error = plain.connect().await?.query("SELECT @@version", ()).execute().await.unwrap_err();
    assert_eq!(error.message(), "not understood");
    Ok(())
}

async fn a_unix_socket_and_a_stream_of_ones_own() -> Result<()> {
    let server = Server::new(options().tls(CERTIFICATE, KEY).require_tls())?;
    let path = format!("/tmp/{}.socket", unique_name());
    let mut listener = server.bind_unix(&path)?;
    let served = spawn(async move { application(listener.accept().await?.unwrap()).await });
    let client = mysql_driver::Options::new().user("app").password("secret");
    assert_eq!(who(&mut Conn::connect(client.clone().socket(&path)).await?).await?, "app@local -");
    served.await?;
    assert!(!std::fs::exists(&path)?);

    let piped = client.connector(move |_| {
        let (near, far) = tokio::io::duplex(4096);
        let peer = server.adopt(mysql_tokio::Stream::new(far), Some(([10, 0, 0, 1], 1).into()));
        drop(spawn(application(peer)));
        async { Ok(mysql_tokio::Stream::new(near)) }
    });
    assert_eq!(who(&mut Conn::connect(piped).await?).await?, "app@10.0.0.1 -");
    Ok(())
}
