//! Instants, in each kind of time zone.

use std::time::{Duration, SystemTime};

use chrono::Utc;
use mysql_driver::{DateTime, ErrorKind, Result};

use crate::support::{Conn, Server};

test_on_every_server!(an_instant_is_refused_in_another_zone if |server| server.major_version() >= 8);

async fn an_instant_is_refused_in_another_zone(server: &Server) -> Result<()> {
    let (table, mut conn) = (
        server.table("at TIMESTAMP NULL")?,
        Conn::connect(server.options().time_zone("UTC")).await?,
    );
    let noon = SystemTime::UNIX_EPOCH + Duration::from_secs(12 * 3600);
    conn.query(format!("INSERT INTO {table} VALUES (?)"), (noon,)).execute().await?;
    let select = match server.is_mariadb() {
        true => format!("SET STATEMENT time_zone = '+05:00' FOR SELECT at FROM {table}"),
        false => format!("SELECT /*+ SET_VAR(time_zone = '+05:00') */ at FROM {table}"),
    };
    let filtered = format!("{select} WHERE at = ?");
    let errors = [
        conn.query(&select, ()).one::<SystemTime>().await.unwrap_err(),
        conn.query(&filtered, (noon,)).execute().await.unwrap_err(),
        conn.query(&filtered, (noon,)).text().execute().await.unwrap_err(),
    ];
    assert_eq!(errors.map(|error| error.kind()), [ErrorKind::Conversion; 3]);
    assert_eq!(conn.query(&select, ()).one::<DateTime>().await?.hour(), 17);
    assert_eq!(conn.query(format!("SELECT at FROM {table}"), ()).one::<SystemTime>().await?, noon);

    let mut conn = Conn::connect(server.options().time_zone("UTC").multi_statements(true)).await?;
    let moved = conn.query("SET time_zone = '+03:00'; DO ?", (noon,)).text().await.unwrap_err();
    assert!(moved.message().contains("on its own"), "{moved}");
    Ok(())
}

#[cfg(feature = "servers")]
#[test]
fn a_system_zone_counts_only_if_it_is_utc_and_a_named_one_wherever_it_is_plain() {
    use crate::support::{Throwaway, runner::DEFAULT_MODE};
    let start = |zone| Throwaway::start_with("mariadb10", &[("TZ", zone)]);
    start("UTC0").run(DEFAULT_MODE, |server| Box::pin(in_utc(server)));
    let london = start("GMT0BST,M3.5.0/1,M10.5.0");
    // Berlin's summer of 2024, as the server's own tables would have it.
    let berlin = "USE mysql; INSERT INTO time_zone VALUES (1, 'N');
        INSERT INTO time_zone_name VALUES ('Europe/Berlin', 1);
        INSERT INTO time_zone_transition_type VALUES (1, 0, 3600, 0, 'CET'), (1, 1, 7200, 1, 'CEST');
        INSERT INTO time_zone_transition VALUES (1, 1711846800, 1), (1, 1729990800, 0)";
    london.server().run(berlin).unwrap();
    london.run(DEFAULT_MODE, |server| Box::pin(with_seasons(server)));
}

fn utc(text: &str) -> chrono::DateTime<Utc> {
    text.parse().unwrap()
}

async fn assert_stored(conn: &mut Conn, instant: chrono::DateTime<Utc>) -> Result<()> {
    conn.query("CREATE OR REPLACE TEMPORARY TABLE t (at TIMESTAMP NULL)", ()).await?;
    conn.query("INSERT INTO t VALUES (?)", (instant,)).await?;
    let stored = conn.query("SELECT at, UNIX_TIMESTAMP(at) FROM t", ()).one().await?;
    assert_eq!((instant, instant.timestamp()), stored);
    Ok(())
}

async fn in_utc(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    for _ in 0..2 {
        assert_stored(&mut conn, utc("2024-07-01T12:00:00Z")).await?;
        assert_eq!(conn.query("SELECT @@time_zone", ()).one::<String>().await?, "SYSTEM");
        conn.reset().await?;
    }
    Ok(())
}

async fn with_seasons(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    let error = assert_stored(&mut conn, utc("2024-01-01T12:00:00Z")).await.unwrap_err();
    assert!(error.message().contains("`time-zone`"), "{error}");

    conn.query("SET time_zone = 'Europe/Berlin'", ()).await?;
    for plain in ["2024-01-01T12:00:00Z", "2024-10-26T23:59:59Z", "2024-10-27T02:00:00Z"] {
        assert_stored(&mut conn, utc(plain)).await?;
    }
    let noon = conn.query("SELECT TIMESTAMP'2024-07-01 12:00:00'", ()).one::<jiff::ZonedDateTime>();
    assert_eq!(noon.await?.to_string(), "2024-07-01T12:00:00+02:00[Europe/Berlin]");
    let end = conn
        .query("SELECT TIMESTAMP'9999-12-31 23:59:59'", ())
        .one::<chrono::DateTime<chrono::Local>>();
    assert_eq!(end.await?, utc("9999-12-31T22:59:59Z"));
    let read = async |conn: &mut Conn, local: &str| {
        conn.query(format!("SELECT TIMESTAMP'{local}'"), ()).one::<SystemTime>().await.map(drop)
    };
    for outcome in [
        assert_stored(&mut conn, utc("2024-10-27T00:30:00Z")).await,
        read(&mut conn, "2024-10-27 02:30:00").await,
        read(&mut conn, "2024-03-31 02:30:00").await,
    ] {
        assert!(outcome.unwrap_err().message().contains("repeats or skips"));
    }
    Ok(())
}
