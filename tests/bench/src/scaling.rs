//! Ten times the work should take about ten times as long, in no more memory.

use anyhow::{Result, ensure};
use mysql_driver::runtime::Runtime;
use mysql_driver::{Connection, RowFormat};

use crate::clients::{Clients, Layer, Work};
use crate::insert::Rows;
use crate::measure::{Contender, Race};
use crate::report::{Goal::AtMost, Report};
use crate::scan::ours::Borrowed;
use crate::scan::{ROWS, Scan};
use crate::server::Server;

const SIZES: [(&str, u64); 2] = [("once", 1), ("ten times", 10)];

pub fn run(server: &mut Server, report: &mut Report) -> Result<()> {
    type Make = fn(&mut Server, &'static str, u64) -> Result<Contender>;
    let kinds: [(&str, Make); 3] = [("rows", rows), ("columns", columns), ("batch", batch)];
    for (kind, make) in kinds {
        let contenders = SIZES.iter().map(|&(name, factor)| make(server, name, factor));
        let contenders = contenders.collect::<Result<_>>()?;
        let title = format!("Scaling the {kind}");
        let outcome = report.run(Race { title, unit: "run", units: 1, contenders })?;
        let ratio = outcome.cpu_ratio(&["ten times"], &["once"]);
        report.target(format!("Ten times the {kind}: CPU"), ratio, AtMost(11.0));
        if kind != "columns" {
            let growth = outcome.of("ten times").usage.peak / outcome.of("once").usage.peak;
            report.fact(format!("Ten times the {kind}: peak heap"), growth, AtMost(2.0));
        }
    }
    Ok(())
}

fn blocking(server: &Server, name: &'static str, work: &impl Work) -> Result<Contender> {
    Clients::new(&server.endpoint, Layer::Plain)?.adapter(name, work)
}

fn rows(server: &mut Server, name: &'static str, factor: u64) -> Result<Contender> {
    let scan = Scan::new(server, ROWS / 10 * factor, RowFormat::Binary)?;
    blocking(server, name, &Borrowed(scan))
}

fn batch(server: &mut Server, name: &'static str, factor: u64) -> Result<Contender> {
    let rows = Rows::new(server, 20_000 * factor)?;
    rows.checked(blocking(server, name, &rows)?, &server.endpoint)
}

fn columns(server: &mut Server, name: &'static str, factor: u64) -> Result<Contender> {
    blocking(server, name, &Columns(100 * factor as usize))
}

#[derive(Clone)]
struct Columns(usize);

impl Work for Columns {
    async fn run<R: Runtime>(&self, conn: &mut Connection<R>) -> Result<()> {
        let sql = format!("SELECT {} FROM wide LIMIT 5000", vec!["flag"; self.0].join(", "));
        let (mut rows, mut sum) = (conn.query(sql, ()).prepared().rows().await?, 0);
        while let Some(row) = rows.next().await? {
            for column in 0..self.0 {
                sum += row.get::<usize>(column)?;
            }
        }
        ensure!(sum == 2500 * self.0, "the flags add up to {sum}");
        Ok(())
    }
}
