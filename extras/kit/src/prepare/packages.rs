//! Asks Cargo for the packages at the working folder.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use serde::Deserialize;
use serde_json::Value;

use super::mapping::Mapping;
use super::watch::Watch;

pub(super) struct Package {
    pub(super) folder: PathBuf,
    pub(super) manifest: PathBuf,
    /// The first file of each of its libraries, programs, tests and examples.
    pub(super) roots: Vec<PathBuf>,
    pub(super) mapping: Mapping,
    /// The crates whose macros are not ours, whatever they are called.
    pub(super) strangers: Vec<String>,
}

#[derive(Deserialize)]
struct Workspace {
    packages: Vec<Member>,
    workspace_root: PathBuf,
    metadata: Value,
}

#[derive(Deserialize)]
struct Member {
    manifest_path: PathBuf,
    targets: Vec<Target>,
    dependencies: Vec<Dependency>,
    metadata: Value,
}

#[derive(Deserialize)]
struct Dependency {
    name: String,
    rename: Option<String>,
    /// A crate of the user's own may pass our macros on.
    path: Option<PathBuf>,
}

#[derive(Deserialize)]
struct Target {
    src_path: PathBuf,
}

/// The one that the working folder is in, and those below that folder.
pub(super) fn here(watch: &mut Watch) -> Result<Vec<Package>, String> {
    let here = env::current_dir().and_then(fs::canonicalize).map_err(|why| why.to_string())?;
    let manifests = here.ancestors().map(|folder| folder.join("Cargo.toml"));
    manifests.filter(|path| path.is_file()).for_each(|path| watch.add(&path));
    let output = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()))
        .args(["metadata", "--no-deps", "--offline", "--format-version=1"])
        .output()
        .map_err(|why| format!("cannot run cargo: {why}"))?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr)
            .trim()
            .trim_start_matches("error: ")
            .into());
    }
    let workspace: Workspace = serde_json::from_slice(&output.stdout)
        .map_err(|why| format!("cannot read cargo's answer: {why}"))?;
    let folder_of = |member: &Member| {
        let folder = member.manifest_path.parent().unwrap_or(&workspace.workspace_root);
        fs::canonicalize(folder).unwrap_or_else(|_| folder.into())
    };
    let around =
        workspace.packages.iter().map(folder_of).filter(|folder| here.starts_with(folder)).max();
    let mut packages = Vec::new();
    for member in &workspace.packages {
        let (folder, manifest) = (folder_of(member), member.manifest_path.clone());
        if !folder.starts_with(&here) && around.as_ref() != Some(&folder) {
            continue;
        }
        watch.add(&manifest);
        // Cargo finds targets in these without being told.
        ["src/bin", "tests", "examples", "benches"]
            .iter()
            .for_each(|name| watch.add(&folder.join(Path::new(name))));
        let mapping = Mapping::new([&workspace.metadata, &member.metadata])
            .map_err(|why| format!("{}: {why}", manifest.display()))?;
        let roots = member.targets.iter().map(|target| target.src_path.clone()).collect();
        let strangers = (member.dependencies.iter())
            .filter(|it| it.path.is_none() && !it.name.starts_with("mysql-"))
            .map(|it| it.rename.as_ref().unwrap_or(&it.name).replace('-', "_"));
        let strangers = strangers.chain(["sqlx".into()]).collect();
        packages.push(Package { folder, manifest, roots, mapping, strangers });
    }
    Ok(packages)
}
