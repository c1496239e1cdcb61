use std::io::{self, Read, Write};
use std::ops::Range;
use std::task::{Context, Poll, ready};
use std::time::Instant;

use crate::runtime::Transport;

/// rustls asks for 4 KiB at a time. Reading ahead spares most of those system calls.
const READ_AHEAD: usize = 32 << 10;

/// A TLS session over a transport. The first flush runs the handshake.
pub(super) struct TlsStream {
    session: rustls::Connection,
    inner: Box<dyn Transport>,
    ciphertext: Box<[u8]>,
    unprocessed: Range<usize>,
}

impl TlsStream {
    pub(super) fn new(session: impl Into<rustls::Connection>, inner: Box<dyn Transport>) -> Self {
        let ciphertext = vec![0; READ_AHEAD].into();
        Self { session: session.into(), inner, ciphertext, unprocessed: 0..0 }
    }

    /// Gives the session more input. Returns `false` if the peer has hung up.
    fn poll_feed(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<bool>> {
        if self.unprocessed.is_empty() {
            self.unprocessed = 0..ready!(self.inner.poll_read(cx, &mut self.ciphertext))?;
            if self.unprocessed.is_empty() {
                return Poll::Ready(Ok(false));
            }
        }
        let taken = self.session.read_tls(&mut &self.ciphertext[self.unprocessed.clone()])?;
        self.unprocessed.start += taken;
        if let Err(error) = self.session.process_new_packets() {
            // The alert lets the peer log the reason.
            _ = self.poll_drain(cx);
            return Poll::Ready(Err(io::Error::new(io::ErrorKind::InvalidData, error)));
        }
        Poll::Ready(Ok(taken > 0))
    }

    /// Writes out every record that the session holds.
    fn poll_drain(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        while self.session.wants_write() {
            match self.session.write_tls(&mut PollWriter { inner: &mut *self.inner, cx }) {
                Ok(0) => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                Ok(_) => {}
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Poll::Pending,
                Err(error) => return Poll::Ready(Err(error)),
            }
        }
        Poll::Ready(Ok(()))
    }
}

impl Transport for TlsStream {
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.session.reader().read(&mut buffer[filled..]) {
                Ok(0) => break,
                Ok(len) => filled += len,
                Err(error) if error.kind() != io::ErrorKind::WouldBlock => {
                    return Poll::Ready(Err(error));
                }
                Err(_) if filled > 0 && self.unprocessed.is_empty() => break,
                // A hang-up without close_notify is an ordinary one: framing shows any truncation.
                Err(_) if !ready!(self.poll_feed(cx))? => break,
                Err(_) => {}
            }
        }
        Poll::Ready(Ok(filled))
    }

    fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        ready!(self.poll_drain(cx))?;
        Poll::Ready(self.session.writer().write(bytes))
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        loop {
            ready!(self.poll_drain(cx))?;
            ready!(self.inner.poll_flush(cx))?;
            if !self.session.is_handshaking() {
                return Poll::Ready(Ok(()));
            }
            if !ready!(self.poll_feed(cx))? {
                let hung_up = io::Error::new(io::ErrorKind::UnexpectedEof, "the peer hung up");
                return Poll::Ready(Err(hung_up));
            }
        }
    }

    fn set_deadline(&mut self, deadline: Option<Instant>) {
        self.inner.set_deadline(deadline);
    }
}

/// Shows a transport to rustls as a non-blocking [`Write`].
struct PollWriter<'a, 'b> {
    inner: &'a mut dyn Transport,
    cx: &'a mut Context<'b>,
}

impl Write for PollWriter<'_, '_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.inner.poll_write(self.cx, bytes) {
            Poll::Ready(written) => written,
            Poll::Pending => Err(io::ErrorKind::WouldBlock.into()),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
