//! The files that describe checked queries.
#![no_main]

use mysql_proto_description::Description;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(read) = format!("format \"checked/1\"\n{text}").parse::<Description>() {
        assert_eq!(read.to_string().parse(), Ok(read));
    }
});
