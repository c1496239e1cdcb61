//! The heap that a huge value and idle connections take.

use anyhow::{Result, ensure};
use mysql_blocking::Connection;

use crate::allocator::count;
use crate::clients::{Clients, Layer};
use crate::report::{Goal, Goal::AtMost, Report};
use crate::server::Server;

/// A server takes 151 connections by default.
const IDLE: usize = 100;

pub fn run(server: &mut Server, report: &mut Report) -> Result<()> {
    server.ensure_wide_table()?;
    let size = server.huge_size()?;
    let value: Vec<u8> = (0..size).map(|at| (at % 251) as u8).collect();
    let mut conn = Connection::connect(server.endpoint.options())?;
    conn.query("CREATE TEMPORARY TABLE huge (value LONGBLOB)", ()).execute()?;

    let (written, write) = count(|| conn.query("INSERT INTO huge VALUES (?)", (&value,)).execute());
    let (is_same, read) = count(|| {
        let mut rows = conn.query("SELECT value FROM huge", ()).rows()?;
        let is_same = rows.next()?.map(|row| row.get::<&[u8]>(0)).transpose()? == Some(&value);
        rows.finish().map(|_| is_same)
    });
    ensure!(written?.rows_affected() == 1 && is_same?, "the value differs");
    report.fact("Huge value, MiB", (size >> 20) as f64, Goal::None);
    report.fact("Huge value, peak heap / size: written", write.peak / size as f64, AtMost(1.5));
    report.fact("Huge value, peak heap / size: read", read.peak / size as f64, AtMost(1.5));
    let kept = (write.kept + read.kept).max(0.0) / 1024.0;
    report.fact("Huge value, KiB kept afterwards", kept, AtMost(1024.0));

    let clients = Clients::new(&server.endpoint, Layer::Plain)?;
    let open = async || {
        let mut conn = mysql_tokio::Connection::connect(clients.options()).await?;
        conn.query(crate::point::SQL, (1,)).execute().await.map(|_| conn)
    };
    let (conns, idle) =
        count(|| (0..IDLE).map(|_| clients.tokio.block_on(open())).collect::<Result<Vec<_>, _>>());
    let each = idle.kept / conns?.len() as f64 / 1024.0;
    report.fact("Idle connection after a query, KiB", each, AtMost(32.0));
    Ok(())
}
