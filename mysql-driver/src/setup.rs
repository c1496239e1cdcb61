//! The SQL that makes a fresh session what the options ask for.

use mysql_proto::client::{Baseline, Event, InitConnect, Session};
use mysql_proto::message::ErrPacket;
use mysql_proto::{Error, ErrorKind, Result, codes};

use crate::Options;
use crate::link::Link;
use crate::options::session::{CHARACTER_SET, COLLATION, TIME_ZONE, is_time_zone, is_word};
use crate::options::variables::is_variable_name;

/// With no collation named, the server picks its own default.
const NAMES: &str = "NAMES 'utf8mb4'";
const TRACK_STATE: &str = "session_track_state_change = 1";

/// What the set-up of a connection has come to, and a reset has to bring about again.
#[derive(Default)]
pub(crate) struct Setup {
    is_checked: bool,
    /// Whether the server reports changes of state.
    pub(crate) is_tracked: bool,
    pub(crate) init_connect: InitConnect,
    /// Whether it is known that `init_connect` did run.
    has_run_init_connect: bool,
}

/// The `SET` that the options ask for, if any.
pub(crate) fn demand(options: &Options) -> Result<Option<String>> {
    assignments(options).map(set)
}

/// Sets a session up after its login. Init commands aside, that takes one round trip.
pub(crate) async fn run(link: &mut Link, options: &Options, demand: Option<String>) -> Result<()> {
    let outcome = if options.checks_session && link.client.may_check_session() {
        let names = options.chosen_character_set().is_none().then_some(NAMES);
        let wishes = names.into_iter().chain(options.tracks_state.then_some(TRACK_STATE));
        link.client.check_session(set(wishes.map(str::to_owned).collect()), demand);
        link.drain().await
    } else if let Some(sql) = demand {
        link.query(sql, ()).execute().await.map(drop)
    } else {
        Ok(())
    };
    outcome.map_err(without_values)?;
    let session = link.client.session();
    link.setup = Setup {
        is_checked: session.is_checked(),
        is_tracked: options.tracks_state && session.reports_changes(),
        init_connect: session.init_connect(),
        has_run_init_connect: false,
    };
    for (index, command) in options.init_commands.iter().enumerate() {
        link.query(&command.0, ()).execute().await.map_err(|error| {
            reworded(error, WITHHELD)
                .with_context(format_args!("init command {} failed", index + 1))
        })?;
    }
    // On the X Protocol, what these have changed has yet to be asked.
    link.settle().await
}

impl Link {
    /// What a reset or a change of user leaves to be set up, if the session is to have `options`.
    pub(crate) fn baseline(&self, options: &Options) -> Result<Baseline> {
        let session = self.client.session();
        // Some servers go back to their own character set.
        let names = match options.chosen_character_set() {
            Some(_) => None,
            None if session.is_x_protocol() => None,
            // MariaDB takes the login's collation to mean its own default.
            None if self.setup.is_checked || session.is_mariadb() => Some(NAMES),
            None => Some("NAMES 'utf8mb4' COLLATE 'utf8mb4_general_ci'"),
        };
        let own = names.into_iter().chain(self.setup.is_tracked.then_some(TRACK_STATE));
        let settings = set(own.map(str::to_owned).chain(assignments(options)?).collect());
        let commands = options.init_commands.iter().map(|command| command.0.clone());

        let mut baseline = Baseline::default();
        baseline.database.clone_from(&options.client.database);
        baseline.multi_statements = options.client.multi_statements;
        baseline.statements = settings.into_iter().chain(commands).collect();
        baseline.is_checked = self.setup.is_checked;
        Ok(baseline)
    }

    /// How to do again what `init_connect` did at the login, if it did anything.
    pub(crate) async fn init_connect(&mut self) -> Result<&InitConnect> {
        let InitConnect { statements, is_partial } = &self.setup.init_connect;
        if (*is_partial || !statements.is_empty()) && !self.setup.has_run_init_connect {
            match self.is_exempt_from_init_connect().await.map_err(|error| self.fail(error))? {
                true => self.setup.init_connect = InitConnect::default(),
                false => self.setup.has_run_init_connect = true,
            }
        }
        Ok(&self.setup.init_connect)
    }

    /// Starts the session anew, as it was after connecting.
    pub(crate) async fn reset(&mut self) -> Result<()> {
        self.settle_for_command().await?;
        let mut baseline = self.baseline(self.options())?;
        let again = &self.init_connect().await?.statements;
        let names = again.iter().any(|sql| !sql.is_ascii()).then(|| format!("SET {NAMES}"));
        baseline.statements.splice(..0, names.into_iter().chain(again.iter().cloned()));
        self.client.reset(&baseline)?;
        self.drain().await.map_err(|error| after_failed_reset(error, self))
    }

    async fn is_exempt_from_init_connect(&mut self) -> Result<bool> {
        self.client.query("SHOW GRANTS")?;
        let mut is_exempt = false;
        loop {
            match self.event().await {
                Ok(Event::Ready) => return Ok(is_exempt),
                // With `skip-grant-tables`, every account has every privilege.
                Err(error) if error.code() == Some(codes::OPTION_PREVENTS_STATEMENT) => {
                    is_exempt = true;
                }
                event => _ = event?,
            }
            let grant = self.client.row().and_then(|row| row.get::<&[u8]>(0).ok());
            is_exempt |= grant.is_some_and(|grant| {
                exempts(&String::from_utf8_lossy(grant), self.client.session())
            });
        }
    }
}

/// Whether a line of `SHOW GRANTS` makes the account one that `init_connect` is not run for.
fn exempts(grant: &str, session: &Session) -> bool {
    let is_enough = |name: &str| match name.trim() {
        "ALL PRIVILEGES" | "CONNECTION_ADMIN" | "CONNECTION ADMIN" => true,
        "SUPER" => !session.is_mariadb() || session.major_version() < 11,
        _ => false,
    };
    let global = grant.strip_prefix("GRANT ").and_then(|rest| rest.split_once(" ON *.* TO "));
    global.is_some_and(|(names, _)| names.split(',').any(is_enough))
}

fn set(assignments: Vec<String>) -> Option<String> {
    (!assignments.is_empty()).then(|| format!("SET {}", assignments.join(", ")))
}

/// Takes out of a reset's error whatever could quote the SQL of its set-up.
pub(crate) fn after_failed_reset(error: Error, link: &Link) -> Error {
    let has_secrets = !link.options().variables.is_empty()
        || !link.options().init_commands.is_empty()
        || !link.setup.init_connect.statements.is_empty();
    if !has_secrets || error.code() == Some(codes::ACCESS_DENIED) {
        return error;
    }
    reworded(error, &format!("cannot reset the session: {WITHHELD}"))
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
    /// global, read-only, of another type or needs a privilege; the password has expired;
    /// `init_connect` has failed.
    const QUOTE_ONLY_NAMES: &[u16] =
        &[1115, 1253, 1273, 1298, 1193, 1229, 1238, 1621, 1232, 1227, 1820, 1184];
    const WRONG_VALUE: u16 = 1231;
    const TASK: &str = "cannot set up the session";
    let error = if error.message().starts_with(TASK) { error } else { error.with_context(TASK) };
    if error.code().is_some_and(|code| QUOTE_ONLY_NAMES.contains(&code)) {
        return error;
    }
    let message = match error.message().split_once(" can't be set to the value of ") {
        Some((variable, _)) if error.code() == Some(WRONG_VALUE) => {
            format!("{variable} can't be set to the value given")
        }
        _ => format!("{TASK}: {WITHHELD}"),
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
