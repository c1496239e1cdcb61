//! Commands that the client sends by itself before it is ready again.
//!
//! They wait here, not in a future, so no caller can leave them half done.

use super::Client;
use super::commands::encode_query;
use super::queue::{Audience, Expected, encoded};
use super::reply::Shape;
use crate::Result;
use crate::message::{Capabilities, Command};
use crate::sql::Effects;

const RESETTING: &str = "cannot reset the session";

pub(super) enum Chore {
    ResetStatement(u32),
    ResetConnection,
    UseDatabase(String),
    SetMultiStatements(bool),
    Restore(String),
}

/// What [`Client::reset`] sets up again.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Baseline {
    /// The default database. Without one, the current one stays: a reset cannot unset it.
    pub database: Option<String>,
    /// Whether a query may hold several statements.
    pub multi_statements: bool,
    /// SQL to run after the reset. Some servers fall back to their own default character set, so
    /// the first should set it.
    pub statements: Vec<String>,
}

impl Client {
    /// Has the server roll back, drop temporary tables, release locks, close statements and forget
    /// variables, then restores `baseline`. Step until [`Ready`](super::Event::Ready).
    ///
    /// If any of that fails the client closes, since the session is then in no known state.
    pub fn reset(&mut self, baseline: &Baseline) -> Result<()> {
        self.ensure_open()?;
        self.chores.push_back(Chore::ResetConnection);
        self.chores.extend(baseline.database.clone().map(Chore::UseDatabase));
        self.restore_settings(baseline);
        Ok(())
    }

    pub(super) fn restore_settings(&mut self, baseline: &Baseline) {
        if self.session.has(Capabilities::MULTI_STATEMENTS) != baseline.multi_statements {
            self.chores.push_back(Chore::SetMultiStatements(baseline.multi_statements));
        }
        self.chores.extend(baseline.statements.iter().cloned().map(Chore::Restore));
    }

    /// Queues the next chore, and returns whether there was one.
    pub(super) fn start_chores(&mut self) -> Result<bool> {
        let Some(chore) = self.chores.pop_front() else { return Ok(false) };
        let mut expected = Expected::new(Shape::Ok);
        expected.audience = Audience::Client(RESETTING);
        let command = match &chore {
            Chore::ResetStatement(id) => {
                expected.audience = Audience::Nobody;
                Command::ResetStatement(*id)
            }
            Chore::ResetConnection => {
                self.statements.forget_all();
                self.session.forget_state();
                Command::ResetConnection
            }
            Chore::UseDatabase(name) => {
                expected.effects.database = Some(name.clone());
                Command::UseDatabase(name.as_bytes())
            }
            Chore::SetMultiStatements(allow) => {
                expected.effects.multi_statements = Some(*allow);
                Command::SetMultiStatements(*allow)
            }
            Chore::Restore(sql) => {
                expected.shape = Shape::TextResults;
                expected.effects = Effects::of(sql, self.session.escapes());
                self.enqueue(expected, |session, out| encode_query(sql, &[], session, out))?;
                return Ok(true);
            }
        };
        self.enqueue(expected, |_, out| encoded(command, out))?;
        Ok(true)
    }
}
