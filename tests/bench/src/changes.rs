//! Reads one transaction of inserted rows from the binlog, with every value decoded.

use anyhow::{Context, Result, bail};
use futures_util::TryStreamExt;
use mysql_async::binlog::events::EventData;
use mysql_async::{BinlogStreamRequest, Row};
use mysql_tokio::binlog::{BinlogOptions, Change, ChangeStream, Checkpoint};
use mysql_tokio::{Options, RowFormat};

use crate::clients::{Clients, Layer};
use crate::measure::{Contender, Race};
use crate::report::{Column, Goal::AtMost, OTHER_ROLES, Report};
use crate::scan::{Checksum, ROWS, Scan};
use crate::server::Server;

pub fn run(server: &mut Server, report: &mut Report) -> Result<()> {
    if !server.admin.query("SELECT @@log_bin AND @@binlog_format = 'ROW'", ()).one::<bool>()? {
        eprintln!("binlog is left out, since this server logs no rows.");
        return Ok(());
    }
    let expected = Scan::new(server, ROWS, RowFormat::Binary)?.expected;
    let clients = Clients::new(&server.endpoint, Layer::Plain)?;
    let start = clients
        .tokio
        .block_on(ChangeStream::connect(clients.options(), BinlogOptions::new().stop_at_end()))?;
    let (file, position) = start.checkpoint().position().context("no position")?;
    let from = Checkpoint::at_position(file, position);
    let copy = "CREATE TABLE logged LIKE wide; SET sql_log_bin = 1; INSERT INTO logged SELECT * FROM wide; SET sql_log_bin = 0";
    server.admin.query(copy, ()).execute()?;

    let (tokio, options, start) = (clients.tokio.clone(), clients.options(), from.clone());
    let ours =
        Contender::new("tokio", move || tokio.block_on(ours(&options, &start))?.verify(expected));
    let (tokio, options) =
        (clients.tokio.clone(), mysql_async::Opts::from(clients.mysql_async_options()?));
    let theirs = Contender::new("mysql_async", move || {
        tokio.block_on(theirs(&options, &from))?.verify(expected)
    });
    let race = Race {
        title: "Row changes".into(),
        unit: "row",
        units: ROWS,
        contenders: vec![ours, theirs],
    };
    let outcome = report.run(race)?;
    report.column(OTHER_ROLES, Column::cost("Reading the binlog", 0), outcome.cpu(1.0));
    report.target(
        "Binlog, CPU: tokio / mysql_async",
        outcome.cpu_ratio(&["tokio"], &["mysql_async"]),
        AtMost(0.5),
    );
    let peak = outcome.of("tokio").usage.peak / 1024.0;
    report.fact("Binlog, peak heap in a transaction of 200,000 rows, KiB", peak, AtMost(1024.0));
    Ok(())
}

async fn ours(options: &Options, from: &Checkpoint) -> Result<Checksum> {
    let binlog = BinlogOptions::new().from_checkpoint(from.clone()).stop_at_end();
    let (mut stream, mut sum) =
        (ChangeStream::connect(options, binlog).await?, Checksum::default());
    while let Some(change) = stream.next().await? {
        if let Change::Row(row) = change {
            sum.add_owned(row.after.context("no row")?.decode()?);
        }
    }
    Ok(sum)
}

async fn theirs(options: &mysql_async::Opts, from: &Checkpoint) -> Result<Checksum> {
    let (file, position) = from.position().context("no position")?;
    let request = BinlogStreamRequest::new(12345).with_filename(file.as_bytes()).with_pos(position);
    let conn = mysql_async::Conn::new(options.clone()).await?;
    let (mut stream, mut sum) =
        (conn.get_binlog_stream(request.with_non_blocking()).await?, Checksum::default());
    while let Some(event) = stream.try_next().await? {
        if let Some(EventData::RowsEvent(rows)) = event.read_data()? {
            for images in rows.rows(stream.get_tme(rows.table_id()).context("no map")?) {
                let (_, Some(after)) = images? else { bail!("no row") };
                sum.add_owned(mysql_async::from_row(Row::try_from(after)?));
            }
        }
    }
    Ok(sum)
}
