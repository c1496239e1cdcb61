//! Times each adapter beside other drivers and a raw socket, on every server in `MYSQL_TEST_URLS`.
//!
//! Run it with `tests/bench/run`. A workload is a module that adds to the [`Report`].

mod allocator;
mod changes;
mod clients;
mod footprint;
mod insert;
mod measure;
mod point;
mod pool;
mod raw;
mod relayed;
mod replay;
mod report;
mod scaling;
mod scan;
mod server;
mod serving;

use std::env;
use std::num::NonZero;

use anyhow::{Context, Result, bail, ensure};

use crate::report::Report;
use crate::server::Server;

const USAGE: &str = "usage: tests/bench/run [--rounds N] [--chart FILE.svg] [WORKLOAD...]";

type Workload = fn(&mut Server, &mut Report) -> Result<()>;

const WORKLOADS: &[(&str, Workload)] = &[
    ("borrowed", scan::borrowed),
    ("owned", scan::owned),
    ("layers", scan::layers),
    ("point", point::single),
    ("pipeline", point::pipelined),
    ("pool", pool::run),
    ("insert", insert::run),
    ("footprint", footprint::run),
    ("scaling", scaling::run),
    ("core", replay::run),
    ("serve", serving::run),
    ("proxy", relayed::run),
    ("binlog", changes::run),
];

fn main() -> Result<()> {
    let (mut report, mut chart, mut chosen) = (Report::new(7), None, Vec::new());
    let mut arguments = env::args().skip(1);
    while let Some(argument) = arguments.next() {
        let mut value = || arguments.next().context(USAGE);
        match &*argument {
            "--rounds" => report = Report::new(value()?.parse().map(NonZero::get).context(USAGE)?),
            "--chart" => chart = Some(value()?),
            "--replay" => return replay::child(&value()?, &value()?),
            name if WORKLOADS.iter().any(|(known, _)| *known == name) => chosen.push(argument),
            _ => {
                let names: Vec<_> = WORKLOADS.iter().map(|(name, _)| *name).collect();
                bail!("{USAGE}\nworkloads: {}", names.join(" "));
            }
        }
    }
    let urls = env::var("MYSQL_TEST_URLS").unwrap_or_default();
    ensure!(
        !urls.trim().is_empty(),
        "MYSQL_TEST_URLS names no server; tests/bench/run starts some"
    );
    for url in urls.split_whitespace() {
        let mut server = Server::open(url)?;
        report.start_server(server.name()?);
        for &(name, run) in WORKLOADS {
            if chosen.is_empty() || chosen.iter().any(|wanted| wanted == name) {
                run(&mut server, &mut report).context(name)?;
            }
        }
    }
    report.print_targets();
    chart.map_or(Ok(()), |path| report.draw(&path))
}
