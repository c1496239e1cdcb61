//! Runs scripts, dumps and migrations. docs/kit.md is its manual.

mod export;
mod failure;
mod import;
mod input;
mod migrate;
mod new;
mod prepare;
mod proxy;
mod run;
mod server;
mod structs;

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
    /// Has the server describe the checked queries of this package or workspace
    Prepare(prepare::Prepare),
    /// Writes Rust structs and enums for a database's tables to the standard output
    Structs(structs::Structs),
    /// Writes a query's rows to the standard output
    Export(export::Export),
    /// Loads a CSV or TSV file into a table, whole or not at all
    Import(import::Import),
    /// Relays clients to several servers, and moves them between those
    Proxy {
        /// The configuration, which is read again on SIGHUP
        file: PathBuf,
    },
}

fn main() -> ExitCode {
    let outcome = match Kit::try_parse() {
        Ok(Kit { server, command }) => match command {
            Command::Run { file } => run::run(&server, &file),
            Command::Migrate(migrate) => migrate.run(&server),
            Command::Prepare(prepare) => prepare.run(&server),
            Command::Structs(structs) => structs.run(&server),
            Command::Export(export) => export.run(&server),
            Command::Import(import) => import.run(&server),
            Command::Proxy { file } => proxy::run(&file),
        },
        Err(help) if !help.use_stderr() => help.exit(),
        Err(mistake) => {
            Err(Failure::usage(mistake.to_string().trim_start_matches("error: ").trim_end()))
        }
    };
    outcome.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}
