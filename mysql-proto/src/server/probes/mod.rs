//! Answers the queries with which clients look at a server and set up their session.

mod parse;
mod variables;

pub(super) use parse::is_like;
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
        let sql = short_text(query).filter(|_| self.config.probes.is_some());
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
                    if patterns.iter().any(|pattern| is_like(&name, pattern)) {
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

    /// Some clients send as SQL what others send as a command.
    pub(super) fn database_to_use(&self, query: &Query) -> Option<String> {
        parse::database(short_text(query).filter(|_| self.config.probes.is_some())?, query.escapes)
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
        let is_applications = match name {
            "autocommit" => may_commit || !matches!(value, Assigned::Constant(_)),
            // Only it can apply a limit.
            "sql_select_limit" => {
                let is_its_own = self.config.probes.iter().any(|own| own.contains_key(name));
                !is_its_own && !matches!(value, Assigned::Default)
            }
            _ => false,
        };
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

pub(super) fn short_text(query: &Query) -> Option<&str> {
    (query.sql.len() <= MAX_PROBE).then(|| str::from_utf8(&query.sql).ok())?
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
