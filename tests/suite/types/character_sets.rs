//! Text on a connection that is not UTF-8 is converted or refused.

use mysql_driver::{ErrorKind, OwnedRow, Result};

use super::{assert_reads, assert_unfit};
use crate::support::{Conn, Server};

test_on_every_server!(
    latin1_is_converted,
    text_is_sent_in_the_connections_set,
    other_text_is_refused_beyond_ascii
);

#[cfg(feature = "servers")]
#[test]
fn every_code_means_what_it_means_to_the_server() {
    use crate::support::{Adapter, runner};
    let servers = runner::servers_where(&[]);
    runner::on_servers(Adapter::Blocking, &servers, runner::DEFAULT_MODE, |server| {
        Box::pin(compare_codes(server))
    });
}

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
    conn.query("SET NAMES cp850", ()).execute().await?;
    assert_reads(conn, "SELECT 'plain'", "plain".to_owned()).await?;
    assert_unfit::<String>(conn, "SELECT _cp850 x'C3A9'", "cp850").await?;
    assert_reads(conn, "SELECT _cp850 x'C3A9'", vec![0xC3_u8, 0xA9]).await?;

    conn.query("SET character_set_results = NULL", ()).execute().await?;
    for set in ["utf16", "utf16le", "utf32"] {
        let sql = format!("SELECT CONVERT(_utf8mb4 x'61F09FA680' USING {set})");
        assert_reads(conn, &sql, "a🦀".to_owned()).await?;
    }
    assert_reads(conn, "SELECT _utf8mb4 x'C3A9'", "é".to_owned()).await
}

async fn text_is_sent_in_the_connections_set(server: &Server) -> Result<()> {
    // The second byte of 表 in Shift-JIS is a backslash, which the web's tables also give for ¥.
    for (set, text, lacking) in
        [("latin1", "blåbær €", "ж"), ("cp1251", "ёж", "é"), ("sjis", "表", "¥")]
    {
        let table = server.table(&format!("`{text}` TEXT"))?;
        let mut conn = Conn::connect(server.options().character_set(set)).await?;
        let insert = format!("INSERT INTO {table} VALUES (?)");
        conn.query(&insert, (text,)).await?;
        conn.query(format!("INSERT INTO {table} VALUES ('{text}')"), ()).await?;
        conn.insert_many(&table, [(text,); 2]).await?;
        let error = conn.query(&insert, (lacking,)).await.unwrap_err();
        assert!(error.kind() == ErrorKind::Conversion && error.message().contains(set), "{error}");
        for mut conn in [conn, server.connect().await?] {
            let rows: Vec<OwnedRow> =
                conn.query(format!("SELECT * FROM {table}"), ()).all().await?;
            let stored: Result<Vec<String>> = rows.iter().map(|row| row.get(text)).collect();
            assert_eq!(stored?, [text; 4]);
        }
    }
    Ok(())
}

/// Whatever is sent has first been read back by the same tables, so this covers both directions.
async fn compare_codes(server: &Server) -> Result<()> {
    const NARROW: &str = "cp1250 cp1251 cp1256 cp1257 cp866 greek hebrew koi8r koi8u latin1 latin2 \
        latin5 latin7 macroman tis620";
    const WIDE: &str = "big5 cp932 eucjpms euckr gb18030 gb2312 gbk sjis ujis";
    let mut conn = server.connect().await?;
    conn.query("SET sql_mode = '', character_set_results = NULL", ()).await?;
    conn.query("CREATE TEMPORARY TABLE codes (code VARBINARY(3))", ()).await?;
    let pairs = (0x81..=0xFE).flat_map(|lead| (0x40..=0xFE).map(move |trail| vec![lead, trail]));
    let triples = pairs
        .clone()
        .filter(|pair| pair[0] > 0xA0 && pair[1] > 0xA0)
        .map(|pair| [&[0x8F], &pair[..]].concat());
    let codes = (0x80..=0xFF_u8).map(|byte| vec![byte]).chain(pairs).chain(triples);
    conn.insert_many("codes", codes.map(|code| (code,))).await?;
    let mut faults = Vec::new();
    for set in NARROW.split(' ').chain(WIDE.split(' ')) {
        if set == "gb18030" && server.is_mariadb() {
            continue;
        }
        let longest = if NARROW.contains(set) {
            1
        } else if set.contains("jis") || set.contains("jp") {
            3
        } else {
            2
        };
        let sql = format!(
            "SELECT HEX(code), CONVERT(code USING {set}), CONVERT(CONVERT(code USING {set}) USING utf8mb4)
            FROM codes WHERE LENGTH(code) <= {longest} AND CHAR_LENGTH(CONVERT(code USING {set})) = 1"
        );
        let (mut rows, mut known, mut read) = (conn.query(sql, ()).rows().await?, 0, 0);
        while let Some(row) = rows.next().await? {
            let (code, theirs): (&str, &str) = (row.get(0)?, row.get(2)?);
            let is_real =
                !theirs.contains(|one| matches!(one, '?' | '\u{E000}'..='\u{F8FF}' | '\u{FFFD}'));
            known += usize::from(is_real);
            match row.get::<String>(1) {
                Ok(ours) if ours != theirs => {
                    faults.push(format!("{set} {code}: {ours:?} for {theirs:?}"))
                }
                Ok(_) => read += usize::from(is_real),
                Err(_) => {}
            }
        }
        // Only control characters may be missing from a small set.
        assert!(known > 50 && known - read <= 33.max(known / 50), "{set}: {read} of {known}");
    }
    assert!(
        faults.is_empty(),
        "{} codes differ: {:?}",
        faults.len(),
        &faults[..faults.len().min(40)]
    );
    Ok(())
}
