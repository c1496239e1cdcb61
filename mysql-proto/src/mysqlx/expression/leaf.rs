//! The operands of a filter: paths, literals, calls and arguments.

use super::Parser;
use crate::arguments::{Argument, unsendable};
use crate::mysqlx::message::crud::{Expr, Path, Step};
use crate::mysqlx::message::data::Scalar;
use crate::sql::lexer::{Kind, Token};
use crate::value::{ConversionError, Value};
use crate::{Error, Result};

impl Parser<'_, '_> {
    pub(super) fn leaf(&mut self) -> Result<Expr> {
        if let Some(constant) = self.constant() {
            return Ok(Expr::literal(constant));
        }
        if self.eat("(") {
            return self.expression().and_then(|inner| self.expect(")").map(|()| inner));
        }
        if self.eat("[") {
            return self.items("]").and_then(|items| self.bounded(Expr::array(items)));
        }
        let Some(token) = self.peek() else { return Err(self.expected("a value")) };
        let is_call = self.lexer.clone().nth(1).is_some_and(|after| after.is("("));
        match token.kind {
            Kind::Placeholder | Kind::NamedPlaceholder => {
                self.lexer.next();
                let lack = || Error::usage(format!("no argument is left for {}", token.text));
                bound(self.arguments.take(&token)?.ok_or_else(lack)?, &token)
            }
            Kind::Quoted if !token.text.starts_with('`') => Ok(Expr::literal(&*self.quoted()?)),
            Kind::Word if starts_with_digit(token.text) => self.number(token.span.start),
            Kind::Word if is_call => {
                self.lexer.nth(1);
                self.items(")").and_then(|items| self.bounded(Expr::call(token.text, items)))
            }
            Kind::Word | Kind::Quoted => self.path().map(Expr::path),
            Kind::At | Kind::Symbol => Err(self.expected("a value")),
        }
    }

    /// The values of a list, if that is what the next placeholder stands for.
    pub(super) fn list_argument(&mut self) -> Result<Option<Vec<Expr>>> {
        let (Some(token), mut ahead) = (self.peek(), self.arguments.clone()) else {
            return Ok(None);
        };
        let Some(Argument::List(list)) = ahead.take(&token)? else { return Ok(None) };
        self.lexer.next();
        *self.arguments = ahead;
        let values = (0..list.count()).map_while(|index| list.at(index));
        values.map(|value| bound(value, &token)).collect::<Result<_>>().map(Some)
    }

    pub(super) fn path(&mut self) -> Result<Path> {
        let mut steps = if self.eat("$") { Vec::new() } else { vec![self.member()?] };
        loop {
            steps.push(if self.eat(".") {
                if self.eat("*") { Step::ANY_MEMBER } else { self.member()? }
            } else if self.eat("**") {
                Step::ANY_DEPTH
            } else if self.eat("[") {
                let step = if self.eat("*") { Step::ANY_ITEM } else { self.item()? };
                self.expect("]").map(|()| step)?
            } else if steps.is_empty() {
                // This is how the protocol writes the whole document.
                Step::member(String::new())
            } else {
                return Ok(Path { steps });
            });
        }
    }

    fn member(&mut self) -> Result<Step> {
        let name = match self.peek() {
            Some(token) if token.kind == Kind::Quoted && token.text.len() > 2 => self.quoted()?,
            Some(token) if token.kind == Kind::Word => {
                self.lexer.next();
                token.text.into()
            }
            _ => return Err(self.expected("a field's name")),
        };
        Ok(Step::member(name))
    }

    fn item(&mut self) -> Result<Step> {
        let index = self.peek().and_then(|token| token.text.parse().ok());
        let step = index.map(Step::item).ok_or_else(|| self.expected("an index"))?;
        self.lexer.next();
        Ok(step)
    }

    /// The lexer cuts a number at its point and at its exponent's sign.
    fn number(&mut self, start: usize) -> Result<Expr> {
        let (rest, mut last) = (&self.text[start..], ' ');
        let len = rest.find(|next: char| {
            let is_sign =
                matches!((std::mem::replace(&mut last, next), next), ('e' | 'E', '+' | '-'));
            !(is_sign || next == '.' || !next.is_ascii() || next.is_alphanumeric() || next == '_')
        });
        let digits = &rest[..len.unwrap_or(rest.len())];
        let number = match (digits.parse::<u64>(), digits.parse::<f64>()) {
            (Ok(whole), _) => Expr::literal(whole),
            (_, Ok(real)) if real.is_finite() => Expr::literal(real),
            _ => return Err(self.expected("a number")),
        };
        self.skip_to(start + digits.len());
        Ok(number)
    }

    fn quoted(&mut self) -> Result<String> {
        let text = self.peek().and_then(|token| unquote(token.text));
        let text = text.ok_or_else(|| self.expected("a closing quote for this one"))?;
        self.lexer.next();
        Ok(text)
    }
}

fn starts_with_digit(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_digit())
}

fn unquote(quoted: &str) -> Option<String> {
    let (mut characters, mut text) = (quoted.chars(), String::new());
    let quote = characters.next()?;
    loop {
        match characters.next()? {
            '\\' if quote != '`' => match characters.next()? {
                '0' => text.push('\0'),
                'n' => text.push('\n'),
                'r' => text.push('\r'),
                't' => text.push('\t'),
                // As in SQL, these are left for `LIKE`.
                wildcard @ ('%' | '_') => text.extend(['\\', wildcard]),
                other => text.push(other),
            },
            closing if closing == quote && characters.next().is_none() => return Some(text),
            other => text.push(other),
        }
    }
}

fn bound(argument: Argument<'_>, placeholder: &Token<'_>) -> Result<Expr> {
    as_literal(argument).map_err(|why| unsendable(placeholder.text, why))
}

/// The value as serde would have written it into a document.
fn as_literal(argument: Argument<'_>) -> Result<Expr, ConversionError> {
    let is_json = !matches!(argument, Argument::Value(value) if !value.is_json());
    let value = argument.value().ok_or("it is not a single value")??;
    value.ensure_sendable()?;
    Ok(match value {
        Value::Null => Expr::literal(Scalar::null()),
        Value::Int(flag) if is_json => Expr::literal(flag != 0),
        // The server unquotes what it compares with `_id` or by `LIKE`, but not the argument.
        Value::Text(json) if is_json && json.starts_with('"') => {
            Expr::literal(&*serde_json::from_str::<String>(&json)?)
        }
        Value::Text(json) if is_json => Expr::literal(Scalar::json(&*json)),
        Value::Int(number) => Expr::literal(number),
        Value::UInt(number) => Expr::literal(number),
        Value::Float(number) => Expr::literal(number.to_string().parse::<f64>()?),
        Value::Double(number) => Expr::literal(number),
        Value::Text(text) => Expr::literal(&*text),
        // Crates differ in how they write these, and a wrong guess would silently match nothing.
        _ => return Err("JSON has no such type; wrap it in `Json`, as it was written".into()),
    })
}
