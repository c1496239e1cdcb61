//! Times each adapter beside a raw socket, on every server in `MYSQL_TEST_URLS`.
//!
//! Run it with `tests/bench/run`. A workload is a module that returns [`measure::Race`]s.

mod measure;
mod raw;
mod report;
mod scan;
mod server;

use std::env;
use std::num::NonZero;

use anyhow::{Context, Result, bail};

use crate::server::Server;

const USAGE: &str = "usage: tests/bench/run [--rounds N]";
const DEFAULT_ROUNDS: usize = 11;

fn main() -> Result<()> {
    let rounds = match &env::args().skip(1).collect::<Vec<_>>()[..] {
        [] => DEFAULT_ROUNDS,
        [flag, count] if flag == "--rounds" => count.parse().map(NonZero::get).context(USAGE)?,
        _ => bail!(USAGE),
    };
    let urls = env::var("MYSQL_TEST_URLS").unwrap_or_default();
    if urls.trim().is_empty() {
        bail!("MYSQL_TEST_URLS names no server; tests/bench/run starts some");
    }
    for url in urls.split_whitespace() {
        let mut server = Server::open(url)?;
        println!("\n## {}, medians of {rounds}", server.version()?);
        for race in scan::races(&mut server)? {
            report::print(&race.run(rounds)?);
        }
    }
    Ok(())
}
