//! Sets the files beside the history, and decides what comes next.

use std::collections::{BTreeMap, BTreeSet};

use mysql_proto::Result;

use super::files::{Migration, Migrations, mistake};
use super::history::Record;
use super::sqlx;

/// Where to migrate to.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Target {
    /// Every step is to be applied.
    Latest,
    /// The steps up to this version, itself included, are to be applied.
    UpTo(i64),
    /// The steps above this version are to be undone.
    DownTo(i64),
}

/// A step, as the files and the history have it.
#[derive(Clone, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// Its version.
    pub version: i64,
    /// The name of its file.
    pub file: String,
    /// How far it has come.
    pub state: State,
}

/// How far a [`Step`] has come.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum State {
    /// It has yet to run.
    Pending,
    /// It has run.
    Applied,
    /// It has run, and its file has changed since.
    Edited,
    /// It has run, and there is no file for it.
    Missing,
    /// It has yet to run, though a later one has.
    OutOfOrder,
    /// It has been begun.
    #[non_exhaustive]
    Partial {
        /// Whether it is being undone.
        is_down: bool,
        /// How many of its statements have run.
        statements_run: usize,
        /// Whether the next is running, or was when its session ended.
        is_in_doubt: bool,
    },
}

/// What a migrator lets pass.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Leniency {
    pub(super) out_of_order: bool,
    pub(super) missing: bool,
}

pub(super) fn status(migrations: &Migrations, records: &BTreeMap<i64, Record>) -> Vec<Step> {
    let step = |&version: &i64| {
        let (up, record) = (migrations.0.get(&version).map(|step| &step.up), records.get(&version));
        let state = match (up, record) {
            (None, _) => State::Missing,
            (_, Some(Record { progress: Some(it), .. })) => State::Partial {
                is_down: it.is_down,
                statements_run: it.run,
                is_in_doubt: it.is_running,
            },
            (Some(up), Some(record)) if up.checksum == record.checksum => State::Applied,
            (_, Some(_)) => State::Edited,
            _ if records.range(version..).next().is_some() => State::OutOfOrder,
            _ => State::Pending,
        };
        let file = up.map(|up| &up.name).or(record.map(|record| &record.file));
        Step { version, file: file.cloned().unwrap_or_default(), state }
    };
    migrations
        .0
        .keys()
        .chain(records.keys())
        .collect::<BTreeSet<_>>()
        .into_iter()
        .map(step)
        .collect()
}

/// The steps to run, in order. It is an error if anything about any step is amiss.
pub(super) fn steps<'a>(
    migrations: &'a Migrations,
    records: &BTreeMap<i64, Record>,
    target: Target,
    leniency: Leniency,
) -> Result<Vec<(i64, &'a Migration)>> {
    let (is_down, bound) = match target {
        Target::Latest => (false, i64::MAX),
        Target::UpTo(version) => (false, version),
        Target::DownTo(version) => (true, version),
    };
    let (mut steps, mut problems) = (Vec::new(), Vec::new());
    if target == Target::UpTo(bound) && !migrations.0.contains_key(&bound) {
        problems.push(format!("no step has the version {bound}"));
    }
    for Step { version, file, state } in status(migrations, records) {
        let is_due = (version > bound) == is_down;
        let progress = records.get(&version).and_then(|record| record.progress.as_ref());
        let step = migrations.0.get(&version);
        let problem = match state {
            State::Missing if !leniency.missing || (is_down && is_due) => {
                format!("has been applied, and its file is missing; restore it, or forget it with `accept {version}`")
            }
            State::Edited => format!("was edited after it was applied; undo the edit, or use `accept {version}`"),
            State::OutOfOrder if !is_down && is_due && !leniency.out_of_order => {
                "is older than a step that has been applied; give it a later version, or allow steps out of order".into()
            }
            State::Partial { .. } if progress.is_some_and(sqlx::has_left) => format!(
                "was left half applied by sqlx; finish or undo it by hand, then `resolve {version}` as run or not run"
            ),
            State::Partial { is_down: was_down, .. } if was_down != is_down => {
                let (done, way) = if was_down { ("undone", "down") } else { ("applied", "up") };
                format!("is half {done}; finish that by migrating {way}, or take back what has run by hand and use `accept {version} --statements-run 0`")
            }
            State::Applied if is_down && is_due && step.is_some_and(|step| step.down.is_none()) => {
                "cannot be undone, since it has no .down.sql".into()
            }
            State::Missing => continue,
            _ => {
                let has_run = matches!(state, State::Applied);
                let is_unfinished = matches!(state, State::Partial { .. }) || has_run == is_down;
                steps.extend(step.filter(|_| is_due && is_unfinished).map(|step| (version, step)));
                continue;
            }
        };
        problems.push(format!("{file} {problem}"));
    }
    if is_down {
        steps.reverse();
    }
    // One that has been begun goes before any that is out of order.
    steps.sort_by_key(|(version, _)| {
        records.get(version).is_none_or(|record| record.progress.is_none())
    });
    if problems.is_empty() { Ok(steps) } else { Err(mistake(problems.join("\n"))) }
}
