use std::fmt;
use std::time::Duration;

use mysql_proto::arguments::Argument;
use mysql_proto::client::Done;
use mysql_proto::server::{Field, Query};
use mysql_proto::value::Value;
use mysql_proto::{Error, Params};

use super::Script;

type Values = Vec<Value<'static>>;

/// A query that a [`Mock`](super::Mock) is about to expect.
#[must_use = "an expectation needs an answer: `ok`, `done`, `rows`, `error` or `disconnect`"]
pub struct Expectation<'m> {
    script: &'m Script,
    expected: Expected,
}

pub(super) struct Expected {
    pub(super) sql: String,
    params: Option<Values>,
    pub(super) delay: Duration,
    pub(super) answer: Answer,
}

pub(super) enum Answer {
    Done(Done),
    Rows(Vec<Field>, Vec<Values>),
    Error(Error),
    Disconnect,
}

impl<'m> Expectation<'m> {
    pub(super) fn new(script: &'m Script, sql: &str) -> Self {
        let (sql, answer) = (normalized(sql), Answer::Disconnect);
        Self { script, expected: Expected { sql, params: None, delay: Duration::ZERO, answer } }
    }

    /// The arguments that it must come with, in order. Without this, any will do.
    pub fn with(mut self, params: impl Params) -> Self {
        self.expected.params = Some(self.values(&params));
        self
    }

    /// Waits this long before answering.
    pub fn delay(mut self, delay: Duration) -> Self {
        self.expected.delay = delay;
        self
    }

    /// Answers with success, and no rows affected. `BEGIN`, `START TRANSACTION`, `COMMIT` and
    /// `ROLLBACK` also set the status.
    pub fn ok(self) {
        self.done(Done::default());
    }

    /// Answers with this result.
    pub fn done(self, done: Done) {
        self.answer(Answer::Done(done));
    }

    /// Answers with rows. Each column takes the type of its first value that is not NULL.
    pub fn rows(
        self,
        columns: impl IntoIterator<Item: Into<String>>,
        rows: impl IntoIterator<Item: Params>,
    ) {
        let rows: Vec<_> = rows.into_iter().map(|row| self.values(&row)).collect();
        let field = |(index, name)| {
            let mut column = rows.iter().filter_map(|row| row.get(index));
            Field::for_value(
                name,
                column.find(|value| **value != Value::Null).unwrap_or(&Value::Null),
            )
        };
        let fields = columns.into_iter().enumerate().map(field).collect();
        self.answer(Answer::Rows(fields, rows));
    }

    /// Answers with an error, such as an [`Error::server`].
    pub fn error(self, error: Error) {
        self.answer(Answer::Error(error));
    }

    /// Closes the connection instead of answering.
    pub fn disconnect(self) {
        self.answer(Answer::Disconnect);
    }

    fn answer(self, answer: Answer) {
        self.script.state().expected.push_back(Expected { answer, ..self.expected });
    }

    fn values(&self, params: &dyn Params) -> Values {
        let value = |index| match params.at(index).and_then(Argument::value) {
            Some(Ok(value)) => value.into_owned(),
            _ => {
                let fault =
                    format!("value {} for {:?} is no single value", index + 1, self.expected.sql);
                self.script.state().faults.push(fault);
                Value::Null
            }
        };
        (0..params.count()).map(value).collect()
    }
}

impl Expected {
    pub(super) fn is_met_by(&self, query: &Query) -> bool {
        let are_same = |wanted: &Values| {
            wanted.len() == query.params().len()
                && wanted.iter().zip(query.params()).all(|(a, b)| is_same(a, b) || is_same(b, a))
        };
        self.has_text_of(query) && self.params.as_ref().is_none_or(are_same)
    }

    pub(super) fn fields_for(&self, query: &Query) -> Option<Vec<Field>> {
        match &self.answer {
            Answer::Rows(fields, _) if self.has_text_of(query) => Some(fields.clone()),
            _ => None,
        }
    }

    fn has_text_of(&self, query: &Query) -> bool {
        query.sql().is_ok_and(|sql| normalized(sql) == self.sql)
    }
}

/// Clients differ in the types that they declare for the same value.
fn is_same(a: &Value<'_>, b: &Value<'_>) -> bool {
    match (a, b) {
        (&Value::Int(signed), &Value::UInt(unsigned)) => signed.try_into() == Ok(unsigned),
        (Value::Text(text), Value::Bytes(bytes)) => text.as_bytes() == &**bytes,
        _ => a == b,
    }
}

fn normalized(sql: &str) -> String {
    let (mut quote, mut is_escaped, mut out) = (None, false, String::new());
    for next in sql.trim().chars() {
        match quote {
            None if next.is_whitespace() => {
                out.extend((!out.ends_with(' ')).then_some(' '));
                continue;
            }
            None => quote = "'\"`".contains(next).then_some(next),
            Some(open) => quote = quote.filter(|_| is_escaped || next != open),
        }
        is_escaped = next == '\\' && !is_escaped;
        out.push(next);
    }
    out
}

pub(super) fn describe(sql: &str, params: &[Value<'_>]) -> String {
    if params.is_empty() { format!("{sql:?}") } else { format!("{sql:?} with {params:?}") }
}

impl fmt::Display for Expected {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&describe(&self.sql, self.params.as_deref().unwrap_or_default()))
    }
}

impl fmt::Debug for Expectation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Expectation").field(&self.expected.sql).finish()
    }
}
