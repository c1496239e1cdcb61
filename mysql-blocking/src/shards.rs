use std::{panic, thread};

use mysql_driver::{Result, ToValue};

use crate::{Blocking, Pool};

/// Databases that share the work, each with the keys that hash to it.
///
/// This is a blocking [`mysql_driver::Shards`].
#[derive(Clone, Debug)]
pub struct Shards {
    inner: mysql_driver::Shards<Blocking>,
    pools: Vec<Pool>,
}

impl Shards {
    /// Takes each shard's pool and database. Their number and order must never change.
    pub fn new<'p>(shards: impl IntoIterator<Item = (&'p Pool, impl AsRef<str>)>) -> Result<Self> {
        let inner =
            mysql_driver::Shards::new(shards.into_iter().map(|(pool, name)| (&pool.0, name)))?;
        Ok(Self { pools: inner.pools().iter().cloned().map(Pool).collect(), inner })
    }

    /// The position of the shard of an integer, text or bytes.
    pub fn index_of(&self, key: impl ToValue) -> Result<usize> {
        self.inner.index_of(key)
    }

    /// The shard of a key, as a pool whose connections are in its database.
    pub fn of(&self, key: impl ToValue) -> Result<&Pool> {
        self.index_of(key).map(|index| &self.pools[index])
    }

    /// All shards, in order.
    pub fn pools(&self) -> &[Pool] {
        &self.pools
    }

    /// Runs `work` on all shards at once, with a thread for each connection, and returns each one's
    /// outcome in order.
    pub fn each<T: Send>(&self, work: impl Fn(Pool) -> Result<T> + Sync) -> Vec<Result<T>> {
        let run = |lane: Vec<usize>| {
            Vec::from_iter(lane.into_iter().map(|at| (at, work(self.pools[at].clone()))))
        };
        let mut outcomes: Vec<_> = thread::scope(|scope| {
            let threads = Vec::from_iter(
                self.inner.lanes().into_iter().map(|lane| scope.spawn(|| run(lane))),
            );
            let joined = threads.into_iter().map(|thread| thread.join());
            joined.flat_map(|lane| lane.unwrap_or_else(|why| panic::resume_unwind(why))).collect()
        });
        outcomes.sort_by_key(|(index, _)| *index);
        outcomes.into_iter().map(|(_, outcome)| outcome).collect()
    }

    /// Applies the pending steps on all shards at once, and returns the names of each one's files.
    #[cfg(feature = "migrate")]
    pub fn migrate(&self, migrations: &crate::migrate::Migrations) -> Vec<Result<Vec<String>>> {
        self.each(|pool| {
            crate::block_on(mysql_driver::Shards::migrate_one(pool.0, migrations.clone()))
        })
    }
}
