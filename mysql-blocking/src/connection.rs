use std::io::Read;

use mysql_driver::{
    Columns, Credentials, Error, IntoOptions, Params, Result, Session, Sql, Statement,
    TransactionOptions, Warning,
};

use crate::query::Source;
use crate::transaction::as_async_work;
use crate::{Blocking, Query, Transaction, block_on};

/// One session on a server.
///
/// Open one with [`connect`](Self::connect), or borrow one from a [`Pool`](crate::Pool). It runs
/// one [`query`](Self::query) at a time. Dropping it closes it, or gives it back to its pool.
///
/// This is a blocking [`mysql_driver::Connection`].
#[derive(Debug)]
pub struct Connection(pub(crate) mysql_driver::Connection<Blocking>);

impl Connection {
    /// Connects and logs in, given a URL or [`Options`](crate::Options).
    pub fn connect(options: impl IntoOptions) -> Result<Self> {
        block_on(mysql_driver::Connection::connect(options)).map(Self)
    }

    /// Describes a query, which runs when one of the [`Query`]'s methods asks for its outcome.
    pub fn query<S: Sql, P: Params>(&mut self, sql: S, params: P) -> Query<'_, S, P> {
        Query(self.0.query(sql, params))
    }

    /// Like [`query`](Self::query), but the query takes the connection with it.
    pub fn into_query<S: Sql, P: Params>(self, sql: S, params: P) -> Query<'static, S, P> {
        Query(self.0.into_query(sql, params))
    }

    crate::bulk::bulk_methods!(mut);

    /// Runs a script or a dump as the official client would, and returns the number of its
    /// statements. An error gives `name`, the line and the statement.
    pub fn run_script(&mut self, name: &str, script: impl Read) -> Result<u64> {
        block_on(self.0.run_script(name, Source(script)))
    }

    /// Begins a transaction.
    pub fn begin(&mut self) -> Result<Transaction<'_>> {
        block_on(self.0.begin()).map(Transaction)
    }

    /// Like [`begin`](Self::begin), with an isolation level and the like.
    pub fn begin_with(&mut self, options: TransactionOptions) -> Result<Transaction<'_>> {
        block_on(self.0.begin_with(options)).map(Transaction)
    }

    /// Runs `work` in a transaction, and again if that ends in a deadlock or a lock timeout.
    pub fn transaction<T, E: From<Error>>(
        &mut self,
        options: TransactionOptions,
        work: impl FnMut(&mut Transaction<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        block_on(self.0.transaction(options, as_async_work(&work.into())))
    }

    /// Opens a new connection in place of this one. See [`mysql_driver::Connection::reconnect`].
    pub fn reconnect(&mut self) -> Result<()> {
        block_on(self.0.reconnect())
    }

    /// A handle that stops this connection's running statement from another thread.
    pub fn cancel_handle(&mut self) -> CancelHandle {
        CancelHandle(self.0.cancel_handle())
    }

    /// Prepares `sql` now, and keeps it prepared while the handle lives.
    pub fn prepare(&mut self, sql: &str) -> Result<Statement> {
        block_on(self.0.prepare(sql))
    }

    /// Describes the tables and views of a database, with their columns, keys and comments.
    pub fn describe_database(&mut self, name: &str) -> Result<crate::schema::Database> {
        block_on(self.0.describe_database(name))
    }

    /// Checks that the server still answers.
    pub fn ping(&mut self) -> Result<()> {
        block_on(self.0.ping())
    }

    /// Changes the default database.
    pub fn use_database(&mut self, name: &str) -> Result<()> {
        block_on(self.0.use_database(name))
    }

    /// Changes whether one query may hold several statements.
    pub fn set_multi_statements(&mut self, allow: bool) -> Result<()> {
        block_on(self.0.set_multi_statements(allow))
    }

    /// Describes the columns of a table in the default database.
    pub fn list_columns(&mut self, table: &str) -> Result<Columns> {
        block_on(self.0.list_columns(table))
    }

    /// The server's one-line summary of its uptime, threads and queries.
    pub fn server_statistics(&mut self) -> Result<String> {
        block_on(self.0.server_statistics())
    }

    /// The warnings of the last statement.
    pub fn warnings(&mut self) -> Result<Vec<Warning>> {
        block_on(self.0.warnings())
    }

    /// Logs in as another account on the same socket, which starts a new session.
    pub fn change_user(&mut self, credentials: Credentials, database: Option<&str>) -> Result<()> {
        block_on(self.0.change_user(credentials, database))
    }

    /// Makes the session as it was just after connecting.
    pub fn reset(&mut self) -> Result<()> {
        block_on(self.0.reset())
    }

    /// Says goodbye and closes the socket.
    pub fn close(self) -> Result<()> {
        block_on(self.0.close())
    }

    /// Whether the connection is known to have ended.
    pub fn is_closed(&self) -> bool {
        self.0.is_closed()
    }

    /// How many bytes have crossed the network so far, the login's included.
    pub fn traffic(&self) -> crate::Traffic {
        self.0.traffic()
    }

    /// What is known of the server and the session.
    pub fn session(&self) -> &Session {
        self.0.session()
    }

    /// The connection beneath, for code that is generic over the runtime. Run that code with
    /// [`block_on`].
    pub fn as_async(&mut self) -> &mut mysql_driver::Connection<Blocking> {
        &mut self.0
    }
}

/// Stops a running statement from another thread.
///
/// This is a blocking [`mysql_driver::CancelHandle`].
#[derive(Clone, Debug)]
pub struct CancelHandle(pub(crate) mysql_driver::CancelHandle);

impl CancelHandle {
    /// Asks the server to stop the statement that is running now. A later one is never hit.
    pub fn cancel(&self) -> Result<()> {
        block_on(self.0.cancel())
    }
}
