//! Gathers the entries of some groups from a file and those that it includes.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use mysql_proto::{Error, Result};

use super::syntax::{self, Line};
use crate::options::config_error;

/// How deep includes may nest, as in the official clients.
const MAX_DEPTH: usize = 10;
/// Files that each include the next several times multiply, however shallow they are.
const MAX_FILES: usize = 1000;
const MAX_BYTES: u64 = 1 << 20;

pub(super) struct Entry {
    pub(super) key: String,
    pub(super) value: Option<String>,
    /// The file and line, for errors.
    pub(super) place: String,
}

pub(super) fn entries(path: &Path, groups: &[&str]) -> Result<Vec<Entry>> {
    let mut reader = Reader { groups, entries: Vec::new(), open: Vec::new(), files_read: 0 };
    reader.file(path)?;
    Ok(reader.entries)
}

struct Reader<'a> {
    groups: &'a [&'a str],
    entries: Vec<Entry>,
    /// The chain of includes that leads to the current file.
    open: Vec<PathBuf>,
    files_read: usize,
}

impl Reader<'_> {
    fn file(&mut self, path: &Path) -> Result<()> {
        // A pipe has no canonical path.
        let identity = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        let text = self.load(path, &identity).map_err(|error| unreadable(path, error))?;
        self.open.push(identity);
        let mut is_wanted = None;
        for (line, number) in text.lines().zip(1..) {
            let place = format!("{}, line {number}", path.display());
            self.line(line, &place, &mut is_wanted).map_err(|error| error.with_context(place))?;
        }
        self.open.pop();
        Ok(())
    }

    fn load(&mut self, path: &Path, identity: &PathBuf) -> io::Result<String> {
        self.files_read += 1;
        if self.open.contains(identity) {
            return Err(io::Error::other("it includes itself"));
        }
        if self.open.len() > MAX_DEPTH {
            return Err(io::Error::other(format!("includes nest more than {MAX_DEPTH} deep")));
        }
        if self.files_read > MAX_FILES {
            return Err(io::Error::other(format!("more than {MAX_FILES} files are included")));
        }
        let file = File::open(path)?;
        #[cfg(unix)]
        {
            use std::os::unix::fs::PermissionsExt;
            let metadata = file.metadata()?;
            // The official clients do not trust such a file either.
            if metadata.is_file() && metadata.permissions().mode() & 0o002 != 0 {
                return Err(io::Error::other("anyone may write to it; run chmod o-w on it"));
            }
        }
        let mut bytes = Vec::new();
        if file.take(MAX_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_BYTES {
            return Err(io::Error::other("it is larger than 1 MiB"));
        }
        syntax::decode(&bytes).map_err(io::Error::other)
    }

    /// `is_wanted` tells of the current group, once there is one.
    fn line(&mut self, text: &str, place: &str, is_wanted: &mut Option<bool>) -> Result<()> {
        match (syntax::line(text).map_err(config_error)?, *is_wanted) {
            (Line::Blank, _) | (Line::Entry(_), Some(false)) => {}
            (Line::Group(name), _) => {
                *is_wanted = Some(self.groups.iter().any(|group| group.eq_ignore_ascii_case(name)));
            }
            (Line::Include(path), _) => self.file(path.as_ref())?,
            (Line::IncludeDirectory(path), _) => {
                let files = option_files(path).map_err(|error| unreadable(path.as_ref(), error))?;
                files.iter().try_for_each(|file| self.file(file))?;
            }
            (Line::Entry(_), None) => {
                return Err(config_error("an option comes before any group, such as [client]"));
            }
            (Line::Entry(text), Some(true)) => {
                let (key, value) = syntax::entry(text).map_err(config_error)?;
                self.entries.push(Entry { key: key.into(), value, place: place.into() });
            }
        }
        Ok(())
    }
}

fn option_files(directory: &str) -> io::Result<Vec<PathBuf>> {
    let mut files: Vec<_> =
        fs::read_dir(directory)?.map(|entry| Ok(entry?.path())).collect::<io::Result<_>>()?;
    files.retain(|file| {
        file.extension().is_some_and(|end| end == "cnf" || (cfg!(windows) && end == "ini"))
    });
    files.sort();
    Ok(files)
}

fn unreadable(path: &Path, cause: io::Error) -> Error {
    config_error(format!("cannot read {}", path.display())).with_source(cause)
}
