//! Migrations, and databases for tests.

mod history;
mod interruptions;
mod mishaps;
mod test_databases;

use mysql_driver::Result;
use mysql_driver::migrate::{Migrations, State};

use crate::support::{Server, TestRuntime};

type Migrator = mysql_driver::migrate::Migrator<TestRuntime>;
type Database = mysql_driver::migrate::TestDatabase<TestRuntime>;

async fn empty(server: &Server) -> Result<Database> {
    Database::create(server.options(), &Migrations::default(), &[]).await
}

fn migrator(db: &Database, files: &[(&str, &str)]) -> Result<Migrator> {
    Migrator::new(db.options(), Migrations::from_files(files.iter().copied())?)
}

async fn refusal(db: &Database, files: &[(&str, &str)]) -> Result<String> {
    Ok(migrator(db, files)?.up().await.expect_err("it was let pass").to_string())
}

async fn states(migrator: &Migrator) -> Result<Vec<State>> {
    Ok(migrator.status().await?.iter().map(|step| step.state).collect())
}

async fn numbers(db: &Database, table: &str) -> Result<Vec<i32>> {
    db.pool().query(format!("SELECT n FROM {table} ORDER BY n"), ()).all().await
}

#[track_caller]
fn assert_says(message: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| message.contains(part)), "{message}");
}
