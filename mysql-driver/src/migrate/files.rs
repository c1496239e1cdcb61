//! A series of migrations, from the names and the bytes of its files.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::{fmt, fs};

use mysql_proto::{Error, ErrorKind, Result, script};
use sha2::{Digest, Sha256};

/// The steps of a schema, in the order of their versions. Clones share their files.
///
/// A step is a file `VERSION_name.sql`, or a pair `VERSION_name.up.sql` and `VERSION_name.down.sql`.
/// The version is any whole number.
#[derive(Clone, Default)]
pub struct Migrations(pub(super) Arc<BTreeMap<i64, Migration>>);

pub(super) struct Migration {
    pub(super) up: File,
    pub(super) down: Option<File>,
}

pub(super) struct File {
    pub(super) name: String,
    /// The same however the file was saved.
    pub(super) text: Vec<u8>,
    pub(super) checksum: String,
    /// sqlx's checksum is of the bytes as they were saved.
    pub(super) saved: Vec<u8>,
}

impl Migrations {
    /// Reads the `.sql` files of a folder. This blocks, as `std::fs` does.
    pub fn from_dir(folder: impl AsRef<Path>) -> Result<Self> {
        let unreadable =
            |path: &Path, why| mistake(format!("cannot read {}", path.display())).with_source(why);
        let (folder, mut files) = (folder.as_ref(), Vec::new());
        for entry in fs::read_dir(folder).map_err(|why| unreadable(folder, why))? {
            let path = entry.map_err(|why| unreadable(folder, why))?.path();
            let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
            if !path.is_dir() && parse_name(&name)?.is_some() {
                files.push((name, fs::read(&path).map_err(|why| unreadable(&path, why))?));
            }
        }
        Self::from_files(files)
    }

    /// Takes the name and the bytes of each file.
    pub fn from_files(
        files: impl IntoIterator<Item = (impl Into<String>, impl Into<Vec<u8>>)>,
    ) -> Result<Self> {
        let (mut ups, mut downs) = (BTreeMap::new(), BTreeMap::new());
        for (name, saved) in files {
            let (name, saved) = (name.into(), saved.into());
            let Some((version, is_down)) = parse_name(&name)? else { continue };
            let text = script::decode(&saved).map_err(|error| error.with_context(&name))?;
            ensure_one_direction(&name, &text)?;
            let checksum = hex(&Sha256::digest(text.trim_ascii_end()));
            let file = File { name: name.clone(), text, checksum, saved };
            if let Some(other) = if is_down { &mut downs } else { &mut ups }.insert(version, file) {
                return Err(mistake(format!("{} and {name} have the same version", other.name)));
            }
        }
        let pair = |(version, up)| (version, Migration { up, down: downs.remove(&version) });
        let steps = ups.into_iter().map(pair).collect();
        match downs.values().next() {
            Some(lone) => Err(mistake(format!("{} has no .up.sql of its version", lone.name))),
            None => Ok(Self(Arc::new(steps))),
        }
    }

    /// The version and the file's name of each step.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (i64, &str)> {
        self.0.iter().map(|(&version, step)| (version, &*step.up.name))
    }
}

/// The version and whether it goes down, or `None` for a file that is not meant as a migration.
fn parse_name(name: &str) -> Result<Option<(i64, bool)>> {
    let lower = name.to_ascii_lowercase();
    let Some(stem) = lower.strip_suffix(".sql").filter(|_| !name.starts_with('.')) else {
        return Ok(None);
    };
    if !stem.contains('_') && !stem.starts_with(|first: char| first.is_ascii_digit()) {
        return Ok(None);
    }
    let version = stem.split_once('_').and_then(|(version, _)| version.parse().ok());
    let misnamed = || {
        mistake(format!("{name} is not named VERSION_name.sql, with a whole number for VERSION"))
    };
    Ok(Some((version.ok_or_else(misnamed)?, stem.ends_with(".down"))))
}

/// Other tools keep both directions in one file, which would undo itself here.
fn ensure_one_direction(name: &str, text: &[u8]) -> Result<()> {
    const MARKS: [&str; 4] = ["+goose down", "migrate:down", "+migrate down", "//@undo"];
    let text = String::from_utf8_lossy(text).to_lowercase();
    let mut comments = text.lines().filter_map(|line| line.trim_start().strip_prefix("--"));
    match comments.find(|comment| MARKS.iter().any(|mark| comment.trim_start().starts_with(mark))) {
        Some(mark) => Err(mistake(format!(
            "{name} has the line --{mark}; move what follows it to a .down.sql"
        ))),
        None => Ok(()),
    }
}

pub(super) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Something that the user has to put right.
pub(super) fn mistake(message: String) -> Error {
    Error::new(ErrorKind::Migration, message)
}

impl fmt::Debug for Migrations {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter().map(|(_, name)| name)).finish()
    }
}
