//! Watches and slows the bytes of a connection, beneath TLS and compression.

use std::borrow::Cow;
use std::cell::RefCell;
use std::future::poll_fn;
use std::io;
use std::pin::pin;
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use mysql_driver::runtime::Transport;
use mysql_driver::{IntoOptions, Result};

use super::Conn;

thread_local! {
    static WIRE: RefCell<Option<Wire>> = const { RefCell::new(None) };
}

#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub(crate) enum Pace {
    #[default]
    Full,
    /// Each read and write moves one byte.
    OneByte,
    /// Each read and write moves at most this many bytes, and is `Pending` once before it does.
    Halting(usize),
}

/// A handle on the transports that were opened through it.
#[derive(Clone, Default)]
pub(crate) struct Wire(Arc<Mutex<Shared>>);

#[derive(Default)]
struct Shared {
    pace: Pace,
    sent: Vec<u8>,
    received: Vec<u8>,
    writes: usize,
    halts: usize,
    round_trips: usize,
    /// Whether the client has written since it last read.
    is_waiting: bool,
    is_far: bool,
    /// Text that is spoilt when it is next written.
    to_spoil: Vec<&'static str>,
    /// Whether to lose the next write, and then the connection.
    cuts: bool,
}

impl Shared {
    /// What reaches the server of `bytes`.
    fn depart<'a>(&mut self, bytes: &'a [u8]) -> Cow<'a, [u8]> {
        if !std::mem::replace(&mut self.is_waiting, true) {
            self.round_trips += 1;
            std::thread::sleep(Duration::from_millis(if self.is_far { 3 } else { 0 }));
        }
        let mut bytes = Cow::Borrowed(bytes);
        self.to_spoil.retain(|sql| {
            let found = bytes.windows(sql.len()).position(|part| part == sql.as_bytes());
            found.map(|at| bytes.to_mut()[at] = b'!').is_none()
        });
        bytes
    }
}

impl Wire {
    pub(crate) fn new(pace: Pace) -> Self {
        Self(Arc::new(Mutex::new(Shared { pace, ..Shared::default() })))
    }

    /// A wire on which each round trip takes a few milliseconds.
    pub(crate) fn far() -> Self {
        Self(Arc::new(Mutex::new(Shared { is_far: true, ..Shared::default() })))
    }

    pub(crate) async fn connect(&self, options: impl IntoOptions) -> Result<Conn> {
        self.attach(Conn::connect(options)).await
    }

    /// Runs `work`. Whatever takes the current runtime meanwhile connects through this wire.
    pub(crate) async fn attach<T>(&self, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        poll_fn(|cx| {
            let outer = WIRE.replace(Some(self.clone()));
            let polled = work.as_mut().poll(cx);
            WIRE.set(outer);
            polled
        })
        .await
    }

    /// Drops `work` unfinished once it has [halted](Pace::Halting) `halts` times. Unlike a count
    /// of polls, that does not depend on how fast the server is, so no point is ever missed.
    pub(crate) async fn cut_short<T>(
        &self,
        halts: usize,
        work: impl Future<Output = T>,
    ) -> Option<T> {
        let (mut work, end) = (pin!(work), self.shared().halts + halts);
        let is_over = || self.shared().halts >= end;
        poll_fn(|cx| match is_over() {
            true => Poll::Ready(None),
            false => work.as_mut().poll(cx).map(Some),
        })
        .await
    }

    pub(crate) fn set_pace(&self, pace: Pace) {
        self.shared().pace = pace;
    }

    /// What the client has written since the last call.
    pub(crate) fn take_sent(&self) -> Vec<u8> {
        std::mem::take(&mut self.shared().sent)
    }

    /// What the client has read since the last call.
    pub(crate) fn take_received(&self) -> Vec<u8> {
        std::mem::take(&mut self.shared().received)
    }

    /// How many writes there have been since the last call.
    pub(crate) fn take_writes(&self) -> usize {
        std::mem::take(&mut self.shared().writes)
    }

    /// How often since the last call the client has written after reading, and so had to wait.
    pub(crate) fn take_round_trips(&self) -> usize {
        std::mem::take(&mut self.shared().round_trips)
    }

    /// Makes the server refuse the next command with this SQL.
    pub(crate) fn spoil(&self, sql: &'static str) {
        self.shared().to_spoil.push(sql);
    }

    /// Loses the next write and its connection, as a firewall that has forgotten it would.
    pub(crate) fn cut(&self) {
        self.shared().cuts = true;
    }

    pub(super) fn current() -> Option<Self> {
        WIRE.with_borrow(Clone::clone)
    }

    pub(super) fn wrap(self, inner: Box<dyn Transport>) -> Box<dyn Transport> {
        Box::new(Tapped {
            inner,
            wire: self,
            read_has_halted: false,
            write_has_halted: false,
            skips_read: false,
            is_cut: false,
        })
    }

    fn shared(&self) -> MutexGuard<'_, Shared> {
        self.0.lock().unwrap()
    }

    /// How many of `len` bytes may move now.
    fn poll_allowance(&self, cx: &Context<'_>, has_halted: &mut bool, len: usize) -> Poll<usize> {
        let mut shared = self.shared();
        match shared.pace {
            Pace::Full => Poll::Ready(len),
            Pace::OneByte => Poll::Ready(1),
            Pace::Halting(most) if *has_halted => Poll::Ready(len.min(most)),
            Pace::Halting(_) => {
                *has_halted = true;
                shared.halts += 1;
                cx.waker().wake_by_ref();
                Poll::Pending
            }
        }
    }
}

struct Tapped {
    inner: Box<dyn Transport>,
    wire: Wire,
    read_has_halted: bool,
    write_has_halted: bool,
    /// Whether a write was just held back. Another thread may have changed the pace since.
    skips_read: bool,
    is_cut: bool,
}

impl Transport for Tapped {
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        if self.is_cut {
            return Poll::Ready(Err(io::ErrorKind::ConnectionReset.into()));
        }
        // A socket that blocks would wait forever for the reply to a command that is held back.
        if std::mem::take(&mut self.skips_read) {
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        let most = ready!(self.wire.poll_allowance(cx, &mut self.read_has_halted, buffer.len()));
        let len = ready!(self.inner.poll_read(cx, &mut buffer[..most]))?;
        self.read_has_halted = false;
        let mut shared = self.wire.shared();
        shared.received.extend_from_slice(&buffer[..len]);
        shared.is_waiting = false;
        Poll::Ready(Ok(len))
    }

    fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let allowance = self.wire.poll_allowance(cx, &mut self.write_has_halted, bytes.len());
        self.skips_read = allowance.is_pending();
        let bytes = &bytes[..ready!(allowance)];
        self.write_has_halted = false;
        self.is_cut |= std::mem::take(&mut self.wire.shared().cuts);
        if self.is_cut {
            return Poll::Ready(Ok(bytes.len()));
        }
        let bytes = &self.wire.shared().depart(bytes);
        // A runtime that only gives other tasks a turn must not shift the count of halts.
        let len = match self.inner.poll_write(cx, bytes) {
            Poll::Pending => ready!(self.inner.poll_write(cx, bytes))?,
            Poll::Ready(written) => written?,
        };
        let mut shared = self.wire.shared();
        shared.sent.extend_from_slice(&bytes[..len]);
        shared.writes += 1;
        Poll::Ready(Ok(len))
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

/// Drops `work` unfinished once it has been polled `polls` times.
pub(crate) async fn poll_at_most<T>(mut polls: usize, work: impl Future<Output = T>) -> Option<T> {
    let mut work = pin!(work);
    poll_fn(|cx| {
        if polls == 0 {
            return Poll::Ready(None);
        }
        polls -= 1;
        match work.as_mut().poll(cx) {
            Poll::Pending if polls == 0 => Poll::Ready(None),
            polled => polled.map(Some),
        }
    })
    .await
}
