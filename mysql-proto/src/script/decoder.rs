//! Turns a file as it was saved into bytes with no mark, whose lines end in a line feed.

use crate::{Error, ErrorKind, Result};

/// How many bytes show the encoding.
const SAMPLE: usize = 4;

#[derive(Clone, Debug, Default)]
pub(super) struct Decoder {
    encoding: Option<Encoding>,
    /// Bytes that cannot be decoded yet.
    held: Vec<u8>,
    /// Whether a carriage return has come, and the byte after it has not.
    holds_return: bool,
    /// Whether the first line has ended in a carriage return alone, once it has ended.
    ends_lines_in_return: Option<bool>,
}

#[derive(Clone, Copy, Debug)]
enum Encoding {
    Bytes,
    Utf16(fn([u8; 2]) -> u16),
}

impl Decoder {
    /// Appends to `out`. After the last bytes, call it once more with `is_end`.
    pub(super) fn feed(&mut self, bytes: &[u8], is_end: bool, out: &mut Vec<u8>) -> Result<()> {
        match self.encoding {
            Some(Encoding::Bytes) => self.put_lines(bytes, out),
            Some(Encoding::Utf16(unit)) => self.put_utf16(bytes, unit, out)?,
            None => {
                self.held.extend_from_slice(bytes);
                if self.held.len() < SAMPLE && !is_end {
                    return Ok(());
                }
                let held = std::mem::take(&mut self.held);
                let (encoding, mark) = recognize(&held)?;
                self.encoding = Some(encoding);
                return self.feed(&held[mark..], is_end, out);
            }
        }
        if is_end && !self.held.is_empty() {
            return Err(unreadable("it is UTF-16, and ends in the middle of a character"));
        }
        out.extend((is_end && std::mem::take(&mut self.holds_return)).then_some(b'\n'));
        Ok(())
    }

    fn put_utf16(
        &mut self,
        bytes: &[u8],
        unit: fn([u8; 2]) -> u16,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        self.held.extend_from_slice(bytes);
        let mut units: Vec<_> = self.held.as_chunks().0.iter().copied().map(unit).collect();
        units.pop_if(|last| (0xD800..0xDC00).contains(last));
        self.held.drain(..units.len() * 2);
        let text = String::from_utf16(&units);
        let text = text.map_err(|_| unreadable("it is UTF-16, and has half of a character"))?;
        self.put_lines(text.as_bytes(), out);
        Ok(())
    }

    fn put_lines(&mut self, mut bytes: &[u8], out: &mut Vec<u8>) {
        while let Some(&next) = bytes.first() {
            if std::mem::take(&mut self.holds_return) && next != b'\n' {
                out.push(if *self.ends_lines_in_return.get_or_insert(true) {
                    b'\n'
                } else {
                    b'\r'
                });
            }
            // `contains` is several times as fast, and a dump has none.
            let found = bytes
                .contains(&b'\r')
                .then(|| bytes.iter().position(|&byte| byte == b'\r'))
                .flatten();
            let plain = &bytes[..found.unwrap_or(bytes.len())];
            if self.ends_lines_in_return.is_none() && plain.contains(&b'\n') {
                self.ends_lines_in_return = Some(false);
            }
            out.extend_from_slice(plain);
            self.holds_return = found.is_some();
            bytes = &bytes[found.map_or(bytes.len(), |at| at + 1)..];
        }
    }
}

/// Returns the length of the mark too.
fn recognize(start: &[u8]) -> Result<(Encoding, usize)> {
    let (little, big) = (Encoding::Utf16(u16::from_le_bytes), Encoding::Utf16(u16::from_be_bytes));
    Ok(match start {
        [0xEF, 0xBB, 0xBF, ..] => (Encoding::Bytes, 3),
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] | [_, 0, 0, 0, ..] | [0, 0, 0, _, ..] => {
            return Err(unreadable("it is UTF-32; save it as UTF-8"));
        }
        [0xFF, 0xFE, ..] => (little, 2),
        [0xFE, 0xFF, ..] => (big, 2),
        [_, 0, ..] => (little, 0),
        [0, _, ..] => (big, 0),
        [0x1F, 0x8B, ..]
        | [0x28, 0xB5, 0x2F, 0xFD, ..]
        | [0xFD, b'7', b'z', ..]
        | [b'P', b'K', 3, 4, ..] => {
            return Err(unreadable("it is compressed; unpack it first"));
        }
        _ => (Encoding::Bytes, 0),
    })
}

fn unreadable(why: &str) -> Error {
    Error::new(ErrorKind::Usage, format!("the file cannot be read: {why}"))
}

/// A whole file, as a splitter sees it.
pub fn decode(file: &[u8]) -> Result<Vec<u8>> {
    let mut text = Vec::with_capacity(file.len());
    Decoder::default().feed(file, true, &mut text).map(|()| text)
}
