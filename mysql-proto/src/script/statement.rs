//! One statement of a script, and the settings that decide where it ends.

use crate::Error;
use crate::charset::CharacterSet;
use crate::session::Session;
use crate::sql::{Escapes, redact};

/// A statement, without its delimiter or the comments before it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Statement<'a> {
    /// Its text. Literals may hold any bytes.
    pub sql: &'a [u8],
    /// The line on which it begins, from 1.
    pub line: u64,
    /// Its number in the script, from 1.
    pub number: u64,
    /// Whether it has semicolons of its own, and so may be several statements to the server.
    #[doc(hidden)]
    pub has_semicolons: bool,
}

impl Statement<'_> {
    /// Puts the statement's place and its beginning, without any literal, in front of an error.
    #[doc(hidden)]
    pub fn blame(&self, script: &str, error: Error) -> Error {
        const SHOWN: usize = 60;
        let start = redact(&head(self.sql));
        let shown: String = start.chars().take(SHOWN).collect();
        let more = if shown.len() < start.len() { " ..." } else { "" };
        let Self { line, number, .. } = self;
        error
            .with_context(format_args!("{script}, line {line}, statement {number} ({shown}{more})"))
    }
}

/// Enough of `sql` to tell what kind of statement it is.
pub(crate) fn head(sql: &[u8]) -> std::borrow::Cow<'_, str> {
    String::from_utf8_lossy(&sql[..sql.len().min(512)])
}

/// How a session reads quotes. The default is that of a server at its default settings.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Quoting {
    pub(super) escapes: Escapes,
    pub(super) pairs: Pairs,
}

/// The characters whose second byte may be one of ASCII's.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(super) enum Pairs {
    None,
    ShiftJis,
    Chinese,
}

impl Default for Quoting {
    fn default() -> Self {
        Self { escapes: Escapes::Backslash, pairs: Pairs::None }
    }
}

impl Quoting {
    /// As `session` reads them now. A statement may change that, so ask again after each.
    pub fn of(session: &Session) -> Self {
        Self { escapes: session.escapes(), pairs: Pairs::of(session.character_set()) }
    }

    /// As under the `sql_mode` `NO_BACKSLASH_ESCAPES`.
    #[must_use]
    pub fn without_backslash_escapes(self) -> Self {
        Self { escapes: Escapes::None, ..self }
    }
}

impl Pairs {
    pub(super) fn of(set: CharacterSet) -> Self {
        let is_any = |names: &[&str]| names.iter().any(|name| CharacterSet::named(name) == set);
        match set {
            CharacterSet::Unsafe(_) if is_any(&["sjis", "cp932"]) => Self::ShiftJis,
            CharacterSet::Unsafe(_) if is_any(&["big5", "gbk", "gb18030"]) => Self::Chinese,
            _ => Self::None,
        }
    }

    #[inline]
    pub(super) fn begins_with(self, byte: u8) -> bool {
        match self {
            Self::None => false,
            Self::ShiftJis => matches!(byte, 0x81..=0x9F | 0xE0..=0xFC),
            Self::Chinese => matches!(byte, 0x81..=0xFE),
        }
    }
}
