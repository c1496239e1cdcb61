//! Commands that the client sends by itself before it is ready again.
//!
//! They wait here, not in a future, so no caller can leave them half done.

use std::borrow::Cow;

use super::queue::{Audience, Expected};
use super::reply::Shape;
use super::request::Request;
use super::transaction::Watch;
use super::{Client, check};
use crate::message::{Capabilities, Command};
use crate::sql::Effects;
use crate::{Error, Result};

const AUTOCOMMIT: [&str; 2] = ["SET autocommit = 0", "SET autocommit = 1"];

/// A proxy may have asked for more than this.
pub(super) const TRACK_TRANSACTIONS: &str = "SET session_track_transaction_info = \
    IF(@@session_track_transaction_info = 'OFF', 'STATE', @@session_track_transaction_info)";

pub(super) enum Chore {
    ResetStatement(u32),
    ResetConnection,
    UseDatabase(String),
    SetMultiStatements(bool),
    Restore(String),
    SetUp(String),
    /// A `SET` that the server may refuse.
    Try(String),
    SpareXa,
    Begin(Cow<'static, str>),
    /// Begins a transaction in which autocommit is off.
    Open(&'static str),
    Autocommit(bool),
    TrackTransactions,
    Rollback,
    /// Rolls back a transaction of the client's own, to which `completion_type` must not apply.
    Undo,
    /// Ends the transaction that `completion_type=CHAIN` has begun in place of the last.
    Unchain,
    Savepoint(u32),
    RollbackTo(u32),
    /// Asks whether the transaction has survived this error.
    CheckTransaction(Error),
    /// Gives a `KILL QUERY` that came too late for its statement a harmless one to hit.
    AbsorbKill,
    AskForSettings,
}

impl Chore {
    /// About how many bytes it takes, if it may be sent without waiting for the one before it.
    fn shared_size(&self) -> Option<usize> {
        const OVERHEAD: usize = 8;
        let text = match self {
            Self::ResetConnection | Self::SetMultiStatements(_) => "",
            Self::UseDatabase(name) => name,
            Self::Begin(sql) => sql,
            Self::Open(sql) => sql,
            Self::Autocommit(_) => AUTOCOMMIT[0],
            Self::TrackTransactions => TRACK_TRANSACTIONS,
            Self::SetUp(sql) | Self::Try(sql) => sql,
            Self::AskForSettings => check::QUESTION,
            // How other text is written depends on the statements before it.
            Self::Restore(sql) if sql.starts_with("SET ") && sql.is_ascii() => sql,
            _ => return None,
        };
        Some(text.len() + OVERHEAD)
    }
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
    /// Whether to ask for the outcome, as `check_session` does.
    #[doc(hidden)]
    pub is_checked: bool,
}

impl Client {
    /// Has the server roll back, drop temporary tables, release locks, close statements and forget
    /// variables, then restores `baseline`. Step until [`Ready`](super::Event::Ready).
    ///
    /// If any of that fails the client closes, since the session is then in no known state. It also
    /// closes rather than break a prepared XA transaction.
    pub fn reset(&mut self, baseline: &Baseline) -> Result<()> {
        self.ensure_open()?;
        (self.transaction, self.session.is_changed) = (Watch::Off, true);
        self.spare_prepared_xa();
        self.queue.chores.push_back(Chore::ResetConnection);
        self.queue.chores.extend(baseline.database.clone().map(Chore::UseDatabase));
        self.restore_settings(baseline);
        Ok(())
    }

    pub(super) fn restore_settings(&mut self, baseline: &Baseline) {
        if self.session.has(Capabilities::MULTI_STATEMENTS) != baseline.multi_statements {
            self.queue.chores.push_back(Chore::SetMultiStatements(baseline.multi_statements));
        }
        self.queue.chores.extend(baseline.statements.iter().cloned().map(Chore::Restore));
        if baseline.is_checked {
            self.queue.chores.push_back(Chore::AskForSettings);
        }
    }

    /// Makes sure that a `KILL QUERY` which has been answered hits no later statement. Step until
    /// [`Ready`](super::Event::Ready).
    #[doc(hidden)]
    pub fn absorb_kill(&mut self) {
        self.queue.chores.push_front(Chore::AbsorbKill);
    }

    /// Queues the next chore, with any that can share its write. Returns whether there was one.
    pub(super) fn start_chores(&mut self) -> Result<bool> {
        let Some(first) = self.queue.chores.pop_front() else { return Ok(false) };
        // Behind a reset that fails, even a `SET` might commit an open transaction.
        let is_risky = matches!(first, Chore::ResetConnection) && self.is_in_transaction();
        let may_share = self.may_pipeline() && !is_risky && first.shared_size().is_some();
        self.start_chore(first)?;
        while let Some(size) = self.queue.chores.front().and_then(Chore::shared_size)
            && may_share
            && self.queued_behind_first() + size <= self.queue.window
            && let Some(next) = self.queue.chores.pop_front()
        {
            self.start_chore(next)?;
        }
        Ok(true)
    }

    pub(super) fn start_chore(&mut self, chore: Chore) -> Result<()> {
        const RESET: Audience = Audience::Client("cannot reset the session");
        const ROLLBACK: Audience = Audience::Client("cannot roll back");
        let (none, reports_status) = (Effects::default(), self.session.abilities().reports_status);
        match chore {
            Chore::ResetStatement(id) => {
                self.run(Command::ResetStatement(id), Audience::Nobody, none)
            }
            Chore::ResetConnection => {
                self.statements.forget_all();
                self.session.forget_state();
                let effects = Effects { may_set_variables: true, ..Effects::ending_transaction() };
                self.run(
                    Command::ResetConnection,
                    RESET,
                    if reports_status { none } else { effects },
                )
            }
            Chore::UseDatabase(name) => {
                let effects = Effects { database: Some(name.clone()), ..none };
                self.run(Command::UseDatabase(name.as_bytes()), RESET, effects)
            }
            Chore::SetMultiStatements(allow) => {
                let effects = Effects { multi_statements: Some(allow), ..none };
                self.run(Command::SetMultiStatements(allow), RESET, effects)
            }
            Chore::Restore(sql) => {
                self.run_sql(&sql, RESET, Effects::of(&sql, self.session.escapes()))
            }
            Chore::SetUp(sql) => {
                let audience = Audience::Client("cannot set up the session");
                self.run_sql(&sql, audience, Effects::of(&sql, self.session.escapes()))
            }
            Chore::Try(sql) => {
                self.run_sql(&sql, Audience::Nobody, Effects::of(&sql, self.session.escapes()))
            }
            Chore::SpareXa => {
                self.run_sql("ROLLBACK AND NO CHAIN NO RELEASE", Audience::XaGuard, none)
            }
            Chore::Begin(sql) => {
                self.run_sql(&sql, Audience::Client("cannot begin a transaction"), none)
            }
            Chore::Open(sql) => self.run_sql(sql, Audience::Opening, none),
            Chore::Autocommit(is_on) => {
                self.session.holding_mut().is_autocommit_off = !is_on;
                let audience = Audience::Client("cannot set autocommit");
                self.run_sql(AUTOCOMMIT[usize::from(is_on)], audience, Effects::unseen())
            }
            Chore::TrackTransactions => {
                self.run_sql(TRACK_TRANSACTIONS, Audience::Nobody, Effects::unseen())
            }
            Chore::Rollback => {
                // Without a status, nothing would show that another transaction had begun.
                let sql = if reports_status { "ROLLBACK" } else { "ROLLBACK AND NO CHAIN" };
                self.run_sql(sql, ROLLBACK, Effects::ending_transaction())
            }
            Chore::Undo => self.run_sql("ROLLBACK AND NO CHAIN NO RELEASE", ROLLBACK, none),
            Chore::Unchain => self.run_sql("ROLLBACK AND NO CHAIN", ROLLBACK, none),
            Chore::Savepoint(depth) => {
                let audience = Audience::Client("cannot set a savepoint");
                self.run_sql(&format!("SAVEPOINT nested_{depth}"), audience, none)
            }
            Chore::RollbackTo(_) if matches!(self.transaction, Watch::Lost(_)) => Ok(()),
            Chore::RollbackTo(depth) => {
                self.run_sql(&format!("ROLLBACK TO nested_{depth}"), ROLLBACK, none)
            }
            Chore::AskForSettings => self.send_settings_question(),
            Chore::CheckTransaction(cause) => self.send_transaction_probe(Audience::Watch(cause)),
            Chore::AbsorbKill => self.run_sql("DO SLEEP(0)", Audience::Nobody, none),
        }
    }

    pub(super) fn run(
        &mut self,
        command: Command<'_>,
        audience: Audience,
        effects: Effects,
    ) -> Result<()> {
        let expected = Expected::new(Shape::Ok).with_effects(effects).for_audience(audience);
        self.enqueue(expected, command.into())
    }

    pub(super) fn run_sql(
        &mut self,
        sql: &str,
        audience: Audience,
        effects: Effects,
    ) -> Result<()> {
        self.run_as(sql, Expected::new(Shape::TextResults).with_effects(effects), audience)
    }

    pub(super) fn run_as(
        &mut self,
        sql: &str,
        expected: Expected,
        audience: Audience,
    ) -> Result<()> {
        self.enqueue(expected.for_audience(audience), Request::Query { sql, attributes: &[] })
    }
}
