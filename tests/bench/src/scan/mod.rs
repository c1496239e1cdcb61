//! Reads the whole table, with every column decoded and every string validated.

mod by_hand;
mod checksum;
pub mod ours;
mod peers;

use anyhow::{Result, ensure};
use mysql_proto::row::RowFormat::{self, Binary, Text};

pub use self::checksum::{Checksum, OwnedWide, Wide};
use self::ours::{Borrowed, Derived, Owned};
use crate::clients::{ADAPTERS, Clients, Layer};
use crate::measure::{Contender, Race};
use crate::raw::RawQuery;
use crate::report::{Goal, Goal::AtMost, Report};
use crate::server::Server;

pub const SELECT: &str = "SELECT id, a, b, c, name, email, flag, note FROM wide";
pub const ROWS: u64 = 1_000_000;

/// What each contender is asked to do, and must find.
#[derive(Clone, Copy)]
pub struct Scan {
    pub sql: &'static str,
    pub format: RowFormat,
    pub expected: Checksum,
}

impl Scan {
    /// Reads the first `rows` rows.
    pub fn new(server: &mut Server, rows: u64, format: RowFormat) -> Result<Self> {
        server.ensure_wide_table()?;
        let filter = if rows < ROWS { format!(" WHERE id <= {rows}") } else { String::new() };
        let expected = Checksum::on_server(&mut server.admin, &filter)?;
        Ok(Self { sql: format!("{SELECT}{filter}").leak(), format, expected })
    }

    pub fn race(self, kind: &str, contenders: Vec<Contender>) -> Race {
        let title = format!("{:?} rows, {kind}", self.format);
        Race { title, unit: "row", units: self.expected.rows, contenders }
    }

    pub fn raw_socket(self, clients: &Clients<'_>) -> Result<Contender> {
        let mut query = RawQuery::new(clients.endpoint, self.sql, self.format, &[()])?;
        Ok(Contender::new("raw socket", move || {
            let rows = query.count_rows(0..1)?;
            ensure!(rows == self.expected.rows, "counted {rows} rows of {}", self.expected.rows);
            Ok(())
        }))
    }
}

pub fn borrowed(server: &mut Server, report: &mut Report) -> Result<()> {
    for (format, most) in [(Binary, 1.9), (Text, 2.3)] {
        let scan = Scan::new(server, ROWS, format)?;
        let clients = Clients::new(&server.endpoint, Layer::Plain)?;
        let mut contenders = vec![scan.raw_socket(&clients)?, by_hand::contender(&clients, scan)?];
        contenders.extend(clients.adapters(&Borrowed(scan))?);
        contenders.push(clients.adapter("blocking, derived", &Derived(scan))?);
        if format == Binary {
            contenders.push(peers::zero_mysql_borrowed(&clients, scan)?);
        }
        let outcome = report.run(scan.race("borrowed", contenders))?;
        let name = |what| format!("{format:?} scan, borrowed, CPU: {what}");
        let floor = outcome.cpu_ratio(&["by hand"], &["raw socket"]);
        report.target(name("decoder by hand / raw socket".into()), floor, Goal::None);
        for adapter in ADAPTERS {
            let ratio = outcome.cpu_ratio(&[adapter], &["raw socket"]);
            report.target(name(format!("{adapter} / raw socket")), ratio, AtMost(most));
        }
        let ratio = outcome.cpu_ratio(&["blocking, derived"], &["blocking"]);
        report.target(name("derived struct / by index".into()), ratio, AtMost(1.1));
        if format == Binary {
            let ratio = outcome.cpu_ratio(&["blocking"], &["zero-mysql"]);
            report.target(name("blocking / zero-mysql".into()), ratio, AtMost(1.0));
        }
    }
    Ok(())
}

pub fn owned(server: &mut Server, report: &mut Report) -> Result<()> {
    for (format, rival, most) in [(Binary, "zero-mysql", 0.75), (Text, "mysql", 0.45)] {
        let scan = Scan::new(server, ROWS / 2, format)?;
        let clients = Clients::new(&server.endpoint, Layer::Plain)?;
        let mut contenders = clients.adapters(&Owned(scan))?;
        contenders.extend(peers::owned(&clients, scan)?.into_iter().map(|(_, peer)| peer));
        let outcome = report.run(scan.race("owned", contenders))?;
        let name = |what: &str| format!("{format:?} scan, owned, CPU: {what}");
        let ratio = outcome.cpu_ratio(&["blocking"], &[rival]);
        report.target(name(&format!("blocking / {rival}")), ratio, AtMost(most));
        for adapter in ["tokio", "smol"] {
            let ratio = outcome.cpu_ratio(&[adapter], &["mysql_async", "sqlx"]);
            report.target(name(&format!("{adapter} / best async peer")), ratio, AtMost(0.4));
        }
        if format == Binary {
            report.chart("Scan into owned structs: client CPU", &outcome, |timing| &timing.cpu);
        }
    }
    Ok(())
}

pub fn layers(server: &mut Server, report: &mut Report) -> Result<()> {
    for (layer, name, rows) in [(Layer::Zlib, "zlib", ROWS / 10), (Layer::Tls, "TLS", ROWS / 4)] {
        let scan = Scan::new(server, rows, Binary)?;
        let clients = Clients::new(&server.endpoint, layer)?;
        let (names, peers): (Vec<_>, Vec<_>) = peers::owned(&clients, scan)?.into_iter().unzip();
        let mut contenders = clients.adapters(&Owned(scan))?;
        contenders.extend(peers);
        let outcome = report.run(scan.race(&format!("owned, with {name}"), contenders))?;
        let what = format!("Scan with {name}, CPU: slowest adapter / best peer");
        report.target(what, outcome.cpu_ratio(ADAPTERS, &names), AtMost(1.0));
    }
    Ok(())
}
