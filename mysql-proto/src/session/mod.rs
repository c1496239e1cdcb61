//! What a client knows of its server, and of its session there.

mod abilities;
mod beliefs;
mod done;
mod holding;
mod init_connect;
mod server_kind;

use std::collections::BTreeMap;

pub use abilities::Abilities;
pub(crate) use abilities::Dialect;
use beliefs::Beliefs;
pub(crate) use beliefs::{Leniency, Settings};
pub use done::Done;
use holding::Holding;
pub(crate) use holding::TransactionReports;
pub use init_connect::InitConnect;
pub(crate) use server_kind::ServerKind;

use crate::arguments::binary::{declared_type, put_in_utf8};
use crate::charset::{CharacterSet, Encoding};
use crate::column::Locale;
use crate::frame::Compression;
use crate::message::{Capabilities, OkPacket, StateChange, Status};
use crate::sql::Effects;
use crate::sql::lexer::Lexer;
use crate::value::{ConversionError, DateTime, Value};
use crate::wire::Put;
use crate::zone::Zone;
use crate::{Error, ErrorKind, Result};

/// The most that the names and values of tracked variables may add up to.
const MAX_VARIABLES: usize = 1 << 20;

/// What is known of the server and of the session on it.
#[derive(Clone, Debug, Default)]
pub struct Session {
    pub(crate) server_version: String,
    /// What the greeting had before that version.
    pub(crate) version_prefix: &'static str,
    pub(crate) server_collation: u8,
    pub(crate) connection_id: u32,
    pub(crate) capabilities: Capabilities,
    pub(crate) kind: ServerKind,
    pub(crate) is_mariadb: bool,
    pub(crate) dialect: Dialect,
    pub(crate) is_encrypted: bool,
    pub(crate) compression: Option<Compression>,
    pub(crate) status: Status,
    pub(crate) database: Option<String>,
    /// The server's `max_allowed_packet`, once it has been asked for.
    pub(crate) packet_limit: Option<usize>,
    /// What the zone `SYSTEM` stands for.
    pub(crate) system_zone: Zone,
    state: State,
    pub(crate) is_changed: bool,
    pub(crate) is_beyond_reset: bool,
    /// Whether text and numbers are sent as they are given.
    pub(crate) is_verbatim: bool,
}

/// What a reset undoes.
#[derive(Clone, Debug, Default)]
struct State {
    variables: BTreeMap<String, String>,
    variables_size: usize,
    gtids: Option<String>,
    character_set: CharacterSet,
    /// `None` until it has been asked or set.
    zone: Option<Zone>,
    results_encoding: Encoding,
    beliefs: Beliefs,
    holding: Holding,
    /// What the server has reported during the current reply.
    reported: Reported,
}

#[derive(Clone, Copy, Debug, Default)]
struct Reported {
    database: bool,
    character_set: bool,
    time_zone: bool,
}

impl Session {
    pub(crate) fn new(dialect: Dialect) -> Self {
        Self { dialect, ..Self::default() }
    }

    /// The version that the server announced. Gateways make it up, so prefer capabilities.
    pub fn server_version(&self) -> &str {
        &self.server_version
    }

    /// The version and the collation, as the greeting had them.
    #[doc(hidden)]
    pub fn greeting(&self) -> (String, u8) {
        ([self.version_prefix, &self.server_version].concat(), self.server_collation)
    }

    /// The first number of that version, or 0.
    #[doc(hidden)]
    pub fn major_version(&self) -> u32 {
        self.server_version.split('.').next().and_then(|major| major.parse().ok()).unwrap_or(0)
    }

    /// The id that the server announced for this connection.
    pub fn connection_id(&self) -> u32 {
        self.connection_id
    }

    /// The capabilities that both sides agreed on.
    pub fn capabilities(&self) -> Capabilities {
        self.capabilities
    }

    /// Whether the server greeted as MariaDB does.
    pub fn is_mariadb(&self) -> bool {
        self.is_mariadb
    }

    /// Whether it speaks the X Protocol, and not the classic one.
    pub fn is_x_protocol(&self) -> bool {
        self.dialect == Dialect::X
    }

    /// What its protocol can do.
    #[doc(hidden)]
    pub fn abilities(&self) -> &'static Abilities {
        self.dialect.abilities()
    }

    /// Whether TLS is in use.
    pub fn is_encrypted(&self) -> bool {
        self.is_encrypted
    }

    /// The compression in use.
    pub fn compression(&self) -> Option<Compression> {
        self.compression
    }

    /// The status at the end of the last successful result.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The default database, as far as the server has reported it.
    pub fn database(&self) -> Option<&str> {
        self.database.as_deref()
    }

    /// The latest value that the server has reported for a system variable. It reports a variable
    /// when it is set, if `session_track_system_variables` lists it.
    pub fn variable(&self, name: &str) -> Option<&str> {
        self.state.variables.get(&name.to_ascii_lowercase()).map(String::as_str)
    }

    /// The GTIDs that the server reported last. MySQL needs `session_track_gtids` for that, and
    /// MariaDB needs `last_gtid` in `session_track_system_variables`.
    pub fn gtids(&self) -> Option<&str> {
        self.state.gtids.as_deref().or(self.variable("last_gtid")).filter(|text| !text.is_empty())
    }

    /// The time zone in seconds east of UTC, if it is known to be a fixed offset.
    pub fn utc_offset(&self) -> Option<i32> {
        self.zone().fixed_offset()
    }

    /// Whether the session may hold state that it did not at `Client::mark_unchanged`: the server
    /// has said so, or SQL was sent that is not plainly harmless.
    #[doc(hidden)]
    pub fn is_changed(&self) -> bool {
        self.is_changed
    }

    /// Like [`is_changed`](Self::is_changed), for what a reset does not undo: `SET ROLE`, and on
    /// some servers any variable.
    #[doc(hidden)]
    pub fn is_beyond_reset(&self) -> bool {
        self.is_beyond_reset || (self.is_changed && self.kind == ServerKind::Sticky)
    }

    pub(crate) fn character_set(&self) -> CharacterSet {
        if self.is_verbatim { CharacterSet::Utf8mb4 } else { self.state.character_set }
    }

    /// Fits a value to this session, or refuses one that the server would misread.
    #[inline(always)]
    pub(crate) fn localize<'a>(&self, value: Value<'a>) -> Result<Value<'a>, ConversionError> {
        match value {
            Value::Text(ref text) if self.character_set() != CharacterSet::Utf8mb4 => {
                self.character_set().encode(text)?;
                Ok(value)
            }
            Value::Instant(micros) => {
                DateTime::of_instant(micros, self.zone()).map(Value::DateTime)
            }
            _ => Ok(value),
        }
    }

    /// Appends a [localized](Self::localize) value as a parameter, and returns its type and flags.
    #[inline(always)]
    pub(crate) fn put_param(
        &self,
        value: &Value<'_>,
        out: &mut Vec<u8>,
    ) -> Result<[u8; 2], ConversionError> {
        match value {
            Value::Text(text) => {
                out.put_lenenc_bytes(&self.character_set().encode(text)?);
                Ok(declared_type(value, value.param_type()))
            }
            Value::Float(_) | Value::Double(_) | Value::Decimal(_) if self.is_verbatim => {
                Ok(declared_type(value, value.encode_unchecked(out)?))
            }
            _ => put_in_utf8(value, out),
        }
    }

    /// Like `localize`, for SQL that may run in a time zone of its own.
    pub(crate) fn localize_for<'a>(
        &self,
        value: Value<'a>,
        has_own_time_zone: impl FnOnce() -> bool,
    ) -> Result<Value<'a>, ConversionError> {
        if matches!(value, Value::Instant(_)) && has_own_time_zone() {
            return Err("the statement sets its own time zone; send a local time".into());
        }
        self.localize(value)
    }

    fn zone(&self) -> &Zone {
        let unset = if self.kind == ServerKind::Mock { &self.system_zone } else { &Zone::Unknown };
        self.state.zone.as_ref().unwrap_or(unset)
    }

    pub(crate) fn locale(&self) -> Locale {
        Locale { zone: self.zone().clone(), encoding: self.state.results_encoding }
    }

    /// Once a statement has been given NULL, MySQL 5.7 takes its `IN` lists to hold one for ever.
    pub(crate) fn keeps_nulls_in(&self, sql: &str) -> bool {
        let is_old = !self.is_mariadb && self.server_version.starts_with("5.");
        is_old
            && self.kind.has_stock_sql()
            && Lexer::new(sql, self.escapes()).any(|token| token.is("IN"))
    }

    /// Whether the server works out a type for each parameter, and prepares again for another.
    pub(crate) fn derives_param_types(&self) -> bool {
        !self.is_mariadb && self.major_version() >= 8
    }

    pub(crate) fn has(&self, capability: Capabilities) -> bool {
        self.capabilities.contains(capability)
    }

    pub(crate) fn update(&mut self, ok: &OkPacket<'_>, effects: &Effects) -> Result<()> {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        self.follow_escapes_flag(ok.status, effects);
        self.status = self.state.holding.hide(ok.status);
        for change in ok.changes() {
            match change? {
                StateChange::Database(name) => {
                    self.database = (!name.is_empty()).then(|| text(name));
                    self.state.reported.database = true;
                }
                StateChange::Variable { .. } | StateChange::Changed if effects.is_unseen => {}
                StateChange::Variable { .. } if effects.has_own_variables => {}
                StateChange::Variable { name, value } => {
                    self.report_variable(&text(name).to_ascii_lowercase(), text(value))?;
                }
                StateChange::Gtids(gtids) => self.state.gtids = Some(text(gtids)),
                StateChange::Changed => self.is_changed = true,
                StateChange::Other { tracker, data } => {
                    self.state.holding.follow_tracker(tracker, data)
                }
            }
        }
        if self.state.beliefs.lacks_autocommit {
            self.status -= Status::AUTOCOMMIT;
        }
        Ok(())
    }

    /// Ends a reply: takes from its SQL what the server has not reported. If it failed half way,
    /// nobody knows which of its statements ran.
    pub(crate) fn apply(&mut self, effects: Effects, is_complete: bool) {
        let reported = std::mem::take(&mut self.state.reported);
        if let Some(locks) = effects.locks_tables {
            self.state.holding.has_table_locks = locks || !is_complete;
        }
        if let Some(allow) = effects.multi_statements {
            self.capabilities.set(Capabilities::MULTI_STATEMENTS, allow);
        }
        if let Some(database) = effects.database.filter(|_| !reported.database) {
            self.database = is_complete.then_some(database);
        }
        if let Some(character_set) = effects.character_set.filter(|_| !reported.character_set) {
            self.state.character_set =
                if is_complete { character_set } else { CharacterSet::UNKNOWN };
        }
        if let Some(zone) = effects.time_zone.filter(|_| !reported.time_zone) {
            let name = if is_complete { &*zone } else { "" };
            self.state.zone = Some(Zone::of_session(name, &self.system_zone));
        }
    }

    pub(crate) fn report_variable(&mut self, name: &str, value: String) -> Result<()> {
        self.state.set_variable(name.into(), value, &self.system_zone)
    }

    pub(crate) fn forget_state(&mut self) {
        (self.state, self.packet_limit) = (State::default(), None);
    }
}

impl State {
    fn set_variable(&mut self, name: String, value: String, system_zone: &Zone) -> Result<()> {
        match name.as_str() {
            "character_set_client" => {
                self.character_set = CharacterSet::named(&value);
                self.reported.character_set = true;
            }
            "autocommit" => self.beliefs.lacks_autocommit = value == "OFF",
            "character_set_results" => self.results_encoding = Encoding::named(&value),
            "time_zone" => {
                self.zone = Some(Zone::of_session(&value, system_zone));
                self.reported.time_zone = true;
            }
            _ => {}
        }
        let name_len = name.len();
        self.variables_size += name_len + value.len();
        if let Some(replaced) = self.variables.insert(name, value) {
            self.variables_size -= name_len + replaced.len();
        }
        if self.variables_size > MAX_VARIABLES {
            let message = format!("the tracked variables exceed {MAX_VARIABLES} bytes");
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        Ok(())
    }
}
