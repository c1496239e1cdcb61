//! Answers questions about the schema from the application's description of it.
//!
//! Each `SHOW` is read as a `SELECT` from one of `information_schema`'s views.

mod parse;
mod views;

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use parse::{Question, Subject, Test};
use views::Cell;

use super::probes::{is_like, short_text};
use super::{Field, Query, Server, Session};
use crate::message::ColumnType;
use crate::schema::Database;
use crate::session::Done;
use crate::value::Value;
use crate::{Error, Result, codes};

const NO_DATABASE_SELECTED: u16 = 1046;

type Describe = dyn Fn(&Session) -> Result<Vec<Database>> + Send + Sync;

/// Gives the databases that a session may see.
#[derive(Clone)]
pub struct SchemaSource(pub Arc<Describe>);

// It is only called, so a panic in it leaves nothing of ours half changed.
impl std::panic::UnwindSafe for SchemaSource {}
impl std::panic::RefUnwindSafe for SchemaSource {}

impl fmt::Debug for SchemaSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SchemaSource")
    }
}

impl Server {
    /// Returns whether `query` was such a question. An error is its answer.
    pub(super) fn answer_from_schema(&mut self, query: &Query) -> Result<bool> {
        let Some(SchemaSource(describe)) = &self.config.schema else { return Ok(false) };
        let current = self.session.database();
        let question =
            short_text(query).and_then(|sql| parse::question(sql, query.escapes, current));
        let Some(question) = question else { return Ok(false) };
        let databases = describe(&self.session)?;
        question.subject.iter().try_for_each(|subject| ensure_exists(subject, &databases))?;
        let rows = answer(&question, &databases);
        let field = |(label, at): &(String, usize)| match question.view.is_number(*at) {
            true => Field::new(label, ColumnType::LONGLONG),
            false => Field::new(label, ColumnType::VAR_STRING),
        };
        self.start_rows(&question.columns.iter().map(field).collect::<Vec<_>>())?;
        for row in rows {
            self.row(&Vec::from_iter(row.into_iter().map(Value::from)))?;
        }
        self.ok(&Done::default()).map(|()| true)
    }
}

fn ensure_exists(Subject { database, table }: &Subject, all: &[Database]) -> Result<()> {
    let name = database
        .as_deref()
        .ok_or_else(|| Error::server(NO_DATABASE_SELECTED, "3D000", "No database selected"))?;
    let found = all.iter().find(|database| database.name == name).ok_or_else(|| {
        Error::server(codes::UNKNOWN_DATABASE, "42000", format!("Unknown database '{name}'"))
    })?;
    match table {
        Some(table) if !found.tables.iter().any(|known| known.name == *table) => {
            let message = format!("Table '{name}.{table}' doesn't exist");
            Err(Error::server(codes::NO_SUCH_TABLE, "42S02", message))
        }
        _ => Ok(()),
    }
}

fn answer(question: &Question, databases: &[Database]) -> Vec<Vec<Cell>> {
    let mut rows = (question.view.rows)(databases);
    rows.retain(|row| question.tests.iter().all(|(at, test)| passes(&row[*at], test)));
    rows.sort_by(|a, b| {
        let compare = |&(at, is_descending): &(usize, bool)| match is_descending {
            true => b[at].cmp(&a[at]),
            false => a[at].cmp(&b[at]),
        };
        question.order.iter().map(compare).fold(Ordering::Equal, Ordering::then)
    });
    let pick = |row: Vec<Cell>| question.columns.iter().map(|&(_, at)| row[at].clone()).collect();
    let mut seen = BTreeSet::new();
    let is_given = |row: &Vec<Cell>| !question.is_distinct || seen.insert(row.clone());
    rows.into_iter().map(pick).filter(is_given).collect()
}

fn passes(cell: &Cell, test: &Test) -> bool {
    let text = match cell {
        Cell::Null => return matches!(test, Test::IsNull(true)),
        Cell::Number(number) => &number.to_string(),
        Cell::Text(text) => text,
    };
    match test {
        Test::IsNull(is_null) => !is_null,
        Test::Is(name) => text == name,
        Test::In(values) => values.iter().any(|value| value.to_lowercase() == text.to_lowercase()),
        Test::Like(pattern) => is_like(&text.to_lowercase(), &pattern.to_lowercase()),
    }
}
