//! What only the side that sends long replies needs.

use super::{Framer, HEADER};
use crate::Result;

/// This much output is worth a write, or a compressed frame, of its own.
pub(super) const BATCH: usize = 64 << 10;

impl Framer {
    /// Like [`write`](Self::write), but under compression the message waits for others to share a
    /// frame with, until [`end_batch`](Self::end_batch).
    #[inline]
    pub(crate) fn write_batched(
        &mut self,
        encode: impl FnOnce(&mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        let inner = self.compressor.as_ref().and_then(|layer| layer.inner_sequence);
        let buffer = self.staging();
        let start = buffer.len();
        buffer.extend_from_slice(&[0; HEADER]);
        let encoded = encode(buffer);
        let next = self.frame(start, inner.unwrap_or(self.sequence), encoded)?;
        match &mut self.compressor {
            None => self.sequence = next,
            Some(compressor) => {
                compressor.inner_sequence = Some(next);
                if compressor.staging.len() >= BATCH {
                    self.end_batch();
                }
            }
        }
        Ok(())
    }

    /// Makes all that has been written part of the [pending output](Self::pending_output).
    pub(crate) fn end_batch(&mut self) {
        if let Some(compressor) = &mut self.compressor {
            self.sequence = compressor.flush(self.sequence, &mut self.output);
        }
    }

    /// Whether the pending output should be sent before more is queued.
    #[inline]
    pub(crate) fn is_backed_up(&self) -> bool {
        self.pending_output().len() >= if self.compressor.is_some() { 1 } else { BATCH }
    }

    /// The bytes after the current message, before compression has begun.
    pub(crate) fn unread(&self) -> &[u8] {
        self.input.unread()
    }

    /// Passes over some [`unread`](Self::unread) bytes that are no frames.
    pub(crate) fn skip(&mut self, len: usize) {
        self.input.consume(len.min(self.unread().len()));
    }
}
