//! Takes over the history that sqlx has kept. Its table is left as it is, unless a step is undone.

use std::collections::BTreeMap;

use mysql_proto::{Result, codes};
use sha2::{Digest, Sha384};

use super::files::{File, Migrations};
use super::history::{History, Progress, Record};
use crate::Query;
use crate::link::Link;

/// What stands for the checksum of a file that is not at hand.
const OTHER: &str = "sqlx";

pub(super) fn table(history: &History) -> String {
    format!("{}._sqlx_migrations", history.database)
}

/// Its rows as ours would be, or `None` if it has no table.
pub(super) async fn read(
    link: &mut Link,
    history: &History,
    migrations: &Migrations,
) -> Result<Option<BTreeMap<i64, Record>>> {
    let sql = format!("SELECT version, description, success, checksum FROM {}", table(history));
    let rows: Vec<(i64, String, bool, Vec<u8>)> = match Query::on(link, sql, ()).all().await {
        Err(error) if error.code() == Some(codes::NO_SUCH_TABLE) => return Ok(None),
        rows => rows?,
    };
    let record = |(version, description, has_succeeded, checksum): (i64, String, bool, Vec<u8>)| {
        let mut record =
            match migrations.0.get(&version).filter(|step| is_same(&step.up, &checksum)) {
                Some(step) => Record::applied(&step.up),
                None => Record {
                    file: format!("{version}_{}.sql", description.replace(' ', "_")),
                    checksum: OTHER.into(),
                    progress: None,
                },
            };
        // It does not say how far a step that has failed has come.
        let unknown =
            || Progress { is_down: false, run: 0, checksum: OTHER.into(), is_running: true };
        record.progress = (!has_succeeded).then(unknown);
        (version, record)
    };
    Ok(Some(rows.into_iter().map(record).collect()))
}

pub(super) fn has_left(progress: &Progress) -> bool {
    progress.checksum == OTHER
}

/// Whether sqlx may have seen this file, on a machine with other line ends.
fn is_same(file: &File, checksum: &[u8]) -> bool {
    let matches = |bytes: &[u8]| Sha384::digest(bytes)[..] == *checksum;
    let with_returns =
        |text: &[u8]| text.split(|&byte| byte == b'\n').collect::<Vec<_>>().join(&b"\r\n"[..]);
    let bare = file.text.trim_ascii_end();
    let texts = [&file.text, bare, &[bare, b"\n"].concat()];
    matches(&file.saved) || texts.iter().any(|text| matches(text) || matches(&with_returns(text)))
}
