//! The one SQL lexer. It finds what is code and what is quoted or commented out, and no more.

use std::ops::Range;

use super::scan::{Blank, InQuotes, blank_at, block_len, next_in_quotes};
use crate::message::Status;

/// What a backslash in a string does, which the session's `sql_mode` decides.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Escapes {
    Backslash,
    None,
}

impl Escapes {
    pub(crate) fn under(status: Status) -> Self {
        if status.contains(Status::NO_BACKSLASH_ESCAPES) { Self::None } else { Self::Backslash }
    }

    pub(crate) fn in_mode(sql_mode: &str) -> Self {
        if sql_mode.contains("NO_BACKSLASH_ESCAPES") { Self::None } else { Self::Backslash }
    }
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Kind {
    /// A keyword, a bare name or a number.
    Word,
    /// A string or a quoted name.
    Quoted,
    /// `?`
    Placeholder,
    /// `:name`
    NamedPlaceholder,
    /// `@`, which starts a user variable.
    At,
    /// Any other character, or `@@`.
    Symbol,
}

#[derive(Clone, Debug)]
pub(crate) struct Token<'a> {
    pub(crate) kind: Kind,
    pub(crate) text: &'a str,
    pub(crate) span: Range<usize>,
}

impl Token<'_> {
    /// Whether this is the keyword or symbol `text`.
    pub(crate) fn is(&self, text: &str) -> bool {
        self.text.eq_ignore_ascii_case(text)
    }

    pub(crate) fn is_any(&self, texts: &[&str]) -> bool {
        texts.iter().any(|text| self.is(text))
    }

    pub(crate) fn unquoted(&self) -> &str {
        self.text.trim_matches(['\'', '"', '`'])
    }

    /// The name that it stands for, quoted or not.
    pub(crate) fn name(&self) -> String {
        let quoted = |quote: &str| {
            let inner = self.text.strip_prefix(quote)?.strip_suffix(quote)?;
            Some(inner.replace(&quote.repeat(2), quote))
        };
        quoted("`").or_else(|| quoted("\"")).unwrap_or_else(|| self.text.to_owned())
    }

    /// The text that a string stands for, if it is a name or a pattern: no control character.
    pub(crate) fn string(&self, escapes: Escapes) -> String {
        let mut letters = self.text.chars();
        let (quote, _, mut text) = (letters.next(), letters.next_back(), String::new());
        while let Some(letter) = letters.next() {
            let is_escape = letter == '\\' && escapes == Escapes::Backslash;
            let meant =
                if is_escape || Some(letter) == quote { letters.next() } else { Some(letter) };
            text.extend((is_escape && matches!(meant, Some('_' | '%'))).then_some(letter));
            text.extend(meant);
        }
        text
    }

    pub(crate) fn is_placeholder(&self) -> bool {
        matches!(self.kind, Kind::Placeholder | Kind::NamedPlaceholder)
    }
}

/// How one known server read a statement, where otherwise the lexer allows for all.
#[cfg(feature = "binlog")]
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reading {
    pub(crate) is_mariadb: bool,
    pub(crate) version: u32,
    pub(crate) has_ansi_quotes: bool,
}

/// Yields tokens, without whitespace and comments. What `/*! ... */` holds counts as code.
#[derive(Clone)]
pub(crate) struct Lexer<'a> {
    sql: &'a str,
    at: usize,
    escapes: Escapes,
    in_conditional: bool,
    is_ambiguous: bool,
    has_seen_hint: bool,
    #[cfg(feature = "binlog")]
    reading: Option<Reading>,
}

impl<'a> Lexer<'a> {
    pub(crate) fn new(sql: &'a str, escapes: Escapes) -> Self {
        Self {
            sql,
            at: 0,
            escapes,
            in_conditional: false,
            is_ambiguous: false,
            has_seen_hint: false,
            #[cfg(feature = "binlog")]
            reading: None,
        }
    }

    /// Leaves out the conditional comments that this server left out.
    #[cfg(feature = "binlog")]
    pub(crate) fn read_like(self, reading: Reading) -> Self {
        Self { reading: Some(reading), ..self }
    }

    /// Passes the opening of a conditional comment, or all of it if the server did not run it.
    #[cfg(feature = "binlog")]
    fn enter_conditional(&mut self, Reading { is_mariadb, version, .. }: Reading) {
        let is_for_mariadb = self.rest()[2] == b'M';
        self.at += 3 + usize::from(is_for_mariadb);
        let rest = self.rest();
        let digits = match rest.iter().take(6).take_while(|byte| byte.is_ascii_digit()).count() {
            ..=4 => 0,
            6 if is_mariadb => 6,
            6 if version >= 80034 && rest.get(6).is_some_and(u8::is_ascii_whitespace) => 6,
            _ => 5,
        };
        let needed = self.sql[self.at..self.at + digits].parse().unwrap_or(0);
        let is_foreign = match is_for_mariadb {
            true => !is_mariadb,
            false => is_mariadb && (50700..100_000).contains(&needed),
        };
        self.at += digits;
        if needed <= version && !is_foreign {
            self.in_conditional = true;
            return;
        }
        // It may hold a plain comment, unless to this server it is one itself.
        let (may_nest, mut is_nested) = (is_mariadb || !is_for_mariadb, false);
        loop {
            match self.rest() {
                [] => return,
                [b'/', b'*', ..] if may_nest && !is_nested => is_nested = true,
                [b'*', b'/', ..] if is_nested => is_nested = false,
                [b'*', b'/', ..] => return self.at += 2,
                _ => {
                    self.at += 1;
                    continue;
                }
            }
            self.at += 2;
        }
    }

    /// Whether some server may take the current position for part of a comment or a string.
    pub(crate) fn is_in_doubt(&self) -> bool {
        self.in_conditional || self.is_ambiguous
    }

    /// Whether an optimizer hint, `/*+ ... */`, has been skipped.
    pub(crate) fn has_seen_hint(&self) -> bool {
        self.has_seen_hint
    }

    fn rest(&self) -> &'a [u8] {
        &self.sql.as_bytes()[self.at..]
    }

    fn skip_while(&mut self, keep_going: impl Fn(u8) -> bool) {
        self.at += self.rest().iter().take_while(|&&byte| keep_going(byte)).count();
    }

    /// Skips whitespace, a comment or a conditional comment's bracket, if one is next.
    fn skip_blank(&mut self) -> bool {
        let start = self.at;
        match blank_at(self.rest()) {
            Some(Blank::Space) => self.at += 1,
            Some(Blank::Line) => {
                self.skip_while(|byte| byte != b'\n');
                self.note_hidden_close(start);
            }
            Some(Blank::Conditional) => {
                #[cfg(feature = "binlog")]
                if let Some(reading) = self.reading {
                    self.enter_conditional(reading);
                    return true;
                }
                self.is_ambiguous |= self.in_conditional;
                self.in_conditional = true;
                self.skip_while(|byte| byte != b'!');
                self.at += 1;
                self.skip_while(|byte| byte.is_ascii_digit());
            }
            None if self.in_conditional && self.rest().starts_with(b"*/") => {
                self.in_conditional = false;
                self.at += 2;
            }
            Some(Blank::Block) => {
                let body = &self.rest()[2..];
                self.has_seen_hint |= body.starts_with(b"+");
                self.at += 2 + block_len(body).unwrap_or(body.len());
                self.note_hidden_close(start);
            }
            None => return false,
        }
        true
    }

    /// A server that skips a conditional comment ends it at the first `*/`, quoted or not.
    fn note_hidden_close(&mut self, start: usize) {
        self.is_ambiguous |= self.in_conditional && self.sql[start..self.at].contains("*/");
    }

    fn skip_quoted(&mut self, quote: u8) {
        let start = self.at;
        let has_escapes = self.escapes == Escapes::Backslash && quote != b'`';
        #[cfg(feature = "binlog")]
        let has_escapes =
            has_escapes && !(quote == b'"' && self.reading.is_some_and(|it| it.has_ansi_quotes));
        self.at += 1;
        loop {
            let (len, found) = next_in_quotes(self.rest(), quote, has_escapes, |_| false);
            self.at += len;
            match found {
                InQuotes::End => break self.at = self.sql.len(),
                // Under ANSI_QUOTES, which the client cannot see, this would end a name.
                InQuotes::Escape(escaped) => self.is_ambiguous |= quote == b'"' && escaped == b'"',
                InQuotes::Close if self.rest().first() == Some(&quote) => self.at += 1,
                InQuotes::Close | InQuotes::Pair => break,
            }
        }
        self.note_hidden_close(start);
    }

    /// The colon of a label, as in `outer:LOOP`, follows a name. A placeholder's does not.
    fn follows_name(&self) -> bool {
        let before = self.sql.as_bytes()[..self.at].last();
        before.is_some_and(|&byte| is_word_byte(byte) || byte == b'`')
    }
}

impl<'a> Iterator for Lexer<'a> {
    type Item = Token<'a>;

    /// Nearly all of a long statement is lists of values, so their marks take a short way.
    #[inline]
    fn next(&mut self) -> Option<Token<'a>> {
        let start = self.at + usize::from(self.sql.as_bytes().get(self.at) == Some(&b' '));
        let kind = match self.sql.as_bytes().get(start) {
            Some(b'?') => Kind::Placeholder,
            Some(b',' | b'(' | b')') => Kind::Symbol,
            _ => return self.next_in_general(),
        };
        self.at = start + 1;
        Some(Token { kind, text: &self.sql[start..self.at], span: start..self.at })
    }
}

impl<'a> Lexer<'a> {
    fn next_in_general(&mut self) -> Option<Token<'a>> {
        while self.skip_blank() {}
        let start = self.at;
        let (kind, len) = match *self.rest() {
            [] => return None,
            [quote @ (b'\'' | b'"' | b'`'), ..] => {
                self.skip_quoted(quote);
                (Kind::Quoted, 0)
            }
            [b':', first, ..] if is_name_start(first) && !self.follows_name() => {
                (Kind::NamedPlaceholder, 1)
            }
            [b'?', ..] => (Kind::Placeholder, 1),
            [b'@', b'@', ..] => (Kind::Symbol, 2),
            [b'@', ..] => (Kind::At, 1),
            [first, ..] if is_word_byte(first) => (Kind::Word, 0),
            _ => (Kind::Symbol, 1),
        };
        self.at += len;
        if matches!(kind, Kind::Word | Kind::NamedPlaceholder) {
            self.skip_while(is_word_byte);
        }
        Some(Token { kind, text: &self.sql[start..self.at], span: start..self.at })
    }
}

/// How many `?`s there are.
pub(crate) fn count_placeholders(sql: &str, escapes: Escapes) -> usize {
    Lexer::new(sql, escapes).filter(|token| token.kind == Kind::Placeholder).count()
}

/// How many `?`s there are, if every server in every mode finds just those.
pub(crate) fn certain_placeholders(sql: &str, escapes: Escapes) -> Option<usize> {
    let (mut lexer, mut count) = (Lexer::new(sql, escapes), 0);
    while let Some(token) = lexer.next() {
        // MariaDB's modes have `:1`, `:name` and `[name]`, and MySQL has `$$text$$`.
        let is_foreign = token.text.starts_with(['[', '$'])
            || (token.text.starts_with(':') && !lexer.rest().starts_with(b"="));
        if is_foreign || (token.kind == Kind::Placeholder && lexer.is_in_doubt()) {
            return None;
        }
        count += usize::from(token.kind == Kind::Placeholder);
    }
    // A NUL ends a comment, and a hint has quotes of its own.
    let is_odd = sql.contains('\0') || (lexer.has_seen_hint && sql.matches('?').count() != count);
    (!lexer.is_in_doubt() && !is_odd).then_some(count)
}

pub(crate) fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..)
}

fn is_name_start(byte: u8) -> bool {
    is_word_byte(byte) && !byte.is_ascii_digit()
}
