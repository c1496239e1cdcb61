//! What a migration has to know of each statement before it runs the first.

use std::collections::BTreeSet;

use super::statement::Pairs;
use super::{Quoting, Splitter, Statement};
use crate::Result;
use crate::sql::lexer::{Kind, Lexer, Token};
use crate::sql::{Effects, Escapes};

/// How a statement stands to transactions.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Role {
    /// It reads or changes rows, and a rollback undoes that.
    Rows,
    /// It changes only the session.
    Session {
        /// Whether it would do the same in another session, later.
        can_repeat: bool,
    },
    /// Like `Session`, but it commits or is refused inside a transaction.
    SessionOutside,
    /// It begins a transaction.
    Begin,
    /// It commits.
    Commit,
    /// It rolls back.
    Rollback,
    /// `LOCK TABLES`.
    Lock,
    /// `UNLOCK TABLES`.
    Unlock,
    /// It commits by itself, as DDL does.
    Alone {
        /// Whether its failure means that nothing of it has run.
        fails_whole: bool,
    },
}

/// A statement of a script that has been read to its end.
#[derive(Clone, Debug)]
pub struct Outline {
    sql: Vec<u8>,
    line: u64,
    number: u64,
    has_semicolons: bool,
    /// What it was read under.
    pub quoting: Quoting,
    /// How it stands to transactions.
    pub role: Role,
    /// The names in it, in lower case. A user variable's has its `@`.
    pub uses: BTreeSet<String>,
    /// Those of them that it leaves in the session.
    pub defines: BTreeSet<String>,
    /// Whether it runs SQL that is not in its text, which may use or set any variable.
    pub runs_hidden_sql: bool,
}

impl Outline {
    /// The statement itself.
    pub fn statement(&self) -> Statement<'_> {
        let &Self { ref sql, line, number, has_semicolons, .. } = self;
        Statement { sql, line, number, has_semicolons }
    }
}

/// Splits a whole script, for a session that starts with `first`. What its `SET`s do to that is
/// judged from their text, so compare each `quoting` with the session's.
pub fn outline(script: &[u8], first: Quoting) -> Result<Vec<Outline>> {
    let (mut splitter, mut quoting, mut outlines) = (Splitter::new(), first, Vec::new());
    splitter.feed(script)?;
    splitter.end()?;
    while let Some(Statement { sql, line, number, has_semicolons }) = splitter.next(quoting)? {
        let text = String::from_utf8_lossy(sql);
        let effects = Effects::of(&text, quoting.escapes);
        let tokens: Vec<_> = Lexer::new(&text, quoting.escapes).collect();
        let (uses, defines) = names(&tokens);
        let role = role(&tokens, &effects, &defines);
        outlines.push(Outline {
            sql: sql.into(),
            line,
            number,
            has_semicolons,
            quoting,
            role,
            uses,
            defines,
            runs_hidden_sql: tokens.first().is_some_and(|first| first.is_any(&["CALL", "EXECUTE"])),
        });
        if effects.may_set_sql_mode {
            quoting.escapes = match tokens.last() {
                _ if uses_no_escapes(&text) => Escapes::None,
                Some(last) if last.kind == Kind::Quoted => Escapes::Backslash,
                _ => first.escapes,
            };
        }
        quoting.pairs = effects.character_set.map_or(quoting.pairs, Pairs::of);
    }
    Ok(outlines)
}

fn uses_no_escapes(sql: &str) -> bool {
    sql.to_ascii_uppercase().contains("NO_BACKSLASH_ESCAPES")
}

fn role(tokens: &[Token<'_>], effects: &Effects, defines: &BTreeSet<String>) -> Role {
    let is =
        |index: usize, words: &[&str]| tokens.get(index).is_some_and(|token| token.is_any(words));
    let has = |words: &[&str]| tokens.iter().any(|token| token.is_any(words));
    let is_program = is(0, &["CREATE", "ALTER"]) && has(&["BEGIN"]);
    match () {
        () if has(&[";"]) && !is_program => Role::Alone { fails_whole: false },
        () if is(0, &["LOCK"]) && is(1, &["TABLE", "TABLES"]) => Role::Lock,
        () if is(0, &["UNLOCK"]) && is(1, &["TABLE", "TABLES"]) => Role::Unlock,
        () if is(0, &["SET"]) && !effects.runs_hidden_statements => match () {
            () if is(1, &["PASSWORD", "DEFAULT"])
                || has(&["GLOBAL", "PERSIST", "PERSIST_ONLY"]) =>
            {
                Role::Alone { fails_whole: true }
            }
            () if has(&[
                "autocommit",
                "sql_log_bin",
                "binlog_format",
                "gtid_next",
                "TRANSACTION",
            ]) =>
            {
                Role::SessionOutside
            }
            // It may call a function that writes.
            () if has(&["("]) && !defines.is_empty() => Role::Rows,
            () => Role::Session {
                can_repeat: !has(&["CURRENT_TIMESTAMP", "identity", "last_insert_id"]),
            },
        },
        () if is(0, &["USE", "PREPARE", "DEALLOCATE"])
            || is(1, &["PREPARE"]) && is(0, &["DROP"]) =>
        {
            Role::Session { can_repeat: true }
        }
        () if is(0, &["CREATE", "DROP"]) && is(1, &["TEMPORARY"]) => {
            Role::Session { can_repeat: false }
        }
        () if effects.controls_transaction && is(0, &["BEGIN", "START"]) => Role::Begin,
        () if effects.controls_transaction && is(0, &["COMMIT"]) => Role::Commit,
        () if effects.controls_transaction && is(0, &["ROLLBACK"]) => Role::Rollback,
        () if effects.is_undoable() => Role::Rows,
        () => Role::Alone {
            // Most servers drop those of several that they can.
            fails_whole: !(is(
                0,
                &["CALL", "BEGIN", "IF", "WHILE", "FOR", "LOOP", "REPEAT", "CASE"],
            ) || is(0, &["DROP"]) && has(&[","])),
        },
    }
}

/// The names that a statement uses, and those that it defines.
fn names(tokens: &[Token<'_>]) -> (BTreeSet<String>, BTreeSet<String>) {
    let (mut uses, mut defines) = (BTreeSet::new(), BTreeSet::new());
    let is =
        |index: usize, words: &[&str]| tokens.get(index).is_some_and(|token| token.is_any(words));
    let (is_temporary, mut is_in_into) = (is(0, &["CREATE"]) && is(1, &["TEMPORARY"]), false);
    for (at, token) in tokens.iter().enumerate() {
        let before = |back: usize, words: &[&str]| at >= back && is(at - back, words);
        let is_variable = before(1, &["@"]);
        is_in_into = token.is("INTO") || (is_in_into && (is_variable || token.is_any(&["@", ","])));
        let is_name = token.kind == Kind::Word || token.text.starts_with('`') || is_variable;
        if !is_name || (!is_variable && token.text.bytes().all(|byte| byte.is_ascii_digit())) {
            continue;
        }
        let is_defined = match is_variable {
            true => {
                is_in_into
                    || is(at + 1, &[":"])
                    || (is(0, &["SET"]) && before(2, &["SET", ","]) && is(at + 1, &["="]))
            }
            false => {
                (at == 1 && is(0, &["PREPARE"]))
                    || (is_temporary
                        && at <= 6
                        && before(1, &["TABLE", "EXISTS"])
                        && !token.is("IF"))
            }
        };
        let name =
            format!("{}{}", if is_variable { "@" } else { "" }, token.unquoted().to_lowercase());
        if is_variable && is(0, &["CALL"]) {
            defines.insert(name.clone());
        }
        if is_defined { &mut defines } else { &mut uses }.insert(name);
    }
    if is(0, &["INSERT", "REPLACE"]) {
        defines.insert("last_insert_id".into());
    }
    (uses, defines)
}
