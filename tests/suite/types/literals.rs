//! The same typed values by the text and the binary protocol.

use mysql_driver::{Date, ErrorKind, Result, Time, Value};

use crate::support::{Server, assert_in_step};

test_in_every_mode!(values_survive_both_protocols);
test_on_every_server!(rows_lend_their_values, wrong_type_names_the_column);

/// A column's type, a literal, and the value that it means.
fn samples() -> Vec<(&'static str, &'static str, Value<'static>)> {
    let date = Date::new(2024, 2, 29).unwrap();
    let datetime = |micros| Value::DateTime(date.at(23, 59, 58, micros).unwrap());
    let time = |micros| Value::Time(Time::from_micros(micros).unwrap());
    vec![
        ("TINYINT", "-128", Value::Int(-128)),
        ("TINYINT UNSIGNED", "255", Value::UInt(255)),
        ("SMALLINT", "-32768", Value::Int(-32768)),
        ("MEDIUMINT", "-8388608", Value::Int(-8_388_608)),
        ("INT UNSIGNED", "4294967295", Value::UInt(u32::MAX.into())),
        ("BIGINT", "-9223372036854775808", Value::Int(i64::MIN)),
        ("BIGINT UNSIGNED", "18446744073709551615", Value::UInt(u64::MAX)),
        ("INT", "NULL", Value::Null),
        ("YEAR", "2155", Value::UInt(2155)),
        ("FLOAT", "-1.5", Value::Float(-1.5)),
        ("DOUBLE", "1.7976931348623157e308", Value::Double(f64::MAX)),
        (
            "DECIMAL(22, 2)",
            "-12345678901234567890.10",
            Value::Decimal("-12345678901234567890.10".into()),
        ),
        ("VARCHAR(9) CHARSET utf8mb4", "'naïve 🦀'", Value::Text("naïve 🦀".into())),
        ("TEXT", "''", Value::Text("".into())),
        ("ENUM('a', 'b')", "'b'", Value::Text("b".into())),
        ("BLOB", "x'00fbfeff'", Value::Bytes(b"\0\xfb\xfe\xff".into())),
        ("DATE", "'2024-02-29'", Value::Date(date)),
        ("DATETIME", "'2024-02-29 23:59:58'", datetime(0)),
        ("DATETIME(6)", "'2024-02-29 23:59:58.000001'", datetime(1)),
        ("TIME", "'00:00:00'", time(0)),
        ("TIME(1)", "'-00:00:01.5'", time(-1_500_000)),
        ("TIME", "'838:59:59'", time(3_020_399_000_000)),
    ]
}

async fn values_survive_both_protocols(server: &Server) -> Result<()> {
    let (types, literals, values): (Vec<_>, Vec<_>, Vec<_>) = samples().into_iter().collect();
    let columns: Vec<_> = types.iter().enumerate().map(|(i, ty)| format!("c{i} {ty}")).collect();
    let mut conn = server.connect().await?;
    conn.query(format!("CREATE TEMPORARY TABLE t ({})", columns.join(", ")), ()).execute().await?;
    conn.query(format!("INSERT INTO t VALUES ({})", literals.join(", ")), ()).execute().await?;
    let placeholders = vec!["?"; values.len()].join(", ");
    conn.query(format!("INSERT INTO t VALUES ({placeholders})"), &values).execute().await?;

    for is_prepared in [false, true] {
        let query = conn.query("SELECT * FROM t", ());
        let mut rows = if is_prepared { query.prepared() } else { query }.rows().await?;
        for source in ["literal", "parameter"] {
            let row = rows.next().await?.unwrap();
            for (i, value) in values.iter().enumerate() {
                let read: Value<'static> = row.get(i)?;
                assert_eq!(&read, value, "{} from a {source}, prepared: {is_prepared}", types[i]);
            }
        }
        assert!(rows.next().await?.is_none());
    }
    Ok(())
}

async fn rows_lend_their_values(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    for is_prepared in [false, true] {
        let query = conn.query("SELECT 'é' s, x'ff' b, -7 n, TRUE t, NULL nothing", ());
        let mut rows = if is_prepared { query.prepared() } else { query }.rows().await?;
        let row = rows.next().await?.unwrap();
        let decoded: (&str, &[u8], i8, bool, Option<&str>) = row.decode()?;
        assert_eq!(decoded, ("é", &b"\xff"[..], -7, true, None));
        assert_eq!(row.get::<i64>("n")?, -7);
    }
    Ok(())
}

async fn wrong_type_names_the_column(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    for sql in ["SELECT NULL age", "SELECT 256 age", "SELECT -1 age", "SELECT 'x' age"] {
        let text = conn.query(sql, ()).one::<u8>().await.unwrap_err();
        let binary = conn.query(sql, ()).prepared().one::<u8>().await.unwrap_err();
        for error in [text, binary] {
            assert_eq!(error.kind(), ErrorKind::Conversion);
            assert!(error.message().contains("age") && error.message().contains("u8"), "{error}");
        }
    }
    assert_in_step(&mut conn).await
}
