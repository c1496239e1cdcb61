//! A socket that makes fewer reads in vain than [`Async`] does.
//!
//! The reactor also reports a socket that was readable before the wait began, so to wait without
//! reading first loses nothing.

use std::io::{self, Read, Write};
#[cfg(unix)]
use std::os::fd::{AsFd as AsSocket, BorrowedFd};
#[cfg(windows)]
use std::os::windows::io::AsSocket;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use mysql_driver::runtime::Transport;
use smol::Async;
use smol::io::AsyncWrite;

use crate::streak::Streak;

/// After how many misses in a row to wait before reading. A needless wait costs four system calls
/// and a miss only one, so the evidence must be strong.
const MISSES: u8 = 8;

/// How many times to wait first before trying a read again. A local server that runs in this
/// thread's place has its reply there at once.
const PATIENCE: u8 = 15;

struct Socket<S> {
    stream: Async<S>,
    streak: Streak,
    /// Whether the next read may come too early: it follows a write, or a read that took all.
    is_doubtful: bool,
    /// How many such reads in a row have found nothing.
    misses: u8,
    /// How many more of them to leave out.
    patience: u8,
}

pub(crate) fn transport<S: AsSocket + Send + 'static>(stream: Async<S>) -> Box<dyn Transport>
where
    for<'a> &'a S: Read + Write,
{
    let streak = Streak::default();
    Box::new(Socket { stream, streak, is_doubtful: false, misses: 0, patience: 0 })
}

fn poll_readable<S>(stream: &Async<S>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
    // The first answer may be the event that ended the last wait, whose bytes have been read.
    ready!(stream.poll_readable(cx))?;
    stream.poll_readable(cx)
}

impl<S: AsSocket + Send + 'static> Transport for Socket<S>
where
    for<'a> &'a S: Read + Write,
{
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        let is_doubtful = std::mem::take(&mut self.is_doubtful);
        if is_doubtful && self.patience > 0 {
            (self.patience, self.streak) = (self.patience - 1, Streak::default());
            ready!(poll_readable(&self.stream, cx))?;
        }
        self.streak.poll(cx, |cx| {
            loop {
                let read = self.stream.get_ref().read(buffer);
                let is_miss =
                    matches!(&read, Err(error) if error.kind() == io::ErrorKind::WouldBlock);
                if is_doubtful {
                    self.misses = if is_miss { MISSES.min(self.misses + 1) } else { 0 };
                    self.patience = if self.misses == MISSES { PATIENCE } else { 0 };
                }
                if !is_miss {
                    self.is_doubtful = matches!(read, Ok(len @ 1..) if len < buffer.len());
                    return Poll::Ready(read);
                }
                ready!(poll_readable(&self.stream, cx))?;
            }
        })
    }

    fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let written = self.streak.poll(cx, |cx| Pin::new(&mut &self.stream).poll_write(cx, bytes));
        // After a write that waits or fails, the peer may well have spoken already.
        self.is_doubtful = matches!(written, Poll::Ready(Ok(_)));
        written
    }

    #[cfg(unix)]
    fn socket(&self) -> Option<BorrowedFd<'_>> {
        Some(self.stream.as_fd())
    }
}

#[cfg(all(test, unix))]
mod tests {
    use std::future::poll_fn;
    use std::os::unix::net::UnixStream;
    use std::task::Waker;

    use super::*;

    fn ask(socket: &mut dyn Transport, peer: &mut UnixStream) {
        smol::block_on(poll_fn(|cx| socket.poll_write(cx, b"?"))).unwrap();
        peer.read_exact(&mut [0]).unwrap();
    }

    fn read_now(socket: &mut dyn Transport) -> Poll<usize> {
        socket.poll_read(&mut Context::from_waker(Waker::noop()), &mut [0; 8]).map(Result::unwrap)
    }

    fn read(socket: &mut dyn Transport) -> usize {
        smol::block_on(poll_fn(|cx| socket.poll_read(cx, &mut [0; 8]))).unwrap()
    }

    /// A socket that has learnt to wait before it reads.
    fn patient() -> (Box<dyn Transport>, UnixStream) {
        let (ours, mut peer) = UnixStream::pair().unwrap();
        let mut socket = transport(Async::new(ours).unwrap());
        for _ in 0..MISSES {
            ask(&mut *socket, &mut peer);
            assert!(read_now(&mut *socket).is_pending());
            peer.write_all(b"!").unwrap();
            assert_eq!(read(&mut *socket), 1);
        }
        (socket, peer)
    }

    #[test]
    fn a_wait_without_a_read_ends_for_what_came_before_it() {
        let (mut socket, mut peer) = patient();
        for _ in 0..PATIENCE / 2 {
            ask(&mut *socket, &mut peer);
            peer.write_all(b"!").unwrap();
            assert_eq!(read(&mut *socket), 1);
        }
        ask(&mut *socket, &mut peer);
        drop(peer);
        assert_eq!(read(&mut *socket), 0);
    }

    #[test]
    fn a_reply_that_is_there_takes_two_polls_at_most() {
        for writes in 1..40 {
            let (mut socket, mut peer) = patient();
            (0..writes).for_each(|_| ask(&mut *socket, &mut peer));
            peer.write_all(b"!").unwrap();
            assert!((0..2).any(|_| read_now(&mut *socket) == Poll::Ready(1)), "{writes} writes");
        }
    }

    #[test]
    fn reads_come_first_again_once_replies_are_prompt() {
        let (mut socket, mut peer) = patient();
        for round in 0..=PATIENCE {
            ask(&mut *socket, &mut peer);
            peer.write_all(b"!").unwrap();
            let is_prompt = read_now(&mut *socket).is_ready();
            assert!(is_prompt || (round < PATIENCE && read(&mut *socket) == 1));
        }
    }
}
