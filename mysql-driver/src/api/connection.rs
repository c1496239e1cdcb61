use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use mysql_proto::client::Session;
use mysql_proto::{Error, Params, Result};

use crate::api::lease::{Lease, Source};
use crate::api::transaction;
use crate::pool::Held;
use crate::runtime::Runtime;
use crate::session::connect;
use crate::{CancelHandle, IntoOptions, Query, Sql, Transaction, TransactionOptions};

/// One session on a server.
///
/// # Cancellation
///
/// Any future or [`Rows`](crate::Rows) may be dropped at any point. The next call first reads and
/// discards what is left of the old reply, so it never sees another's data. Dropping does not stop
/// the statement: once any of it has been sent, the server runs it.
pub struct Connection<R> {
    pub(crate) link: Held,
    runtime: PhantomData<fn() -> R>,
}

impl<R: Runtime> Connection<R> {
    /// Connects and logs in, given a URL or [`Options`](crate::Options).
    ///
    /// Dropping the future closes the socket.
    pub async fn connect(options: impl IntoOptions) -> Result<Self> {
        let link = connect(Arc::new(R::current()), Arc::new(options.into_options()?)).await?;
        Ok(Self::holding(Held::new(Box::new(link), None)))
    }

    pub(crate) fn holding(link: Held) -> Self {
        Self { link, runtime: PhantomData }
    }

    /// Describes a query, which runs when one of the [`Query`]'s methods asks for its outcome.
    ///
    /// `sql` is text or a [`Statement`](crate::Statement). `params` fills its `?`s or `:name`s.
    pub fn query<S: Sql, P: Params>(&mut self, sql: S, params: P) -> Query<'_, S, P> {
        Query::new(self.source(), sql, params)
    }

    /// Like [`query`](Self::query), but the query takes the connection with it. Its rows or stream
    /// then borrow nothing, so a function can return them.
    pub fn into_query<S: Sql, P: Params>(self, sql: S, params: P) -> Query<'static, S, P> {
        Query::new(Source::Link(Some(Lease::Owned(self.link))), sql, params)
    }

    crate::api::executor::bulk_methods!(mut);

    /// Begins a transaction, which borrows the connection until it ends.
    pub async fn begin(&mut self) -> Result<Transaction<'_>> {
        self.begin_with(TransactionOptions::new()).await
    }

    /// Like [`begin`](Self::begin), with an isolation level and the like.
    pub async fn begin_with(&mut self, options: TransactionOptions) -> Result<Transaction<'_>> {
        Transaction::start(self.source(), options).await
    }

    /// Runs `work` in a transaction, which is committed if `work` succeeds and rolled back if not.
    ///
    /// After a deadlock or a lock timeout it waits a little and runs a clone of `work`, which
    /// should so have no effect outside the database. If the future is dropped, the transaction is rolled back,
    /// unless its commit has been sent.
    ///
    /// ```
    /// # use mysql_driver::{Connection, Result, TransactionOptions, runtime::Runtime};
    /// # async fn pay<R: Runtime>(conn: &mut Connection<R>, from: u64, to: u64) -> Result<()> {
    /// conn.transaction(TransactionOptions::new(), async |tx| {
    ///     tx.query("UPDATE accounts SET cents = cents - 5 WHERE id = ?", (from,)).execute().await?;
    ///     tx.query("UPDATE accounts SET cents = cents + 5 WHERE id = ?", (to,)).execute().await?;
    ///     Ok(())
    /// })
    /// .await
    /// # }
    /// ```
    pub async fn transaction<T, E: From<Error>>(
        &mut self,
        options: TransactionOptions,
        work: impl AsyncFnOnce(&mut Transaction<'_>) -> Result<T, E> + Clone,
    ) -> Result<T, E> {
        transaction::run(self.source(), options, work).await
    }

    /// Opens a new connection in place of this one, as after it was lost. The session gets its
    /// [`Options`](crate::Options) again, and the account, database, time zone and `autocommit` that it
    /// had last. Statements are prepared anew. All else is gone, an open transaction too.
    /// If that database has been dropped, the session has none.
    ///
    /// After a failure, or if the future is dropped, it is closed and may be reconnected again. One
    /// from a pool is swapped for a clean one.
    pub async fn reconnect(&mut self) -> Result<()> {
        _ = self.link.close().await;
        if self.link.is_pooled() {
            return self.link.replace().await;
        }
        self.link = Held::new(Box::new(self.link.successor().await?), None);
        Ok(())
    }

    /// A handle that stops this connection's running statement from another task.
    pub fn cancel_handle(&mut self) -> CancelHandle {
        CancelHandle::of(&mut self.link)
    }

    /// Says goodbye and closes the socket, without waiting for an unread reply.
    ///
    /// Dropping the connection does the same but cannot report an error, unless it is a pool's:
    /// that one goes back instead.
    pub async fn close(mut self) -> Result<()> {
        self.link.close().await
    }

    /// Whether the connection is known to have ended. If so, every call fails.
    pub fn is_closed(&self) -> bool {
        self.link.client.is_closed()
    }

    /// How many bytes have crossed the network so far, the login's included.
    pub fn traffic(&self) -> crate::Traffic {
        self.link.traffic()
    }

    /// What is known of the server and the session.
    pub fn session(&self) -> &Session {
        self.link.client.session()
    }

    pub(crate) fn source(&mut self) -> Source<'_> {
        Source::borrowed(&mut self.link)
    }
}

impl<R> fmt::Debug for Connection<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Connection").field(&self.link.client).finish()
    }
}
