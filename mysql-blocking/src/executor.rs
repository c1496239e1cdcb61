use mysql_driver::{Params, Sql};

use crate::{Connection, Pool, Query, Transaction};

/// Whatever runs queries, for functions that should take a connection, a transaction or a pool.
pub trait Executor {
    /// Describes a query. See [`Connection::query`].
    fn query<S: Sql, P: Params>(&mut self, sql: S, params: P) -> Query<'_, S, P>;
}

macro_rules! executors {
    ($($executor:ty => $owner:ty,)*) => {$(
        impl Executor for $executor {
            fn query<S: Sql, P: Params>(&mut self, sql: S, params: P) -> Query<'_, S, P> {
                <$owner>::query(self, sql, params)
            }
        }
    )*};
}

executors! {
    &mut Connection => Connection,
    &mut Transaction<'_> => Transaction<'_>,
    &Pool => Pool,
}
