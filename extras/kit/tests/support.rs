//! Folders and databases of a test's own, and the tool.

use std::path::PathBuf;
use std::process::{Command, Output};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::{env, fs};

use mysql_blocking::migrate::{Migrations, TestDatabase};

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

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.0.join(name), bytes).unwrap();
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
