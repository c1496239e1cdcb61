//! Rewrites one image of a row in the form of a binary result, so that it reads like any other row.

use std::io::Write;
use std::ops::Range;

use super::json::{Json, read_patches};
use super::table::{BINARY_COLLATION, Field, Storage, is_set};
use super::{JsonPatch, Table, compressed, packed};
use crate::Result;
use crate::charset::Encoding;
use crate::frame::MAX_MESSAGE;
use crate::row::{Columns, Layout, Row, RowFormat};
use crate::value::Value;
use crate::wire::Reader;

pub(super) struct Image {
    payload: Vec<u8>,
    layout: Layout,
    /// Which of the table's columns it has.
    present: Vec<usize>,
    /// The columns for those, which patches can make a row's differ from.
    columns: Columns,
    /// Where each JSON value lies among the event's rows, by its column, for patches to apply to.
    documents: Vec<(usize, Range<usize>)>,
    pub(super) patches: Vec<JsonPatch>,
    has_other_columns: bool,
}

/// What an update's second image needs if it may hold patches.
pub(super) struct Earlier<'a> {
    pub(super) image: &'a Image,
    pub(super) rows: &'a [u8],
}

impl Image {
    pub(super) fn new() -> Self {
        let (payload, present, columns, documents, patches) = Default::default();
        Self {
            payload,
            layout: Layout::new(),
            present,
            columns,
            documents,
            patches,
            has_other_columns: false,
        }
    }

    /// Gets ready for the rows of one event.
    pub(super) fn start(&mut self, table: &Table, present: &[u8]) {
        let is_present = |index| is_set(present, index);
        self.present.clear();
        self.present.extend((0..table.fields.len()).filter(|&index| is_present(index)));
        let is_whole = self.present.len() == table.fields.len();
        self.columns = if is_whole { table.columns().clone() } else { table.subset(is_present) };
        self.has_other_columns = true;
        self.payload.clear();
        self.payload.shrink_to(1 << 20);
    }

    pub(super) fn row(&self) -> Row<'_> {
        self.layout.row(&self.payload)
    }

    /// Reads the next image. `total` is the length of all the event's rows.
    pub(super) fn read(
        &mut self,
        table: &Table,
        reader: &mut Reader<'_>,
        total: usize,
        earlier: Option<Earlier<'_>>,
    ) -> Result<()> {
        const HAS_PATCHES: u64 = 1;
        if std::mem::take(&mut self.has_other_columns) {
            self.layout.start(self.columns.clone(), RowFormat::Binary);
        }
        self.payload.clear();
        self.documents.clear();
        self.patches.clear();
        // This bitmap counts the table's JSON columns, present or not.
        let documents_before = |end: usize| {
            table.fields[..end]
                .iter()
                .filter(|field| matches!(field.storage, Storage::Json(_)))
                .count()
        };
        let patched = match earlier.is_some() && reader.lenenc_int()? & HAS_PATCHES != 0 {
            true => reader.bytes(documents_before(table.fields.len()).div_ceil(8))?,
            false => &[],
        };
        let nulls = reader.bytes(self.present.len().div_ceil(8))?;

        let (mut slot, mut left_out) = (0, Vec::new());
        for (nth, &index) in self.present.iter().enumerate() {
            let (field, start, is_null) =
                (&table.fields[index], self.payload.len(), is_set(nulls, nth));
            match field.storage {
                _ if is_null => {}
                Storage::Json(prefix) => {
                    let bytes = sized(reader, prefix)?;
                    let end = total - reader.clone().rest().len();
                    self.documents.push((index, end - bytes.len()..end));
                    let document =
                        match patched.is_empty() || !is_set(patched, documents_before(index)) {
                            true => Some(Json::decode(bytes)?),
                            false => patch(bytes, index, earlier.as_ref(), &mut self.patches)?,
                        };
                    match document {
                        Some(document) => write!(self.payload, "{document}")?,
                        None => {
                            left_out.push(index);
                            continue;
                        }
                    }
                }
                _ => put_value(field, reader, &mut self.payload)?,
            }
            if self.payload.len() > MAX_MESSAGE {
                return Err(reader.malformed("a row is past 1 GiB"));
            }
            self.layout.set(slot, (!is_null).then_some(start..self.payload.len()));
            slot += 1;
        }
        if !left_out.is_empty() {
            let columns =
                table.subset(|index| self.present.contains(&index) && !left_out.contains(&index));
            self.layout.start(columns, RowFormat::Binary);
            self.has_other_columns = true;
        }
        Ok(())
    }
}

/// The earlier value with the patches applied. Without one, they are added to `unapplied`.
fn patch(
    bytes: &[u8],
    column: usize,
    earlier: Option<&Earlier<'_>>,
    unapplied: &mut Vec<JsonPatch>,
) -> Result<Option<Json>> {
    let mut patches = read_patches(bytes)?.into_iter();
    let found = earlier.and_then(|Earlier { image, rows }| {
        rows.get(image.documents.iter().find(|(index, _)| *index == column)?.1.clone())
    });
    let Some(mut document) = found.map(Json::decode).transpose()? else {
        unapplied.extend(patches.map(|patch| patch.describe(column)));
        return Ok(None);
    };
    patches.try_for_each(|patch| patch.apply(&mut document)).map(|()| Some(document))
}

#[inline]
fn sized<'a>(reader: &mut Reader<'a>, prefix: u8) -> Result<&'a [u8]> {
    let len = reader.uint_le(prefix.into())?;
    reader.bytes(len as usize)
}

#[inline]
fn put_value(field: &Field, reader: &mut Reader<'_>, out: &mut Vec<u8>) -> Result<()> {
    let temporal = match field.storage {
        Storage::Date => packed::date(reader)?.map(Value::Date),
        Storage::Time(digits) => packed::time(reader, digits)?.map(Value::Time),
        Storage::DateTime(digits) => packed::datetime(reader, digits)?.map(Value::DateTime),
        Storage::Timestamp(digits) => packed::timestamp(reader, digits)?.map(Value::DateTime),
        Storage::OldTime => packed::old_time(reader.uint_le(3)?).map(Value::Time),
        Storage::OldDateTime => packed::old_datetime(reader.uint_le(8)?).map(Value::DateTime),
        Storage::OldTimestamp => {
            packed::in_utc(reader.uint_le(4)? * 1_000_000).map(Value::DateTime)
        }
        _ => return put_other(field, reader, out),
    };
    let start = out.len();
    let written = temporal.and_then(|value| value.encode_binary(out).ok());
    written.ok_or_else(|| reader.malformed("a date or time is out of range"))?;
    // A row's value is without its length.
    out.remove(start);
    Ok(())
}

#[inline]
fn put_other(field: &Field, reader: &mut Reader<'_>, out: &mut Vec<u8>) -> Result<()> {
    match field.storage {
        Storage::Integer(3) => {
            let [low, middle, high] = reader.array()?;
            let is_negative = high >= 0x80 && field.is_unsigned != Some(true);
            out.extend([low, middle, high, if is_negative { 0xFF } else { 0 }]);
        }
        Storage::Integer(1) => out.push(reader.u8()?),
        Storage::Integer(2) => out.extend(reader.array::<2>()?),
        Storage::Integer(4) | Storage::Float => out.extend(reader.array::<4>()?),
        Storage::Integer(_) | Storage::Double => out.extend(reader.array::<8>()?),
        Storage::Year => out.extend(
            reader
                .u8()
                .map(|year| if year == 0 { 0 } else { 1900 + u16::from(year) })?
                .to_le_bytes(),
        ),
        Storage::Decimal { precision, scale } => packed::decimal(reader, precision, scale, out)?,
        Storage::Bit(bits) => out.extend_from_slice(reader.bytes(bits.div_ceil(8).into())?),
        Storage::Varying { prefix, is_compressed: false, .. } => {
            out.extend_from_slice(sized(reader, prefix)?)
        }
        Storage::Varying { prefix, .. } => compressed::expand(sized(reader, prefix)?, out)?,
        Storage::Fixed(len) => {
            let end = out.len() + usize::from(len);
            out.extend_from_slice(sized(reader, 1 + u8::from(len > 255))?);
            if field.collation == Some(BINARY_COLLATION) {
                out.resize(end.max(out.len()), 0);
            }
        }
        Storage::Enum(len) | Storage::Set(len) => {
            let number = reader.uint_le(len.into())?;
            let Some(members) = &field.members else {
                out.extend(number.to_le_bytes());
                return Ok(());
            };
            let member = |at: u64| {
                members.get(at as usize).ok_or_else(|| reader.malformed("a member is unknown"))
            };
            if let Storage::Enum(_) = field.storage {
                // 0 is the empty string that stands for a value which was not allowed.
                out.extend(number.checked_sub(1).map(member).transpose()?.into_iter().flatten());
                return Ok(());
            }
            let comma = field.collation.map(Encoding::of_collation).unwrap_or_default().comma();
            for (nth, at) in (0..64).filter(|at| number >> at & 1 != 0).enumerate() {
                out.extend_from_slice(if nth > 0 { comma } else { &[] });
                out.extend(member(at)?);
            }
        }
        _ => {}
    }
    Ok(())
}
