//! What running some SQL may do to the session, judged from its text alone.
//!
//! Servers report some of this themselves, but not all of it, and not behind every proxy.

use super::Escapes;
use super::lexer::{Kind, Lexer, Token};
use crate::client::CharacterSet;

#[derive(Clone, Debug, Default)]
pub(crate) struct Effects {
    /// It runs statements that are not in its text, as `CALL` does.
    pub(crate) runs_hidden_statements: bool,
    pub(crate) may_set_variables: bool,
    /// It may change what the text of a prepared statement means.
    pub(crate) may_set_sql_mode: bool,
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
    pub(crate) fn of(sql: &str, escapes: Escapes) -> Self {
        let mut effects = Self::default();
        let mut lexer = Lexer::new(sql, escapes);
        while let Some(first) = lexer.find(|token| !token.is_any(&["(", ";"])) {
            let mut rest = lexer.by_ref().take_while(|token| !token.is(";")).fuse();
            effects.add_statement(&first, &mut rest);
            rest.for_each(drop);
        }
        effects
    }

    fn add_statement<'a>(&mut self, first: &Token<'_>, rest: &mut impl Iterator<Item = Token<'a>>) {
        if first.is("USE") {
            self.database = rest.next().map(|name| name.unquoted().replace("``", "`"));
        } else if first.is("SET") {
            self.may_set_variables = true;
            self.add_assignments(rest);
        } else if !first.is_any(PLAIN_STATEMENTS) {
            self.runs_hidden_statements = true;
            self.may_set_variables |= first.is_any(&["CALL", "EXECUTE"]);
        }
    }

    fn add_assignments<'a>(&mut self, tokens: &mut impl Iterator<Item = Token<'a>>) {
        while let Some(target) =
            tokens.find(|token| !token.is_any(&["@@", "SESSION", "LOCAL", "."]))
        {
            // MariaDB's form that sets variables for one other statement.
            if target.is("STATEMENT") {
                self.runs_hidden_statements = true;
                return;
            }
            let value = assigned_constant(tokens).unwrap_or_default();
            match &*target.unquoted().to_ascii_lowercase() {
                "sql_mode" => self.may_set_sql_mode = true,
                "time_zone" => self.time_zone = Some(value),
                "names" | "charset" | "character" | "char" | "character_set_client" => {
                    self.character_set = Some(CharacterSet::named(&value));
                }
                _ => {}
            }
        }
    }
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

/// Reads and changes of rows.
const PLAIN_STATEMENTS: &[&str] = &[
    "SELECT", "INSERT", "UPDATE", "DELETE", "REPLACE", "WITH", "TABLE", "VALUES", "DO", "SHOW",
    "EXPLAIN", "DESCRIBE", "DESC",
];
