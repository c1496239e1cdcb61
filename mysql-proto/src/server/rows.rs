//! The rows of a result: sent as they come, or kept for a cursor.

use super::field::Encoder;
use super::reply::Due;
use super::{Field, Phase, Server};
use crate::arguments::Argument;
use crate::message::{Capabilities, ResultHeader, Status};
use crate::row::RowFormat;
use crate::session::Done;
use crate::value::{ConversionError, Value};
use crate::wire::{self, Put, Reader};
use crate::{Error, ErrorKind, Params, Result};

const UNUSED_NULL_BITS: usize = 2;

/// A result that has begun.
pub(super) struct Rows {
    fields: Vec<Field>,
    encoders: Vec<Encoder>,
    format: RowFormat,
    /// The statement and its rows so far, while nothing has been sent because it wants a cursor.
    kept: Option<(u32, Cursor)>,
}

/// Rows that wait to be fetched, each after its length.
#[derive(Default)]
pub(super) struct Cursor {
    rows: Vec<u8>,
    fetched: usize,
}

impl Cursor {
    pub(super) fn size(&self) -> usize {
        self.rows.len()
    }

    fn next(&mut self) -> Option<&[u8]> {
        let mut reader = Reader::new(&self.rows[self.fetched..], "cursor");
        let row = reader.lenenc_bytes().ok()?;
        self.fetched = self.rows.len() - reader.rest().len();
        Some(row)
    }
}

/// The replies that have rows.
impl Server {
    /// Begins a result of 1 to 65,535 columns. Its [`row`](Self::row)s follow, then its
    /// [`ok`](Self::ok) or an [`error`](Self::error).
    pub fn start_rows(&mut self, fields: &[Field]) -> Result<()> {
        let Phase::Replying(Due::Results { format, cursor }) = self.phase else {
            return Err(self.misplaced("rows"));
        };
        if !(1..=u16::MAX.into()).contains(&fields.len()) {
            return Err(Error::usage("a result has 1 to 65535 columns"));
        }
        if cursor.is_none() {
            self.write_columns(fields, Status::empty())?;
        }
        let (fields, encoders) = (fields.to_vec(), fields.iter().map(Field::encoder).collect());
        let kept = cursor.map(|id| (id, Cursor::default()));
        self.phase = Phase::Replying(Due::Rows(Box::new(Rows { fields, encoders, format, kept })));
        Ok(())
    }

    /// Queues one row. If its values do not fit the columns, nothing is queued.
    #[inline]
    pub fn row<P: Params + ?Sized>(&mut self, values: &P) -> Result<()> {
        let Phase::Replying(Due::Rows(rows)) = &mut self.phase else {
            return Err(self.misplaced("a row"));
        };
        if rows.kept.is_none() {
            return self.framer.write_batched(|out| rows.encode(values, out));
        }
        let mut row = Vec::new();
        rows.encode(values, &mut row)?;
        self.keep_row(&row)
    }

    fn keep_row(&mut self, row: &[u8]) -> Result<()> {
        let Phase::Replying(Due::Rows(rows)) = &mut self.phase else { return Ok(()) };
        let Some((_, cursor)) = &mut rows.kept else { return Ok(()) };
        if row.len() >= self.framer.limit() {
            return Err(Error::new(ErrorKind::TooLarge, "the row is past the limit on a message"));
        }
        cursor.rows.put_lenenc_bytes(row);
        if cursor.size() > self.statements.room() { self.decline_cursor() } else { Ok(()) }
    }

    /// A server may answer a request for a cursor with plain rows.
    fn decline_cursor(&mut self) -> Result<()> {
        let Phase::Replying(Due::Rows(rows)) = &mut self.phase else { return Ok(()) };
        let Some((_, mut cursor)) = rows.kept.take() else { return Ok(()) };
        let fields = rows.fields.clone();
        self.write_columns(&fields, Status::empty())?;
        while let Some(row) = cursor.next() {
            self.write_bytes(row)?;
        }
        Ok(())
    }

    /// Ends the result, and returns its format.
    pub(super) fn end_rows(&mut self, done: &Done, more: Status) -> Result<RowFormat> {
        if !more.is_empty() {
            self.decline_cursor()?;
        }
        let Phase::Replying(Due::Rows(rows)) = &mut self.phase else {
            return Err(self.misplaced("the end of rows"));
        };
        let format = rows.format;
        let Some((id, cursor)) = rows.kept.take() else {
            return self.write_end(done, more).map(|()| format);
        };
        let fields = std::mem::take(&mut rows.fields);
        self.statements.open_cursor(id, cursor)?;
        self.write_columns(&fields, Status::CURSOR_EXISTS)?;
        if self.session.has(Capabilities::DEPRECATE_EOF) {
            self.write_end(done, Status::CURSOR_EXISTS)?;
        }
        Ok(format)
    }

    pub(super) fn fetch(&mut self, id: u32, most: u32) -> Result<()> {
        let cursor = self.statements.cursor(id)?;
        let mut left = most;
        while left > 0
            && let Some(row) = cursor.next()
        {
            self.framer.write_batched(|out| {
                out.put_bulk(row);
                Ok(())
            })?;
            left -= 1;
        }
        let is_over = cursor.fetched == cursor.size();
        if is_over {
            self.statements.reset(id)?;
        }
        let status = if is_over { Status::LAST_ROW_SENT } else { Status::CURSOR_EXISTS };
        self.write_end(&Done::default(), status)?;
        self.become_idle();
        Ok(())
    }

    fn write_columns(&mut self, fields: &[Field], status: Status) -> Result<()> {
        let header = ResultHeader { column_count: fields.len() as u16, has_definitions: true };
        self.write(|capabilities, out| header.encode(capabilities, out))?;
        self.write_definitions(fields, status)
    }
}

impl Rows {
    #[inline]
    fn encode<P: Params + ?Sized>(&self, values: &P, out: &mut Vec<u8>) -> Result<()> {
        let count = values.count();
        if count != self.encoders.len() {
            return Err(self.miscounted(count));
        }
        let nulls = out.len() + 1;
        if self.format == RowFormat::Binary {
            out.resize(nulls + (count + UNUSED_NULL_BITS).div_ceil(8), 0);
        }
        // With a constant index the compiler knows the type of a tuple's or a struct's field, and
        // keeps only the code for that type.
        macro_rules! put_each {
            ($($index:literal)*) => {$(
                if $index < count {
                    self.put($index, values.at($index), nulls, out)?;
                }
            )*};
        }
        put_each!(0 1 2 3 4 5 6 7 8 9 10 11);
        (12..count).try_for_each(|index| self.put(index, values.at(index), nulls, out))
    }

    #[inline(always)]
    fn put(
        &self,
        index: usize,
        argument: Option<Argument<'_>>,
        nulls: usize,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let (encoder, bit) = (self.encoders[index], index + UNUSED_NULL_BITS);
        match (argument.and_then(Argument::value), self.format) {
            (Some(Ok(Value::Null)), _) if !encoder.is_nullable => {
                return Err(self.unfit(index, "it is NULL".into()));
            }
            (Some(Ok(Value::Null)), RowFormat::Text) => out.push(wire::NULL),
            (Some(Ok(Value::Null)), RowFormat::Binary) => out[nulls + bit / 8] |= 1 << (bit % 8),
            (Some(Ok(value)), format) => {
                encoder.put(value, format, out).map_err(|why| self.unfit(index, why))?;
            }
            (Some(Err(why)), _) => return Err(self.unfit(index, why)),
            (None, _) => return Err(self.unfit(index, "it is not a single value".into())),
        }
        Ok(())
    }

    #[cold]
    fn miscounted(&self, given: usize) -> Error {
        Error::usage(format!("a row of {} column(s) got {given} value(s)", self.encoders.len()))
    }

    #[cold]
    fn unfit(&self, index: usize, why: ConversionError) -> Error {
        let message = format!("a value does not fit column `{}`", self.fields[index].name());
        Error::new(ErrorKind::Conversion, message).with_source(why)
    }
}
