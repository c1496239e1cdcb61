use std::collections::BTreeSet;
use std::fmt;
use std::time::Duration;

use mysql_proto::__derive::{Fields, Record};
use mysql_proto::arguments::Argument;
use mysql_proto::client::Done;
use mysql_proto::message::ColumnType;
use mysql_proto::server::{Field, Query, pattern};
use mysql_proto::value::Value;
use mysql_proto::{Error, Params};

use super::Script;

type Values = Vec<Value<'static>>;

/// A query that a [`Mock`](super::Mock) is about to expect.
#[must_use = "an expectation needs an answer: `ok`, `done`, `rows`, `structs`, `error` or `disconnect`"]
pub struct Expectation<'m> {
    script: &'m Script,
    expected: Expected,
}

#[derive(Clone)]
pub(super) struct Expected {
    pub(super) sql: String,
    /// The SQL as it was written, or as the arguments have expanded it.
    pattern: String,
    params: Option<Values>,
    pub(super) delay: Duration,
    pub(super) answer: Answer,
}

#[derive(Clone)]
pub(super) enum Answer {
    Done(Done),
    Rows(Vec<Field>, Vec<Values>),
    Error(Error),
    Disconnect,
}

impl<'m> Expectation<'m> {
    pub(super) fn new(script: &'m Script, sql: &str) -> Self {
        let expected = Expected {
            sql: normalized(sql),
            pattern: sql.into(),
            params: None,
            delay: Duration::ZERO,
            answer: Answer::Disconnect,
        };
        Self { script, expected }
    }

    /// The arguments that it must come with, as the application passes them. Without this, any will
    /// do. For a batch, expect the statement once for each row.
    pub fn with(mut self, params: impl Params) -> Self {
        self.expected.params = Some(match pattern::expand(&self.expected.pattern, &params) {
            Ok((pattern, arguments)) => {
                self.expected.pattern = pattern;
                self.values(arguments.into_iter().map(Some))
            }
            Err(_) => self.values(in_order(&params)),
        });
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

    /// Answers with rows: tuples, or structs that derive `Params`, whose fields go by the columns'
    /// names. Each column takes the type of its first value that is not NULL.
    pub fn rows(
        self,
        columns: impl IntoIterator<Item: Into<String>>,
        rows: impl IntoIterator<Item: Params>,
    ) {
        let columns: Vec<String> = columns.into_iter().map(Into::into).collect();
        let values = |row: &dyn Params| match columns.iter().all(|name| row.named(name).is_some()) {
            true => self.values(columns.iter().map(|name| row.named(name))),
            false => self.values(in_order(row)),
        };
        let rows: Vec<_> = rows.into_iter().map(|row| values(&row)).collect();
        let fields = columns.into_iter().enumerate().map(|(at, name)| field(name, at, &rows));
        self.answer(Answer::Rows(fields.collect(), rows));
    }

    /// Answers with the rows that read as these structs, which derive `FromRow`. The struct names the
    /// columns, so `structs::<User>([])` is an empty result.
    pub fn structs<'a, T: Fields<'a> + 'a>(self, structs: impl IntoIterator<Item = &'a T>) {
        let cells_of = |value| {
            let mut record = Record::default();
            T::write(value, &mut record);
            record.cells
        };
        let (mut rows, mut json_columns) = (Vec::new(), BTreeSet::new());
        for value in structs {
            let mut row = Values::new();
            for (at, cell) in cells_of(Some(value)).into_iter().enumerate() {
                let (value, is_json) = cell.content.unwrap_or_else(|why| {
                    self.fail(format_args!("column `{}`", cell.name), why);
                    Default::default()
                });
                json_columns.extend(is_json.then_some(at));
                row.push(value);
            }
            rows.push(row);
        }
        let fields = cells_of(None).into_iter().enumerate().map(|(at, cell)| {
            match json_columns.contains(&at) {
                true => Field::new(cell.name, ColumnType::JSON),
                false => field(cell.name, at, &rows),
            }
            .table("", cell.table)
        });
        self.answer(Answer::Rows(fields.collect(), rows));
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
        self.script.state().expected.push_back(self.expected.answered(answer));
    }

    fn values<'a>(&self, arguments: impl Iterator<Item = Option<Argument<'a>>>) -> Values {
        let value = |(index, argument): (usize, Option<_>)| match argument.and_then(Argument::value)
        {
            Some(Ok(value)) => value.into_owned(),
            _ => {
                self.fail(format_args!("value {}", index + 1), "it is no single value");
                Value::Null
            }
        };
        arguments.enumerate().map(value).collect()
    }

    fn fail(&self, what: fmt::Arguments<'_>, why: impl fmt::Display) {
        let fault = format!("the mock cannot use {what} for {:?}: {why}", self.expected.sql);
        self.script.state().faults.push(fault);
    }
}

fn field(name: String, index: usize, rows: &[Values]) -> Field {
    let mut column = rows.iter().filter_map(|row| row.get(index));
    Field::for_value(name, column.find(|value| **value != Value::Null).unwrap_or(&Value::Null))
}

fn in_order(params: &dyn Params) -> impl Iterator<Item = Option<Argument<'_>>> {
    (0..params.count()).map(|index| params.at(index))
}

impl Expected {
    pub(super) fn answered(self, answer: Answer) -> Self {
        Self { answer, ..self }
    }

    /// The arguments of each row that `query` has, if it is this statement.
    pub(super) fn rows_of(&self, query: &Query) -> Option<Vec<Values>> {
        match query.sql().is_ok_and(|sql| normalized(sql) == self.sql) {
            true => Some(vec![query.params().to_vec()]),
            false => pattern::arguments(&self.pattern, query),
        }
    }

    /// What is left of a whole batch once `rows` have come: a long one arrives in several statements.
    pub(super) fn rest_after(&self, rows: usize) -> Option<Self> {
        let (Answer::Done(done), None) = (&self.answer, &self.params) else { return None };
        let left = done.rows_affected().checked_sub(rows as u64)?;
        Some(self.clone().answered(Answer::Done(Done::new(left))))
    }

    pub(super) fn takes(&self, values: &[Value<'_>], zone: &str) -> bool {
        let is_met = |(wanted, got): (&Value<'static>, &Value<'_>)| {
            pattern::in_zone(wanted, zone).is_ok_and(|a| is_same(&a, got) || is_same(got, &a))
        };
        let are_met =
            |wanted: &Values| wanted.len() == values.len() && wanted.iter().zip(values).all(is_met);
        self.params.as_ref().is_none_or(are_met)
    }

    pub(super) fn fields_for(&self, query: &Query) -> Option<Vec<Field>> {
        match &self.answer {
            Answer::Rows(fields, _) if self.rows_of(query).is_some() => Some(fields.clone()),
            _ => None,
        }
    }
}

/// Clients differ in the types that they declare for the same value.
fn is_same(a: &Value<'_>, b: &Value<'_>) -> bool {
    match (a, b) {
        (&Value::Int(signed), &Value::UInt(unsigned)) => signed.try_into() == Ok(unsigned),
        (Value::Text(text), Value::Bytes(bytes)) => text.as_bytes() == &**bytes,
        // A literal has lost its type.
        (&Value::Float(narrow), &Value::Double(wide)) => f64::from(narrow) == wide,
        (Value::Decimal(digits), Value::Int(number)) => *digits == number.to_string(),
        (Value::Decimal(digits), Value::UInt(number)) => *digits == number.to_string(),
        (Value::Text(text), Value::Date(date)) => *text == date.to_string(),
        (Value::Text(text), Value::DateTime(datetime)) => *text == datetime.to_string(),
        (Value::Text(text), Value::Time(time)) => *text == time.to_string(),
        _ => a == b,
    }
}

fn normalized(sql: &str) -> String {
    if sql.trim().eq_ignore_ascii_case("BEGIN") {
        return "START TRANSACTION".into();
    }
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
    const LONGEST: usize = 2000;
    let mut text = format!("{sql:?}");
    if !params.is_empty() {
        text += &format!(" with {params:?}");
    }
    if let Some((end, _)) = text.char_indices().nth(LONGEST) {
        text.replace_range(end.., "...");
    }
    text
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
