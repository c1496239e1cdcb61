//! Conversions for the types of rust_decimal.

use rust_decimal::Decimal;

use crate::error::refuse;
use crate::value::decimal::Digits;
use crate::value::{Reads, Value};

const TOO_LONG: &str = "it has too many digits; read it as a String or a BigDecimal";

conversions! {
    Decimal {
        reads: Reads::EXACT_NUMBERS,
        from: |value| {
            let text = value.decimal()?;
            let mut decimal = exactly(&Digits::parse(&text)?).ok_or_else(|| refuse(TOO_LONG))?;
            // Puts back as many of the trailing zeros as there is room for.
            let scale = text.split_once('.').map_or(0, |(_, fraction)| fraction.len());
            decimal.rescale(scale.min(Self::MAX_SCALE as usize) as u32);
            Ok(decimal)
        },
        to: |decimal| Ok(Value::Decimal(decimal.to_string().into())),
    }
}

fn exactly(digits: &Digits<'_>) -> Option<Decimal> {
    let magnitude = i128::try_from(digits.mantissa()?).ok()?;
    let mantissa = if digits.is_negative { -magnitude } else { magnitude };
    Decimal::try_from_i128_with_scale(mantissa, digits.fraction.len().try_into().ok()?).ok()
}
