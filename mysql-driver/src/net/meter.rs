//! Counts the bytes that cross a transport.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::task::{Context, Poll};
use std::time::Instant;

use crate::runtime::Transport;

/// How many bytes a connection has moved, as the network sees them: compressed and encrypted.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub struct Traffic {
    /// Bytes written to the peer.
    pub sent: u64,
    /// Bytes read from the peer.
    pub received: u64,
}

/// The counts of a transport, which stay in reach once TLS covers it or it has been closed.
#[derive(Default)]
pub(crate) struct Meter {
    sent: AtomicU64,
    received: AtomicU64,
}

impl Meter {
    pub(crate) fn attach(inner: Box<dyn Transport>) -> (Box<dyn Transport>, Arc<Self>) {
        let meter = Arc::new(Self::default());
        (Box::new(Metered { inner, meter: meter.clone() }), meter)
    }

    pub(crate) fn read(&self) -> Traffic {
        Traffic { sent: self.sent.load(Relaxed), received: self.received.load(Relaxed) }
    }
}

struct Metered {
    inner: Box<dyn Transport>,
    meter: Arc<Meter>,
}

/// There is one writer, so no locked addition is needed.
fn count(total: &AtomicU64, len: usize) -> usize {
    total.store(total.load(Relaxed) + len as u64, Relaxed);
    len
}

impl Transport for Metered {
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        self.inner.poll_read(cx, buffer).map_ok(|len| count(&self.meter.received, len))
    }

    fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.inner.poll_write(cx, bytes).map_ok(|len| count(&self.meter.sent, len))
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.inner.poll_flush(cx)
    }

    fn set_deadline(&mut self, deadline: Option<Instant>) {
        self.inner.set_deadline(deadline);
    }

    fn is_quiet(&mut self) -> bool {
        self.inner.is_quiet()
    }
}
