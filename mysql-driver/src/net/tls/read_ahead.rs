//! rustls asks for 4 KiB at a time. Reading ahead spares most of those system calls.

use std::io;
use std::ops::Range;
use std::task::{Context, Poll};

use crate::runtime::Transport;

/// Enough for a small reply, and all that an idle connection keeps.
const SMALL: usize = 2 << 10;
const LARGE: usize = 32 << 10;

/// A buffer that is large only while a large reply is passing through it.
#[derive(Default)]
pub(super) struct ReadAhead {
    bytes: Vec<u8>,
    /// Its end is also the length of the latest read.
    unread: Range<usize>,
}

impl ReadAhead {
    /// Starts with bytes that were read before TLS began.
    #[cfg(feature = "server")]
    pub(super) fn holding(bytes: Vec<u8>) -> Self {
        Self { unread: 0..bytes.len(), bytes }
    }

    pub(super) fn unread(&self) -> &[u8] {
        self.bytes.get(self.unread.clone()).unwrap_or_default()
    }

    /// Reads anew, once nothing is unread.
    pub(super) fn poll_fill(
        &mut self,
        cx: &mut Context<'_>,
        transport: &mut dyn Transport,
    ) -> Poll<io::Result<usize>> {
        let size = if self.unread.end < SMALL { SMALL } else { LARGE };
        if self.bytes.len() != size {
            self.bytes = vec![0; size];
        }
        let outcome = transport.poll_read(cx, &mut self.bytes);
        match outcome {
            Poll::Ready(Ok(len)) => self.unread = 0..len,
            _ => self.release(),
        }
        outcome
    }

    pub(super) fn consume(&mut self, len: usize) {
        self.unread.start += len;
        // After a read that filled the buffer, more is nearly always waiting.
        if self.unread.is_empty() && self.unread.end < LARGE {
            self.release();
        }
    }

    fn release(&mut self) {
        if self.bytes.len() > SMALL {
            self.bytes = Vec::new();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::task::Waker;

    use super::*;

    /// Has this many bytes to give.
    struct Source(usize);

    impl Transport for Source {
        fn poll_read(&mut self, _: &mut Context<'_>, into: &mut [u8]) -> Poll<io::Result<usize>> {
            let len = self.0.min(into.len());
            self.0 -= len;
            if len == 0 { Poll::Pending } else { Poll::Ready(Ok(len)) }
        }

        fn poll_write(&mut self, _: &mut Context<'_>, _: &[u8]) -> Poll<io::Result<usize>> {
            Poll::Pending
        }
    }

    #[test]
    fn a_large_reply_takes_few_reads_and_leaves_no_large_buffer() {
        let cx = &mut Context::from_waker(Waker::noop());
        let (mut buffer, mut source) = (ReadAhead::default(), Source(SMALL + LARGE + 5000));
        for expected in [SMALL, LARGE, 5000] {
            assert!(buffer.poll_fill(cx, &mut source).is_ready());
            assert_eq!(buffer.unread().len(), expected);
            buffer.consume(expected);
        }
        assert!(buffer.bytes.capacity() <= SMALL);
        assert!(buffer.poll_fill(cx, &mut source).is_pending());
        assert!(buffer.bytes.capacity() <= SMALL);
    }
}
