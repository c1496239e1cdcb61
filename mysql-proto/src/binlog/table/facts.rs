//! Fills in from a table's present definition what its map leaves out.

use super::{CharacterSet, Declared, Table};
use crate::binlog::schema::column_of_type;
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

impl ColumnFacts {
    fn declared(&self) -> Result<Declared, String> {
        let set = self.character_set.as_deref().and_then(CharacterSet::named);
        column_of_type(&self.name, &self.sql_type, set)
    }
}

impl Table {
    pub(in crate::binlog) fn complete(&mut self, facts: &[ColumnFacts]) -> Result<()> {
        let primary_key = (0..facts.len()).filter(|&at| facts[at].is_primary).collect();
        let columns: Result<Vec<_>, _> = facts.iter().map(ColumnFacts::declared).collect();
        let outcome = columns.and_then(|all| self.adopt(&Vec::from_iter(&all), primary_key));
        outcome.map_err(|difference| {
            let message = format!(
                "it has been changed or dropped since, or has columns that are hidden from the account \
                 ({difference}); set binlog_row_metadata=FULL on the server"
            );
            self.blame(Error::new(ErrorKind::Conversion, message))
        })
    }
}
