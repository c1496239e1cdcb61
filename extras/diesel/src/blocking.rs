//! Diesel's traits.

use std::any::Any;
use std::iter::Flatten;
use std::num::NonZeroU64;
use std::{fmt, mem, vec};

use diesel::associations::Identifiable;
use diesel::connection::{
    AnsiTransactionManager, CacheSize, Connection, ConnectionSealed, DatabaseVersion,
    DefaultLoadingMode, Instrumentation, LoadConnection, MultiConnectionHelper, SimpleConnection,
    TransactionManager,
};
use diesel::dsl::{Find, Update};
use diesel::expression::QueryMetadata;
use diesel::migration::{CREATE_MIGRATIONS_TABLE, MigrationConnection};
use diesel::mysql_like::MysqlLikeBackend;
use diesel::query_builder::{
    AsChangeset, AsQuery, InsertStatement, IntoUpdateTarget, Query, QueryFragment, QueryId,
    SingleRowInsertValues, UpdateStatement,
};
use diesel::query_dsl::UpdateAndFetchResults;
use diesel::query_dsl::methods::{ExecuteDsl, FindDsl, LoadQuery};
use diesel::query_source::{AutoIncrementTable, QuerySource};
use diesel::{ConnectionResult, QueryResult, RunQueryDsl, Table, debug_query};
use mysql_blocking::{Blocking, block_on};

use crate::rows::{ChunkRows, Reader, Row};
use crate::session::{Session, wanted_types};
use crate::url::Surroundings;
use crate::wire::Executed;

/// A connection for either back end. Most code names [`MysqlConnection`](crate::MysqlConnection).
pub struct MysqlLikeConnection<DB: MysqlLikeBackend> {
    session: Session<Blocking, DB>,
    transactions: AnsiTransactionManager,
}

impl<DB: MysqlLikeBackend> MysqlLikeConnection<DB> {
    /// The version that the server gave when it was connected to.
    pub fn version(&self) -> QueryResult<DatabaseVersion> {
        self.session.version()
    }

    fn execute<T: QueryFragment<DB> + QueryId>(&mut self, query: &T) -> QueryResult<Executed> {
        let request = self.session.request(query);
        let outcome = request.and_then(|it| block_on(self.session.wire.execute::<DB>(&it)));
        self.session.witness.finish(&debug_query::<DB, _>(query), outcome)
    }
}

impl<DB: MysqlLikeBackend> fmt::Debug for MysqlLikeConnection<DB> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.session.wire.connection.fmt(f)
    }
}

impl<DB: MysqlLikeBackend> SimpleConnection for MysqlLikeConnection<DB> {
    fn batch_execute(&mut self, sql: &str) -> QueryResult<()> {
        block_on(self.session.batch(sql))
    }
}

impl<DB: MysqlLikeBackend> ConnectionSealed for MysqlLikeConnection<DB> {}

impl<DB: MysqlLikeBackend> Connection for MysqlLikeConnection<DB> {
    type Backend = DB;
    type TransactionManager = AnsiTransactionManager;

    fn establish(url: &str) -> ConnectionResult<Self> {
        let session = block_on(Session::establish(url, Surroundings::find()))?;
        Ok(Self { session, transactions: Default::default() })
    }

    fn execute_returning_count<T>(&mut self, query: &T) -> QueryResult<usize>
    where
        T: QueryFragment<DB> + QueryId,
    {
        Ok(self.execute(query)?.count)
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

impl<DB: MysqlLikeBackend> LoadConnection<DefaultLoadingMode> for MysqlLikeConnection<DB> {
    type Cursor<'conn, 'query> = Cursor<DB>;
    type Row<'conn, 'query> = Row<DB>;

    fn load<'conn, 'query, T>(&'conn mut self, query: T) -> QueryResult<Cursor<DB>>
    where
        T: Query + QueryFragment<DB> + QueryId + 'query,
        DB: QueryMetadata<T::SqlType>,
    {
        let outcome = self.session.request(&query).and_then(|request| {
            let wanted = wanted_types::<DB, T::SqlType>();
            Cursor::read(block_on(self.session.wire.load(&request, &wanted))?)
        });
        self.session.witness.finish(&debug_query::<DB, _>(&query), outcome)
    }
}

/// A whole result, as the C client stores it: so `load` fails if any of it does.
pub struct Cursor<DB> {
    rows: Flatten<vec::IntoIter<ChunkRows<DB>>>,
    left: usize,
}

impl<DB: MysqlLikeBackend> Cursor<DB> {
    fn read(mut reader: Reader<'_, DB>) -> QueryResult<Self> {
        let (mut chunks, mut left) = (Vec::new(), 0);
        while let Some(chunk) = block_on(reader.next_chunk())? {
            left += chunk.size_hint().0;
            chunks.push(chunk);
        }
        Ok(Self { rows: chunks.into_iter().flatten(), left })
    }
}

impl<DB> Iterator for Cursor<DB> {
    type Item = QueryResult<Row<DB>>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.left = self.left.saturating_sub(1);
        self.rows.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

impl<DB> ExactSizeIterator for Cursor<DB> {}

impl<DB> fmt::Debug for Cursor<DB> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cursor").field("left", &self.left).finish_non_exhaustive()
    }
}

#[cfg(feature = "r2d2")]
impl<DB: MysqlLikeBackend> diesel::r2d2::R2D2Connection for MysqlLikeConnection<DB> {
    fn ping(&mut self) -> QueryResult<()> {
        block_on(self.session.wire.connection.ping()).map_err(crate::error::of_query::<DB>)
    }

    fn is_broken(&mut self) -> bool {
        self.session.wire.connection.is_closed()
            || AnsiTransactionManager::is_broken_transaction_manager(self)
    }
}

impl<DB: MysqlLikeBackend> MigrationConnection for MysqlLikeConnection<DB> {
    fn setup(&mut self) -> QueryResult<usize> {
        diesel::sql_query(CREATE_MIGRATIONS_TABLE).execute(self)
    }
}

impl<DB: MysqlLikeBackend> MultiConnectionHelper for MysqlLikeConnection<DB> {
    fn to_any<'a>(lookup: &mut ()) -> &mut (dyn Any + 'a) {
        lookup
    }

    fn from_any(lookup: &mut dyn Any) -> Option<&mut ()> {
        lookup.downcast_mut()
    }
}

/// `save_changes`, by an update and then a select.
impl<'b, DB, Changes, Output, T> UpdateAndFetchResults<Changes, Output> for MysqlLikeConnection<DB>
where
    DB: MysqlLikeBackend,
    T: Table + FindDsl<Changes::Id>,
    Changes: Copy + Identifiable<Table = T> + AsChangeset<Target = T> + IntoUpdateTarget,
    UpdateStatement<T, Changes::WhereClause, Changes::Changeset>: AsQuery,
    Update<Changes, Changes>: ExecuteDsl<Self, DB>,
    Find<T, Changes::Id>: RunQueryDsl<Self> + LoadQuery<'b, Self, Output>,
{
    fn update_and_fetch(&mut self, changes: Changes) -> QueryResult<Output> {
        ExecuteDsl::execute(diesel::update(changes).set(changes), self)?;
        FindDsl::find(Changes::table(), changes.id()).get_result(self)
    }
}

/// Diesel's `execute_returning_id`, which it has only for its own connections.
pub trait ExecuteReturningId<DB: MysqlLikeBackend> {
    /// Inserts one row, and returns its `AUTO_INCREMENT` value. It has none if it was ignored.
    fn execute_returning_id(
        self,
        conn: &mut MysqlLikeConnection<DB>,
    ) -> QueryResult<Option<NonZeroU64>>;
}

impl<DB, T, Values, Op, Ret> ExecuteReturningId<DB> for InsertStatement<T, Values, Op, Ret>
where
    DB: MysqlLikeBackend,
    T: QuerySource + AutoIncrementTable,
    Values: SingleRowInsertValues<T>,
    Self: QueryFragment<DB> + QueryId,
{
    fn execute_returning_id(
        self,
        conn: &mut MysqlLikeConnection<DB>,
    ) -> QueryResult<Option<NonZeroU64>> {
        Ok(conn.execute(&self)?.id.and_then(NonZeroU64::new))
    }
}
