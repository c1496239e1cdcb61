//! The comparison: a row for each driver, and in each cell a figure for each server.

use crate::clients::Side;

/// A smaller gap is within the noise.
const MARGIN: f64 = 1.05;

pub struct Column {
    title: String,
    decimals: usize,
    is_rate: bool,
    noise: f64,
    /// A driver, the index of a server, and the figure.
    figures: Vec<(&'static str, usize, f64)>,
}

impl Column {
    /// Less is better.
    pub fn cost(title: impl Into<String>, decimals: usize) -> Self {
        Self { title: title.into(), decimals, is_rate: false, noise: 0.0, figures: Vec::new() }
    }

    /// More is better.
    pub fn rate(title: impl Into<String>) -> Self {
        Self { is_rate: true, ..Self::cost(title, 0) }
    }

    /// A peer that leads by no more than `noise` is level.
    pub fn give_or_take(self, noise: f64) -> Self {
        Self { noise, ..self }
    }

    fn on(&self, server: usize) -> impl Iterator<Item = (&'static str, f64)> {
        self.figures.iter().filter(move |one| one.1 == server).map(|one| (one.0, one.2))
    }

    fn show(&self, figure: f64) -> String {
        // A difference of two times may fall just below zero.
        format!("{:.*}", self.decimals, figure.max(0.0))
    }

    fn cell(&self, driver: &str, servers: usize) -> String {
        if self.figures.iter().all(|one| one.0 != driver) {
            return String::new();
        }
        let figure = |server| self.on(server).find(|one| one.0 == driver);
        let shown = |server| figure(server).map_or("–".into(), |one| self.show(one.1));
        Vec::from_iter((0..servers).map(shown)).join(" / ")
    }

    /// The best peer and those of ours that it beats, as two cells.
    fn behind(&self, server: usize) -> Option<String> {
        let cost = |figure: f64| if self.is_rate { figure.recip() } else { figure };
        let side = |side| self.on(server).filter(move |one| Side::of(one.0) == side);
        let best = side(Side::Peer).min_by(|a, b| cost(a.1).total_cmp(&cost(b.1)))?;
        let is_behind = |one: &(_, f64)| {
            cost(one.1) > cost(best.1) * MARGIN
                && (one.1 - best.1).abs() > self.noise
                && self.show(one.1) != self.show(best.1)
        };
        let named = |(name, figure)| format!("{name}: {}", self.show(figure));
        let ours = Vec::from_iter(side(Side::Ours).filter(is_behind).map(named));
        (!ours.is_empty()).then(|| format!("{} | {}", named(best), ours.join("; ")))
    }
}

pub struct Table {
    pub title: &'static str,
    pub columns: Vec<Column>,
}

impl Table {
    pub fn add(
        &mut self,
        column: Column,
        server: usize,
        figures: impl Iterator<Item = (&'static str, f64)>,
    ) {
        let known = self.columns.iter().position(|known| known.title == column.title);
        let at = known.unwrap_or_else(|| {
            self.columns.push(column);
            self.columns.len() - 1
        });
        self.columns[at].figures.extend(figures.map(|(name, figure)| (name, server, figure)));
    }

    pub fn markdown(&self, servers: usize) -> String {
        let mut drivers = Vec::new();
        for &(name, ..) in self.columns.iter().flat_map(|column| &column.figures) {
            if !drivers.contains(&name) {
                drivers.push(name);
            }
        }
        drivers.sort_by_key(|name| (Side::of(name), name.to_lowercase()));
        let titles = Vec::from_iter(self.columns.iter().map(|column| &*column.title));
        let mut text = format!("### {}\n\n| | {} |\n", self.title, titles.join(" | "));
        text += &format!("|---|{}\n", "--:|".repeat(titles.len()));
        for driver in drivers {
            let label = match Side::of(driver) {
                Side::Limit => format!("*{driver}*"),
                Side::Ours => format!("**ours, {driver}**"),
                Side::Peer => driver.into(),
            };
            let cells = Vec::from_iter(self.columns.iter().map(|one| one.cell(driver, servers)));
            text += &format!("| {label} | {} |\n", cells.join(" | "));
        }
        text
    }

    /// A row for each column and server where a peer is ahead.
    pub fn behind(&self, servers: &[String]) -> String {
        let (topic, mut rows) = (self.title.split(':').next().unwrap_or_default(), String::new());
        for column in &self.columns {
            for (index, server) in servers.iter().enumerate() {
                if let Some(cells) = column.behind(index) {
                    rows += &format!("| {topic}: {} | {server} | {cells} |\n", column.title);
                }
            }
        }
        rows
    }
}
