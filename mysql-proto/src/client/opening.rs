//! Sends a transaction's first statement in the same write as its `START TRANSACTION`.
//!
//! Autocommit is turned off first. So a statement that follows a failed start, or a deadlock, runs
//! in a transaction that nobody commits. The server reports that this is not the one that was
//! started. Autocommit comes back on with the next statement outside a transaction: sent behind
//! a `ROLLBACK` that failed, it would commit.

use super::chores::Chore;
use super::queue::Expected;
use super::transaction::{Fence, Watch};
use super::{Characteristics, Client};
use crate::Result;
use crate::message::{Capabilities, Status};
use crate::session::{ServerKind, TransactionReports};
use crate::sql::Effects;

impl Client {
    /// Like [`begin`](Self::begin), but where it can, it sends nothing until the first statement.
    #[doc(hidden)]
    pub fn begin_lazily(&mut self, kind: Characteristics) -> Result<()> {
        if !self.may_fence() {
            return self.begin(kind);
        }
        self.ensure_may_begin()?;
        self.transaction = Watch::Pending(kind);
        self.session.status |= Status::IN_TRANSACTION;
        if kind.has_snapshot {
            self.begin_now();
        }
        Ok(())
    }

    /// The transaction that waits for its first statement, if there is one.
    #[doc(hidden)]
    pub fn pending_transaction(&self) -> Option<Characteristics> {
        match self.transaction {
            Watch::Pending(kind) => Some(kind),
            _ => None,
        }
    }

    /// Whether there is a transaction that the server has not confirmed, and no write of which has
    /// left. A table without transactions would keep that.
    #[doc(hidden)]
    pub fn may_begin_elsewhere(&self) -> bool {
        let sent = self.framer.total_sent();
        let is_write = |one: &Expected| one.effects.may_write && one.request.end <= sent;
        let is_unconfirmed =
            matches!(self.transaction, Watch::Open { fence: Fence::Unconfirmed, .. });
        (is_unconfirmed || self.pending_transaction().is_some())
            && !self.queue.expected.iter().any(is_write)
    }

    /// Starts a pending transaction without a statement. Step until [`Ready`](super::Event::Ready).
    #[doc(hidden)]
    pub fn begin_now(&mut self) {
        let Watch::Pending(kind) = self.transaction else { return };
        let holding = &self.session.holding();
        if self.session.status.contains(Status::AUTOCOMMIT) && !holding.is_autocommit_off {
            self.queue.chores.push_back(Chore::Autocommit(false));
        }
        if holding.reports == TransactionReports::Unasked {
            self.queue.chores.push_back(Chore::TrackTransactions);
        }
        self.queue_start(kind, Fence::Unconfirmed);
    }

    pub(super) fn may_fence(&self) -> bool {
        // Without the second, the end of a result has no room for a report.
        const NEEDED: Capabilities = Capabilities::SESSION_TRACK.union(Capabilities::DEPRECATE_EOF);
        self.may_pipeline()
            && self.session.kind == ServerKind::Stock
            && self.session.abilities().can_track_session
            && self.session.is_checked()
            && self.session.has(NEEDED)
            && self.session.holding().reports != TransactionReports::Missing
    }

    /// Whether `sql` may do what no rollback undoes, and so has to see the start succeed.
    pub(super) fn must_begin_before(&self, sql: &str) -> bool {
        matches!(self.transaction, Watch::Pending(_))
            && !Effects::of(sql, self.session.escapes()).is_undoable()
    }

    /// Whether a statement needs something before it: the pending start, or the return of autocommit.
    pub(super) fn owes_preface(&self) -> bool {
        match self.transaction {
            Watch::Pending(_) => true,
            Watch::Off => self.session.holding().is_autocommit_off,
            _ => false,
        }
    }

    pub(super) fn send_preface(&mut self) -> Result<()> {
        if !self.owes_preface() {
            return Ok(());
        }
        self.release_autocommit();
        self.begin_now();
        self.send_chores()
    }

    /// Queues all chores at once, for a command to follow them.
    pub(super) fn send_chores(&mut self) -> Result<()> {
        while let Some(chore) = self.queue.chores.pop_front() {
            self.start_chore(chore)?;
        }
        Ok(())
    }

    pub(super) fn release_autocommit(&mut self) {
        if self.session.holding().is_autocommit_off && !self.is_in_transaction() {
            self.queue.chores.push_back(Chore::Autocommit(true));
        }
    }

    pub(super) fn end_opening(&mut self) {
        let is_reported = self.session.confirm_transaction_reports();
        if let Watch::Open { fence, .. } = &mut self.transaction {
            *fence = if is_reported { Fence::Reported } else { Fence::Blind };
        }
    }

    /// Whether a statement may be sent behind one that might end the transaction.
    pub(super) fn may_follow_failure(&self, effects: &Effects) -> bool {
        match self.is_fenced() {
            true => effects.is_undoable(),
            false => !self.is_watching_transaction() || !effects.may_write,
        }
    }

    pub(super) fn is_fenced(&self) -> bool {
        matches!(self.transaction, Watch::Open { fence: Fence::Unconfirmed | Fence::Reported, .. })
    }
}
