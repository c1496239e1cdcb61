//! A link whose buffers a relay works on.

use std::task::{Context, Poll, ready};

use mysql_proto::{Error, ErrorKind, Result};

use super::{Goal, Link};

impl Link {
    /// Writes the pending output, and reads something.
    pub(crate) fn poll_fill(&mut self, cx: &mut Context<'_>) -> Poll<Result<()>> {
        self.poll_transfer(cx, Goal::Read)
    }

    /// Is ready once an idle server hangs up or speaks. A socket that blocks is only glanced at.
    pub(crate) fn poll_lost(&mut self, cx: &mut Context<'_>) -> Poll<Error> {
        let lost = || Error::new(ErrorKind::Io, "the server closed the connection");
        if self.runtime.blocks() {
            return if self.transport.get().is_quiet() {
                Poll::Pending
            } else {
                Poll::Ready(lost())
            };
        }
        loop {
            match ready!(self.transport.get().poll_read(cx, self.client.read_space())) {
                Ok(len) => self.client.received(len),
                Err(error) => return Poll::Ready(error.into()),
            }
            if let Err(error) = self.client.step() {
                return Poll::Ready(error);
            }
        }
    }
}
