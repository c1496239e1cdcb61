//! Prints a JSON object for each row that changes on a server.
//!
//! ```text
//! cargo run --example binlog_tail -- [--from-start] [--stop-at-end] [--look-up-tables] URL
//! ```
//!
//! Columns have their names if the server has `binlog_row_metadata=FULL`, or with `--look-up-tables`.
//! Otherwise they are `@1`, `@2` and so on. Decimals and times are strings, and bytes that are not
//! UTF-8 are `{"hex": "..."}`.

use std::error::Error;
use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use mysql_blocking::binlog::{BinlogOptions, Change, ChangeStream, Operation, RowChange};
use mysql_blocking::{ColumnType, Row, Value};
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
    let (mut out, mut has_warned) = (BufWriter::new(io::stdout()), false);
    while let Some(change) = changes.next()? {
        match change {
            Change::Row(row) => {
                if !row.table.has_names() && !std::mem::replace(&mut has_warned, true) {
                    eprintln!(
                        "the log has no column names: set binlog_row_metadata=FULL, or pass --look-up-tables"
                    );
                }
                writeln!(out, "{}", describe(&row)?)?;
            }
            Change::Unknown { header, .. } => {
                eprintln!("an event of type {} is unknown, and may hold changes", header.event_type)
            }
            Change::Commit(_) | Change::Prepare(_) => out.flush()?,
            _ => {}
        }
    }
    Ok(out.flush()?)
}

fn describe(change: &RowChange<'_>) -> Outcome<Json> {
    let op = match change.operation {
        Operation::Insert => "insert",
        Operation::Update => "update",
        Operation::Delete => "delete",
    };
    let (before, after) =
        (change.before.map(object).transpose()?, change.after.map(object).transpose()?);
    let (schema, table) = (change.table.database(), change.table.name());
    let mut line =
        json!({ "op": op, "schema": schema, "table": table, "before": before, "after": after });
    if !change.json_patches.is_empty() {
        line["json_patches"] =
            change.json_patches.iter().map(|patch| format!("{patch:?}")).collect();
    }
    Ok(line)
}

fn object(row: Row<'_>) -> Outcome<Map<String, Json>> {
    let convert = |index: usize| {
        let column = &row.columns()[index];
        let value = match row.get(index)? {
            Value::Null => Json::Null,
            Value::Int(number) => number.into(),
            Value::UInt(number) => number.into(),
            Value::Double(number) => number.into(),
            // Widening it would add digits.
            Value::Float(number) => number.to_string().parse::<f64>()?.into(),
            Value::Text(text) if column.column_type() == ColumnType::JSON => text.parse()?,
            Value::Bytes(_) if column.column_type() == ColumnType::BIT => {
                row.get::<u64>(index)?.into()
            }
            Value::Bytes(bytes) => match str::from_utf8(&bytes) {
                Ok(text) => text.into(),
                Err(_) => {
                    json!({ "hex": String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}"))) })
                }
            },
            _ => row.get::<String>(index)?.into(),
        };
        Ok((column.name().to_owned(), value))
    };
    (0..row.columns().len()).map(convert).collect()
}
