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
            && self
                .queue
                .expected
                .back()
                .is_none_or(|last| self.may_pipeline() && is_plain(last) && !self.owes_preface())
    }

    /// Takes back what was just queued behind `due` replies, unless it may go now.
    pub(super) fn keep_or_withdraw(&mut self, due: usize) -> bool {
        let is_too_much = self.queued_behind_first() > self.queue.window;
        let before = &self.queue.expected[due - 1];
        let follows_unknown = before.is_guess || before.preparation().is_some();
        let Some(last) = self.queue.expected.back() else { return true };
        let must_wait = is_too_much
            || !last.is_self_contained()
            || (follows_unknown && !last.is_guess)
            || !self.may_follow_failure(&last.effects);
        match self.queue.expected.back_mut() {
            Some(last) if !must_wait => last.is_sent_ahead = true,
            _ => self.withdraw_from(due),
        }
        !must_wait
    }

    /// Takes back the commands from this place in the queue on. None of them has begun to leave.
    pub(super) fn withdraw_from(&mut self, place: usize) {
        if let Some(first) = self.queue.expected.get(place) {
            self.framer.withdraw(first.request.start);
            self.queue.expected.truncate(place);
        }
    }
}

impl Expected {
    /// Whether the client sends nothing more during its reply.
    fn is_self_contained(&self) -> bool {
        !self.has_file && !matches!(self.shape, Shape::BinaryResults { fetch_size: Some(_), .. })
    }
}
