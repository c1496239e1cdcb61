//! A socket that follows its user from one tokio runtime to another.
//!
//! tokio ties a socket to the runtime that it was made on. While that one is idle, as a
//! `current_thread` runtime is between two `block_on`s, nothing would wake a task on another.

use std::io;
#[cfg(unix)]
use std::os::fd::{AsFd, BorrowedFd};
use std::pin::Pin;
use std::task::{Context, Poll};

use mysql_driver::runtime::Transport;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::runtime::{Handle, Id};

/// The runtime that something is tied to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Home(Option<Id>);

impl Home {
    pub(crate) fn here() -> Self {
        Self(Handle::try_current().ok().map(|runtime| runtime.id()))
    }

    /// Whether this code runs on another runtime.
    pub(crate) fn is_elsewhere(self) -> bool {
        Self::here().0.is_some_and(|here| Some(here) != self.0)
    }
}

pub(crate) struct Socket<S> {
    /// Empty once a move has failed.
    stream: Option<S>,
    home: Home,
}

/// tokio's sockets have these methods in common, but no trait for them.
macro_rules! socket {
    ($stream:ty) => {
        impl Socket<$stream> {
            pub(crate) fn poll_connected(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
                self.poll(|stream| match stream.poll_write_ready(cx)? {
                    Poll::Ready(()) => Poll::Ready(stream.take_error()?.map_or(Ok(()), Err)),
                    Poll::Pending => Poll::Pending,
                })
            }

            #[inline]
            fn poll<T>(
                &mut self,
                mut poll: impl FnMut(Pin<&mut $stream>) -> Poll<io::Result<T>>,
            ) -> Poll<io::Result<T>> {
                loop {
                    let stream = self.stream.as_mut().ok_or(io::ErrorKind::NotConnected)?;
                    let polled = poll(Pin::new(stream));
                    // The runtime matters only for a wait, or if it has shut down. Asking which
                    // one this is costs two locked instructions.
                    let needs_runtime = match &polled {
                        Poll::Ready(Ok(_)) => false,
                        Poll::Ready(Err(error)) => error.raw_os_error().is_none(),
                        Poll::Pending => true,
                    };
                    if !needs_runtime || !self.home.is_elsewhere() {
                        return polled;
                    }
                    self.move_here()?;
                }
            }

            #[cold]
            fn move_here(&mut self) -> io::Result<()> {
                self.home = Home::here();
                let loose = self.stream.take().map(<$stream>::into_std).transpose()?;
                self.stream = loose.map(<$stream>::from_std).transpose()?;
                Ok(())
            }
        }

        impl Transport for Socket<$stream> {
            fn poll_read(
                &mut self,
                cx: &mut Context<'_>,
                buffer: &mut [u8],
            ) -> Poll<io::Result<usize>> {
                let mut buffer = ReadBuf::new(buffer);
                let polled = self.poll(|stream| stream.poll_read(cx, &mut buffer));
                polled.map_ok(|()| buffer.filled().len())
            }

            fn poll_write(
                &mut self,
                cx: &mut Context<'_>,
                bytes: &[u8],
            ) -> Poll<io::Result<usize>> {
                self.poll(|stream| stream.poll_write(cx, bytes))
            }

            #[cfg(unix)]
            fn socket(&self) -> Option<BorrowedFd<'_>> {
                self.stream.as_ref().map(AsFd::as_fd)
            }
        }
    };
}

socket!(tokio::net::TcpStream);
#[cfg(unix)]
socket!(tokio::net::UnixStream);

impl<S> Socket<S> {
    pub(crate) fn new(stream: S) -> Self {
        Self { stream: Some(stream), home: Home::here() }
    }
}
