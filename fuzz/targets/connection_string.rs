//! URLs and Go-style DSNs. Nothing connects.
#![no_main]

use mysql_driver::{ErrorKind, Options};

libfuzzer_sys::fuzz_target!(|data: &[u8]| run(data));

fn run(data: &[u8]) {
    let text = String::from_utf8_lossy(data);
    for outcome in [text.parse(), format!("mysql://{text}").parse(), Options::from_dsn(&text)] {
        assert!(outcome.err().is_none_or(|error| error.kind() == ErrorKind::Config));
    }
}
