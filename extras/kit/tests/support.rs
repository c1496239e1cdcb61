//! Folders and databases of a test's own, and the tool.

use std::path::PathBuf;
use std::process::{Command, Output};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::{env, fs};

use mysql_blocking::migrate::{Migrations, TestDatabase};
use mysql_proto_description::Description;

pub(crate) fn variable(name: &str) -> String {
    env::var(name)
        .unwrap_or_else(|_| panic!("{name} is not set: use `tests/run`, or see docs/testing.md"))
}

/// An empty database, and the URL of its server up to its name.
pub(crate) struct Database {
    pub(crate) inner: TestDatabase,
    pub(crate) server: String,
}

impl Database {
    pub(crate) fn on_every_server() -> Vec<Self> {
        variable("MYSQL_TEST_URLS")
            .split_whitespace()
            .map(|url| Self::on(url.rsplit_once('/').unwrap().0))
            .collect()
    }

    pub(crate) fn on(server: &str) -> Self {
        Self {
            inner: TestDatabase::create(server, &Migrations::default(), &[]).unwrap(),
            server: server.into(),
        }
    }

    pub(crate) fn url(&self) -> String {
        format!("{}/{}", self.server, self.inner.name())
    }

    pub(crate) fn column(&self, sql: &str) -> Vec<String> {
        self.inner.pool().query(sql, ()).all().unwrap()
    }
}

pub(crate) fn manifest(name: &str) -> String {
    format!("[package]\nname = '{name}'\nedition = '2024'\n")
}

/// A working folder. Its empty `.env` hides any above it.
pub(crate) struct Folder(pub(crate) PathBuf);

impl Folder {
    pub(crate) fn new() -> Self {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let name = format!("mysql-kit.{}.{}", std::process::id(), COUNT.fetch_add(1, Relaxed));
        let folder = Self(env::temp_dir().join(name));
        fs::create_dir_all(folder.0.join("migrations")).unwrap();
        folder.write(".env", "");
        folder
    }

    /// A package without dependencies, whose `.env` names a database.
    pub(crate) fn package(database: &Database) -> Self {
        let folder = Self::new();
        folder.write(".env", format!("DATABASE_URL={}", database.url()));
        folder.write("Cargo.toml", manifest("app"));
        folder.write("src/lib.rs", "");
        folder
    }

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        let path = self.0.join(name);
        fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, bytes)).unwrap();
    }

    /// Those of the package in the folder `package`, in the order of their SQL.
    pub(crate) fn descriptions(&self, package: &str) -> Vec<Description> {
        let files = fs::read_dir(self.0.join(package).join(".mysql")).into_iter().flatten();
        let read = |file: fs::DirEntry| fs::read_to_string(file.path()).unwrap().parse().unwrap();
        let mut all: Vec<Description> = files.flatten().map(read).collect();
        all.sort_by(|a, b| a.sql.cmp(&b.sql));
        all
    }

    pub(crate) fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_mysql-kit"));
        command.args(words.split(' ')).current_dir(&self.0).env_remove("DATABASE_URL");
        command
    }

    /// The exit code, and all that it has printed.
    pub(crate) fn kit(&self, words: &str) -> (i32, String) {
        let Output { status, stdout, stderr } = self.command(words).output().unwrap();
        (status.code().unwrap(), String::from_utf8([stdout, stderr].concat()).unwrap())
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        _ = fs::remove_dir_all(&self.0);
    }
}

/// What the generator of values asks about a server.
pub(crate) struct Server(pub(crate) mysql_blocking::Session);

impl Server {
    pub(crate) fn is_mariadb(&self) -> bool {
        self.0.is_mariadb()
    }

    pub(crate) fn major_version(&self) -> u32 {
        self.0.major_version()
    }
}
