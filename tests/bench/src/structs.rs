//! Selects 100 rows into a list of structs, many times: what an ORM is mostly asked for.

use anyhow::Result;
use mysql::prelude::Queryable as _;
use mysql_async::prelude::Queryable as _;
use mysql_driver::runtime::Runtime;
use mysql_driver::{Connection, RowFormat};
use qusql_mysql::ExecutorExt as _;

use crate::clients::{Clients, Layer, Work};
use crate::foreign;
use crate::measure::{Contender, Race};
use crate::point::{peer, raw_socket};
use crate::report::{Column, QUERIES, Report};
use crate::scan::ours::Record;
use crate::scan::{Checksum, OwnedWide, Scan};
use crate::server::Server;

const SQL: &str =
    "SELECT id, a, b, c, name, email, flag, note FROM wide WHERE id >= ? ORDER BY id LIMIT 100";
const ROWS: i64 = 100;
const COUNT: i64 = 500;

fn keys() -> impl Iterator<Item = i64> {
    (0..COUNT).map(|page| page * ROWS + 1)
}

#[derive(Clone)]
struct Pages(Checksum);

impl Work for Pages {
    async fn run<R: Runtime>(&self, conn: &mut Connection<R>) -> Result<()> {
        let mut sum = Checksum::default();
        for id in keys() {
            let page: Vec<Record<String>> = conn.query(SQL, (id,)).all().await?;
            std::hint::black_box(page).iter().for_each(|record| record.add_to(&mut sum));
        }
        sum.verify(self.0)
    }
}

pub fn run(server: &mut Server, report: &mut Report) -> Result<()> {
    let expected = Scan::new(server, (COUNT * ROWS) as u64, RowFormat::Binary)?.expected;
    let clients = Clients::new(&server.endpoint, Layer::Plain)?;
    let mut contenders = vec![raw_socket(&clients, SQL, keys(), 1, ROWS)?];
    contenders.extend(clients.adapters(&Pages(expected))?);

    let (mut conn, tokio) = (clients.zero_mysql_tokio()?, &clients.tokio);
    let mut statement = tokio.block_on(conn.prepare(SQL))?;
    contenders.push(pages("zero-mysql, tokio", &clients, expected, async move |id| {
        Ok(conn.exec_collect(&mut statement, (id,)).await?)
    }));
    let mut conn = clients.qusql()?;
    contenders.push(pages("qusql-mysql", &clients, expected, async move |id| {
        Ok(conn.fetch_all(SQL, (id,)).await?)
    }));
    let mut conn = clients.mysql()?;
    let statement = conn.prep(SQL)?;
    contenders.push(pages("mysql", &clients, expected, async move |id| {
        Ok(conn.exec(&statement, (id,))?)
    }));
    let mut conn = clients.mysql_async()?;
    let statement = tokio.block_on(conn.prep(SQL))?;
    contenders.push(pages("mysql_async", &clients, expected, async move |id| {
        Ok(conn.exec(&statement, (id,)).await?)
    }));
    let mut conn = clients.sqlx()?;
    contenders.push(pages("sqlx", &clients, expected, async move |id| {
        Ok(sqlx::query_as(SQL).bind(id).fetch_all(&mut conn).await?)
    }));
    for (program, way) in [(foreign::GO, "structs"), (foreign::GORM, "gorm")] {
        let request = format!("{way}\t{SQL}\t{COUNT}\t{ROWS}");
        contenders.extend(program.reader(clients.endpoint, request, expected)?);
    }

    let title = format!("{ROWS} rows into structs");
    let outcome = report.run(Race { title, unit: "query", units: COUNT as u64, contenders })?;
    report.column(QUERIES, Column::cost("100 structs, CPU", 0), outcome.cpu(1e3));
    report.column(QUERIES, Column::cost("100 structs, wall", 0), outcome.wall(1e3));
    report.chart("100 rows into structs: client CPU, µs", outcome.cpu(1e3));
    Ok(())
}

fn pages(
    name: &'static str,
    clients: &Clients<'_>,
    expected: Checksum,
    mut select: impl AsyncFnMut(i64) -> Result<Vec<OwnedWide>> + 'static,
) -> Contender {
    let tokio = clients.tokio.clone();
    peer(name, expected, move |sum| {
        tokio.block_on(async {
            for id in keys() {
                select(id).await?.into_iter().for_each(|row| sum.add_owned(row));
            }
            Ok(())
        })
    })
}
