use mysql_proto::Params;

use crate::runtime::Runtime;
use crate::{Connection, Pool, Query, Sql, Transaction};

/// Whatever runs queries, for functions that should take a connection, a transaction or a pool.
///
/// ```
/// use mysql_driver::{Executor, Result};
///
/// async fn count_users(mut db: impl Executor) -> Result<u64> {
///     db.query("SELECT COUNT(*) FROM users", ()).one().await
/// }
/// ```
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
    [R: Runtime] &mut Connection<R> => Connection<R>,
    [] &mut Transaction<'_> => Transaction<'_>,
    [R: Runtime] &Pool<R> => Pool<R>,
}
