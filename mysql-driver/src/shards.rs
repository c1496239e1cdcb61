//! Logical shards, each a pool and a database.

use std::fmt;
use std::future::poll_fn;
use std::num::NonZero;
use std::sync::Arc;
use std::task::Poll;

use mysql_proto::value::ToValue;
use mysql_proto::{Error, ErrorKind, Result, shard};

use crate::Pool;
use crate::runtime::Runtime;

/// Databases that share the work, each with the keys that hash to it. Several may share a pool.
///
/// There are no transactions across shards.
pub struct Shards<R> {
    pools: Arc<[Pool<R>]>,
    count: NonZero<usize>,
}

impl<R: Runtime> Shards<R> {
    /// Takes each shard's pool and database. Their number and order place the keys, so they must
    /// never change. To grow, move a database to another server.
    pub fn new<'p>(
        shards: impl IntoIterator<Item = (&'p Pool<R>, impl AsRef<str>)>,
    ) -> Result<Self> {
        let pools: Arc<[_]> =
            shards.into_iter().map(|(pool, name)| pool.in_database(name.as_ref())).collect();
        let count = NonZero::new(pools.len());
        Ok(Self {
            pools,
            count: count.ok_or_else(|| Error::new(ErrorKind::Config, "there is no shard"))?,
        })
    }

    /// The position of the shard of an integer, text or bytes.
    pub fn index_of(&self, key: impl ToValue) -> Result<usize> {
        shard::index_of(&key, self.count)
    }

    /// The shard of a key, as a pool whose connections are in its database.
    pub fn of(&self, key: impl ToValue) -> Result<&Pool<R>> {
        self.index_of(key).map(|index| &self.pools[index])
    }

    /// All shards, in order.
    pub fn pools(&self) -> &[Pool<R>] {
        &self.pools
    }

    /// Runs `work` on all shards at once, as far as their pools have room, and returns each one's
    /// outcome in order. Dropping the future drops all of that work.
    pub async fn each<T, F: Future<Output = Result<T>>>(
        &self,
        work: impl Fn(Pool<R>) -> F,
    ) -> Vec<Result<T>> {
        let mut outcomes = Vec::from_iter(self.pools.iter().map(|_| None));
        let mut lanes =
            Vec::from_iter(self.lanes().into_iter().map(|lane| (lane.into_iter(), None)));
        poll_fn(|cx| {
            lanes.retain_mut(|(waiting, running)| {
                loop {
                    let start = |index: usize| (index, Box::pin(work(self.pools[index].clone())));
                    let Some((index, mut future)) =
                        running.take().or_else(|| waiting.next().map(start))
                    else {
                        return false;
                    };
                    let Poll::Ready(outcome) = future.as_mut().poll(cx) else {
                        *running = Some((index, future));
                        return true;
                    };
                    outcomes[index] = Some(outcome);
                }
            });
            if lanes.is_empty() { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
        outcomes.into_iter().flatten().collect()
    }

    /// Applies the pending steps on all shards at once, and returns the names of each one's files.
    #[cfg(feature = "migrate")]
    pub async fn migrate(
        &self,
        migrations: &crate::migrate::Migrations,
    ) -> Vec<Result<Vec<String>>> {
        self.each(|pool| Self::migrate_one(pool, migrations.clone())).await
    }

    #[cfg(feature = "migrate")]
    #[doc(hidden)]
    pub async fn migrate_one(
        pool: Pool<R>,
        migrations: crate::migrate::Migrations,
    ) -> Result<Vec<String>> {
        crate::migrate::Migrator::<R>::new(pool.lender.options(), migrations)?.up().await
    }

    /// The shards, in runs that may go on side by side without waiting for a connection.
    #[doc(hidden)]
    pub fn lanes(&self) -> Vec<Vec<usize>> {
        let mut by_pool: Vec<Vec<usize>> = Vec::new();
        for (index, pool) in self.pools.iter().enumerate() {
            let is_same =
                |others: &&mut Vec<usize>| self.pools[others[0]].lender.shares_with(&pool.lender);
            match by_pool.iter_mut().find(is_same) {
                Some(others) => others.push(index),
                None => by_pool.push(vec![index]),
            }
        }
        let deal = |indexes: Vec<usize>| {
            let count = self.pools[indexes[0]].statistics().max_size.min(indexes.len());
            (0..count).map(move |lane| indexes[lane..].iter().step_by(count).copied().collect())
        };
        by_pool.into_iter().flat_map(deal).collect()
    }
}

impl<R> Clone for Shards<R> {
    fn clone(&self) -> Self {
        Self { pools: self.pools.clone(), count: self.count }
    }
}

impl<R> fmt::Debug for Shards<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Shards").field("count", &self.count).finish_non_exhaustive()
    }
}
