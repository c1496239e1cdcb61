use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use mysql_proto::client::Statement;
use mysql_proto::{Error, Params, Result};

use super::lease::Source;
use crate::api::transaction;
use crate::pool::{Held, Hook, Lender, PoolStatistics, Shared};
use crate::runtime::Runtime;
use crate::{Connection, IntoOptions, Query, Sql, Transaction, TransactionOptions};

/// Connections that are opened on demand and shared in turn. Clones are handles on the same pool.
///
/// Each borrower gets a session as it was just after connecting, and a connection that the server
/// had not closed a moment ago. Its size and times are [`Options`](crate::Options).
///
/// # Cancellation
///
/// Any future may be dropped at any point: its place in the queue passes on, and its connection is
/// cleaned up or closed.
pub struct Pool<R> {
    pub(crate) lender: Lender,
    runtime: PhantomData<fn() -> R>,
}

impl<R: Runtime> Pool<R> {
    /// Creates a pool, given a URL or [`Options`](crate::Options). It connects when first used.
    pub fn new(options: impl IntoOptions) -> Result<Self> {
        Self::create(options, None)
    }

    /// Like [`new`](Self::new), with a hook that sets each connection up before it is lent. The
    /// hook runs after connecting and again after each reset, which undoes its work.
    ///
    /// ```
    /// # use mysql_driver::{Pool, Result, runtime::Runtime};
    /// # fn create<R: Runtime>(url: &str) -> Result<Pool<R>> {
    /// Pool::with_setup(url, |mut conn| async move {
    ///     conn.query("SET ROLE reporting", ()).execute().await?;
    ///     Ok(conn)
    /// })
    /// # }
    /// ```
    pub fn with_setup<F>(
        options: impl IntoOptions,
        setup: impl Fn(Connection<R>) -> F + Send + Sync + 'static,
    ) -> Result<Self>
    where
        F: Future<Output = Result<Connection<R>>> + Send + 'static,
    {
        let hook: Hook = Box::new(move |link| {
            let set_up = setup(Connection::holding(Held::new(link, None)));
            Box::pin(async { Ok(set_up.await?.link.into_parts().0) })
        });
        Self::create(options, Some(hook))
    }

    fn create(options: impl IntoOptions, hook: Option<Hook>) -> Result<Self> {
        let shared = Shared::start(Arc::new(R::current()), options.into_options()?, hook)?;
        Ok(Self { lender: Lender { shared, database: None }, runtime: PhantomData })
    }

    /// A handle that lends the same connections in another database.
    pub(crate) fn in_database(&self, name: &str) -> Self {
        let lender = Lender { shared: self.lender.shared.clone(), database: Some(name.into()) };
        Self { lender, runtime: PhantomData }
    }

    /// Borrows a connection, which goes back to the pool when it is dropped.
    pub async fn get(&self) -> Result<Connection<R>> {
        self.lender.checkout().await.map(Connection::holding)
    }

    /// Describes a query that borrows a connection for as long as it runs. If that connection
    /// turns out to be lost before the query was sent, another is tried.
    pub fn query<S: Sql, P: Params>(&self, sql: S, params: P) -> Query<'static, S, P> {
        Query::new(self.source(), sql, params)
    }

    crate::api::executor::bulk_methods!();

    /// Prepares `sql` on one connection. The handle is good on all of them: each prepares the
    /// statement when it first runs it.
    pub async fn prepare(&self, sql: &str) -> Result<Statement> {
        self.get().await?.prepare(sql).await
    }

    /// Begins a transaction on a connection that it keeps until it ends.
    pub async fn begin(&self) -> Result<Transaction<'static>> {
        self.begin_with(TransactionOptions::new()).await
    }

    /// Like [`begin`](Self::begin), with an isolation level and the like.
    pub async fn begin_with(&self, options: TransactionOptions) -> Result<Transaction<'static>> {
        Transaction::start(self.source(), options).await
    }

    /// Runs `work` in a transaction, as [`Connection::transaction`] does. It also runs it again if
    /// the connection was lost before the `COMMIT` was sent, and never after that.
    pub async fn transaction<T, E: From<Error>>(
        &self,
        options: TransactionOptions,
        work: impl AsyncFnOnce(&mut Transaction<'_>) -> Result<T, E> + Clone,
    ) -> Result<T, E> {
        transaction::run(self.source(), options, work).await
    }

    /// Refuses new borrowers and those who wait, closes the idle connections, and waits until the
    /// borrowed ones have come back and been closed. If cancelled, the pool still closes.
    ///
    /// Without this, the connections close once every handle and every borrower is gone.
    pub async fn close(&self) {
        self.lender.shared.close().await;
    }

    /// The pool's present state, and its totals so far.
    pub fn statistics(&self) -> PoolStatistics {
        self.lender.shared.statistics()
    }

    pub(crate) fn source(&self) -> Source<'static> {
        Source::pool(&self.lender)
    }
}

impl<R> Clone for Pool<R> {
    fn clone(&self) -> Self {
        Self { lender: self.lender.clone(), runtime: PhantomData }
    }
}

impl<R> fmt::Debug for Pool<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Pool").field(&self.lender.shared.statistics()).finish()
    }
}
