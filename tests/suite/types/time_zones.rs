//! Instants in a statement that has a time zone of its own.

use std::time::{Duration, SystemTime};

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
    Ok(())
}
