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
use crate::foreign::{self, Program};
use crate::measure::{Contender, Race};
use crate::raw::RawQuery;
use crate::report::{ALLOCATIONS, Column, Goal, Goal::AtMost, Report, SCANS};
use crate::server::Server;

pub const SELECT: &str = "SELECT id, a, b, c, name, email, flag, note FROM wide";
pub const ROWS: u64 = 200_000;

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

    fn by(self, program: Program, clients: &Clients<'_>) -> Result<Option<Contender>> {
        program.reader(clients.endpoint, format!("{:?}\t{}", self.format, self.sql), self.expected)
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
            contenders.extend(peers::borrowed(&clients, scan)?);
        }
        contenders.extend(scan.by(foreign::C, &clients)?);
        let outcome = report.run(scan.race("borrowed", contenders))?;
        report.column(SCANS, Column::cost(format!("{format:?}, borrowed"), 0), outcome.cpu(1.0));
        if format == Binary {
            report.column(ALLOCATIONS, Column::cost("Borrowed row", 1), outcome.allocations());
        }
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
        let scan = Scan::new(server, ROWS, format)?;
        let clients = Clients::new(&server.endpoint, Layer::Plain)?;
        let mut contenders = clients.adapters(&Owned(scan))?;
        contenders.extend(peers::owned(&clients, scan)?);
        contenders.extend(scan.by(foreign::GO, &clients)?);
        let outcome = report.run(scan.race("owned", contenders))?;
        report.column(SCANS, Column::cost(format!("{format:?}, owned"), 0), outcome.cpu(1.0));
        let name = |what: &str| format!("{format:?} scan, owned, CPU: {what}");
        let ratio = outcome.cpu_ratio(&["blocking"], &[rival]);
        report.target(name(&format!("blocking / {rival}")), ratio, AtMost(most));
        for adapter in ["tokio", "smol"] {
            let ratio = outcome.cpu_ratio(&[adapter], &["mysql_async", "sqlx"]);
            report.target(name(&format!("{adapter} / mysql_async or sqlx")), ratio, AtMost(0.4));
        }
        if format == Binary {
            report.column(ALLOCATIONS, Column::cost("Owned row", 1), outcome.allocations());
        }
    }
    Ok(())
}

pub fn layers(server: &mut Server, report: &mut Report) -> Result<()> {
    for (layer, name, rows) in [(Layer::Zlib, "zlib", ROWS / 4), (Layer::Tls, "TLS", ROWS)] {
        let scan = Scan::new(server, rows, Binary)?;
        let clients = Clients::new(&server.endpoint, layer)?;
        let mut contenders = clients.adapters(&Owned(scan))?;
        contenders.extend(peers::owned(&clients, scan)?);
        let outcome = report.run(scan.race(&format!("owned, with {name}"), contenders))?;
        report.column(SCANS, Column::cost(format!("Owned, {name}"), 0), outcome.cpu(1.0));
        let what = format!("Scan with {name}, CPU: slowest adapter / best peer");
        report.target(what, outcome.cpu_ratio(ADAPTERS, &outcome.peers()), AtMost(1.0));
    }
    Ok(())
}
