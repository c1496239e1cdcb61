//! `mysql-kit prepare`

mod describe;
mod examples;
mod folder;
mod imports;
mod mapping;
mod nulls;
mod packages;
mod select;
mod sources;
mod statement;
mod watch;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{env, fs};

use clap::Args;
use mysql_blocking::Connection;
use mysql_blocking::migrate::{Migrations, TestDatabase};

use self::describe::Describer;
use self::folder::Folder;
pub(crate) use self::nulls::Nulls;
use self::packages::Package;
use self::sources::Found;
use self::watch::Watch;
use crate::failure::{Failure, say};
use crate::server::Server;

#[derive(Args)]
pub(crate) struct Prepare {
    /// Writes nothing, and fails if the descriptions are not up to date
    #[arg(long, conflicts_with = "watch")]
    check: bool,
    /// Goes on, and describes the queries again whenever a file changes
    #[arg(long)]
    watch: bool,
    /// Asks a scratch database that has these migrations, and not the URL's
    #[arg(long, value_name = "DIR")]
    migrations: Option<PathBuf>,
}

/// The database that migrations have built, and what their files were like then.
type Scratch = Option<(TestDatabase, Watch)>;

impl Prepare {
    pub(crate) fn run(&self, server: &Server) -> Result<(), Failure> {
        _ = server.options()?;
        let mut scratch = None;
        loop {
            let mut watch = Watch::default();
            let outcome = self.round(server, &mut scratch, &mut watch);
            if !self.watch || watch.is_empty() {
                return outcome;
            }
            let is_offline = outcome.as_ref().is_err_and(Failure::is_of_connection);
            _ = outcome.map_err(Failure::report);
            if is_offline {
                scratch = None;
            }
            watch.wait(is_offline);
        }
    }

    fn round(
        &self,
        server: &Server,
        scratch: &mut Scratch,
        watch: &mut Watch,
    ) -> Result<(), Failure> {
        let packages = packages::here(watch).map_err(Failure::usage)?;
        let queries: Vec<_> =
            packages.iter().map(|package| sources::scan(package, watch)).collect();
        let mut conn = match &self.migrations {
            Some(folder) => {
                watch.add_folder(folder);
                Connection::connect(migrated(server, folder, scratch)?.options())?
            }
            None => Connection::connect(server.options()?)?,
        };
        let mut describer = Describer::new(&mut conn)?;
        let (mut problems, mut count, mut changes) = (Vec::new(), 0, 0);
        for (package, (queries, mut own_problems)) in packages.iter().zip(queries) {
            let files = describe_all(&mut describer, package, &queries, &mut own_problems)?;
            let folder = Folder::read(&package.folder).map_err(Failure::usage)?;
            // What a broken query or file has had is kept.
            let stale = folder.differences(&files, own_problems.is_empty());
            (count, changes) = (count + files.len(), changes + stale.len());
            for name in stale {
                match queries.iter().find(|query| query.file_name == name) {
                    _ if !self.check => {
                        folder.put(name, files.get(name)).map_err(Failure::usage)?
                    }
                    Some(query) => own_problems
                        .push(format!("{}: its description is missing or stale", query.place)),
                    None => own_problems
                        .push(format!("{}: no query has it", shown(&folder.path_of(name)))),
                }
            }
            problems.append(&mut own_problems);
        }
        if self.check && changes > 0 {
            problems
                .push("run `mysql-kit prepare` without --check, and commit what it writes".into());
        }
        if !problems.is_empty() {
            return Err(Failure::of_work(problems.join("\nmysql-kit: ")));
        }
        say(format_args!(
            "{count} quer{}, {changes} file(s) changed",
            if count == 1 { "y" } else { "ies" }
        ));
        Ok(())
    }
}

fn migrated<'s>(
    server: &Server,
    folder: &Path,
    scratch: &'s mut Scratch,
) -> Result<&'s TestDatabase, Failure> {
    let current = match scratch.take().filter(|(_, files)| !files.has_changed()) {
        Some(current) => current,
        None => {
            let mut files = Watch::default();
            files.add_folder(folder);
            let migrations =
                Migrations::from_dir(folder).map_err(|why| Failure::usage(why.to_string()))?;
            (TestDatabase::create(server.options()?, &migrations, &[])?, files)
        }
    };
    Ok(&scratch.insert(current).0)
}

/// The text of each description, by the name of its file.
fn describe_all(
    describer: &mut Describer<'_>,
    package: &Package,
    queries: &[Found],
    problems: &mut Vec<String>,
) -> Result<BTreeMap<String, String>, Failure> {
    let mut files = BTreeMap::new();
    for query in queries {
        match describer.describe(&query.sql, &package.mapping) {
            Err(failure) if failure.is_of_connection() => {
                return Err(failure.reworded(|why| format!("{}: {why}", query.place)));
            }
            Err(failure) => problems.push(format!("{}: {}", query.place, failure.message)),
            Ok(description) => {
                let text = description.to_string();
                if *files.entry(query.file_name.clone()).or_insert_with(|| text.clone()) != text {
                    problems.push(format!(
                        "{}: another query has the same hash; add a space",
                        query.place
                    ));
                }
            }
        }
    }
    if !queries.is_empty() {
        problems.extend(
            package
                .mapping
                .mistakes(describer)?
                .map(|why| format!("{}: {why}", shown(&package.manifest))),
        );
    }
    Ok(files)
}

/// From the working folder, if it is below that.
fn shown(path: &Path) -> String {
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let here = env::current_dir().and_then(fs::canonicalize).unwrap_or_default();
    path.strip_prefix(here).unwrap_or(&path).display().to_string()
}
