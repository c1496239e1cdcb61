use mysql_driver::{Params, Sql};

use crate::{Connection, Pool, Query, Transaction};

/// Whatever runs queries, for functions that should take a connection, a transaction or a pool.
pub trait Executor {
    /// Describes a query. See [`Connection::query`].
    fn query<S: Sql, P: Params>(&mut self, sql: S, params: P) -> Query<'_, S, P>;
}

macro_rules! executors {
    ($([$($generics:tt)*] $executor:ty => $owner:ty,)*) => {$(
        impl<$($generics)*> Executor for $executor {
            fn query<S: Sql, P: Params>(&mut self, sql: S, params: P) -> Query<'_, S, P> {
                <$owner>::query(self, sql, params)
            }
        }
    )*};
}

executors! {
    [E: Executor] &mut E => E,
    [] Connection => Connection,
    [] Transaction<'_> => Transaction<'_>,
    [] Pool => Pool,
    [] &Pool => Pool,
}

/// The methods for many queries or rows, which a connection, a transaction and a pool all have.
macro_rules! bulk_methods {
    ($($exclusive:tt)?) => {
        /// Starts a [`Pipeline`](crate::Pipeline): many queries in one write.
        pub fn pipeline(&$($exclusive)? self) -> $crate::Pipeline<'_> {
            $crate::Pipeline(self.0.pipeline())
        }

        /// Inserts tuples or structs into a table. See [`mysql_driver::Connection::insert_many`].
        pub fn insert_many(
            &$($exclusive)? self,
            table: impl Into<$crate::Insert>,
            rows: impl IntoIterator<Item: $crate::Params>,
        ) -> $crate::Result<$crate::Done> {
            $crate::block_on(self.0.insert_many(table, rows))
        }

        /// Runs one statement for each row. See [`mysql_driver::Connection::execute_many`].
        pub fn execute_many(
            &$($exclusive)? self,
            batch: impl Into<$crate::Batch>,
            rows: impl IntoIterator<Item: $crate::Params>,
        ) -> $crate::Result<$crate::Done> {
            $crate::block_on(self.0.execute_many(batch, rows))
        }
    };
}
pub(crate) use bulk_methods;
