//! Messages of every awkward size, and bytes that arrive in awkward pieces.

use mysql_driver::{Compression, ErrorKind, Result};

use crate::support::{Adapter, Conn, Pace, Server, Wire, assert_in_step, numbers};

const FULL_FRAME: usize = 0xFF_FFFF;

test_in_every_mode!(
    messages_at_frame_boundaries_cross_both_ways,
    leading_bytes_of_a_row_are_not_taken_for_markers,
    sequence_ids_wrap,
    one_byte_at_a_time_gives_the_same_rows,
    each_command_is_one_write,
    known_packet_limit_refuses_a_command_before_sending_it,
    row_past_the_packet_limit_is_refused,
);
test_on_every_server!(huge_values_cross_tls_and_unix_sockets);

/// Its period divides no frame size, so bytes that move or repeat change it.
const PATTERN: &str = "abcdefghijk";

fn pattern(len: usize) -> String {
    let mut text = PATTERN.repeat(len / PATTERN.len() + 1);
    text.truncate(len);
    text
}

fn crc32(text: &str) -> u32 {
    let mut crc = flate2::Crc::new();
    crc.update(text.as_bytes());
    crc.sum()
}

/// SQL for the bytes of [`pattern`].
fn pattern_sql(len: usize) -> String {
    let block = pattern(PATTERN.len() * 100);
    format!("LEFT(REPEAT(_binary'{block}', {}), {len})", len / block.len() + 1)
}

/// These are slow, so the runtimes and EOF modes share them out. Every server still meets every
/// size, plain and compressed, and a row that starts with 0xFE in both EOF modes.
async fn messages_at_frame_boundaries_cross_both_ways(server: &Server) -> Result<()> {
    let sizes = match Adapter::current() {
        // With its header, the first just fills a compressed frame and the second spills over.
        Adapter::Blocking => [FULL_FRAME - 4, FULL_FRAME - 3],
        Adapter::Tokio => [FULL_FRAME - 1, 2 * FULL_FRAME],
        Adapter::Smol => [FULL_FRAME, FULL_FRAME + 10],
        Adapter::AsyncStd => [2 * FULL_FRAME + 1, FULL_FRAME + 1],
    };
    let size = sizes[usize::from(server.mode().deprecates_eof)];
    let mut conn = server.connect().await?;

    let text = pattern(size - "\x03SELECT CRC32(_binary'') c".len());
    let sum: u32 = conn.query(format!("SELECT CRC32(_binary'{text}') c"), ()).one().await?;
    assert_eq!(sum, crc32(&text), "a command of {size} bytes");

    let len = if size - 4 < 1 << 24 { size - 4 } else { size - 9 };
    let value: String = conn.query(format!("SELECT {} v", pattern_sql(len)), ()).one().await?;
    assert!(value == pattern(len), "a row of {size} bytes came back changed");
    assert_in_step(&mut conn).await
}

async fn huge_values_cross_tls_and_unix_sockets(server: &Server) -> Result<()> {
    let value = pattern(FULL_FRAME + 1000);
    let is_compressed = matches!(Adapter::current(), Adapter::Smol);
    for options in [server.tls_options(), server.socket_options()] {
        let options = options.compression(is_compressed.then_some(Compression::Zlib));
        let mut conn = Conn::connect(options).await?;
        let echo: String = conn.query("SELECT ?", (value.as_bytes(),)).one().await?;
        assert!(echo == value, "the value came back changed");
        assert_in_step(&mut conn).await?;
    }
    Ok(())
}

async fn leading_bytes_of_a_row_are_not_taken_for_markers(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    // An empty string starts as an OK does, NULL as a file request, and the rest at each width.
    for len in [Some(0), None, Some(250), Some(251), Some(0xFFFF), Some(0x1_0000)] {
        let value = len.map_or("NULL".into(), pattern_sql);
        let sql = format!("SELECT {value} v UNION ALL SELECT {value}");
        let expected = [len.map(pattern), len.map(pattern)];
        assert_eq!(conn.query(&sql, ()).all::<Option<String>>().await?, expected);
        assert_eq!(conn.query(&sql, ()).prepared().all::<Option<String>>().await?, expected);
    }
    Ok(())
}

async fn sequence_ids_wrap(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    // The reply's last frame falls on each side of the wrap.
    for count in (250..=256).chain([1000]) {
        let sql = format!("SELECT n FROM {} ORDER BY n LIMIT {count}", numbers(3));
        assert_eq!(conn.query(sql, ()).all::<u32>().await?, Vec::from_iter(0..count));
    }
    Ok(())
}

async fn one_byte_at_a_time_gives_the_same_rows(server: &Server) -> Result<()> {
    let sql = format!("SELECT n, REPEAT('x', n * ?) FROM {} ORDER BY n", numbers(1));
    let expected: Vec<_> = (0..10).map(|n| (n, "x".repeat(n * 30))).collect();
    for options in [server.options(), server.tls_options(), server.socket_options()] {
        let mut conn = Wire::new(Pace::OneByte).connect(options).await?;
        assert_eq!(conn.query(&sql, (30,)).all::<(usize, String)>().await?, expected);
        assert_in_step(&mut conn).await?;
    }
    Ok(())
}

async fn each_command_is_one_write(server: &Server) -> Result<()> {
    let wire = Wire::default();
    let mut conn = wire.connect(server.options()).await?;
    wire.take_writes();
    conn.ping().await?;
    conn.query("SELECT 1", ()).execute().await?;
    let statement = conn.prepare("SELECT ?, ?").await?;
    conn.query(&statement, (1, pattern(2000))).execute().await?;
    assert_eq!(wire.take_writes(), 4);
    Ok(())
}

async fn known_packet_limit_refuses_a_command_before_sending_it(server: &Server) -> Result<()> {
    let wire = Wire::default();
    let mut conn = wire.connect(server.options().max_allowed_packet(4096)).await?;
    let command_of = |size: usize| format!("DO '{}'", pattern(size - "\x03DO ''".len()));
    conn.query(command_of(4095), ()).execute().await?;
    wire.take_sent();
    let error = conn.query(command_of(4096), ()).execute().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::TooLarge);
    assert_in_step(&mut conn).await?;
    assert!(wire.take_sent().len() < 50);
    Ok(())
}

async fn row_past_the_packet_limit_is_refused(server: &Server) -> Result<()> {
    let mut conn = Conn::connect(server.options().max_allowed_packet(4096)).await?;
    let error = conn.query("SELECT REPEAT('a', 5000)", ()).execute().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::TooLarge);
    assert!(error.message().contains("max-allowed-packet") && conn.is_closed(), "{error}");
    Ok(())
}
