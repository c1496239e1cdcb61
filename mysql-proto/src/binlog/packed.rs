//! Decimals, dates and times as the servers store them.

use crate::value::{Date, DateTime, Time};
use crate::wire::Reader;
use crate::{Error, Result};

/// How many bytes hold up to nine digits.
const GROUP_LEN: [usize; 10] = [0, 1, 1, 2, 2, 3, 3, 4, 4, 4];

/// Appends a `DECIMAL` as text. It is stored in groups of nine digits, with the odd ones outermost.
pub(super) fn decimal(
    reader: &mut Reader<'_>,
    precision: u8,
    scale: u8,
    out: &mut Vec<u8>,
) -> Result<()> {
    let whole = precision
        .checked_sub(scale)
        .ok_or_else(|| reader.malformed("a decimal's scale is too large"))?;
    let full = |digits: u8| std::iter::repeat_n(9, (digits / 9).into());
    let is_negative = reader.peek().is_some_and(|first| first < 0x80);
    let mut is_first = true;
    let mut put_group = |digits: u8, out: &mut Vec<u8>| {
        let len = GROUP_LEN[usize::from(digits)];
        let mut number = reader.uint_be(len)?;
        if len > 0 && std::mem::take(&mut is_first) {
            number ^= 0x80 << (8 * (len - 1));
        }
        if is_negative {
            number ^= (1 << (8 * len)) - 1;
        }
        let mut buffer = itoa::Buffer::new();
        let text = if digits == 0 { "" } else { buffer.format(number) };
        let padding = usize::from(digits).checked_sub(text.len());
        out.resize(
            out.len() + padding.ok_or_else(|| reader.malformed("a decimal has too many digits"))?,
            b'0',
        );
        out.extend_from_slice(text.as_bytes());
        Ok::<_, Error>(())
    };
    out.extend(is_negative.then_some(b'-'));
    let start = out.len();
    out.push(b'0');
    std::iter::once(whole % 9).chain(full(whole)).try_for_each(|digits| put_group(digits, out))?;
    let zeros = out[start..out.len() - 1].iter().take_while(|&&digit| digit == b'0').count();
    out.drain(start..start + zeros);
    out.extend((scale > 0).then_some(b'.'));
    full(scale).chain([scale % 9]).try_for_each(|digits| put_group(digits, out))
}

/// The bytes that a fraction of so many digits takes, and the microseconds in one unit of them.
fn fraction(digits: u8) -> (usize, u64) {
    let len = usize::from(digits.min(6).div_ceil(2));
    (len, 100_u64.pow(3 - len as u32))
}

/// The high bits of a date or time as one number, with its microseconds in the low 24.
fn with_fraction(reader: &mut Reader<'_>, whole_len: usize, digits: u8) -> Result<i64> {
    let (len, unit) = fraction(digits);
    // The top bit is set for all that is not negative.
    let signed =
        reader.uint_be(whole_len + len)?.wrapping_sub(1 << (8 * (whole_len + len) - 1)) as i64;
    let magnitude = signed.unsigned_abs();
    let micros = (magnitude & ((1 << (8 * len)) - 1)) * unit;
    Ok(((magnitude >> (8 * len) << 24 | micros) as i64).wrapping_mul(signed.signum()))
}

pub(super) fn unpack_time(packed: i64) -> Option<Time> {
    let (clock, micros) = (packed.unsigned_abs() >> 24, packed.unsigned_abs() as u32 & 0xFF_FFFF);
    Time::new(
        packed < 0,
        (clock >> 12).try_into().ok()?,
        (clock >> 6 & 63) as u8,
        (clock & 63) as u8,
        micros,
    )
}

pub(super) fn unpack_datetime(packed: i64) -> Option<DateTime> {
    let packed = u64::try_from(packed).ok()?;
    let (months, day, clock) = (packed >> 46, packed >> 41 & 31, packed >> 24);
    let date = Date::new((months / 13) as u16, (months % 13) as u8, day as u8)?;
    date.at(
        (clock >> 12 & 31) as u8,
        (clock >> 6 & 63) as u8,
        (clock & 63) as u8,
        packed as u32 & 0xFF_FFFF,
    )
}

pub(super) fn time(reader: &mut Reader<'_>, digits: u8) -> Result<Option<Time>> {
    with_fraction(reader, 3, digits).map(unpack_time)
}

pub(super) fn datetime(reader: &mut Reader<'_>, digits: u8) -> Result<Option<DateTime>> {
    with_fraction(reader, 5, digits).map(unpack_datetime)
}

pub(super) fn date(reader: &mut Reader<'_>) -> Result<Option<Date>> {
    let bits = reader.uint_le(3)?;
    Ok(Date::new((bits >> 9) as u16, (bits >> 5 & 15) as u8, (bits & 31) as u8))
}

pub(super) fn timestamp(reader: &mut Reader<'_>, digits: u8) -> Result<Option<DateTime>> {
    let (seconds, (len, unit)) = (reader.uint_be(4)?, fraction(digits));
    Ok(in_utc(seconds * 1_000_000 + reader.uint_be(len)? * unit))
}

/// The epoch itself stands for the zero date.
pub(super) fn in_utc(micros: u64) -> Option<DateTime> {
    if micros == 0 {
        Some(Date::ZERO.into())
    } else {
        DateTime::of_instant(micros as i64, &crate::zone::Zone::UTC).ok()
    }
}

/// Before MySQL 5.6, as the decimal digits `YYYYMMDDhhmmss`.
pub(super) fn old_datetime(digits: u64) -> Option<DateTime> {
    let pair = |place: u32| (digits / 100_u64.pow(place) % 100) as u8;
    Date::new((digits / 100_u64.pow(5)).try_into().ok()?, pair(4), pair(3))?.at(
        pair(2),
        pair(1),
        pair(0),
        0,
    )
}

/// Before MySQL 5.6, as the decimal digits `hhmmss` in 24 bits.
pub(super) fn old_time(bits: u64) -> Option<Time> {
    let signed = (bits as i32) << 8 >> 8;
    let digits = signed.unsigned_abs();
    Time::new(signed < 0, digits / 10_000, (digits / 100 % 100) as u8, (digits % 100) as u8, 0)
}
