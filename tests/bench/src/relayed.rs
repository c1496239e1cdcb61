//! What our proxy spends on a scan, beside a raw socket that reads the same rows.

use anyhow::{Context, Result, ensure};
use mysql_tokio::proxy::{Proxy, ProxyOptions};
use mysql_tokio::server::{AllowAnyone, ServerOptions};
use mysql_tokio::{Connection, RowFormat};

use crate::allocator::count;
use crate::clients::{Clients, Layer};
use crate::measure::Worker;
use crate::report::{Column, Goal::AtMost, OTHER_ROLES, Report};
use crate::scan::ours::Borrowed;
use crate::scan::{ROWS, Scan};
use crate::server::{Endpoint, Server};

pub fn run(server: &mut Server, report: &mut Report) -> Result<()> {
    let (scan, worker) = (Scan::new(server, ROWS, RowFormat::Binary)?, Worker::start()?);
    let options =
        ProxyOptions::new(ServerOptions::new(AllowAnyone)).backend(server.endpoint.options());
    let _context = worker.0.enter();
    let proxy = worker.0.block_on(Proxy::start(options))?;
    let listener = proxy.server().bind("127.0.0.1:0")?;
    let port = listener.address().context("no address")?.port();
    tokio::spawn(async move { proxy.serve(listener).await });

    let front = Endpoint { host: "127.0.0.1".into(), port, ..server.endpoint.clone() };
    let (direct, relayed) =
        (Clients::new(&server.endpoint, Layer::Plain)?, Clients::new(&front, Layer::Plain)?);
    let contenders = vec![
        scan.raw_socket(&direct)?,
        relayed.adapter("blocking", &Borrowed(scan))?.served_by("tokio", worker.clone()),
    ];
    let outcome = report.run(scan.race("relayed", contenders))?;
    report.column(OTHER_ROLES, Column::cost("Relaying", 0), outcome.cpu(1.0));
    report.target(
        "Relayed scan, CPU: proxy / raw socket",
        outcome.cpu_ratio(&["tokio"], &["raw socket"]),
        AtMost(3.0),
    );
    report.fact(
        "Relayed scan, allocations per row",
        outcome.of("tokio").usage.allocations,
        AtMost(0.0),
    );

    // The client holds the value once, so the rest of the peak is the proxy's.
    let mut conn = relayed.tokio.block_on(Connection::connect(front.options()))?;
    let size = server.huge_size()?;
    let (done, usage) = count(|| {
        relayed.tokio.block_on(conn.query(format!("SELECT REPEAT('x', {size})"), ()).execute())
    });
    ensure!(done?.warning_count() == 0, "the server has refused the value");
    let extra = (usage.peak - size as f64).max(0.0) / f64::from(1 << 20);
    report.fact("Relayed huge value, MiB of heap besides the client's copy", extra, AtMost(4.0));
    Ok(())
}
