//! Pairs a statement's placeholders with its arguments.

use crate::arguments::{Argument, unsendable, wrong_count};
use crate::session::Session;
use crate::sql::lexer::{Kind, Lexer, Token, is_word_byte};
use crate::sql::literal::{Style, quote_identifier, write_literal};
use crate::sql::phrase::{Tokens, after, enclosed, list};
use crate::sql::{Effects, Escapes};
use crate::value::Value;
use crate::{Error, Params, Result};

/// No rows: nothing is in it and everything is not in it, even NULL.
pub(crate) const EMPTY_LIST: &str = "SELECT NULL FROM DUAL WHERE FALSE";

/// Whether the server can take the SQL and the arguments as they are.
pub(crate) fn needs_expansion(params: &dyn Params) -> bool {
    let is_composite =
        |index| matches!(params.at(index), Some(Argument::List(_) | Argument::Identifier(_)));
    params.has_names() || (0..params.count()).any(is_composite)
}

/// Rewrites `sql` to have one `?` for each of the single values that are returned with it.
pub(crate) fn expand<'a>(
    sql: &str,
    params: &'a dyn Params,
    escapes: Escapes,
) -> Result<(String, Vec<Argument<'a>>)> {
    let mut arguments = Vec::with_capacity(params.count());
    let mut expanded = String::with_capacity(sql.len());
    substitute(sql, params, escapes, &mut expanded, |argument, _, out| {
        arguments.push(argument);
        out.push('?');
        Ok(())
    })?;
    Ok((expanded, arguments))
}

/// Rewrites `sql` to have each argument as a literal.
pub(crate) fn bind_as_text(sql: &str, params: &dyn Params, session: &Session) -> Result<String> {
    let mut out = String::with_capacity(sql.len());
    bind_into(sql, params, session, &mut out).map(|()| out)
}

/// Like `bind_as_text`, and appends to `out`.
pub(crate) fn bind_into(
    sql: &str,
    params: &dyn Params,
    session: &Session,
    out: &mut String,
) -> Result<()> {
    session.character_set().ensure_safe_to_escape()?;
    let (escapes, start, mut has_long_number) = (session.escapes(), out.len(), false);
    // A definition takes only quoted text in many places.
    let is_definition =
        || Lexer::new(sql, escapes).next().is_some_and(|first| first.is_any(&["CREATE", "ALTER"]));
    substitute(sql, params, escapes, out, |argument, place, out| {
        place.ensure_certain()?;
        let Some(value) = argument.value() else {
            return Err(Error::usage("long data needs a prepared statement"));
        };
        let is_instant = matches!(value, Ok(Value::Instant(_)));
        let value = value.and_then(|value| {
            session.localize_for(value, || Effects::of(sql, escapes).has_own_time_zone)
        });
        let value = value.map_err(|why| unsendable(place.label(), why))?;
        let depends_on_mode = is_instant
            || matches!(&value, Value::Text(text) if !text.is_ascii() || text.contains('\\'));
        if depends_on_mode && Effects::of(place.earlier_statements, escapes).may_set_variables {
            return Err(Error::usage(format!(
                "parameter {} follows a statement that may change how it is read; run that \
                 statement on its own",
                place.label()
            )));
        }
        has_long_number |= is_long_number(&value);
        let names_types = session.kind.has_stock_sql() && !is_definition();
        let style = Style {
            escapes: session.certain_escapes(),
            knows_character_set: session.is_checked(),
            names_times: names_types && !place.follows(&["DATE", "TIME", "TIMESTAMP"]),
            names_numbers: names_types && place.is_operand(),
        };
        write_literal(&value, style, out).map_err(|why| unsendable(place.label(), why))
    })?;
    if has_long_number && session.kind.has_stock_sql() && !session.is_mariadb() {
        ensure_lists_are_exact(&out[start..], escapes)?;
    }
    Ok(())
}

/// Whether it is text that spells a number, and one that a float would round.
pub(crate) fn is_long_number(value: &Value<'_>) -> bool {
    let is_numeric = |byte: u8| byte.is_ascii_digit() || b"-.".contains(&byte);
    matches!(value, Value::Text(text)
        if text.len() > f64::DIGITS as usize && text.bytes().all(is_numeric) && text.parse::<f64>().is_ok())
}

/// In an `IN` list that has a number too, MySQL compares text as a float. A long number then matches
/// its neighbours, where a parameter would not.
fn ensure_lists_are_exact(sql: &str, escapes: Escapes) -> Result<()> {
    let tokens: Vec<_> = Lexer::new(sql, escapes).collect();
    let is_number =
        |token: &Token<'_>| token.text.starts_with(|first: char| first.is_ascii_digit());
    let is_long =
        |token: &Token<'_>| token.kind == Kind::Quoted && is_long_number(&token.unquoted().into());
    let is_mixed = |items: Tokens<'_>| {
        after(items, &["SELECT"]).is_none()
            && items.iter().any(is_number)
            && items.iter().any(is_long)
    };
    let lists = (0..tokens.len()).filter_map(|at| enclosed(after(&tokens[at..], &["IN"])?));
    // Among rows of several values, numbers and text are compared apart.
    let is_flat = |items: Tokens<'_>| {
        list(items).all(|item| enclosed(item).is_none_or(|(row, _)| list(row).count() == 1))
    };
    if !lists.map(|(items, _)| items).any(|items| is_mixed(items) && is_flat(items)) {
        return Ok(());
    }
    Err(Error::usage(
        "an argument is a long number as text, which the server would round among the numbers of its \
         IN list; pass a number, or use a prepared statement",
    ))
}

/// Where a placeholder stands.
struct Place<'a> {
    token: Token<'a>,
    /// Counted from 1.
    number: usize,
    is_in_doubt: bool,
    /// The text up to the last `;`.
    earlier_statements: &'a str,
    previous: &'a str,
    rest: Lexer<'a>,
}

impl Place<'_> {
    fn follows(&self, words: &[&str]) -> bool {
        words.iter().any(|word| self.previous.eq_ignore_ascii_case(word))
    }

    /// Whether it is part of a calculation. In many other places, such as after `LIMIT`, only digits
    /// may stand.
    fn is_operand(&self) -> bool {
        const OPERATORS: &[&str] = &["+", "-", "*", "/", "%", "DIV", "MOD"];
        self.follows(OPERATORS)
            || self.rest.clone().next().is_some_and(|next| next.is_any(OPERATORS))
    }

    fn label(&self) -> String {
        match self.token.kind {
            Kind::NamedPlaceholder => self.token.text.to_owned(),
            _ => self.number.to_string(),
        }
    }

    /// Text that lands in what the server takes for a comment or a string could end it.
    fn ensure_certain(&self) -> Result<()> {
        if !self.is_in_doubt {
            return Ok(());
        }
        Err(Error::usage(format!(
            "parameter {} cannot be written into the SQL: servers may disagree on whether it is \
             quoted or commented out, because of a /*! */ comment or a \\\" before it",
            self.label()
        )))
    }
}

/// Copies `sql`, writing lists and identifiers itself and leaving single values to `write`.
fn substitute<'a>(
    sql: &str,
    params: &'a dyn Params,
    escapes: Escapes,
    out: &mut String,
    mut write: impl FnMut(Argument<'a>, &Place<'_>, &mut String) -> Result<()>,
) -> Result<()> {
    let mut lexer = Lexer::new(sql, escapes);
    let mut arguments = Arguments::new(params);
    let (mut copied, mut earlier_statements, mut last_two) = (0, "", ["", ""]);
    while let Some(token) = lexer.next() {
        let before = last_two;
        last_two = [before[1], token.text];
        if token.is(";") {
            earlier_statements = &sql[..token.span.start];
        }
        let Some(argument) = arguments.take(&token)? else { continue };
        out.push_str(&sql[copied..token.span.start]);
        copied = token.span.end;
        let (number, is_in_doubt) = (arguments.positional, lexer.is_in_doubt());
        let (previous, rest) = (before[1], lexer.clone());
        let place = Place { token, number, is_in_doubt, earlier_statements, previous, rest };

        separate(out.bytes().last(), out);
        match argument {
            Argument::Identifier(name) => {
                place.ensure_certain()?;
                out.push_str(&quote_identifier(name)?);
            }
            Argument::List(list) if list.count() == 0 => {
                let is_closed = lexer.clone().next().is_some_and(|next| next.is(")"));
                if !(before[0].eq_ignore_ascii_case("IN") && before[1] == "(" && is_closed) {
                    return Err(Error::usage(format!(
                        "parameter {} is an empty list, which has a meaning only as IN (?)",
                        place.label()
                    )));
                }
                out.push_str(EMPTY_LIST);
            }
            Argument::List(list) => {
                for (index, item) in (0..list.count()).map_while(|at| list.at(at)).enumerate() {
                    out.push_str(if index == 0 { "" } else { ", " });
                    write(item, &place, out)?;
                }
            }
            single => write(single, &place, out)?,
        }
        separate(sql.as_bytes().get(copied).copied(), out);
    }
    arguments.ensure_all_used()?;
    out.push_str(&sql[copied..]);
    Ok(())
}

/// Keeps what is written from fusing with its neighbour. A space after `--` would start a comment,
/// so one is added only where needed.
fn separate(neighbour: Option<u8>, out: &mut String) {
    if neighbour.is_some_and(|byte| is_word_byte(byte) || b"'\"`@?".contains(&byte)) {
        out.push(' ');
    }
}

/// Hands out arguments as placeholders ask for them.
#[derive(Clone)]
pub(crate) struct Arguments<'a> {
    params: &'a dyn Params,
    /// How many placeholders of each kind have been seen.
    positional: usize,
    named: usize,
}

impl<'a> Arguments<'a> {
    pub(crate) fn new(params: &'a dyn Params) -> Self {
        Self { params, positional: 0, named: 0 }
    }

    /// The argument for `token`, if it is a placeholder that has one.
    pub(crate) fn take(&mut self, token: &Token<'_>) -> Result<Option<Argument<'a>>> {
        match token.kind {
            Kind::Placeholder => {
                self.positional += 1;
                match self.params.at(self.positional - 1) {
                    None if self.positional <= self.params.count() => {
                        Err(Error::usage("these arguments have no order; write :name for each ?"))
                    }
                    argument => Ok(argument),
                }
            }
            Kind::NamedPlaceholder if self.params.has_names() => {
                self.named += 1;
                let missing = || Error::usage(format!("no argument is named for {}", token.text));
                self.params.named(&token.text[1..]).ok_or_else(missing).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// Named arguments may go unused, so that one struct can serve several statements.
    pub(crate) fn ensure_all_used(&self) -> Result<()> {
        match (self.positional, self.named) {
            (0, 1..) => Ok(()),
            (_, 1..) => Err(Error::usage("a statement cannot mix ? and :name")),
            (wanted, 0) if wanted == self.params.count() => Ok(()),
            (wanted, 0) => Err(wrong_count(wanted, self.params.count())),
        }
    }
}
