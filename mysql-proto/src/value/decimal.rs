//! Exact numbers, which travel as their digits.

use std::borrow::Cow;
use std::fmt::Display;
use std::str::FromStr;

use super::value_ref::{INEXACT, OUT_OF_RANGE, WRONG_TYPE};
use super::{ConversionError, Value, ValueRef, bit};
use crate::column::Class;
use crate::error::refuse;

/// The precision of the widest `DECIMAL`. A server rounds or clamps what has more digits.
pub(super) const MAX_DIGITS: usize = 65;
pub(super) const TOO_MANY_DIGITS: &str = "a DECIMAL has at most 65 digits; round it first";

/// A plain decimal, without the zeros in front and behind. Equal numbers have equal parts.
#[derive(Debug, Eq, PartialEq)]
pub(super) struct Digits<'a> {
    pub(super) is_negative: bool,
    pub(super) whole: &'a str,
    pub(super) fraction: &'a str,
}

impl<'a> Digits<'a> {
    pub(super) fn parse(text: &'a str) -> Result<Self, ConversionError> {
        let magnitude = text.strip_prefix('-').unwrap_or(text);
        let (whole, fraction) = magnitude.split_once('.').unwrap_or((magnitude, "0"));
        let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|b| b.is_ascii_digit());
        if !is_digits(whole) || !is_digits(fraction) {
            return Err(refuse("it is not a plain decimal"));
        }
        let (whole, fraction) = (whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
        let is_negative = text.starts_with('-') && !(whole.is_empty() && fraction.is_empty());
        Ok(Self { is_negative, whole, fraction })
    }

    pub(super) fn ensure_sendable(&self) -> Result<(), ConversionError> {
        match self.whole.len() + self.fraction.len() {
            ..=MAX_DIGITS => Ok(()),
            _ => Err(refuse(TOO_MANY_DIGITS)),
        }
    }

    /// All the digits as one number, without the sign and the point.
    pub(super) fn mantissa(&self) -> Option<u128> {
        let mut digits = self.whole.bytes().chain(self.fraction.bytes());
        digits.try_fold(0u128, |sum, digit| sum.checked_mul(10)?.checked_add((digit - b'0').into()))
    }
}

impl<'a> ValueRef<'a> {
    /// The text of an exact number. Check it with [`Digits::parse`].
    pub(super) fn decimal(self) -> Result<Cow<'a, str>, ConversionError> {
        self.not_null()?;
        match self.decode()? {
            Value::Decimal(text) | Value::Text(text) => Ok(text),
            Value::Int(number) => Ok(number.to_string().into()),
            Value::UInt(number) => Ok(number.to_string().into()),
            Value::Bytes(_) if self.column.class() == Class::Bit => {
                Ok(self.get::<u64>()?.to_string().into())
            }
            _ => Err(refuse(WRONG_TYPE)),
        }
    }
}

/// An integer held by a column of another type, such as the `DECIMAL` that `SUM` returns.
#[inline(never)]
pub(super) fn whole_number<T>(value: ValueRef<'_>) -> Result<Option<T>, ConversionError>
where
    T: TryFrom<i128> + TryFrom<u128>,
{
    let from_float = |number: f64| match number.abs() as u128 {
        _ if number.fract() != 0.0 => Err(refuse(INEXACT)),
        magnitude => Ok((number < 0.0, Some(magnitude).filter(|&fitted| fitted != u128::MAX))),
    };
    let (is_negative, magnitude) = match value.decode()? {
        Value::Bytes(bits) if value.column.class() == Class::Bit => {
            (false, Some(bit::to_number(&bits, value.column)?.into()))
        }
        // Only from a binlog that lacks metadata.
        Value::UInt(number) => (false, Some(number.into())),
        Value::Int(number) => (number < 0, Some(number.unsigned_abs().into())),
        Value::Float(number) => from_float(number.into())?,
        Value::Double(number) => from_float(number)?,
        Value::Decimal(text) | Value::Text(text) => match Digits::parse(&text)? {
            digits if digits.fraction.is_empty() => (digits.is_negative, digits.mantissa()),
            _ => return Err(refuse(INEXACT)),
        },
        _ => return Err(refuse(WRONG_TYPE)),
    };
    Ok(magnitude.and_then(|magnitude| match is_negative {
        true => T::try_from(0i128.checked_sub_unsigned(magnitude)?).ok(),
        false => T::try_from(magnitude).ok(),
    }))
}

/// The float nearest to a `DECIMAL`. An integer or digits in text must fit exactly: they are that
/// float's shortest form, or its very value.
#[inline(never)]
pub(super) fn to_float<F>(value: ValueRef<'_>) -> Result<F, ConversionError>
where
    F: FromStr + Display + Copy + Into<f64>,
{
    let text = value.decimal()?;
    let digits = Digits::parse(&text)?;
    let float = text.parse().ok().filter(|&float: &F| float.into().is_finite());
    let float = float.ok_or_else(|| refuse(OUT_OF_RANGE))?;
    if value.column.class() == Class::Decimal {
        return Ok(float);
    }
    let is_same = |written: String| Digits::parse(&written).is_ok_and(|written| written == digits);
    if is_same(float.to_string()) || (digits.fraction.is_empty() && is_same(format!("{float:.0}")))
    {
        return Ok(float);
    }
    Err(refuse(
        "it would lose precision; read it as a String or a decimal type (features rust_decimal and \
         bigdecimal), or have the server round it, as `x + 0e0` does",
    ))
}
