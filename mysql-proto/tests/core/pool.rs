//! A million random steps of borrowers against the pool's policy, checked against a plain model.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use fastrand::Rng;
use mysql_proto::pool::{Balance, Limits, Policy, Seat, Ticket};

const RUNS: u64 = 100;
const STEPS: usize = 10_000;

struct Borrower {
    name: u64,
    ticket: Ticket,
    stage: Stage,
}

enum Stage {
    Waiting { is_asleep: bool },
    Seeking { tried: Vec<usize> },
    Connecting { seat: Seat, tried: Vec<usize> },
    Using { seat: Seat, connection: u64 },
}

struct Connection {
    born: Instant,
    idle_since: Option<Instant>,
    host: usize,
    is_distrusted: bool,
}

struct World {
    rng: Rng,
    now: Instant,
    limits: Limits,
    hosts: usize,
    policy: Policy<u64, u64>,
    /// In the order of joining.
    borrowers: Vec<Borrower>,
    connections: HashMap<u64, Connection>,
    names: u64,
    reuses: usize,
}

#[test]
fn the_invariants_hold() {
    let mut reuses = 0;
    for seed in 0..RUNS {
        let mut world = World::new(seed);
        for step in 0..STEPS {
            if step == STEPS - 200 {
                let woken = world.policy.close(world.now);
                woken.into_iter().for_each(|name| world.wake(name));
            }
            world.step();
            world.check();
        }
        while !world.borrowers.is_empty() {
            world.quit(0);
        }
        world.check();
        assert_eq!((world.policy.open(), world.connections.len()), (0, 0));
        reuses += world.reuses;
    }
    assert!(reuses > 10_000, "only {reuses} connections were ever reused");
}

impl World {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut limits = Limits::default();
        limits.max_size = rng.usize(1..8);
        limits.min_size = rng.usize(..=limits.max_size);
        limits.idle_timeout = rng.bool().then(|| Duration::from_secs(rng.u64(1..20)));
        limits.max_lifetime = rng.bool().then(|| Duration::from_secs(rng.u64(1..100)));
        let hosts = rng.usize(1..4);
        let balance = [Balance::InOrder, Balance::RoundRobin, Balance::LeastBusy][rng.usize(..3)];
        let policy = Policy::new(limits.clone(), hosts, balance);
        let (borrowers, connections, names, reuses) = Default::default();
        Self {
            rng,
            now: Instant::now(),
            limits,
            hosts,
            policy,
            borrowers,
            connections,
            names,
            reuses,
        }
    }

    fn step(&mut self) {
        let anyone = self.rng.usize(..self.borrowers.len().max(1));
        match self.rng.u8(..20) {
            0 => self.now += Duration::from_millis(self.rng.u64(..3000)),
            1 => self.tidy(),
            2..=5 if self.borrowers.len() < 12 => {
                self.names += 1;
                let (ticket, stage) = (self.policy.join(), Stage::Waiting { is_asleep: false });
                self.borrowers.push(Borrower { name: self.names, ticket, stage });
            }
            _ if self.borrowers.is_empty() => {}
            6 => self.quit(anyone),
            _ => self.advance(anyone),
        }
    }

    fn tidy(&mut self) {
        let before = self.policy.open();
        self.policy.retire_idle(self.now);
        self.forget_retired();
        let is_overdue = |connection: &Connection| {
            let idle = connection.idle_since.zip(self.limits.idle_timeout);
            idle.is_some_and(|(since, timeout)| self.now - since >= timeout)
        };
        let is_minimal = self.policy.open() <= self.limits.min_size;
        assert!(is_minimal || !self.connections.values().any(is_overdue));
        assert!(self.policy.open() <= before);
    }

    fn advance(&mut self, at: usize) {
        let Borrower { name, ticket, stage } = self.borrowers.remove(at);
        let stage = match stage {
            Stage::Waiting { .. } | Stage::Seeking { .. } if self.policy.is_closed() => None,
            Stage::Waiting { .. } => {
                let has_turn = self.policy.poll(&ticket, || name);
                assert_eq!(has_turn, at < self.limits.max_size, "turns come in order");
                let seeking = Stage::Seeking { tried: Vec::new() };
                Some(if has_turn { seeking } else { Stage::Waiting { is_asleep: true } })
            }
            Stage::Seeking { tried } => Some(self.seek(tried)),
            Stage::Connecting { seat, tried } => Some(self.connect(seat, tried)),
            Stage::Using { seat, connection } => {
                self.give_back(seat, connection);
                None
            }
        };
        match stage {
            Some(stage) => self.borrowers.insert(at, Borrower { name, ticket, stage }),
            None => self.leave(ticket),
        }
    }

    fn seek(&mut self, mut tried: Vec<usize>) -> Stage {
        if let Some(idle) = self.policy.take_idle(self.now) {
            let connection = self.connections.get_mut(&idle.connection).unwrap();
            assert_eq!(connection.idle_since.take(), Some(idle.since), "it was lent twice");
            assert!(self.limits.max_lifetime.is_none_or(|most| self.now - connection.born < most));
            assert!(!connection.is_distrusted && connection.host == idle.seat.host());
            self.reuses += 1;
            return Stage::Using { seat: idle.seat, connection: idle.connection };
        }
        let Some(seat) = self.policy.take_seat(&tried, self.now, self.rng.u8(..)) else {
            assert_eq!(tried.len(), self.hosts, "a host was left untried");
            return Stage::Seeking { tried: Vec::new() };
        };
        assert!(!tried.contains(&seat.host()));
        tried.push(seat.host());
        Stage::Connecting { seat, tried }
    }

    fn connect(&mut self, seat: Seat, tried: Vec<usize>) -> Stage {
        let succeeds = self.rng.u8(..4) > 0;
        self.policy.report(&seat, succeeds, self.now);
        if !succeeds {
            self.policy.vacate(seat);
            return Stage::Seeking { tried };
        }
        self.names += 1;
        let (born, host) = (self.now, seat.host());
        self.connections
            .insert(self.names, Connection { born, idle_since: None, host, is_distrusted: false });
        Stage::Using { seat, connection: self.names }
    }

    fn give_back(&mut self, seat: Seat, name: u64) {
        if self.rng.u8(..30) == 0 && self.policy.is_reusable(&seat, self.now) {
            self.policy.distrust(&seat);
            let siblings = self.connections.values_mut().filter(|other| other.host == seat.host());
            siblings.for_each(|connection| connection.is_distrusted = true);
        }
        self.connections.get_mut(&name).unwrap().idle_since = Some(self.now);
        self.policy.put_back(name, seat, self.now);
    }

    /// A future is dropped, or a connection breaks.
    fn quit(&mut self, at: usize) {
        let Borrower { ticket, stage, .. } = self.borrowers.remove(at);
        if let Stage::Using { connection, .. } = &stage {
            self.connections.remove(connection);
        }
        if let Stage::Connecting { seat, .. } | Stage::Using { seat, .. } = stage {
            self.policy.vacate(seat);
        }
        self.leave(ticket);
    }

    fn leave(&mut self, ticket: Ticket) {
        self.policy.leave(ticket).into_iter().for_each(|name| self.wake(name));
    }

    fn wake(&mut self, name: u64) {
        let woken = self.borrowers.iter_mut().find(|borrower| borrower.name == name).unwrap();
        woken.stage = Stage::Waiting { is_asleep: false };
    }

    fn forget_retired(&mut self) {
        for name in self.policy.take_retired() {
            let retired = self.connections.remove(&name).expect("it was retired twice");
            assert!(retired.idle_since.is_some(), "it was retired while in use");
        }
    }

    fn check(&mut self) {
        self.forget_retired();
        let Self { policy, borrowers, connections, limits, .. } = self;
        let is_connecting = |one: &&Borrower| matches!(one.stage, Stage::Connecting { .. });
        assert_eq!(
            policy.open(),
            connections.len() + borrowers.iter().filter(is_connecting).count()
        );
        assert!(policy.open() <= limits.max_size);
        assert_eq!(policy.idle(), connections.values().filter_map(|one| one.idle_since).count());
        assert_eq!(policy.waiting(), borrowers.len().saturating_sub(limits.max_size));
        let with_a_turn = if policy.is_closed() { borrowers.len() } else { limits.max_size };
        let is_asleep = |one: &Borrower| matches!(one.stage, Stage::Waiting { is_asleep: true });
        assert!(!borrowers.iter().take(with_a_turn).any(is_asleep), "a wake-up was lost");
    }
}
