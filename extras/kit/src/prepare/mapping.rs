//! The Rust types that a package has chosen, under `metadata.mysql.types` in `Cargo.toml`.

use std::collections::BTreeMap;

use mysql_proto_description::{SqlType, TYPES};
use serde_json::Value;

use super::describe::Describer;
use crate::failure::Failure;

/// By `table.column` or by an SQL type, in lower case.
pub(super) struct Mapping(BTreeMap<String, String>);

impl Mapping {
    /// Later metadata wins.
    pub(super) fn new(metadata: [&Value; 2]) -> Result<Self, String> {
        let mut mapping = Self(BTreeMap::new());
        for types in metadata.iter().filter_map(|all| all.get("mysql")?.get("types")) {
            mapping.add("", types)?;
        }
        Ok(mapping)
    }

    /// TOML makes a table of a key with a dot, unless that is quoted.
    fn add(&mut self, key: &str, value: &Value) -> Result<(), String> {
        match value {
            Value::Object(entries) => entries.iter().try_for_each(|(name, value)| {
                self.add(
                    &if key.is_empty() { name.clone() } else { format!("{key}.{name}") },
                    value,
                )
            }),
            _ if !key.contains('.') && SqlType::named(key).is_none() => {
                let names = Vec::from_iter(TYPES.iter().map(|known| known.name)).join(", ");
                Err(format!(
                    "`{key}` in metadata.mysql.types is neither table.column nor one of {names}"
                ))
            }
            Value::String(rust_type) => {
                Ok(_ = self.0.insert(key.to_lowercase(), rust_type.clone()))
            }
            _ => Err(format!("`{key}` in metadata.mysql.types needs a Rust type, in quotes")),
        }
    }

    pub(super) fn type_of(&self, table: &str, column: &str, sql_type: &SqlType) -> Option<String> {
        let keys = [format!("{table}.{column}"), sql_type.name.into()];
        keys.iter().find_map(|key| self.0.get(&key.to_lowercase())).cloned()
    }

    /// A misspelled column would otherwise keep its default type.
    pub(super) fn mistakes(
        &self,
        describer: &mut Describer<'_>,
    ) -> Result<impl Iterator<Item = String>, Failure> {
        let mut mistakes = Vec::new();
        for (table, column) in self.0.keys().filter_map(|key| key.split_once('.')) {
            if !describer.has_column(table, column)? {
                mistakes.push(format!(
                    "metadata.mysql.types names {table}.{column}, which is no column"
                ));
            }
        }
        Ok(mistakes.into_iter())
    }
}
