//! URLs and Go-style DSNs. Nothing connects.
#![no_main]

#[allow(dead_code, reason = "only the parser runs")]
#[path = "../../extras/diesel/src/url.rs"]
mod diesel;

use mysql_driver::{ErrorKind, Options};

libfuzzer_sys::fuzz_target!(|data: &[u8]| run(data));

fn run(data: &[u8]) {
    let text = String::from_utf8_lossy(data);
    let url = format!("mysql://{text}");
    let for_diesel = diesel::Url::parse(&url, "mysql", Default::default()).map(|url| url.options);
    for outcome in [text.parse(), url.parse(), Options::from_dsn(&text), for_diesel] {
        assert!(outcome.err().is_none_or(|error| error.kind() == ErrorKind::Config));
    }
}
