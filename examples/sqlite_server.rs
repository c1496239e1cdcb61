//! Serves a SQLite database over the MySQL protocol. The SQL dialect is SQLite's, not MySQL's.
//!
//! ```text
//! cargo run --example sqlite_server -- --listen 127.0.0.1:3307 --user app --password secret [FILE]
//! ```
//!
//! Without a file the database is in memory. `--tls-cert` and `--tls-key` name PEM files, and turn
//! TLS on. `--plugin` names the account's auth plugin.

mod sqlite;

use std::collections::HashMap;
use std::error::Error;
use std::fs;
use std::process::ExitCode;

use mysql_blocking::server::{Account, Plugin, Users};

const USAGE: &str = "usage: sqlite_server --listen HOST:PORT --user NAME --password PASSWORD \
                     [--plugin NAME] [--tls-cert PEM --tls-key PEM] [FILE]";
const FLAGS: &[&str] = &["--listen", "--user", "--password", "--plugin", "--tls-cert", "--tls-key"];

fn main() -> ExitCode {
    run()
        .inspect_err(|error| eprintln!("{error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn run() -> Result<(), Box<dyn Error>> {
    let given = arguments().ok_or(USAGE)?;
    let required = |flag| given.get(flag).ok_or(USAGE);
    let plugin = given.get("--plugin").map_or(Ok(Plugin::default()), |name| name.parse())?;
    let account = Account::new(plugin, required("--password")?.as_str());
    let mut options = sqlite::options(Users::new().with_account(required("--user")?, account));
    if given.contains_key("--tls-cert") || given.contains_key("--tls-key") {
        let read = |flag| fs::read(required(flag)?).map_err(|why| format!("{flag}: {why}"));
        options = options.tls(read("--tls-cert")?, read("--tls-key")?);
    }

    let server = sqlite::Server::bind(options, required("--listen")?, given.get("FILE").cloned())?;
    println!("listening on {}", server.address);
    eprintln!("The protocol is MySQL's, but the SQL dialect is SQLite's.");
    Ok(server.run()?)
}

fn arguments() -> Option<HashMap<&'static str, String>> {
    let mut words = std::env::args_os().skip(1).map(|word| word.into_string().ok());
    let mut given = HashMap::new();
    while let Some(word) = words.next() {
        let word = word?;
        let (name, value) = match FLAGS.iter().find(|flag| **flag == word) {
            Some(flag) => (*flag, words.next()??),
            None if word.starts_with('-') => return None,
            None => ("FILE", word),
        };
        if given.insert(name, value).is_some() {
            return None;
        }
    }
    Some(given)
}
