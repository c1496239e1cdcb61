//! Conversions for the types of bigdecimal.

use bigdecimal::BigDecimal;

use crate::error::refuse;
use crate::value::decimal::{Digits, MAX_DIGITS, TOO_MANY_DIGITS};
use crate::value::{Reads, Value};

conversions! {
    BigDecimal {
        reads: Reads::EXACT_NUMBERS,
        from: |value| {
            let text = value.decimal()?;
            Digits::parse(&text)?;
            Ok(text.parse()?)
        },
        to: |decimal| {
            let plain = plain(decimal).or_else(|| plain(&decimal.normalized()));
            Ok(Value::Decimal(plain.ok_or_else(|| refuse(TOO_MANY_DIGITS))?.into()))
        },
    }
}

/// Checks the size first: `1e9999999999` is small until it is written out.
fn plain(decimal: &BigDecimal) -> Option<String> {
    let size = decimal.digits().max(decimal.fractional_digit_count().unsigned_abs());
    (size <= MAX_DIGITS as u64).then(|| decimal.to_plain_string())
}
