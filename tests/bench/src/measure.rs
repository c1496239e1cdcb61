//! Times contenders in turn, so that a change in the machine's load falls on all of them.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rustix::time::{ClockId, clock_gettime};

/// One piece of work, and those who do it. The first is the baseline for the others.
pub struct Race {
    pub title: String,
    /// What the work is counted in, such as "row".
    pub unit: &'static str,
    /// How many of those one run does.
    pub units: u64,
    pub contenders: Vec<Contender>,
}

pub struct Contender {
    name: &'static str,
    run: Box<dyn FnMut() -> Result<()>>,
}

impl Contender {
    /// `run` does the work once, on a connection that is already open, and checks the outcome.
    pub fn new(name: &'static str, run: impl FnMut() -> Result<()> + 'static) -> Self {
        Self { name, run: Box::new(run) }
    }

    /// Returns the CPU and wall time of one run.
    fn time(&mut self) -> Result<(Duration, Duration)> {
        let (cpu, wall) = (process_cpu()?, Instant::now());
        (self.run)().context(self.name)?;
        Ok((process_cpu()? - cpu, wall.elapsed()))
    }
}

pub struct Outcome {
    pub title: String,
    pub unit: &'static str,
    pub timings: Vec<Timing>,
}

/// One contender's nanoseconds per unit, for each round.
pub struct Timing {
    pub name: &'static str,
    pub cpu: Vec<f64>,
    pub wall: Vec<f64>,
}

impl Race {
    pub fn run(self, rounds: usize) -> Result<Outcome> {
        let Self { title, unit, units, mut contenders } = self;
        let per_unit = |time: Duration| time.as_nanos() as f64 / units as f64;
        let mut timings = Vec::new();
        for contender in &mut contenders {
            // Warms the caches and buffers on both sides.
            contender.time()?;
            timings.push(Timing { name: contender.name, cpu: Vec::new(), wall: Vec::new() });
        }
        for round in 0..rounds {
            for turn in 0..contenders.len() {
                let index = (round + turn) % contenders.len();
                let (cpu, wall) = contenders[index].time()?;
                timings[index].cpu.push(per_unit(cpu));
                timings[index].wall.push(per_unit(wall));
            }
        }
        Ok(Outcome { title, unit, timings })
    }
}

/// User and system time of all threads, so that a runtime's reactor counts too.
fn process_cpu() -> Result<Duration> {
    Ok(clock_gettime(ClockId::ProcessCPUTime).try_into()?)
}
