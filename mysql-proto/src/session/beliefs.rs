//! What the client has asked about a session, and when it must ask again.

use super::{InitConnect, Session};
use crate::Result;
use crate::message::{Capabilities, Status};
use crate::sql::{Effects, Escapes};
use crate::zone::Zone;

#[derive(Clone, Debug, Default)]
pub(super) struct Beliefs {
    /// `None` if it is not known.
    leniency: Option<Leniency>,
    escapes_flag: Flag,
    /// From the row of an answer until its end, which brings the flag to compare it with.
    asked_escapes: Option<Escapes>,
    /// Under a global `autocommit=0`, MySQL's status says that it is on until the session sets it.
    pub(super) lacks_autocommit: bool,
    knowledge: Knowledge,
    reports_changes: bool,
    reports_variables: bool,
    init_connect: InitConnect,
}

/// What the server lets pass in an `INSERT`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Leniency {
    pub(crate) is_strict: bool,
    pub(crate) takes_empty_for_null: bool,
    /// Whether `unique_checks` or `foreign_key_checks` is on.
    pub(crate) has_checks: bool,
}

/// How the client has come by the settings.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
enum Knowledge {
    #[default]
    Assumed,
    Asked,
    /// They were asked, and a statement may have changed them unseen.
    Stale,
}

/// What the status flag `NO_BACKSLASH_ESCAPES` is worth. It follows every `SET sql_mode`, even one
/// in a stored program, at whose end the mode is put back and the flag is not.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
enum Flag {
    #[default]
    Right,
    Wrong,
    InDoubt,
}

/// What the server says of a session when it is asked.
pub(crate) struct Settings<'a> {
    pub(crate) client_character_set: &'a str,
    pub(crate) results_character_set: &'a str,
    pub(crate) time_zone: &'a str,
    pub(crate) system_time_zone: &'a str,
    pub(crate) sql_mode: &'a str,
    pub(crate) has_autocommit: bool,
    pub(crate) has_checks: bool,
    pub(crate) packet_limit: usize,
    /// Whether it reports that some state has changed.
    pub(crate) reports_changes: bool,
    /// Whether it reports autocommit, the character sets and the time zone when they are set.
    pub(crate) reports_variables: bool,
    pub(crate) init_connect: &'a str,
    pub(crate) database: Option<&'a str>,
}

impl Session {
    /// Whether the server has said what the settings are, and they are not just assumed.
    #[doc(hidden)]
    pub fn is_checked(&self) -> bool {
        self.state.beliefs.knowledge != Knowledge::Assumed
    }

    /// Whether the server has said that it reports changes of state.
    #[doc(hidden)]
    pub fn reports_changes(&self) -> bool {
        self.state.beliefs.reports_changes && self.has(Capabilities::SESSION_TRACK)
    }

    /// How to bring back what the server's `init_connect` has done, as of the last check.
    #[doc(hidden)]
    pub fn init_connect(&self) -> InitConnect {
        self.state.beliefs.init_connect.clone()
    }

    /// Whether it is known that the login has run nothing but `SET`s.
    pub(crate) fn has_plain_start(&self) -> bool {
        self.is_checked() && !self.state.beliefs.init_connect.is_partial
    }

    pub(crate) fn is_stale(&self) -> bool {
        self.state.beliefs.knowledge == Knowledge::Stale
    }

    pub(crate) fn leniency(&self) -> Option<Leniency> {
        self.state.beliefs.leniency
    }

    pub(crate) fn escapes(&self) -> Escapes {
        match self.state.beliefs.escapes_flag {
            Flag::Wrong => Escapes::under(self.status ^ Status::NO_BACKSLASH_ESCAPES),
            Flag::Right | Flag::InDoubt => Escapes::under(self.status),
        }
    }

    /// The escaping mode, unless there is reason to doubt it.
    pub(crate) fn certain_escapes(&self) -> Option<Escapes> {
        (self.state.beliefs.escapes_flag != Flag::InDoubt).then(|| self.escapes())
    }

    /// Takes in the status that ends a result, before the session does.
    #[inline]
    pub(super) fn follow_escapes_flag(&mut self, status: Status, effects: &Effects) {
        let flagged = Escapes::under(status);
        if let Some(asked) = self.state.beliefs.asked_escapes.take() {
            self.state.beliefs.escapes_flag =
                if asked == flagged { Flag::Right } else { Flag::Wrong };
            self.state.beliefs.knowledge = Knowledge::Asked;
        } else if flagged != Escapes::under(self.status) {
            let is_hidden = effects.runs_hidden_statements;
            let is_explained = effects.may_set_sql_mode && !is_hidden;
            // Without a check, the first flag after the login is the first true one.
            if !is_explained && (is_hidden || self.is_checked()) && self.kind.has_stock_sql() {
                self.state.beliefs.escapes_flag = Flag::InDoubt;
                self.state.beliefs.go_stale();
            }
        }
    }

    /// Notes what a statement that has ended, well or not, may have changed without a report.
    pub(crate) fn review(&mut self, effects: &Effects, is_complete: bool) {
        if !effects.may_set_variables {
            return;
        }
        let is_reported =
            self.state.beliefs.reports_variables && self.has(Capabilities::SESSION_TRACK);
        let (beliefs, is_hidden) = (&mut self.state.beliefs, effects.runs_hidden_statements);
        beliefs.leniency = None;
        if effects.may_set_sql_mode || is_hidden {
            if is_complete && !is_hidden {
                beliefs.escapes_flag = Flag::Right;
            } else if beliefs.escapes_flag == Flag::Wrong {
                beliefs.escapes_flag = Flag::InDoubt;
            }
        }
        if effects.turns_autocommit_on && is_complete && beliefs.lacks_autocommit {
            beliefs.lacks_autocommit = false;
            self.status |= Status::AUTOCOMMIT;
        }
        // An error carries no report.
        let is_unreported = !is_reported || effects.may_set_tracking || (is_hidden && !is_complete);
        if is_unreported || beliefs.escapes_flag == Flag::InDoubt {
            beliefs.go_stale();
        }
    }

    /// Until the answer comes, which it may not, the settings are only assumed.
    pub(crate) fn await_settings(&mut self) {
        self.state.beliefs.knowledge = Knowledge::Assumed;
    }

    pub(crate) fn learn(&mut self, settings: &Settings<'_>) -> Result<()> {
        self.system_zone = Zone::of_system(settings.system_time_zone);
        self.report_variable("character_set_client", settings.client_character_set.into())?;
        self.report_variable("character_set_results", settings.results_character_set.into())?;
        self.report_variable("time_zone", settings.time_zone.into())?;
        let state = &mut self.state;
        state.beliefs.reports_changes = settings.reports_changes;
        state.beliefs.reports_variables = settings.reports_variables;
        state.beliefs.init_connect = InitConnect::of(settings);
        state.beliefs.asked_escapes = Some(Escapes::in_mode(settings.sql_mode));
        state.beliefs.lacks_autocommit =
            !settings.has_autocommit && !state.holding.is_autocommit_off;
        self.packet_limit = Some(settings.packet_limit);
        self.database = settings.database.map(str::to_owned);
        self.report_leniency(settings.sql_mode, settings.has_checks);
        Ok(())
    }

    pub(crate) fn report_leniency(&mut self, sql_mode: &str, has_checks: bool) {
        let is_strict = sql_mode.split(',').any(|part| part.starts_with("STRICT_"));
        let takes_empty_for_null = sql_mode.contains("EMPTY_STRING_IS_NULL");
        self.state.beliefs.leniency =
            Some(Leniency { is_strict, takes_empty_for_null, has_checks });
    }
}

impl Beliefs {
    fn go_stale(&mut self) {
        if self.knowledge == Knowledge::Asked {
            self.knowledge = Knowledge::Stale;
        }
    }
}
