//! Reads a million rows, with every column decoded and every string validated.

mod adapters;
mod checksum;

use anyhow::{Result, ensure};
use mysql_proto::row::RowFormat;

use self::checksum::Checksum;
use crate::measure::{Contender, Race};
use crate::raw::RawQuery;
use crate::server::{Endpoint, Server};

const SQL: &str = "SELECT id, a, b, c, name, email, flag, note FROM wide";

/// What each contender is asked to do, and must find.
#[derive(Clone, Copy)]
struct Scan {
    format: RowFormat,
    expected: Checksum,
}

pub fn races(server: &mut Server) -> Result<Vec<Race>> {
    server.admin.query(include_str!("wide.sql").trim_end(), ()).execute()?;
    let expected = Checksum::on_server(&mut server.admin)?;
    let race = |format| {
        let scan = Scan { format, expected };
        let mut contenders = vec![raw_socket(&server.endpoint, scan)?];
        contenders.extend(adapters::contenders(&server.endpoint, scan)?);
        let title = format!("{format:?} rows, borrowed");
        Ok(Race { title, unit: "row", units: expected.rows, contenders })
    };
    [RowFormat::Binary, RowFormat::Text].into_iter().map(race).collect()
}

fn raw_socket(endpoint: &Endpoint, Scan { format, expected }: Scan) -> Result<Contender> {
    let mut query = RawQuery::new(endpoint, SQL, format)?;
    Ok(Contender::new("raw socket", move || {
        let rows = query.count_rows()?;
        ensure!(rows == expected.rows, "counted {rows} rows of {}", expected.rows);
        Ok(())
    }))
}
