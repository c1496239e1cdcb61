//! Translates values, column types and errors between SQLite and MySQL.

use mysql_blocking::server::Field;
use mysql_blocking::{ColumnType, Error, Result, Value, codes};
use rusqlite::types::{Null, ValueRef};
use rusqlite::{ErrorCode, Row, Statement, ffi};

pub(super) fn bind(statement: &mut Statement<'_>, params: &[Value<'_>]) -> Result<()> {
    if params.len() != statement.parameter_count() {
        return Err(Error::server(codes::SYNTAX_ERROR, "42000", "a placeholder has no value"));
    }
    let bind_one = |(at, value): (usize, &Value<'_>)| match value {
        Value::Int(number) => statement.raw_bind_parameter(at, number),
        Value::UInt(number) => statement.raw_bind_parameter(at, number),
        Value::Float(number) => statement.raw_bind_parameter(at, number),
        Value::Double(number) => statement.raw_bind_parameter(at, number),
        Value::Decimal(text) | Value::Text(text) => statement.raw_bind_parameter(at, &**text),
        Value::Bytes(bytes) => statement.raw_bind_parameter(at, &**bytes),
        Value::Date(date) => statement.raw_bind_parameter(at, date.to_string()),
        Value::DateTime(datetime) => statement.raw_bind_parameter(at, datetime.to_string()),
        Value::Time(time) => statement.raw_bind_parameter(at, time.to_string()),
        _ => statement.raw_bind_parameter(at, Null),
    };
    (1..).zip(params).try_for_each(bind_one).map_err(refusal)
}

pub(super) fn read(row: &Row<'_>) -> rusqlite::Result<Vec<Value<'static>>> {
    let convert = |value| match value {
        ValueRef::Null => Value::Null,
        ValueRef::Integer(number) => Value::Int(number),
        ValueRef::Real(number) => Value::Double(number),
        ValueRef::Text(bytes) => match str::from_utf8(bytes) {
            Ok(text) => Value::Text(text.to_owned().into()),
            Err(_) => Value::Bytes(bytes.to_vec().into()),
        },
        ValueRef::Blob(bytes) => Value::Bytes(bytes.to_vec().into()),
    };
    (0..row.as_ref().column_count()).map(|at| row.get_ref(at).map(convert)).collect()
}

/// A column of each kind can hold the values of those before it.
#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
pub(super) enum Kind {
    Integer,
    Real,
    Text,
    Blob,
}

/// Each column's name, and the kind that its declaration suggests.
pub(super) fn declared(statement: &Statement<'_>) -> Vec<(String, Option<Kind>)> {
    let hints =
        [("INT", Kind::Integer), ("CHAR", Kind::Text), ("TEXT", Kind::Text), ("BLOB", Kind::Blob)];
    let describe = |column: rusqlite::Column<'_>| {
        let declared = column.decl_type().unwrap_or_default().to_ascii_uppercase();
        let is_real = ["REAL", "FLOA", "DOUB"].iter().any(|hint| declared.contains(hint));
        let kind = hints.iter().find(|(hint, _)| declared.contains(hint)).map(|hint| hint.1);
        (column.name().to_owned(), kind.or(is_real.then_some(Kind::Real)))
    };
    statement.columns().map(describe).collect()
}

/// The narrowest columns that hold the `sample`.
pub(super) fn guess(columns: &[(String, Option<Kind>)], sample: &[Vec<Value<'_>>]) -> Vec<Field> {
    let field = |(at, (name, declared)): (usize, &(String, Option<Kind>))| {
        let kinds = sample.iter().map(|row| match row[at] {
            Value::Null => None,
            Value::Int(_) => Some(Kind::Integer),
            Value::Double(_) => Some(Kind::Real),
            Value::Text(_) => Some(Kind::Text),
            _ => Some(Kind::Blob),
        });
        match kinds.fold(*declared, Option::max).unwrap_or(Kind::Text) {
            Kind::Integer => Field::new(name, ColumnType::LONGLONG),
            Kind::Real => Field::new(name, ColumnType::DOUBLE),
            Kind::Text => Field::new(name, ColumnType::VAR_STRING),
            Kind::Blob => Field::new(name, ColumnType::BLOB).bytes(),
        }
    };
    columns.iter().enumerate().map(field).collect()
}

pub(super) fn refusal(error: rusqlite::Error) -> Error {
    const UNKNOWN_ERROR: u16 = 1105;
    let (code, sqlstate) =
        match error.sqlite_error().map(|cause| (cause.code, cause.extended_code.get())) {
            Some((_, ffi::SQLITE_CONSTRAINT_UNIQUE | ffi::SQLITE_CONSTRAINT_PRIMARYKEY)) => {
                (codes::DUPLICATE_ENTRY, "23000")
            }
            Some((_, ffi::SQLITE_CONSTRAINT_NOTNULL)) => (codes::NULL_NOT_ALLOWED, "23000"),
            Some((ErrorCode::DatabaseBusy, _)) => (codes::LOCK_WAIT_TIMEOUT, "HY000"),
            None | Some((ErrorCode::Unknown, _)) => (codes::SYNTAX_ERROR, "42000"),
            Some(_) => (UNKNOWN_ERROR, "HY000"),
        };
    Error::server(code, sqlstate, format!("SQLite: {error}"))
}
