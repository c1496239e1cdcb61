//! Answers the queries with which clients look at a server and set up their session.

mod parse;
mod variables;

use parse::{Assigned, Item, Probe};

use super::{Field, Query, Server};
use crate::charset::CharacterSet;
use crate::message::{ColumnType, Status};
use crate::session::Done;
use crate::value::Value;
use crate::{Error, Result, codes};

const UNKNOWN_VARIABLE: u16 = 1193;
const WRONG_VALUE: u16 = 1231;
/// Longer SQL is no probe, and is not worth reading twice.
const MAX_PROBE: usize = 4 << 10;

impl Server {
    /// Returns whether `query` was a probe. An error is its answer.
    #[doc(hidden)]
    pub fn answer_probe(&mut self, query: &Query) -> Result<bool> {
        let may_be_probe = self.config.probes.is_some() && query.sql.len() <= MAX_PROBE;
        let sql = may_be_probe.then(|| str::from_utf8(&query.sql).ok()).flatten();
        let text = |name| Field::new(name, ColumnType::VAR_STRING);
        match sql.and_then(|sql| parse::probe(sql, query.escapes)) {
            Some(Probe::Select(items)) => {
                let values = items.iter().map(|(_, item)| self.evaluate(item));
                let values = values.collect::<Result<Vec<_>>>()?;
                let field = |((name, _), value): (&(String, _), _)| Field::for_value(name, value);
                self.start_rows(&items.iter().zip(&values).map(field).collect::<Vec<_>>())?;
                self.row(&values)?;
            }
            Some(Probe::ShowVariables(patterns)) => {
                self.start_rows(&[text("Variable_name"), text("Value")])?;
                for name in self.variable_names() {
                    if patterns.iter().any(|pattern| parse::is_like(&name, pattern)) {
                        self.row(&(&name, self.variable(&name)))?;
                    }
                }
            }
            Some(Probe::ShowWarnings) if self.session.last_warnings == 0 => {
                let code = Field::new("Code", ColumnType::LONG);
                self.start_rows(&[text("Level"), code, text("Message")])?;
            }
            Some(Probe::Set(all))
                if all.iter().all(|(name, value)| self.may_assign(name, value)) =>
            {
                all.iter().try_for_each(|(name, value)| check(name, value))?;
                all.into_iter().for_each(|(name, value)| self.assign(name, value));
            }
            // The `mysql` client learns from the error that `$$` is no name here.
            Some(Probe::DollarQuote) => {
                return Err(Error::server(codes::SYNTAX_ERROR, "42000", "syntax error near '$$'"));
            }
            _ => return Ok(false),
        }
        self.ok(&Done::default()).map(|()| true)
    }

    fn evaluate(&self, item: &Item) -> Result<Value<'static>> {
        let text = |text: String| Value::Text(text.into());
        Ok(match item {
            Item::Variable(name) => self.variable(name).ok_or_else(|| {
                Error::server(
                    UNKNOWN_VARIABLE,
                    "HY000",
                    format!("Unknown system variable '{name}'"),
                )
            })?,
            Item::Database => self.session.database.clone().map_or(Value::Null, text),
            Item::User => text(format!("{}@{}", self.session.user, self.session.host())),
            Item::ConnectionId => Value::Int(self.session.connection_id().into()),
        })
    }

    fn may_assign(&self, name: &str, value: &Assigned) -> bool {
        // Only the application can commit, as turning autocommit on has to.
        let may_commit = self.session.status.contains(Status::IN_TRANSACTION);
        let is_applications =
            name == "autocommit" && (may_commit || !matches!(value, Assigned::Constant(_)));
        !is_applications && !name.starts_with("version") && self.variable(name).is_some()
    }

    fn assign(&mut self, name: String, value: Assigned) {
        match value {
            Assigned::Constant(flag) if name == "autocommit" => {
                self.session.status.set(Status::AUTOCOMMIT, flag == Value::Int(1))
            }
            Assigned::Constant(value) => _ = self.session.variables.insert(name, value),
            Assigned::Default => _ = self.session.variables.remove(&name),
            Assigned::Expression => {}
        }
    }
}

fn check(name: &str, value: &Assigned) -> Result<()> {
    let is_utf8 =
        |set| matches!(CharacterSet::named(set), CharacterSet::Utf8mb4 | CharacterSet::Utf8mb3);
    let wanted = match (name, value) {
        ("autocommit", Assigned::Constant(Value::Int(0 | 1))) => return Ok(()),
        ("autocommit", _) => "0 or 1",
        (
            "character_set_client" | "character_set_results",
            Assigned::Constant(Value::Text(set)),
        ) if !is_utf8(set) => "utf8mb4",
        _ => return Ok(()),
    };
    Err(Error::server(WRONG_VALUE, "42000", format!("{name} must be {wanted}")))
}
