//! Prints a JSON object for each row that changes on a server.
//!
//! ```text
//! cargo run --example binlog_tail -- [--from-start] [--stop-at-end] [--look-up-tables] URL
//! ```
//!
//! Columns have their names if the server has `binlog_row_metadata=FULL`, or with `--look-up-tables`.
//! Otherwise they are `@1`, `@2` and so on. Decimals and times are strings, and bytes that are not
//! UTF-8 are `{"hex": "..."}`. A value that the log says too little about has an `error` beside that.
//!
//! A row is printed once it is known to count, so a transaction's lines are held until its commit.
//!
//! A change that was logged as a statement has no rows to print. Each is named on the standard
//! error, and makes the exit status a failure.

use std::collections::HashMap;
use std::error::Error;
use std::io::{self, Write};
use std::process::ExitCode;

use mysql_blocking::binlog::{BinlogOptions, Change, ChangeStream, Operation, RowChange};
use mysql_blocking::{ColumnType, ConversionError, Row, Value, ValueRef};
use serde_json::{Map, Value as Json, json};

const USAGE: &str = "usage: binlog_tail [--from-start] [--stop-at-end] [--look-up-tables] URL";

type Outcome<T> = Result<T, Box<dyn Error>>;

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.downcast_ref().is_some_and(is_broken_pipe) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

fn is_broken_pipe(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::BrokenPipe
}

fn run() -> Outcome<()> {
    let (mut options, mut url) = (BinlogOptions::new(), None);
    for word in std::env::args_os().skip(1) {
        match word.to_str().ok_or(USAGE)? {
            "--from-start" => options = options.from_start(),
            "--stop-at-end" => options = options.stop_at_end(),
            "--look-up-tables" => options = options.look_up_tables(),
            other if url.is_none() && !other.starts_with('-') => url = Some(other.to_owned()),
            _ => return Err(USAGE.into()),
        }
    }
    let mut changes = ChangeStream::connect(url.ok_or(USAGE)?, options)?;
    if changes.binlog_format() != "ROW" {
        eprintln!("the server's binlog_format is {}, not ROW", changes.binlog_format());
    }
    let (mut has_warned, mut has_missed_rows) = (false, false);
    let (mut lines, mut savepoints, mut prepared) = (Vec::new(), HashMap::new(), HashMap::new());
    while let Some(change) = changes.next()? {
        match change {
            Change::Row(row) => {
                if !row.table.has_names() && !std::mem::replace(&mut has_warned, true) {
                    eprintln!(
                        "the log has no column names: set binlog_row_metadata=FULL, or pass --look-up-tables"
                    );
                }
                writeln!(lines, "{}", describe(&row))?;
            }
            Change::Statement { replaces_rows: true, tables, .. } => {
                eprintln!("a change to {tables:?} was logged as a statement, without its rows");
                has_missed_rows = true;
            }
            Change::Unknown { header, .. } => {
                eprintln!("an event of type {} is unknown, and may hold changes", header.event_type)
            }
            Change::Savepoint(name) => _ = savepoints.insert(name.to_owned(), lines.len()),
            Change::RollbackTo(name) => lines.truncate(savepoints.get(name).copied().unwrap_or(0)),
            Change::Rollback(_) => lines.clear(),
            Change::Prepare { xid, .. } => {
                _ = prepared.insert(xid.to_owned(), std::mem::take(&mut lines))
            }
            Change::Decision { xid, is_committed, .. } => {
                lines = prepared.remove(xid).filter(|_| is_committed).unwrap_or_default();
            }
            Change::Commit(_) => {
                io::stdout().write_all(&lines)?;
                (lines, savepoints) = Default::default();
            }
            _ => {}
        }
    }
    if has_missed_rows { Err("rows are missing: set binlog_format=ROW".into()) } else { Ok(()) }
}

fn describe(change: &RowChange<'_>) -> Json {
    let op = match change.operation {
        Operation::Insert => "insert",
        Operation::Update => "update",
        Operation::Delete => "delete",
    };
    let (before, after) = (change.before.map(object), change.after.map(object));
    let (schema, table) = (change.table.database(), change.table.name());
    let mut line =
        json!({ "op": op, "schema": schema, "table": table, "before": before, "after": after });
    if !change.json_patches.is_empty() {
        line["json_patches"] =
            change.json_patches.iter().map(|patch| format!("{patch:?}")).collect();
    }
    line
}

fn object(row: Row<'_>) -> Map<String, Json> {
    let named = row.values().map(|value| {
        let unclear =
            |why| json!({ "hex": hex(value.raw().unwrap_or_default()), "error": format!("{why}") });
        (value.column().name().to_owned(), convert(value).unwrap_or_else(unclear))
    });
    named.collect()
}

fn convert(value: ValueRef<'_>) -> Result<Json, ConversionError> {
    let column_type = value.column().column_type();
    Ok(match value.decode() {
        Ok(Value::Null) => Json::Null,
        Ok(Value::Int(number)) => number.into(),
        Ok(Value::UInt(number)) => number.into(),
        Ok(Value::Double(number)) => number.into(),
        // Widening it would add digits.
        Ok(Value::Float(number)) => number.to_string().parse::<f64>()?.into(),
        Ok(Value::Text(text)) if column_type == ColumnType::JSON => text.parse()?,
        Ok(Value::Bytes(_)) if column_type == ColumnType::BIT => value.get::<u64>()?.into(),
        Ok(Value::Bytes(bytes)) => {
            str::from_utf8(&bytes).map_or_else(|_| json!({ "hex": hex(&bytes) }), Into::into)
        }
        Ok(_) => value.get::<String>()?.into(),
        // It may still be a `CHAR`.
        Err(why) => value.get::<String>().map_err(|_| why)?.into(),
    })
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
