//! A decoder for this one table and no other: the floor for a client that checks what it reads.

use anyhow::{Context, Result};
use mysql_proto::row::RowFormat;

use super::{Checksum, Scan, Wide};
use crate::clients::Clients;
use crate::measure::Contender;
use crate::raw::RawQuery;

pub fn contender(clients: &Clients<'_>, scan: Scan) -> Result<Contender> {
    let mut query = RawQuery::new(clients.endpoint, scan.sql, scan.format, &[()])?;
    Ok(Contender::new("by hand", move || {
        let mut sum = Checksum::default();
        query.visit_rows(0..1, |payload| {
            let row =
                if scan.format == RowFormat::Binary { binary(payload) } else { text(payload) };
            row.map(|row| sum.add(row)).context("a row is malformed")
        })?;
        sum.verify(scan.expected)
    }))
}

fn fixed<const N: usize>(rest: &mut &[u8]) -> Option<[u8; N]> {
    rest.split_off(..N)?.try_into().ok()
}

fn short<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let [len] = fixed(rest)?;
    rest.split_off(..len.into())
}

fn string<'a>(rest: &mut &'a [u8]) -> Option<&'a str> {
    smoothutf8::from_utf8(short(rest)?)
}

fn binary(mut payload: &[u8]) -> Option<Wide<'_>> {
    let rest = &mut payload;
    let [_, nulls, _] = fixed(rest)?;
    let (id, a) = (i64::from_le_bytes(fixed(rest)?), i32::from_le_bytes(fixed(rest)?));
    let b = if nulls & 1 << 4 == 0 { Some(i32::from_le_bytes(fixed(rest)?)) } else { None };
    let (c, name, email) = (f64::from_le_bytes(fixed(rest)?), string(rest)?, string(rest)?);
    Some((id, a, b, c, name, email, i8::from_le_bytes(fixed(rest)?), string(rest)?))
}

fn text(mut payload: &[u8]) -> Option<Wide<'_>> {
    let rest = &mut payload;
    let number = |rest: &mut &[u8]| {
        let add =
            |sum: i64, byte: &u8| byte.is_ascii_digit().then(|| sum * 10 + i64::from(byte - b'0'));
        short(rest)?.iter().try_fold(0, add)
    };
    let (id, a) = (number(rest)?, number(rest)? as i32);
    let b = match rest.first()? {
        0xFB => rest.split_off_first().and(None),
        _ => Some(number(rest)? as i32),
    };
    let (c, name, email) = (fast_float2::parse(short(rest)?).ok()?, string(rest)?, string(rest)?);
    Some((id, a, b, c, name, email, number(rest)? as i8, string(rest)?))
}
