//! Prints a race as a Markdown table.

use std::fmt;

use crate::measure::{Outcome, Timing};

pub fn print(Outcome { title, unit, timings }: &Outcome) {
    let Some(baseline) = timings.first() else { return };
    let baseline_cpu = Quartiles::of(&baseline.cpu).median;
    println!("\n| {title} | CPU, ns per {unit} | Wall, ns per {unit} | CPU / {} |", baseline.name);
    println!("|---|--:|--:|--:|");
    for Timing { name, cpu, wall } in timings {
        let (cpu, wall) = (Quartiles::of(cpu), Quartiles::of(wall));
        println!("| {name} | {cpu} | {wall} | {:.2} |", cpu.median / baseline_cpu);
    }
}

struct Quartiles {
    lower: f64,
    median: f64,
    upper: f64,
}

impl Quartiles {
    fn of(samples: &[f64]) -> Self {
        let mut sorted = samples.to_vec();
        sorted.sort_by(f64::total_cmp);
        let [lower, median, upper] = [0.25, 0.5, 0.75].map(|share| {
            let rank = share * (sorted.len() - 1) as f64;
            let (below, above) = (sorted[rank.floor() as usize], sorted[rank.ceil() as usize]);
            below + (above - below) * rank.fract()
        });
        Self { lower, median, upper }
    }
}

impl fmt::Display for Quartiles {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.0} ({:.0}-{:.0})", self.median, self.lower, self.upper)
    }
}
