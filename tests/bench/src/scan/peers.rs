//! The scan by each peer's fastest documented way: streamed, prepared beforehand, read by position.

use anyhow::Result;
use futures_util::TryStreamExt;
use mysql::prelude::Queryable as _;
use mysql_async::prelude::Queryable as _;
use mysql_proto::row::RowFormat;
use qusql_mysql::ExecutorExt as _;
use sqlx::FromRow as _;
use zero_mysql::error::Result as ZeroResult;
use zero_mysql::protocol::BinaryRowPayload;
use zero_mysql::protocol::command::ColumnDefinition;
use zero_mysql::protocol::response::OkPayloadBytes;
use zero_mysql::protocol::r#trait::BinaryResultSetHandler;

use super::{Checksum, OwnedWide, Scan, Wide};
use crate::clients::{Clients, Layer};
use crate::measure::Contender;
use crate::point::peer;

/// The peers that have the scan's row format and the clients' layer.
pub fn owned(clients: &Clients<'_>, scan: Scan) -> Result<Vec<Contender>> {
    type Run = Box<dyn FnMut(&mut Checksum) -> Result<()>>;
    let (Scan { sql, .. }, is_binary) = (scan, scan.format == RowFormat::Binary);
    let mut peers: Vec<(&'static str, Run)> = Vec::new();

    let has_layer = match clients.layer {
        Layer::Plain => true,
        Layer::Zlib => false,
        Layer::Tls => cfg!(feature = "openssl"),
    };
    if is_binary && has_layer {
        let mut conn = clients.zero_mysql()?;
        let mut statement = conn.prepare(sql)?;
        peers.push((
            "zero-mysql",
            Box::new(move |sum| {
                Ok(conn.exec_foreach(&mut statement, (), |row: OwnedWide| {
                    sum.add_owned(row);
                    Ok(())
                })?)
            }),
        ));
    }

    if is_binary && clients.layer == Layer::Plain {
        let (mut conn, tokio) = (clients.zero_mysql_tokio()?, clients.tokio.clone());
        let mut statement = tokio.block_on(conn.prepare(sql))?;
        peers.push((
            "zero-mysql, tokio",
            Box::new(move |sum| {
                Ok(tokio.block_on(conn.exec_foreach(&mut statement, (), |row: OwnedWide| {
                    sum.add_owned(row);
                    Ok(())
                }))?)
            }),
        ));
        let (mut conn, tokio) = (clients.qusql()?, clients.tokio.clone());
        peers.push((
            "qusql-mysql",
            Box::new(move |sum| {
                tokio.block_on(async {
                    let mut rows = conn.fetch(sql, ()).await?;
                    while let Some(row) = rows.next().await? {
                        sum.add_owned(row.read()?);
                    }
                    Ok(())
                })
            }),
        ));
    }

    let mut conn = clients.mysql()?;
    peers.push((
        "mysql",
        Box::new(move |sum| {
            match is_binary {
                true => conn.exec_fold(sql, (), (), |(), row| sum.add_owned(row))?,
                false => conn.query_fold(sql, (), |(), row| sum.add_owned(row))?,
            }
            Ok(())
        }),
    ));

    let (mut conn, tokio) = (clients.mysql_async()?, clients.tokio.clone());
    peers.push((
        "mysql_async",
        Box::new(move |sum| {
            Ok(tokio.block_on(match is_binary {
                true => conn.exec_fold(sql, (), (), |(), row| sum.add_owned(row)),
                false => conn.query_fold(sql, (), |(), row| sum.add_owned(row)),
            })?)
        }),
    ));

    if clients.layer != Layer::Zlib {
        let (mut conn, tokio) = (clients.sqlx()?, clients.tokio.clone());
        peers.push((
            "sqlx",
            Box::new(move |sum| {
                tokio.block_on(async {
                    let mut rows = match is_binary {
                        true => sqlx::query(sql).fetch(&mut conn),
                        false => sqlx::raw_sql(sql).fetch(&mut conn),
                    };
                    while let Some(row) = rows.try_next().await? {
                        sum.add_owned(OwnedWide::from_row(&row)?);
                    }
                    Ok(())
                })
            }),
        ));
    }
    Ok(peers.into_iter().map(|(name, run)| peer(name, scan.expected, run)).collect())
}

/// The Rust peers that can lend a row's strings. They do so for binary rows only.
pub fn borrowed(clients: &Clients<'_>, scan: Scan) -> Result<[Contender; 3]> {
    let Scan { sql, expected, .. } = scan;
    let mut conn = clients.zero_mysql()?;
    let mut statement = conn.prepare(sql)?;
    let blocking =
        peer("zero-mysql", expected, move |sum| Ok(conn.exec(&mut statement, (), sum)?));

    let (mut conn, tokio) = (clients.zero_mysql_tokio()?, clients.tokio.clone());
    let mut statement = tokio.block_on(conn.prepare(sql))?;
    let on_tokio = peer("zero-mysql, tokio", expected, move |sum| {
        Ok(tokio.block_on(conn.exec(&mut statement, (), sum))?)
    });

    let (mut conn, tokio) = (clients.qusql()?, clients.tokio.clone());
    let qusql = peer("qusql-mysql", expected, move |sum| {
        tokio.block_on(async {
            let mut rows = conn.fetch(sql, ()).await?;
            while let Some(row) = rows.next().await? {
                sum.add(row.read()?);
            }
            Ok(())
        })
    });
    Ok([blocking, on_tokio, qusql])
}

impl BinaryResultSetHandler for Checksum {
    fn no_result_set(&mut self, _: OkPayloadBytes<'_>) -> ZeroResult<()> {
        Ok(())
    }

    fn resultset_start(&mut self, _: &[ColumnDefinition<'_>]) -> ZeroResult<()> {
        Ok(())
    }

    #[inline]
    fn row(
        &mut self,
        columns: &[ColumnDefinition<'_>],
        row: BinaryRowPayload<'_>,
    ) -> ZeroResult<()> {
        <Wide<'_> as zero_mysql::raw::FromRow>::from_row(columns, row).map(|row| self.add(row))
    }

    fn resultset_end(&mut self, _: OkPayloadBytes<'_>) -> ZeroResult<()> {
        Ok(())
    }
}
