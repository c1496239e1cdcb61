//! The SQL that makes a fresh session what the options ask for.

use std::time::Instant;

use mysql_proto::{Error, ErrorKind, Result};

use super::Setup;
use super::secrets::{WITHHELD, reworded, without_values};
use crate::Options;
use crate::link::Link;
use crate::options::session::{CHARACTER_SET, COLLATION, TIME_ZONE, is_time_zone, is_word};
use crate::options::variables::is_variable_name;

/// With no collation named, the server picks its own default.
pub(super) const NAMES: &str = "NAMES 'utf8mb4'";
pub(super) const TRACK_STATE: &str = "session_track_state_change = 1";

/// The `SET` that the options ask for, if any.
pub(crate) fn demand(options: &Options) -> Result<Option<String>> {
    assignments(options).map(set)
}

/// Sets a session up after its login. Init commands aside, that takes one round trip.
pub(super) async fn run(
    link: &mut Link,
    options: &Options,
    demand: Option<String>,
) -> Result<Setup> {
    let outcome = if options.checks_session && link.client.may_check_session() {
        let names = options.chosen_character_set().is_none().then_some(NAMES);
        let wishes = names.into_iter().chain(options.tracks_state.then_some(TRACK_STATE));
        link.client.check_session(set(wishes.map(str::to_owned).collect()), demand);
        let start = Instant::now();
        link.drain().await.map(|()| link.round_trip = start.elapsed())
    } else if let Some(sql) = demand {
        link.run(&sql).await
    } else {
        Ok(())
    };
    outcome.map_err(without_values)?;
    let session = link.client.session();
    let setup = Setup {
        is_checked: session.is_checked(),
        is_tracked: options.tracks_state && session.reports_changes(),
        init_connect: session.init_connect(),
        ..Setup::default()
    };
    for (index, command) in options.init_commands.iter().enumerate() {
        link.run(&command.0).await.map_err(|error| {
            reworded(error, WITHHELD)
                .with_context(format_args!("init command {} failed", index + 1))
        })?;
    }
    // On the X Protocol, what these have changed has yet to be asked.
    link.settle().await.map(|()| setup)
}

pub(super) fn set(assignments: Vec<String>) -> Option<String> {
    (!assignments.is_empty()).then(|| format!("SET {}", assignments.join(", ")))
}

pub(super) fn assignments(options: &Options) -> Result<Vec<String>> {
    let mut assignments = Vec::new();
    if let Some(name) = options.chosen_character_set() {
        // The server takes a `SET NAMES` there, and forgets it before the next statement.
        let is_default = name.eq_ignore_ascii_case("utf8mb4") && options.collation.is_none();
        if !options.client.abilities().can_set_character_set && !is_default {
            let message = "the X Protocol has no choice of character set or collation";
            return Err(Error::new(ErrorKind::Config, message));
        }
        let mut collate = String::new();
        if let Some(collation) = &options.collation {
            ensure(is_word(collation), "collation", COLLATION)?;
            collate = format!(" COLLATE '{collation}'");
        }
        ensure(is_word(name), "character-set", CHARACTER_SET)?;
        assignments.push(format!("NAMES '{name}'{collate}"));
    }
    if let Some(zone) = &options.time_zone {
        ensure(is_time_zone(zone), "time-zone", TIME_ZONE)?;
        assignments.push(format!("@@SESSION.time_zone = '{zone}'"));
    }
    for (name, value) in &options.variables {
        ensure(is_variable_name(name), "session-variables", "names of letters, digits and _")?;
        // Text would be encoded or decoded wrongly if these changed behind the client's back.
        let is_encoding = matches!(&**name, "character_set_client" | "character_set_results");
        ensure(!is_encoding, "session-variables", "no character set; use `character-set`")?;
        let scope = if name.starts_with('@') { "" } else { "@@SESSION." };
        assignments.push(format!("{scope}{name} = {}", value.to_sql()));
    }
    Ok(assignments)
}

fn ensure(is_valid: bool, option: &str, expected: &str) -> Result<()> {
    let error = || Error::new(ErrorKind::Config, format!("option `{option}` takes {expected}"));
    is_valid.then_some(()).ok_or_else(error)
}
