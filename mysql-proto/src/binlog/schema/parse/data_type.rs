//! A column's type, under all its names.

use super::cursor::Cursor;
use crate::binlog::schema::Understood;
use crate::binlog::schema::context::{MAXDB, NO_BACKSLASH_ESCAPES, ORACLE, REAL_AS_FLOAT};
use crate::binlog::schema::definition::{Column, Role};
use crate::binlog::schema::statement::NewColumn;
use crate::binlog::table::{CharacterSet, Declared, Type};

const BINARY: Option<CharacterSet> = Some(CharacterSet::BINARY);
const NATIONAL: Option<CharacterSet> = Some(CharacterSet::UTF8MB3);

/// The names of each type, with its size if none is written, and the set that they imply.
/// A name comes before any that it starts with.
const TYPES: &[(&str, Type, Option<CharacterSet>)] = &[
    ("INT|INTEGER|INT4", Type::Integer(4), None),
    ("BIGINT|INT8|SERIAL", Type::Integer(8), None),
    ("TINYINT|INT1|BOOL|BOOLEAN", Type::Integer(1), None),
    ("SMALLINT|INT2", Type::Integer(2), None),
    ("MEDIUMINT|INT3|MIDDLEINT", Type::Integer(3), None),
    ("VARCHAR|VARCHARACTER|CHAR VARYING|CHARACTER VARYING", Type::VarChar(0), None),
    ("CHAR|CHARACTER", Type::Char(1), None),
    (
        "NVARCHAR|NCHAR VARCHAR|NCHAR VARCHARACTER|NCHAR VARYING|NATIONAL VARCHAR|\
         NATIONAL VARCHARACTER|NATIONAL CHAR VARYING|NATIONAL CHARACTER VARYING",
        Type::VarChar(0),
        NATIONAL,
    ),
    ("NCHAR|NATIONAL CHAR|NATIONAL CHARACTER", Type::Char(1), NATIONAL),
    ("VARBINARY", Type::VarChar(0), BINARY),
    ("BINARY", Type::Char(1), BINARY),
    ("TINYBLOB", Type::Text(1), BINARY),
    ("BLOB", Type::Text(2), BINARY),
    ("MEDIUMBLOB|LONG VARBINARY", Type::Text(3), BINARY),
    ("LONGBLOB", Type::Text(4), BINARY),
    ("TINYTEXT", Type::Text(1), None),
    ("TEXT", Type::Text(2), None),
    (
        "MEDIUMTEXT|LONG VARCHAR|LONG VARCHARACTER|LONG CHAR VARYING|LONG CHARACTER VARYING|LONG",
        Type::Text(3),
        None,
    ),
    ("LONGTEXT", Type::Text(4), None),
    ("DECIMAL|DEC|NUMERIC|FIXED", Type::Decimal(10, 0), None),
    ("FLOAT|FLOAT4", Type::Float, None),
    ("DOUBLE PRECISION|DOUBLE|FLOAT8|REAL", Type::Double, None),
    ("BIT", Type::Bit(1), None),
    ("DATE", Type::Date, None),
    ("TIME", Type::Time(0), None),
    ("DATETIME", Type::DateTime(0), None),
    ("TIMESTAMP", Type::Timestamp(0), None),
    ("YEAR|SQL_TSI_YEAR", Type::Year, None),
    ("ENUM", Type::Enum, None),
    ("SET", Type::Set, None),
    ("JSON", Type::Json, None),
    ("UUID|INET6", Type::Char(16), BINARY),
    ("INET4", Type::Char(4), BINARY),
    ("VECTOR", Type::Vector(2048), None),
    (
        "GEOMETRY|POINT|LINESTRING|POLYGON|MULTIPOINT|MULTILINESTRING|MULTIPOLYGON|\
         GEOMETRYCOLLECTION|GEOMCOLLECTION",
        Type::Geometry,
        None,
    ),
];

/// A column of the type that comes next, before any attribute.
pub(super) fn read(cursor: &mut Cursor<'_>, name: String) -> Understood<NewColumn> {
    let (context, is_qualified) = (cursor.context, cursor.eat("mariadb_schema ."));
    let is_mariadb = context.dialect.is_mariadb;
    // These modes give the names other meanings, which differ between releases.
    if is_mariadb && context.has_mode(ORACLE) && cursor.sees("DATE|BLOB") && !is_qualified
        || context.has_mode(MAXDB) && cursor.sees("TIMESTAMP") && !is_qualified
    {
        return Err("a type's meaning under sql_mode=ORACLE or MAXDB is not certain".into());
    }
    let is_real = cursor.sees("REAL");
    let found = TYPES.iter().find(|(names, ..)| cursor.eat_any(names));
    let &(_, sql_type, character_set) = found.ok_or_else(|| cursor.refusal())?;
    let (sql_type, character_set) = match sql_type {
        Type::Json if is_mariadb => (Type::Text(4), Some(CharacterSet::UTF8MB4)),
        Type::Double if is_real && context.has_mode(REAL_AS_FLOAT) => (Type::Float, None),
        _ => (sql_type, character_set),
    };
    let declared = Declared { character_set, ..Declared::new(name, sql_type) };
    let mut new = NewColumn {
        column: Column { declared, role: Role::Stored },
        text_length: None,
        has_raw_members: false,
        has_shown_members: context.is_generated,
        has_key: false,
        replaces: None,
        if_absent: false,
        place: None,
    };
    if sql_type.has_members() {
        read_members(cursor.group()?, &mut new)?;
    } else if cursor.sees("(") {
        read_size(cursor.group()?, &mut new)?;
    }
    Ok(new)
}

fn read_size(mut size: Cursor<'_>, new: &mut NewColumn) -> Understood<()> {
    let first: u32 = size.number()?;
    let second: Option<u8> = size.eat(",").then(|| size.number()).transpose()?;
    let small = u8::try_from(first).map_err(|_| "a type's size is out of range");
    let sql_type = &mut new.column.declared.sql_type;
    *sql_type = match *sql_type {
        Type::Float if second.is_none() && first > 24 => Type::Double,
        Type::Decimal(..) if first > 0 => Type::Decimal(small?, second.unwrap_or(0)),
        Type::Bit(_) => Type::Bit(small?.max(1)),
        Type::Time(_) => Type::Time(small?),
        Type::DateTime(_) => Type::DateTime(small?),
        Type::Timestamp(_) => Type::Timestamp(small?),
        Type::Char(_) => Type::Char(first),
        Type::VarChar(_) => Type::VarChar(first),
        Type::Vector(_) => Type::Vector(first),
        same => same,
    };
    new.text_length = matches!(sql_type, Type::Text(_)).then_some(first);
    size.expect_end()
}

fn read_members(list: Cursor<'_>, new: &mut NewColumn) -> Understood<()> {
    let mut members = Vec::new();
    for mut item in list.items() {
        let member = if item.sees_string() {
            let is_lossy = item.context.has_lossy_strings;
            // A server's own text has escapes even in this mode.
            let may_be_escaped =
                item.context.is_generated && item.context.has_mode(NO_BACKSLASH_ESCAPES);
            Some(item.string()?).filter(|text| {
                let is_in_doubt = text.contains(char::REPLACEMENT_CHARACTER)
                    || is_lossy && !text.is_ascii()
                    || may_be_escaped && text.contains('\\');
                !is_in_doubt
            })
        } else {
            new.has_raw_members = true;
            raw_member(&mut item)?
        };
        item.expect_end()?;
        members.push(member);
    }
    new.column.declared.members = members.into_iter().collect();
    Ok(())
}

/// A member in hex or in bits. Only ASCII in hex is taken for text.
fn raw_member(item: &mut Cursor<'_>) -> Understood<Option<String>> {
    let first = item.token()?;
    let digits = match item.sees_string() {
        true => Some(item.string()?).filter(|_| first.is("x")),
        false => first.text.strip_prefix("0x").map(String::from),
    };
    let character = |pair: &[u8]| {
        let byte = u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok()?;
        (pair.len() == 2 && byte.is_ascii()).then_some(char::from(byte))
    };
    Ok(digits.and_then(|digits| digits.as_bytes().chunks(2).map(character).collect()))
}
