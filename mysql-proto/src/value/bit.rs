//! `BIT` values as numbers.

use super::value_ref::OUT_OF_RANGE;
use super::{ConversionError, number};
use crate::column::Column;
use crate::error::refuse;

/// A stored `BIT` is big-endian. But some expressions, such as `COALESCE(bits)` and `MAX(bits)`,
/// keep the type and send decimal digits, and no flag tells which on every server.
pub(super) fn to_number(bytes: &[u8], column: &Column) -> Result<u64, ConversionError> {
    let bits = column.max_length();
    let fits = |number: &u64| u64::BITS - number.leading_zeros() <= bits;
    let packed =
        (bytes.len() <= 8).then(|| bytes.iter().fold(0, |sum, &b| sum << 8 | u64::from(b)));
    let is_well_packed =
        bytes.len() == bits.div_ceil(8) as usize && packed.is_some_and(|n| fits(&n));
    let written = number::digits(bytes).filter(fits).filter(|_| !matches!(bytes, [b'0', _, ..]));
    match written {
        Some(number) if !is_well_packed => Ok(number),
        Some(_) if column.original_table().is_empty() => {
            Err(refuse("the server's bytes may be bits or digits; add `+ 0` to the expression"))
        }
        _ => packed.ok_or_else(|| refuse(OUT_OF_RANGE)),
    }
}
