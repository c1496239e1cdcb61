//! zlib against real servers.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use mysql_driver::{Compression, Result};

use crate::support::{Conn, Server, Wire, assert_in_step, numbers, packet, status};

test_on_every_server!(
    compression_shrinks_both_directions,
    short_and_incompressible_commands_are_stored,
    frame_counter_wraps_and_restarts_with_each_command,
);

async fn connect(server: &Server, compression: Option<Compression>) -> Result<(Conn, Wire)> {
    let wire = Wire::default();
    let conn = wire.connect(server.options().compression(compression)).await?;
    wire.take_sent();
    wire.take_received();
    Ok((conn, wire))
}

/// The declared length before compression of each recorded frame.
fn plain_lengths(mut bytes: &[u8]) -> Vec<usize> {
    let mut lengths = Vec::new();
    while !bytes.is_empty() {
        lengths.push(packet::length(&bytes[4..]));
        bytes = &bytes[7 + packet::length(bytes)..];
    }
    lengths
}

async fn compression_shrinks_both_directions(server: &Server) -> Result<()> {
    let text = "compress me ".repeat(10_000);
    for (compression, state, bytes) in
        [(None, "OFF", 120_000..121_000), (Some(Compression::Zlib), "ON", 100..3000)]
    {
        let (mut conn, wire) = connect(server, compression).await?;
        assert_eq!(conn.query(format!("SELECT '{text}' v"), ()).one::<String>().await?, text);
        let (sent, received) = (wire.take_sent().len(), wire.take_received().len());
        assert!(bytes.contains(&sent) && bytes.contains(&received), "{sent} out, {received} in");
        assert_eq!(status(&mut conn, "Compression").await?, state);
    }
    Ok(())
}

async fn short_and_incompressible_commands_are_stored(server: &Server) -> Result<()> {
    let (mut conn, wire) = connect(server, Some(Compression::Zlib)).await?;
    let hasher = BuildHasherDefault::<DefaultHasher>::default();
    let noise: Vec<u8> = (0..8000).flat_map(|n| hasher.hash_one(n).to_le_bytes()).collect();
    assert_eq!(conn.query("SELECT ?", (&noise,)).one::<Vec<u8>>().await?, noise);
    assert_eq!(plain_lengths(&wire.take_sent()), [0, 0]);
    Ok(())
}

async fn frame_counter_wraps_and_restarts_with_each_command(server: &Server) -> Result<()> {
    let (mut conn, wire) = connect(server, Some(Compression::Zlib)).await?;
    let sql = format!("SELECT n, REPEAT('x', 6000) FROM {}", numbers(3));
    let mut rows = conn.query(sql, ()).rows().await?;
    let mut sum = 0;
    while let Some(row) = rows.next().await? {
        assert_eq!(row.get::<&str>(1)?.len(), 6000);
        sum += row.get::<u32>(0)?;
    }
    assert_eq!(sum, 999 * 1000 / 2);
    let frames = plain_lengths(&wire.take_received()).len();
    assert!(frames > 256, "only {frames} frames");

    wire.take_sent();
    conn.ping().await?;
    assert_eq!(wire.take_sent(), packet::compressed_frame(0, 0, &packet::frame(0, b"\x0e")));
    assert_in_step(&mut conn).await
}
