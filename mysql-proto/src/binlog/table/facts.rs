//! Fills in from a table's present definition what its map leaves out.

use super::{BINARY_COLLATION, Storage, Table};
use crate::charset::collation_of;
use crate::{Error, ErrorKind, Result};

/// One row of `information_schema.COLUMNS`.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub struct ColumnFacts {
    /// `COLUMN_NAME`.
    pub name: String,
    /// `COLUMN_TYPE`, such as `int unsigned` or `enum('a','b')`.
    pub sql_type: String,
    /// `CHARACTER_SET_NAME`.
    pub character_set: Option<String>,
    /// Whether `COLUMN_KEY` is `PRI`.
    pub is_primary: bool,
}

impl Table {
    pub(in crate::binlog) fn complete(&mut self, facts: &[ColumnFacts]) -> Result<()> {
        let is_same = facts.len() == self.fields.len()
            && self
                .fields
                .iter()
                .zip(facts)
                .all(|(field, facts)| may_be(field.storage, &facts.sql_type));
        if !is_same {
            let message = "it has been changed or dropped since, or has columns that are hidden from the account; \
                           set binlog_row_metadata=FULL on the server";
            return Err(self.blame(Error::new(ErrorKind::Conversion, message)));
        }
        for (field, facts) in self.fields.iter_mut().zip(facts) {
            field.name = Some(facts.name.clone());
            field.is_unsigned.get_or_insert(facts.sql_type.contains(" unsigned"));
            if field.storage.has_members() {
                // The server has converted them to UTF-8, with a `?` for what takes four bytes.
                field.members = (!facts.sql_type.contains('?')).then(|| members(&facts.sql_type));
                field.collation = Some(collation_of("utf8mb4"));
            } else if field.storage.has_collation(false) {
                let set = facts.character_set.as_deref().filter(|&name| name != "binary");
                field.collation.get_or_insert(set.map_or(BINARY_COLLATION, collation_of));
            }
        }
        self.primary_key = (0..facts.len()).filter(|&at| facts[at].is_primary).collect();
        self.columns = self.subset(|_| true);
        Ok(())
    }
}

/// Whether a column of this SQL type is stored so.
fn may_be(storage: Storage, sql_type: &str) -> bool {
    match sql_type.split(['(', ' ']).next().unwrap_or_default() {
        "tinyint" => storage == Storage::Integer(1),
        "smallint" => storage == Storage::Integer(2),
        "mediumint" => storage == Storage::Integer(3),
        "int" => storage == Storage::Integer(4),
        "bigint" => storage == Storage::Integer(8),
        "year" => storage == Storage::Year,
        "float" => storage == Storage::Float,
        "double" => storage == Storage::Double,
        "decimal" => matches!(storage, Storage::Decimal { .. }),
        "bit" => matches!(storage, Storage::Bit(_)),
        "date" => storage == Storage::Date,
        "time" => matches!(storage, Storage::Time(_) | Storage::OldTime),
        "datetime" => matches!(storage, Storage::DateTime(_) | Storage::OldDateTime),
        "timestamp" => matches!(storage, Storage::Timestamp(_) | Storage::OldTimestamp),
        "enum" => matches!(storage, Storage::Enum(_)),
        "set" => matches!(storage, Storage::Set(_)),
        _ => matches!(storage, Storage::Fixed(_) | Storage::Varying { .. } | Storage::Json(_)),
    }
}

/// The strings in `enum('a','it''s')`.
fn members(sql_type: &str) -> Vec<Vec<u8>> {
    let (mut bytes, mut members) = (sql_type.bytes().peekable(), Vec::new());
    while bytes.any(|byte| byte == b'\'') {
        let mut member = Vec::new();
        while let Some(byte) = bytes.next() {
            member.push(match byte {
                b'\'' if bytes.next_if_eq(&b'\'').is_none() => break,
                b'\\' => match bytes.next().unwrap_or(byte) {
                    b'0' => 0,
                    b'n' => b'\n',
                    b'r' => b'\r',
                    other => other,
                },
                plain => plain,
            });
        }
        members.push(member);
    }
    members
}
