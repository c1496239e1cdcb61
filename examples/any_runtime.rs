//! A library that leaves the choice of runtime to its users, and a program that uses it on each.
//!
//! ```text
//! cargo run --example any_runtime -- mysql://user:password@localhost/db
//! ```

use std::process::ExitCode;

use mysql_driver::Result;
use mysql_driver::runtime::Runtime;

/// As a crate of its own, this would depend on `mysql-driver` alone.
mod counters {
    use mysql_driver::runtime::Runtime;
    use mysql_driver::{IntoOptions, Pool, Result, TransactionOptions};

    /// Named counters that any number of tasks and processes can share.
    pub(crate) struct Counters<R>(Pool<R>);

    impl<R: Runtime> Counters<R> {
        pub(crate) async fn open(options: impl IntoOptions) -> Result<Self> {
            let pool = Pool::new(options)?;
            let table = "CREATE TABLE IF NOT EXISTS counters (name VARCHAR(64) KEY, n BIGINT)";
            pool.query(table, ()).execute().await?;
            Ok(Self(pool))
        }

        /// Adds one, and returns the new count.
        pub(crate) async fn bump(&self, name: &str) -> Result<u64> {
            let add = "INSERT INTO counters VALUES (?, 1) ON DUPLICATE KEY UPDATE n = n + 1";
            let bumped = self.0.transaction(TransactionOptions::new(), async |tx| {
                tx.query(add, (name,)).execute().await?;
                tx.query("SELECT n FROM counters WHERE name = ?", (name,)).one().await
            });
            bumped.await
        }
    }
}

async fn visit<R: Runtime>(url: &str, runtime: &str) -> Result<()> {
    let count = counters::Counters::<R>::open(url).await?.bump("visits").await?;
    println!("visit {count} came from {runtime}");
    Ok(())
}

fn visit_from_each(url: &str) -> Result<()> {
    let tokio = tokio::runtime::Runtime::new()?;
    tokio.block_on(visit::<mysql_tokio::Tokio>(url, "tokio"))?;
    smol::block_on(visit::<mysql_smol::Smol>(url, "smol"))?;
    async_std::task::block_on(visit::<mysql_smol::async_std::AsyncStd>(url, "async-std"))?;
    mysql_blocking::block_on(visit::<mysql_blocking::Blocking>(url, "a plain thread"))
}

fn main() -> ExitCode {
    let Some(url) = std::env::args().nth(1) else {
        eprintln!("usage: any_runtime URL");
        return ExitCode::from(2);
    };
    let outcome = visit_from_each(&url).inspect_err(|error| eprintln!("{error}"));
    outcome.map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
