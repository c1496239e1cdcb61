//! Runs scripts, dumps and migrations. docs/kit.md is its manual.

mod failure;
mod migrate;
mod new;
mod proxy;
mod run;
mod server;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::failure::Failure;
use crate::server::Server;

/// Runs scripts, dumps and migrations on MySQL and MariaDB.
#[derive(Parser)]
#[command(version, after_help = failure::EXIT_CODES)]
struct Kit {
    #[command(flatten)]
    server: Server,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Runs a script or a dump, and stops at the first error
    Run {
        /// The file, or - for the standard input
        file: PathBuf,
    },
    /// Writes, applies and undoes migrations
    Migrate(migrate::Migrate),
    /// Relays clients to several servers, and moves them between those
    Proxy {
        /// The configuration, which is read again on SIGHUP
        file: PathBuf,
    },
}

fn main() -> ExitCode {
    let outcome = match Kit::try_parse() {
        Ok(Kit { server, command: Command::Run { file } }) => run::run(&server, &file),
        Ok(Kit { server, command: Command::Migrate(migrate) }) => migrate.run(&server),
        Ok(Kit { command: Command::Proxy { file }, .. }) => proxy::run(&file),
        Err(help) if !help.use_stderr() => help.exit(),
        Err(mistake) => {
            Err(Failure::usage(mistake.to_string().trim_start_matches("error: ").trim_end()))
        }
    };
    outcome.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}
