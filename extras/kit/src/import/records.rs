//! Cuts a file into records, and keeps what a plain CSV reader drops: which cells had quotes.

use std::io::{self, BufRead, BufReader, Read};

use csv_core::{ReadFieldResult, ReaderBuilder};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

/// A record's limit, as a statement's is. An open quote would otherwise take in all the rest.
const LONGEST_RECORD: usize = 1 << 30;
/// A cell takes memory however short it is. Spreadsheets end at 16,384 columns.
const MOST_CELLS: usize = 65_536;

pub(super) struct Record {
    /// The line that it starts on.
    pub(super) line: u64,
    pub(super) cells: Vec<Cell>,
}

pub(super) struct Cell {
    pub(super) bytes: Vec<u8>,
    pub(super) is_quoted: bool,
    /// Whether its quote is never closed, or text follows that.
    pub(super) is_broken: bool,
}

impl Cell {
    pub(super) fn is_blank(&self) -> bool {
        self.bytes.trim_ascii().is_empty()
    }
}

/// The file as UTF-8, and whether it is converted to that. Bytes that claim to be that already are checked cell by cell.
pub(super) fn decoded(
    mut source: impl Read,
    encoding: Option<&'static Encoding>,
) -> Result<(impl Read, bool), String> {
    let mut start = Vec::new();
    source.by_ref().take(4).read_to_end(&mut start).map_err(|why| why.to_string())?;
    let guess = match start[..] {
        [0xFF, 0xFE, 0, 0] | [0, 0, ..] | [_, 0, 0, 0] => {
            return Err("it is UTF-32; save it as UTF-8".into());
        }
        [b'P', b'K', 3, 4] | [0xD0, 0xCF, 0x11, 0xE0] => {
            return Err("it is a workbook or an archive; save it as CSV".into());
        }
        [0x1F, 0x8B, ..] => return Err("it is compressed; unpack it first".into()),
        [_, 0, ..] => Some(UTF_16LE),
        [0, ..] => Some(UTF_16BE),
        _ => encoding.filter(|&encoding| encoding != encoding_rs::UTF_8),
    };
    let mut builder = DecodeReaderBytesBuilder::new();
    builder.encoding(guess).utf8_passthru(true).strip_bom(true).bom_override(true);
    let is_converted = Encoding::for_bom(&start)
        .map_or(guess.is_some(), |(marked, _)| marked != encoding_rs::UTF_8);
    Ok((builder.build(io::Cursor::new(start).chain(source)), is_converted))
}

pub(super) struct Records<R> {
    source: BufReader<R>,
    parser: csv_core::Reader,
    separator: u8,
    line: u64,
    last_byte: u8,
}

impl<R: Read> Records<R> {
    pub(super) fn new(source: R, separator: u8) -> Self {
        let parser = ReaderBuilder::new().delimiter(separator).build();
        Self {
            source: BufReader::with_capacity(64 << 10, source),
            parser,
            separator,
            line: 1,
            last_byte: 0,
        }
    }

    /// Passes over empty lines.
    pub(super) fn next(&mut self) -> Result<Option<Record>, String> {
        let (mut record, mut size) = (Record { line: 0, cells: Vec::new() }, 0);
        let (mut bytes, mut raw, mut piece) = (Vec::new(), Vec::new(), [0; 1024]);
        loop {
            let input = self.source.fill_buf().map_err(|why| why.to_string())?;
            let (outcome, read, written) = self.parser.read_field(input, &mut piece);
            for &byte in &input[..read] {
                let ends_line = byte == b'\r' || byte == b'\n';
                if record.line == 0 && !ends_line {
                    record.line = self.line;
                }
                raw.extend((record.line > 0).then_some(byte));
                self.line += u64::from(ends_line && (self.last_byte, byte) != (b'\r', b'\n'));
                self.last_byte = byte;
            }
            let is_at_end = input.is_empty();
            self.source.consume(read);
            bytes.extend_from_slice(&piece[..written]);
            size += read;
            match outcome {
                ReadFieldResult::End => return Ok(None),
                _ if size > LONGEST_RECORD => {
                    return Err(format!("line {}: a row is longer than 1 GiB", record.line));
                }
                _ if record.cells.len() == MOST_CELLS => {
                    return Err(format!("line {}: a row has more than 65,536 cells", record.line));
                }
                ReadFieldResult::Field { record_end } => {
                    raw.pop_if(|&mut last| {
                        !is_at_end && [self.separator, b'\r', b'\n'].contains(&last)
                    });
                    record.cells.push(cell(std::mem::take(&mut bytes), &raw));
                    raw.clear();
                    if record_end {
                        return Ok(Some(record));
                    }
                }
                _ => {}
            }
        }
    }
}

fn cell(bytes: Vec<u8>, raw: &[u8]) -> Cell {
    let is_quoted = raw.starts_with(b"\"");
    let quotes = || bytes.iter().filter(|&&byte| byte == b'"').count();
    let is_broken = is_quoted && (raw.len() != bytes.len() + quotes() + 2 || !raw.ends_with(b"\""));
    Cell { bytes, is_quoted, is_broken }
}
