//! What a connection does, once for Diesel and diesel-async.

use std::sync::Arc;

use diesel::connection::statement_cache::{MaybeCached, PreparedStatement, StatementCache};
use diesel::connection::{
    DatabaseVersion, DebugQuery, DynInstrumentation, InstrumentationEvent as Event, StrQueryHelper,
};
use diesel::expression::QueryMetadata;
use diesel::mysql_like::{MysqlLikeBackend, MysqlType};
use diesel::query_builder::{QueryFragment, QueryId};
use diesel::result::{ConnectionResult, DatabaseErrorKind, Error, QueryResult};
use mysql_driver::runtime::Runtime;

use crate::url::Surroundings;
use crate::wire::{Request, Wire};
use crate::{arguments, error};

pub(crate) struct Session<R: Runtime, DB: MysqlLikeBackend> {
    pub(crate) wire: Wire<R>,
    pub(crate) witness: Witness,
    /// It decides what is cached, and saves writing the SQL. The driver holds the statements.
    pub(crate) statements: StatementCache<DB, Sql>,
}

impl<R: Runtime, DB: MysqlLikeBackend> Session<R, DB> {
    pub(crate) async fn establish(url: &str, around: Surroundings) -> ConnectionResult<Self> {
        let mut instrumentation = DynInstrumentation::default_instrumentation();
        instrumentation.on_connection_event(Event::start_establish_connection(url));
        let wire = Wire::connect(url, DB::SCHEME, around).await.map_err(error::of_connection);
        instrumentation
            .on_connection_event(Event::finish_establish_connection(url, wire.as_ref().err()));
        let witness = Witness { instrumentation, was_rolled_back: false };
        Ok(Self { wire: wire?, witness, statements: StatementCache::new() })
    }

    pub(crate) async fn batch(&mut self, sql: &str) -> QueryResult<()> {
        let query = StrQueryHelper::new(sql);
        self.witness.start(&query);
        let outcome = self.wire.batch(sql).await.map_err(error::of_query::<DB>);
        self.witness.finish(&query, outcome)
    }

    /// Starts a query, which [`Witness::finish`] must end. The request borrows nothing of it.
    pub(crate) fn request<T>(&mut self, query: &T) -> QueryResult<Request>
    where
        T: QueryFragment<DB> + QueryId,
    {
        self.witness.start(&diesel::debug_query::<DB, _>(query));
        let arguments = arguments::of::<DB>(query)?;
        let sql = self.statements.cached_statement(
            query,
            &DB::default(),
            &[],
            arguments.len(),
            |count, text, _, _| Ok(Sql { text: text.into(), parameter_count: count as u64 }),
            &mut *self.witness.instrumentation,
        )?;
        let is_kept = matches!(sql, MaybeCached::Cached(_));
        Ok(Request { sql: sql.text.clone(), arguments, is_kept })
    }

    pub(crate) fn version(&self) -> QueryResult<DatabaseVersion> {
        let text = self.wire.connection.session().server_version();
        let number = text.split(|letter| !matches!(letter, '0'..='9' | '.')).next();
        number.and_then(|number| number.parse().ok()).ok_or_else(|| {
            Error::DeserializationError(format!("`{text}` is not a server's version").into())
        })
    }
}

pub(crate) struct Sql {
    text: Arc<str>,
    parameter_count: u64,
}

impl PreparedStatement for Sql {
    fn parameter_count(&self) -> u64 {
        self.parameter_count
    }
}

/// The types in which a query wants its columns, as far as it knows them.
pub(crate) fn wanted_types<DB, SqlType>() -> Vec<Option<MysqlType>>
where
    DB: MysqlLikeBackend + QueryMetadata<SqlType>,
{
    let mut types = Vec::new();
    DB::row_metadata(&mut (), &mut types);
    types
}

/// Hears how each query starts and ends.
pub(crate) struct Witness {
    pub(crate) instrumentation: DynInstrumentation,
    /// A deadlock has ended the whole transaction, which its manager has yet to hear.
    pub(crate) was_rolled_back: bool,
}

impl Witness {
    fn start(&mut self, query: &dyn DebugQuery) {
        self.instrumentation.on_connection_event(Event::start_query(query));
    }

    pub(crate) fn finish<T>(
        &mut self,
        query: &dyn DebugQuery,
        outcome: QueryResult<T>,
    ) -> QueryResult<T> {
        self.instrumentation
            .on_connection_event(Event::finish_query(query, outcome.as_ref().err()));
        outcome.inspect_err(|error| self.note(error))
    }

    pub(crate) fn note(&mut self, error: &Error) {
        self.was_rolled_back |=
            matches!(error, Error::DatabaseError(DatabaseErrorKind::SerializationFailure, _));
    }
}
