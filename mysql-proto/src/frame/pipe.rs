//! Passes messages from one framer to another piece by piece, so that none is ever held whole.

use super::serving::BATCH;
use super::{Framer, HEADER, MAX_FRAME_PAYLOAD, header, split_header};
use crate::Result;
use crate::message::OkPacket;

/// One message on its way through.
#[derive(Debug, Default)]
pub(crate) struct Pipe {
    /// What is left of the current frame.
    left: usize,
    has_more_frames: bool,
}

#[derive(Clone, Copy, Eq, PartialEq)]
pub(crate) enum Flow {
    Done,
    NeedInput,
    BackedUp,
}

impl Pipe {
    /// Takes on the next message.
    pub(crate) fn open(&mut self) {
        self.has_more_frames = true;
    }

    pub(crate) fn is_open(&self) -> bool {
        self.left > 0 || self.has_more_frames
    }

    /// Without `to`, the message is discarded. Any error is `from`'s.
    pub(crate) fn run(&mut self, from: &mut Framer, mut to: Option<&mut Framer>) -> Result<Flow> {
        while self.is_open() {
            if to.as_ref().is_some_and(|to| to.is_backed_up()) {
                return Ok(Flow::BackedUp);
            }
            if self.left == 0 {
                let Some((len, _)) = from.peek_message(|_, _| 0)? else {
                    return Ok(Flow::NeedInput);
                };
                from.pass_header()?;
                to.iter_mut().for_each(|to| to.put_frame(len, &[]));
                (self.left, self.has_more_frames) = (len, len == MAX_FRAME_PAYLOAD);
                continue;
            }
            let bytes = from.peek(1)?;
            let len = bytes.len().min(self.left).min(2 * BATCH);
            if len == 0 {
                return Ok(Flow::NeedInput);
            }
            to.iter_mut().for_each(|to| to.put_bytes(&bytes[..len]));
            from.skip(len);
            self.left -= len;
        }
        Ok(Flow::Done)
    }
}

impl Framer {
    /// Begins a command, or the wait for one.
    pub(crate) fn start_exchange(&mut self) {
        self.sequence = 0;
        self.compressor.iter_mut().for_each(|compressor| compressor.inner_sequence = None);
    }

    /// The length of the next frame and the start of its payload, once that has arrived. `wanted`
    /// says how much of it, given the length and the first byte. Nothing is consumed.
    pub(crate) fn peek_message(
        &mut self,
        wanted: impl FnOnce(usize, Option<u8>) -> usize,
    ) -> Result<Option<(usize, &mut [u8])>> {
        let Some(&head) = self.peek(HEADER)?.first_chunk() else { return Ok(None) };
        let (len, _) = split_header(head);
        let first = self.peek(HEADER + len.min(1))?.get(HEADER).copied().filter(|_| len > 0);
        let end = HEADER + wanted(len, first).max(1).min(len);
        self.peek(end)?;
        Ok(self.input.unread_mut().get_mut(HEADER..end).map(|start| (len, start)))
    }

    /// Passes on every whole frame that is plainly a row. This is the hot path.
    pub(crate) fn pass_rows(&mut self, to: &mut Self) {
        let is_numbered = self.compressor.is_none();
        let (unread, mut passed) = (self.input.unread(), 0);
        while let Some((&head, rest)) = unread[passed..].split_first_chunk()
            && let (len, sequence) = split_header(head)
            && let Some(payload @ &[..OkPacket::END_TAG, ..]) = rest.get(..len)
            && (!is_numbered || sequence == self.sequence)
            && self.out_of_order.is_none()
            && len <= BATCH
            && passed < 2 * BATCH
        {
            self.sequence = self.sequence.wrapping_add(is_numbered.into());
            to.put_frame(len, payload);
            passed += HEADER + len;
        }
        self.input.consume(passed);
    }

    /// Queues a message of one frame among those that are passed on.
    pub(crate) fn insert_message(&mut self, payload: &[u8]) {
        self.put_frame(payload.len(), payload);
    }

    /// The unread bytes, which are at least `len` if that many have arrived.
    fn peek(&mut self, len: usize) -> Result<&[u8]> {
        while self.input.unread().len() < len
            && let Some(compressor) = &mut self.compressor
            && let Some(sequence) = compressor.expand_frame(&mut self.input)?
        {
            self.count_frame(sequence);
        }
        self.needed = len.max(HEADER);
        Ok(self.input.unread())
    }

    fn pass_header(&mut self) -> Result<()> {
        let Some(&head) = self.input.unread().first_chunk() else { return Ok(()) };
        let (len, sequence) = split_header(head);
        if self.compressor.is_none() {
            self.count_frame(sequence);
        }
        self.check_order(len)?;
        self.input.consume(HEADER);
        Ok(())
    }

    /// Queues the header of a frame of `len` bytes, and the first of them.
    #[inline]
    fn put_frame(&mut self, len: usize, start: &[u8]) {
        let sequence = match &mut self.compressor {
            Some(compressor) => compressor.inner_sequence.get_or_insert(self.sequence),
            None => &mut self.sequence,
        };
        let head = header(len, std::mem::replace(sequence, sequence.wrapping_add(1)));
        self.staging().extend_from_slice(&head);
        self.put_bytes(start);
    }

    #[inline]
    fn put_bytes(&mut self, bytes: &[u8]) {
        self.staging().extend_from_slice(bytes);
        if self.compressor.as_ref().is_some_and(|compressor| compressor.staging.len() >= BATCH) {
            self.end_batch();
        }
    }
}
