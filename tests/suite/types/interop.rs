//! The types of other crates.

use std::net::{IpAddr, Ipv6Addr};
use std::num::NonZero;

use mysql_driver::{ErrorKind, Json, Result};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{assert_maps, assert_reads, assert_unfit, store};
use crate::support::{Conn, Server};

test_on_every_server!(
    calendars,
    decimals,
    uuids_and_addresses,
    mariadbs_own_types if Server::is_mariadb,
    documents,
);

const V: &str = "SELECT v FROM t";
const UUID: &str = "123e4567-e89b-42d3-a456-426614174000";

async fn calendars(server: &Server) -> Result<()> {
    const LOCAL: &str = "'2024-02-29 23:59:58.000007'";
    const MICROS: i64 = 1_709_243_998_000_007;
    let conn = &mut Conn::connect(server.options().time_zone("+02:00")).await?;
    macro_rules! check {
        ($datetime:expr, $duration:expr, $($instant:expr),+) => {
            let datetime = $datetime;
            assert_maps(conn, "DATETIME(6)", LOCAL, datetime).await?;
            assert_maps(conn, "DATE", "'2024-02-29'", datetime.date()).await?;
            assert_maps(conn, "TIME(6)", "'23:59:58.000007'", datetime.time()).await?;
            assert_maps(conn, "TIME(6)", "'-100:00:00.000001'", $duration(-360_000_000_001)).await?;
            $(assert_maps(conn, "TIMESTAMP(6) NULL", LOCAL, $instant).await?;)+
        };
    }
    let day = chrono::NaiveDate::from_ymd_opt(2024, 2, 29).unwrap();
    let utc = chrono::DateTime::from_timestamp_micros(MICROS).unwrap();
    let local = day.and_hms_micro_opt(23, 59, 58, 7).unwrap();
    check!(local, chrono::TimeDelta::microseconds, utc, utc.fixed_offset());

    let day = time::Date::from_calendar_date(2024, time::Month::February, 29).unwrap();
    let utc = time::OffsetDateTime::from_unix_timestamp_nanos(i128::from(MICROS) * 1000).unwrap();
    let local = day.with_hms_micro(23, 59, 58, 7).unwrap();
    check!(local, time::Duration::microseconds, utc, utc.to_utc());

    let utc = jiff::Timestamp::from_microsecond(MICROS).unwrap();
    let local = jiff::civil::datetime(2024, 2, 29, 23, 59, 58, 7000);
    check!(
        local,
        jiff::SignedDuration::from_micros,
        utc,
        utc.to_zoned_datetime(jiff::tz::TimeZone::UTC)
    );

    let before_our_era = conn.query("SELECT ?", (jiff::civil::date(-1, 1, 1),)).execute().await;
    assert_eq!(before_our_era.unwrap_err().kind(), ErrorKind::Conversion);
    Ok(())
}

async fn decimals(server: &Server) -> Result<()> {
    let conn = &mut server.connect().await?;
    assert_maps(conn, "DECIMAL(65, 30)", "-12.5", rust_decimal::Decimal::new(-125, 1)).await?;
    let digits = format!("-{}.{}", "9".repeat(35), "9".repeat(30));
    let big: bigdecimal::BigDecimal = digits.parse().unwrap();
    assert_maps(conn, "DECIMAL(65, 30)", &digits, big).await?;
    assert_unfit::<rust_decimal::Decimal>(conn, V, "too many digits").await?;
    assert_unfit::<rust_decimal::Decimal>(conn, "SELECT 0.1e0", "not compatible").await
}

async fn uuids_and_addresses(server: &Server) -> Result<()> {
    let (conn, uuid) = (&mut server.connect().await?, Uuid::try_parse(UUID).unwrap());
    assert_maps(conn, "BINARY(16)", &format!("x'{}'", uuid.simple()), uuid).await?;
    assert_maps(conn, "CHAR(36)", &format!("'{UUID}'"), uuid.hyphenated()).await?;
    assert_unfit::<Uuid>(conn, "SELECT 'sixteen letters!'", "not a UUID").await?;
    assert_maps(conn, "TEXT", "'192.0.2.1'", IpAddr::from([192, 0, 2, 1])).await?;
    assert_maps(conn, "BLOB", "x'00ff'", bytes::Bytes::from_static(b"\0\xff")).await?;
    assert_unfit::<NonZero<u8>>(conn, "SELECT 0", "zero").await
}

async fn mariadbs_own_types(server: &Server) -> Result<()> {
    let conn = &mut server.connect().await?;
    assert_maps(conn, "UUID", &format!("'{UUID}'"), Uuid::try_parse(UUID).unwrap()).await?;
    assert_unfit::<u8>(conn, V, "of type UUID").await?;
    assert_maps(conn, "INET6", "'::1'", Ipv6Addr::LOCALHOST).await?;
    assert_unfit::<u8>(conn, V, "of type INET6").await
}

async fn documents(server: &Server) -> Result<()> {
    #[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
    struct Tags {
        tags: Vec<String>,
    }
    let conn = &mut server.connect().await?;
    let tags = Json(Tags { tags: vec!["é".into()] });
    assert_maps(conn, "JSON", r#"'{"tags":["é"]}'"#, tags).await?;
    assert_maps(conn, "JSON", "'[1,null]'", serde_json::json!([1, null])).await?;
    store(conn, "JSON", "'null'").await?;
    assert_reads(conn, V, Some(Json(None::<u8>))).await?;

    store(conn, "JSON", r#"'{"tags":"hush"}'"#).await?;
    let error = conn.query(V, ()).one::<Json<Tags>>().await.unwrap_err();
    assert!(error.message().contains("expected a sequence") && !error.message().contains("hush"));
    Ok(())
}
