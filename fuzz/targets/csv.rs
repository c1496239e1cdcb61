//! Files for `mysql-kit import`. The tool is no library, so its modules are named by their paths.
#![no_main]
#![allow(dead_code, reason = "only the parsers run")]

#[path = "../../extras/kit/src/failure.rs"]
mod failure;
#[path = "../../extras/kit/src/import/header.rs"]
mod header;
#[path = "../../extras/kit/src/import/records.rs"]
mod records;
#[path = "../../extras/kit/src/import/table.rs"]
mod table;
#[path = "../../extras/kit/src/import/values.rs"]
mod values;

use std::io::Read;

const TYPES: &str = "int decimal(9,2) double datetime(3) date time year bit(9) blob text point";

libfuzzer_sys::fuzz_target!(|data: &[u8]| drop(run(data)));

fn run(data: &[u8]) -> Result<(), String> {
    let columns = Vec::from_iter(TYPES.split(' ').zip('a'..).map(|(sql_type, name)| {
        let (name, sql_type) = (name.into(), sql_type.into());
        table::Column { name, sql_type, takes_null: true, is_generated: false }
    }));
    let ((mut file, is_converted), mut text) = (records::decoded(data, None)?, Vec::new());
    file.read_to_end(&mut text).map_err(|why| why.to_string())?;
    let separator = header::find(&text, &columns).map_or(b',', |header| header.separator);
    let mut spelling = values::Spelling::new(None, separator == b';', is_converted);
    let mut records = records::Records::new(&text[..], separator);
    while let Some(record) = records.next()? {
        header::starts_another_file(&record, &columns);
        for (cell, column) in record.cells.into_iter().zip(columns.iter().cycle()) {
            _ = values::read(cell, column, &mut spelling);
        }
    }
    Ok(())
}
