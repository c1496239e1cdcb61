//! Option files.
#![no_main]

use std::sync::Once;
use std::{env, fs, process};

use mysql_driver::{ErrorKind, Options};

libfuzzer_sys::fuzz_target!(|data: &[u8]| run(data));

fn run(data: &[u8]) {
    // Without slashes, an include reaches only this folder and the one above it, which is ours too.
    static ENTER: Once = Once::new();
    ENTER.call_once(|| {
        let folder = env::temp_dir().join(format!("mysql-fuzz.{}/inner", process::id()));
        fs::create_dir_all(&folder).and_then(|()| env::set_current_dir(folder)).unwrap();
    });
    let text = Vec::from_iter(data.iter().map(|&byte| if byte == b'/' { b'_' } else { byte }));
    fs::write("my.cnf", text).unwrap();
    assert!(
        Options::from_option_file("my.cnf")
            .err()
            .is_none_or(|error| error.kind() == ErrorKind::Config)
    );
}
