//! A database of a test's own on each server.

use diesel::prelude::*;
use mysql_blocking::migrate::{Migrations, TestDatabase};
use mysql_diesel::MysqlConnection;

diesel::table! {
    users {
        #[auto_increment]
        id -> Integer,
        name -> Text,
    }
}

#[derive(AsChangeset, Debug, Identifiable, PartialEq, Queryable)]
pub(crate) struct User {
    pub(crate) id: i32,
    pub(crate) name: String,
}

/// It has the table `users`, with Ada and Bob.
pub(crate) struct Database {
    inner: TestDatabase,
    pub(crate) url: String,
}

impl Database {
    pub(crate) fn on_every_server() -> Vec<Self> {
        let urls = std::env::var("MYSQL_TEST_URLS");
        let urls =
            urls.expect("MYSQL_TEST_URLS is not set: use `tests/run`, or see docs/testing.md");
        urls.split_whitespace().map(|url| Self::on(url.rsplit_once('/').unwrap().0)).collect()
    }

    fn on(server: &str) -> Self {
        let users = "CREATE TABLE users (id INT AUTO_INCREMENT PRIMARY KEY, name VARCHAR(9) NOT NULL UNIQUE);
                     INSERT INTO users (name) VALUES ('Ada'), ('Bob')";
        let inner = TestDatabase::create(server, &Migrations::default(), &[users]).unwrap();
        Self { url: format!("{server}/{}", inner.name()), inner }
    }

    pub(crate) fn connect(&self) -> MysqlConnection {
        MysqlConnection::establish(&self.url).unwrap()
    }

    /// Through the plain driver.
    pub(crate) fn column(&self, sql: &str) -> Vec<String> {
        self.inner.pool().query(sql, ()).all().unwrap()
    }

    pub(crate) fn names(&self) -> Vec<String> {
        self.column("SELECT name FROM users ORDER BY id")
    }
}
