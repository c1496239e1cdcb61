//! The buffer that input is read into.

use std::ops::Range;

use super::RETAINED_CAPACITY;

/// Enough for a login and for small replies, so that an idle connection stays small.
const INITIAL_SIZE: usize = 4 << 10;

/// The buffer doubles up to this size while reads keep filling it.
const STREAMING_SIZE: usize = 128 << 10;

/// The buffer that a socket reads into and that rows borrow from.
///
/// Its memory is zeroed once, when it grows, and it grows only as fast as bytes really arrive:
/// a length that a peer merely claims allocates nothing.
#[derive(Default)]
pub(super) struct ReadBuffer {
    bytes: Vec<u8>,
    start: usize,
    end: usize,
}

impl ReadBuffer {
    #[inline]
    pub(super) fn unread(&self) -> &[u8] {
        self.slice(self.start..self.end)
    }

    #[inline]
    pub(super) fn slice(&self, range: Range<usize>) -> &[u8] {
        self.bytes.get(range).unwrap_or_default()
    }

    #[cfg(feature = "proxy")]
    pub(super) fn unread_mut(&mut self) -> &mut [u8] {
        &mut self.bytes[self.start..self.end]
    }

    /// Marks `len` bytes as read, and returns where they start. They stay until the next write.
    #[inline]
    pub(super) fn consume(&mut self, len: usize) -> usize {
        let start = self.start;
        self.start += len;
        start
    }

    /// Removes a range of the unread bytes.
    pub(super) fn cut(&mut self, range: Range<usize>) {
        self.bytes.copy_within(self.start + range.end..self.end, self.start + range.start);
        self.end -= range.len();
    }

    /// Room for a read, when `needed` unread bytes will make a whole message.
    #[inline]
    pub(super) fn space(&mut self, needed: usize) -> &mut [u8] {
        let was_full = self.end == self.bytes.len();
        self.compact();
        if was_full {
            self.double(needed);
        }
        &mut self.bytes[self.end..]
    }

    #[inline(never)]
    fn double(&mut self, needed: usize) {
        let useful = STREAMING_SIZE.max(needed.max(self.end) + INITIAL_SIZE);
        self.grow((self.bytes.len() * 2).clamp(INITIAL_SIZE, useful));
    }

    /// Room for exactly `len` bytes.
    pub(super) fn exact_space(&mut self, len: usize) -> &mut [u8] {
        self.compact();
        if self.end + len > self.bytes.len() {
            // The spare eighth keeps growth geometric when small pieces build a huge message.
            self.grow(self.end + len + self.end / 8);
        }
        &mut self.bytes[self.end..self.end + len]
    }

    #[inline]
    pub(super) fn filled(&mut self, len: usize) {
        self.end += len.min(self.bytes.len() - self.end);
    }

    #[inline]
    pub(super) fn shrink(&mut self) {
        if self.bytes.len() > RETAINED_CAPACITY {
            self.keep_only_unread();
        }
    }

    #[cold]
    fn keep_only_unread(&mut self) {
        let bytes = self.unread().to_vec();
        *self = Self { start: 0, end: bytes.len(), bytes };
    }

    #[inline]
    fn compact(&mut self) {
        if self.start == self.end {
            (self.start, self.end) = (0, 0);
        } else if self.start > 0 {
            self.bytes.copy_within(self.start..self.end, 0);
            self.end -= self.start;
            self.start = 0;
        }
    }

    fn grow(&mut self, size: usize) {
        const ZEROS: [u8; INITIAL_SIZE] = [0; INITIAL_SIZE];
        self.bytes.reserve_exact(size.saturating_sub(self.bytes.len()));
        // `resize` writes byte by byte in unoptimised builds.
        while let Some(missing @ 1..) = size.checked_sub(self.bytes.len()) {
            self.bytes.extend_from_slice(&ZEROS[..missing.min(ZEROS.len())]);
        }
    }
}
