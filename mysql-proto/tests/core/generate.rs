//! Strategies for the protocol's basic types, leaning towards their boundaries.

use mysql_proto::message::{Capabilities, ColumnType};
use mysql_proto::value::{Date, DateTime, Time, Value};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

/// Often a byte that identifies a message or the size of a length.
pub(crate) fn byte() -> impl Strategy<Value = u8> {
    prop_oneof![2 => any::<u8>(), 1 => 0..13u8, 1 => 0xFA..=0xFFu8]
}

/// Short, or around the 251 bytes from which a length takes a prefix.
pub(crate) fn bytes() -> impl Strategy<Value = Vec<u8>> {
    let long = (byte(), 248..258usize).prop_map(|(byte, len)| vec![byte; len]);
    prop_oneof![8 => vec(byte(), 0..12), 1 => long]
}

/// Fit to be NUL-terminated.
pub(crate) fn name() -> impl Strategy<Value = Vec<u8>> {
    vec(1..=u8::MAX, 0..12)
}

pub(crate) fn text() -> impl Strategy<Value = String> {
    vec(any::<char>(), 0..8).prop_map(String::from_iter)
}

/// Of any magnitude, or beside a change in the size of a length-encoded integer.
pub(crate) fn count() -> impl Strategy<Value = u64> {
    prop_oneof![
        (any::<u64>(), 0..64).prop_map(|(bits, shift)| bits >> shift),
        select(&[0, 250, 251, 0xFFFF, 0x1_0000, 0xFF_FFFF, 0x100_0000, u64::MAX][..]),
    ]
}

/// Any set that a peer of the 4.1 protocol can announce.
pub(crate) fn capabilities() -> impl Strategy<Value = Capabilities> {
    any::<u64>().prop_map(|bits| {
        let is_mysql = bits & Capabilities::MYSQL.bits() != 0;
        let bits = if is_mysql { bits & u64::from(u32::MAX) } else { bits };
        Capabilities::from_bits_retain(bits) | Capabilities::PROTOCOL_41
    })
}

fn micros() -> impl Strategy<Value = u32> {
    prop_oneof![Just(0), 0..1_000_000u32]
}

pub(crate) fn date() -> impl Strategy<Value = Date> {
    let any = (0..=9999u16, 0..=12u8, 0..=31u8).prop_map(|(y, m, d)| Date::new(y, m, d).unwrap());
    prop_oneof![1 => Just(Date::ZERO), 4 => any]
}

pub(crate) fn datetime() -> impl Strategy<Value = DateTime> {
    let clock = prop_oneof![Just((0, 0, 0)), (0..24u8, 0..60u8, 0..60u8)];
    (date(), clock, micros()).prop_map(|(date, (h, m, s), us)| date.at(h, m, s, us).unwrap())
}

pub(crate) fn time() -> impl Strategy<Value = Time> {
    let clock = prop_oneof![Just((0, 0, 0)), (0..839u32, 0..60u8, 0..60u8)];
    (any::<bool>(), clock, micros())
        .prop_map(|(sign, (h, m, s), us)| Time::new(sign, h, m, s, us).unwrap())
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SqlType {
    pub(crate) code: ColumnType,
    pub(crate) is_unsigned: bool,
}

/// A type's size in a binary row, unless a length precedes it.
pub(crate) fn binary_width(code: ColumnType) -> Option<usize> {
    let sizes = [(1, 1), (2, 2), (3, 4), (4, 4), (5, 8), (8, 8), (9, 4), (13, 2)];
    sizes.into_iter().find_map(|(fixed, size)| (fixed == code.0).then_some(size))
}

pub(crate) fn sql_type() -> impl Strategy<Value = SqlType> {
    use ColumnType as T;
    let numbers = [T::TINY, T::SHORT, T::INT24, T::LONG, T::LONGLONG, T::FLOAT, T::DOUBLE];
    let temporal = [T::YEAR, T::DATE, T::DATETIME, T::TIMESTAMP, T::TIME];
    let strings = [T::DECIMAL, T::VAR_STRING, T::JSON, T::BLOB, T::BIT, T::GEOMETRY];
    (select([&numbers[..], &temporal, &strings].concat()), any::<bool>()).prop_map(
        |(code, is_unsigned)| SqlType { code, is_unsigned: is_unsigned || code == T::YEAR },
    )
}

/// A value that a nullable column of this type can hold.
pub(crate) fn value_of(sql_type: SqlType) -> impl Strategy<Value = Value<'static>> {
    use ColumnType as T;
    use proptest::num::{f32, f64};
    let spare_bits = 64 - 8 * binary_width(sql_type.code).unwrap_or(8);
    let value = match sql_type.code {
        T::FLOAT => {
            (f32::NORMAL | f32::ZERO | f32::POSITIVE | f32::NEGATIVE).prop_map(Value::Float).boxed()
        }
        T::DOUBLE => (f64::NORMAL | f64::SUBNORMAL | f64::POSITIVE | f64::NEGATIVE)
            .prop_map(Value::Double)
            .boxed(),
        T::DATE => date().prop_map(Value::Date).boxed(),
        T::DATETIME | T::TIMESTAMP => datetime().prop_map(Value::DateTime).boxed(),
        T::TIME => time().prop_map(Value::Time).boxed(),
        T::DECIMAL => (any::<i128>(), 0..3u8)
            .prop_map(|(whole, tenths)| Value::Decimal(format!("{whole}.{tenths}").into()))
            .boxed(),
        T::VAR_STRING | T::JSON => text().prop_map(|text| Value::Text(text.into())).boxed(),
        T::BLOB | T::BIT | T::GEOMETRY => bytes().prop_map(|b| Value::Bytes(b.into())).boxed(),
        _ if sql_type.is_unsigned => {
            count().prop_map(move |bits| Value::UInt(bits << spare_bits >> spare_bits)).boxed()
        }
        _ => any::<i64>().prop_map(move |bits| Value::Int(bits >> spare_bits)).boxed(),
    };
    prop_oneof![1 => Just(Value::Null), 5 => value]
}

pub(crate) fn value() -> impl Strategy<Value = Value<'static>> {
    sql_type().prop_flat_map(value_of)
}
