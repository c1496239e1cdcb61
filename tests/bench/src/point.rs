//! Selects one row by its key, many times: one at a time, and 64 to a write.

use anyhow::{Result, ensure};
use mysql::prelude::Queryable as _;
use mysql_async::prelude::Queryable as _;
use mysql_driver::runtime::Runtime;
use mysql_driver::{Connection, RowFormat};
use qusql_mysql::ExecutorExt as _;

use crate::clients::{ADAPTERS, Clients, Layer, Work};
use crate::foreign;
use crate::measure::{Contender, Race};
use crate::raw::RawQuery;
use crate::report::{self, ALLOCATIONS, Column, Goal::AtMost, Report};
use crate::scan::{Checksum, Scan};
use crate::server::Server;

pub const SQL: &str = "SELECT id, a, b, c, name, email, flag, note FROM wide WHERE id = ?";
pub const QUERIES: i64 = 64 * 50;
const DEPTH: i64 = 64;

pub fn expected(server: &mut Server) -> Result<Checksum> {
    Ok(Scan::new(server, QUERIES as u64, RowFormat::Binary)?.expected)
}

#[derive(Clone)]
struct Single(Checksum);

impl Work for Single {
    async fn run<R: Runtime>(&self, conn: &mut Connection<R>) -> Result<()> {
        let mut sum = Checksum::default();
        for id in 1..=QUERIES {
            let mut rows = conn.query(SQL, (id,)).rows().await?;
            while let Some(row) = rows.next().await? {
                sum.add(row.decode()?);
            }
        }
        sum.verify(self.0)
    }
}

#[derive(Clone)]
struct Pipelined(Checksum);

impl Work for Pipelined {
    async fn run<R: Runtime>(&self, conn: &mut Connection<R>) -> Result<()> {
        let mut sum = Checksum::default();
        for first in (1..=QUERIES).step_by(DEPTH as usize) {
            let mut pipeline = conn.pipeline();
            (first..first + DEPTH).for_each(|id| _ = pipeline.add(SQL, (id,)));
            while pipeline.remaining() > 0 {
                let mut rows = pipeline.next_rows().await?;
                while let Some(row) = rows.next().await? {
                    sum.add(row.decode()?);
                }
            }
        }
        sum.verify(self.0)
    }
}

/// Sends `depth` queries at a time, each of which gives `rows_each` rows.
pub fn raw_socket(
    clients: &Clients<'_>,
    sql: &str,
    keys: impl Iterator<Item = i64>,
    depth: i64,
    rows_each: i64,
) -> Result<Contender> {
    let (keys, due) = (Vec::from_iter(keys.map(|id| (id,))), (depth * rows_each) as u64);
    let mut query = RawQuery::new(clients.endpoint, sql, RowFormat::Binary, &keys)?;
    Ok(Contender::new("raw socket", move || {
        for first in (0..keys.len()).step_by(depth as usize) {
            let rows = query.count_rows(first..first + depth as usize)?;
            ensure!(rows == due, "counted {rows} rows of {due}");
        }
        Ok(())
    }))
}

pub fn peer(
    name: &'static str,
    expected: Checksum,
    mut select_all: impl FnMut(&mut Checksum) -> Result<()> + 'static,
) -> Contender {
    Contender::new(name, move || {
        let mut sum = Checksum::default();
        select_all(&mut sum).and_then(|()| sum.verify(expected))
    })
}

pub fn single(server: &mut Server, report: &mut Report) -> Result<()> {
    let expected = expected(server)?;
    let clients = Clients::new(&server.endpoint, Layer::Plain)?;
    let mut contenders = vec![raw_socket(&clients, SQL, 1..=QUERIES, 1, 1)?];
    contenders.extend(clients.adapters(&Single(expected))?);

    let mut conn = clients.zero_mysql()?;
    let mut statement = conn.prepare(SQL)?;
    contenders.push(peer("zero-mysql", expected, move |sum| {
        Ok((1..=QUERIES).try_for_each(|id| conn.exec(&mut statement, (id,), sum))?)
    }));
    let (mut conn, tokio) = (clients.zero_mysql_tokio()?, clients.tokio.clone());
    let mut statement = tokio.block_on(conn.prepare(SQL))?;
    contenders.push(peer("zero-mysql, tokio", expected, move |sum| {
        tokio.block_on(async {
            for id in 1..=QUERIES {
                conn.exec(&mut statement, (id,), sum).await?;
            }
            Ok(())
        })
    }));
    let (mut conn, tokio) = (clients.qusql()?, clients.tokio.clone());
    contenders.push(peer("qusql-mysql", expected, move |sum| {
        tokio.block_on(async {
            for id in 1..=QUERIES {
                sum.add(conn.fetch_one(SQL, (id,)).await?);
            }
            Ok(())
        })
    }));
    let mut conn = clients.mysql()?;
    let statement = conn.prep(SQL)?;
    contenders.push(peer("mysql", expected, move |sum| {
        let select = |id| conn.exec_fold(&statement, (id,), (), |(), row| sum.add_owned(row));
        Ok((1..=QUERIES).try_for_each(select)?)
    }));
    let (mut conn, tokio) = (clients.mysql_async()?, clients.tokio.clone());
    let statement = tokio.block_on(conn.prep(SQL))?;
    contenders.push(peer("mysql_async", expected, move |sum| {
        tokio.block_on(async {
            for id in 1..=QUERIES {
                conn.exec_first(&statement, (id,))
                    .await?
                    .into_iter()
                    .for_each(|row| sum.add_owned(row));
            }
            Ok(())
        })
    }));
    let (mut conn, tokio) = (clients.sqlx()?, clients.tokio.clone());
    contenders.push(peer("sqlx", expected, move |sum| {
        tokio.block_on(async {
            for id in 1..=QUERIES {
                sum.add_owned(sqlx::query_as(SQL).bind(id).fetch_one(&mut conn).await?);
            }
            Ok(())
        })
    }));
    for program in [foreign::C, foreign::GO] {
        let request = format!("point\t{SQL}\t{QUERIES}\t1");
        contenders.extend(program.reader(clients.endpoint, request, expected)?);
    }

    let race =
        Race { title: "Point select".into(), unit: "query", units: QUERIES as u64, contenders };
    let outcome = report.run(race)?;
    report.column(report::QUERIES, Column::cost("Point, CPU", 1), outcome.cpu(1e3));
    report.column(report::QUERIES, Column::cost("Point, wall", 0), outcome.wall(1e3));
    report.column(ALLOCATIONS, Column::cost("Point select", 1), outcome.allocations());
    let ratio = outcome.cpu_ratio(&["blocking"], &["raw socket"]);
    report.target("Point select, CPU: blocking / raw socket", ratio, AtMost(1.05));
    let ratio = outcome.cpu_ratio(&["tokio"], &["mysql_async"]);
    report.target("Point select, CPU: tokio / mysql_async", ratio, AtMost(0.85));
    let allocations =
        outcome.of("blocking").usage.allocations + outcome.of("tokio").usage.allocations;
    report.target("Point select, allocations: blocking and tokio", allocations, AtMost(0.0));
    Ok(())
}

pub fn pipelined(server: &mut Server, report: &mut Report) -> Result<()> {
    let expected = expected(server)?;
    let clients = Clients::new(&server.endpoint, Layer::Plain)?;
    let mut contenders = vec![raw_socket(&clients, SQL, 1..=QUERIES, DEPTH, 1)?];
    contenders.extend(clients.adapters(&Pipelined(expected))?);
    let title = format!("{DEPTH} point selects, pipelined");
    let outcome = report.run(Race { title, unit: "query", units: QUERIES as u64, contenders })?;
    report.column(report::QUERIES, Column::cost("Pipelined, wall", 0), outcome.wall(1e3));
    for adapter in ADAPTERS {
        let ratio = outcome.wall_ratio(&[adapter], &["raw socket"]);
        report.target(format!("Pipeline of 64, wall: {adapter} / raw socket"), ratio, AtMost(1.1));
    }
    Ok(())
}
