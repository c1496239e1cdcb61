//! The scan by each peer's fastest documented way: streamed, prepared beforehand, read by position.

use anyhow::Result;
use futures_util::TryStreamExt;
use mysql::prelude::Queryable as _;
use mysql_async::prelude::Queryable as _;
use mysql_proto::row::RowFormat;
use sqlx::FromRow as _;
use zero_mysql::error::Result as ZeroResult;
use zero_mysql::protocol::BinaryRowPayload;
use zero_mysql::protocol::command::ColumnDefinition;
use zero_mysql::protocol::response::OkPayloadBytes;
use zero_mysql::protocol::r#trait::BinaryResultSetHandler;

use super::{Checksum, OwnedWide, Scan, Wide};
use crate::clients::{Clients, Layer};
use crate::measure::Contender;

/// The peers that have the scan's row format and the clients' layer, with their names.
pub fn owned(clients: &Clients<'_>, scan: Scan) -> Result<Vec<(&'static str, Contender)>> {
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
    let checked = |(name, mut run): (&'static str, Run)| {
        let contender = Contender::new(name, move || {
            let mut sum = Checksum::default();
            run(&mut sum).and_then(|()| sum.verify(scan.expected))
        });
        (name, contender)
    };
    Ok(peers.into_iter().map(checked).collect())
}

pub fn zero_mysql_borrowed(clients: &Clients<'_>, scan: Scan) -> Result<Contender> {
    let mut conn = clients.zero_mysql()?;
    let mut statement = conn.prepare(scan.sql)?;
    Ok(Contender::new("zero-mysql", move || {
        let mut sum = Checksum::default();
        conn.exec(&mut statement, (), &mut sum)?;
        sum.verify(scan.expected)
    }))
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
