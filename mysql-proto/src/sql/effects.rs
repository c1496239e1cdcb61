//! What running some SQL may do to the session, judged from its text alone.
//!
//! Servers report some of this themselves, but not all of it, and not behind every proxy.

use super::Escapes;
use super::lexer::{Kind, Lexer, Token};
use crate::charset::CharacterSet;

#[derive(Clone, Debug, Default)]
pub(crate) struct Effects {
    /// It runs statements that are not in its text, as `CALL` does.
    pub(crate) runs_hidden_statements: bool,
    /// It may run SQL's `PREPARE`, whose statements take their ids from the same count.
    pub(crate) may_prepare: bool,
    /// Whether it leaves tables locked, if it locks or unlocks them.
    pub(crate) locks_tables: Option<bool>,
    /// It may leave something in the session, other than an open transaction, that the next user
    /// of the connection would see.
    pub(crate) may_leave_state: bool,
    /// It changes what not even a reset undoes: the active roles.
    pub(crate) outlasts_reset: bool,
    /// It may commit the open transaction before it starts, as DDL does.
    pub(crate) may_commit_first: bool,
    /// It sets variables for itself alone, which MariaDB reports as if they stayed.
    pub(crate) has_own_variables: bool,
    /// It runs in a time zone of its own.
    pub(crate) has_own_time_zone: bool,
    /// It is more than `SELECT`s.
    pub(crate) may_write: bool,
    /// It begins or ends a transaction.
    pub(crate) controls_transaction: bool,
    /// It is the client's own `COMMIT` or `ROLLBACK`.
    pub(crate) must_end_transaction: bool,
    /// It is the client's own setting, which is no change to the session's user.
    pub(crate) is_unseen: bool,
    /// It is several statements, or starts with the `DELIMITER` of a script.
    pub(crate) is_script: bool,
    /// It is only `SHOW WARNINGS`, or the like.
    pub(crate) only_shows_diagnostics: bool,
    /// One of its statements follows another that may have committed implicitly.
    pub(crate) follows_possible_commit: bool,
    pub(crate) may_set_variables: bool,
    /// It may change what the text of a prepared statement means.
    pub(crate) may_set_sql_mode: bool,
    pub(crate) turns_autocommit_on: bool,
    /// It may change what the server reports.
    pub(crate) may_set_tracking: bool,
    /// The database that its last `USE` names.
    pub(crate) database: Option<String>,
    /// The time zone that it sets; empty if that is not a plain string.
    pub(crate) time_zone: Option<String>,
    /// Set by a command, never by SQL.
    pub(crate) multi_statements: Option<bool>,
    /// The character set that it leaves the client's text in.
    pub(crate) character_set: Option<CharacterSet>,
}

impl Effects {
    pub(crate) fn leaving_state() -> Self {
        Self { may_leave_state: true, ..Self::default() }
    }

    pub(crate) fn ending_transaction() -> Self {
        Self { must_end_transaction: true, ..Self::default() }
    }

    pub(crate) fn unseen() -> Self {
        Self { is_unseen: true, ..Self::default() }
    }

    /// Whether it stays inside a transaction, so that a rollback undoes what it does to rows.
    pub(crate) fn is_undoable(&self) -> bool {
        !self.runs_hidden_statements && !self.may_set_variables && !self.controls_transaction
    }

    /// Whether it matters to it that autocommit is as the session's user left it.
    pub(crate) fn heeds_autocommit(&self) -> bool {
        !self.must_end_transaction && !self.only_shows_diagnostics
    }

    pub(crate) fn of(sql: &str, escapes: Escapes) -> Self {
        let mut effects = Self::default();
        let mut lexer = Lexer::new(sql, escapes);
        let (mut leaves_state, mut is_first) = (false, true);
        while let Some(first) = lexer.find(|token| !token.is_any(&["(", ";"])) {
            effects.is_script |= !std::mem::take(&mut is_first) || first.is("DELIMITER");
            let mut has_block = first.is("BEGIN");
            let rest = lexer.by_ref().take_while(|token| !token.is(";")).inspect(|token| {
                leaves_state |= is_stateful(token);
                has_block |= token.is("BEGIN");
            });
            let mut rest = rest.fuse();
            effects.add_statement(&first, &mut rest);
            rest.for_each(drop);
            // The statements in a stored program's body may never run.
            if has_block && effects.runs_hidden_statements {
                (effects.may_set_variables, effects.may_prepare) = (true, true);
                break;
            }
        }
        if effects.has_own_variables || lexer.has_seen_hint() {
            let sql = sql.to_ascii_lowercase();
            effects.has_own_time_zone =
                sql.contains("time_zone") && (effects.has_own_variables || sql.contains("set_var"));
        }
        effects.may_prepare |= lexer.is_in_doubt();
        effects.only_shows_diagnostics = effects.may_write && is_bare_diagnostics(sql, escapes);
        effects.may_leave_state |= leaves_state || lexer.is_in_doubt() || effects.has_own_time_zone;
        effects
    }

    fn add_statement<'a>(&mut self, first: &Token<'_>, rest: &mut impl Iterator<Item = Token<'a>>) {
        self.may_write |= !first.is("SELECT");
        if first.is_any(PLAIN_STATEMENTS) {
            self.follows_possible_commit |= self.runs_hidden_statements;
        } else if first.is("USE") {
            self.may_leave_state = true;
            self.database = rest.next().map(|name| name.name());
        } else if first.is("SET") {
            (self.may_leave_state, self.may_set_variables) = (true, true);
            self.add_assignments(rest);
        } else if !self.add_transaction_control(first, rest) {
            self.follows_possible_commit |= self.runs_hidden_statements;
            (self.may_leave_state, self.runs_hidden_statements) = (true, true);
            let is_call = first.is_any(&["CALL", "EXECUTE"]);
            self.may_set_variables |= is_call;
            self.may_commit_first |= !is_call;
            self.may_prepare |= !first.is_any(&["CREATE", "ALTER", "DROP", "TRUNCATE", "RENAME"]);
            if first.is_any(&["LOCK", "UNLOCK"]) {
                self.locks_tables = Some(first.is("LOCK"));
            }
            // It commits, and the server may then report a transaction of the locks' own.
            self.controls_transaction |= first.is("LOCK");
        }
    }

    /// Returns whether the statement is one that controls a transaction or a savepoint.
    fn add_transaction_control<'a>(
        &mut self,
        first: &Token<'_>,
        rest: &mut impl Iterator<Item = Token<'a>>,
    ) -> bool {
        if first.is_any(&["SAVEPOINT", "RELEASE"]) {
            return true;
        }
        let second = rest.find(|token| !token.is("WORK"));
        let second_is = |word| second.as_ref().is_some_and(|token| token.is(word));
        if first.is("ROLLBACK") && second_is("TO") {
            return true;
        }
        let controls = first.is_any(&["COMMIT", "ROLLBACK"])
            || (first.is("BEGIN") && second.is_none())
            || (first.is("START") && second_is("TRANSACTION"));
        self.controls_transaction |= controls;
        controls
    }

    fn add_assignments<'a>(&mut self, tokens: &mut impl Iterator<Item = Token<'a>>) {
        while let Some(target) =
            tokens.find(|token| !token.is_any(&["@@", "SESSION", "LOCAL", "."]))
        {
            // MariaDB's form that sets variables for one other statement.
            if target.is("STATEMENT") {
                (self.runs_hidden_statements, self.has_own_variables) = (true, true);
                (self.may_commit_first, self.may_prepare) = (true, true);
                return;
            }
            let value = assigned_constant(tokens).unwrap_or_default();
            match &*target.unquoted().to_ascii_lowercase() {
                "role" => self.outlasts_reset = true,
                "autocommit" => {
                    self.controls_transaction = true;
                    self.turns_autocommit_on =
                        ["1", "ON", "TRUE"].iter().any(|on| value.eq_ignore_ascii_case(on));
                }
                "sql_mode" => self.may_set_sql_mode = true,
                "session_track_system_variables" | "session_track_state_change" => {
                    self.may_set_tracking = true;
                }
                "time_zone" => self.time_zone = Some(value),
                "names" | "charset" | "character" | "char" | "character_set_client" => {
                    self.character_set = Some(CharacterSet::named(&value));
                }
                _ => {}
            }
        }
    }
}

/// Whether `sql` may ask about the statement before it.
pub(crate) fn looks_back(sql: &str, escapes: Escapes) -> bool {
    Lexer::new(sql, escapes).any(|token| token.is_any(DIAGNOSTICS))
}

fn is_bare_diagnostics(sql: &str, escapes: Escapes) -> bool {
    let mut lexer = Lexer::new(sql, escapes);
    [&["SHOW"][..], &["WARNINGS", "ERRORS"]]
        .iter()
        .all(|words| lexer.next().is_some_and(|token| token.is_any(words)))
        && lexer.next().is_none()
}

/// Reads the rest of one assignment, and returns its value if that is one word or string.
fn assigned_constant<'a>(tokens: &mut impl Iterator<Item = Token<'a>>) -> Option<String> {
    let mut depth = 0usize;
    let rest = tokens.take_while(|token| {
        depth = (depth + usize::from(token.is("("))).saturating_sub(token.is(")").into());
        depth > 0 || !token.is(",")
    });
    let mut rest = rest.skip_while(|token| token.is_any(&["SET", ":", "="])).fuse();
    let value = rest.next().filter(|token| matches!(token.kind, Kind::Word | Kind::Quoted));
    let is_alone = rest.next().is_none_or(|next| next.is("COLLATE"));
    rest.for_each(drop);
    value.filter(|_| is_alone).map(|token| token.unquoted().to_owned())
}

/// What leaves state behind even in a plain statement, with no word of it from the server.
fn is_stateful(token: &Token<'_>) -> bool {
    const LOCK_FUNCTIONS: &[&str] =
        &["GET_LOCK", "SERVICE_GET_READ_LOCKS", "SERVICE_GET_WRITE_LOCKS"];
    match token.kind {
        Kind::At => true,
        Kind::Word => token.is_any(LOCK_FUNCTIONS),
        Kind::Quoted if token.text.starts_with('`') => {
            LOCK_FUNCTIONS.iter().any(|name| token.unquoted().eq_ignore_ascii_case(name))
        }
        _ => false,
    }
}

/// Reads and changes of rows.
const PLAIN_STATEMENTS: &[&str] = &[
    "SELECT", "INSERT", "UPDATE", "DELETE", "REPLACE", "WITH", "TABLE", "VALUES", "DO", "SHOW",
    "EXPLAIN", "DESCRIBE", "DESC",
];

/// The words with which a statement asks about the one before it.
pub(crate) const DIAGNOSTICS: &[&str] = &[
    "ROW_COUNT",
    "FOUND_ROWS",
    "WARNINGS",
    "ERRORS",
    "DIAGNOSTICS",
    "warning_count",
    "error_count",
];
