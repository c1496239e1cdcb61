//! The system variables that clients ask for, with values that they can work with.

use std::collections::BTreeSet;

use crate::message::Status;
use crate::server::Server;
use crate::value::Value;

const NUMBERS: &[(&str, i64)] = &[
    ("auto_increment_increment", 1),
    ("innodb_read_only", 0),
    ("interactive_timeout", 28_800),
    ("lower_case_table_names", 0),
    ("net_buffer_length", 16_384),
    ("net_read_timeout", 30),
    ("net_write_timeout", 60),
    ("performance_schema", 0),
    ("query_cache_size", 0),
    ("read_only", 0),
    ("sql_auto_is_null", 0),
    ("transaction_read_only", 0),
    ("tx_read_only", 0),
    ("wait_timeout", 28_800),
];

const TEXTS: &[(&str, &str)] = &[
    ("character_set_client", "utf8mb4"),
    ("character_set_connection", "utf8mb4"),
    ("character_set_database", "utf8mb4"),
    ("character_set_results", "utf8mb4"),
    ("character_set_server", "utf8mb4"),
    ("collation_connection", "utf8mb4_general_ci"),
    ("collation_database", "utf8mb4_general_ci"),
    ("collation_server", "utf8mb4_general_ci"),
    ("init_connect", ""),
    ("license", ""),
    ("query_cache_type", "OFF"),
    ("session_track_system_variables", ""),
    ("socket", ""),
    ("system_time_zone", "UTC"),
    ("time_zone", "SYSTEM"),
    ("transaction_isolation", "REPEATABLE-READ"),
    ("tx_isolation", "REPEATABLE-READ"),
    ("version_comment", "mysql-proto"),
];

/// Those that follow the configuration or the status.
const DERIVED: &[&str] =
    &["autocommit", "max_allowed_packet", "sql_mode", "sql_select_limit", "version"];

impl Server {
    pub(super) fn variable(&self, name: &str) -> Option<Value<'static>> {
        let configured = || self.config.probes.as_ref()?.get(name);
        if let Some(value) = self.session.variables.get(name).or_else(configured) {
            return Some(value.clone());
        }
        let status = self.session.status;
        Some(match name {
            "autocommit" => Value::Int(status.contains(Status::AUTOCOMMIT).into()),
            "max_allowed_packet" => Value::Int(self.framer.limit() as i64),
            "sql_mode" if status.contains(Status::NO_BACKSLASH_ESCAPES) => {
                Value::Text("STRICT_TRANS_TABLES,NO_BACKSLASH_ESCAPES".into())
            }
            "sql_mode" => Value::Text("STRICT_TRANS_TABLES".into()),
            "sql_select_limit" => Value::UInt(u64::MAX),
            "version" => Value::Text(self.config.version.clone().into()),
            _ => match NUMBERS.iter().find(|(known, _)| *known == name) {
                Some(&(_, number)) => Value::Int(number),
                None => Value::Text(TEXTS.iter().find(|(known, _)| *known == name)?.1.into()),
            },
        })
    }

    pub(super) fn variable_names(&self) -> BTreeSet<String> {
        let usual = NUMBERS.iter().map(|one| one.0).chain(TEXTS.iter().map(|one| one.0));
        let configured = self.config.probes.iter().flatten().map(|(name, _)| name.as_str());
        usual.chain(DERIVED.iter().copied()).chain(configured).map(str::to_owned).collect()
    }
}
