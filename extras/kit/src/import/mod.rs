//! `mysql-kit import`

mod header;
mod records;
mod table;
mod values;

use std::io::Read;
use std::path::PathBuf;

use clap::Args;
use encoding_rs::Encoding;
use header::Header;
use mysql_blocking::{Insert, Transaction, Value};
use records::{Record, Records};
use table::Column;
use values::{Decimal, Spelling};

use crate::failure::{Failure, say};
use crate::input;
use crate::server::Server;

/// How much of the file the header is looked for in.
const START: u64 = 256 << 10;
/// How many rows are held, and of about how many bytes.
const MOST_ROWS: usize = 8192;
const MOST_BYTES: usize = 4 << 20;

/// Refuses what does not fit, and takes all that a table can hold: zeros as dates and as ids.
const MODE: &str = "SET sql_mode = CONCAT_WS(',', 'STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO', \
                    IF(FIND_IN_SET('ALLOW_INVALID_DATES', @@sql_mode), 'ALLOW_INVALID_DATES', NULL))";

#[derive(Args)]
pub(crate) struct Import {
    /// The table, in the URL's database
    #[arg(long)]
    table: String,
    /// The file's encoding, such as windows-1252 [default: UTF-8 or UTF-16]
    #[arg(long, value_parser = encoding)]
    encoding: Option<&'static Encoding>,
    /// The decimal mark, for numbers such as 1,234 that could mean two things
    #[arg(long)]
    decimal: Option<Decimal>,
    /// The file, or - for the standard input
    file: PathBuf,
}

fn encoding(name: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(name.as_bytes()).ok_or("no encoding has that name")
}

/// Rows that wait to be sent.
#[derive(Default)]
struct Chunk {
    rows: Vec<Vec<Value<'static>>>,
    lines: Vec<u64>,
    size: usize,
}

impl Import {
    pub(crate) fn run(&self, server: &Server) -> Result<(), Failure> {
        let (name, file) = input::open(&self.file)?;
        let mut conn = server.connect_exactly()?;
        conn.query(MODE, ()).execute()?;
        let columns = table::columns(&mut conn, &self.table)?;
        let mut tx = conn.begin()?;
        let count = self.load(&mut tx, file, &columns).map_err(|failure| {
            failure.reworded(|why| format!("{name}: {why}; nothing was imported"))
        })?;
        tx.commit()?;
        say(format_args!("imported {count} row{}", if count == 1 { "" } else { "s" }));
        Ok(())
    }

    fn load(
        &self,
        tx: &mut Transaction<'_>,
        file: impl Read,
        columns: &[Column],
    ) -> Result<usize, Failure> {
        let (mut text, is_converted) =
            records::decoded(file, self.encoding).map_err(Failure::usage)?;
        let mut start = Vec::new();
        text.by_ref()
            .take(START)
            .read_to_end(&mut start)
            .map_err(|why| Failure::usage(why.to_string()))?;
        let header = header::find(&start, columns).map_err(Failure::of_work)?;
        let written =
            header.columns.iter().flatten().map(|&at| &columns[at]).filter(|it| !it.is_generated);
        let insert = Insert::new(&self.table).columns(written.map(|column| &column.name));
        let mut spelling = Spelling::new(self.decimal, header.separator == b';', is_converted);

        let mut records = Records::new(start.as_slice().chain(text), header.separator);
        let (mut chunk, mut count) = (Chunk::default(), 0);
        while let Some(record) = records.next().map_err(Failure::usage)? {
            let is_empty = record.cells.iter().all(|cell| cell.is_blank() && !cell.is_quoted);
            // Old programs end a file with Ctrl-Z.
            let is_end_mark = header.columns.len() > 1
                && matches!(&record.cells[..], [only] if only.bytes == [0x1A]);
            if record.line <= header.line || is_empty || is_end_mark {
                continue;
            }
            if header::starts_another_file(&record, columns) {
                let message = format!(
                    "line {} is the header of another file; import each by itself",
                    record.line
                );
                return Err(Failure::of_work(message));
            }
            chunk.lines.push(record.line);
            chunk.size += record
                .cells
                .iter()
                .map(|cell| cell.bytes.len() + size_of::<Value<'_>>())
                .sum::<usize>();
            chunk
                .rows
                .push(row(record, &header, columns, &mut spelling).map_err(Failure::of_work)?);
            if chunk.rows.len() >= MOST_ROWS || chunk.size >= MOST_BYTES {
                count += std::mem::take(&mut chunk).send(tx, &insert)?;
            }
        }
        Ok(count + chunk.send(tx, &insert)?)
    }
}

fn row(
    Record { line, cells }: Record,
    header: &Header,
    columns: &[Column],
    spelling: &mut Spelling,
) -> Result<Vec<Value<'static>>, String> {
    let (count, named) =
        (cells.len(), header.columns.iter().rposition(Option::is_some).map_or(0, |at| at + 1));
    let is_broken = cells.iter().any(|cell| cell.is_broken);
    if !is_broken && (count < named || cells[named..].iter().any(|cell| !cell.is_blank())) {
        return Err(format!("line {line} has {count} cell(s), and the header {named}"));
    }
    let mut values = Vec::with_capacity(count);
    for (index, cell) in cells.into_iter().enumerate() {
        match header.columns.get(index).copied().flatten().map(|at| &columns[at]) {
            Some(column) if column.is_generated && !cell.is_broken => {}
            Some(column) => {
                let start = cell.bytes[..cell.bytes.len().min(40)].to_vec();
                values.push(values::read(cell, column, spelling).map_err(|why| {
                    format!(
                        "line {line}, column {}, {:?}: {why}",
                        column.name,
                        String::from_utf8_lossy(&start)
                    )
                })?);
            }
            None if cell.is_blank() && !cell.is_broken => {}
            None => {
                return Err(format!(
                    "line {line}: cell {} is under no name in the header",
                    index + 1
                ));
            }
        }
    }
    Ok(values)
}

impl Chunk {
    fn send(self, tx: &mut Transaction<'_>, insert: &Insert) -> Result<usize, Failure> {
        tx.insert_many(insert.clone(), &self.rows).map(|_| self.rows.len()).map_err(|error| {
            match error.batch_report().and_then(|report| report.failures().first()) {
                Some((_, cause)) if cause.delivery().is_some() => cause.clone().into(),
                Some((index, cause)) => Failure::from(cause.clone())
                    .reworded(|why| format!("line {}: {why}", self.lines[*index as usize])),
                None => error.into(),
            }
        })
    }
}
