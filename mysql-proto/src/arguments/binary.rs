//! Values on their way to the server: a statement's parameters, and a query's attributes.

use bytes::BufMut;

use super::{Argument, LongData, Params, unsendable};
use crate::Result;
use crate::message::{ColumnType, Execute};
use crate::value::{ConversionError, Time, Value};
use crate::wire::{Put, Reader};

pub(crate) const UNSIGNED: u8 = 0x80;

impl<'a> Execute<'a> {
    /// Appends `params` in the form of [`Execute::params`].
    pub fn encode_params(params: &dyn Params, out: &mut Vec<u8>) -> Result<()> {
        Values { params, attributes: None, put: &|value, out| put_in_utf8(&value, out) }.encode(out)
    }

    /// Decodes the parameters of a statement that has `count` of them.
    ///
    /// A client may leave the types out when they have not changed, so `types`, with each one's
    /// unsigned flag, must be kept from one execution of the statement to the next.
    pub fn decode_params(
        &self,
        count: u16,
        types: &mut Vec<(ColumnType, bool)>,
    ) -> Result<Vec<Value<'a>>> {
        let mut reader = Reader::new(self.params, "execute request");
        let block = ValueBlock::read(&mut reader, count.into(), false, types)?;
        types
            .iter()
            .enumerate()
            .map(|(at, &declared)| block.value(&mut reader, at, declared))
            .collect()
    }
}

/// What precedes the values of an execution, or of a query's attributes.
#[derive(Default)]
pub(crate) struct ValueBlock<'a> {
    nulls: &'a [u8],
    /// One for each value, if the types were sent and have names.
    pub(crate) names: Vec<&'a [u8]>,
}

impl<'a> ValueBlock<'a> {
    /// Leaves one type for each of `count` values in `types`.
    pub(crate) fn read(
        reader: &mut Reader<'a>,
        count: usize,
        has_names: bool,
        types: &mut Vec<(ColumnType, bool)>,
    ) -> Result<Self> {
        if count == 0 {
            types.clear();
            return Ok(Self::default());
        }
        let mut block = Self { nulls: reader.bytes(count.div_ceil(8))?, names: Vec::new() };
        if reader.u8()? == Execute::TYPES_FOLLOW {
            types.clear();
            for _ in 0..count {
                let [code, flags] = reader.array()?;
                types.push((ColumnType(code), flags & UNSIGNED != 0));
                block.names.extend(has_names.then(|| reader.lenenc_bytes()).transpose()?);
            }
        }
        if types.len() != count {
            return Err(reader.malformed("the parameters' types were never sent"));
        }
        Ok(block)
    }

    /// Reads the value at `index`, which must be the next.
    pub(crate) fn value(
        &self,
        reader: &mut Reader<'a>,
        index: usize,
        (column_type, is_unsigned): (ColumnType, bool),
    ) -> Result<Value<'a>> {
        if self.nulls[index / 8] & (1 << (index % 8)) != 0 || column_type == ColumnType::NULL {
            return Ok(Value::Null);
        }
        let bytes = match column_type.binary_width() {
            Some(width) => reader.bytes(width.into())?,
            None => reader.lenenc_bytes()?,
        };
        Value::decode_param(bytes, column_type, is_unsigned)
            .map_err(|why| reader.malformed(&format!("parameter {}: {why}", index + 1)))
    }
}

type PutValue<'a> = dyn Fn(Value<'_>, &mut Vec<u8>) -> Result<[u8; 2], ConversionError> + 'a;

/// Parameters, then attributes.
pub(crate) struct Values<'a> {
    pub(crate) params: &'a dyn Params,
    /// `Some` under `QUERY_ATTRIBUTES`, which gives every value a name.
    pub(crate) attributes: Option<&'a [(String, Value<'static>)]>,
    /// Writes a value in the session's character set and time zone.
    pub(crate) put: &'a PutValue<'a>,
}

impl Values<'_> {
    pub(crate) fn count(&self) -> usize {
        self.params.count() + self.attributes.map_or(0, <[_]>::len)
    }

    /// Types are sent each time, because a parameter's type may differ between executions.
    pub(crate) fn encode(&self, out: &mut Vec<u8>) -> Result<()> {
        let (count, param_count) = (self.count(), self.params.count());
        if count == 0 {
            return Ok(());
        }
        let attribute = |index: usize| self.attributes?.get(index.checked_sub(param_count)?);
        let nulls = out.len();
        out.put_bytes(0, count.div_ceil(8));
        out.push(Execute::TYPES_FOLLOW);
        let mut type_at = out.len();
        for index in 0..count {
            out.put_u16_le(0);
            if self.attributes.is_some() {
                out.put_lenenc_bytes(attribute(index).map_or(&[], |(name, _)| name.as_bytes()));
            }
        }
        for index in 0..count {
            let declared = match attribute(index) {
                Some((name, value)) => self
                    .encode_one(Some(Argument::Value(value)), out)
                    .map_err(|why| unsendable(format_args!("`{name}`"), why))?,
                None => self
                    .encode_one(self.params.at(index), out)
                    .map_err(|why| unsendable(index + 1, why))?,
            };
            if declared[0] == ColumnType::NULL.0 {
                out[nulls + index / 8] |= 1 << (index % 8);
            }
            out[type_at..type_at + 2].copy_from_slice(&declared);
            type_at += 2;
            if self.attributes.is_some() {
                let (len, size) = crate::wire::lenenc_int(&out[type_at..]).unwrap_or_default();
                type_at += size + len as usize;
            }
        }
        Ok(())
    }

    /// Returns the type and flags to declare.
    #[inline(always)]
    fn encode_one(
        &self,
        argument: Option<Argument<'_>>,
        out: &mut Vec<u8>,
    ) -> Result<[u8; 2], ConversionError> {
        match argument {
            Some(Argument::LongData(LongData::Bytes)) => Ok([ColumnType::LONG_BLOB.0, 0]),
            Some(Argument::LongData(LongData::Text)) => Ok([ColumnType::STRING.0, 0]),
            _ => {
                let value = argument.and_then(Argument::value).ok_or("it is not a single value")?;
                (self.put)(value?, out)
            }
        }
    }
}

/// A parameter's type and flags.
#[inline]
pub(crate) fn declared_type(value: &Value<'_>, column_type: ColumnType) -> [u8; 2] {
    let column_type =
        if time_as_text(value).is_some() { ColumnType::VAR_STRING } else { column_type };
    [column_type.0, if matches!(value, Value::UInt(_)) { UNSIGNED } else { 0 }]
}

/// Appends a parameter, and returns its type and flags.
#[inline(always)]
pub(crate) fn put_in_utf8(
    value: &Value<'_>,
    out: &mut Vec<u8>,
) -> Result<[u8; 2], ConversionError> {
    if let Some(time) = time_as_text(value) {
        out.put_lenenc_bytes(time.to_string().as_bytes());
        return Ok([ColumnType::VAR_STRING.0, 0]);
    }
    Ok(declared_type(value, value.encode_binary(out)?))
}

/// MySQL 9 refuses a parameter with a fraction in the last hour, though a column holds it.
#[inline(always)]
fn time_as_text(value: &Value<'_>) -> Option<Time> {
    match *value {
        Value::Time(time) if time.hours() == 838 && time.microseconds() != 0 => Some(time),
        _ => None,
    }
}
