//! The descriptions that a package has.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{fs, io};

use mysql_proto_description::{Description, EXTENSION, FOLDER};

pub(super) struct Folder {
    path: PathBuf,
    /// As they would be written now, whatever a checkout has done to their line ends.
    files: BTreeMap<String, Option<String>>,
}

impl Folder {
    pub(super) fn read(package: &Path) -> Result<Self, String> {
        let (path, mut files) = (package.join(FOLDER), BTreeMap::new());
        let unreadable = |why| format!("cannot read {}: {why}", path.display());
        let entries = match fs::read_dir(&path) {
            Err(why) if why.kind() == io::ErrorKind::NotFound => None,
            entries => Some(entries.map_err(unreadable)?),
        };
        for entry in entries.into_iter().flatten() {
            let entry = entry.map_err(unreadable)?;
            if entry.path().extension().is_some_and(|end| end == EXTENSION) {
                let text = fs::read_to_string(entry.path()).unwrap_or_default();
                let text = text.parse().ok().as_ref().map(Description::to_string);
                files.insert(entry.file_name().to_string_lossy().into_owned(), text);
            }
        }
        Ok(Self { path, files })
    }

    /// The names of the files that are not as `wanted`. Others count only if that is complete.
    pub(super) fn differences<'n>(
        &'n self,
        wanted: &'n BTreeMap<String, String>,
        is_complete: bool,
    ) -> Vec<&'n str> {
        let stale = wanted
            .iter()
            .filter(|(name, text)| self.files.get(*name).and_then(Option::as_ref) != Some(text));
        let unused = self.files.keys().filter(|name| is_complete && !wanted.contains_key(*name));
        stale.map(|(name, _)| name).chain(unused).map(String::as_str).collect()
    }

    pub(super) fn path_of(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// Writes or removes one. A build beside this never sees half of it.
    pub(super) fn put(&self, name: &str, text: Option<&String>) -> Result<(), String> {
        let path = self.path_of(name);
        let draft = path.with_extension(format!("{}.tmp", std::process::id()));
        match text {
            Some(text) => fs::create_dir_all(&self.path)
                .and_then(|()| fs::write(&draft, text))
                .and_then(|()| fs::rename(&draft, &path)),
            None => fs::remove_file(&path),
        }
        .map_err(|why| format!("cannot change {}: {why}", path.display()))
    }
}
