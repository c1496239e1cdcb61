//! Inserts many rows through each driver's batch call, in one transaction.

use std::rc::Rc;

use anyhow::{Result, ensure};
use mysql::prelude::Queryable as _;
use mysql_async::prelude::Queryable as _;
use mysql_driver::Connection;
use mysql_driver::runtime::Runtime;
use zero_mysql::handler::DropHandler;
use zero_mysql::protocol::command::bulk_exec::BulkFlags;

use crate::clients::{Clients, Layer, Work};
use crate::measure::{Contender, Race};
use crate::raw::RawSession;
use crate::report::{Column, Goal, INSERTS, Report};
use crate::server::{Endpoint, Server};

const ROWS: u64 = 20_000;
const RAW_ROWS: usize = 5_000;
const SQL: &str = "INSERT INTO sink VALUES (?, ?, ?)";

#[derive(Clone)]
pub struct Rows(Rc<[(i64, i32, String)]>);

impl Rows {
    pub fn new(server: &mut Server, count: u64) -> Result<Self> {
        Self::padded(server, count, 0)
    }

    /// With names of at least `width` bytes.
    pub fn padded(server: &mut Server, count: u64, width: usize) -> Result<Self> {
        let create =
            "CREATE TABLE IF NOT EXISTS sink (id BIGINT PRIMARY KEY, a INT, name VARCHAR(1000))";
        server.admin.query(create, ()).execute()?;
        let row = |id| (id, (id % 1000) as i32, format!("{:x<width$}", format!("user-{id}")));
        Ok(Self((0..count as i64).map(row).collect()))
    }

    fn iter(&self) -> impl Iterator<Item = (i64, i32, &str)> {
        self.0.iter().map(|(id, a, name)| (*id, *a, &**name))
    }

    /// The statements are written beforehand, so that only the server's work is timed.
    fn as_text(&self) -> Vec<String> {
        let row = |(id, a, name): &(i64, i32, String)| format!("({id},{a},'{name}')");
        let statement = |rows: &[_]| {
            format!("INSERT INTO sink VALUES {}", Vec::from_iter(rows.iter().map(row)).join(","))
        };
        self.0.chunks(RAW_ROWS).map(statement).collect()
    }

    /// Has each run of `contender` checked, and the table emptied.
    pub fn checked(&self, contender: Contender, endpoint: &Endpoint) -> Result<Contender> {
        let mut conn = mysql_blocking::Connection::connect(endpoint.options())?;
        let expected: i64 =
            self.iter().map(|(id, a, name)| id + i64::from(a) + name.len() as i64).sum();
        Ok(contender.followed_by(move || {
            let sum: i64 = conn.query("SELECT SUM(id + a + LENGTH(name)) FROM sink", ()).one()?;
            ensure!(sum == expected, "the table has other rows than were sent");
            Ok(conn.query("TRUNCATE sink", ()).execute().map(drop)?)
        }))
    }
}

impl Work for Rows {
    async fn run<R: Runtime>(&self, conn: &mut Connection<R>) -> Result<()> {
        let mut tx = conn.begin().await?;
        tx.insert_many("sink", self.iter()).await?;
        Ok(tx.commit().await?)
    }
}

pub fn run(server: &mut Server, report: &mut Report) -> Result<()> {
    let all = Rows::new(server, ROWS)?;
    let clients = Clients::new(&server.endpoint, Layer::Plain)?;
    let mut contenders = vec![clients.adapter("blocking", &all)?, clients.adapter("tokio", &all)?];

    let (mut raw, statements) = (RawSession::new(&server.endpoint)?, all.as_text());
    contenders.push(Contender::new("raw INSERT", move || {
        let statements = statements.iter().map(String::as_str);
        ["BEGIN"].into_iter().chain(statements).chain(["COMMIT"]).try_for_each(|sql| raw.run(sql))
    }));
    contenders.extend(batch_calls(&clients, &all)?);
    contenders.push(sqlx(&clients, &all)?);

    let checked = contenders.into_iter().map(|contender| all.checked(contender, &server.endpoint));
    let contenders = checked.collect::<Result<_>>()?;
    let outcome =
        report.run(Race { title: "Batch insert".into(), unit: "row", units: ROWS, contenders })?;
    let limit = if server.admin.session().is_mariadb() { "zero-mysql" } else { "raw INSERT" };
    let ratio = outcome.wall_ratio(&["blocking"], &[limit]);
    report.target(format!("Insert, wall: blocking / {limit}"), ratio, Goal::AtMost(1.1));
    if !server.admin.session().is_mariadb() {
        let ratio =
            1.0 / outcome.wall_ratio(&["blocking"], &["zero-mysql", "mysql", "mysql_async"]);
        report.target(
            "Insert, throughput: blocking / best call that goes row by row",
            ratio,
            Goal::None,
        );
    }
    report.column(INSERTS, Column::cost("Wall", 0), outcome.wall(1.0));
    report.column(INSERTS, Column::cost("Client CPU", 0), outcome.cpu(1.0));
    Ok(())
}

/// These use MariaDB's bulk command. On MySQL, they execute the statement once for each row.
pub fn batch_calls(clients: &Clients<'_>, all: &Rows) -> Result<Vec<Contender>> {
    let mut contenders = Vec::new();
    let (mut conn, rows) = (clients.zero_mysql()?, all.clone());
    let mut statement = conn.prepare(SQL)?;
    contenders.push(Contender::new("zero-mysql", move || {
        conn.query_drop("BEGIN")?;
        let (flags, handler) = (BulkFlags::SEND_TYPES_TO_SERVER, &mut DropHandler::default());
        conn.exec_bulk_insert_or_update(&mut statement, &rows.0[..], flags, handler)?;
        Ok(conn.query_drop("COMMIT")?)
    }));
    let (mut conn, rows) = (clients.mysql()?, all.clone());
    contenders.push(Contender::new("mysql", move || {
        conn.query_drop("BEGIN")?;
        conn.exec_batch(SQL, rows.iter())?;
        Ok(conn.query_drop("COMMIT")?)
    }));
    let (mut conn, rows, tokio) = (clients.mysql_async()?, all.clone(), clients.tokio.clone());
    contenders.push(Contender::new("mysql_async", move || {
        tokio.block_on(conn.query_drop("BEGIN"))?;
        tokio.block_on(conn.exec_batch(SQL, rows.iter()))?;
        Ok(tokio.block_on(conn.query_drop("COMMIT"))?)
    }));
    Ok(contenders)
}

/// It has no batch call, and documents a builder of multi-row statements instead.
pub fn sqlx(clients: &Clients<'_>, all: &Rows) -> Result<Contender> {
    let (mut conn, rows, tokio) = (clients.sqlx()?, all.clone(), clients.tokio.clone());
    Ok(Contender::new("sqlx", move || {
        tokio.block_on(async {
            let mut tx = sqlx::Connection::begin(&mut conn).await?;
            // A statement has at most 65,535 placeholders.
            for chunk in rows.0.chunks(usize::from(u16::MAX) / 3) {
                let mut builder = sqlx::QueryBuilder::new("INSERT INTO sink ");
                builder.push_values(chunk, |mut row, (id, a, name)| {
                    row.push_bind(id).push_bind(a).push_bind(name);
                });
                builder.build().execute(&mut *tx).await?;
            }
            Ok(tx.commit().await?)
        })
    }))
}
