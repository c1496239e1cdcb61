//! diesel-async's traits.

use std::any::Any;
use std::{fmt, mem};

use diesel::associations::Identifiable;
use diesel::connection::{CacheSize, Instrumentation, StrQueryHelper};
use diesel::dsl::{Find, Update};
use diesel::mysql_like::MysqlLikeBackend;
use diesel::query_builder::{
    AsChangeset, AsQuery, IntoUpdateTarget, QueryFragment, QueryId, UpdateStatement,
};
use diesel::query_dsl::methods::FindDsl;
use diesel::{ConnectionResult, QueryResult, Table, debug_query};
use diesel_async::methods::{ExecuteDsl, LoadQuery};
use diesel_async::pooled_connection::PoolableConnection;
use diesel_async::{
    AnsiTransactionManager, AsyncConnection, AsyncConnectionCore, AsyncMultiConnectionHelper,
    RunQueryDsl, SimpleAsyncConnection, TransactionManager, UpdateAndFetchResults,
};
use futures_util::future::BoxFuture;
use futures_util::stream::{self, BoxStream, StreamExt, TryStreamExt};
use mysql_tokio::CancelHandle;

use crate::error;
use crate::rows::Row;
use crate::runtime::AnyTokio;
use crate::session::Session;
use crate::url::Surroundings;
use crate::wire::Request;

/// A connection for either back end. Most code names
/// [`AsyncMysqlConnection`](crate::AsyncMysqlConnection).
pub struct AsyncMysqlLikeConnection<DB: MysqlLikeBackend> {
    session: Session<AnyTokio, DB>,
    transactions: AnsiTransactionManager,
    cancel: CancelToken,
}

impl<DB: MysqlLikeBackend> AsyncMysqlLikeConnection<DB> {
    /// A way to stop this connection's running query from another task.
    pub fn cancel_token(&self) -> CancelToken {
        self.cancel.clone()
    }

    /// A query need not be `Send`, so all that concerns it happens before the future.
    fn request<T: QueryFragment<DB> + QueryId>(&mut self, query: T) -> QueryResult<Request> {
        let request = self.session.request(&query);
        request.or_else(|why| self.session.witness.finish(&debug_query::<DB, _>(&query), Err(why)))
    }
}

impl<DB: MysqlLikeBackend> fmt::Debug for AsyncMysqlLikeConnection<DB> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.session.wire.connection.fmt(f)
    }
}

impl<DB: MysqlLikeBackend> SimpleAsyncConnection for AsyncMysqlLikeConnection<DB> {
    async fn batch_execute(&mut self, sql: &str) -> QueryResult<()> {
        self.session.batch(sql).await
    }
}

impl<DB: MysqlLikeBackend> AsyncConnectionCore for AsyncMysqlLikeConnection<DB> {
    type Backend = DB;
    type ExecuteFuture<'conn, 'query> = BoxFuture<'conn, QueryResult<usize>>;
    type LoadFuture<'conn, 'query> = BoxFuture<'conn, QueryResult<Self::Stream<'conn, 'query>>>;
    type Stream<'conn, 'query> = BoxStream<'conn, QueryResult<Row<DB>>>;
    type Row<'conn, 'query> = Row<DB>;

    fn load<'conn, 'query, T>(&'conn mut self, query: T) -> Self::LoadFuture<'conn, 'query>
    where
        T: AsQuery + 'query,
        T::Query: QueryFragment<DB> + QueryId + 'query,
    {
        let request = self.request(query.as_query());
        let Session { wire, witness, .. } = &mut self.session;
        Box::pin(async move {
            let request = request?;
            // diesel-async does not say which types it wants.
            let reader = wire.load(&request, &[]).await;
            let reader = witness.finish(&StrQueryHelper::new(&request.sql), reader)?;
            let chunks = stream::try_unfold((reader, witness), async |(mut reader, witness)| {
                let chunk = reader.next_chunk().await.inspect_err(|error| witness.note(error))?;
                QueryResult::Ok(chunk.map(|chunk| (stream::iter(chunk), (reader, witness))))
            });
            Ok(chunks.try_flatten().boxed())
        })
    }

    fn execute_returning_count<'conn, 'query, T>(
        &'conn mut self,
        query: T,
    ) -> Self::ExecuteFuture<'conn, 'query>
    where
        T: QueryFragment<DB> + QueryId + 'query,
    {
        let request = self.request(query);
        let Session { wire, witness, .. } = &mut self.session;
        Box::pin(async move {
            let request = request?;
            let executed = wire.execute::<DB>(&request).await;
            Ok(witness.finish(&StrQueryHelper::new(&request.sql), executed)?.count)
        })
    }
}

impl<DB: MysqlLikeBackend> AsyncConnection for AsyncMysqlLikeConnection<DB> {
    type TransactionManager = AnsiTransactionManager;

    async fn establish(url: &str) -> ConnectionResult<Self> {
        let mut session = Session::establish(url, Surroundings::default()).await?;
        let cancel = CancelToken(session.wire.connection.cancel_handle());
        Ok(Self { session, transactions: Default::default(), cancel })
    }

    fn transaction_state(&mut self) -> &mut AnsiTransactionManager {
        if mem::take(&mut self.session.witness.was_rolled_back) {
            AnsiTransactionManager::transaction_manager_status_mut(self)
                .set_requires_rollback_maybe_up_to_top_level(true);
        }
        &mut self.transactions
    }

    fn instrumentation(&mut self) -> &mut dyn Instrumentation {
        &mut *self.session.witness.instrumentation
    }

    fn set_instrumentation(&mut self, instrumentation: impl Instrumentation) {
        self.session.witness.instrumentation = instrumentation.into();
    }

    fn set_prepared_statement_cache_size(&mut self, size: CacheSize) {
        self.session.statements.set_cache_size(size);
    }
}

impl<DB: MysqlLikeBackend> PoolableConnection for AsyncMysqlLikeConnection<DB> {
    fn is_broken(&mut self) -> bool {
        // The next borrower would have to wait for what a dropped future has left running.
        self.session.wire.connection.is_busy()
            || AnsiTransactionManager::is_broken_transaction_manager(self)
    }
}

impl<DB: MysqlLikeBackend> AsyncMultiConnectionHelper for AsyncMysqlLikeConnection<DB> {
    fn to_any<'a>(lookup: &mut ()) -> &mut (dyn Any + 'a) {
        lookup
    }

    fn from_any(lookup: &mut dyn Any) -> Option<&mut ()> {
        lookup.downcast_mut()
    }
}

/// `save_changes`, by an update and then a select.
impl<'b, DB, Changes, Output, T, Filter> UpdateAndFetchResults<Changes, Output>
    for AsyncMysqlLikeConnection<DB>
where
    DB: MysqlLikeBackend,
    T: Table<FromClause: Send> + FindDsl<Changes::Id> + 'b,
    Changes: Copy + Send + Identifiable<Table = T> + AsChangeset<Target = T, Changeset: Send + 'b>,
    Changes::Id: 'b,
    Output: Send + 'static,
    Filter: Send + 'b,
    UpdateStatement<T, Filter, Changes::Changeset>: AsQuery,
    Update<Changes, Changes>: ExecuteDsl<Self, DB>,
    Find<T, Changes::Id>: IntoUpdateTarget<Table = T, WhereClause = Filter>
        + RunQueryDsl<Self>
        + LoadQuery<'b, Self, Output>
        + Send,
{
    fn update_and_fetch<'conn, 'changes>(
        &'conn mut self,
        changes: Changes,
    ) -> BoxFuture<'changes, QueryResult<Output>>
    where
        Changes: 'changes,
        'conn: 'changes,
        Self: 'changes,
    {
        Box::pin(async move {
            ExecuteDsl::execute(diesel::update(changes).set(changes), self).await?;
            FindDsl::find(Changes::table(), changes.id()).get_result(self).await
        })
    }
}

/// Stops a connection's running query.
#[derive(Clone, Debug)]
pub struct CancelToken(CancelHandle);

impl CancelToken {
    /// Asks the server, through a second connection, to stop the query that is running now. A later
    /// one is never hit.
    pub async fn cancel_query(&self) -> ConnectionResult<()> {
        self.0.cancel().await.map_err(error::of_connection)
    }
}
