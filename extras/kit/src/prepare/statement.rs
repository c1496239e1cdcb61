//! What a query's own text says.

use std::ops::Range;

use mysql_blocking::Session;

pub(super) struct Words<'s> {
    sql: &'s str,
    spans: Vec<Range<usize>>,
}

fn is_placeholder(word: &str) -> bool {
    word == "?" || (word.starts_with(':') && word.len() > 1)
}

impl<'s> Words<'s> {
    pub(super) fn new(sql: &'s str, session: &Session) -> Self {
        Self { sql, spans: mysql_proto::checked::tokens(sql, session) }
    }

    /// Its tokens, without the comments.
    pub(super) fn iter(&self) -> impl DoubleEndedIterator<Item = &'s str> + ExactSizeIterator {
        self.spans.iter().map(|span| &self.sql[span.clone()])
    }

    /// The position of each among the tokens, and its text.
    pub(super) fn placeholders(&self) -> impl Iterator<Item = (usize, &'s str)> {
        self.iter().enumerate().filter(|(_, word)| is_placeholder(word))
    }

    /// The SQL with `?` for each `:name`, and with its lines where they were.
    pub(super) fn positional(&self) -> String {
        let mut sql = self.sql.to_owned();
        for span in self.spans.iter().rev().filter(|&span| is_placeholder(&self.sql[span.clone()]))
        {
            sql.replace_range(span.clone(), "?");
        }
        sql
    }

    /// Whether the placeholder at `position` is compared with something or stored in it. Elsewhere,
    /// the server says text when it has no idea.
    pub(super) fn has_counterpart(&self, position: usize) -> bool {
        let words = Vec::from_iter(self.iter());
        let is_comparison = |word: &str| is_any(word, &["=", "<", ">", "!", "BETWEEN", "LIKE"]);
        match (&words[..position], &words[position + 1..]) {
            // A variable takes anything.
            ([first, ..], _) if is_any(first, &["SET"]) => false,
            ([.., "@", _, "="] | [.., "@", _, ":", "="], _) => false,
            ([.., before], _) if is_comparison(before) => true,
            ([.., between, _, and], _) if is_any(between, &["BETWEEN"]) => is_any(and, &["AND"]),
            ([.., before], [after, other, ..])
                if is_comparison(after) && is_any(before, &["WHERE", "AND", "OR", "ON"]) =>
            {
                !is_placeholder(other) && !other.starts_with(['@', '\''])
            }
            (before @ [.., "," | "("], _) => is_in_list(before),
            _ => false,
        }
    }

    /// For a statement with MariaDB's `RETURNING`, a `SELECT` of the same columns.
    pub(super) fn returning_as_select(&self) -> Option<String> {
        let words: Vec<_> = self.iter().collect();
        is_any(words.first()?, &["INSERT", "REPLACE", "DELETE"]).then_some(())?;
        let list = words.iter().rposition(|word| is_any(word, &["RETURNING"]))?;
        let before_table =
            ["LOW_PRIORITY", "HIGH_PRIORITY", "DELAYED", "QUICK", "IGNORE", "INTO", "FROM"];
        let start = 1 + words[1..].iter().position(|word| !is_any(word, &before_table))?;
        let table =
            words.get(start..=start + if words.get(start + 1) == Some(&".") { 2 } else { 0 })?;
        let end = self.spans[words.iter().rposition(|&word| word != ";")?].end;
        Some(format!("SELECT {} FROM {}", self.sql.get(self.spans[list].end..end)?, table.concat()))
    }
}

/// Whether `before` ends directly within the parentheses of `IN`, or of a row of `VALUES`.
fn is_in_list(before: &[&str]) -> bool {
    let opening = |words: &[&str]| {
        let mut depth = 0;
        let start = words.iter().rposition(|&word| {
            depth += i32::from(word == ")") - i32::from(word == "(");
            depth < 0 || (depth == 0 && is_any(word, &["SELECT"]))
        });
        start.filter(|&at| words[at] == "(")
    };
    let (mut words, mut keywords) = (before, &["IN", "VALUES", "VALUE"][..]);
    while let Some(start) = opening(words) {
        match &words[..start] {
            [earlier_row @ .., ")", ","] => (words, keywords) = (earlier_row, &["VALUES", "VALUE"]),
            words => return words.last().is_some_and(|word| is_any(word, keywords)),
        }
    }
    false
}

pub(super) fn is_any(word: &str, keywords: &[&str]) -> bool {
    keywords.iter().any(|keyword| keyword.eq_ignore_ascii_case(word))
}
