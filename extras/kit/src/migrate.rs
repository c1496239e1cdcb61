//! `mysql-kit migrate`

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand};
use mysql_blocking::migrate::{Migrations, Migrator, State, Step, Target};

use crate::failure::{Failure, say};
use crate::new;
use crate::server::Server;

#[derive(Args)]
pub(crate) struct Migrate {
    /// The folder of the migrations
    #[arg(long, global = true, default_value = "migrations")]
    dir: PathBuf,
    /// Prints what would be done, and changes nothing
    #[arg(long, global = true)]
    dry_run: bool,
    /// How long DDL may wait for a table that others are using
    #[arg(long, global = true, value_name = "SECONDS", default_value_t = 5)]
    lock_timeout: u64,
    /// Applies a step even if a later one has been applied
    #[arg(long, global = true)]
    allow_out_of_order: bool,
    /// Lets the history have steps that the folder lacks
    #[arg(long, global = true)]
    allow_missing: bool,
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Writes an empty migration
    New {
        /// What it does, such as add_users
        name: String,
        /// Writes a .up.sql and a .down.sql [default: as the latest migration]
        #[arg(long, short)]
        reversible: bool,
    },
    /// Applies the pending steps
    Up {
        /// Stops after this version
        #[arg(long, value_name = "VERSION")]
        to: Option<i64>,
    },
    /// Undoes the latest step
    Down {
        /// Undoes all steps above this version instead; one below the first undoes all
        #[arg(long, value_name = "VERSION", allow_negative_numbers = true)]
        to: Option<i64>,
    },
    /// Lists the steps, and fails if any is neither applied nor pending
    Status,
    /// Accepts an edit of a step that has run, or forgets one whose file is missing
    Accept {
        version: i64,
        /// For a half-run step: how many of the file's present statements have run
        #[arg(long, value_name = "N")]
        statements_run: Option<usize>,
    },
    /// Says whether the statement that is in doubt has run
    #[command(group = clap::ArgGroup::new("verdict").required(true))]
    Resolve {
        version: i64,
        /// It has, so go on after it
        #[arg(long, group = "verdict")]
        run: bool,
        /// It has not, so go on with it
        #[arg(long, group = "verdict")]
        not_run: bool,
    },
}

impl Migrate {
    pub(crate) fn run(&self, server: &Server) -> Result<(), Failure> {
        let migrator = || self.migrator(server);
        match self.action {
            Action::New { ref name, reversible } => {
                new::write(&self.dir, name, reversible, self.dry_run)
            }
            Action::Up { to } => {
                self.go_to(&migrator()?, to.map_or(Target::Latest, Target::UpTo), "applied")
            }
            Action::Down { to } => {
                let migrator = migrator()?;
                let to = to.map_or_else(|| before_latest(&migrator), Ok)?;
                self.go_to(&migrator, Target::DownTo(to), "undid")
            }
            Action::Status => status(&migrator()?.status()?),
            Action::Accept { .. } | Action::Resolve { .. } if self.dry_run => {
                Err(Failure::usage("--dry-run goes with new, up and down"))
            }
            Action::Accept { version, statements_run: None } => Ok(migrator()?.accept(version)?),
            Action::Accept { version, statements_run: Some(run) } => {
                Ok(migrator()?.accept_part(version, run)?)
            }
            Action::Resolve { version, run, .. } => Ok(migrator()?.resolve(version, run)?),
        }
    }

    fn migrator(&self, server: &Server) -> Result<Migrator, Failure> {
        let options = server.options()?;
        let migrations =
            Migrations::from_dir(&self.dir).map_err(|why| Failure::usage(why.to_string()))?;
        let mut migrator = Migrator::new(options, migrations)?
            .lock_timeout(Duration::from_secs(self.lock_timeout));
        if self.allow_out_of_order {
            migrator = migrator.allow_out_of_order();
        }
        Ok(if self.allow_missing { migrator.allow_missing() } else { migrator })
    }

    fn go_to(&self, migrator: &Migrator, target: Target, verb: &str) -> Result<(), Failure> {
        if self.dry_run {
            let script = migrator.dry_run(target)?;
            say(if script.is_empty() { "-- nothing to do" } else { script.trim_end() });
        } else if migrator.go_to(target, |file| say(format_args!("{verb} {file}")))?.is_empty() {
            say("nothing to do");
        }
        Ok(())
    }
}

fn before_latest(migrator: &Migrator) -> Result<i64, Failure> {
    let steps = migrator.status()?;
    let latest =
        steps.iter().rfind(|step| !matches!(step.state, State::Pending | State::OutOfOrder));
    Ok(latest.map_or(i64::MAX, |step| step.version.saturating_sub(1)))
}

fn status(steps: &[Step]) -> Result<(), Failure> {
    for Step { version, file, state, .. } in steps {
        let state = match *state {
            State::Pending => "pending".into(),
            State::Applied => "applied".into(),
            State::Edited => "edited".into(),
            State::Missing => "missing".into(),
            State::OutOfOrder => "out of order".into(),
            State::Partial { is_down, statements_run, is_in_doubt, .. } => format!(
                "half {}: {statements_run} run{}",
                if is_down { "undone" } else { "applied" },
                if is_in_doubt { ", the next running or in doubt" } else { "" }
            ),
            other => format!("{other:?}"),
        };
        say(format_args!("{version}\t{file}\t{state}"));
    }
    match steps.iter().all(|step| matches!(step.state, State::Pending | State::Applied)) {
        true => Ok(()),
        false => Err(Failure::of_work(
            "some steps need attention; `migrate up --dry-run` says what to do",
        )),
    }
}
