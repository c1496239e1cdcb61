//! Frames: plain, under zlib and under zstd. And whatever is written must read back.
#![no_main]

use mysql_fuzz::feed;
use mysql_proto::frame::{Compression, CompressionLevels, Framer};

libfuzzer_sys::fuzz_target!(|data: &[u8]| run(data));

fn run(data: &[u8]) {
    let Some((&mode, bytes)) = data.split_first() else { return };
    let new = || {
        let mut framer = Framer::new(1 << 20);
        if let Some(&algorithm) = [Compression::Zlib, Compression::Zstd].get(usize::from(mode % 3))
        {
            framer.start_compression(algorithm, CompressionLevels::default());
        }
        framer
    };
    let mut reader = new();
    if mode < 240 {
        for piece in bytes.chunks(usize::from(mode) + 1) {
            feed!(reader, piece);
            while reader.next_message().is_ok_and(|has_one| has_one) {}
        }
        return;
    }
    let mut writer = new();
    let written = writer.write(|out| {
        out.extend(bytes);
        Ok(())
    });
    feed!(reader, written.map(|()| writer.pending_output()).unwrap());
    assert!(reader.next_message().unwrap() && reader.message() == bytes);
}
