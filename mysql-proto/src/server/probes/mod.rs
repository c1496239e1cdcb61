//! Answers the queries with which clients look at a server and set up their session.

mod parse;
mod variables;

use parse::{Item, Probe};

use super::{Field, Query, Server};
use crate::client::{CharacterSet, Done};
use crate::message::{ColumnType, Status};
use crate::value::Value;
use crate::{Error, Result, codes};

const UNKNOWN_VARIABLE: u16 = 1193;
const WRONG_VALUE: u16 = 1231;
/// Longer SQL is no probe, and is not worth reading twice.
const MAX_PROBE: usize = 4 << 10;

impl Server {
    /// Returns whether `query` was a probe. An error is its answer.
    pub(super) fn answer_probe(&mut self, query: &Query) -> Result<bool> {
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
            Some(Probe::Set(all)) if all.iter().all(|(name, _)| self.may_assign(name)) => {
                let constants = all.into_iter().filter_map(|(name, value)| Some((name, value?)));
                constants.into_iter().try_for_each(|(name, value)| self.assign(name, value))?;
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

    fn may_assign(&self, name: &str) -> bool {
        // Only the application can commit, as turning autocommit on has to.
        let may_commit =
            name == "autocommit" && self.session.status.contains(Status::IN_TRANSACTION);
        !may_commit && self.variable(name).is_some()
    }

    fn assign(&mut self, name: String, value: Value<'static>) -> Result<()> {
        let refuse = |why| Error::server(WRONG_VALUE, "42000", format!("{name} must be {why}"));
        match (&*name, &value) {
            ("autocommit", &Value::Int(flag @ (0 | 1))) => {
                self.session.status.set(Status::AUTOCOMMIT, flag == 1);
            }
            ("autocommit", _) => return Err(refuse("0 or 1")),
            ("character_set_client" | "character_set_results", Value::Text(set))
                if !matches!(
                    CharacterSet::named(set),
                    CharacterSet::Utf8mb4 | CharacterSet::Utf8mb3
                ) =>
            {
                return Err(refuse("utf8mb4"));
            }
            _ => drop(self.session.variables.insert(name, value)),
        }
        Ok(())
    }
}
