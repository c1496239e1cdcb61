//! The optional end of a table's map. Most lists there count only the columns of one kind.

use super::{Field, Storage, Table};
use crate::Result;
use crate::wire::Reader;

const SIGNEDNESS: u8 = 1;
const DEFAULT_COLLATION: u8 = 2;
const COLLATIONS: u8 = 3;
const NAMES: u8 = 4;
const SET_MEMBERS: u8 = 5;
const ENUM_MEMBERS: u8 = 6;
const PRIMARY_KEY: u8 = 8;
const PRIMARY_KEY_WITH_PREFIXES: u8 = 9;
const DEFAULT_COLLATION_OF_MEMBERS: u8 = 10;
const COLLATIONS_OF_MEMBERS: u8 = 11;

pub(super) fn read(reader: &mut Reader<'_>, table: &mut Table, is_mariadb: bool) -> Result<()> {
    while !reader.is_empty() {
        let (kind, count) = (reader.u8()?, table.fields.len());
        let list = &mut Reader::new(reader.lenenc_bytes()?, "table map");
        let is_listed = |field: &&mut Field| match kind {
            SIGNEDNESS => field.storage.has_signedness(),
            DEFAULT_COLLATION | COLLATIONS => field.storage.has_collation(is_mariadb),
            DEFAULT_COLLATION_OF_MEMBERS | COLLATIONS_OF_MEMBERS => field.storage.has_members(),
            SET_MEMBERS => matches!(field.storage, Storage::Set(_)),
            ENUM_MEMBERS => matches!(field.storage, Storage::Enum(_)),
            _ => true,
        };
        let mut fields: Vec<_> = table.fields.iter_mut().filter(is_listed).collect();
        match kind {
            SIGNEDNESS => {
                let bits = list.bytes(fields.len().div_ceil(8))?;
                for (at, field) in fields.into_iter().enumerate() {
                    field.is_unsigned = Some(bits[at / 8] << (at % 8) >= 0x80);
                }
            }
            DEFAULT_COLLATION | DEFAULT_COLLATION_OF_MEMBERS => {
                let usual = collation(list)?;
                fields.iter_mut().for_each(|field| field.collation = usual);
                while !list.is_empty() {
                    let at = index(list, fields.len())?;
                    fields[at].collation = collation(list)?;
                }
            }
            COLLATIONS | COLLATIONS_OF_MEMBERS => {
                fields
                    .into_iter()
                    .try_for_each(|field| collation(list).map(|id| field.collation = id))?;
            }
            NAMES => {
                for field in fields {
                    field.name = Some(String::from_utf8_lossy(list.lenenc_bytes()?).into_owned());
                }
            }
            SET_MEMBERS | ENUM_MEMBERS => {
                for field in fields {
                    let members =
                        (0..list.lenenc_int()?).map(|_| list.lenenc_bytes().map(<[u8]>::to_vec));
                    field.members = Some(members.collect::<Result<_>>()?);
                }
            }
            PRIMARY_KEY | PRIMARY_KEY_WITH_PREFIXES => {
                while !list.is_empty() && table.primary_key.len() < count {
                    table.primary_key.push(index(list, count)?);
                    (kind == PRIMARY_KEY_WITH_PREFIXES).then(|| list.lenenc_int()).transpose()?;
                }
            }
            _ => continue,
        }
        // Entries that are left over would mean that the others went to the wrong columns.
        if !list.is_empty() {
            return Err(list.malformed(&format!("its list {kind} is longer than its columns")));
        }
    }
    Ok(())
}

fn collation(list: &mut Reader<'_>) -> Result<Option<u16>> {
    Ok(list.lenenc_int()?.try_into().ok())
}

fn index(list: &mut Reader<'_>, count: usize) -> Result<usize> {
    let index = usize::try_from(list.lenenc_int()?).ok().filter(|&index| index < count);
    index.ok_or_else(|| list.malformed("it refers to a column that it lacks"))
}
