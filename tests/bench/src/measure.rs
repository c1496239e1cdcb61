//! Times contenders in turn, so that a change in the machine's load falls on all of them.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rustix::time::{ClockId, clock_gettime};

use crate::allocator::{self, Usage};
use crate::clients::Side;
use crate::foreign::Process;

/// One piece of work, and those who do it. The first is the baseline for the others.
pub struct Race {
    pub title: String,
    /// What the work is counted in, such as "row".
    pub unit: &'static str,
    /// How many of those one run does.
    pub units: u64,
    pub contenders: Vec<Contender>,
}

type Step = Box<dyn FnMut() -> Result<()>>;

pub struct Contender {
    pub name: &'static str,
    run: Step,
    tidy: Step,
    cpu: Box<dyn Fn() -> Result<Duration>>,
    is_foreign: bool,
}

impl Contender {
    /// `run` does the work once, on a connection that is already open, and checks the outcome.
    pub fn new(name: &'static str, run: impl FnMut() -> Result<()> + 'static) -> Self {
        let (run, tidy) = (Box::new(run), Box::new(|| Ok(())));
        Self { name, run, tidy, cpu: Box::new(process_cpu), is_foreign: false }
    }

    /// `tidy` follows each run, and is not timed.
    pub fn followed_by(self, tidy: impl FnMut() -> Result<()> + 'static) -> Self {
        Self { tidy: Box::new(tidy), ..self }
    }

    /// Times the server `name` on `worker`, instead of its client.
    pub fn served_by(self, name: &'static str, worker: Worker) -> Self {
        Self { name, cpu: Box::new(move || worker.cpu()), ..self }
    }

    /// Counts the CPU time of `process`, which does the work.
    pub fn timed_in(self, process: Process) -> Self {
        Self { cpu: Box::new(move || process.cpu()), is_foreign: true, ..self }
    }

    /// Returns the CPU and wall time of one run.
    pub fn time(&mut self) -> Result<(Duration, Duration)> {
        let (cpu, wall) = ((self.cpu)()?, Instant::now());
        (self.run)().context(self.name)?;
        let wall = wall.elapsed();
        let times = ((self.cpu)()? - cpu, wall);
        (self.tidy)().context(self.name).map(|()| times)
    }

    fn count(&mut self) -> Result<Usage> {
        let (outcome, usage) = allocator::count(&mut self.run);
        outcome.and_then(|()| (self.tidy)()).context(self.name).map(|()| usage)
    }
}

pub struct Outcome {
    pub title: String,
    pub unit: &'static str,
    pub timings: Vec<Timing>,
}

/// One contender's nanoseconds per unit, for each round, and its allocations per unit.
pub struct Timing {
    pub name: &'static str,
    pub cpu: Vec<f64>,
    pub wall: Vec<f64>,
    pub usage: Usage,
    /// If so, `usage` says nothing, since the heap is another process's.
    pub is_foreign: bool,
}

impl Race {
    pub fn run(self, rounds: usize) -> Result<Outcome> {
        let Self { title, unit, units, mut contenders } = self;
        let per_unit = |time: Duration| time.as_nanos() as f64 / units as f64;
        let mut timings = Vec::new();
        for contender in &mut contenders {
            // This also warms the caches and buffers on both sides, whose growth is in the peak.
            let usage = contender.count()?;
            let Contender { name, is_foreign, .. } = *contender;
            timings.push(Timing { name, cpu: Vec::new(), wall: Vec::new(), usage, is_foreign });
        }
        for round in 0..rounds {
            for turn in 0..contenders.len() {
                let index = (round + turn) % contenders.len();
                let (cpu, wall) = contenders[index].time()?;
                timings[index].cpu.push(per_unit(cpu));
                timings[index].wall.push(per_unit(wall));
            }
        }
        for (contender, timing) in contenders.iter_mut().zip(&mut timings) {
            if !contender.is_foreign {
                timing.usage.allocations = contender.count()?.allocations / units as f64;
            }
        }
        Ok(Outcome { title, unit, timings })
    }
}

impl Outcome {
    pub fn of(&self, name: &str) -> &Timing {
        let found = self.timings.iter().find(|timing| timing.name == name);
        found.unwrap_or_else(|| panic!("{name} did not run in {}", self.title))
    }

    pub fn peers(&self) -> Vec<&'static str> {
        let names = self.timings.iter().map(|timing| timing.name);
        names.filter(|name| Side::of(name) == Side::Peer).collect()
    }

    pub fn figures(
        &self,
        figure: impl Fn(&Timing) -> Option<f64>,
    ) -> impl Iterator<Item = (&'static str, f64)> {
        self.timings.iter().filter_map(move |timing| Some((timing.name, figure(timing)?)))
    }

    /// Each contender's median, in units of so many nanoseconds.
    pub fn cpu(&self, unit: f64) -> impl Iterator<Item = (&'static str, f64)> {
        self.figures(move |timing| Some(quantile(&timing.cpu, 0.5) / unit))
    }

    /// The same for wall time.
    pub fn wall(&self, unit: f64) -> impl Iterator<Item = (&'static str, f64)> {
        self.figures(move |timing| Some(quantile(&timing.wall, 0.5) / unit))
    }

    pub fn allocations(&self) -> impl Iterator<Item = (&'static str, f64)> {
        self.figures(|timing| (!timing.is_foreign).then_some(timing.usage.allocations))
    }

    /// The CPU time of the worst of `ours` over that of the best of `theirs`.
    pub fn cpu_ratio(&self, ours: &[&str], theirs: &[&str]) -> f64 {
        self.ratio(ours, theirs, |timing| &timing.cpu)
    }

    /// The same for wall time.
    pub fn wall_ratio(&self, ours: &[&str], theirs: &[&str]) -> f64 {
        self.ratio(ours, theirs, |timing| &timing.wall)
    }

    /// Compares within each round, and takes the median of that.
    fn ratio(&self, ours: &[&str], theirs: &[&str], times: fn(&Timing) -> &[f64]) -> f64 {
        let pairs = ours.iter().flat_map(|our| theirs.iter().map(move |their| (our, their)));
        let median = |(our, their): (&&str, &&str)| {
            let rounds = times(self.of(our)).iter().zip(times(self.of(their)));
            quantile(&rounds.map(|(a, b)| a / b).collect::<Vec<_>>(), 0.5)
        };
        pairs.map(median).fold(0.0, f64::max)
    }
}

pub fn quantile(samples: &[f64], share: f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    let rank = share * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[rank.floor() as usize], sorted[rank.ceil() as usize]);
    below + (above - below) * rank.fract()
}

/// User and system time of all threads, so that a runtime's reactor counts too.
fn process_cpu() -> Result<Duration> {
    Ok(clock_gettime(ClockId::ProcessCPUTime).try_into()?)
}

/// A thread with a tokio runtime of its own, for a server to run on beside its client.
#[derive(Clone)]
pub struct Worker(pub tokio::runtime::Handle);

impl Worker {
    pub fn start() -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let handle = runtime.handle().clone();
        std::thread::spawn(move || runtime.block_on(std::future::pending::<()>()));
        Ok(Self(handle))
    }

    fn cpu(&self) -> Result<Duration> {
        let asked = self.0.spawn(async { clock_gettime(ClockId::ThreadCPUTime) });
        Ok(smol::block_on(asked)?.try_into()?)
    }
}
