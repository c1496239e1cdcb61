//! A stream of bytes, whatever carries it.

use std::io;
use std::task::{Context, Poll, Waker};
use std::time::Instant;

/// A stream of bytes to and from a peer.
///
/// A transport that blocks is ready on every poll, until its [deadline](Self::set_deadline). Any other
/// may return `Pending` just to give other tasks a turn, but not twice in a row.
pub trait Transport: Send + 'static {
    /// Reads into `buffer`, which is not empty. 0 means that the peer has hung up.
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>>;

    /// Writes some of `bytes`, which is not empty.
    fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>>;

    /// Sends on whatever writes have buffered.
    fn poll_flush(&mut self, _cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    /// Tells a transport that blocks when to stop: from `deadline` on, a poll that would block
    /// returns `Pending`. No timer can interrupt a blocked thread. Other transports ignore this.
    fn set_deadline(&mut self, _deadline: Option<Instant>) {}

    /// Whether the peer has neither hung up nor sent anything. This must not wait. If the answer is
    /// no, the transport is dropped, so it may consume input.
    fn is_quiet(&mut self) -> bool {
        #[cfg(unix)]
        if let Some(socket) = self.socket() {
            let flags = libc::MSG_PEEK | libc::MSG_DONTWAIT;
            let peeked = socket2::SockRef::from(&socket)
                .recv_with_flags(&mut [std::mem::MaybeUninit::new(0)], flags);
            return peeked.is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock);
        }
        self.set_deadline(Some(Instant::now()));
        poll_twice(|cx| self.poll_read(cx, &mut [0])).is_pending()
    }

    /// The socket, if this is one. [`is_quiet`](Self::is_quiet) then asks the system, which knows
    /// of a hang-up before the runtime does.
    #[cfg(unix)]
    fn socket(&self) -> Option<std::os::fd::BorrowedFd<'_>> {
        None
    }
}

/// Stands in for a socket that has been closed.
pub(crate) struct Hungup;

impl Transport for Hungup {
    fn poll_read(&mut self, _: &mut Context<'_>, _: &mut [u8]) -> Poll<io::Result<usize>> {
        Poll::Ready(Err(io::ErrorKind::NotConnected.into()))
    }

    fn poll_write(&mut self, _: &mut Context<'_>, _: &[u8]) -> Poll<io::Result<usize>> {
        Poll::Ready(Err(io::ErrorKind::NotConnected.into()))
    }
}

/// The first `Pending` may only be a turn for other tasks.
pub(super) fn poll_twice<T>(mut poll: impl FnMut(&mut Context<'_>) -> Poll<T>) -> Poll<T> {
    let cx = &mut Context::from_waker(Waker::noop());
    match poll(cx) {
        Poll::Pending => poll(cx),
        ready => ready,
    }
}
