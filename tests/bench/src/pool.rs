//! Many tasks share few connections, each for one point select at a time. All other settings are
//! each pool's defaults.

use anyhow::{Context, Result};
use mysql_async::prelude::Queryable as _;
use mysql_async::{PoolConstraints, PoolOpts};
use qusql_mysql::ExecutorExt as _;

use crate::clients::{Clients, Layer, qusql_pool};
use crate::measure::{Contender, Race};
use crate::point::{self, QUERIES, SQL};
use crate::report::{self, Column, Goal::AtLeast, Report};
use crate::scan::{Checksum, OwnedWide};
use crate::server::Server;

const TASKS: i64 = 64;
const CONNECTIONS: usize = 8;

pub fn run(server: &mut Server, report: &mut Report) -> Result<()> {
    let expected = point::expected(server)?;
    let clients = Clients::new(&server.endpoint, Layer::Plain)?;
    let _context = clients.tokio.enter();

    let ours = mysql_tokio::Pool::new(clients.options().pool_max(CONNECTIONS))?;
    let sizes = PoolConstraints::new(CONNECTIONS, CONNECTIONS).context("no such sizes")?;
    let options = clients.mysql_async_options()?.pool_opts(PoolOpts::new().with_constraints(sizes));
    let mysql_async = mysql_async::Pool::new(options);
    let sqlx = sqlx::mysql::MySqlPoolOptions::new().max_connections(CONNECTIONS as u32);
    let sqlx = sqlx.connect_lazy_with(clients.sqlx_options()?);
    let qusql = clients.tokio.block_on(qusql_pool(&clients.endpoint.url(), CONNECTIONS))?;
    let contenders = vec![
        contender("tokio", &clients, expected, ours, |pool, id| async move {
            Ok(pool.query(SQL, (id,)).one().await?)
        }),
        contender("qusql-mysql", &clients, expected, qusql, |pool, id| async move {
            Ok(pool.acquire().await?.fetch_one(SQL, (id,)).await?)
        }),
        contender("mysql_async", &clients, expected, mysql_async, |pool, id| async move {
            pool.get_conn().await?.exec_first(SQL, (id,)).await?.context("no row")
        }),
        contender("sqlx", &clients, expected, sqlx, |pool, id| async move {
            Ok(sqlx::query_as(SQL).bind(id).fetch_one(&pool).await?)
        }),
    ];
    let title = format!("Checkout and select, {TASKS} tasks, {CONNECTIONS} connections");
    let outcome = report.run(Race { title, unit: "query", units: QUERIES as u64, contenders })?;
    for (peer, least) in [("mysql_async", 2.0), ("sqlx", 1.5)] {
        let ratio = outcome.wall_ratio(&[peer], &["tokio"]);
        report.target(format!("Pool, throughput: tokio / {peer}"), ratio, AtLeast(least));
    }
    report.column(report::QUERIES, Column::cost("Pool, wall", 0), outcome.wall(1e3));
    Ok(())
}

fn contender<Pool, Select>(
    name: &'static str,
    clients: &Clients<'_>,
    expected: Checksum,
    pool: Pool,
    select: fn(Pool, i64) -> Select,
) -> Contender
where
    Pool: Clone + Send + 'static,
    Select: Future<Output = Result<OwnedWide>> + Send + 'static,
{
    let tokio = clients.tokio.clone();
    Contender::new(name, move || {
        let task = |first: i64| {
            let pool = pool.clone();
            tokio.spawn(async move {
                let mut sum = Checksum::default();
                for id in (first..=QUERIES).step_by(TASKS as usize) {
                    sum.add_owned(select(pool.clone(), id).await?);
                }
                anyhow::Ok(sum)
            })
        };
        let sums = tokio.block_on(futures_util::future::try_join_all((1..=TASKS).map(task)))?;
        let total =
            sums.into_iter().try_fold(Checksum::default(), |a, b| anyhow::Ok(a.plus(b?)))?;
        total.verify(expected)
    })
}
