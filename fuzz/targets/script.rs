//! Scripts and migrations, which must give the same statements whole and in pieces.
#![no_main]

use mysql_driver::migrate::Migrations;
use mysql_proto::script::{Quoting, Splitter, outline};

libfuzzer_sys::fuzz_target!(|data: &[u8]| run(data));

fn run(data: &[u8]) {
    let Some((&choice, file)) = data.split_first() else { return };
    let quoting = if choice & 1 == 0 {
        Quoting::default()
    } else {
        Quoting::default().without_backslash_escapes()
    };
    assert_eq!(
        split(file, usize::from(choice >> 1) + 1, quoting),
        split(file, usize::MAX, quoting)
    );
    _ = outline(file, quoting);
    let (name, migration) = file.split_at(file.len().min((choice >> 3).into()));
    _ = Migrations::from_files([(String::from_utf8_lossy(name) + ".sql", migration)]);
}

fn split(file: &[u8], piece: usize, quoting: Quoting) -> Option<Vec<(u64, Vec<u8>)>> {
    let (mut splitter, mut found) = (Splitter::new(), Vec::new());
    for piece in file.chunks(piece).map(Some).chain([None]) {
        match piece {
            Some(piece) => splitter.feed(piece).ok()?,
            None => splitter.end().ok()?,
        }
        while let Some(statement) = splitter.next(quoting).ok()? {
            assert!(!statement.sql.is_empty());
            found.push((statement.line, statement.sql.to_vec()));
        }
    }
    Some(found)
}
