//! The events with which the two families begin a transaction.

use super::event::{ANONYMOUS_GTID, GTID, TAGGED_GTID};
use super::gtid::{is_valid, read_tag, read_varlen};
use super::{Body, Gtid};
use crate::Result;
use crate::wire::Reader;

pub(super) fn mysql_begin(data: &[u8], event_type: u8) -> Result<Body<'static>> {
    /// After the flags, the id and the logical clock. MySQL 5.7 ends there.
    const COMMIT_TIME: usize = 42;
    let reader = &mut Reader::new(data, "binlog event");
    let gtid =
        (event_type != ANONYMOUS_GTID).then(|| mysql_gtid(reader, event_type)).transpose()?;
    let rest = data.get(COMMIT_TIME..).filter(|_| event_type != TAGGED_GTID);
    // The top one of its 56 bits is a flag.
    let committed_at =
        rest.and_then(|rest| Reader::new(rest, "").uint_le(7).ok()).map(|time| time << 9 >> 9);
    Ok(Body::Gtid { gtid, has_end: false, is_tentative: false, committed_at })
}

pub(super) fn mariadb_begin(reader: &mut Reader<'_>, server_id: u32) -> Result<Body<'static>> {
    const STANDALONE: u8 = 1;
    const HAS_COMMIT_ID: u8 = 2;
    const HAS_XID: u8 = 64 | 128;
    const STARTS_OR_UNDOES_ALTER: u8 = 2 | 8;
    let (sequence, domain, flags) = (reader.uint_le(8)?, reader.u32()?, reader.u8()?);
    if flags & HAS_COMMIT_ID != 0 {
        reader.bytes(8)?;
    }
    let more_flags = reader.peek().filter(|_| flags & HAS_XID == 0).unwrap_or(0);
    Ok(Body::Gtid {
        gtid: Some(Gtid::MariaDb { domain, server_id, sequence }),
        has_end: flags & STANDALONE == 0,
        is_tentative: more_flags & STARTS_OR_UNDOES_ALTER != 0,
        committed_at: None,
    })
}

fn mysql_gtid(reader: &mut Reader<'_>, event_type: u8) -> Result<Gtid> {
    let (mut source, mut number, mut tag) = (0, 0, String::new());
    if event_type == GTID {
        let _flags = reader.u8()?;
        (source, number) = (u128::from_be_bytes(reader.array()?), reader.uint_le(8)?);
    } else {
        // A version, a size and the last field that matters, then each field after its number.
        (0..3).try_for_each(|_| read_varlen(reader).map(drop))?;
        for field in 0..4 {
            match field {
                _ if read_varlen(reader)? != field => {
                    return Err(reader.malformed("a GTID lacks a field"));
                }
                0 => drop(read_varlen(reader)?),
                1 => {
                    source = (0..16).try_fold(0, |sum, _| {
                        read_varlen(reader).map(|byte| sum << 8 | u128::from(byte))
                    })?
                }
                // The lowest bit is the sign.
                2 => number = read_varlen(reader)? >> 1,
                _ => tag = read_tag(reader)?,
            }
        }
    }
    match is_valid(&(number..number.saturating_add(1))) {
        true => Ok(Gtid::MySql { source, tag, number }),
        false => Err(reader.malformed("a GTID's number is out of range")),
    }
}
