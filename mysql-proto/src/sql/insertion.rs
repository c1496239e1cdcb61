//! An `INSERT` or `REPLACE` of one row, which one statement can do for many.

use std::ops::Range;

use super::lexer::{Kind, Lexer, Token};
use super::phrase::{Tokens, after, enclosed, list, skip};
use super::{Effects, Escapes, Table};

/// A statement whose one row of `VALUES` has all the placeholders.
#[derive(Debug)]
pub(crate) struct Insertion {
    /// The table as it is written.
    pub(crate) target: Range<usize>,
    pub(crate) database: Option<String>,
    pub(crate) table: String,
    pub(crate) row: Range<usize>,
    /// Whether each value is a `?` or a constant, with no expression.
    pub(crate) is_bare: bool,
    /// Whether a placeholder is part of an expression.
    pub(crate) computes: bool,
    /// Whether it says `IGNORE`.
    pub(crate) ignores: bool,
    /// Whether it changes a row that has the same key.
    pub(crate) overwrites: bool,
    /// Whether its reply has rows.
    pub(crate) returns: bool,
    columns: Option<Vec<String>>,
    values: Vec<Expression>,
    /// What `ON DUPLICATE KEY UPDATE` assigns to each column.
    updates: Vec<(String, Expression)>,
}

/// A placeholder, as a row's arguments know it.
#[derive(Clone, Debug, Eq, PartialEq)]
pub(crate) enum Slot {
    Position(usize),
    Name(String),
}

/// What an expression's being NULL depends on.
#[derive(Debug, Default)]
struct Expression {
    slots: Vec<Slot>,
    columns: Vec<String>,
    /// It may be NULL even if none of those is.
    is_opaque: bool,
}

impl Insertion {
    pub(crate) fn of(sql: &str, escapes: Escapes, effects: &Effects) -> Option<Self> {
        // These would see other values in one statement than in several.
        const ORDER_DEPENDENT: &[&str] = &["SELECT", "TABLE", "LAST_INSERT_ID", "ROW_COUNT"];
        // A string or comment that is left open would swallow this, and so the next row's text.
        let terminated = format!("{sql}\n;");
        let mut tokens: Vec<_> = Lexer::new(&terminated, escapes).collect();
        let is_closed = tokens.last().is_some_and(|last| last.span.start > sql.len());
        while tokens.pop_if(|last| last.is(";")).is_some() {}
        let is_plain = !effects.may_leave_state
            && !sql.contains("/*!")
            && !sql.contains("/*M!")
            && !tokens.iter().any(|token| token.is(";") || token.is_any(ORDER_DEPENDENT));
        (is_closed && is_plain).then(|| Self::parse(&tokens))?
    }

    fn parse(tokens: Tokens<'_>) -> Option<Self> {
        const MODIFIERS: &[&str] = &["LOW_PRIORITY", "HIGH_PRIORITY", "DELAYED", "IGNORE", "INTO"];
        let rest = after(tokens, &["INSERT"]).or_else(|| after(tokens, &["REPLACE"]))?;
        let (modifiers, rest) = rest.split_at(rest.iter().position(|one| !one.is_any(MODIFIERS))?);
        let (database, table, rest) = match rest {
            [database, dot, table, rest @ ..] if dot.is(".") => (Some(database), table, rest),
            [table, rest @ ..] => (None, table, rest),
            [] => return None,
        };
        let (columns, rest) = enclosed(rest).map_or((None, rest), |(all, rest)| (Some(all), rest));
        let rest = after(rest, &["VALUES"]).or_else(|| after(rest, &["VALUE"]))?;
        let (row, tail) = enclosed(rest)?;
        let head = &tokens[..tokens.len() - rest.len()];
        if head.iter().chain(tail).any(Token::is_placeholder) || after(tail, &[","]).is_some() {
            return None;
        }
        let is_bare = |value: Tokens<'_>| match value {
            [one] => one.kind == Kind::Placeholder || is_constant(one) || one.is("NULL"),
            _ => false,
        };
        let (mut position, updates) = (0, updates(tail));
        Some(Self {
            target: database.unwrap_or(table).span.start..table.span.end,
            database: database.map(Token::name),
            table: table.name(),
            row: rest[0].span.start..rest[row.len() + 1].span.end,
            is_bare: list(row).all(is_bare),
            computes: list(row)
                .any(|value| value.len() > 1 && value.iter().any(Token::is_placeholder)),
            ignores: modifiers.iter().any(|modifier| modifier.is("IGNORE")),
            columns: columns.map(|all| list(all).map(column_name).collect()),
            values: list(row).map(|value| Expression::of(value, &mut position)).collect(),
            overwrites: tokens[0].is("REPLACE") || !updates.is_empty(),
            returns: tail.iter().any(|token| token.is("RETURNING")),
            updates,
        })
    }

    /// Outside strict mode, a server refuses NULL for a `NOT NULL` column only in a statement of one
    /// row. Among several, it stores a zero. Returns the arguments that must not be NULL for a row to
    /// be safe from that, or `None` if no row is.
    pub(crate) fn required_arguments(&self, table: &Table) -> Option<Vec<Slot>> {
        if self.ignores {
            return Some(Vec::new());
        }
        let visible = table.columns.iter().filter(|column| column.is_visible);
        let columns: Vec<_> = match &self.columns {
            Some(names) => names.iter().collect(),
            None => visible.map(|column| &column.name).collect(),
        };
        let is_derived = table.columns.iter().any(|column| column.is_derived && !column.takes_null);
        if is_derived || columns.len() != self.values.len() {
            return None;
        }
        let updates = self.updates.iter().map(|(name, value)| (name, value));
        let never_null = |name: &String| table.column(name).is_some_and(|one| !one.takes_null);
        let mut required = Vec::new();
        for (name, value) in columns.into_iter().zip(&self.values).chain(updates) {
            if !table.column(name)?.takes_null {
                (!value.is_opaque && value.columns.iter().all(never_null)).then_some(())?;
                required.extend_from_slice(&value.slots);
            }
        }
        Some(required)
    }
}

fn updates(tail: Tokens<'_>) -> Vec<(String, Expression)> {
    let start = |at| after(&tail[at..], &["ON", "DUPLICATE", "KEY", "UPDATE"]);
    let Some(rest) = (0..tail.len()).find_map(start) else { return Vec::new() };
    let assignments = rest.split(|token| token.is("RETURNING")).next().unwrap_or_default();
    let assignment = |tokens: Tokens<'_>| {
        let sign = tokens.iter().position(|token| token.is_any(&[":", "="]));
        let (target, value) = tokens.split_at(sign.unwrap_or_default());
        (column_name(target), Expression::of(skip(value, &[&["="], &[":", "="]]), &mut 0))
    };
    list(assignments).map(assignment).collect()
}

fn column_name(qualified: Tokens<'_>) -> String {
    qualified.last().map(Token::name).unwrap_or_default()
}

fn is_constant(token: &Token<'_>) -> bool {
    token.text.starts_with('\'')
        || token.text.bytes().all(|byte| byte.is_ascii_digit())
        || token.is_any(&["TRUE", "FALSE", "DEFAULT"])
}

impl Expression {
    /// `position` counts the `?`s so far.
    fn of(tokens: Tokens<'_>, position: &mut usize) -> Self {
        /// These give NULL only for NULL.
        const TRANSPARENT: &[&str] = &[
            "(",
            ")",
            ",",
            ".",
            "+",
            "-",
            "*",
            "VALUES",
            "VALUE",
            "NOW",
            "CURRENT_TIMESTAMP",
            "UTC_TIMESTAMP",
            "CURDATE",
            "UUID",
            "UUID_TO_BIN",
            "LOWER",
            "UPPER",
            "TRIM",
            "COALESCE",
            "IFNULL",
        ];
        let mut expression = Self::default();
        for (at, token) in tokens.iter().enumerate() {
            let is_before = |text| tokens.get(at + 1).is_some_and(|next| next.is(text));
            match token.kind {
                Kind::Placeholder => {
                    expression.slots.push(Slot::Position(*position));
                    *position += 1;
                }
                Kind::NamedPlaceholder => expression.slots.push(Slot::Name(token.text[1..].into())),
                _ if is_constant(token) || token.is_any(TRANSPARENT) || is_before(".") => {}
                // Any keyword is then a column that the table does not have.
                Kind::Word | Kind::Quoted if !is_before("(") => {
                    expression.columns.push(token.name());
                }
                _ => expression.is_opaque = true,
            }
        }
        expression
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(sql: &str) -> Option<Insertion> {
        Insertion::of(sql, Escapes::Backslash, &Effects::of(sql, Escapes::Backslash))
    }

    #[test]
    fn a_plain_insert_has_a_row_to_repeat() {
        let sql = "insert ignore db.`t` (value) values (?, f(')')) ON DUPLICATE KEY UPDATE a = VALUES(a);";
        let Insertion { target, row, is_bare, .. } = of(sql).unwrap();
        assert_eq!((&sql[target], &sql[row], is_bare), ("db.`t`", "(?, f(')'))", false));
        assert!(of("REPLACE t VALUE (?, 'a', NULL, 7, DEFAULT) -- end").unwrap().is_bare);
    }

    #[test]
    fn the_rest_has_none() {
        for sql in [
            "",
            "UPDATE t SET a = ?",
            "INSERT INTO",
            "INSERT INTO t VALUES )",
            "INSERT INTO t SET a = ?",
            "INSERT INTO t VALUES (?), (?)",
            "INSERT INTO t VALUES (?) ON DUPLICATE KEY UPDATE a = ?",
            "INSERT INTO t VALUES (?, LAST_INSERT_ID())",
            "INSERT INTO t VALUES (?); DO 1",
            "INSERT INTO t VALUES (?) /*",
            "INSERT INTO t VALUES (? /*! + 1 */)",
            "INSERT INTO t VALUES (?, @a)",
        ] {
            assert!(of(sql).is_none(), "{sql}");
        }
    }

    #[test]
    fn only_what_can_put_null_where_none_may_be_is_required() {
        let table = "CREATE TABLE t (id int NOT NULL AUTO_INCREMENT, a int NOT NULL, b int)";
        let table = Table::of(table).unwrap();
        let at = |index| Some(vec![Slot::Position(index)]);
        for (rest, required) in [
            ("VALUES (?, ?, ?)", at(1)),
            ("(b, A) VALUES (? / ?, 1 + ?)", at(2)),
            ("(a) VALUES (:n)", Some(vec![Slot::Name("n".into())])),
            ("(a) VALUES (?) AS new ON DUPLICATE KEY UPDATE a = t.a + new.a, b = NULL", at(0)),
            ("(a) VALUES (?) ON DUPLICATE KEY UPDATE a = VALUES(b)", None),
            ("(a) VALUES (1 / ?)", None),
            ("(a) VALUES (NULL)", None),
            ("VALUES (?)", None),
        ] {
            let insertion = of(&format!("INSERT INTO t {rest}")).unwrap();
            assert_eq!(insertion.required_arguments(&table), required, "{rest}");
        }
    }
}
