//! The table that says how far each step has come, in the format `migrations/1`.

use std::collections::BTreeMap;

use mysql_proto::script::Outline;
use mysql_proto::{Error, ErrorKind, Result, codes, quote_identifier};
use sha2::{Digest, Sha256};

use super::files::{File, hex, mistake};
use crate::Query;
use crate::link::Link;

pub(super) const TABLE: &str = "_migration_history";

/// The last column's name is the format's version, so that no release misreads another's table.
const COLUMNS: &str = "version BIGINT NOT NULL PRIMARY KEY,
    file VARCHAR(255) NOT NULL,
    checksum CHAR(64) NOT NULL,
    state ENUM('applying', 'applied', 'reverting') NOT NULL,
    statements_run INT UNSIGNED NOT NULL,
    statements_checksum CHAR(64) NOT NULL,
    is_running BOOLEAN NOT NULL,
    changed_at TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP,
    format_1 BOOLEAN NOT NULL DEFAULT TRUE";

/// One step's row.
#[derive(Clone, Debug, Eq, PartialEq)]
pub(super) struct Record {
    pub(super) file: String,
    /// Of the file that goes up.
    pub(super) checksum: String,
    /// `None` once it has been applied.
    pub(super) progress: Option<Progress>,
}

/// How far a file has come.
#[derive(Clone, Debug, Eq, PartialEq)]
pub(super) struct Progress {
    pub(super) is_down: bool,
    pub(super) run: usize,
    /// Of the statements that have run.
    pub(super) checksum: String,
    /// Whether the next was started, and nobody has seen it end.
    pub(super) is_running: bool,
}

impl Record {
    pub(super) fn applied(up: &File) -> Self {
        Self { file: up.name.clone(), checksum: up.checksum.clone(), progress: None }
    }
}

/// The checksum of the first none, one, two and so on of `statements`.
pub(super) fn checksums(statements: &[Outline]) -> Vec<String> {
    let mut hasher = Sha256::new();
    let mut sums = vec![hex(&hasher.clone().finalize())];
    for sql in statements.iter().map(|outline| outline.statement().sql) {
        hasher.update((sql.len() as u64).to_le_bytes());
        hasher.update(sql);
        sums.push(hex(&hasher.clone().finalize()));
    }
    sums
}

/// The history of one database. Its SQL holds whatever a step does to the session.
pub(super) struct History {
    /// Quoted.
    pub(super) database: String,
}

impl History {
    pub(super) fn of(link: &Link) -> Result<Self> {
        let database = link.client.session().database();
        let database = database
            .ok_or_else(|| Error::new(ErrorKind::Config, "the URL names no database to migrate"))?;
        Ok(Self { database: quote_identifier(database)? })
    }

    pub(super) fn table(&self) -> String {
        format!("{}.{TABLE}", self.database)
    }

    /// Waits until no other session is migrating. A killed one's lock lasts as long as its
    /// statement, so what is read afterwards is final.
    pub(super) async fn lock(&self, link: &mut Link) -> Result<()> {
        let name = &hex(&Sha256::digest(self.database.to_lowercase()))[..32];
        loop {
            match link.ask(&format!("SELECT GET_LOCK('migrate:{name}', 60)")).await? {
                Some(true) => return Ok(()),
                Some(false) => {}
                None => {
                    return Err(mistake("the wait for another migrator was interrupted".into()));
                }
            }
        }
    }

    /// `None` if there is no table yet.
    pub(super) async fn read(&self, link: &mut Link) -> Result<Option<BTreeMap<i64, Record>>> {
        let sql = format!(
            "SELECT version, file, checksum, state, statements_run, statements_checksum, is_running, format_1 FROM {}",
            self.table()
        );
        let record = |(version, file, checksum, state, run, of_run, is_running, _): (
            _,
            _,
            _,
            String,
            _,
            _,
            _,
            bool,
        )| {
            let progress =
                Progress { is_down: state == "reverting", run, checksum: of_run, is_running };
            (version, Record { file, checksum, progress: (state != "applied").then_some(progress) })
        };
        match Query::on(link, sql, ()).all().await {
            Err(error) if error.code() == Some(codes::NO_SUCH_TABLE) => Ok(None),
            Err(error) if error.code() == Some(codes::UNKNOWN_COLUMN) => {
                Err(self.of_another_format())
            }
            rows => Ok(Some(rows?.into_iter().map(record).collect())),
        }
    }

    fn of_another_format(&self) -> Error {
        mistake(format!(
            "{} is not in the format migrations/1; a later release or another tool has made it",
            self.table()
        ))
    }

    pub(super) async fn create(&self, link: &mut Link) -> Result<()> {
        let table = self.table();
        link.run(&format!(
            "CREATE TABLE IF NOT EXISTS {table} ({COLUMNS}) ENGINE InnoDB CHARSET utf8mb4"
        ))
        .await
    }

    /// The statement that stores a step's row, or removes it.
    pub(super) fn store(&self, version: i64, record: Option<&Record>) -> String {
        let table = self.table();
        let Some(Record { file, checksum, progress }) = record else {
            return format!("DELETE FROM {table} WHERE version = {version}");
        };
        let (state, run, of_run, is_running) = match progress {
            None => ("applied", 0, "-", false),
            Some(it) => (
                if it.is_down { "reverting" } else { "applying" },
                it.run,
                &*it.checksum,
                it.is_running,
            ),
        };
        // As bytes, text is the same in every mode and character set.
        let [file, checksum, of_run] = [file, checksum, of_run].map(|text| hex(text.as_bytes()));
        format!(
            "REPLACE INTO {table} (version, file, checksum, state, statements_run, statements_checksum, is_running) \
             VALUES ({version}, _utf8mb4 X'{file}', X'{checksum}', '{state}', {run}, X'{of_run}', {is_running})"
        )
    }
}
