//! The protocol's basic types: little-endian and length-encoded integers, and strings.

use bytes::BufMut;

use crate::{Error, Result};

/// The largest payload of one frame.
pub const MAX_FRAME_PAYLOAD: usize = 0xFF_FFFF;

/// Stands for NULL where a text row would hold a length.
pub(crate) const NULL: u8 = 0xFB;

/// A bounds-checked cursor over one message.
#[derive(Clone, Debug)]
pub(crate) struct Reader<'a> {
    rest: &'a [u8],
    /// The message's name, for errors.
    what: &'static str,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(payload: &'a [u8], what: &'static str) -> Self {
        Self { rest: payload, what }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    pub(crate) fn peek(&self) -> Option<u8> {
        self.rest.first().copied()
    }

    pub(crate) fn rest(&mut self) -> &'a [u8] {
        std::mem::take(&mut self.rest)
    }

    #[inline]
    pub(crate) fn bytes(&mut self, len: usize) -> Result<&'a [u8]> {
        self.rest.split_off(..len).ok_or_else(|| self.malformed("it ends too early"))
    }

    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut array = [0; N];
        array.copy_from_slice(self.bytes(N)?);
        Ok(array)
    }

    pub(crate) fn u8(&mut self) -> Result<u8> {
        self.array().map(u8::from_le_bytes)
    }

    pub(crate) fn u16(&mut self) -> Result<u16> {
        self.array().map(u16::from_le_bytes)
    }

    pub(crate) fn u32(&mut self) -> Result<u32> {
        self.array().map(u32::from_le_bytes)
    }

    /// An unsigned number of up to eight bytes.
    #[cfg(feature = "binlog")]
    #[inline]
    pub(crate) fn uint_le(&mut self, len: usize) -> Result<u64> {
        Ok(self.bytes(len)?.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte)))
    }

    #[cfg(feature = "binlog")]
    #[inline]
    pub(crate) fn uint_be(&mut self, len: usize) -> Result<u64> {
        Ok(self.bytes(len)?.iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte)))
    }

    /// Consumes the byte that identifies the message.
    pub(crate) fn tag(&mut self, expected: u8) -> Result<()> {
        match self.u8()? {
            found if found == expected => Ok(()),
            found => Err(self.malformed(&format!("found {found:#04x} for {expected:#04x}"))),
        }
    }

    pub(crate) fn lenenc_int(&mut self) -> Result<u64> {
        let (value, size) = lenenc_int(self.rest)
            .ok_or_else(|| self.malformed("a length-encoded integer is cut short or invalid"))?;
        self.bytes(size)?;
        Ok(value)
    }

    pub(crate) fn lenenc_bytes(&mut self) -> Result<&'a [u8]> {
        let len = self.lenenc_int()?;
        self.bytes(usize::try_from(len).unwrap_or(usize::MAX))
    }

    /// Reads up to a NUL, or to the end: some servers leave the last terminator out.
    pub(crate) fn nul_terminated(&mut self) -> &'a [u8] {
        let mut parts = self.rest.splitn(2, |&byte| byte == 0);
        let text = parts.next().unwrap_or_default();
        self.rest = parts.next().unwrap_or_default();
        text
    }

    #[cold]
    pub(crate) fn malformed(&self, why: &str) -> Error {
        Error::protocol(format!("malformed {}: {why}", self.what))
    }
}

/// The length-encoded integer that starts `bytes`, and its size.
#[inline]
pub(crate) fn lenenc_int(bytes: &[u8]) -> Option<(u64, usize)> {
    match *bytes {
        [small @ ..=0xFA, ..] => Some((small.into(), 1)),
        [0xFC, a, b, ..] => Some((u16::from_le_bytes([a, b]).into(), 3)),
        [0xFD, a, b, c, ..] => Some((u32::from_le_bytes([a, b, c, 0]).into(), 4)),
        [0xFE, ref rest @ ..] => Some((u64::from_le_bytes(*rest.first_chunk()?), 9)),
        _ => None,
    }
}

/// The writes that [`BufMut`] lacks.
pub(crate) trait Put {
    fn put_lenenc_int(&mut self, value: u64);
    fn put_lenenc_bytes(&mut self, bytes: &[u8]);
    fn put_nul_terminated(&mut self, bytes: &[u8]);
    /// Appends bytes of any size without leaving the buffer so full that it must double.
    fn put_bulk(&mut self, bytes: &[u8]);
}

impl Put for Vec<u8> {
    #[inline]
    fn put_lenenc_int(&mut self, value: u64) {
        let (prefix, size) = match value {
            ..0xFB => return self.push(value as u8),
            0xFB..0x1_0000 => (0xFC, 2),
            0x1_0000..0x100_0000 => (0xFD, 3),
            _ => (0xFE, 8),
        };
        self.push(prefix);
        self.put_uint_le(value, size);
    }

    #[inline]
    fn put_lenenc_bytes(&mut self, bytes: &[u8]) {
        self.put_lenenc_int(bytes.len() as u64);
        self.put_bulk(bytes);
    }

    fn put_nul_terminated(&mut self, bytes: &[u8]) {
        self.extend_from_slice(bytes);
        self.push(0);
    }

    #[inline]
    fn put_bulk(&mut self, bytes: &[u8]) {
        const HUGE: usize = 1 << 20;
        if bytes.len() >= HUGE && self.capacity() - self.len() < bytes.len() {
            self.reserve_exact(bytes.len() + bytes.len() / 16);
        }
        self.extend_from_slice(bytes);
    }
}
