//! A database that lasts for one test.

use std::fmt;
use std::sync::Arc;

use mysql_proto::Result;

use super::files::hex;
use super::{Migrations, Migrator};
use crate::link::Link;
use crate::runtime::{Runtime, random_byte};
use crate::session::connect;
use crate::{Connection, IntoOptions, Options, Pool, Query};

const PREFIX: &str = "_test_";
const RANDOM_BYTES: usize = 12;

/// A migrated database for one test alone, which is removed when this is dropped.
///
/// Its session holds a lock of its name. So whoever makes the next one can tell those of a killed
/// run from those in use, and removes them.
pub struct TestDatabase<R> {
    options: Options,
    // Before the keeper, so that its connections let go of the tables first.
    pool: Pool<R>,
    keeper: Keeper,
}

struct Keeper {
    link: Box<Link>,
    name: String,
}

impl<R: Runtime> TestDatabase<R> {
    /// Creates one on the server that a URL or [`Options`] name, applies `migrations`, and runs each
    /// of `fixtures` as a script. The URL's own database is not used.
    pub async fn create(
        options: impl IntoOptions,
        migrations: &Migrations,
        fixtures: &[&str],
    ) -> Result<Self> {
        let server = options.into_options()?.database("");
        let own = Arc::new(server.clone().query_timeout(None).read_timeout(None));
        let mut link = Box::new(connect(Arc::new(R::current()), own).await?.link);
        link.run("SET wait_timeout = 604800, lock_wait_timeout = 5").await?;
        remove_abandoned(&mut link).await?;
        let name = format!("{PREFIX}{}", hex(&[(); RANDOM_BYTES].map(|()| random_byte())));
        link.run(&format!("DO GET_LOCK('{name}', 0)")).await?;
        let mut keeper = Keeper { link, name };
        let create = format!("CREATE DATABASE {} CHARACTER SET utf8mb4", keeper.name);
        keeper.link.run(&create).await.map_err(|why| {
            why.with_context(format_args!(
                "a test database takes all privileges on `\\_test\\_%`.*"
            ))
        })?;
        let options = server.database(&keeper.name);
        Migrator::<R>::new(&options, migrations.clone())?.up().await?;
        for (number, fixture) in (1..).zip(fixtures) {
            let mut conn = Connection::<R>::connect(&options).await?;
            conn.run_script(&format!("fixture {number}"), fixture.as_bytes()).await?;
            conn.query("COMMIT", ()).execute().await?;
        }
        Ok(Self { pool: Pool::new(&options)?, options, keeper })
    }

    /// A pool of connections to it.
    pub fn pool(&self) -> &Pool<R> {
        &self.pool
    }

    /// The options that lead to it, for code that connects by itself.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.keeper.name
    }
}

async fn remove_abandoned(link: &mut Link) -> Result<()> {
    let sql = "SELECT SCHEMA_NAME FROM information_schema.SCHEMATA WHERE LEFT(SCHEMA_NAME, ?) = ?";
    let names: Vec<String> = Query::on(link, sql, (PREFIX.len(), PREFIX)).text().all().await?;
    let is_random = |rest: &str| {
        rest.len() == 2 * RANDOM_BYTES && rest.bytes().all(|byte| byte.is_ascii_hexdigit())
    };
    for name in names.iter().filter(|name| name.strip_prefix(PREFIX).is_some_and(is_random)) {
        if link.ask::<Option<bool>>(&format!("SELECT GET_LOCK('{name}', 0)")).await? == Some(true) {
            // Its tables may still be held. Another test's failure to clean up must not fail this one.
            _ = link.run(&format!("DROP DATABASE IF EXISTS {name}")).await;
            link.run(&format!("DO RELEASE_LOCK('{name}')")).await?;
        }
    }
    Ok(())
}

impl Drop for Keeper {
    /// Async code cannot wait here. The server runs the statement all the same.
    fn drop(&mut self) {
        let sql = format!("DROP DATABASE IF EXISTS {}", self.name);
        if self.link.client.is_idle() && self.link.client.query(&sql).is_ok() {
            self.link.send_off();
        }
    }
}

impl<R> fmt::Debug for TestDatabase<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("TestDatabase").field(&self.keeper.name).finish()
    }
}
