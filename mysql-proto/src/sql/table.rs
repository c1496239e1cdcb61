//! A table, as `SHOW CREATE TABLE` describes it.

use super::Escapes;
use super::lexer::{Lexer, Token};
use super::phrase::{Tokens, after, enclosed, list};

#[derive(Debug, Default)]
pub(crate) struct Table {
    /// Left out under `sql_mode=ANSI` and the like.
    pub(crate) engine: Option<String>,
    pub(crate) is_temporary: bool,
    /// Whether it keeps the history of its rows.
    pub(crate) is_versioned: bool,
    pub(super) columns: Vec<Column>,
}

#[derive(Debug)]
pub(super) struct Column {
    pub(super) name: String,
    pub(super) takes_null: bool,
    /// Whether its definition names another column, as a generated one does.
    pub(super) is_derived: bool,
    /// Whether an `INSERT` that names no columns has a value for it.
    pub(super) is_visible: bool,
}

impl Table {
    /// Returns `None` for a view.
    pub(crate) fn of(definition: &str) -> Option<Self> {
        // The server writes it so, whatever the session's mode.
        let tokens: Vec<_> = Lexer::new(definition, Escapes::Backslash).collect();
        let temporary = after(&tokens, &["CREATE", "TEMPORARY", "TABLE"]);
        let named = temporary.or_else(|| after(&tokens, &["CREATE", "TABLE"]))?;
        let (parts, options) = enclosed(&named[named.iter().position(|token| token.is("("))?..])?;
        Some(Self {
            engine: after(options, &["ENGINE", "="]).and_then(<[_]>::first).map(Token::name),
            is_temporary: temporary.is_some(),
            is_versioned: options.iter().any(|token| token.is("VERSIONING")),
            columns: list(parts).filter_map(column).collect(),
        })
    }

    pub(super) fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name.eq_ignore_ascii_case(name))
    }
}

fn column(tokens: Tokens<'_>) -> Option<Column> {
    const KEYS: &[&str] = &["PRIMARY", "UNIQUE", "KEY", "FULLTEXT", "SPATIAL", "CONSTRAINT"];
    let (name, rest) = tokens.split_first()?;
    let has = |words: &[&str]| (0..rest.len()).any(|at| after(&rest[at..], words).is_some());
    let is_other = name.is_any(KEYS) || rest.first()?.is_any(&["KEY", "FOR"]);
    (!is_other).then(|| Column {
        name: name.name(),
        takes_null: !has(&["NOT", "NULL"]) || has(&["AUTO_INCREMENT"]),
        is_derived: (rest.iter().take_while(|token| !token.is("CHECK")))
            .any(|token| token.text.starts_with(['`', '"'])),
        is_visible: !has(&["INVISIBLE"]),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_quoted_is_not_taken_for_a_keyword() {
        let table = Table::of(
            "CREATE TABLE `(` (\n `KEY` decimal(4,2) NOT NULL,\n `a``b` int COMMENT 'NOT NULL\\n) \
             ENGINE=InnoDB' /*!80023 INVISIBLE */,\n KEY `k` (`KEY`)\n) ENGINE=MyISAM",
        );
        let Table { engine, columns, .. } = table.unwrap();
        assert_eq!(engine.as_deref(), Some("MyISAM"));
        let columns = columns.iter().map(|one| (&*one.name, one.takes_null, one.is_visible));
        assert_eq!(Vec::from_iter(columns), [("KEY", false, true), ("a`b", true, false)]);
        assert!(Table::of("CREATE ALGORITHM=UNDEFINED VIEW `v` AS select (1)").is_none());
    }
}
