//! Values for session variables, held as SQL that means the same in every `sql_mode`.

use std::fmt::{self, Write};

use super::Options;
use super::named::Expected;
use super::value::between_quotes;

/// Text, a number or a flag, for [`Options::session_variable`]. It never shows in `Debug` output.
#[derive(Clone)]
pub struct VariableValue(Literal);

#[derive(Clone)]
enum Literal {
    Text(String),
    /// A number or a keyword.
    Bare(String),
}

impl VariableValue {
    /// Reads a constant as it would be written in `SET`. Expressions are refused.
    fn from_sql(sql: &str) -> Result<Self, Expected> {
        const CONSTANT: Expected =
            "a number, a word or quoted text without backslashes; for other SQL use init-command";
        if let Some(inner) = between_quotes(sql) {
            let quote = &sql[..1];
            let doubled = quote.repeat(2);
            if inner.contains('\\') || inner.replace(&doubled, "").contains(quote) {
                return Err(CONSTANT);
            }
            return Ok(inner.replace(&doubled, quote).into());
        }
        let is_keyword =
            ["DEFAULT", "FALSE", "NULL", "TRUE"].iter().any(|word| sql.eq_ignore_ascii_case(word));
        let is_number = sql.parse::<f64>().is_ok_and(f64::is_finite);
        if is_keyword || is_number {
            return Ok(Self(Literal::Bare(sql.into())));
        }
        let is_word = sql.chars().all(|c| c.is_alphanumeric() || "_-+:,./".contains(c));
        if is_word { Ok(sql.into()) } else { Err(CONSTANT) }
    }

    pub(super) fn as_text(&self) -> Option<&str> {
        match &self.0 {
            Literal::Text(text) => Some(text),
            Literal::Bare(_) => None,
        }
    }

    pub(crate) fn to_sql(&self) -> String {
        // What a backslash or a byte above 127 means depends on the session. Hex does not.
        let is_plain = |byte| matches!(byte, b' '..=b'~') && byte != b'\\';
        match &self.0 {
            Literal::Bare(sql) => sql.clone(),
            Literal::Text(text) if text.bytes().all(is_plain) => {
                format!("'{}'", text.replace('\'', "''"))
            }
            Literal::Text(text) => {
                let mut sql = String::from("_utf8mb4 X'");
                for byte in text.bytes() {
                    _ = write!(sql, "{byte:02X}");
                }
                sql + "'"
            }
        }
    }
}

impl fmt::Debug for VariableValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<secret>")
    }
}

macro_rules! into_variable_value {
    ($literal:ident: $($source:ty),*) => {$(
        impl From<$source> for VariableValue {
            fn from(value: $source) -> Self {
                Self(Literal::$literal(value.to_string()))
            }
        }
    )*};
}

into_variable_value!(Text: &str, String, &String);
into_variable_value!(Bare: bool, i32, i64, u32, u64, usize, f64);

/// Whether `name` can follow `@` or `@@SESSION.` without quotes.
pub(crate) fn is_variable_name(name: &str) -> bool {
    let name = name.strip_prefix('@').unwrap_or(name);
    !name.is_empty()
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_.".contains(&byte))
}

impl Options {
    pub(super) fn variable_from_sql(self, name: &str, sql: &str) -> Result<Self, Expected> {
        Ok(self.session_variable(name, VariableValue::from_sql(sql)?))
    }

    /// Takes `name=value,name='text, with commas'`.
    pub(super) fn variable_list(self, list: &str) -> Result<Self, Expected> {
        let mut open_quote = None;
        let is_separator = |c| {
            match open_quote {
                Some(quote) if c == quote => open_quote = None,
                None if c == '\'' || c == '"' => open_quote = Some(c),
                _ => {}
            }
            c == ',' && open_quote.is_none()
        };
        list.split(is_separator).try_fold(self, |options, pair| {
            let pair = pair.trim_start();
            let pair = pair.strip_prefix("@@").unwrap_or(pair);
            let pair = pair.split_once('=').filter(|(name, _)| is_variable_name(name.trim()));
            let (name, sql) = pair.ok_or("name=value pairs, with commas between")?;
            options.variable_from_sql(name.trim(), sql.trim())
        })
    }
}
