//! Prints each race as it ends, then the comparison and the targets, all in Markdown.

mod chart;
mod table;

use std::fs;

use anyhow::{Context, Result};

use self::chart::Chart;
pub use self::table::Column;
use self::table::Table;
use crate::measure::{Outcome, Race, Timing, quantile};

pub const MIX: &str = "Mix: transactions on 4 connections, at 1 ms of round trip";
pub const TRIPS: &str = "Round trips";
pub const QUERIES: &str = "Queries: µs for each, on loopback";
pub const SCANS: &str = "Scans: client CPU, ns for each row";
pub const INSERTS: &str = "Inserts: ns for each row, on loopback";
pub const ALLOCATIONS: &str = "Allocations";
pub const OTHER_ROLES: &str = "Server, proxy and binlog: CPU, ns for each row";
const TABLES: [&str; 7] = [MIX, TRIPS, QUERIES, SCANS, INSERTS, ALLOCATIONS, OTHER_ROLES];

/// What a page has around its figures.
const MARKS: [&str; 2] = ["<!-- figures -->\n", "<!-- end of figures -->"];

pub struct Report {
    rounds: usize,
    servers: Vec<String>,
    tables: [Table; TABLES.len()],
    targets: Vec<Target>,
    charts: Vec<Chart>,
}

struct Target {
    what: String,
    goal: Goal,
    /// Whether it is also of use to someone who chooses a driver.
    is_fact: bool,
    /// One for each server, unless it does not apply there.
    figures: Vec<Option<f64>>,
}

#[derive(Clone, Copy)]
pub enum Goal {
    AtMost(f64),
    AtLeast(f64),
    /// A figure to compare with earlier runs.
    None,
}

impl Report {
    pub fn new(rounds: usize) -> Self {
        let tables = TABLES.map(|title| Table { title, columns: Vec::new() });
        Self { rounds, tables, servers: Vec::new(), targets: Vec::new(), charts: Vec::new() }
    }

    pub fn start_server(&mut self, name: String) {
        println!("\n## {name}: medians of {}, with quartiles", self.rounds);
        self.servers.push(name);
    }

    pub fn run(&self, race: Race) -> Result<Outcome> {
        let outcome = race.run(self.rounds)?;
        let Outcome { title, unit, timings } = &outcome;
        let baseline = timings[0].name;
        println!(
            "\n| {title} | CPU, ns/{unit} | Wall, ns/{unit} | CPU / {baseline} | Allocations/{unit} | Peak, KiB |"
        );
        println!("|---|--:|--:|--:|--:|--:|");
        for Timing { name, cpu, wall, usage, is_foreign } in timings {
            let [cpu, wall] = [cpu, wall].map(|samples| {
                let [median, low, high] = [0.5, 0.25, 0.75].map(|share| quantile(samples, share));
                format!("{median:.0} ({low:.0}-{high:.0})")
            });
            let ratio = outcome.cpu_ratio(&[name], &[baseline]);
            let heap = format!("{:.2} | {:.0}", usage.allocations, usage.peak / 1024.0);
            let heap = if *is_foreign { "|" } else { &heap };
            println!("| {name} | {cpu} | {wall} | {ratio:.2} | {heap} |");
        }
        Ok(outcome)
    }

    /// Adds this server's figures to a column of the comparison.
    pub fn column(
        &mut self,
        table: &str,
        column: Column,
        figures: impl Iterator<Item = (&'static str, f64)>,
    ) {
        let table = self.tables.iter_mut().find(|known| known.title == table);
        table.expect("one of TABLES").add(column, self.servers.len() - 1, figures);
    }

    pub fn target(&mut self, what: impl Into<String>, figure: f64, goal: Goal) {
        self.record(what.into(), figure, goal, false);
    }

    /// A target that the comparison shows too.
    pub fn fact(&mut self, what: impl Into<String>, figure: f64, goal: Goal) {
        self.record(what.into(), figure, goal, true);
    }

    fn record(&mut self, what: String, figure: f64, goal: Goal, is_fact: bool) {
        let at = self.targets.iter().position(|target| target.what == what).unwrap_or_else(|| {
            self.targets.push(Target { what, goal, is_fact, figures: Vec::new() });
            self.targets.len() - 1
        });
        self.targets[at].figures.resize(self.servers.len() - 1, None);
        self.targets[at].figures.push(Some(figure));
    }

    /// Adds the first server's figures to the chart.
    pub fn chart(&mut self, title: &str, bars: impl Iterator<Item = (&'static str, f64)>) {
        if let [server] = &self.servers[..] {
            self.charts.push(Chart { title: format!("{title} ({server})"), bars: bars.collect() });
        }
    }

    pub fn comparison(&self) -> String {
        let (servers, rounds) = (&self.servers, self.rounds);
        let mut parts = vec![format!("Each cell is {}. Rounds: {rounds}.\n", servers.join(" / "))];
        let tables = self.tables.iter().filter(|table| !table.columns.is_empty());
        parts.extend(tables.map(|table| table.markdown(servers.len())));

        let (names, rule) = (servers.join(" | "), "--:|".repeat(servers.len()));
        let mut facts = format!("### Memory and other figures\n\n| | {names} |\n|---|{rule}\n");
        for Target { what, figures, .. } in self.targets.iter().filter(|target| target.is_fact) {
            let figure = |server: usize| figures.get(server).copied().flatten();
            let cell = |server| figure(server).map_or(String::new(), rounded);
            let cells = Vec::from_iter((0..servers.len()).map(cell));
            facts += &format!("| {what} | {} |\n", cells.join(" | "));
        }
        parts.push(facts);

        let rows: String = self.tables.iter().map(|table| table.behind(servers)).collect();
        parts.push("### Where a peer is ahead by more than 5%\n".into());
        parts.push(match &*rows {
            "" => "Nowhere in this run.\n".into(),
            _ => format!("| Figure | Server | Best peer | Ours |\n|---|---|---|---|\n{rows}"),
        });
        parts.join("\n")
    }

    /// Puts the comparison between the marks in a Markdown file.
    pub fn fill_page(&self, path: &str) -> Result<()> {
        let (page, [start, end]) = (fs::read_to_string(path)?, MARKS);
        let (head, rest) = page.split_once(start).context(start)?;
        let (_, tail) = rest.split_once(end).context(end)?;
        Ok(fs::write(path, format!("{head}{start}\n{}\n{end}{tail}", self.comparison()))?)
    }

    pub fn print_targets(&self) {
        println!("\n## Targets\n\n| Figure | Goal | {} |", self.servers.join(" | "));
        println!("|---|--:|{}", "--:|".repeat(self.servers.len()));
        for Target { what, goal, figures, .. } in &self.targets {
            let (text, allowed) = match *goal {
                Goal::AtMost(most) => (format!("≤ {most}"), f64::MIN..=most),
                Goal::AtLeast(least) => (format!("≥ {least}"), least..=f64::MAX),
                Goal::None => (String::new(), f64::MIN..=f64::MAX),
            };
            let cell = |server: usize| match figures.get(server).copied().flatten() {
                Some(figure) if allowed.contains(&((figure * 100.0).round() / 100.0)) => {
                    format!("{figure:.2}")
                }
                Some(figure) => format!("{figure:.2} (missed)"),
                None => String::new(),
            };
            let cells: Vec<_> = (0..self.servers.len()).map(cell).collect();
            println!("| {what} | {text} | {} |", cells.join(" | "));
        }
    }

    pub fn draw(&self, path: &str) -> Result<()> {
        Ok(fs::write(path, chart::svg(&self.charts)?)?)
    }
}

fn rounded(figure: f64) -> String {
    format!("{figure:.*}", if figure < 100.0 && figure.fract() != 0.0 { 2 } else { 0 })
}
