//! Binlog files, events without their checksums, checkpoints and GTID sets.
#![no_main]

use mysql_fuzz::{Input, read_as_every_type};
use mysql_proto::binlog::{Change, ChangeDecoder, Checkpoint, Step};

libfuzzer_sys::fuzz_target!(|data: &[u8]| run(data));

fn run(data: &[u8]) {
    let mut input = Input(data);
    let mut decoder = ChangeDecoder::for_file("file");
    match input.byte() {
        b'b' => return checkpoint(&String::from_utf8_lossy(data)),
        b'F' => decoder.feed(input.0),
        _ => {
            decoder = ChangeDecoder::new(Checkpoint::at_position("file", 4));
            while let (kind, Some(body)) = (input.byte(), input.message()) {
                let len = (19 + body.len() as u32).to_le_bytes();
                decoder.feed(&[&[0, 0, 0, 0, kind, 1, 0, 0, 0], &len[..], &[0; 6], body].concat());
            }
        }
    }
    while let Ok(Step::Change) = decoder.step() {
        match decoder.change().unwrap() {
            Change::Row(row) => {
                row.before.into_iter().chain(row.after).for_each(read_as_every_type)
            }
            Change::Commit(reached) => checkpoint(&reached.to_string()),
            _ => {}
        }
    }
}

fn checkpoint(text: &str) {
    if let Ok(parsed) = text.parse::<Checkpoint>() {
        assert_eq!(parsed.to_string().parse::<Checkpoint>().unwrap(), parsed);
    }
}
