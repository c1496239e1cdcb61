//! A stored schema, then statements to follow, each on a line of its own.
#![no_main]

use mysql_proto::binlog::{Dialect, Logged, Schema};

libfuzzer_sys::fuzz_target!(|data: &[u8]| run(data));

/// The head of a query event in the database `d`, with no status variables.
const EVENT: &[u8] = b"\0\0\0\0\0\0\0\0\x01\0\0\0\0d\0";

fn run(data: &[u8]) {
    let mut lines = data.split(|&byte| byte == b'\n');
    let stored = String::from_utf8_lossy(lines.next().unwrap_or_default());
    let mut schema = stored.parse().unwrap_or_else(|_| {
        let is_mariadb = stored.len().is_multiple_of(2);
        Schema::new(Dialect { is_mariadb, version: 110_400, folds_case: false })
    });
    schema.define_database("d", "utf8mb4");
    for line in lines {
        // A line may bring its own event, before a tab.
        let (event, sql) = match line.iter().position(|&byte| byte == b'\t') {
            Some(at) => line.split_at(at),
            None => (EVENT, line),
        };
        let logged = Logged::new(event, sql, schema.dialect());
        schema.clone().forget(&logged.reach());
        schema.apply(&logged);
    }
    assert!(schema.tables().all(|(database, table)| schema.primary_key(database, table).is_some()));
    let text = schema.to_string();
    assert!(text.bytes().all(|byte| byte.is_ascii_graphic()));
    assert_eq!(text.parse::<Schema>().unwrap(), schema);
}
