//! The SQL that makes a fresh session what the options ask for.

use mysql_proto::client::Session;
use mysql_proto::message::ErrPacket;
use mysql_proto::{Error, ErrorKind, Result, codes};

use crate::Options;
use crate::link::Link;
use crate::options::session::{CHARACTER_SET, COLLATION, TIME_ZONE, is_time_zone, is_word};
use crate::options::variables::is_variable_name;

/// What to run after a login: one `SET` for all the settings, then the init commands.
/// With the default options there is nothing.
pub(crate) fn statements(options: &Options) -> Result<Vec<String>> {
    let assignments = assignments(options)?;
    let set = (!assignments.is_empty()).then(|| format!("SET {}", assignments.join(", ")));
    let commands = options.init_commands.iter().map(|command| command.0.clone());
    Ok(set.into_iter().chain(commands).collect())
}

/// What to run after a reset, which sends some servers back to their own character set.
pub(crate) fn statements_after_reset(options: &Options, session: &Session) -> Result<Vec<String>> {
    match options.chosen_character_set() {
        Some(_) => statements(options),
        None if session.is_x_protocol() => statements(options),
        // As at login, where MariaDB takes the collation below to mean its own default.
        None if session.is_mariadb() => statements(&options.clone().character_set("utf8mb4")),
        None => statements(&options.clone().collation("utf8mb4_general_ci")),
    }
}

/// Takes out of a reset's error whatever could quote [`statements_after_reset`].
pub(crate) fn after_failed_reset(error: Error, options: &Options) -> Error {
    let has_secrets = !options.variables.is_empty() || !options.init_commands.is_empty();
    if !has_secrets || error.code() == Some(codes::ACCESS_DENIED) {
        return error;
    }
    reworded(error, &format!("cannot reset the session: {WITHHELD}"))
}

/// Runs what [`statements`] gave for `options`.
pub(crate) async fn run(link: &mut Link, options: &Options, statements: &[String]) -> Result<()> {
    let first_command = statements.len() - options.init_commands.len();
    for (index, sql) in statements.iter().enumerate() {
        let outcome = link.query(sql, ()).execute().await;
        outcome.map_err(|error| match index.checked_sub(first_command) {
            None => without_values(error).with_context("cannot set up the session"),
            Some(command) => reworded(error, WITHHELD)
                .with_context(format_args!("init command {} failed", command + 1)),
        })?;
    }
    // On the X Protocol, what these have changed has yet to be asked.
    link.settle().await
}

fn assignments(options: &Options) -> Result<Vec<String>> {
    let mut assignments = Vec::new();
    if let Some(name) = options.chosen_character_set() {
        // The server takes a `SET NAMES` there, and forgets it before the next statement.
        let is_default = name.eq_ignore_ascii_case("utf8mb4") && options.collation.is_none();
        if options.is_x_protocol() && !is_default {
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

const WITHHELD: &str = "the server's message is withheld, since it may quote a secret";

/// Keeps of the server's answer to `SET` what cannot quote a variable's value.
fn without_values(error: Error) -> Error {
    /// A character set, collation, time zone or variable is unknown or unsuitable; a variable is
    /// global, read-only, of another type or needs a privilege; the password has expired.
    const QUOTE_ONLY_NAMES: &[u16] =
        &[1115, 1253, 1273, 1298, 1193, 1229, 1238, 1621, 1232, 1227, 1820];
    const WRONG_VALUE: u16 = 1231;
    if error.code().is_some_and(|code| QUOTE_ONLY_NAMES.contains(&code)) {
        return error;
    }
    let message = match error.message().split_once(" can't be set to the value of ") {
        Some((variable, _)) if error.code() == Some(WRONG_VALUE) => {
            format!("{variable} can't be set to the value given")
        }
        _ => WITHHELD.into(),
    };
    reworded(error, &message)
}

/// Replaces the text of a server's error. Other errors quote no SQL, and stay as they are.
fn reworded(error: Error, message: &str) -> Error {
    let Some(code) = error.code() else { return error };
    let sqlstate = error.sqlstate().and_then(|state| state.as_bytes().try_into().ok());
    let reworded = Error::from(ErrPacket { code, sqlstate, message: message.as_bytes() });
    error.delivery().into_iter().fold(reworded, Error::with_delivery)
}
