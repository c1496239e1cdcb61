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
use crate::report::{Goal, Report};
use crate::server::{Endpoint, Server};

const ROWS: u64 = 50_000;
const RAW_ROWS: usize = 5_000;
const SQL: &str = "INSERT INTO sink VALUES (?, ?, ?)";

/// The binlog is off, as its cost is the server's alone.
const BEGIN: [&str; 2] = ["SET sql_log_bin = 0", "BEGIN"];

#[derive(Clone)]
pub struct Rows(Rc<[(i64, i32, String)]>);

impl Rows {
    pub fn new(server: &mut Server, count: u64) -> Result<Self> {
        let create =
            "CREATE TABLE IF NOT EXISTS sink (id BIGINT PRIMARY KEY, a INT, name VARCHAR(32))";
        server.admin.query(create, ()).execute()?;
        Ok(Self(
            (0..count as i64).map(|id| (id, (id % 1000) as i32, format!("user-{id}"))).collect(),
        ))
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
        conn.query(BEGIN[0], ()).execute().await?;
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
        BEGIN.into_iter().chain(statements).chain(["COMMIT"]).try_for_each(|sql| raw.run(sql))
    }));
    let (mut conn, rows) = (clients.zero_mysql()?, all.clone());
    let mut statement = conn.prepare(SQL)?;
    contenders.push(Contender::new("zero-mysql", move || {
        BEGIN.iter().try_for_each(|sql| conn.query_drop(sql))?;
        let (flags, handler) = (BulkFlags::SEND_TYPES_TO_SERVER, &mut DropHandler::default());
        conn.exec_bulk_insert_or_update(&mut statement, &rows.0[..], flags, handler)?;
        Ok(conn.query_drop("COMMIT")?)
    }));
    let (mut conn, rows) = (clients.mysql()?, all.clone());
    contenders.push(Contender::new("mysql", move || {
        BEGIN.iter().try_for_each(|sql| conn.query_drop(sql))?;
        conn.exec_batch(SQL, rows.iter())?;
        Ok(conn.query_drop("COMMIT")?)
    }));
    let (mut conn, rows, tokio) = (clients.mysql_async()?, all.clone(), clients.tokio.clone());
    contenders.push(Contender::new("mysql_async", move || {
        BEGIN.into_iter().try_for_each(|sql| tokio.block_on(conn.query_drop(sql)))?;
        tokio.block_on(conn.exec_batch(SQL, rows.iter()))?;
        Ok(tokio.block_on(conn.query_drop("COMMIT"))?)
    }));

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
        report.target("Insert, throughput: blocking / best peer", ratio, Goal::AtLeast(10.0));
    }
    report.chart("Batch insert: wall time", &outcome, |timing| &timing.wall);
    Ok(())
}
