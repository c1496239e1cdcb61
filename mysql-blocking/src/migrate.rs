//! Schema migrations, and a database of its own for each test.

use std::time::Duration;

pub use mysql_driver::migrate::common::*;
use mysql_driver::{IntoOptions, Options, Result, migrate};

use crate::{Blocking, Pool, block_on};

/// Brings a database's schema to the version of its [`Migrations`].
///
/// This is a blocking [`mysql_driver::migrate::Migrator`].
#[derive(Debug)]
pub struct Migrator(migrate::Migrator<Blocking>);

impl Migrator {
    /// One for the database that a URL or [`Options`] name. It does not connect yet.
    pub fn new(options: impl IntoOptions, migrations: Migrations) -> Result<Self> {
        migrate::Migrator::new(options, migrations).map(Self)
    }

    /// How long DDL may wait for a table that others are using. Default: 5 s.
    #[must_use]
    pub fn lock_timeout(self, lock_timeout: Duration) -> Self {
        Self(self.0.lock_timeout(lock_timeout))
    }

    /// Applies a step even if a later one has been applied.
    #[must_use]
    pub fn allow_out_of_order(self) -> Self {
        Self(self.0.allow_out_of_order())
    }

    /// Lets the history have steps that the files lack.
    #[must_use]
    pub fn allow_missing(self) -> Self {
        Self(self.0.allow_missing())
    }

    /// Applies every step that is pending, and returns the names of their files.
    pub fn up(&self) -> Result<Vec<String>> {
        block_on(self.0.up())
    }

    /// Applies or undoes steps until `target` is reached, and shows each file's name to `on_step`.
    pub fn go_to(&self, target: Target, on_step: impl FnMut(&str)) -> Result<Vec<String>> {
        block_on(self.0.go_to(target, on_step))
    }

    /// The statements that [`go_to`](Self::go_to) would run, as a script.
    pub fn dry_run(&self, target: Target) -> Result<String> {
        block_on(self.0.dry_run(target))
    }

    /// Every step that the files or the history have.
    pub fn status(&self) -> Result<Vec<Step>> {
        block_on(self.0.status())
    }

    /// Accepts an edit of a step that has run, or forgets one whose file is missing.
    pub fn accept(&self, version: i64) -> Result<()> {
        block_on(self.0.accept(version))
    }

    /// Says how many statements of a half-run file have run, counted in the file as it is now.
    pub fn accept_part(&self, version: i64, statements_run: usize) -> Result<()> {
        block_on(self.0.accept_part(version, statements_run))
    }

    /// Says whether the statement that is in doubt has run.
    pub fn resolve(&self, version: i64, has_run: bool) -> Result<()> {
        block_on(self.0.resolve(version, has_run))
    }
}

/// A migrated database for one test alone, which is removed when this is dropped.
///
/// This is a blocking [`mysql_driver::migrate::TestDatabase`].
#[derive(Debug)]
pub struct TestDatabase {
    pool: Pool,
    inner: migrate::TestDatabase<Blocking>,
}

impl TestDatabase {
    /// Creates one, applies `migrations`, and runs each of `fixtures` as a script.
    pub fn create(
        options: impl IntoOptions,
        migrations: &Migrations,
        fixtures: &[&str],
    ) -> Result<Self> {
        let inner = block_on(migrate::TestDatabase::create(options, migrations, fixtures))?;
        Ok(Self { pool: Pool(inner.pool().clone()), inner })
    }

    /// A pool of connections to it.
    pub fn pool(&self) -> &Pool {
        &self.pool
    }

    /// The options that lead to it, for code that connects by itself.
    pub fn options(&self) -> &Options {
        self.inner.options()
    }

    /// Its name.
    pub fn name(&self) -> &str {
        self.inner.name()
    }
}
