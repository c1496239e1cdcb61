//! A script on each Rust peer. None has a pipeline. Where a pool can be told not to ping or reset
//! a connection between borrowers, it is.

use std::cell::RefCell;
use std::collections::hash_map::{Entry, HashMap};

use anyhow::{Context, Result};
use futures_util::TryStreamExt;
use mysql_async::prelude::Queryable;
use mysql_async::{PoolConstraints, PoolOpts, TxOpts};
use qusql_mysql::{Executor as _, ExecutorExt};
use sqlx::Row as _;
use tokio::sync::OnceCell;
use zero_mysql::PreparedStatement;

use super::{Arguments, Digest, Driver, Script, Way, with_tuple};
use crate::clients::Clients;

pub fn mysql_async(clients: &Clients<'_>, size: usize) -> Result<mysql_async::Pool> {
    let sizes = PoolConstraints::new(size, size).context("no such sizes")?;
    let pool = PoolOpts::new().with_constraints(sizes).with_reset_connection(false);
    // Given these two, it does not ask the server for them.
    let options =
        clients.mysql_async_options()?.max_allowed_packet(Some(16 << 20)).wait_timeout(Some(28800));
    Ok(mysql_async::Pool::new(options.pool_opts(pool)))
}

impl Driver for mysql_async::Pool {
    async fn run(&self, script: &Script, digest: &mut Digest) -> Result<()> {
        async fn each(on: &mut impl Queryable, script: &Script, digest: &mut Digest) -> Result<()> {
            for statement in &script.statements {
                let add = |(), text: String| digest.add(&text);
                with_tuple!(statement, |all| on.exec_fold(statement.sql, all, (), add).await?);
            }
            Ok(())
        }
        let mut conn = self.get_conn().await?;
        match script.way {
            Way::Autocommit => each(&mut conn, script, digest).await,
            Way::Stepwise | Way::Pipelined => {
                let mut tx = conn.start_transaction(TxOpts::new()).await?;
                each(&mut tx, script, digest).await?;
                Ok(tx.commit().await?)
            }
            Way::OneText => {
                let mut results = conn.query_iter(script.statements[0].sql).await?;
                while !results.is_empty() {
                    results.reduce((), |(), text: String| digest.add(&text)).await?;
                }
                Ok(())
            }
        }
    }
}

/// Its pool pings each connection that comes back, and no option stops that.
pub struct Sqlx {
    options: sqlx::mysql::MySqlConnectOptions,
    idle: RefCell<Vec<sqlx::MySqlConnection>>,
}

impl Sqlx {
    pub fn new(clients: &Clients<'_>) -> Result<Self> {
        // Without these, it sends no `SET` after the login.
        let options = clients.sqlx_options()?.pipes_as_concat(false).no_engine_substitution(false);
        Ok(Self { options: options.timezone(None).set_names(false), idle: RefCell::default() })
    }

    async fn each(
        conn: &mut sqlx::MySqlConnection,
        script: &Script,
        digest: &mut Digest,
    ) -> Result<()> {
        for statement in &script.statements {
            let (query, conn) = (sqlx::query(statement.sql), &mut *conn);
            let mut rows = match &statement.arguments {
                Arguments::None => sqlx::raw_sql(statement.sql).fetch(conn),
                Arguments::Key(id) => query.bind(id).fetch(conn),
                Arguments::Range(from, to) => query.bind(from).bind(to).fetch(conn),
                Arguments::TextAndKey(text, id) => query.bind(text).bind(id).fetch(conn),
                Arguments::Row(id, k, c, pad) => {
                    query.bind(id).bind(k).bind(c).bind(pad).fetch(conn)
                }
            };
            while let Some(row) = rows.try_next().await? {
                digest.add(row.try_get(0)?);
            }
        }
        Ok(())
    }
}

impl Driver for Sqlx {
    async fn run(&self, script: &Script, digest: &mut Digest) -> Result<()> {
        use sqlx::Connection as _;
        let idle = self.idle.borrow_mut().pop();
        let mut conn = match idle {
            Some(conn) => conn,
            None => sqlx::MySqlConnection::connect_with(&self.options).await?,
        };
        if script.needs_begin() {
            let mut tx = conn.begin().await?;
            Self::each(&mut tx, script, digest).await?;
            tx.commit().await?;
        } else {
            Self::each(&mut conn, script, digest).await?;
        }
        self.idle.borrow_mut().push(conn);
        Ok(())
    }
}

/// Its pool pings before each loan and keeps no statements, so the connections are kept here.
pub struct ZeroMysql {
    options: zero_mysql::Opts,
    idle: RefCell<Vec<(zero_mysql::tokio::Conn, HashMap<&'static str, PreparedStatement>)>>,
}

impl ZeroMysql {
    pub fn new(clients: &Clients<'_>) -> Result<Self> {
        Ok(Self { options: clients.zero_mysql_options()?, idle: RefCell::default() })
    }
}

impl Driver for ZeroMysql {
    async fn run(&self, script: &Script, digest: &mut Digest) -> Result<()> {
        let idle = self.idle.borrow_mut().pop();
        let (mut conn, mut cache) = match idle {
            Some(idle) => idle,
            None => (zero_mysql::tokio::Conn::new(self.options.clone()).await?, HashMap::new()),
        };
        let mut each = async |conn: &mut zero_mysql::tokio::Conn| {
            for statement in &script.statements {
                let prepared = match cache.entry(statement.sql) {
                    Entry::Occupied(entry) => entry.into_mut(),
                    Entry::Vacant(entry) => entry.insert(conn.prepare(statement.sql).await?),
                };
                let add = |(text,): (String,)| {
                    digest.add(&text);
                    Ok(())
                };
                with_tuple!(statement, |all| conn.exec_foreach(prepared, all, add).await?);
            }
            Ok(())
        };
        match script.needs_begin() {
            true => conn.transaction(async |conn, _| each(conn).await).await?,
            false => each(&mut conn).await?,
        }
        self.idle.borrow_mut().push((conn, cache));
        Ok(())
    }
}

pub struct Qusql {
    url: String,
    size: usize,
    /// Its pool connects when it is made.
    pool: OnceCell<qusql_mysql::Pool>,
}

impl Qusql {
    pub fn new(clients: &Clients<'_>, size: usize) -> Self {
        Self { url: clients.endpoint.url(), size, pool: OnceCell::new() }
    }

    async fn each(on: &mut impl ExecutorExt, script: &Script, digest: &mut Digest) -> Result<()> {
        for statement in &script.statements {
            if statement.is_read() {
                let rows: Vec<(&str,)> =
                    with_tuple!(statement, |all| on.fetch_all(statement.sql, all).await?);
                rows.iter().for_each(|(text,)| digest.add(text));
            } else {
                with_tuple!(statement, |all| on.execute(statement.sql, all).await?);
            }
        }
        Ok(())
    }
}

impl Driver for Qusql {
    async fn run(&self, script: &Script, digest: &mut Digest) -> Result<()> {
        let open = || crate::clients::qusql_pool(&self.url, self.size);
        let mut conn = self.pool.get_or_try_init(open).await?.acquire().await?;
        if !script.needs_begin() {
            return Self::each(&mut conn, script, digest).await;
        }
        let mut tx = conn.begin().await?;
        Self::each(&mut tx, script, digest).await?;
        Ok(tx.commit().await?)
    }
}
