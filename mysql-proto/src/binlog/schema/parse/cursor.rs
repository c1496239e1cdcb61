//! Takes words, names and strings off the front of a run of tokens.

use crate::binlog::schema::context::{ANSI_QUOTES, Context, NO_BACKSLASH_ESCAPES};
use crate::binlog::schema::{TableName, Understood};
use crate::sql::lexer::{Kind, Token};
use crate::sql::phrase::{self, Tokens};

#[derive(Clone, Copy)]
pub(super) struct Cursor<'t> {
    pub(super) rest: Tokens<'t>,
    pub(super) context: &'t Context,
}

impl<'t> Cursor<'t> {
    pub(super) fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    /// The reason to give if what comes next is not understood.
    pub(super) fn refusal(&self) -> String {
        match self.rest.first() {
            // A string may be a secret, and the reason is stored.
            Some(token) if token.kind == Kind::Quoted => "DDL is not understood at a quote".into(),
            Some(token) => format!("DDL is not understood at `{:.40}`", token.text),
            None => "DDL is not understood at the end of a clause".into(),
        }
    }

    /// Takes the space-separated `words`, if all of them are next.
    pub(super) fn eat(&mut self, words: &str) -> bool {
        let mut tokens = self.rest.iter();
        let is_next = words.split(' ').all(|word| tokens.next().is_some_and(|it| it.is(word)));
        if is_next {
            self.rest = tokens.as_slice();
        }
        is_next
    }

    /// Takes the first that is next of the `|`-separated `phrases`.
    pub(super) fn eat_any(&mut self, phrases: &str) -> bool {
        phrases.split('|').any(|words| self.eat(words))
    }

    pub(super) fn sees(mut self, phrases: &str) -> bool {
        self.eat_any(phrases)
    }

    pub(super) fn expect(&mut self, phrases: &str) -> Understood<()> {
        if self.eat_any(phrases) { Ok(()) } else { Err(self.refusal()) }
    }

    pub(super) fn expect_end(&self) -> Understood<()> {
        if self.is_empty() { Ok(()) } else { Err(self.refusal()) }
    }

    pub(super) fn token(&mut self) -> Understood<&'t Token<'t>> {
        self.token_if(|_| true).ok_or_else(|| self.refusal())
    }

    pub(super) fn token_if(
        &mut self,
        is_fit: impl Fn(&Token<'_>) -> bool,
    ) -> Option<&'t Token<'t>> {
        let (first, rest) = self.rest.split_first().filter(|(first, _)| is_fit(first))?;
        self.rest = rest;
        Some(first)
    }

    pub(super) fn skip_all(&mut self) {
        self.rest = &[];
    }

    /// Passes a token, or all within a pair of parentheses.
    pub(super) fn skip_one(&mut self) -> Understood<()> {
        if self.sees("(") { self.group().map(|_| ()) } else { self.token().map(|_| ()) }
    }

    /// What the next pair of parentheses encloses.
    pub(super) fn group(&mut self) -> Understood<Self> {
        let found = self.sees("(").then(|| phrase::enclosed(self.rest)).flatten();
        let (inner, rest) = found.ok_or_else(|| self.refusal())?;
        self.rest = rest;
        Ok(Self { rest: inner, ..*self })
    }

    /// What lies between its commas.
    pub(super) fn items(self) -> impl Iterator<Item = Self> {
        phrase::list(self.rest).map(move |rest| Self { rest, ..self })
    }

    pub(super) fn number<T: std::str::FromStr>(&mut self) -> Understood<T> {
        let refusal = *self;
        self.token()?.text.parse().map_err(|_| refusal.refusal())
    }

    fn is_string(&self, token: &Token<'_>) -> bool {
        token.text.starts_with('\'')
            || token.text.starts_with('"') && !self.context.has_mode(ANSI_QUOTES)
    }

    pub(super) fn sees_string(&self) -> bool {
        self.rest.first().is_some_and(|token| self.is_string(token))
    }

    pub(super) fn name(&mut self) -> Understood<String> {
        let is_name = |token: &Token<'_>| {
            matches!(token.kind, Kind::Word | Kind::Quoted)
                && !token.text.starts_with('\'')
                && !token.text.contains(char::REPLACEMENT_CHARACTER)
        };
        self.token_if(is_name).map(Token::name).ok_or_else(|| self.refusal())
    }

    /// A column's name, which old servers let the table's come before.
    pub(super) fn column_name(&mut self) -> Understood<String> {
        let mut name = self.name()?;
        while self.eat(".") {
            name = self.name()?;
        }
        Ok(name)
    }

    pub(super) fn database_name(&mut self) -> Understood<String> {
        Ok(self.context.dialect.fold(&self.name()?))
    }

    pub(super) fn default_database(&self) -> Understood<String> {
        match self.context.database.as_str() {
            "" => Err("DDL needs a default database, and the log names none".into()),
            name => Ok(self.context.dialect.fold(name)),
        }
    }

    pub(super) fn table_name(&mut self) -> Understood<TableName> {
        self.eat(".");
        let first = self.database_name()?;
        match self.eat(".") {
            true => Ok((first, self.database_name()?)),
            false => Ok((self.default_database()?, first)),
        }
    }

    /// Passes MariaDB's limit on the wait for a lock.
    pub(super) fn skip_wait(&mut self) {
        if !self.eat("NOWAIT") && self.eat("WAIT") {
            _ = self.skip_value();
        }
    }

    pub(super) fn string(&mut self) -> Understood<String> {
        if !self.sees_string() {
            return Err(self.refusal());
        }
        let mut characters = self.token()?.text.chars();
        let (quote, mut text) = (characters.next(), String::new());
        characters.next_back();
        while let Some(character) = characters.next() {
            if Some(character) == quote {
                text.extend(characters.next());
            } else if character == '\\' && !self.context.has_mode(NO_BACKSLASH_ESCAPES) {
                match characters.next().unwrap_or(character) {
                    '0' => text.push('\0'),
                    'b' => text.push('\x08'),
                    'n' => text.push('\n'),
                    'r' => text.push('\r'),
                    't' => text.push('\t'),
                    'Z' => text.push('\x1A'),
                    wildcard @ ('%' | '_') => text.extend(['\\', wildcard]),
                    other => text.push(other),
                }
            } else {
                text.push(character);
            }
        }
        Ok(text)
    }

    /// Passes a literal, a name, a call, or an expression in parentheses.
    pub(super) fn skip_value(&mut self) -> Understood<()> {
        while self.eat_any("-|+|@|@@|NEXT VALUE FOR|PREVIOUS VALUE FOR") {}
        if self.sees("(") {
            return self.skip_one();
        }
        // To the lexer `1.5e-3` is five tokens.
        let mut last = self.token()?;
        while let Some(next) = self.token_if(|next| continues(last, next)) {
            last = next;
        }
        // As in `_utf8'a' 'b'`, `x'61'` and `DATE '2020-01-01'`.
        while self.sees_string() {
            self.token()?;
        }
        let is_call =
            last.kind == Kind::Word && !last.text.starts_with(|it: char| it.is_ascii_digit());
        if is_call && self.sees("(") { self.skip_one() } else { Ok(()) }
    }
}

/// Whether two tokens are parts of one number or one qualified name.
fn continues(last: &Token<'_>, next: &Token<'_>) -> bool {
    let is_exponent =
        last.text.starts_with(|it: char| it.is_ascii_digit()) && last.text.ends_with(['e', 'E']);
    last.span.end == next.span.start
        && (next.is(".")
            || last.is_any(&[".", "-", "+"])
            || is_exponent && next.is_any(&["-", "+"]))
}
