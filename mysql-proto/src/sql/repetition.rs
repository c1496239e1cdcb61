//! Finds out how one statement can be run for many rows at once.

use std::ops::Range;

use super::lexer::{Kind, Lexer, Token};
use super::{Effects, Escapes};

/// How the text of a statement may be repeated.
#[derive(Clone, Debug, Eq, PartialEq)]
pub(crate) enum Repetition {
    /// It is an `INSERT` or `REPLACE` whose one row of `VALUES` has all the placeholders.
    Rows {
        table: Range<usize>,
        row: Range<usize>,
        has_names: bool,
    },
    /// This much of it is one plain statement, with one result.
    Statements(usize),
    None,
}

impl Repetition {
    pub(crate) fn of(sql: &str, escapes: Escapes, effects: &Effects) -> Self {
        // A string or comment that is left open would swallow this, and so the next row's text.
        let terminated = format!("{sql}\n;");
        let mut lexer = Lexer::new(&terminated, escapes);
        let mut tokens: Vec<_> = lexer.by_ref().collect();
        let is_closed = tokens.last().is_some_and(|last| last.span.start > sql.len());
        while tokens.pop_if(|last| last.is(";")).is_some() {}
        let is_plain = !effects.may_leave_state && !effects.controls_transaction;
        if !is_closed || !is_plain || sql.contains("/*!") || sql.contains("/*M!") {
            return Self::None;
        }
        match tokens.last() {
            Some(last) if !tokens.iter().any(|token| token.is(";")) => {
                rows(&tokens).unwrap_or(Self::Statements(last.span.end))
            }
            _ => Self::None,
        }
    }
}

fn rows(tokens: &[Token<'_>]) -> Option<Repetition> {
    const MODIFIERS: &[&str] = &["LOW_PRIORITY", "HIGH_PRIORITY", "DELAYED", "IGNORE", "INTO"];
    // These would see other values in one statement than in several.
    const ORDER_DEPENDENT: &[&str] = &["SELECT", "LAST_INSERT_ID", "ROW_COUNT"];
    let is_insert = tokens.first()?.is_any(&["INSERT", "REPLACE"]);
    if !is_insert || tokens.iter().any(|token| token.is_any(ORDER_DEPENDENT)) {
        return None;
    }
    let name = 1 + tokens[1..].iter().position(|token| !token.is_any(MODIFIERS))?;
    let name_end = if tokens.get(name + 1)?.is(".") { name + 2 } else { name };
    let mut keyword = name_end + 1;
    if tokens.get(keyword)?.is("(") {
        keyword = closing(tokens, keyword)? + 1;
    }
    let open = keyword + 1;
    if !tokens.get(keyword)?.is_any(&["VALUES", "VALUE"]) || !tokens.get(open)?.is("(") {
        return None;
    }
    let close = closing(tokens, open)?;
    let is_placeholder =
        |token: &Token<'_>| matches!(token.kind, Kind::Placeholder | Kind::NamedPlaceholder);
    let (before, after) = (&tokens[..open], &tokens[close + 1..]);
    if before.iter().chain(after).any(is_placeholder) || after.first().is_some_and(|t| t.is(",")) {
        return None;
    }
    Some(Repetition::Rows {
        table: tokens[name].span.start..tokens[name_end].span.end,
        row: tokens[open].span.start..tokens[close].span.end,
        has_names: tokens.iter().any(|token| token.kind == Kind::NamedPlaceholder),
    })
}

/// The position of the parenthesis that closes the one at `open`.
fn closing(tokens: &[Token<'_>], open: usize) -> Option<usize> {
    let mut depth = 0;
    (open..tokens.len()).find(|&at| {
        depth += i32::from(tokens[at].is("(")) - i32::from(tokens[at].is(")"));
        depth == 0
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(sql: &str) -> Repetition {
        Repetition::of(sql, Escapes::Backslash, &Effects::of(sql, Escapes::Backslash))
    }

    #[test]
    fn a_plain_insert_has_a_row_to_repeat() {
        let sql = "insert ignore db.`t` (value) values (?, f(')')) ON DUPLICATE KEY UPDATE a = VALUES(a);";
        let Repetition::Rows { table, row, has_names: false } = of(sql) else { panic!() };
        assert_eq!([&sql[table], &sql[row]], ["db.`t`", "(?, f(')'))"]);
    }

    #[test]
    fn other_plain_statements_repeat_whole() {
        for sql in [
            "UPDATE t SET a = ?",
            "INSERT INTO t SET a = ?",
            "INSERT INTO t VALUES (?), (?)",
            "INSERT INTO t VALUES (?) ON DUPLICATE KEY UPDATE a = ?",
            "INSERT INTO t VALUES (?, LAST_INSERT_ID())",
            "INSERT INTO",
        ] {
            assert_eq!(of(&format!("{sql}; -- end")), Repetition::Statements(sql.len()), "{sql}");
        }
    }

    #[test]
    fn the_rest_does_not_repeat() {
        for sql in ["", "CALL p(?)", "DO ?; DO 1", "DO ? /*", "DO ?, '", "DO ? /*! + 1 */", "DO @a"]
        {
            assert_eq!(of(sql), Repetition::None, "{sql}");
        }
    }
}
