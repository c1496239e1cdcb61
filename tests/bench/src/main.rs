//! Times each adapter beside other drivers and a raw socket, on every server in `MYSQL_TEST_URLS`.
//!
//! Run it with `tests/bench/run`. A workload is a module that adds to the [`Report`].

mod allocator;
mod changes;
mod clients;
mod footprint;
mod foreign;
mod insert;
mod link;
mod measure;
mod mix;
mod orm;
mod point;
mod pool;
mod raw;
mod relayed;
mod replay;
mod report;
mod scaling;
mod scan;
mod script;
mod server;
mod serving;
mod structs;
mod trips;

use std::env;
use std::num::NonZero;
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};

use crate::report::Report;
use crate::server::Server;

const USAGE: &str =
    "usage: tests/bench/run [--rounds N] [--page FILE.md] [--chart FILE.svg] [WORKLOAD...]";

type Workload = fn(&mut Server, &mut Report) -> Result<()>;

const WORKLOADS: &[(&str, Workload)] = &[
    ("mix", mix::run),
    ("trips", trips::run),
    ("borrowed", scan::borrowed),
    ("owned", scan::owned),
    ("layers", scan::layers),
    ("point", point::single),
    ("structs", structs::run),
    ("pipeline", point::pipelined),
    ("pool", pool::run),
    ("insert", insert::run),
    ("diesel", orm::run),
    ("footprint", footprint::run),
    ("scaling", scaling::run),
    ("core", replay::run),
    ("serve", serving::run),
    ("proxy", relayed::run),
    ("binlog", changes::run),
];

fn main() -> Result<()> {
    let (mut report, mut page, mut chart, mut chosen) = (Report::new(5), None, None, Vec::new());
    let mut arguments = env::args().skip(1);
    while let Some(argument) = arguments.next() {
        let mut value = || arguments.next().context(USAGE);
        match &*argument {
            "--rounds" => report = Report::new(value()?.parse().map(NonZero::get).context(USAGE)?),
            "--page" => page = Some(value()?),
            "--chart" => chart = Some(value()?),
            "--relay" => return link::child(value()?, &value()?),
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
                let start = Instant::now();
                run(&mut server, &mut report).context(name)?;
                eprintln!("{name} took {:.0?}", start.elapsed());
            }
        }
    }
    report.print_targets();
    print!("\n## Comparison\n\n{}", report.comparison());
    page.map_or(Ok(()), |path| report.fill_page(&path))?;
    chart.map_or(Ok(()), |path| report.draw(&path))
}
