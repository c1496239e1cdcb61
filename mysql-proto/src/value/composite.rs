//! The SQL types that hold several parts in one string.

use std::borrow::Cow;

use super::binary::NOT_FINITE;
use super::value_ref::WRONG_TYPE;
use super::{ConversionError, FromValue, Reads, ToValue, Value, ValueRef};
use crate::column::Class;
use crate::error::refuse;
use crate::message::ColumnType;

/// The members of a `SET`. The server returns them in the order of the column's definition.
#[derive(Clone, Debug, Default, Eq, Hash, PartialEq)]
pub struct Set(pub Vec<String>);

impl<S: Into<String>> FromIterator<S> for Set {
    fn from_iter<I: IntoIterator<Item = S>>(members: I) -> Self {
        Self(members.into_iter().map(Into::into).collect())
    }
}

/// Takes any text, because a `SET` that has passed through an expression is labelled `VARCHAR`.
impl FromValue<'_> for Set {
    const READS: Reads = Reads::TEXT;

    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        let (text, column) = (value.get::<Cow<'_, str>>()?, value.column);
        let is_text = matches!(column.class(), Class::Text | Class::ForeignText | Class::Bytes);
        if !is_text || column.sql_type() == "JSON" {
            return Err(refuse(WRONG_TYPE));
        }
        Ok(if text.is_empty() { Self::default() } else { text.split(',').collect() })
    }
}

impl ToValue for Set {
    fn to_value(&self) -> Result<Value<'_>, ConversionError> {
        if self.0.iter().any(|member| member.is_empty() || member.contains(',')) {
            return Err(refuse("a member of a SET cannot be empty or contain a comma"));
        }
        Ok(Value::Text(self.0.join(",").into()))
    }
}

/// A value of any spatial type.
#[derive(Clone, Debug, Eq, Hash, PartialEq)]
pub struct Geometry {
    /// The spatial reference system. 0 is a flat plane.
    pub srid: u32,
    /// The shape as well-known binary. In a geographic system, longitude comes first.
    pub wkb: Vec<u8>,
}

impl FromValue<'_> for Geometry {
    const READS: Reads = Reads::GEOMETRY;

    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        let bytes = value.not_null()?;
        // The BLOB that `ST_AsWKB` returns has no SRID in front.
        if value.column.column_type() != ColumnType::GEOMETRY {
            return Err(refuse(WRONG_TYPE));
        }
        let (srid, wkb) = bytes.split_first_chunk().ok_or_else(|| refuse("it has no SRID"))?;
        Ok(Self { srid: u32::from_le_bytes(*srid), wkb: wkb.to_vec() })
    }
}

impl ToValue for Geometry {
    fn to_value(&self) -> Result<Value<'_>, ConversionError> {
        Ok(Value::Bytes([&self.srid.to_le_bytes(), &*self.wkb].concat().into()))
    }
}

/// A `VECTOR`, of MySQL or MariaDB.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Vector(pub Vec<f32>);

/// Takes any binary string, because MariaDB labels a `VECTOR` as `VARBINARY`.
impl FromValue<'_> for Vector {
    const READS: Reads = Reads::BYTES;

    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        let (bytes, column) = (value.not_null()?, value.column);
        if column.class() != Class::Bytes || column.column_type() == ColumnType::GEOMETRY {
            return Err(refuse(WRONG_TYPE));
        }
        match bytes.as_chunks() {
            (floats, []) => Ok(Self(floats.iter().copied().map(f32::from_le_bytes).collect())),
            _ => Err(refuse("its length is not a multiple of four bytes")),
        }
    }
}

impl ToValue for Vector {
    fn to_value(&self) -> Result<Value<'_>, ConversionError> {
        if !self.0.iter().all(|number| number.is_finite()) {
            return Err(refuse(NOT_FINITE));
        }
        Ok(Value::Bytes(self.0.iter().flat_map(|number| number.to_le_bytes()).collect()))
    }
}
