//! Finds the header, and with it the separator: the row that names most of the table's columns.

use super::records::{Cell, Record, Records};
use super::table::Column;

const SEPARATORS: &[u8] = b",;\t|";
/// How many rows may be above the header.
const MOST_TITLES: usize = 50;

pub(super) struct Header {
    pub(super) separator: u8,
    pub(super) line: u64,
    /// Each cell's position among the table's columns, or `None` if it is blank.
    pub(super) columns: Vec<Option<usize>>,
}

pub(super) fn find(start: &[u8], columns: &[Column]) -> Result<Header, String> {
    let mut best: Option<(usize, u8, Record)> = None;
    for &separator in SEPARATORS {
        let mut records = Records::new(start, separator);
        for _ in 0..MOST_TITLES {
            let Some(record) = records.next()? else { break };
            let known =
                record.cells.iter().filter(|cell| position(cell, columns).is_some()).count();
            if known > best.as_ref().map_or(0, |best| best.0) {
                best = Some((known, separator, record));
            }
        }
    }
    let listed = || Vec::from_iter(columns.iter().map(|column| &*column.name)).join(", ");
    let (_, separator, best) = best.ok_or_else(|| match start.trim_ascii() {
        [] => "it is empty".into(),
        _ => format!("it has no header; a row has to name some of the columns {}", listed()),
    })?;
    let Record { line, cells } = earlier_rival(start, separator, &best, columns)?.unwrap_or(best);
    let mut found = Vec::new();
    for cell in &cells {
        let (at, name) = (position(cell, columns), String::from_utf8_lossy(&cell.bytes));
        if at.is_none() && !cell.is_blank() {
            let hint = if name.contains('\u{FFFD}') {
                "; the file is not UTF-8, so name its --encoding"
            } else {
                ""
            };
            return Err(format!(
                "line {line}: the table has no column {name:?}, only {}{hint}",
                listed()
            ));
        }
        if at.is_some() && found.contains(&at) {
            return Err(format!("line {line}: the column {name:?} is named twice"));
        }
        found.push(at);
    }
    Ok(Header { separator, line, columns: found })
}

/// A title is narrower than the header. A row above it that is not is the real header, or is data.
fn earlier_rival(
    start: &[u8],
    separator: u8,
    header: &Record,
    columns: &[Column],
) -> Result<Option<Record>, String> {
    let width = |record: &Record| record.cells.iter().filter(|cell| !cell.is_blank()).count();
    // One column cannot tell them apart, and gets one title.
    let mut titles = usize::from(width(header) == 1);
    let mut records = Records::new(start, separator);
    while let Some(record) = records.next()?.filter(|record| record.line < header.line) {
        if width(&record) < width(header) || record.cells[0].bytes.starts_with(b"sep=") {
            continue;
        }
        if record.cells.iter().any(|cell| position(cell, columns).is_some()) {
            return Ok(Some(record));
        }
        titles = titles.checked_sub(1).ok_or_else(|| {
            format!("line {} may be data, and is above the header on line {}; remove it if it is a title", record.line, header.line)
        })?;
    }
    Ok(None)
}

/// Whether it is a byte order mark and a column's name, as where two files have been joined.
pub(super) fn starts_another_file(record: &Record, columns: &[Column]) -> bool {
    let rest = record.cells[0].bytes.strip_prefix("\u{FEFF}".as_bytes());
    rest.is_some_and(|rest| {
        let bytes = rest.iter().copied().filter(|&byte| byte != b'"').collect();
        position(&Cell { bytes, is_quoted: false, is_broken: false }, columns).is_some()
    })
}

/// A name matches exactly, or else whatever its case, spaces and hyphens.
fn position(cell: &Cell, columns: &[Column]) -> Option<usize> {
    let name = str::from_utf8(&cell.bytes).ok()?;
    let loose = |name: &str| name.trim().to_lowercase().replace([' ', '-', '\u{A0}'], "_");
    let mut alike = (0..columns.len()).filter(|&at| loose(&columns[at].name) == loose(name));
    let exact = columns.iter().position(|column| column.name == name);
    exact.or_else(|| alike.next().filter(|_| alike.next().is_none()))
}
