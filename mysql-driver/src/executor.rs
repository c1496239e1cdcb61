use mysql_proto::client::Done;
use mysql_proto::{Params, Result};

use crate::runtime::{BoxFuture, Runtime};
use crate::{Batch, Connection, Insert, Pipeline, Pool, Query, Sql, Transaction};

/// Whatever runs queries, for functions that should take a connection, a transaction or a pool.
///
/// ```
/// use mysql_driver::{Executor, Result};
///
/// async fn count_users(mut db: impl Executor) -> Result<u64> {
///     db.query("SELECT COUNT(*) FROM users", ()).one().await
/// }
/// ```
pub trait Executor: Sealed {
    /// Describes a query. See [`Connection::query`].
    fn query<S: Sql, P: Params>(&mut self, sql: S, params: P) -> Query<'_, S, P>;

    /// Starts a pipeline. See [`Connection::pipeline`].
    fn pipeline(&mut self) -> Pipeline<'_>;

    // These two are boxed: the compiler cannot prove an `impl Future` here `Send` for borrowed rows.

    /// Inserts rows. It fails and is cancelled as [`Connection::insert_many`] is.
    fn insert_many<'a>(
        &'a mut self,
        table: impl Into<Insert>,
        rows: impl IntoIterator<Item: Params + Send + 'a, IntoIter: Send + 'a>,
    ) -> BoxFuture<'a, Result<Done>>;

    /// Runs a statement for each row. It fails and is cancelled as [`Connection::execute_many`] is.
    fn execute_many<'a>(
        &'a mut self,
        batch: impl Into<Batch>,
        rows: impl IntoIterator<Item: Params + Send + 'a, IntoIter: Send + 'a>,
    ) -> BoxFuture<'a, Result<Done>>;
}

pub trait Sealed {}

macro_rules! executors {
    ($([$($generics:tt)*] $executor:ty => $owner:ty,)*) => {$(
        impl<$($generics)*> Executor for $executor {
            fn query<S: Sql, P: Params>(&mut self, sql: S, params: P) -> Query<'_, S, P> {
                <$owner>::query(self, sql, params)
            }

            fn pipeline(&mut self) -> Pipeline<'_> {
                <$owner>::pipeline(self)
            }

            fn insert_many<'a>(
                &'a mut self,
                table: impl Into<Insert>,
                rows: impl IntoIterator<Item: Params + Send + 'a, IntoIter: Send + 'a>,
            ) -> BoxFuture<'a, Result<Done>> {
                Box::pin(<$owner>::insert_many(self, table.into(), rows.into_iter()))
            }

            fn execute_many<'a>(
                &'a mut self,
                batch: impl Into<Batch>,
                rows: impl IntoIterator<Item: Params + Send + 'a, IntoIter: Send + 'a>,
            ) -> BoxFuture<'a, Result<Done>> {
                Box::pin(<$owner>::execute_many(self, batch.into(), rows.into_iter()))
            }
        }

        impl<$($generics)*> Sealed for $executor {}
    )*};
}

executors! {
    [E: Executor] &mut E => E,
    [R: Runtime] Connection<R> => Connection<R>,
    [] Transaction<'_> => Transaction<'_>,
    [R: Runtime] Pool<R> => Pool<R>,
    [R: Runtime] &Pool<R> => Pool<R>,
}

/// The methods for many queries or rows, which a connection, a transaction and a pool all have.
macro_rules! bulk_methods {
    ($($exclusive:tt)?) => {
        /// Starts a [`Pipeline`](crate::Pipeline): many queries in one write.
        pub fn pipeline(&$($exclusive)? self) -> $crate::Pipeline<'_> {
            $crate::Pipeline::new(self.source())
        }

        /// Inserts tuples or structs into a table, given by name or as an [`Insert`](crate::Insert).
        /// It works, fails and is cancelled as [`execute_many`](Self::execute_many) does.
        pub async fn insert_many<I: Iterator<Item = P>, P: $crate::Params>(
            &$($exclusive)? self,
            table: impl Into<$crate::Insert>,
            rows: impl IntoIterator<IntoIter = I>,
        ) -> $crate::Result<$crate::Done> {
            $crate::batch::insert_many(self.source(), table.into(), rows.into_iter()).await
        }

        /// Runs one statement, given as SQL or as a [`Batch`](crate::Batch), with each row as its
        /// arguments. Rows are taken as they are sent: those of an `INSERT` thousands to a round trip,
        /// and others one by one.
        ///
        /// It stops at the first row that fails: those before it are applied, and those after it
        /// are not. The error's [`batch_report`](crate::Error::batch_report) says which. If the
        /// future is dropped, some first part of the rows is applied. For all or nothing, use a
        /// transaction.
        pub async fn execute_many<I: Iterator<Item = P>, P: $crate::Params>(
            &$($exclusive)? self,
            batch: impl Into<$crate::Batch>,
            rows: impl IntoIterator<IntoIter = I>,
        ) -> $crate::Result<$crate::Done> {
            $crate::batch::execute_many(self.source(), batch.into(), rows.into_iter()).await
        }
    };
}
pub(crate) use bulk_methods;
