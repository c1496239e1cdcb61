//! A transaction that the client watches over, so that no statement meant for it runs outside it.

use super::chores::Chore;
use super::{Client, QueryOptions};
use crate::message::Status;
use crate::sql::Effects;
use crate::{Error, ErrorKind, Result, codes};

/// How much of other transactions' work a transaction sees.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Isolation {
    /// `READ UNCOMMITTED`.
    ReadUncommitted,
    /// `READ COMMITTED`.
    ReadCommitted,
    /// `REPEATABLE READ`, the servers' default.
    RepeatableRead,
    /// `SERIALIZABLE`.
    Serializable,
}

/// The kind of transaction to begin. The default is the session's own.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Characteristics {
    /// The isolation level, for this transaction only.
    pub isolation: Option<Isolation>,
    /// Whether writes are refused.
    pub is_read_only: bool,
    /// Whether the snapshot is taken at once, not at the first read.
    pub has_snapshot: bool,
}

#[derive(Debug, Default)]
pub(super) enum Watch {
    #[default]
    Off,
    /// It begins with its first statement.
    Pending(Characteristics),
    Open {
        is_read_only: bool,
        fence: Fence,
    },
    /// The server has ended it unasked. Says why.
    Lost(Error),
}

/// What becomes of a statement that reaches the server after the transaction has ended.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(super) enum Fence {
    /// It may run in autocommit.
    None,
    /// Autocommit is being turned off, and the start is unanswered.
    Unconfirmed,
    /// It opens another transaction, and the server says so.
    Reported,
    /// It opens another transaction, unnoticed.
    Blind,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Undo {
    Transaction,
    Savepoint(u32),
}

/// A transaction's steps are chores: step until [`Ready`](super::Event::Ready) after each.
impl Client {
    /// Begins a transaction. From now until [`commit`](Self::commit) or
    /// [`rollback`](Self::rollback), queries are refused once the server has ended it by itself.
    ///
    /// If it cannot be begun the client closes, since an isolation level may be left pending.
    pub fn begin(&mut self, kind: Characteristics) -> Result<()> {
        self.ensure_may_begin()?;
        self.release_autocommit();
        self.queue_start(kind, Fence::None);
        Ok(())
    }

    pub(super) fn ensure_may_begin(&self) -> Result<()> {
        self.ensure_ready()?;
        if self.is_in_transaction() {
            return Err(Error::usage("a transaction is already open, and another would commit it"));
        }
        Ok(())
    }

    pub(super) fn queue_start(&mut self, kind: Characteristics, fence: Fence) {
        if let Some(isolation) = kind.isolation {
            let level = match isolation {
                Isolation::ReadUncommitted => "READ UNCOMMITTED",
                Isolation::ReadCommitted => "READ COMMITTED",
                Isolation::RepeatableRead => "REPEATABLE READ",
                Isolation::Serializable => "SERIALIZABLE",
            };
            self.queue
                .chores
                .push_back(Chore::Begin(format!("SET TRANSACTION ISOLATION LEVEL {level}").into()));
        }
        let sql = match (kind.is_read_only, kind.has_snapshot) {
            (false, false) => "START TRANSACTION",
            (true, false) => "START TRANSACTION READ ONLY",
            (false, true) => "START TRANSACTION WITH CONSISTENT SNAPSHOT",
            (true, true) => "START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY",
        };
        self.queue.chores.push_back(match fence {
            Fence::None => Chore::Begin(sql.into()),
            _ => Chore::Open(sql),
        });
        self.transaction = Watch::Open { is_read_only: kind.is_read_only, fence };
        self.session.status |= Status::IN_TRANSACTION;
    }

    /// Queues `COMMIT`, whose reply is one [`Done`](super::Event::Done). Unless that comes, follow
    /// it with a [`rollback`](Self::rollback).
    pub fn commit(&mut self) -> Result<()> {
        let shows_chain = self.session.abilities().reports_status;
        self.commit_by(if shows_chain { "COMMIT" } else { "COMMIT AND NO CHAIN" })
    }

    pub(super) fn commit_by(&mut self, sql: &str) -> Result<()> {
        self.ensure_ready()?;
        self.ensure_transaction_lives()?;
        self.transaction = Watch::Off;
        self.query_as(sql, Effects::ending_transaction(), &QueryOptions::default())
    }

    /// Rolls back once every reply that is due has been read. A failure closes the client, which
    /// has the same effect.
    pub fn rollback(&mut self) {
        match std::mem::take(&mut self.transaction) {
            Watch::Pending(_) => self.session.status -= Status::IN_TRANSACTION,
            _ => self.queue.chores.push_back(Chore::Rollback),
        }
    }

    /// Rolls back the chunks of a batch that were sent ahead, if there are any.
    pub(super) fn undo(&mut self) {
        match self.queue.undo.take() {
            Some(Undo::Transaction) => {
                self.transaction = Watch::Off;
                self.queue.chores.push_back(Chore::Undo);
            }
            Some(Undo::Savepoint(depth)) => self.rollback_to(depth),
            None => {}
        }
    }

    /// Sets the savepoint of this depth, in place of any earlier one.
    pub fn savepoint(&mut self, depth: u32) -> Result<()> {
        self.ensure_ready()?;
        self.ensure_transaction_lives()?;
        self.begin_now();
        self.queue.chores.push_back(Chore::Savepoint(depth));
        Ok(())
    }

    /// Rolls back to the savepoint of this depth, unless the whole transaction has ended by then.
    pub fn rollback_to(&mut self, depth: u32) {
        self.queue.chores.push_back(Chore::RollbackTo(depth));
    }

    /// Fails, with the cause, if the server has ended the transaction by itself.
    pub fn ensure_transaction_lives(&self) -> Result<()> {
        match &self.transaction {
            Watch::Lost(cause) => Err(cause.clone()),
            _ => Ok(()),
        }
    }

    /// Whether a transaction may be open, whoever began it.
    pub fn is_in_transaction(&self) -> bool {
        self.is_watching_transaction() || self.session.status.contains(Status::IN_TRANSACTION)
    }

    /// Whether a transaction is open that was [begun](Self::begin) as read-only.
    pub fn is_read_only(&self) -> bool {
        match self.transaction {
            Watch::Pending(kind) => kind.is_read_only,
            Watch::Open { is_read_only, .. } => is_read_only,
            _ => false,
        }
    }

    /// Rolls back ahead of a reset or a change of user, and closes the client if the transaction is
    /// a prepared XA one. Step until [`Ready`](super::Event::Ready).
    ///
    /// On MariaDB and MySQL 5.7 those commands break such a transaction: its commit then succeeds,
    /// and stores nothing. Only hanging up leaves it whole.
    #[doc(hidden)]
    pub fn spare_prepared_xa(&mut self) {
        let may_be_open = self.session.status.contains(Status::IN_TRANSACTION);
        let may_break =
            self.session.kind.has_stock_sql() && self.session.abilities().reset_may_break_xa;
        if may_break && (may_be_open || self.session.is_stale()) {
            self.queue.chores.push_back(Chore::SpareXa);
        }
    }

    pub(super) fn is_watching_transaction(&self) -> bool {
        !matches!(self.transaction, Watch::Off)
    }

    /// Refuses SQL that would run outside the transaction, or end it behind the watch's back.
    pub(super) fn ensure_fits_transaction(&self, effects: &Effects) -> Result<()> {
        match self.transaction {
            Watch::Pending(_) | Watch::Open { .. } if effects.controls_transaction => {
                Err(Error::usage(
                    "SQL cannot begin or end a transaction, lock tables or set autocommit inside one; \
                 use its `commit` or `rollback`",
                ))
            }
            Watch::Pending(_) | Watch::Open { .. } if effects.follows_possible_commit => {
                Err(Error::usage(
                    "inside a transaction, a statement that may commit must be its query's last",
                ))
            }
            _ => self.ensure_transaction_lives(),
        }
    }

    /// Looks at how a statement inside the transaction has ended.
    pub(super) fn watch_transaction(&mut self, failure: Option<&Error>, effects: &Effects) {
        match (&self.transaction, failure) {
            (&Watch::Open { fence, .. }, Some(error)) => {
                let is_deadlock = error.code() == Some(codes::DEADLOCK);
                let mut cause = error.clone();
                // It must not pass for a rollback, after which the work may be done again.
                if effects.may_commit_first || (effects.runs_hidden_statements && !is_deadlock) {
                    let doubt = "a statement may have committed it before failing";
                    cause = Error::new(ErrorKind::Usage, doubt).with_source(cause);
                }
                // In a pipeline, an earlier failure may not have been checked yet.
                if self.session.abilities().reports_status
                    && let Some(earlier) = self.take_unchecked_failure()
                    && !is_deadlock
                    && !is_statements_own(&earlier)
                {
                    cause = earlier;
                }
                let is_masked =
                    fence == Fence::Blind && self.queue.expected.iter().any(|one| one.runs_sql());
                match is_deadlock || is_masked {
                    true => self.lose_transaction(cause),
                    // An error carries no status, and some roll back or follow an implicit commit.
                    false => self.queue.chores.push_front(Chore::CheckTransaction(cause)),
                }
            }
            (Watch::Open { .. }, None) if self.session.abilities().reports_status => {
                let earlier = self.take_unchecked_failure();
                self.check_transaction(|| earlier.unwrap_or_else(implicit_end));
            }
            _ => {}
        }
    }

    fn take_unchecked_failure(&mut self) -> Option<Error> {
        let Some(Chore::CheckTransaction(failure)) = self.queue.chores.front() else { return None };
        let failure = failure.clone();
        self.queue.chores.pop_front().map(|_| failure)
    }

    pub(super) fn check_transaction(&mut self, cause: impl FnOnce() -> Error) {
        let Watch::Open { fence, .. } = self.transaction else { return };
        let is_another = fence == Fence::Reported && !self.session.holding().is_explicit;
        if is_another || !self.session.status.contains(Status::IN_TRANSACTION) {
            self.lose_transaction(cause());
        }
    }

    fn lose_transaction(&mut self, cause: Error) {
        self.transaction = Watch::Lost(cause.with_context("the transaction has ended"));
    }
}

/// Whether it is about a statement's data or text, and so hardly what has ended a transaction.
fn is_statements_own(error: &Error) -> bool {
    matches!(
        error.sqlstate().and_then(|state| state.get(..2)),
        Some("21" | "22" | "23" | "42" | "45")
    )
}

pub(super) fn implicit_end() -> Error {
    Error::usage("a statement has committed implicitly, as DDL does, or a procedure has ended it")
}

/// Judges the refusal of a `ROLLBACK`. The name of the state in it is never translated.
pub(super) fn refuse_prepared_xa(refusal: Error) -> Result<()> {
    const WRONG_XA_STATE: u16 = 1399;
    if refusal.code() != Some(WRONG_XA_STATE) || !refusal.message().contains("PREPARED") {
        return Ok(());
    }
    Err(Error::usage(
        "the session holds a prepared XA transaction, which starting it anew would break; the \
         connection was closed instead, so end that transaction on another",
    ))
}
