//! When a command may be sent before the replies to earlier ones have been read.

use super::queue::{Audience, Expected};
use super::reply::Shape;
use super::{Client, Phase};

impl Client {
    /// How many replies the caller has yet to read to their end.
    pub fn replies_due(&self) -> usize {
        let is_open = matches!(self.phase, Phase::Open(_));
        self.queue.expected.iter().filter(|expected| is_open && expected.is_callers()).count()
    }

    /// Gives up on the first of the [`replies_due`](Self::replies_due), and on no other.
    pub fn skip_reply(&mut self) {
        if let Some(first) = self.queue.expected.iter_mut().find(|expected| expected.is_callers()) {
            first.audience = Audience::Nobody;
        }
        self.flow.stop_rows();
    }

    /// Whether commands may be sent ahead at all. Under compression, servers and proxies drop what
    /// they have read past the first.
    pub(super) fn may_pipeline(&self) -> bool {
        self.queue.window > 0 && self.session.compression.is_none()
    }

    /// The bytes that the server may leave unread while it waits to write the first reply.
    pub(super) fn queued_behind_first(&self) -> usize {
        let first_end = self.queue.expected.front().map(|first| first.request.end);
        first_end.map_or(0, |end| (self.framer.total_queued() - end) as usize)
    }

    /// Whether a query could be encoded now. A statement that may change the session has to end
    /// first, since the next one's text, values and cached form all depend on that.
    pub(super) fn takes_another(&self) -> bool {
        let is_plain = |last: &Expected| !last.effects.may_leave_state && last.is_self_contained();
        self.queue.chores.is_empty()
            && self.queue.expected.back().is_none_or(|last| self.may_pipeline() && is_plain(last))
    }

    /// Takes back the command that was just queued behind others, unless it may go now.
    pub(super) fn keep_or_withdraw_last(&mut self) -> bool {
        let is_too_much = self.queued_behind_first() > self.queue.window;
        let is_watched = self.is_watching_transaction();
        let must_wait = |last: &mut Expected| {
            // After a deadlock, a write that is already on its way would run in autocommit.
            is_too_much || !last.is_self_contained() || (is_watched && last.effects.may_write)
        };
        let Some(last) = self.queue.expected.back_mut() else { return true };
        last.is_sent_ahead = true;
        let is_kept = !must_wait(last);
        if !is_kept {
            self.framer.withdraw(last.request.start);
            self.queue.expected.pop_back();
        }
        is_kept
    }
}

impl Expected {
    /// Whether the client sends nothing more during its reply.
    fn is_self_contained(&self) -> bool {
        !self.has_file && !matches!(self.shape, Shape::BinaryResults { fetch_size: Some(_), .. })
    }
}
