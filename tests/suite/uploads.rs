//! Data from a reader: long parameters and `LOAD DATA LOCAL`.

use std::io::{self, Read};
use std::task::{Context, Poll};
use std::time::Duration;

use mysql_driver::{ErrorKind, LongData, Reader, Result, params};

use crate::support::{Conn, Pace, Peer, Server, Wire, packet, poll_at_most, until_gone};

test_in_every_mode!(
    long_data_arrives_whole,
    long_data_from_a_failed_reader_is_forgotten,
    a_local_file_is_loaded,
    a_file_request_without_a_reader_is_an_error,
);
test_on_every_server!(
    readers_must_match_the_statement,
    half_a_file_is_never_committed,
    a_timeout_holds_while_the_reader_stalls,
    long_data_dropped_at_any_poll_is_forgotten,
);
test_without_server!(a_path_that_the_server_names_is_never_opened);

/// Yields its bytes, and then fails instead of ending.
struct Failing<'a>(&'a [u8]);

impl Reader for Failing<'_> {
    fn poll_read(&mut self, _: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        Poll::Ready(if self.0.is_empty() {
            Err(io::Error::other("bad disk"))
        } else {
            self.0.read(buffer)
        })
    }
}

fn lines(count: u32) -> Vec<u8> {
    (0..count).flat_map(|n| format!("{n}\n").into_bytes()).collect()
}

fn load_into(table: &str) -> String {
    format!("LOAD DATA LOCAL INFILE 'label' INTO TABLE {table}")
}

async fn long_data_arrives_whole(server: &Server) -> Result<()> {
    let table = server.table("id INT, b LONGBLOB, t LONGTEXT, n INT")?;
    let mut conn = server.connect().await?;
    let insert = format!("INSERT INTO {table} VALUES (:id, :b, :t, 7)");
    let bytes: Vec<u8> = (0..=255).cycle().take(200_000).collect();
    // Chunks end in the middle of these characters.
    let text = "€".repeat(50_000);
    for (id, bytes, text) in [(1, &bytes[..], &text[..]), (2, &[], "")] {
        let arguments = params! { id, b: LongData::Bytes, t: LongData::Text };
        conn.query(&insert, arguments).execute_with([bytes, text.as_bytes()]).await?;
        let select = conn.query(format!("SELECT b, t FROM {table} WHERE id = ?"), (id,));
        assert!(select.one::<(Vec<u8>, String)>().await? == (bytes.into(), text.into()));
    }
    Ok(())
}

async fn long_data_from_a_failed_reader_is_forgotten(server: &Server) -> Result<()> {
    let table = server.table("b BLOB, n INT")?;
    let mut conn = server.connect().await?;
    let insert = format!("INSERT INTO {table} VALUES (?, ?)");
    let failed = conn.query(&insert, (LongData::Bytes, 1)).execute_with([Failing(b"stale")]).await;
    assert_eq!(failed.unwrap_err().kind(), ErrorKind::Reader);
    conn.query(&insert, (b"plain", 2)).execute().await?;
    let unsendable = conn.query(&insert, (LongData::Bytes, f64::NAN)).execute_with([&b"stale"[..]]);
    assert_eq!(unsendable.await.unwrap_err().kind(), ErrorKind::Conversion);
    conn.query(&insert, (LongData::Bytes, 3)).execute_with([&b"long"[..]]).await?;
    let all: Vec<(String, u8)> = conn.query(format!("SELECT * FROM {table}"), ()).all().await?;
    assert_eq!(all, [("plain".into(), 2), ("long".into(), 3)]);
    Ok(())
}

async fn long_data_dropped_at_any_poll_is_forgotten(server: &Server) -> Result<()> {
    let wire = Wire::new(Pace::Full);
    let mut conn = wire.connect(server.options()).await?;
    let sql = "SELECT @last := CONCAT(?)";
    for polls in 0.. {
        wire.set_pace(Pace::Halting(3));
        let upload = conn.query(sql, (LongData::Text,)).execute_with([&b"dropped"[..]]);
        let outcome = poll_at_most(polls, upload).await;
        wire.set_pace(Pace::Full);
        conn.query(sql, (LongData::Text,)).execute_with([&b"whole"[..]]).await?;
        assert_eq!(conn.query("SELECT @last", ()).one::<String>().await?, "whole");
        if let Some(outcome) = outcome {
            return outcome.map(drop);
        }
    }
    Ok(())
}

async fn readers_must_match_the_statement(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    let data = &b"data"[..];
    let errors = [
        conn.query("SET @ran = ?", (LongData::Bytes,)).execute().await,
        conn.query("SET @ran = ?", (LongData::Bytes,)).execute_with([data, data]).await,
        conn.query("SET @ran = ?", (1,)).execute_with([data]).await,
        conn.query("SET @ran = ?", (LongData::Bytes,)).text().execute().await,
        conn.query("DO 1", ()).load_local(data).await,
    ];
    assert!(errors.into_iter().all(|outcome| outcome.unwrap_err().kind() == ErrorKind::Usage));
    assert_eq!(conn.query("SELECT @ran", ()).one::<Option<String>>().await?, None);
    Ok(())
}

async fn a_local_file_is_loaded(server: &Server) -> Result<()> {
    let table = server.table("n INT, padding TEXT")?;
    let mut conn = server.connect().await?;
    // More than 256 chunks when read a line at a time, so the sequence ids wrap.
    struct ByLine<'a>(std::slice::SplitInclusive<'a, u8, fn(&u8) -> bool>);
    impl Reader for ByLine<'_> {
        fn poll_read(&mut self, _: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
            Poll::Ready(self.0.next().unwrap_or_default().read(buffer))
        }
    }
    let sql = load_into(&table) + " (n)";
    let file = lines(600);
    let by_line = ByLine(file.split_inclusive(|&byte| byte == b'\n'));
    assert_eq!(conn.query(&sql, ()).load_local(by_line).await?.rows_affected(), 600);
    assert_eq!(conn.query(&sql, ()).load_local(&b""[..]).await?.rows_affected(), 0);
    let wide = format!("1\t{}\n", "x".repeat(60_000)).repeat(5);
    assert_eq!(
        conn.query(load_into(&table), ()).load_local(wide.as_bytes()).await?.rows_affected(),
        5
    );
    let totals = conn.query(format!("SELECT SUM(n), SUM(LENGTH(padding)) FROM {table}"), ());
    assert_eq!(totals.one::<(u32, u32)>().await?, (599 * 300 + 5, 300_000));
    Ok(())
}

async fn a_file_request_without_a_reader_is_an_error(server: &Server) -> Result<()> {
    let table = server.table("n INT")?;
    let mut conn = server.connect().await?;
    let error = conn.query(load_into(&table), ()).execute().await.unwrap_err();
    assert!(error.message().contains("load_local"), "{error}");
    assert_eq!(conn.query("SELECT 1", ()).one::<u8>().await?, 1);
    Ok(())
}

async fn half_a_file_is_never_committed(server: &Server) -> Result<()> {
    let table = server.table("n INT")?;
    let mut observer = server.connect().await?;
    let mut count_once_ended = async |conn: &mut Conn| {
        if conn.ping().await.is_err() {
            until_gone(&mut observer, conn.session().connection_id()).await?;
        }
        observer.query(format!("SELECT COUNT(*) FROM {table}"), ()).one::<u32>().await
    };

    let mut conn = server.connect().await?;
    let error = conn.query(load_into(&table), ()).load_local(Failing(&lines(30_000))).await;
    assert!(error.unwrap_err().to_string().contains("bad disk") && conn.is_closed());
    assert_eq!(count_once_ended(&mut conn).await?, 0);

    let file = lines(20);
    for polls in 0.. {
        let wire = Wire::new(Pace::Full);
        let mut conn = wire.connect(server.options()).await?;
        wire.set_pace(Pace::Halting(16));
        let load = conn.query(load_into(&table), ()).load_local(&file[..]);
        let outcome = poll_at_most(polls, load).await;
        assert_eq!(count_once_ended(&mut conn).await? % 20, 0);
        if let Some(outcome) = outcome {
            return outcome.map(drop);
        }
    }
    Ok(())
}

async fn a_path_that_the_server_names_is_never_opened() -> Result<()> {
    let peer = Peer::start(|script| {
        script.log_in(0);
        script.receive();
        script.send(
            &[b"\xfb", concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml").as_bytes()].concat(),
        );
        assert_eq!(script.receive(), b"");
        script.send(packet::OK);
        script.receive_rest();
    });
    let error = peer.connect().await?.query("SELECT 1", ()).execute().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Usage);
    Ok(())
}

async fn a_timeout_holds_while_the_reader_stalls(server: &Server) -> Result<()> {
    struct Silent;
    impl Reader for Silent {
        fn poll_read(&mut self, _: &mut Context<'_>, _: &mut [u8]) -> Poll<io::Result<usize>> {
            Poll::Pending
        }
    }
    let (table, mut conn) = (server.table("b BLOB")?, server.connect().await?);
    let limit = Duration::from_millis(200);
    let insert = conn.query(format!("INSERT INTO {table} VALUES (?)"), (LongData::Bytes,));
    let long = insert.timeout(limit).execute_with([Silent]).await.unwrap_err();
    let file =
        conn.query(load_into(&table), ()).timeout(limit).load_local(Silent).await.unwrap_err();
    assert_eq!([long.kind(), file.kind()], [ErrorKind::Timeout; 2]);
    Ok(())
}
