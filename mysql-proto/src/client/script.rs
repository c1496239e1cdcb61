//! Sends a script's statement, which need not be text.

use super::Client;
use super::chores::Chore;
use super::queue::Expected;
use super::reply::Shape;
use super::request::Request;
use crate::charset::CharacterSet;
use crate::message::Capabilities;
use crate::script::head;
use crate::sql::lexer::{Lexer, Token};
use crate::sql::{Effects, Escapes};
use crate::{Error, ErrorKind, Result};

/// Above this, an `INSERT` is judged by its beginning. Reading all of a dump twice would take long.
const MOST_READ: usize = 4096;

impl Client {
    /// Queues `sql` as it is, and the client's own text after it. Returns `false` if the client
    /// must first become ready again.
    #[doc(hidden)]
    pub fn submit_bytes(&mut self, sql: &[u8], has_semicolons: bool, after: &str) -> Result<bool> {
        self.ensure_ready()?;
        let (start, escapes) = (head(sql), self.session.escapes());
        if self.must_ask_before(&start, false) {
            self.ask_for_settings();
            return Ok(false);
        }
        let effects = match sql.len() > MOST_READ
            && starts_with(&start, &["INSERT", "REPLACE"], escapes)
            && !has_semicolons
            && after.is_empty()
        {
            true => Effects { may_leave_state: true, ..Effects::of(&start, escapes) },
            false => Effects::of(&(String::from_utf8_lossy(sql) + after), escapes),
        };
        let expected = Expected::new(Shape::TextResults).with_effects(effects);
        self.send(expected, Request::Bytes { sql, after }).map(|()| true)
    }

    /// Turns several statements in one query off, once every reply that is due has been read.
    #[doc(hidden)]
    pub fn refuse_multi_statements(&mut self) {
        self.queue.chores.push_back(Chore::SetMultiStatements(false));
    }

    /// Adds to a syntax error that the SQL is several statements, if that is a likely cause.
    #[cold]
    pub(super) fn explain_syntax(&self, ended: &Expected, error: Error) -> Error {
        let takes_several = self.session.has(Capabilities::MULTI_STATEMENTS);
        let hint = match ended.preparation() {
            Some(prepared) if Effects::of(&prepared.sql, self.session.escapes()).is_script => {
                "a prepared query holds one statement; for several, use `.text()` and multi-statements=true"
            }
            None if ended.effects.is_script && !takes_several => {
                "the query holds several statements; use `run_script`, or set multi-statements=true"
            }
            None if ended.effects.is_script
                && error.message().to_ascii_lowercase().contains("'delimiter") =>
            {
                "DELIMITER is no SQL; use `run_script`"
            }
            _ => return error,
        };
        error.with_source(hint)
    }

    /// Whether the server would read `sql` as UTF-8, which it is not. A literal of bytes may be why.
    #[doc(hidden)]
    pub fn would_misread(&self, sql: &[u8]) -> bool {
        matches!(self.session.character_set(), CharacterSet::Utf8mb4 | CharacterSet::Utf8mb3)
            && str::from_utf8(sql).is_err()
    }

    /// Refuses a definition that it [would misread](Self::would_misread). Servers take such names
    /// and comments with no more than a warning.
    #[doc(hidden)]
    pub fn ensure_readable(&self, sql: &[u8]) -> Result<()> {
        let escapes = self.session.escapes();
        if !starts_with(&head(sql), &["CREATE", "ALTER"], escapes) {
            return Ok(());
        }
        let text = String::from_utf8_lossy(sql);
        let is_garbled = |token: Token<'_>| token.text.contains(char::REPLACEMENT_CHARACTER);
        let has_bytes =
            ["binary", "blob"].iter().any(|word| text.to_ascii_lowercase().contains(word));
        match Lexer::new(&text, escapes).any(is_garbled) && !has_bytes {
            true => Err(Error::new(ErrorKind::Conversion, NOT_UTF8)),
            false => Ok(()),
        }
    }
}

#[doc(hidden)]
pub const NOT_UTF8: &str =
    "it is not UTF-8; save the file as that, or start it with the SET NAMES of its character set";

fn starts_with(head: &str, words: &[&str], escapes: Escapes) -> bool {
    Lexer::new(head, escapes).next().is_some_and(|first| first.is_any(words))
}
