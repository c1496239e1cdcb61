//! Text on a connection that is not UTF-8 is converted or refused.

use mysql_driver::{ErrorKind, Result};

use super::{assert_reads, assert_unfit};
use crate::support::{Conn, Server};

test_on_every_server!(latin1_is_converted, other_text_is_refused_beyond_ascii);

async fn latin1_is_converted(server: &Server) -> Result<()> {
    let every_byte: String = (1..=255).map(|byte| format!("{byte:02X}")).collect();
    let sql = format!("SELECT _latin1 x'{every_byte}'");
    let by_the_server: String = server.connect().await?.query(&sql, ()).one().await?;
    let table = server.table("`é` INT")?;

    let conn = &mut Conn::connect(server.options().character_set("latin1")).await?;
    assert_reads(conn, &sql, by_the_server).await?;
    // These bytes would pass for UTF-8.
    assert_reads(conn, "SELECT _latin1 x'C3A9'", "Ã©".to_owned()).await?;
    let mut rows = conn.query(&sql, ()).rows().await?;
    assert_eq!(
        rows.next().await?.unwrap().get::<&str>(0).unwrap_err().kind(),
        ErrorKind::Conversion
    );
    let rows = conn.query(format!("SELECT * FROM {table}"), ()).rows().await?;
    assert_eq!(rows.columns()[0].name(), "é");
    Ok(())
}

async fn other_text_is_refused_beyond_ascii(server: &Server) -> Result<()> {
    let conn = &mut server.connect().await?;
    conn.query("SET NAMES koi8r", ()).execute().await?;
    assert_reads(conn, "SELECT 'plain'", "plain".to_owned()).await?;
    assert_unfit::<String>(conn, "SELECT _koi8r x'C3A9'", "koi8r").await?;
    assert_reads(conn, "SELECT _koi8r x'C3A9'", vec![0xC3_u8, 0xA9]).await?;

    conn.query("SET character_set_results = NULL", ()).execute().await?;
    assert_unfit::<String>(conn, "SELECT CONVERT('a' USING utf16)", "utf16").await?;
    assert_reads(conn, "SELECT _utf8mb4 x'C3A9'", "é".to_owned()).await
}
