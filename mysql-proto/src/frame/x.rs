//! The X Protocol's frames: a four-byte length, which counts the kind's byte, and a protobuf message.

use super::{Framer, HEADER};
use crate::{Error, Result};

impl Framer {
    /// The kind of the next message, as soon as that has arrived.
    pub(crate) fn x_kind(&self) -> Option<u8> {
        self.input.unread().get(HEADER).copied()
    }

    /// Whether the whole of the next message has arrived.
    pub(crate) fn has_x_message(&mut self) -> Result<bool> {
        let Some(len) = self.x_len() else { return Ok(false) };
        if len == 0 {
            return Err(Error::protocol("an X Protocol message has no kind"));
        }
        if len > self.limit {
            return Err(self.too_large("the peer sent a message"));
        }
        self.needed = HEADER + len;
        Ok(self.input.unread().len() >= self.needed)
    }

    /// Moves to the message that has arrived, and returns what follows its kind.
    pub(crate) fn take_x_message(&mut self) -> &[u8] {
        self.needed = HEADER;
        self.take(self.x_len().unwrap_or(0));
        self.message().get(1..).unwrap_or_default()
    }

    pub(crate) fn write_x(&mut self, kind: u8, message: &impl prost::Message) -> Result<()> {
        let len = 1 + message.encoded_len();
        if len >= self.limit {
            return Err(self.too_large(&format!("a message of {len} bytes is at or")));
        }
        self.output.reserve(HEADER + len);
        self.output.extend((len as u32).to_le_bytes());
        self.output.push(kind);
        message.encode(&mut self.output).map_err(|why| Error::usage(why.to_string()))
    }

    fn x_len(&self) -> Option<usize> {
        self.input.unread().first_chunk().map(|&header| u32::from_le_bytes(header) as usize)
    }
}
