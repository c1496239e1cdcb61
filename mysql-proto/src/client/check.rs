//! Asks the server for the settings that the client relies on.
//!
//! A login does not settle them: the server may ignore its character set, and `init_connect` runs
//! after its last message.

use super::Client;
use super::chores::Chore;
use crate::Result;
use crate::row::Row;
use crate::session::{ServerKind, Settings};
use crate::sql;

/// `LIMIT` overrides the session's `sql_select_limit`. As bytes, names need no character set.
pub(super) const QUESTION: &str = "SELECT @@character_set_client, @@character_set_results, \
    @@time_zone, @@sql_mode, @@max_allowed_packet, @@session_track_state_change, \
    @@session_track_system_variables, CAST(@@init_connect AS BINARY), CAST(DATABASE() AS BINARY), \
    @@autocommit, @@system_time_zone, @@unique_checks OR @@foreign_key_checks LIMIT 1";

impl Client {
    /// Runs `wish` and then `demand`, and asks for the outcome, all in one write. A refusal of
    /// `demand` closes the client; of the others, it leaves the session as it is assumed to be.
    /// Step until [`Ready`](super::Event::Ready).
    #[doc(hidden)]
    pub fn check_session(&mut self, wish: Option<String>, demand: Option<String>) {
        self.queue.chores.extend(wish.map(Chore::Try));
        self.queue.chores.extend(demand.map(Chore::SetUp));
        self.ask_for_settings();
    }

    /// Whether the server can be expected to answer a [check](Self::check_session) unharmed.
    #[doc(hidden)]
    pub fn may_check_session(&self) -> bool {
        self.session.kind == ServerKind::Stock && self.session.abilities().can_track_session
    }

    pub(super) fn ask_for_settings(&mut self) {
        if !self.queue.chores.iter().any(|chore| matches!(chore, Chore::AskForSettings)) {
            self.queue.chores.push_back(Chore::AskForSettings);
        }
    }

    /// Whether `sql` has to wait for the settings to be asked again. One that is about the statement
    /// before it goes first, if it can: the question would take that statement's place.
    pub(super) fn must_ask_before(&self, sql: &str, has_params: bool) -> bool {
        self.session.is_stale() && (has_params || !sql::looks_back(sql, self.session.escapes()))
    }
}

pub(super) fn read_answer<'a>(row: &Row<'a>) -> Result<Settings<'a>> {
    let text = |index| row.get::<Option<&str>>(index).map(Option::unwrap_or_default);
    let flag = |index| row.get::<String>(index).map(|flag| flag == "1" || flag == "ON");
    let tracked = text(6)?;
    let is_tracked = |name| tracked.split(',').any(|listed| listed == name || listed == "*");
    Ok(Settings {
        client_character_set: text(0)?,
        results_character_set: text(1)?,
        time_zone: text(2)?,
        // On Windows it may be in any character set.
        system_time_zone: text(10).unwrap_or_default(),
        sql_mode: text(3)?,
        packet_limit: row.get(4)?,
        reports_changes: flag(5)?,
        reports_variables: [
            "autocommit",
            "character_set_client",
            "character_set_results",
            "time_zone",
        ]
        .into_iter()
        .all(is_tracked),
        init_connect: text(7)?,
        database: row.get(8)?,
        has_autocommit: flag(9)?,
        has_checks: flag(11)?,
    })
}
