//! The SQL that a server runs after a login, and not after a reset.

use std::fmt;

use super::Settings;
use crate::sql::lexer::{Lexer, Token};
use crate::sql::{Effects, Escapes};

/// How to bring back what `init_connect` has done.
#[derive(Clone, Default)]
pub struct InitConnect {
    /// The `SET`s to run.
    pub statements: Vec<String>,
    /// Whether it may have done more, which only a new login would do again.
    pub is_partial: bool,
}

impl InitConnect {
    pub(super) fn of(settings: &Settings<'_>) -> Self {
        if let Some(statements) = assignments(settings.init_connect) {
            return Self { statements, is_partial: false };
        }
        let Settings { time_zone, sql_mode, has_autocommit, .. } = settings;
        let is_quotable = |text: &str| !text.contains(['\'', '\\']);
        let outcome = (is_quotable(time_zone) && is_quotable(sql_mode)).then(|| {
            // An empty string may mean NULL.
            let mode = if sql_mode.is_empty() { "0".into() } else { format!("'{sql_mode}'") };
            format!(
                "SET time_zone = '{time_zone}', sql_mode = {mode}, autocommit = {has_autocommit}"
            )
        });
        Self { statements: outcome.into_iter().collect(), is_partial: true }
    }
}

/// The `SET`s of `sql`, if the rest only writes rows, as for an audit.
fn assignments(sql: &str) -> Option<Vec<String>> {
    // What a backslash meant then is not known now.
    let tokens: Vec<_> = Lexer::new(sql, Escapes::None).collect();
    let looks_back = |token: &Token<'_>| token.is_any(&["LAST_INSERT_ID", "ROW_COUNT"]);
    if sql.contains('\\') || sql.contains("/*") || tokens.iter().any(looks_back) {
        return None;
    }
    let mut assignments = Vec::new();
    for statement in tokens.split(|token| token.is(";")) {
        let Some((first, last)) = statement.first().zip(statement.last()) else { continue };
        let text = &sql[first.span.start..last.span.end];
        let effects = Effects::of(text, Escapes::None);
        if first.is("SET") && !effects.runs_hidden_statements {
            assignments.push(text.to_owned());
        } else if !first.is_any(&["INSERT", "REPLACE", "UPDATE"]) || effects.may_leave_state {
            return None;
        }
    }
    Some(assignments)
}

impl fmt::Debug for InitConnect {
    // It may hold secrets.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("InitConnect").field("is_partial", &self.is_partial).finish_non_exhaustive()
    }
}
