use std::io::{self, Read, Write};
use std::task::{Context, Poll, ready};
use std::time::Instant;

use super::read_ahead::ReadAhead;
use crate::runtime::Transport;

/// Up to this size, copying records together costs less than writing each.
const MAX_JOINED: usize = 16 << 10;

/// A TLS session over a transport. The first flush runs the handshake.
pub(crate) struct TlsStream {
    pub(super) session: rustls::Connection,
    inner: Box<dyn Transport>,
    pub(super) ciphertext: ReadAhead,
}

impl TlsStream {
    pub(super) fn new(session: impl Into<rustls::Connection>, inner: Box<dyn Transport>) -> Self {
        Self { session: session.into(), inner, ciphertext: ReadAhead::default() }
    }

    /// Gives the session more input. Returns `false` if the peer has hung up.
    fn poll_feed(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<bool>> {
        if self.ciphertext.unread().is_empty()
            && ready!(self.ciphertext.poll_fill(cx, &mut *self.inner))? == 0
        {
            return Poll::Ready(Ok(false));
        }
        let taken = self.session.read_tls(&mut self.ciphertext.unread())?;
        self.ciphertext.consume(taken);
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
                Err(_) if filled > 0 && self.ciphertext.unread().is_empty() => break,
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

    fn is_quiet(&mut self) -> bool {
        self.ciphertext.unread().is_empty() && self.session.wants_read() && self.inner.is_quiet()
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

    /// Sends a flight of the handshake in one write. Sent record by record, it can break on a
    /// server that has already refused the first, and hide the reason.
    fn write_vectored(&mut self, records: &[io::IoSlice<'_>]) -> io::Result<usize> {
        let len: usize = records.iter().map(|record| record.len()).sum();
        match records {
            [first, rest @ ..] if rest.is_empty() || len > MAX_JOINED => self.write(first),
            _ => self.write(&records.iter().map(|record| &**record).collect::<Vec<_>>().concat()),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
