use futures_core::Stream;
use mysql_proto::client::Done;
use mysql_proto::{Params, Result, value::ConversionError};

use crate::runtime::{BoxFuture, Runtime};
use crate::{
    Batch, Connection, Insert, Pipeline, Pool, Query, Related, Relation, Sql, Transaction,
};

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

    /// Begins a transaction, or inside one sets a [savepoint](Transaction::savepoint). So a function
    /// can make its work atomic, whatever it is given.
    fn begin(&mut self) -> BoxFuture<'_, Result<Transaction<'_>>>;

    // These are boxed: the compiler cannot prove an `impl Future` here `Send` for borrowed rows.

    /// Inserts rows. It fails and is cancelled as [`Connection::insert_many`] is.
    fn insert_many<'a>(
        &'a mut self,
        table: impl Into<Insert>,
        rows: impl IntoIterator<Item: Params + Send + 'a, IntoIter: Send + 'a>,
    ) -> BoxFuture<'a, Result<Done>>;

    /// Inserts rows as they come. It fails and is cancelled as [`Connection::insert_stream`] is.
    fn insert_stream<'a, P: Params + Send + 'a, F: Into<ConversionError> + 'a>(
        &'a mut self,
        table: impl Into<Insert>,
        rows: impl Stream<Item = Result<P, F>> + Send + 'a,
    ) -> BoxFuture<'a, Result<Done>>;

    /// Runs a statement for each row. It fails and is cancelled as [`Connection::execute_many`] is.
    fn execute_many<'a>(
        &'a mut self,
        batch: impl Into<Batch>,
        rows: impl IntoIterator<Item: Params + Send + 'a, IntoIter: Send + 'a>,
    ) -> BoxFuture<'a, Result<Done>>;

    /// Fills a field of many parents with one query. See [`Connection::load`].
    fn load<'a, F: Related + 'a>(
        &'a mut self,
        relation: &Relation,
        parents: impl IntoIterator<Item = (impl Params, &'a mut F)>,
    ) -> BoxFuture<'a, Result<()>> {
        super::relation::load(relation, parents, |sql, arguments| self.query(sql, arguments))
    }

    /// Sends `payload` to those who [listen](crate::notify) to `channel` in the default database.
    /// They get it at commit, and never after a rollback.
    ///
    /// A channel's name takes 1 to 255 bytes, and a payload up to 65,535. This is one `INSERT`: it
    /// fails and is cancelled as any is, and it changes SQL's `LAST_INSERT_ID()`.
    #[cfg(feature = "notify")]
    fn notify<'a>(&'a mut self, channel: &'a str, payload: &'a str) -> BoxFuture<'a, Result<()>> {
        Box::pin(super::notify::send(channel, payload, |sql, arguments| self.query(sql, arguments)))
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

            #[allow(clippy::redundant_async_block, reason = "it shortens a pool's `'static`")]
            fn begin(&mut self) -> BoxFuture<'_, Result<Transaction<'_>>> {
                let begun = <$owner>::$begin(self);
                Box::pin(async { begun.await })
            }

            fn insert_stream<'a, P: Params + Send + 'a, F: Into<ConversionError> + 'a>(
                &'a mut self,
                table: impl Into<Insert>,
                rows: impl Stream<Item = Result<P, F>> + Send + 'a,
            ) -> BoxFuture<'a, Result<Done>> {
                Box::pin(<$owner>::insert_stream(self, table.into(), rows))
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
    [E: Executor] &mut E => E, begin;
    [R: Runtime] Connection<R> => Connection<R>, begin;
    [] Transaction<'_> => Transaction<'_>, savepoint;
    [R: Runtime] Pool<R> => Pool<R>, begin;
    [R: Runtime] &Pool<R> => Pool<R>, begin;
}

/// The methods for many queries or rows, which a connection, a transaction and a pool all have.
macro_rules! bulk_methods {
    ($($exclusive:tt)?) => {
        /// Starts a [`Pipeline`](crate::Pipeline): many queries in one write.
        pub fn pipeline(&$($exclusive)? self) -> $crate::Pipeline<'_> {
            $crate::Pipeline::new(self.source())
        }

        /// Fills a field of many parents with one query. Each of `parents` is a key, as a tuple, and
        /// the `Vec` or `Option` to put its rows into. After an error, or if the future is dropped,
        /// no field has changed.
        pub fn load<'a, F: $crate::Related + 'a>(
            &'a $($exclusive)? self,
            relation: &$crate::Relation,
            parents: impl IntoIterator<Item = (impl $crate::Params, &'a mut F)>,
        ) -> $crate::runtime::BoxFuture<'a, $crate::Result<()>> {
            $crate::api::relation::load(relation, parents, |sql, arguments| self.query(sql, arguments))
        }

        /// Inserts tuples or structs into a table, given by name or as an [`Insert`](crate::Insert).
        /// It works, fails and is cancelled as [`execute_many`](Self::execute_many) does.
        pub async fn insert_many<I: Iterator<Item = P>, P: $crate::Params>(
            &$($exclusive)? self,
            table: impl Into<$crate::Insert>,
            rows: impl IntoIterator<IntoIter = I>,
        ) -> $crate::Result<$crate::Done> {
            $crate::api::batch::insert_many(self.source(), table.into(), rows.into_iter()).await
        }

        /// Like [`insert_many`](Self::insert_many), for a source that waits and may fail, such as
        /// another connection's [`stream`](crate::Query::stream).
        ///
        /// At the source's first error, the rows before it are applied, and the call fails with
        /// [`ErrorKind::Reader`](crate::ErrorKind::Reader).
        pub async fn insert_stream<P: $crate::Params, F: Into<$crate::ConversionError>>(
            &$($exclusive)? self,
            table: impl Into<$crate::Insert>,
            rows: impl futures_core::Stream<Item = $crate::Result<P, F>>,
        ) -> $crate::Result<$crate::Done> {
            $crate::api::batch::insert_stream(self.source(), table.into(), rows).await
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
            $crate::api::batch::execute_many(self.source(), batch.into(), rows.into_iter()).await
        }
    };
}
pub(crate) use bulk_methods;
