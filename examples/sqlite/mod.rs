//! SQLite behind the MySQL protocol: a thread and a SQLite connection for each client.

mod schema;
mod values;

use std::net::SocketAddr;
use std::thread;
use std::time::Duration;

use mysql_blocking::schema::Database;
use mysql_blocking::server::{
    self, Command, Listener, Peer, Query, Reply, ServerOptions, Users, kind,
};
use mysql_blocking::{Capabilities, Done, Error, Result, Status, block_on, codes};
use rusqlite::fallible_iterator::FallibleIterator;
use rusqlite::limits::Limit;
use rusqlite::{Batch, Connection, Statement};
use values::refusal;

/// Every connection that opens this name shares one database.
const IN_MEMORY: &str = "file:/shared?vfs=memdb";
/// SQLite's columns have no fixed types, so they are guessed from this many rows.
const SAMPLE: usize = 1000;

pub(crate) fn options(users: Users) -> ServerOptions {
    // So that clients write their strings as SQLite reads them.
    let status = Status::AUTOCOMMIT | Status::NO_BACKSLASH_ESCAPES;
    let comment = format!("(the dialect is that of SQLite {})", rusqlite::version());
    ServerOptions::new(users).status(status).variable("version_comment", comment)
}

pub(crate) struct Server {
    pub(crate) address: SocketAddr,
    listener: Listener,
    path: String,
    /// A database in memory lasts while something has it open.
    _keeper: Connection,
}

impl Server {
    pub(crate) fn bind(
        options: ServerOptions,
        address: &str,
        file: Option<String>,
    ) -> Result<Self> {
        let path = file.unwrap_or(IN_MEMORY.into());
        let described = path.clone();
        let options = options.schema(move |session| {
            let tables = schema::tables(&open(&described)?).map_err(refusal)?;
            Ok(vec![Database::new(session.database().unwrap_or("main"), tables)])
        });
        let (_keeper, listener) = (open(&path)?, server::Server::new(options)?.bind(address)?);
        let address = listener.address().expect("a TCP listener has an address");
        Ok(Self { address, listener, path, _keeper })
    }

    pub(crate) fn run(mut self) -> Result<()> {
        while let Some(peer) = block_on(self.listener.accept())? {
            let path = self.path.clone();
            thread::Builder::new().spawn(move || {
                block_on(converse(peer, &path)).unwrap_or_else(|error| eprintln!("{error}"));
            })?;
        }
        Ok(())
    }
}

fn open(path: &str) -> Result<Connection> {
    let open = || {
        let db = Connection::open(path)?;
        db.busy_timeout(Duration::from_secs(10))?;
        // No client is to reach other files.
        db.set_limit(Limit::SQLITE_LIMIT_ATTACHED, 0)?;
        db.execute_batch("PRAGMA schema_version").map(|()| db)
    };
    open().map_err(refusal)
}

async fn converse(mut peer: Peer, path: &str) -> Result<()> {
    let mut db = open(path)?;
    while let Some(command) = peer.next().await? {
        match command {
            Command::Query(query, reply) => answer(&db, &query, reply).await?,
            Command::Prepare(query, reply) => {
                match sql(&query).and_then(|sql| db.prepare(sql).map_err(refusal)) {
                    Ok(ready) => {
                        let fields = values::guess(&values::declared(&ready), &[]);
                        reply.prepared(ready.parameter_count(), &fields).await?;
                    }
                    Err(error) => reply.error(error).await?,
                }
            }
            Command::Reset(reply) | Command::ChangeUser(reply) => {
                db = open(path)?;
                reply.ok().await?;
            }
            // There is one database, under any name.
            Command::UseDatabase(_, reply) => reply.ok().await?,
            _ => {}
        }
    }
    Ok(())
}

/// The query's text. Drivers write one statement themselves that SQLite spells otherwise.
fn sql(query: &Query) -> Result<&str> {
    query.sql().map(|sql| if is_any(sql, &["START TRANSACTION"]) { "BEGIN" } else { sql })
}

fn is_any(sql: &str, statements: &[&str]) -> bool {
    let words = || {
        sql.split(|next: char| next.is_whitespace() || "=;".contains(next))
            .filter(|word| !word.is_empty())
    };
    statements.iter().any(|known| words().map(str::to_ascii_uppercase).eq(known.split(' ')))
}

/// Runs each statement of the query in turn.
async fn answer(db: &Connection, query: &Query, mut reply: Reply<'_, kind::Results>) -> Result<()> {
    let sql = match sql(query) {
        Ok(sql) => sql,
        Err(error) => return reply.error(error).await,
    };
    // MySQL lets a client end a transaction that it has not begun.
    if db.is_autocommit() && is_any(sql, &["COMMIT", "ROLLBACK"]) {
        return reply.done(Done::default()).await;
    }
    // Inside a transaction, the answers to probes leave these two to us.
    if is_any(sql, &["SET AUTOCOMMIT 0", "SET AUTOCOMMIT 1"]) {
        let (is_on, mut flags) = (sql.contains('1'), reply.session().status());
        if is_on
            && !flags.contains(Status::AUTOCOMMIT)
            && let Err(error) = db.execute_batch("COMMIT")
        {
            return reply.error(refusal(error)).await;
        }
        flags.set(Status::AUTOCOMMIT, is_on);
        reply.set_status(status(db, flags));
        return reply.done(Done::default()).await;
    }
    let may_be_several = reply.session().capabilities().contains(Capabilities::MULTI_STATEMENTS);
    let mut rest = Batch::new(db, sql);
    let mut next = match rest.next() {
        Ok(Some(_)) if !may_be_several => db.prepare(sql).map(Some),
        first => first,
    };
    loop {
        let mut statement = match next {
            Ok(Some(statement)) => statement,
            Ok(None) => {
                return reply.error(Error::server(codes::SYNTAX_ERROR, "42000", "no SQL")).await;
            }
            Err(error) => return reply.error(refusal(error)).await,
        };
        let begun = begin_unless_autocommit(db, &statement, reply.session().status());
        if let Err(error) = begun.and_then(|()| values::bind(&mut statement, query.params())) {
            return reply.error(error).await;
        }

        if statement.column_count() == 0 {
            let done = execute(db, &mut statement);
            reply.set_status(status(db, reply.session().status()));
            next = rest.next();
            match (done, &next) {
                (Err(error), _) => return reply.error(refusal(error)).await,
                (Ok(done), Ok(None)) => return reply.done(done).await,
                (Ok(done), _) => reply = reply.done_and_more(done).await?,
            }
        } else {
            reply.set_status(status(db, reply.session().status()));
            let Some(rows) = send_rows(&mut statement, reply).await? else { return Ok(()) };
            next = rest.next();
            match next {
                Ok(None) => return rows.finish().await,
                _ => reply = rows.finish_and_more().await?,
            }
        }
    }
}

fn begin_unless_autocommit(db: &Connection, next: &Statement<'_>, status: Status) -> Result<()> {
    if db.is_autocommit() && !status.contains(Status::AUTOCOMMIT) && !next.readonly() {
        db.execute_batch("BEGIN").map_err(refusal)?;
    }
    Ok(())
}

fn status(db: &Connection, mut status: Status) -> Status {
    status.set(Status::IN_TRANSACTION, !db.is_autocommit());
    status
}

fn execute(db: &Connection, statement: &mut Statement<'_>) -> rusqlite::Result<Done> {
    // SQLite's counts stay as they are after a statement that changes no rows.
    let (changes, last_id) = (db.total_changes(), db.last_insert_rowid());
    statement.raw_execute()?;
    let done = Done::new(if db.total_changes() == changes { 0 } else { db.changes() });
    // The first rows of two tables have the same id.
    let is_plain_insert = || {
        let sql = statement.expanded_sql().unwrap_or_default().to_ascii_uppercase();
        sql.trim_start().starts_with("INSERT") && !sql.contains("ON CONFLICT")
    };
    let id = Some(db.last_insert_rowid())
        .filter(|&id| id != last_id || done.rows_affected() > 0 && is_plain_insert());
    Ok(done.with_last_insert_id(id.and_then(|id| id.try_into().ok()).unwrap_or(0)))
}

/// Returns `None` if the reply has ended in an error.
async fn send_rows<'p>(
    statement: &mut Statement<'_>,
    reply: Reply<'p, kind::Results>,
) -> Result<Option<server::RowWriter<'p>>> {
    let columns = values::declared(statement);
    let mut rest = statement.raw_query().mapped(values::read).map(|row| row.map_err(refusal));
    let sample = match rest.by_ref().take(SAMPLE).collect::<Result<Vec<_>>>() {
        Ok(sample) => sample,
        Err(error) => return reply.error(error).await.map(|()| None),
    };
    let mut rows = reply.rows(&values::guess(&columns, &sample))?;
    for row in sample.into_iter().map(Ok).chain(rest) {
        let written = match row {
            Ok(row) => rows.write(row).await,
            Err(error) => Err(error),
        };
        if let Err(error) = written {
            return rows.error(error).await.map(|()| None);
        }
    }
    Ok(Some(rows))
}
