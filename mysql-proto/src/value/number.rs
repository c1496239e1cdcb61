//! Numbers as the two row formats write them.

use super::ConversionError;
use super::value_ref::refuse;
use crate::row::RowFormat;

const MALFORMED: &str = "it is not a well-formed number";

#[inline(always)]
pub(super) fn signed(bytes: &[u8], format: RowFormat) -> Result<i64, ConversionError> {
    match (format, bytes) {
        (RowFormat::Binary, &[a]) => Some((a as i8).into()),
        (RowFormat::Binary, &[a, b]) => Some(i16::from_le_bytes([a, b]).into()),
        (RowFormat::Binary, &[a, b, c, d]) => Some(i32::from_le_bytes([a, b, c, d]).into()),
        (RowFormat::Binary, _) => bytes.try_into().ok().map(i64::from_le_bytes),
        (RowFormat::Text, [b'-', rest @ ..]) => {
            digits(rest).and_then(|magnitude| 0i64.checked_sub_unsigned(magnitude))
        }
        (RowFormat::Text, _) => digits(bytes).and_then(|number| number.try_into().ok()),
    }
    .ok_or_else(|| refuse(MALFORMED))
}

#[inline(always)]
pub(super) fn unsigned(bytes: &[u8], format: RowFormat) -> Result<u64, ConversionError> {
    match (format, bytes) {
        (RowFormat::Binary, &[a]) => Some(a.into()),
        (RowFormat::Binary, &[a, b]) => Some(u16::from_le_bytes([a, b]).into()),
        (RowFormat::Binary, &[a, b, c, d]) => Some(u32::from_le_bytes([a, b, c, d]).into()),
        (RowFormat::Binary, _) => bytes.try_into().ok().map(u64::from_le_bytes),
        (RowFormat::Text, _) => digits(bytes),
    }
    .ok_or_else(|| refuse(MALFORMED))
}

#[inline]
pub(super) fn float(bytes: &[u8], format: RowFormat) -> Result<f32, ConversionError> {
    match format {
        RowFormat::Binary => bytes.try_into().ok().map(f32::from_le_bytes),
        RowFormat::Text => fast_float2::parse(bytes).ok(),
    }
    .ok_or_else(|| refuse(MALFORMED))
}

#[inline(always)]
pub(super) fn double(bytes: &[u8], format: RowFormat) -> Result<f64, ConversionError> {
    match format {
        RowFormat::Binary => bytes.try_into().ok().map(f64::from_le_bytes),
        RowFormat::Text => fast_float2::parse(bytes).ok(),
    }
    .ok_or_else(|| refuse(MALFORMED))
}

/// One or more decimal digits, and nothing else.
#[inline(always)]
pub(super) fn digits(bytes: &[u8]) -> Option<u64> {
    const NEVER_OVERFLOWS: usize = 19;
    let digit = |byte: &u8| Some(u64::from(byte.wrapping_sub(b'0'))).filter(|&digit| digit < 10);
    match bytes.len() {
        0 => None,
        1..=NEVER_OVERFLOWS => bytes.iter().try_fold(0, |sum, byte| Some(sum * 10 + digit(byte)?)),
        _ => {
            bytes.iter().try_fold(0u64, |sum, byte| sum.checked_mul(10)?.checked_add(digit(byte)?))
        }
    }
}
