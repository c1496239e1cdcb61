//! Matches what a client has sent against SQL as an application wrote it, for the mock.

use std::ops::Range;

use super::Query;
use crate::arguments::Argument;
use crate::bind;
use crate::session::ServerKind;
use crate::sql::lexer::{Kind, Lexer, Token};
use crate::sql::phrase::{Tokens, after};
use crate::sql::{Effects, Escapes, Insertion};
use crate::value::{ConversionError, DateTime, Value};
use crate::zone::Zone;
use crate::{Params, Result};

type Values = Vec<Value<'static>>;

/// The version by which a client knows that the server's clocks are in UTC.
pub const MOCK_VERSION: &str = ServerKind::MOCK_VERSION;

/// `sql` with a `?` for each single value of `params`, and those values.
pub fn expand<'a>(sql: &str, params: &'a dyn Params) -> Result<(String, Vec<Argument<'a>>)> {
    bind::expand(sql, params, Escapes::Backslash)
}

/// An instant as clocks show it under the variable `time_zone`. Other values stay as they are.
pub fn in_zone(value: &Value<'static>, zone: &str) -> Result<Value<'static>, ConversionError> {
    let Value::Instant(micros) = *value else { return Ok(value.clone()) };
    DateTime::of_instant(micros, &Zone::of_session(zone, &Zone::UTC)).map(Value::DateTime)
}

/// Whether a batch of `sql` is sent as statements of many rows.
pub fn is_insertion(sql: &str) -> bool {
    repeated_row(sql, Escapes::Backslash).is_some()
}

fn repeated_row(sql: &str, escapes: Escapes) -> Option<Range<usize>> {
    Insertion::of(sql, escapes, &Effects::of(sql, escapes)).map(|one| one.row)
}

/// If `query` is what `pattern` becomes, its arguments, whether they came beside the SQL or in it.
/// A batch has a set of them for each row.
pub fn arguments(pattern: &str, query: &Query) -> Option<Vec<Values>> {
    let (sql, escapes) = (query.sql().ok()?, query.escapes);
    let row = repeated_row(pattern, escapes);
    let wanted: Vec<_> = Lexer::new(pattern, escapes).collect();
    let tokens: Vec<_> = Lexer::new(sql, escapes).collect();
    let mut sent = Sent { sql, escapes, rest: &tokens, params: query.params().iter() };
    let (mut rows, mut values, mut at) = (Vec::new(), Vec::new(), 0);
    while let Some(token) = wanted.get(at) {
        let is_in_list = at > 1 && wanted[at - 2].is("IN") && wanted[at - 1].is("(");
        match token.is_placeholder() {
            true if is_in_list && wanted.get(at + 1)?.is(")") => sent.take_list(&mut values)?,
            true => values.push(sent.take_value()?),
            false => sent.take().filter(|got| is_same(got, token)).map(drop)?,
        }
        at += 1;
        if let Some(row) = row.as_ref().filter(|row| row.end == token.span.end)
            && sent.skip(",")
        {
            rows.push(std::mem::take(&mut values));
            at = wanted.iter().position(|token| token.span.start == row.start)?;
        }
    }
    rows.push(values);
    sent.rest.is_empty().then_some(rows)
}

/// The library quotes the names that it writes.
fn is_same(a: &Token<'_>, b: &Token<'_>) -> bool {
    let is_name = |token: &Token<'_>| token.kind == Kind::Word || token.text.starts_with('`');
    a.text == b.text || (is_name(a) && is_name(b) && a.name() == b.name())
}

struct Sent<'a> {
    sql: &'a str,
    escapes: Escapes,
    rest: Tokens<'a>,
    params: std::slice::Iter<'a, Value<'static>>,
}

impl<'a> Sent<'a> {
    fn take(&mut self) -> Option<&'a Token<'a>> {
        self.rest.split_off_first()
    }

    fn skip(&mut self, text: &str) -> bool {
        after(self.rest, &[text]).map(|rest| self.rest = rest).is_some()
    }

    fn take_list(&mut self, values: &mut Values) -> Option<()> {
        if let Some(rest) = after(self.rest, &Vec::from_iter(bind::EMPTY_LIST.split(' '))) {
            self.rest = rest;
            return Some(());
        }
        values.push(self.take_value()?);
        while self.skip(",") {
            values.push(self.take_value()?);
        }
        Some(())
    }

    fn take_value(&mut self) -> Option<Value<'static>> {
        let token = self.take()?;
        Some(match token.text.as_bytes()[0] {
            // A statement that is only being prepared has no values yet.
            b'?' => self.params.next().cloned().unwrap_or_default(),
            b'`' => token.name().into(),
            b'\'' => self.unescape(token)?.into(),
            b'-' | b'0'..=b'9' => self.number_from(token)?,
            _ if token.is("NULL") => Value::Null,
            _ if token.is_any(&["_binary", "_utf8mb4"]) && self.skip("X") => {
                let (digits, _) = self.take()?.unquoted().as_bytes().as_chunks::<2>();
                let byte = |pair: &[u8; 2]| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok();
                digits.iter().map(byte).collect::<Option<Vec<_>>>()?.into()
            }
            _ => return None,
        })
    }

    fn unescape(&self, token: &Token<'_>) -> Option<String> {
        let text = token.text.strip_prefix('\'')?.strip_suffix('\'')?.replace("''", "'");
        Some(if self.escapes == Escapes::Backslash { text.replace("\\\\", "\\") } else { text })
    }

    /// To the lexer, `-1.5e-7` is six tokens.
    fn number_from(&mut self, first: &Token<'_>) -> Option<Value<'static>> {
        let mut text = first.text;
        while let Some(next) = self.rest.first()
            && next.span.start == first.span.start + text.len()
            && (next.kind == Kind::Word || next.is(".") || (next.is("-") && text.ends_with('e')))
        {
            text = &self.sql[first.span.start..self.take()?.span.end];
        }
        let integer = text.parse().map(Value::Int).or_else(|_| text.parse().map(Value::UInt));
        integer.ok().or_else(|| match text.parse() {
            Ok(number) if text.contains('e') => Some(Value::Double(number)),
            parsed => parsed.ok().map(|_| Value::Decimal(text.to_owned().into())),
        })
    }
}
