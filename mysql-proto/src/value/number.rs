//! Numbers as the two row formats write them.

use super::ConversionError;
use crate::column::RowFormat;
use crate::error::refuse;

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
        RowFormat::Text => short_double(bytes).or_else(|| fast_float2::parse(bytes).ok()),
    }
    .ok_or_else(|| refuse(MALFORMED))
}

/// Up to 15 digits, with at most one point. Such digits and their power of ten are both exact as
/// doubles, so one division rounds correctly.
#[inline(always)]
fn short_double(bytes: &[u8]) -> Option<f64> {
    const POWERS: [f64; 15] =
        [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14];
    if bytes.len() > POWERS.len() || !bytes.first()?.is_ascii_digit() {
        return None;
    }
    let (mut number, mut point) = (0_i64, None);
    for (at, &byte) in bytes.iter().enumerate() {
        match byte.wrapping_sub(b'0') {
            digit @ ..10 => number = number * 10 + i64::from(digit),
            _ if byte == b'.' && point.is_none() => point = Some(at),
            _ => return None,
        }
    }
    Some(number as f64 / POWERS.get(point.map_or(0, |at| bytes.len() - 1 - at))?)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_doubles_read_as_the_standard_library_reads_them() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..100_000 {
            let mut text: String = (0..rng.usize(1..=14)).map(|_| rng.digit(10)).collect();
            text.insert(rng.usize(1..=text.len()), '.');
            assert_eq!(short_double(text.as_bytes()), text.parse().ok(), "{text}");
        }
        for other in ["", ".", "-1", "1.2.3", "1e5", "1234567890123456"] {
            assert_eq!(short_double(other.as_bytes()), None, "{other}");
        }
    }
}
