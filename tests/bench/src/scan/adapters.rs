//! The scan as a user of each adapter would write it.

use anyhow::Result;
use mysql_driver::runtime::Runtime;
use mysql_driver::{Connection, RowFormat};

use super::{Checksum, SQL, Scan};
use crate::measure::Contender;
use crate::server::Endpoint;

pub fn contenders(endpoint: &Endpoint, scan: Scan) -> Result<[Contender; 4]> {
    let options = endpoint.options();
    let tokio = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let mut blocking = mysql_blocking::Connection::connect(&options)?;
    let mut on_tokio = tokio.block_on(mysql_tokio::Connection::connect(&options))?;
    let mut on_smol = smol::block_on(mysql_smol::Connection::connect(&options))?;
    let mut on_async_std =
        async_std::task::block_on(mysql_smol::async_std::Connection::connect(&options))?;
    Ok([
        Contender::new("blocking", move || scan_blocking(&mut blocking, scan)),
        Contender::new("tokio", move || tokio.block_on(scan_async(&mut on_tokio, scan))),
        Contender::new("smol", move || smol::block_on(scan_async(&mut on_smol, scan))),
        Contender::new("async-std", move || {
            async_std::task::block_on(scan_async(&mut on_async_std, scan))
        }),
    ])
}

fn scan_blocking(conn: &mut mysql_blocking::Connection, scan: Scan) -> Result<()> {
    let query = conn.query(SQL, ());
    let query = if scan.format == RowFormat::Binary { query.prepared() } else { query };
    let mut rows = query.rows()?;
    let mut checksum = Checksum::default();
    while let Some(row) = rows.next()? {
        checksum.add(row.decode()?);
    }
    checksum.verify(scan.expected)
}

async fn scan_async<R: Runtime>(conn: &mut Connection<R>, scan: Scan) -> Result<()> {
    let query = conn.query(SQL, ());
    let query = if scan.format == RowFormat::Binary { query.prepared() } else { query };
    let mut rows = query.rows().await?;
    let mut checksum = Checksum::default();
    while let Some(row) = rows.next().await? {
        checksum.add(row.decode()?);
    }
    checksum.verify(scan.expected)
}
