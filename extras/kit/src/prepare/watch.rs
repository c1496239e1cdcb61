//! Notices that files have changed. It asks, since notifications do not cross into a container.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};
use std::{fs, thread};

const INTERVAL: Duration = Duration::from_millis(200);

/// Files, and the length and time that each had. `None` is for one that was not there.
#[derive(Default)]
pub(super) struct Watch(Vec<(PathBuf, Option<(u64, SystemTime)>)>);

fn stamp(path: &Path) -> Option<(u64, SystemTime)> {
    let about = fs::metadata(path).ok()?;
    Some((about.len(), about.modified().ok()?))
}

impl Watch {
    /// Call it before reading the file, so that no change falls between the two.
    pub(super) fn add(&mut self, path: &Path) {
        self.0.push((path.into(), stamp(path)));
    }

    pub(super) fn add_folder(&mut self, folder: &Path) {
        self.add(folder);
        fs::read_dir(folder)
            .into_iter()
            .flatten()
            .flatten()
            .for_each(|entry| self.add(&entry.path()));
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn has_changed(&self) -> bool {
        self.0.iter().any(|(path, known)| stamp(path) != *known)
    }

    /// Until a change, or for a few seconds if the server is what has to come back.
    pub(super) fn wait(&self, is_offline: bool) {
        for _ in 0..if is_offline { 25 } else { u64::MAX } {
            thread::sleep(INTERVAL);
            if self.has_changed() {
                return;
            }
        }
    }
}
