//! Prints each race as a Markdown table, then the targets, and draws a chart.

use std::fmt::Write;

use anyhow::Result;

use crate::measure::{Outcome, Race, Timing, quantile};

pub struct Report {
    rounds: usize,
    servers: Vec<String>,
    targets: Vec<Target>,
    /// A title, and a name and value for each bar.
    charts: Vec<(String, Vec<(&'static str, f64)>)>,
}

struct Target {
    what: String,
    goal: Goal,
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
        Self { rounds, servers: Vec::new(), targets: Vec::new(), charts: Vec::new() }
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
        for Timing { name, cpu, wall, usage } in timings {
            let [cpu, wall] = [cpu, wall].map(|samples| {
                let [median, low, high] = [0.5, 0.25, 0.75].map(|share| quantile(samples, share));
                format!("{median:.0} ({low:.0}-{high:.0})")
            });
            let (ratio, peak) = (outcome.cpu_ratio(&[name], &[baseline]), usage.peak / 1024.0);
            println!(
                "| {name} | {cpu} | {wall} | {ratio:.2} | {:.2} | {peak:.0} |",
                usage.allocations
            );
        }
        Ok(outcome)
    }

    pub fn target(&mut self, what: impl Into<String>, figure: f64, goal: Goal) {
        let what = what.into();
        let at = self.targets.iter().position(|target| target.what == what).unwrap_or_else(|| {
            self.targets.push(Target { what, goal, figures: Vec::new() });
            self.targets.len() - 1
        });
        self.targets[at].figures.resize(self.servers.len() - 1, None);
        self.targets[at].figures.push(Some(figure));
    }

    /// Adds a race on the first server to the chart.
    pub fn chart(&mut self, title: &str, outcome: &Outcome, times: fn(&Timing) -> &[f64]) {
        if let [server] = &self.servers[..] {
            let bars = outcome.timings.iter().map(|one| (one.name, quantile(times(one), 0.5)));
            self.charts
                .push((format!("{title}, ns per {} ({server})", outcome.unit), bars.collect()));
        }
    }

    pub fn print_targets(&self) {
        println!("\n## Targets\n\n| Figure | Goal | {} |", self.servers.join(" | "));
        println!("|---|--:|{}", "--:|".repeat(self.servers.len()));
        for Target { what, goal, figures } in &self.targets {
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
        let (mut body, mut y) = (String::new(), 0);
        for (title, bars) in &self.charts {
            y += 32;
            writeln!(body, r#"<text x="12" y="{y}" font-weight="bold">{title}</text>"#)?;
            let longest = bars.iter().map(|bar| bar.1).fold(0.0, f64::max);
            for &(name, value) in bars {
                y += 20;
                let is_ours = crate::clients::ADAPTERS.contains(&name);
                let (width, fill) =
                    (value / longest * 420.0, if is_ours { "#1f6feb" } else { "#9aa4af" });
                writeln!(
                    body,
                    r#"<text x="132" y="{y}" text-anchor="end">{name}</text><rect x="140" y="{}" width="{width:.0}" height="15" fill="{fill}"/><text x="{:.0}" y="{y}">{value:.0}</text>"#,
                    y - 12,
                    146.0 + width
                )?;
            }
        }
        let size = format!(r#"width="640" height="{}""#, y + 16);
        let head = format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">"#
        );
        Ok(std::fs::write(path, format!("{head}\n<rect {size} fill=\"white\"/>\n{body}</svg>\n"))?)
    }
}
