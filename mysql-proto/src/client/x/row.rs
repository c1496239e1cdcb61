//! Rewrites a row's values as a binary row has them, so that one set of conversions serves both.
//!
//! A row is read by hand, where a generated decoder would allocate for each value.

use super::column::Encoding;
use crate::Result;
use crate::message::ColumnType;
use crate::mysqlx::message::by_hand::{field, varint, with_length};
use crate::mysqlx::message::malformed;
use crate::row::Layout;

pub(super) fn convert(
    mut payload: &[u8],
    encodings: &[Encoding],
    out: &mut Vec<u8>,
    layout: &mut Layout,
) -> Result<()> {
    out.clear();
    for (index, &encoding) in encodings.iter().enumerate() {
        let start = out.len();
        let bytes = field(1, &mut payload).ok_or_else(|| malformed("a row lacks a value"))?;
        let width = layout.columns().get(index).map(|column| column.column_type());
        let is_sound = bytes.is_empty()
            || put(bytes, encoding, out).is_some() && has_width(width, out.len() - start);
        if !is_sound {
            return Err(malformed(format_args!("value {index} of a row is not of its type")));
        }
        layout.set(index, (!bytes.is_empty()).then_some(start..out.len()));
    }
    if payload.is_empty() { Ok(()) } else { Err(malformed("a row has too many values")) }
}

fn has_width(column_type: Option<ColumnType>, len: usize) -> bool {
    column_type.and_then(ColumnType::binary_width).is_none_or(|width| usize::from(width) == len)
}

/// The next part of a date or time. Those at the end are left out if they are zero.
fn part<T: TryFrom<u64>>(rest: &mut &[u8]) -> Option<T> {
    (if rest.is_empty() { 0 } else { varint(rest)? }).try_into().ok()
}

fn put(mut bytes: &[u8], encoding: Encoding, out: &mut Vec<u8>) -> Option<()> {
    let rest = &mut bytes;
    match encoding {
        Encoding::Signed => {
            let zigzag = varint(rest)?;
            out.extend(((zigzag >> 1) ^ (zigzag & 1).wrapping_neg()).to_le_bytes());
        }
        Encoding::Unsigned => out.extend(varint(rest)?.to_le_bytes()),
        Encoding::Bit { bytes } => {
            let number = varint(rest)?;
            let unused = (number.leading_zeros() as usize / 8).min(8 - bytes);
            out.extend(&number.to_be_bytes()[unused..]);
        }
        Encoding::Plain => out.extend(std::mem::take(rest)),
        Encoding::Terminated => out.extend(std::mem::take(rest).strip_suffix(&[0])?),
        Encoding::DateTime => {
            out.extend(part::<u16>(rest)?.to_le_bytes());
            for _month_to_second in 0..5 {
                out.push(part(rest)?);
            }
            out.extend(part::<u32>(rest)?.to_le_bytes());
        }
        Encoding::Time => {
            out.push(*rest.split_off_first()?);
            let hours: u32 = part(rest)?;
            out.extend((hours / 24).to_le_bytes());
            out.extend([(hours % 24) as u8, part(rest)?, part(rest)?]);
            out.extend(part::<u32>(rest)?.to_le_bytes());
        }
        // A length with nothing after it stands for the empty set.
        Encoding::Set if *rest == [1] => *rest = &[],
        Encoding::Set => {
            out.extend(with_length(rest)?);
            while !rest.is_empty() {
                out.push(b',');
                out.extend(with_length(rest)?);
            }
        }
        Encoding::Decimal => put_decimal(std::mem::take(rest), out)?,
    }
    rest.is_empty().then_some(())
}

/// The scale, then a digit in each half of a byte, then the sign in another.
fn put_decimal(bytes: &[u8], out: &mut Vec<u8>) -> Option<()> {
    let (&scale, packed) = bytes.split_first()?;
    let halves = packed.iter().flat_map(|byte| [byte >> 4, byte & 0xF]);
    let count = halves.clone().position(|half| half > 9)?;
    match halves.clone().nth(count)? {
        0xC => {}
        0xD => out.push(b'-'),
        _ => return None,
    }
    let whole = count.checked_sub(scale.into())?;
    let digits = halves.take(count).map(|half| b'0' + half);
    out.extend((whole == 0).then_some(b'0'));
    out.extend(digits.clone().take(whole));
    out.extend((scale > 0).then_some(b'.'));
    out.extend(digits.skip(whole));
    Some(())
}
