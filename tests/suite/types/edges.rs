//! The values that other drivers have misread.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use mysql_driver::{
    ColumnFlags, ColumnType, Date, ErrorKind, Geometry, Result, Set, Time, Value, Vector,
};

use super::{assert_maps, assert_reads, assert_unfit, store};
use crate::support::{Conn, Peer, Server, packet};

test_on_every_server!(
    dates_off_the_calendar_stay_as_they_are,
    times_are_signed_durations,
    integers_keep_their_sign_and_never_wrap,
    bits_and_booleans,
    the_character_set_tells_text_from_bytes,
    floats_and_decimals_lose_nothing,
    sets_and_geometry,
    vectors if has_vectors,
    instants_need_a_known_offset_and_follow_it,
    metadata_is_complete,
);
test_without_server!(an_unknown_type_keeps_its_code_and_bytes);

const V: &str = "SELECT v FROM t";

fn has_vectors(server: &Server) -> bool {
    server.major_version() >= if server.is_mariadb() { 11 } else { 9 }
}

async fn dates_off_the_calendar_stay_as_they_are(server: &Server) -> Result<()> {
    let conn = &mut Conn::connect(server.options().session_variable("sql_mode", "")).await?;
    for (literal, date) in
        [("'0000-00-00'", Date::ZERO), ("'2016-07-00'", "2016-07-00".parse().unwrap())]
    {
        assert_maps(conn, "DATE", literal, date).await?;
        assert_unfit::<Option<chrono::NaiveDate>>(conn, V, "not on the calendar").await?;
        assert_unfit::<time::Date>(conn, V, "not on the calendar").await?;
        assert_unfit::<jiff::civil::Date>(conn, V, "not on the calendar").await?;
    }
    store(conn, "DATETIME", "'2016-07-01 00:00:01'").await?;
    assert_unfit::<Date>(conn, V, "would lose its time of day").await
}

async fn times_are_signed_durations(server: &Server) -> Result<()> {
    let conn = &mut server.connect().await?;
    assert_maps(conn, "TIME", "'00:00:00'", Duration::ZERO).await?;
    assert_maps(conn, "TIME(1)", "'-00:00:01.5'", Time::from_micros(-1_500_000).unwrap()).await?;
    assert_unfit::<Duration>(conn, V, "negative").await?;
    assert_maps(conn, "TIME", "'838:59:59'", Duration::from_secs(839 * 3600 - 1)).await?;
    assert_unfit::<chrono::NaiveTime>(conn, V, "not a time of day").await?;
    let too_long = conn.query("SELECT ?", (Duration::from_secs(839 * 3600),)).execute().await;
    assert_eq!(too_long.unwrap_err().kind(), ErrorKind::Conversion);
    Ok(())
}

async fn integers_keep_their_sign_and_never_wrap(server: &Server) -> Result<()> {
    let conn = &mut server.connect().await?;
    assert_maps(conn, "BIGINT UNSIGNED", "18446744073709551615", u64::MAX).await?;
    let why = "column `v` of type BIGINT UNSIGNED cannot be read as i64: it is out of range";
    assert_unfit::<i64>(conn, V, why).await?;
    assert_unfit::<f64>(conn, V, "precision").await?;
    assert_reads(conn, "SELECT SUM(v) FROM t", u128::from(u64::MAX) * 3).await?;
    assert_unfit::<u8>(conn, "SELECT 1.5", "precision").await?;
    assert_unfit::<String>(conn, "SELECT NULL nothing", "`nothing`").await?;

    store(conn, "BIGINT UNSIGNED AUTO_INCREMENT KEY", "18446744073709551610").await?;
    let done = conn.query("INSERT INTO t VALUES (NULL)", ()).execute().await?;
    assert_eq!(done.last_insert_id(), Some(u64::MAX - 4));
    Ok(())
}

async fn bits_and_booleans(server: &Server) -> Result<()> {
    let conn = &mut server.connect().await?;
    assert_maps(conn, "BIT(1)", "b'1'", true).await?;
    assert_maps(conn, "BIT(1)", "b'0'", false).await?;
    assert_maps(conn, "BIT(12)", "0x102", 0x102_u16).await?;
    // Its byte is the digit 1.
    assert_maps(conn, "BIT(8)", "49", 49_u8).await?;
    for number in [2_i8, -1] {
        assert_maps(conn, "TINYINT(1)", &number.to_string(), number).await?;
        assert_reads(conn, "SELECT v FROM t LIMIT 1", true).await?;
    }
    Ok(())
}

async fn the_character_set_tells_text_from_bytes(server: &Server) -> Result<()> {
    let conn = &mut server.connect().await?;
    store(conn, "VARCHAR(9) COLLATE utf8mb4_bin", "'é'").await?;
    assert_reads(conn, V, Value::Text("é".into())).await?;
    store(conn, "BINARY(2)", "'é'").await?;
    assert_reads(conn, V, Value::Bytes("é".as_bytes().into())).await?;
    assert_reads(conn, V, "é".to_owned()).await?;
    assert_unfit::<String>(conn, "SELECT x'ff'", "not valid UTF-8").await?;

    assert_maps(conn, "JSON", r#"'["é"]'"#, Value::Text(r#"["é"]"#.into())).await?;
    assert_eq!(conn.query(V, ()).rows().await?.columns()[0].sql_type(), "JSON");
    Ok(())
}

async fn floats_and_decimals_lose_nothing(server: &Server) -> Result<()> {
    let conn = &mut server.connect().await?;
    assert_maps(conn, "FLOAT", "2.71", 2.71_f32).await?;
    assert_reads(conn, "SELECT v FROM t LIMIT 1", f64::from(2.71_f32)).await?;
    assert_reads(conn, "SELECT 2.71e0", 2.71_f32).await?;
    assert_unfit::<f32>(conn, "SELECT 1e39", "range").await?;
    assert_unfit::<f32>(conn, &format!("SELECT {}.0", "9".repeat(40)), "range").await?;
    assert_reads(conn, "SELECT SUM(5100000000002) / 7", 728_571_428_571.714_3_f64).await?;
    let digits = format!("{}.{}", "1234567".repeat(5), "123456".repeat(5));
    assert_maps(conn, "DECIMAL(65, 30)", &digits, digits.clone()).await?;
    assert_reads(conn, "SELECT MAX(v) FROM t", 1.234_567_123_456_712_3e34).await?;
    assert_unfit::<i128>(conn, V, "precision").await?;
    assert_reads(conn, "SELECT 0.10", 0.1).await?;
    for value in [Value::Double(f64::NAN), Value::Decimal("9".repeat(66).into())] {
        let sent = conn.query("SELECT ?", (value,)).execute().await;
        assert_eq!(sent.unwrap_err().kind(), ErrorKind::Conversion);
    }
    Ok(())
}

async fn sets_and_geometry(server: &Server) -> Result<()> {
    let conn = &mut server.connect().await?;
    assert_maps(conn, "SET('a', 'b', 'c')", "'c,a'", Set::from_iter(["a", "c"])).await?;
    assert_maps(conn, "SET('a')", "''", Set::default()).await?;
    let wkb = [&[1, 1, 0, 0, 0][..], &1_f64.to_le_bytes(), &2_f64.to_le_bytes()].concat();
    let point = Geometry { srid: 3857, wkb };
    assert_maps(conn, "GEOMETRY", "ST_GeomFromText('POINT(1 2)', 3857)", point).await?;
    assert_unfit::<Geometry>(conn, "SELECT ST_AsWKB(v) FROM t", "not compatible").await
}

async fn vectors(server: &Server) -> Result<()> {
    let from_text = if server.is_mariadb() { "VEC_FromText" } else { "STRING_TO_VECTOR" };
    let (literal, vector) = (format!("{from_text}('[1,2.5,-3]')"), Vector(vec![1.0, 2.5, -3.0]));
    assert_maps(&mut server.connect().await?, "VECTOR(3)", &literal, vector).await
}

async fn instants_need_a_known_offset_and_follow_it(server: &Server) -> Result<()> {
    const SECONDS: u64 = 1_700_000_000;
    let instant = UNIX_EPOCH + Duration::from_secs(SECONDS);
    async fn check(conn: &mut Conn, table: &str, instant: SystemTime) -> Result<()> {
        conn.query(format!("REPLACE INTO {table} VALUES (1, ?)"), (instant,)).execute().await?;
        assert_reads(conn, &format!("SELECT UNIX_TIMESTAMP(v) FROM {table}"), SECONDS).await?;
        assert_reads(conn, &format!("SELECT v FROM {table}"), instant).await
    }
    let table = server.table("id INT KEY, v TIMESTAMP NULL")?;
    let conn = &mut Conn::connect(server.options().time_zone("+02:00")).await?;
    check(conn, &table, instant).await?;
    conn.query("SET time_zone = CONCAT('-05', ':30')", ()).execute().await?;
    check(conn, &table, instant).await?;
    conn.reset().await?;
    check(conn, &table, instant).await
}

async fn metadata_is_complete(server: &Server) -> Result<()> {
    let table = server.table("price DECIMAL(7, 2) UNSIGNED NOT NULL KEY")?;
    let mut conn = server.connect().await?;
    let rows = conn.query(format!("SELECT price p FROM {table} a"), ()).rows().await?;
    let column = &rows.columns()[0];
    assert_eq!([column.name(), column.original_name()], ["p", "price"]);
    assert_eq!([column.table(), column.original_table(), column.database()], ["a", &table, "test"]);
    assert_eq!((column.column_type(), column.decimals()), (ColumnType::DECIMAL, 2));
    assert_eq!((column.max_length(), column.collation()), (8, 63));
    assert!(column.flags().contains(ColumnFlags::UNSIGNED | ColumnFlags::NOT_NULL));
    Ok(())
}

async fn an_unknown_type_keeps_its_code_and_bytes() -> Result<()> {
    let peer = Peer::start(|script| {
        script.log_in(packet::DEPRECATE_EOF);
        script.receive();
        let (mut novel, mut text) = (packet::column("novel"), packet::column("text"));
        let (type_at, collation_at) = (novel.len() - 6, text.len() - 12);
        novel[type_at] = 200;
        text[collation_at..][..2].copy_from_slice(&9999_u16.to_le_bytes());
        script.send_all(&[b"\x02", &novel, &text, b"\x02\xff\0\x02\xc3\xa9", packet::END]);
    });
    let mut conn = peer.connect().await?;
    let mut rows = conn.query("SELECT", ()).rows().await?;
    assert_eq!(rows.columns()[0].column_type(), ColumnType(200));
    let values: Vec<Value<'_>> = rows.next().await?.unwrap().decode()?;
    assert_eq!(values, [Value::Bytes(b"\xff\0".into()), Value::Text("é".into())]);
    Ok(())
}
