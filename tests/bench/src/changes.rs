//! Reads one transaction of inserted rows from the binlog, and the same rows as a snapshot, with every
//! value decoded.

use anyhow::{Context, Result, bail};
use futures_util::TryStreamExt;
use mysql_async::binlog::events::EventData;
use mysql_async::{BinlogStreamRequest, Row};
use mysql_tokio::binlog::{BinlogOptions, Change, ChangeStream, Checkpoint};
use mysql_tokio::{Connection, Options, RowFormat};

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

    let (tokio, options, start) = (
        clients.tokio.clone(),
        clients.options(),
        BinlogOptions::new().from_checkpoint(from.clone()).look_up_tables(),
    );
    let ours = Contender::new("tokio", move || {
        tokio.block_on(follow(&options, start.clone()))?.verify(expected)
    });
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
        AtMost(0.2),
    );
    let peak = outcome.of("tokio").usage.peak / 1024.0;
    report.fact("Binlog, peak heap in a transaction of 200,000 rows, KiB", peak, AtMost(1024.0));

    let (tokio, options) = (clients.tokio.clone(), clients.options());
    let database = server.endpoint.database.clone();
    let chosen = BinlogOptions::new().filter(move |of, table| of == database && table == "logged");
    let copying = Contender::new("snapshot", move || {
        tokio.block_on(follow(&options, chosen.clone().snapshot()))?.verify(expected)
    });
    let (tokio, options) = (clients.tokio.clone(), clients.options());
    let scanning = Contender::new("scan", move || tokio.block_on(scan(&options))?.verify(expected));
    let contenders = vec![copying, scanning];
    let outcome =
        report.run(Race { title: "Snapshot".into(), unit: "row", units: ROWS, contenders })?;
    report.fact(
        "Snapshot / plain scan, CPU",
        outcome.cpu_ratio(&["snapshot"], &["scan"]),
        AtMost(1.2),
    );
    report.fact(
        "Snapshot / plain scan, wall",
        outcome.wall_ratio(&["snapshot"], &["scan"]),
        AtMost(1.2),
    );
    let peak = outcome.of("snapshot").usage.peak / 1024.0;
    report.fact("Snapshot, peak heap for 200,000 rows, KiB", peak, AtMost(1024.0));
    Ok(())
}

async fn scan(options: &Options) -> Result<Checksum> {
    let (mut conn, mut sum) = (Connection::connect(options).await?, Checksum::default());
    let mut rows = conn.query("SELECT * FROM logged", ()).prepared().rows().await?;
    while let Some(row) = rows.next().await? {
        sum.add_owned(row.decode()?);
    }
    Ok(sum)
}

async fn follow(options: &Options, binlog: BinlogOptions) -> Result<Checksum> {
    let mut stream = ChangeStream::connect(options, binlog.stop_at_end()).await?;
    let mut sum = Checksum::default();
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
