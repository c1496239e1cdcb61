//! Cuts a byte stream into messages, and messages into a byte stream, for either role.
//!
//! A frame is a three-byte length, a sequence id and a payload. A message of
//! [`MAX_FRAME_PAYLOAD`] bytes or more spans several frames, and ends with a shorter one, which
//! may be empty. Compression is a second layer of frames beneath those.

mod compression;
#[cfg(feature = "proxy")]
mod pipe;
mod read_buffer;
#[cfg(feature = "server")]
mod serving;
pub(crate) mod tap;
#[cfg(feature = "mysqlx")]
mod x;

use std::fmt;
use std::ops::Range;

use compression::Compressor;
pub use compression::{Compression, CompressionLevels};
#[cfg(feature = "proxy")]
pub(crate) use pipe::{Flow, Pipe};
use read_buffer::ReadBuffer;

use crate::message::ErrPacket;
#[doc(inline)]
pub use crate::wire::MAX_FRAME_PAYLOAD;
use crate::{Error, ErrorKind, Result};

/// The largest message that any server accepts or sends: 1 GiB.
pub const MAX_MESSAGE: usize = 1 << 30;

const HEADER: usize = 4;

/// A buffer that has grown past this is freed once the connection is idle.
const RETAINED_CAPACITY: usize = 256 << 10;

/// Both buffers of one connection, and its sequence ids.
///
/// To read: fill [`read_space`](Self::read_space), report it with [`received`](Self::received),
/// then call [`next_message`](Self::next_message) and [`message`](Self::message) until there is no
/// more. To write: queue a message, write [`pending_output`](Self::pending_output) and report it
/// with [`sent`](Self::sent). After a read error the stream is beyond repair.
pub struct Framer {
    input: ReadBuffer,
    has_peer_hung_up: bool,
    /// Where the current message lies in `input`.
    message: Range<usize>,
    /// The frames counted so far of a message still arriving. Headers after its first are cut out.
    joined: Option<Joined>,
    /// How many unread bytes the next message is known to need.
    needed: usize,
    sequence: u8,
    out_of_order: Option<OutOfOrder>,
    limit: usize,
    output: Vec<u8>,
    output_sent: usize,
    total_sent: u64,
    compressor: Option<Box<Compressor>>,
    pub(crate) tap: Option<Box<tap::Tap>>,
}

#[derive(Clone, Copy)]
struct Joined {
    len: usize,
    is_last_frame: bool,
}

#[derive(Clone, Copy)]
struct OutOfOrder {
    expected: u8,
    found: u8,
}

impl Framer {
    /// Creates a framer that refuses to read a message of more than `limit` bytes.
    pub fn new(limit: usize) -> Self {
        Self {
            input: ReadBuffer::default(),
            has_peer_hung_up: false,
            message: 0..0,
            joined: None,
            needed: HEADER,
            sequence: 0,
            out_of_order: None,
            limit: limit.min(MAX_MESSAGE),
            output: Vec::new(),
            output_sent: 0,
            total_sent: 0,
            compressor: None,
            tap: None,
        }
    }

    /// Changes the limit on the size of a message. It cannot exceed [`MAX_MESSAGE`].
    pub fn set_limit(&mut self, limit: usize) {
        self.limit = limit.min(MAX_MESSAGE);
    }

    pub(crate) fn limit(&self) -> usize {
        self.limit
    }

    /// Compresses from here on, in both directions. Unread input counts as compressed.
    pub fn start_compression(&mut self, compression: Compression, levels: CompressionLevels) {
        self.message = 0..0;
        let unread = std::mem::take(&mut self.input);
        self.compressor = Some(Box::new(Compressor::new(compression, levels, unread)));
    }

    /// Where the next bytes from the peer go. Never empty. Ends the current message.
    #[inline]
    pub fn read_space(&mut self) -> &mut [u8] {
        self.message = 0..0;
        match &mut self.compressor {
            Some(compressor) => compressor.read_space(),
            None => self.input.space(self.needed),
        }
    }

    /// Records that the first `len` bytes of [`read_space`](Self::read_space) were filled.
    #[inline]
    pub fn received(&mut self, len: usize) {
        self.has_peer_hung_up |= len == 0;
        match &mut self.compressor {
            Some(compressor) => compressor.input.filled(len),
            None => self.input.filled(len),
        }
    }

    /// Whether a read has come back empty.
    pub(crate) fn has_peer_hung_up(&self) -> bool {
        self.has_peer_hung_up
    }

    /// Whether bytes have arrived that are not yet part of a returned message.
    pub fn has_unread_input(&self) -> bool {
        !self.input.unread().is_empty()
            || self.compressor.as_ref().is_some_and(|layer| !layer.input.unread().is_empty())
    }

    /// Sets the sequence id of the next frame, in either direction.
    pub fn set_sequence(&mut self, sequence: u8) {
        self.sequence = sequence;
    }

    /// The sequence id of the next frame; under compression, of the next compressed frame.
    pub fn sequence(&self) -> u8 {
        self.sequence
    }

    /// Moves to the next message. Returns `false` if more input is needed first.
    ///
    /// A wrong sequence id is an error, except on an ERR message: a server that hangs up numbers
    /// its last words as it likes. [`is_out_of_order`](Self::is_out_of_order) tells of that.
    #[inline]
    pub fn next_message(&mut self) -> Result<bool> {
        // Every reply is first looked for before any of it has come.
        if self.input.unread().is_empty() && self.compressor.is_none() {
            self.message = 0..0;
            return Ok(false);
        }
        if self.next_message_if(|_| true) { Ok(true) } else { self.assemble() }
    }

    /// The message that [`next_message`](Self::next_message) moved to.
    #[inline]
    pub fn message(&self) -> &[u8] {
        self.input.slice(self.message.clone())
    }

    /// Whether a frame has arrived with the wrong sequence id.
    pub fn is_out_of_order(&self) -> bool {
        self.out_of_order.is_some()
    }

    /// The common case: moves on if one whole frame is here, in order, within the limit and to the
    /// liking of `accept`. Otherwise nothing changes.
    #[inline]
    pub(crate) fn next_message_if(&mut self, accept: impl FnOnce(&[u8]) -> bool) -> bool {
        let Some((&header, payload)) = self.input.unread().split_first_chunk() else {
            return false;
        };
        let (len, sequence) = split_header(header);
        let is_whole = len <= payload.len() && len < MAX_FRAME_PAYLOAD && self.joined.is_none();
        // Peers disagree on how to number the frames inside compressed ones.
        let is_numbered = self.compressor.is_none();
        let is_in_order = !is_numbered || sequence == self.sequence;
        if !is_whole || !is_in_order || len > self.limit || !accept(&payload[..len]) {
            return false;
        }
        if is_numbered {
            self.sequence = sequence.wrapping_add(1);
        }
        self.take(len);
        true
    }

    #[inline]
    fn take(&mut self, len: usize) {
        let start = self.input.consume(HEADER + len) + HEADER;
        self.message = start..start + len;
        if let Some(tap) = &mut self.tap {
            tap.note(false, len);
        }
    }

    fn assemble(&mut self) -> Result<bool> {
        self.message = 0..0;
        loop {
            if self.join_frames()? {
                return Ok(true);
            }
            let Some(compressor) = &mut self.compressor else { return Ok(false) };
            let Some(sequence) = compressor.expand_frame(&mut self.input)? else {
                return Ok(false);
            };
            self.count_frame(sequence);
        }
    }

    fn join_frames(&mut self) -> Result<bool> {
        loop {
            let unread = self.input.unread();
            let header_at = self.joined.map_or(0, |joined| HEADER + joined.len);
            if let Some(Joined { len, is_last_frame }) = self.joined {
                self.check_order(len)?;
                if is_last_frame && unread.len() >= header_at {
                    self.joined = None;
                    self.needed = HEADER;
                    self.take(len);
                    return Ok(true);
                }
                if is_last_frame {
                    return Ok(false);
                }
            }
            let Some(&header) = unread.get(header_at..).and_then(<[u8]>::first_chunk) else {
                return Ok(false);
            };
            let (frame_len, sequence) = split_header(header);
            if self.compressor.is_none() {
                self.count_frame(sequence);
            }
            let len = self.joined.map_or(0, |joined| joined.len) + frame_len;
            if len > self.limit {
                self.check_order(0)?;
                return Err(self.too_large("the peer sent a message"));
            }
            if header_at > 0 {
                self.input.cut(header_at..header_at + HEADER);
            }
            self.joined = Some(Joined { len, is_last_frame: frame_len < MAX_FRAME_PAYLOAD });
            self.needed = HEADER + len;
        }
    }

    fn count_frame(&mut self, found: u8) {
        if found != self.sequence {
            self.out_of_order.get_or_insert(OutOfOrder { expected: self.sequence, found });
        }
        self.sequence = found.wrapping_add(1);
    }

    /// Fails as soon as a misnumbered message of `len` bytes is known not to be an ERR.
    fn check_order(&self, len: usize) -> Result<()> {
        let Some(OutOfOrder { expected, found }) = self.out_of_order else { return Ok(()) };
        match self.input.unread().get(HEADER) {
            None | Some(&ErrPacket::TAG) if len > 0 => Ok(()),
            _ => Err(Error::protocol(format!(
                "packet out of order: its sequence id is {found}, where {expected} was due"
            ))),
        }
    }

    #[cold]
    fn too_large(&self, what: &str) -> Error {
        let message = format!("{what} past the max-allowed-packet limit of {} bytes", self.limit);
        Error::new(ErrorKind::TooLarge, message)
    }

    /// Queues the message that `encode` appends, as the next of the current exchange.
    ///
    /// Nothing is queued if `encode` fails or the message is too large. As on a server, a message
    /// of exactly the limit is too large.
    pub fn write(&mut self, encode: impl FnOnce(&mut Vec<u8>) -> Result<()>) -> Result<()> {
        self.sequence = self.write_from(self.sequence, encode)?;
        Ok(())
    }

    /// Queues the first message of a new exchange, without disturbing the one being read.
    /// Returns the sequence id that its reply will start with.
    pub fn write_command(&mut self, encode: impl FnOnce(&mut Vec<u8>) -> Result<()>) -> Result<u8> {
        self.write_from(0, encode)
    }

    #[inline]
    fn write_from(
        &mut self,
        sequence: u8,
        encode: impl FnOnce(&mut Vec<u8>) -> Result<()>,
    ) -> Result<u8> {
        let buffer = self.staging();
        let start = buffer.len();
        buffer.extend_from_slice(&[0; HEADER]);
        let encoded = encode(buffer);
        self.seal(start, sequence, encoded)
    }

    /// Where messages are framed: straight in the output, unless they are compressed first.
    #[inline]
    fn staging(&mut self) -> &mut Vec<u8> {
        match &mut self.compressor {
            Some(compressor) => &mut compressor.staging,
            None => &mut self.output,
        }
    }

    /// Frames what was encoded at `start`, or takes it back. Returns the next sequence id.
    #[inline]
    fn frame(&mut self, start: usize, sequence: u8, encoded: Result<()>) -> Result<u8> {
        let len = self.staging().len() - start - HEADER;
        let checked = encoded.and_then(|()| match len < self.limit {
            true => Ok(()),
            false => Err(self.too_large(&format!("a message of {len} bytes is at or"))),
        });
        if let Err(error) = checked {
            self.staging().truncate(start);
            release(self.staging());
            return Err(error);
        }
        if let Some(tap) = &mut self.tap {
            tap.note(true, len);
        }
        Ok(write_headers(self.staging(), start, sequence))
    }

    fn seal(&mut self, start: usize, sequence: u8, encoded: Result<()>) -> Result<u8> {
        let next = self.frame(start, sequence, encoded)?;
        Ok(match &mut self.compressor {
            // MySQL copies the outer counter into the inner one at each change of direction, so
            // both start from `sequence`, and only the outer one carries on.
            Some(compressor) => compressor.flush(sequence, &mut self.output),
            None => next,
        })
    }

    /// The bytes that wait to be written to the peer.
    #[inline]
    pub fn pending_output(&self) -> &[u8] {
        &self.output[self.output_sent..]
    }

    /// Records that the first `len` bytes of [`pending_output`](Self::pending_output) were written.
    pub fn sent(&mut self, len: usize) {
        let len = len.min(self.pending_output().len());
        self.output_sent += len;
        self.total_sent += len as u64;
        self.recycle_output();
    }

    fn recycle_output(&mut self) {
        if self.output_sent == self.output.len() {
            self.output_sent = 0;
            self.output.clear();
            release(&mut self.output);
        }
    }

    /// How many bytes have been sent since the connection began.
    pub(crate) fn total_sent(&self) -> u64 {
        self.total_sent
    }

    /// How many bytes have been queued since the connection began.
    pub(crate) fn total_queued(&self) -> u64 {
        self.total_sent + self.pending_output().len() as u64
    }

    /// Takes back whatever was queued after `position` and has not been sent.
    pub(crate) fn withdraw(&mut self, position: u64) {
        let kept = position.saturating_sub(self.total_sent) as usize;
        self.output.truncate(self.output_sent + kept);
        self.recycle_output();
    }

    /// Frees what large messages made the read buffers grow to. Ends the current message.
    #[inline]
    pub fn shrink(&mut self) {
        self.message = 0..0;
        self.input.shrink();
        if let Some(compressor) = &mut self.compressor {
            compressor.input.shrink();
        }
    }
}

impl fmt::Debug for Framer {
    // The buffers may hold a password.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Framer")
            .field("sequence", &self.sequence)
            .field("pending_output", &self.pending_output().len())
            .finish_non_exhaustive()
    }
}

#[inline]
fn split_header([a, b, c, sequence]: [u8; HEADER]) -> (usize, u8) {
    (u32::from_le_bytes([a, b, c, 0]) as usize, sequence)
}

fn header(len: usize, sequence: u8) -> [u8; HEADER] {
    let [a, b, c, ..] = len.to_le_bytes();
    [a, b, c, sequence]
}

/// Frames, in place, the message that follows a blank header at `start`. Returns the next id.
#[inline]
fn write_headers(buffer: &mut Vec<u8>, start: usize, sequence: u8) -> u8 {
    let len = buffer.len() - start - HEADER;
    if len < MAX_FRAME_PAYLOAD {
        buffer[start..start + HEADER].copy_from_slice(&header(len, sequence));
        return sequence.wrapping_add(1);
    }
    let full_frames = len / MAX_FRAME_PAYLOAD;
    buffer.reserve_exact(full_frames * HEADER);
    buffer.resize(buffer.len() + full_frames * HEADER, 0);
    for frame in (0..=full_frames).rev() {
        let offset = frame * MAX_FRAME_PAYLOAD;
        let frame_len = (len - offset).min(MAX_FRAME_PAYLOAD);
        let from = start + HEADER + offset;
        let to = from + frame * HEADER;
        if frame > 0 {
            buffer.copy_within(from..from + frame_len, to);
        }
        let id = sequence.wrapping_add(frame as u8);
        buffer[to - HEADER..to].copy_from_slice(&header(frame_len, id));
    }
    sequence.wrapping_add(full_frames as u8).wrapping_add(1)
}

fn release(buffer: &mut Vec<u8>) {
    if buffer.is_empty() && buffer.capacity() > RETAINED_CAPACITY {
        *buffer = Vec::new();
    }
}
