//! Cuts bytes into events, and unpacks the events inside a compressed transaction.

use std::ops::Range;

use super::Header;
use crate::frame::MAX_MESSAGE;
use crate::{Error, ErrorKind, Result};

const MAGIC: &[u8] = b"\xFEbin";
const ENCRYPTED_MAGIC: &[u8] = b"\xFDbin";
/// A buffer that has grown past this is freed once it is empty.
const RETAINED: usize = 1 << 20;

/// Bytes that hold events.
#[derive(Default)]
pub(super) struct Events {
    pub(super) bytes: Vec<u8>,
    /// Where the next event starts.
    next: usize,
    pub(super) awaits_magic: bool,
}

impl Events {
    pub(super) fn is_empty(&self) -> bool {
        self.next == self.bytes.len()
    }

    /// Drops the events that have been taken.
    pub(super) fn compact(&mut self) {
        self.bytes.drain(..std::mem::take(&mut self.next));
        if self.bytes.is_empty() {
            self.bytes.shrink_to(RETAINED);
        }
    }

    pub(super) fn peek(&self) -> Option<Header> {
        Header::decode(&self.bytes[self.next..])
    }

    /// Where the next event lies, once all of it is there.
    pub(super) fn take(&mut self) -> Result<Option<Range<usize>>> {
        if self.awaits_magic {
            match self.bytes.get(..MAGIC.len()) {
                None => return Ok(None),
                Some(MAGIC) => (self.next, self.awaits_magic) = (MAGIC.len(), false),
                Some(ENCRYPTED_MAGIC) => {
                    return Err(Error::protocol("the binlog file is encrypted"));
                }
                Some(_) => return Err(Error::protocol("the file is no binlog")),
            }
        }
        let Some(header) = Header::decode(&self.bytes[self.next..]) else { return Ok(None) };
        let len = header.len as usize;
        if !(Header::LEN..=MAX_MESSAGE).contains(&len) {
            let message = format!("a binlog event claims {len} bytes; the limits are 19 and 1 GiB");
            return Err(Error::new(ErrorKind::Protocol, message));
        }
        let event = Some(self.next..self.next + len).filter(|event| event.end <= self.bytes.len());
        self.next = event.as_ref().map_or(self.next, |event| event.end);
        Ok(event)
    }
}

/// A compressed transaction, of which only one event at a time is unpacked.
pub(super) struct Payload {
    /// What is left of it among the outer events.
    #[cfg_attr(not(feature = "zstd"), expect(dead_code, reason = "it cannot be unpacked"))]
    rest: Range<usize>,
    pub(super) events: Events,
    #[cfg(feature = "zstd")]
    context: zstd_safe::DCtx<'static>,
}

#[cfg(feature = "zstd")]
impl Payload {
    pub(super) fn new(rest: Range<usize>) -> Result<Self> {
        Ok(Self { rest, events: Events::default(), context: zstd_safe::DCtx::default() })
    }

    /// The next inner event, or `None` at the end.
    pub(super) fn take(&mut self, outer: &[u8]) -> Result<Option<Range<usize>>> {
        use zstd_safe::{InBuffer, OutBuffer};
        const PIECE: usize = 64 << 10;
        let corrupt = || Error::protocol("a compressed transaction is corrupt");
        loop {
            if let Some(event) = self.events.take()? {
                return Ok(Some(event));
            }
            self.events.compact();
            let (bytes, mut input) =
                (&mut self.events.bytes, InBuffer::around(&outer[self.rest.clone()]));
            let before = bytes.len();
            bytes.reserve(PIECE);
            (self.context.decompress_stream(&mut OutBuffer::around_pos(bytes, before), &mut input))
                .map_err(|code| corrupt().with_source(zstd_safe::get_error_name(code)))?;
            self.rest.start += input.pos();
            if input.pos() == 0 && self.events.bytes.len() == before {
                return if self.events.is_empty() { Ok(None) } else { Err(corrupt()) };
            }
        }
    }
}

#[cfg(not(feature = "zstd"))]
impl Payload {
    pub(super) fn new(_: Range<usize>) -> Result<Self> {
        let message = "a compressed transaction needs the cargo feature `zstd`, or else \
                       binlog_transaction_compression=OFF on the server";
        Err(Error::new(ErrorKind::Config, message))
    }

    pub(super) fn take(&mut self, _: &[u8]) -> Result<Option<Range<usize>>> {
        Ok(None)
    }
}
