//! Describes a column as the classic protocol would, as far as the server tells.

use crate::column::Locale;
use crate::message::{ColumnDefinition, ColumnFlags, ColumnType};
use crate::mysqlx::message::ColumnMetadata;
use crate::row::Column;

const BINARY_COLLATION: u16 = 63;
const VARYING_DECIMALS: u32 = 31;

/// The flag whose meaning depends on the type.
const TYPE_FLAG: u32 = 1;
const FLAGS: &[(u32, ColumnFlags)] = &[
    (0x10, ColumnFlags::NOT_NULL),
    (0x20, ColumnFlags::PRIMARY_KEY),
    (0x40, ColumnFlags::UNIQUE_KEY),
    (0x80, ColumnFlags::MULTIPLE_KEY),
    (0x100, ColumnFlags::AUTO_INCREMENT),
];

/// How a column's values are written.
#[derive(Clone, Copy)]
pub(super) enum Encoding {
    Signed,
    Unsigned,
    /// A float, or a type that is not known here: the same bytes as in a binary row.
    Plain,
    /// Bytes with one more, which tells the empty string from NULL.
    Terminated,
    Time,
    DateTime,
    Set,
    Bit {
        bytes: usize,
    },
    Decimal,
}

pub(super) fn describe(metadata: &ColumnMetadata, locale: &Locale) -> (Column, Encoding) {
    use {ColumnFlags as F, ColumnType as T, Encoding as E};
    let &ColumnMetadata { kind, content, length, flags, collation, .. } = metadata;
    let has_flag = flags & TYPE_FLAG != 0;
    let flag = |meaning| if has_flag { meaning } else { F::empty() };
    let (column_type, own_flags, encoding) = match (kind, content) {
        // An integer's width is not told.
        (1, _) => (T::LONGLONG, F::empty(), E::Signed),
        (2, _) => (T::LONGLONG, F::UNSIGNED | flag(F::ZEROFILL), E::Unsigned),
        (5, _) => (T::DOUBLE, flag(F::UNSIGNED), E::Plain),
        (6, _) => (T::FLOAT, flag(F::UNSIGNED), E::Plain),
        (7, 1) => (T::GEOMETRY, F::empty(), E::Terminated),
        (7, 2) => (T::JSON, F::empty(), E::Terminated),
        (7, _) if has_flag => (T::STRING, F::empty(), E::Terminated),
        (7, _) => (T::VAR_STRING, F::empty(), E::Terminated),
        (10, _) => (T::TIME, F::empty(), E::Time),
        (12, 1) => (T::DATE, F::empty(), E::DateTime),
        (12, _) if has_flag => (T::TIMESTAMP, F::empty(), E::DateTime),
        (12, _) => (T::DATETIME, F::empty(), E::DateTime),
        (15, _) => (T::STRING, F::SET, E::Set),
        (16, _) => (T::STRING, F::ENUM, E::Terminated),
        (17, _) => (T::BIT, F::UNSIGNED, E::Bit { bytes: length.div_ceil(8).clamp(1, 8) as usize }),
        (18, _) => (T::DECIMAL, flag(F::UNSIGNED), E::Decimal),
        _ => (T::BLOB, F::empty(), E::Plain),
    };
    let decimals = metadata.decimals.unwrap_or(match column_type {
        T::TIME => fraction_digits(length, "-838:59:59"),
        T::DATETIME | T::TIMESTAMP => fraction_digits(length, "2000-01-01 00:00:00"),
        _ => 0,
    });
    let common = FLAGS.iter().filter(|(bit, _)| flags & bit != 0).map(|&(_, flag)| flag);
    let definition = ColumnDefinition {
        database: &metadata.database,
        table: &metadata.table,
        original_table: metadata.original_table.as_ref().unwrap_or(&metadata.table),
        name: &metadata.name,
        original_name: metadata.original_name.as_ref().unwrap_or(&metadata.name),
        collation: collation.try_into().ok().filter(|&id| id != 0).unwrap_or(BINARY_COLLATION),
        max_length: length,
        column_type,
        flags: own_flags | common.collect(),
        decimals: decimals.min(VARYING_DECIMALS) as u8,
        ..ColumnDefinition::default()
    };
    (Column::new(&definition, locale), encoding)
}

/// Only a time's length shows how many digits its fraction has.
fn fraction_digits(length: u32, widest_without: &str) -> u32 {
    match length.checked_sub(widest_without.len() as u32) {
        Some(0) => 0,
        Some(with_point @ 2..=7) => with_point - 1,
        _ => VARYING_DECIMALS,
    }
}
