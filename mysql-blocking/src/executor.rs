use mysql_driver::{Batch, Done, Insert, Params, Related, Relation, Result, Sql};

use crate::{Connection, Pipeline, Pool, Query, Transaction};

/// Whatever runs queries, for functions that should take a connection, a transaction or a pool.
pub trait Executor: Sealed {
    /// Describes a query. See [`Connection::query`].
    fn query<S: Sql, P: Params>(&mut self, sql: S, params: P) -> Query<'_, S, P>;

    /// Starts a pipeline. See [`Connection::pipeline`].
    fn pipeline(&mut self) -> Pipeline<'_>;

    /// Begins a transaction, or inside one sets a [savepoint](Transaction::savepoint).
    fn begin(&mut self) -> Result<Transaction<'_>>;

    /// Inserts rows. See [`Connection::insert_many`].
    fn insert_many(
        &mut self,
        table: impl Into<Insert>,
        rows: impl IntoIterator<Item: Params>,
    ) -> Result<Done>;

    /// Runs a statement for each row. See [`Connection::execute_many`].
    fn execute_many(
        &mut self,
        batch: impl Into<Batch>,
        rows: impl IntoIterator<Item: Params>,
    ) -> Result<Done>;

    /// Fills a field of many parents with one query. See [`Connection::load`].
    fn load<'a, F: Related + 'a>(
        &'a mut self,
        relation: &Relation,
        parents: impl IntoIterator<Item = (impl Params, &'a mut F)>,
    ) -> Result<()> {
        use mysql_driver::load_related;
        crate::block_on(load_related(relation, parents, |sql, arguments| {
            self.query(sql, arguments).0
        }))
    }

    /// Sends a notification at commit. See [`mysql_driver::Executor::notify`].
    #[cfg(feature = "notify")]
    fn notify(&mut self, channel: &str, payload: &str) -> Result<()> {
        use mysql_driver::notify::send;
        crate::block_on(send(channel, payload, |sql, arguments| self.query(sql, arguments).0))
    }
}

pub trait Sealed {}

macro_rules! executors {
    ($([$($generics:tt)*] $executor:ty => $owner:ty, $begin:ident;)*) => {$(
        impl<$($generics)*> Executor for $executor {
            fn query<S: Sql, P: Params>(&mut self, sql: S, params: P) -> Query<'_, S, P> {
                <$owner>::query(self, sql, params)
            }

            fn pipeline(&mut self) -> Pipeline<'_> {
                <$owner>::pipeline(self)
            }

            fn begin(&mut self) -> Result<Transaction<'_>> {
                <$owner>::$begin(self)
            }

            fn insert_many(
                &mut self,
                table: impl Into<Insert>,
                rows: impl IntoIterator<Item: Params>,
            ) -> Result<Done> {
                <$owner>::insert_many(self, table, rows)
            }

            fn execute_many(
                &mut self,
                batch: impl Into<Batch>,
                rows: impl IntoIterator<Item: Params>,
            ) -> Result<Done> {
                <$owner>::execute_many(self, batch, rows)
            }
        }

        impl<$($generics)*> Sealed for $executor {}
    )*};
}

executors! {
    [E: Executor] &mut E => E, begin;
    [] Connection => Connection, begin;
    [] Transaction<'_> => Transaction<'_>, savepoint;
    [] Pool => Pool, begin;
    [] &Pool => Pool, begin;
}
