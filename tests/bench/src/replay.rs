//! The pure core on a server's recorded bytes, counted in instructions by valgrind. The count does
//! not depend on the machine's load, so it shows the smallest change.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use mysql_proto::client::{Client, Config, Event};
use mysql_proto::row::RowFormat;

use crate::raw::config;
use crate::report::{Goal, Report};
use crate::scan::{Checksum, Scan};
use crate::server::Server;

const ROWS: u64 = 100_000;

pub fn run(server: &mut Server, report: &mut Report) -> Result<()> {
    if Command::new("valgrind").arg("--version").output().is_err() {
        eprintln!("core is left out. It needs the package valgrind.");
        return Ok(());
    }
    for format in [RowFormat::Binary, RowFormat::Text] {
        let scan = Scan::new(server, ROWS, format)?;
        let mut socket = TcpStream::connect((server.endpoint.host.as_str(), server.endpoint.port))?;
        let mut recording = Vec::new();
        let sum = converse(config(&server.endpoint), format, scan.sql, &mut |output, space| {
            socket.write_all(output)?;
            let len = socket.read(space)?;
            recording.extend_from_slice(&space[..len]);
            Ok(len)
        })?;
        sum.verify(scan.expected)?;

        let path = env::temp_dir().join(format!("mysql-replay-{}", std::process::id()));
        fs::write(&path, recording)?;
        let output = Command::new("valgrind")
            .args([
                "--tool=callgrind",
                "--toggle-collect=*replay::converse",
                "--callgrind-out-file=/dev/null",
            ])
            .arg(env::current_exe()?)
            .args(["--replay", &format!("{format:?}")])
            .arg(&path)
            .output();
        fs::remove_file(path)?;
        let output = output?;
        let log = String::from_utf8_lossy(&output.stderr);
        ensure!(output.status.success(), "the replay failed: {log}");
        let count = log.split_once("Collected : ").and_then(|(_, rest)| rest.lines().next());
        let per_row = count.context("valgrind gave no count")?.parse::<f64>()? / ROWS as f64;
        report.fact(format!("Core alone, instructions per row: {format:?}"), per_row, Goal::None);
    }
    Ok(())
}

/// What runs under valgrind.
pub fn child(format: &str, path: &str) -> Result<()> {
    let format = if format == "Text" { RowFormat::Text } else { RowFormat::Binary };
    let recording = fs::read(path)?;
    let (mut rest, mut frames) = (&recording[..], 0);
    let mut config = Config::new(|_| Ok(()));
    (config.password, config.database) = ("any".into(), Some("any".into()));
    let sum = converse(config, format, "any", &mut |_, space| {
        // Early on, a frame at a time, so that no reply comes before its command.
        frames += 1;
        let frame =
            rest.first_chunk().map(|&[a, b, c]| u32::from_le_bytes([a, b, c, 0]) as usize + 4);
        let most = frame.filter(|_| frames < 100).unwrap_or(usize::MAX).min(space.len());
        Ok(rest.read(&mut space[..most])?)
    })?;
    ensure!(sum.rows == ROWS, "replayed {} rows", sum.rows);
    Ok(())
}

type Exchange<'a> = dyn FnMut(&[u8], &mut [u8]) -> Result<usize> + 'a;

#[inline(never)]
fn converse(
    config: Config,
    format: RowFormat,
    sql: &str,
    exchange: &mut Exchange<'_>,
) -> Result<Checksum> {
    let (mut client, mut sum) = (Client::new(config), Checksum::default());
    loop {
        match client.step()? {
            Event::Row => sum.add(client.row().context("no row")?.decode()?),
            Event::Done => return Ok(sum),
            Event::NeedInput => {
                let output = client.pending_output().to_vec();
                client.sent(output.len());
                let len = exchange(&output, client.read_space())?;
                client.received(len);
            }
            Event::Ready if format == RowFormat::Text => client.query(sql)?,
            Event::Ready if client.statement(sql).is_none() => client.prepare(sql)?,
            Event::Ready => client.execute(sql, &())?,
            _ => {}
        }
    }
}
