//! smol has no budget for a task, so a peer that always keeps up would stall all the others.

use std::task::{Context, Poll};

const LONGEST: u8 = 16;

/// How many reads and writes in a row have not had to wait.
#[derive(Debug, Default)]
pub(crate) struct Streak(u8);

impl Streak {
    /// Calls `poll`, unless it is the other tasks' turn.
    #[inline]
    pub(crate) fn poll<T>(
        &mut self,
        cx: &mut Context<'_>,
        poll: impl FnOnce(&mut Context<'_>) -> Poll<T>,
    ) -> Poll<T> {
        if self.0 == LONGEST {
            self.0 = 0;
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        let polled = poll(cx);
        self.0 = if polled.is_ready() { self.0 + 1 } else { 0 };
        polled
    }
}
