//! Our server beside opensrv-mysql, each on one tokio thread, serving rows that are in memory.

use std::io;
use std::net::SocketAddr;
use std::sync::LazyLock;

use anyhow::{Context, Result};
use mysql_tokio::server::{AllowAnyone, Command, Field, Peer, ServerOptions};
use mysql_tokio::{ColumnType, Connection, RowFormat};
use opensrv_mysql as opensrv;
use tokio::io::BufWriter;
use tokio::net::tcp::OwnedWriteHalf;

use crate::clients::{Clients, Layer};
use crate::measure::{Race, Worker};
use crate::report::{Column, Goal, OTHER_ROLES, Report};
use crate::scan::ours::Borrowed;
use crate::scan::{Checksum, OwnedWide, ROWS, Scan, Wide};
use crate::server::{Endpoint, Server};

const CONNECTIONS: usize = 1000;
const COLUMNS: [(&str, ColumnType); 8] = [
    ("id", ColumnType::LONGLONG),
    ("a", ColumnType::LONG),
    ("b", ColumnType::LONG),
    ("c", ColumnType::DOUBLE),
    ("name", ColumnType::VAR_STRING),
    ("email", ColumnType::VAR_STRING),
    ("flag", ColumnType::TINY),
    ("note", ColumnType::VAR_STRING),
];

/// Like the rows of the scanned table. The SQL of a query is how many of them it wants.
fn rows(sql: &str) -> impl Iterator<Item = Wide<'static>> {
    static SOME: LazyLock<Vec<OwnedWide>> = LazyLock::new(|| {
        let row = |n: i32| {
            let (name, email) = (format!("user-{n}"), format!("user{n}@example.com"));
            let (b, note) = ((n % 7 > 0).then_some(n * 3), "x".repeat(20 + n as usize % 40));
            (0, n, b, f64::from(n) / 8.0, name, email, (n % 2) as i8, note)
        };
        (0..1000).map(row).collect()
    });
    let numbered = (1..=sql.parse().unwrap_or(0)).zip(SOME.iter().cycle());
    numbered.map(|(id, (_, a, b, c, name, email, flag, note))| {
        (id, *a, *b, *c, &**name, &**email, *flag, &**note)
    })
}

fn expected(sql: &str) -> Checksum {
    let mut sum = Checksum::default();
    rows(sql).for_each(|row| sum.add(row));
    sum
}

pub fn run(_: &mut Server, report: &mut Report) -> Result<()> {
    let worker = Worker::start()?;
    let (ours, theirs) = (endpoint(start_ours(&worker)?), endpoint(start_opensrv(&worker)?));
    let sql = ROWS.to_string().leak();
    for format in [RowFormat::Binary, RowFormat::Text] {
        let scan = Scan { sql, format, expected: expected(sql) };
        let contender = |name, endpoint| {
            let client =
                Clients::new(endpoint, Layer::Plain)?.adapter("blocking", &Borrowed(scan))?;
            anyhow::Ok(client.served_by(name, worker.clone()))
        };
        let contenders = vec![contender("tokio", &ours)?, contender("opensrv-mysql", &theirs)?];
        let title = format!("Serving {format:?} rows");
        let outcome = report.run(Race { title, unit: "row", units: ROWS, contenders })?;
        report.column(OTHER_ROLES, Column::cost(&outcome.title, 0), outcome.cpu(1.0));
        let what = format!("Serving {format:?} rows, server CPU: tokio / opensrv-mysql");
        report.target(what, outcome.cpu_ratio(&["tokio"], &["opensrv-mysql"]), Goal::AtMost(0.5));
    }

    let clients = Clients::new(&ours, Layer::Plain)?;
    let served = clients.tokio.block_on(async {
        use futures_util::future::try_join_all;
        let mut all =
            try_join_all((0..CONNECTIONS).map(|_| Connection::connect(ours.options()))).await?;
        try_join_all(all.iter_mut().map(|conn| conn.query("100", ()).all::<OwnedWide>())).await
    })?;
    let served = served.iter().filter(|rows| rows.len() == 100).count() as f64;
    report.fact("Serving, connections at once", served, Goal::AtLeast(CONNECTIONS as f64));
    Ok(())
}

fn endpoint(address: SocketAddr) -> Endpoint {
    let (user, password, database) = ("any".into(), String::new(), String::new());
    Endpoint { host: address.ip().to_string(), port: address.port(), user, password, database }
}

fn start_ours(worker: &Worker) -> Result<SocketAddr> {
    async fn converse(mut peer: Peer) -> mysql_tokio::Result<()> {
        let fields = COLUMNS.map(|(name, kind)| Field::new(name, kind));
        while let Some(command) = peer.next().await? {
            match command {
                Command::Prepare(_, reply) => reply.prepared(0, &fields).await?,
                Command::Query(query, reply) => {
                    let mut writer = reply.rows(&fields)?;
                    for row in rows(query.sql()?) {
                        writer.write(row).await?;
                    }
                    writer.finish().await?;
                }
                _ => {}
            }
        }
        Ok(())
    }
    let _context = worker.0.enter();
    let listener =
        mysql_tokio::server::Server::new(ServerOptions::new(AllowAnyone))?.bind("127.0.0.1:0")?;
    let address = listener.address().context("no address")?;
    tokio::spawn(listener.serve(async |peer| _ = converse(peer).await));
    Ok(address)
}

fn start_opensrv(worker: &Worker) -> Result<SocketAddr> {
    let listener = worker.0.block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))?;
    let address = listener.local_addr()?;
    worker.0.spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            _ = socket.set_nodelay(true);
            let (input, output) = socket.into_split();
            // Unbuffered, it makes a system call for each row.
            let output = BufWriter::with_capacity(64 << 10, output);
            tokio::spawn(opensrv::AsyncMysqlIntermediary::run_on(Shim::default(), input, output));
        }
    });
    Ok(address)
}

type Output = BufWriter<OwnedWriteHalf>;

#[derive(Default)]
struct Shim {
    prepared: String,
}

fn columns() -> [opensrv::Column; 8] {
    COLUMNS.map(|(name, kind)| opensrv::Column {
        table: String::new(),
        column: name.into(),
        coltype: kind.0.try_into().expect("a known type"),
        colflags: opensrv::ColumnFlags::empty(),
    })
}

#[async_trait::async_trait]
impl opensrv::AsyncMysqlShim<Output> for Shim {
    type Error = io::Error;

    async fn on_prepare<'a>(
        &'a mut self,
        sql: &'a str,
        reply: opensrv::StatementMetaWriter<'a, Output>,
    ) -> io::Result<()> {
        self.prepared = sql.into();
        reply.reply(1, &[], &columns()).await
    }

    async fn on_execute<'a>(
        &'a mut self,
        _: u32,
        _: opensrv::ParamParser<'a>,
        reply: opensrv::QueryResultWriter<'a, Output>,
    ) -> io::Result<()> {
        send_rows(&self.prepared, reply).await
    }

    async fn on_close(&mut self, _: u32) {}

    async fn on_query<'a>(
        &'a mut self,
        sql: &'a str,
        reply: opensrv::QueryResultWriter<'a, Output>,
    ) -> io::Result<()> {
        send_rows(sql, reply).await
    }
}

async fn send_rows(sql: &str, reply: opensrv::QueryResultWriter<'_, Output>) -> io::Result<()> {
    let columns = columns();
    let mut writer = reply.start(&columns).await?;
    for (id, a, b, c, name, email, flag, note) in rows(sql) {
        writer.write_col(id)?;
        writer.write_col(a)?;
        writer.write_col(b)?;
        writer.write_col(c)?;
        writer.write_col(name)?;
        writer.write_col(email)?;
        writer.write_col(flag)?;
        writer.write_col(note)?;
        writer.end_row().await?;
    }
    writer.finish().await
}
