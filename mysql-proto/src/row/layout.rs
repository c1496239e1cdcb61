//! Finds where each value of a row lies, once, so that reading any of them is a slice.

use super::{Columns, Row, RowFormat};
use crate::wire::{self, lenenc_int};
use crate::{Error, Result};

/// A value's place in its row. A message is at most 1 GiB, so offsets fit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Span {
    start: u32,
    end: u32,
}

impl Span {
    /// A backward range, so that one bounds check also finds NULL.
    const NULL: Self = Self { start: 1, end: 0 };

    #[inline]
    pub(super) fn of(self, payload: &[u8]) -> Option<&[u8]> {
        payload.get(self.start as usize..self.end as usize)
    }
}

/// The columns of the current result, and the spans of its current row.
#[derive(Debug)]
pub(crate) struct Layout {
    columns: Columns,
    format: RowFormat,
    spans: Vec<Span>,
}

impl Layout {
    pub(crate) fn new() -> Self {
        Self { columns: Columns::default(), format: RowFormat::Text, spans: Vec::new() }
    }

    pub(crate) fn start(&mut self, columns: Columns, format: RowFormat) {
        self.spans.resize(columns.len(), Span::NULL);
        self.columns = columns;
        self.format = format;
    }

    pub(crate) fn columns(&self) -> &Columns {
        &self.columns
    }

    /// Checks that `payload` holds exactly one value for each column, and records where.
    #[inline]
    pub(crate) fn fits(&mut self, payload: &[u8]) -> bool {
        let end = match self.format {
            RowFormat::Text => self.scan_text(payload),
            RowFormat::Binary => self.scan_binary(payload),
        };
        end == Some(payload.len())
    }

    /// Like `fits`, with an error.
    pub(crate) fn scan(&mut self, payload: &[u8]) -> Result<()> {
        if self.fits(payload) {
            return Ok(());
        }
        Err(Error::protocol(format!("malformed row: it does not hold {} values", self.spans.len())))
    }

    /// Records where one value of a row lies that is being built, or that it is NULL.
    #[cfg(any(feature = "binlog", feature = "mysqlx"))]
    #[inline]
    pub(crate) fn set(&mut self, index: usize, range: Option<std::ops::Range<usize>>) {
        let span = |range: std::ops::Range<usize>| Span {
            start: range.start as u32,
            end: range.end as u32,
        };
        self.spans[index] = range.map_or(Span::NULL, span);
    }

    /// The row that was last scanned, which `payload` must be.
    #[inline]
    pub(crate) fn row<'a>(&'a self, payload: &'a [u8]) -> Row<'a> {
        // With one length for both, one check covers both.
        let len = self.spans.len().min(self.columns.len());
        let (spans, list) = (&self.spans[..len], &self.columns[..len]);
        Row { payload, spans, list, columns: &self.columns, format: self.format }
    }

    #[inline]
    fn scan_text(&mut self, payload: &[u8]) -> Option<usize> {
        let mut at = 0;
        for span in &mut self.spans {
            if *payload.get(at)? == wire::NULL {
                *span = Span::NULL;
                at += 1;
            } else {
                at = span_with_length(payload, at, span)?;
            }
        }
        Some(at)
    }

    #[inline]
    fn scan_binary(&mut self, payload: &[u8]) -> Option<usize> {
        const UNUSED_NULL_BITS: usize = 2;
        let mut at = 1 + (self.spans.len() + UNUSED_NULL_BITS).div_ceil(8);
        let [0, first, later @ ..] = payload.get(..at)? else { return None };
        // A 1 above the bits that are left shows when they have run out.
        let (mut nulls, mut later) =
            ((u32::from(*first) | 0x100) >> UNUSED_NULL_BITS, later.iter());
        for (span, &width) in self.spans.iter_mut().zip(self.columns.binary_widths()) {
            if nulls == 1 {
                nulls = u32::from(*later.next()?) | 0x100;
            }
            if nulls & 1 != 0 {
                *span = Span::NULL;
            } else if width == 0 {
                at = span_with_length(payload, at, span)?;
            } else {
                let start = at as u32;
                at += usize::from(width);
                *span = Span { start, end: at as u32 };
            }
            nulls >>= 1;
        }
        Some(at)
    }
}

/// Records the value whose length starts at `at`, and returns its end. That may lie past the
/// payload, which the next read or the final comparison finds.
#[inline]
fn span_with_length(payload: &[u8], at: usize, span: &mut Span) -> Option<usize> {
    let (len, start) = match *payload.get(at)? {
        short @ ..wire::NULL => (usize::from(short), at + 1),
        _ => {
            let (len, size) = lenenc_int(payload.get(at..)?)?;
            (usize::try_from(len).ok().filter(|&len| len <= payload.len())?, at + size)
        }
    };
    *span = Span { start: start as u32, end: (start + len) as u32 };
    Some(start + len)
}
