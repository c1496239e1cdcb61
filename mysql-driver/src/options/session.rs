//! How the session behaves once logged in.

use std::fmt;

use mysql_proto::frame::MAX_MESSAGE;
use mysql_proto::message::Capabilities;

use super::named::{Expected, Setting, flag, number};
use super::value::{between_quotes, size};
use super::{Options, VariableValue};

/// SQL to run at connect. It may hold secrets, so `Debug` leaves it out.
#[derive(Clone)]
pub(crate) struct InitCommand(pub(crate) String);

impl fmt::Debug for InitCommand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<secret>")
    }
}

impl Options {
    /// The default database. An empty name means none.
    pub fn database(mut self, database: impl Into<String>) -> Self {
        self.client.database = Some(database.into()).filter(|name| !name.is_empty());
        self
    }

    /// The character set of the session, set with `SET NAMES`. Default: `utf8mb4`.
    pub fn character_set(mut self, name: impl Into<String>) -> Self {
        self.character_set = Some(name.into().to_ascii_lowercase());
        self
    }

    /// The collation of the session, set with `SET NAMES`. It implies its character set.
    pub fn collation(mut self, name: impl Into<String>) -> Self {
        self.collation = Some(name.into().to_ascii_lowercase());
        self
    }

    /// The time zone of the session: `UTC`, an offset such as `+02:00`, `SYSTEM`, or a name that
    /// the server knows. Default: the server's.
    pub fn time_zone(mut self, zone: impl Into<String>) -> Self {
        let zone = zone.into();
        // Servers know no names, not even this one, until their time zone tables are loaded.
        self.time_zone =
            Some(if zone.eq_ignore_ascii_case("UTC") { "+00:00".into() } else { zone });
        self
    }

    /// Has `UPDATE` count the rows that it matched, instead of those that it changed.
    pub fn found_rows(mut self, count_matched: bool) -> Self {
        self.client.found_rows = count_matched;
        self
    }

    /// Sets a system variable at connect, or a user variable if `name` starts with `@`.
    ///
    /// Text is never read as SQL. All variables together cost one round trip.
    ///
    /// ```
    /// let options = mysql_driver::Options::new()
    ///     .session_variable("sql_mode", "TRADITIONAL")
    ///     .session_variable("wait_timeout", 600)
    ///     .session_variable("@tenant", "O'Neill");
    /// ```
    pub fn session_variable(
        mut self,
        name: impl Into<String>,
        value: impl Into<VariableValue>,
    ) -> Self {
        let (name, value) = (name.into().to_ascii_lowercase(), value.into());
        if let ("time_zone", Some(zone)) = (&*name, value.as_text()) {
            return self.time_zone(zone);
        }
        self.variables.retain(|(earlier, _)| *earlier != name);
        self.variables.push((name, value));
        self
    }

    /// Adds a statement to run at connect, after the variables are set. Its rows are discarded.
    pub fn init_command(mut self, sql: impl Into<String>) -> Self {
        self.init_commands.push(InitCommand(sql.into()));
        self
    }

    /// Whether connecting sets the character set and asks what the session's settings are, at one
    /// round trip. Default: yes. Without it, what `init_connect` does goes unseen.
    pub fn check_session(mut self, check: bool) -> Self {
        self.checks_session = check;
        self
    }

    /// The character set that was asked for, by name or through a collation.
    pub(crate) fn chosen_character_set(&self) -> Option<&str> {
        self.character_set.as_deref().or_else(|| {
            match self.collation.as_deref()?.split('_').next() {
                // MariaDB's `uca1400_ai_ci` and its kin serve every Unicode character set.
                Some("uca1400") => Some("utf8mb4"),
                prefix => prefix,
            }
        })
    }

    /// Lets one query hold several statements. That widens any SQL injection, so it is off.
    pub fn multi_statements(mut self, allow: bool) -> Self {
        self.client.multi_statements = allow;
        self
    }

    /// Leaves capabilities unused, for a server or proxy that offers but mishandles them.
    pub fn disable_capabilities(mut self, capabilities: Capabilities) -> Self {
        self.client.disabled_capabilities |= capabilities;
        self
    }

    /// The limit in bytes on one command or row. Default and most: 1 GiB.
    ///
    /// A server hangs up on a command that reaches its own `max_allowed_packet`. With the same
    /// limit here, such a command is refused before it is sent, and the connection lives.
    pub fn max_allowed_packet(mut self, bytes: usize) -> Self {
        self.client.max_allowed_packet = bytes;
        self
    }

    /// How many prepared statements stay open for reuse. Default: 128.
    pub fn statement_cache_size(mut self, statements: usize) -> Self {
        self.client.statement_cache_size = statements;
        self
    }
}

pub(crate) const CHARACTER_SET: Expected = "a name such as utf8mb4";
pub(crate) const COLLATION: Expected = "a name such as utf8mb4_bin";
pub(crate) const TIME_ZONE: Expected =
    "a name such as UTC or an offset such as +02:00 (in a DSN, write + as %2B)";

pub(crate) fn is_word(name: &str) -> bool {
    !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

pub(crate) fn is_time_zone(zone: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"+-:/_".contains(&byte);
    !zone.is_empty() && zone.bytes().all(is_allowed)
}

fn character_set(mut options: Options, value: &str) -> Result<Options, Expected> {
    // Go lists fallbacks for servers older than any that is supported.
    let name = value.split(',').next().filter(|name| is_word(name)).ok_or(CHARACTER_SET)?;
    if name.eq_ignore_ascii_case("auto") {
        options.character_set = None;
        return Ok(options);
    }
    Ok(options.character_set(name))
}

fn add_init_command(options: Options, sql: &str) -> Result<Options, Expected> {
    Ok(if sql.is_empty() { options } else { options.init_command(sql) })
}

pub(super) const SETTINGS: &[Setting] = &[
    Setting::new("character-set", character_set).or(&["charset", "default-character-set"]).text(),
    Setting::new("check-session", |options, value| Ok(options.check_session(flag(value)?))),
    Setting::new("collation", |options, value| {
        is_word(value).then(|| options.collation(value)).ok_or(COLLATION)
    })
    .text(),
    Setting::new("database", |options, value| Ok(options.database(value))).or(&["dbname"]).text(),
    Setting::new("deprecate-eof", |mut options, value| {
        options.client.disabled_capabilities.set(Capabilities::DEPRECATE_EOF, !flag(value)?);
        Ok(options)
    }),
    Setting::new("found-rows", |options, value| Ok(options.found_rows(flag(value)?)))
        .or(&["clientFoundRows"]),
    Setting::new("init-command", |mut options, value| {
        options.init_commands.clear();
        add_init_command(options, value)
    })
    .secret(),
    Setting::new("init-command-add", add_init_command).secret(),
    Setting::new("max-allowed-packet", |options, value| {
        // In Go, 0 leaves the limit to the server.
        let bytes = Some(size(value)?).filter(|&bytes| bytes != 0);
        Ok(options.max_allowed_packet(bytes.unwrap_or(MAX_MESSAGE)))
    }),
    Setting::new("multi-statements", |options, value| Ok(options.multi_statements(flag(value)?))),
    Setting::new("session-variables", Options::variable_list).secret(),
    Setting::new("statement-cache-size", |options, value| {
        Ok(options.statement_cache_size(number(value)?))
    })
    .or(&["statement-cache-capacity", "stmt-cache-size"]),
    Setting::new("time-zone", |options, value| {
        let zone = between_quotes(value).unwrap_or(value);
        is_time_zone(zone).then(|| options.time_zone(zone)).ok_or(TIME_ZONE)
    })
    .text(),
];
