use mysql_driver::{
    Error, IntoOptions, Params, PoolStatistics, Result, Sql, Statement, TransactionOptions,
};

use crate::transaction::as_async_work;
use crate::{Blocking, Connection, Query, Transaction, block_on};

/// Connections that threads share in turn.
///
/// Create one pool, and clone it for each thread: clones share the same connections.
/// [`query`](Self::query) borrows a connection while it runs, and [`get`](Self::get) until it is
/// dropped. Each borrower gets a session as it was just after connecting. The size and times are
/// [`Options`](crate::Options).
///
/// This is a blocking [`mysql_driver::Pool`].
#[derive(Clone, Debug)]
pub struct Pool(pub(crate) mysql_driver::Pool<Blocking>);

impl Pool {
    /// Creates a pool, given a URL or [`Options`](crate::Options). It connects when first used.
    pub fn new(options: impl IntoOptions) -> Result<Self> {
        mysql_driver::Pool::new(options).map(Self)
    }

    /// Like [`new`](Self::new), with a hook that runs after connecting and after each reset.
    pub fn with_setup(
        options: impl IntoOptions,
        setup: impl Fn(Connection) -> Result<Connection> + Send + Sync + 'static,
    ) -> Result<Self> {
        let setup = move |conn| std::future::ready(setup(Connection(conn)).map(|conn| conn.0));
        mysql_driver::Pool::with_setup(options, setup).map(Self)
    }

    /// Borrows a connection, which goes back to the pool when it is dropped.
    pub fn get(&self) -> Result<Connection> {
        block_on(self.0.get()).map(Connection)
    }

    /// Describes a query that borrows a connection for as long as it runs.
    pub fn query<S: Sql, P: Params>(&self, sql: S, params: P) -> Query<'static, S, P> {
        Query(self.0.query(sql, params))
    }

    crate::bulk::bulk_methods!();

    /// Prepares `sql` on one connection. The handle is good on all of them.
    pub fn prepare(&self, sql: &str) -> Result<Statement> {
        block_on(self.0.prepare(sql))
    }

    /// Begins a transaction on a connection that it keeps until it ends.
    pub fn begin(&self) -> Result<Transaction<'static>> {
        block_on(self.0.begin()).map(Transaction)
    }

    /// Like [`begin`](Self::begin), with an isolation level and the like.
    pub fn begin_with(&self, options: TransactionOptions) -> Result<Transaction<'static>> {
        block_on(self.0.begin_with(options)).map(Transaction)
    }

    /// Runs `work` in a transaction, and again if that ends in a deadlock or a lock timeout.
    pub fn transaction<T, E: From<Error>>(
        &self,
        options: TransactionOptions,
        work: impl FnMut(&mut Transaction<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        block_on(self.0.transaction(options, as_async_work(&work.into())))
    }

    /// Refuses new borrowers, and waits until every connection has come back and been closed.
    pub fn close(&self) {
        block_on(self.0.close());
    }

    /// The pool's present state, and its totals so far.
    pub fn statistics(&self) -> PoolStatistics {
        self.0.statistics()
    }

    /// The pool beneath, for code that is generic over the runtime. Run that code with
    /// [`block_on`].
    pub fn as_async(&self) -> &mysql_driver::Pool<Blocking> {
        &self.0
    }
}
