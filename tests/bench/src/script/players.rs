//! One face for the drivers in Rust and those in other processes.

use std::rc::Rc;

use anyhow::Result;
use futures_util::future::try_join_all;

use super::peers::{self, Qusql, Sqlx, ZeroMysql};
use super::{Digest, Driver, Script, Tasks, Way};
use crate::clients::Clients;
use crate::foreign::{self, Process};

pub struct Player {
    pub name: &'static str,
    engine: Engine,
    tasks: Tasks,
}

type Play = Box<dyn Fn(&Tasks) -> Result<u64>>;

enum Engine {
    Rust(Play),
    Foreign(Process),
}

/// Ours, then each peer that can play scripts of this way. None has connected yet.
pub fn lineup(clients: &Clients<'_>, way: Way, connections: usize) -> Result<Vec<Player>> {
    let _context = clients.tokio.enter();
    let options = clients.options().pool_max(connections).multi_statements(way == Way::OneText);
    let mut engines = vec![("tokio", rust(clients, mysql_tokio::Pool::new(options)?))];
    // These two document no way to read the results of several statements.
    if way != Way::OneText {
        engines.push(("zero-mysql, tokio", rust(clients, ZeroMysql::new(clients)?)));
        engines.push(("qusql-mysql", rust(clients, Qusql::new(clients, connections))));
    }
    engines.push(("mysql_async", rust(clients, peers::mysql_async(clients, connections)?)));
    engines.push(("sqlx", rust(clients, Sqlx::new(clients)?)));
    for program in [foreign::C, foreign::GO] {
        let process = program.start(clients.endpoint)?;
        engines.extend(process.map(|process| (program.name, Engine::Foreign(process))));
    }
    let player = |(name, engine)| Player { name, engine, tasks: Rc::new([]) };
    Ok(engines.into_iter().map(player).collect())
}

fn rust(clients: &Clients<'_>, driver: impl Driver) -> Engine {
    let tokio = clients.tokio.clone();
    Engine::Rust(Box::new(move |tasks| {
        let task = async |scripts: &Vec<Script>| {
            let mut digest = Digest::default();
            for script in scripts {
                driver.run(script, &mut digest).await?;
            }
            anyhow::Ok(digest.0)
        };
        let digests = tokio.block_on(try_join_all(tasks.iter().map(task)))?;
        Ok(digests.into_iter().fold(0, u64::wrapping_add))
    }))
}

impl Player {
    /// Sets what [`play`](Self::play) does, so that handing it over is not timed.
    pub fn load(&mut self, tasks: &Tasks) -> Result<()> {
        self.tasks = tasks.clone();
        let Some(process) = self.process() else { return Ok(()) };
        process.ask("clear")?;
        for scripts in tasks.iter() {
            process.ask("task")?;
            for script in scripts {
                process.ask(&format!("script\t{}", script.needs_begin()))?;
                for statement in &script.statements {
                    let head = format!("statement\t{}\t{}", statement.is_read(), statement.sql);
                    process
                        .ask(&[vec![head], statement.arguments.literals()].concat().join("\t"))?;
                }
            }
        }
        Ok(())
    }

    /// Returns the sum of the tasks' digests.
    pub fn play(&self) -> Result<u64> {
        match &self.engine {
            Engine::Rust(play) => play(&self.tasks),
            Engine::Foreign(process) => Ok(process.ask("play")?.parse()?),
        }
    }

    pub fn process(&self) -> Option<Process> {
        match &self.engine {
            Engine::Rust(_) => None,
            Engine::Foreign(process) => Some(process.clone()),
        }
    }
}
