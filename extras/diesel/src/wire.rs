//! Runs statements on the driver's connection.

use std::sync::Arc;

use diesel::mysql_like::{MysqlLikeBackend, MysqlType};
use diesel::result::{Error as QueryError, QueryResult};
use mysql_driver::runtime::Runtime;
use mysql_driver::{Connection, Error, ErrorClass, ErrorKind, Result, Rows, Value};

use crate::rows::Reader;
use crate::url::{Surroundings, Url};
use crate::{error, local_files};

pub(crate) struct Request {
    pub(crate) sql: Arc<str>,
    pub(crate) arguments: Vec<Value<'static>>,
    /// Whether its statement is to stay open.
    pub(crate) is_kept: bool,
}

pub(crate) struct Executed {
    /// The rows that were matched, or returned.
    pub(crate) count: usize,
    pub(crate) id: Option<u64>,
}

pub(crate) struct Wire<R: Runtime> {
    pub(crate) connection: Connection<R>,
    allows_local_files: bool,
    /// The last statement, if it is not to stay open.
    spent: Option<Arc<str>>,
    /// Whether the last statement has given rows to the caller, who may so take it for a success.
    has_given_rows: bool,
}

impl<R: Runtime> Wire<R> {
    pub(crate) async fn connect(url: &str, scheme: &str, around: Surroundings) -> Result<Self> {
        let Url { options, allows_local_files } = Url::parse(url, scheme, around)?;
        let mut connection = Connection::connect(options).await?;
        // As the C client does. Diesel writes decimals with exponents, and with any number of digits.
        connection.send_verbatim();
        Ok(Self { connection, allows_local_files, spent: None, has_given_rows: false })
    }

    pub(crate) async fn batch(&mut self, sql: &str) -> Result<()> {
        // A rollback undoes whatever has failed.
        self.catch_up(None)
            .await
            .or_else(|error| if sql == "ROLLBACK" { Ok(()) } else { Err(error) })?;
        if self.allows_local_files && self.names_local_files(sql) {
            return local_files::run(&mut self.connection, sql).await.map(drop);
        }
        let outcome = self.connection.query(sql, ()).execute().await;
        outcome.map(drop).map_err(|error| self.explain(error, sql))
    }

    pub(crate) async fn execute<DB>(&mut self, request: &Request) -> QueryResult<Executed>
    where
        DB: MysqlLikeBackend,
    {
        let Request { sql, arguments, .. } = request;
        let executed = async {
            self.catch_up(Some(request)).await?;
            if self.allows_local_files && arguments.is_empty() && self.names_local_files(sql) {
                return Ok((Box::pin(local_files::run(&mut self.connection, sql)).await?, None));
            }
            let mut rows = start(&mut self.connection, &mut self.spent, request).await?;
            let mut returned = 0;
            while rows.next().await?.is_some() {
                returned += 1;
            }
            let done = rows.finish().await?;
            Ok((done.rows_affected().max(returned), done.last_insert_id()))
        };
        let (count, id) =
            executed.await.map_err(|it| error::of_query::<DB>(self.explain(it, sql)))?;
        let count =
            usize::try_from(count).map_err(|why| QueryError::DeserializationError(why.into()))?;
        Ok(Executed { count, id })
    }

    pub(crate) async fn load<DB: MysqlLikeBackend>(
        &mut self,
        request: &Request,
        wanted: &[Option<MysqlType>],
    ) -> QueryResult<Reader<'_, DB>> {
        self.catch_up(Some(request)).await.map_err(error::of_query::<DB>)?;
        let rows = start(&mut self.connection, &mut self.spent, request).await;
        let reader = Reader::start(rows.map_err(error::of_query::<DB>)?, wanted).await?;
        self.has_given_rows = true;
        Ok(reader)
    }

    /// Ends the last statement. If its stream or future was dropped before it failed, the next one
    /// fails in its place, lest a transaction go on that the server has undone in part or in whole.
    async fn catch_up(&mut self, next: Option<&Request>) -> Result<()> {
        let has_rest = self.connection.is_busy();
        let ending = if has_rest { self.connection.finish_reply().await } else { Ok(()) };
        let has_given_rows = std::mem::take(&mut self.has_given_rows);
        if let Err(error) = ending
            && (has_given_rows || error.class() == Some(ErrorClass::Deadlock))
        {
            return Err(error);
        }
        // The chunks of a batch insert are one statement, which Diesel does not cache.
        let repeated = next.filter(|next| !next.arguments.is_empty()).map(|next| &next.sql);
        if let Some(sql) = self.spent.as_ref().filter(|&spent| Some(spent) != repeated) {
            self.connection.forget_statement(sql).await?;
        }
        self.spent = None;
        Ok(())
    }

    fn names_local_files(&self, sql: &str) -> bool {
        local_files::are_named(&self.connection, sql)
    }

    /// The driver's advice about a local file is of no use under Diesel.
    fn explain(&self, error: Error, sql: &str) -> Error {
        if error.kind() == ErrorKind::Usage
            && !self.allows_local_files
            && self.names_local_files(sql)
        {
            return Error::new(
                ErrorKind::Usage,
                "a local file needs `local_infile=true` in the URL",
            );
        }
        error
    }
}

async fn start<'c, R: Runtime>(
    connection: &'c mut Connection<R>,
    spent: &mut Option<Arc<str>>,
    request: &Request,
) -> Result<Rows<'c>> {
    *spent = (!request.is_kept).then(|| request.sql.clone());
    connection.query(&*request.sql, &request.arguments).prepared().rows().await
}
