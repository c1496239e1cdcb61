//! `mysql-kit migrate new`

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use chrono::{Datelike, Timelike, Utc};
use mysql_blocking::migrate::Migrations;

use crate::failure::{Failure, say};

/// Versions from here on are taken for times.
const FIRST_TIME: i64 = 1_000_000_000;

pub(crate) fn write(
    folder: &Path,
    name: &str,
    is_reversible: bool,
    is_dry: bool,
) -> Result<(), Failure> {
    let words: Vec<_> =
        name.split(|one: char| !one.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    if words.is_empty() {
        return Err(Failure::usage("a migration's name needs a letter or a digit"));
    }
    let existing =
        if folder.exists() { Migrations::from_dir(folder) } else { Ok(Migrations::default()) };
    let existing = existing.map_err(|why| Failure::usage(why.to_string()))?;
    let latest = existing.iter().next_back();
    let is_reversible = is_reversible || latest.is_some_and(|(_, file)| file.ends_with(".up.sql"));
    let ends: &[_] = if is_reversible { &["up.sql", "down.sql"] } else { &["sql"] };
    let version = next_version(latest);
    for end in ends {
        let path = folder.join(format!("{version}_{}.{end}", words.join("_")));
        let create =
            || fs::create_dir_all(folder).and_then(|()| File::create_new(&path)?.write_all(b"\n"));
        if !is_dry {
            create()
                .map_err(|why| Failure::usage(format!("cannot write {}: {why}", path.display())))?;
        }
        say(path.display());
    }
    Ok(())
}

/// The time in UTC, or in a folder that counts its steps the next number.
fn next_version(latest: Option<(i64, &str)>) -> String {
    let now = Utc::now();
    let parts = [now.month(), now.day(), now.hour(), now.minute(), now.second()];
    let time = parts.iter().fold(now.year().into(), |sum: i64, &part| sum * 100 + i64::from(part));
    match latest {
        Some((version @ ..FIRST_TIME, file)) => {
            format!("{:01$}", version + 1, file.find('_').unwrap_or(1))
        }
        _ => time.max(latest.map_or(0, |(version, _)| version.saturating_add(1))).to_string(),
    }
}
