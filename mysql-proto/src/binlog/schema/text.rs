//! A schema as the text that is stored with a checkpoint. Every later release must read it.
//!
//! Records are separated by `;` and their fields by `:`. In a name, each byte but a letter, a digit
//! and `_` is written as `%XX`. Flags are letters. Empty fields at a record's end are left out.
//!
//! | Record | Flags |
//! |---|---|
//! | `1:mysql` or `1:mariadb`, then `:version:flags` | `f` folds case, `a` all databases are listed |
//! | `d:database:set:flags` | `a` all its tables are listed |
//! | `h:table:session`, a temporary table | |
//! | `x:table:reason`, an unknown table | |
//! | `t:table:set:flags` | `v` versioned, `i` MyISAM, `m` MEMORY |
//! | `c:column:type:flags:set:members`, with no set if it is the table's | `u` unsigned, `r` never `NULL`, `q` perhaps so, `g` virtual, `s` row start, `e` row end, `a` `my_row_id` |
//! | `k:key:kind:parts`, each part a column's position and perhaps `.prefix` | `p` primary, `u` unique, `h` hashed, `i` plain, `f` of a foreign key |
//!
//! Parts are separated by `,`, and each member has one before it. A new kind of record, field, flag
//! or type needs no new version, since older releases refuse what they do not know.

use std::collections::BTreeMap;
use std::fmt::{self, Write};
use std::str::FromStr;
use std::sync::Arc;

use super::definition::{Column, Definition, Engine, Role};
use super::keys::{Key, KeyKind, Part};
use super::{Database, Dialect, Schema};
use crate::binlog::table::{CharacterSet, Declared, Type};
use crate::{Error, Result};

const ROLES: [(char, Role); 4] =
    [('g', Role::Virtual), ('s', Role::RowStart), ('e', Role::RowEnd), ('a', Role::RowId)];
const KEY_KINDS: [(KeyKind, &str); 5] = [
    (KeyKind::Primary, "p"),
    (KeyKind::Unique, "u"),
    (KeyKind::Hashed, "h"),
    (KeyKind::Plain, "i"),
    (KeyKind::Foreign, "f"),
];

impl fmt::Display for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Dialect { is_mariadb, version, folds_case } = self.dialect;
        let mut out = format!("1:{}:{version}:", if is_mariadb { "mariadb" } else { "mysql" });
        put_flags(&mut out, "fa", [folds_case, self.lists_all_databases]);
        for (name, database) in self.databases.iter() {
            begin(&mut out, 'd', name);
            put_set(&mut out, database.character_set);
            put_flags(&mut out, "a", [database.lists_all]);
            for (name, session) in &database.hidden {
                begin(&mut out, 'h', name);
                write!(out, "{session}")?;
            }
            for (name, entry) in &database.tables {
                begin(&mut out, if entry.is_ok() { 't' } else { 'x' }, name);
                match entry {
                    Ok(definition) => put_table(&mut out, definition)?,
                    Err(reason) => put_name(&mut out, reason),
                }
            }
        }
        f.write_str(out.trim_end_matches(':'))
    }
}

fn put_table(out: &mut String, table: &Definition) -> fmt::Result {
    put_set(out, table.character_set);
    let engine = table.engine;
    put_flags(out, "vim", [table.is_versioned, engine == Engine::MyIsam, engine == Engine::Memory]);
    for Column { declared, role } in &table.columns {
        begin(out, 'c', &declared.name);
        put_type(out, declared.sql_type)?;
        let nullable = declared.is_nullable;
        put_flags(
            out,
            ":urq",
            [true, declared.is_unsigned, nullable == Some(false), nullable.is_none()],
        );
        out.extend(ROLES.iter().filter(|(_, it)| it == role).map(|&(letter, _)| letter));
        out.push(':');
        put_set(out, declared.character_set.filter(|&set| Some(set) != table.character_set));
        for member in declared.members.iter().flatten() {
            out.push(',');
            put_name(out, member);
        }
    }
    for key in &table.keys {
        begin(out, 'k', &key.name);
        out.extend(KEY_KINDS.iter().filter(|(kind, _)| *kind == key.kind).map(|&(_, code)| code));
        for (nth, Part { column, prefix }) in key.parts.iter().enumerate() {
            write!(out, "{}{column}", if nth == 0 { ':' } else { ',' })?;
            if *prefix > 0 {
                write!(out, ".{prefix}")?;
            }
        }
    }
    Ok(())
}

fn put_type(out: &mut String, sql_type: Type) -> fmt::Result {
    match sql_type {
        Type::Integer(bytes) => write!(out, "int{bytes}"),
        Type::Year => out.write_str("year"),
        Type::Float => out.write_str("float"),
        Type::Double => out.write_str("double"),
        Type::Decimal(precision, scale) => write!(out, "dec{precision}.{scale}"),
        Type::Bit(bits) => write!(out, "bit{bits}"),
        Type::Date => out.write_str("date"),
        Type::Time(digits) => write!(out, "time{digits}"),
        Type::DateTime(digits) => write!(out, "dt{digits}"),
        Type::Timestamp(digits) => write!(out, "ts{digits}"),
        Type::Char(len) => write!(out, "char{len}"),
        Type::VarChar(len) => write!(out, "var{len}"),
        Type::Text(prefix) => write!(out, "text{prefix}"),
        Type::Json => out.write_str("json"),
        Type::Geometry => out.write_str("geo"),
        Type::Vector(len) => write!(out, "vec{len}"),
        Type::Enum => out.write_str("enum"),
        Type::Set => out.write_str("set"),
    }
}

fn begin(out: &mut String, kind: char, name: &str) {
    out.truncate(out.trim_end_matches(':').len());
    out.extend([';', kind, ':']);
    put_name(out, name);
    out.push(':');
}

fn put_name(out: &mut String, name: &str) {
    for byte in name.bytes() {
        match byte.is_ascii_alphanumeric() || byte == b'_' {
            true => out.push(byte.into()),
            false => _ = write!(out, "%{byte:02X}"),
        }
    }
}

fn put_set(out: &mut String, set: Option<CharacterSet>) {
    out.extend([set.map_or("", CharacterSet::name), ":"]);
}

fn put_flags<const N: usize>(out: &mut String, letters: &str, flags: [bool; N]) {
    out.extend(letters.chars().zip(flags).filter_map(|(letter, is_set)| is_set.then_some(letter)));
}

impl FromStr for Schema {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        // Writing it back refuses whatever was passed over: unknown flags, repeats and disorder.
        read(text).filter(|schema| schema.to_string() == text).ok_or_else(|| {
            Error::usage("the stored definitions of tables are damaged, or from a later release")
        })
    }
}

fn read(text: &str) -> Option<Schema> {
    let mut records = text.split(';').map(fields).peekable();
    let ["1", family, version, flags, ..] = records.next()? else { return None };
    let (is_mariadb, folds_case) = (family == "mariadb", flags.contains('f'));
    let dialect = Dialect { is_mariadb, version: version.parse().ok()?, folds_case };
    let mut databases = BTreeMap::new();
    while let Some([_, name, set, flags, ..]) = records.next_if(|record| record[0] == "d") {
        let (character_set, lists_all) = (CharacterSet::named(set), flags.contains('a'));
        let mut database = Database { character_set, lists_all, ..Database::default() };
        while let Some([kind, name, detail, flags, ..]) = records.next_if(|it| it[0] != "d") {
            let name = read_name(name)?;
            match kind {
                "h" => _ = database.hidden.insert((name, detail.parse().ok()?)),
                "x" => _ = database.tables.insert(name, Err(read_name(detail)?)),
                "t" => {
                    let mut table = read_table(detail, flags);
                    while let Some(record) = records.next_if(|record| record[0] == "c") {
                        table.columns.push(read_column(record, table.character_set)?);
                    }
                    while let Some(record) = records.next_if(|record| record[0] == "k") {
                        table.keys.push(read_key(record, table.columns.len())?);
                    }
                    database.tables.insert(name, Ok(Arc::new(table)));
                }
                _ => return None,
            }
        }
        databases.insert(read_name(name)?, database);
    }
    Some(Schema { dialect, lists_all_databases: flags.contains('a'), databases: databases.into() })
}

fn fields(record: &str) -> [&str; 6] {
    let mut fields = record.split(':');
    std::array::from_fn(|_| fields.next().unwrap_or_default())
}

fn flagged<T: Copy>(flags: &str, choices: &[(char, T)], otherwise: T) -> T {
    choices.iter().find(|(letter, _)| flags.contains(*letter)).map_or(otherwise, |&(_, it)| it)
}

fn read_table(set: &str, flags: &str) -> Definition {
    Definition {
        character_set: CharacterSet::named(set),
        engine: flagged(flags, &[('i', Engine::MyIsam), ('m', Engine::Memory)], Engine::Usual),
        is_versioned: flags.contains('v'),
        ..Definition::default()
    }
}

fn read_column(record: [&str; 6], table_set: Option<CharacterSet>) -> Option<Column> {
    let [_, name, sql_type, flags, set, members] = record;
    let mut declared = Declared::new(read_name(name)?, read_type(sql_type)?);
    declared.is_unsigned = flags.contains('u');
    declared.is_nullable = flagged(flags, &[('r', Some(false)), ('q', None)], Some(true));
    if declared.sql_type.has_character_set() {
        declared.character_set = Some(CharacterSet::named(set).or(table_set)?);
    }
    if declared.sql_type.has_members() && !members.is_empty() {
        declared.members = Some(members.split(',').skip(1).map(read_name).collect::<Option<_>>()?);
    }

    Some(Column { declared, role: flagged(flags, &ROLES, Role::Stored) })
}

fn read_type(text: &str) -> Option<Type> {
    let (word, size) =
        text.split_at(text.find(|it: char| it.is_ascii_digit()).unwrap_or(text.len()));
    Some(match word {
        "int" => Type::Integer(size.parse().ok().filter(|bytes| matches!(bytes, 1..=4 | 8))?),
        "year" => Type::Year,
        "float" => Type::Float,
        "double" => Type::Double,
        "dec" => {
            let (precision, scale) = size.split_once('.')?;
            Type::Decimal(precision.parse().ok()?, scale.parse().ok()?)
        }
        "bit" => Type::Bit(size.parse().ok()?),
        "date" => Type::Date,
        "time" => Type::Time(size.parse().ok()?),
        "dt" => Type::DateTime(size.parse().ok()?),
        "ts" => Type::Timestamp(size.parse().ok()?),
        "char" => Type::Char(size.parse().ok()?),
        "var" => Type::VarChar(size.parse().ok()?),
        "text" => Type::Text(size.parse().ok().filter(|prefix| matches!(prefix, 1..=4))?),
        "json" => Type::Json,
        "geo" => Type::Geometry,
        "vec" => Type::Vector(size.parse().ok()?),
        "enum" => Type::Enum,
        "set" => Type::Set,
        _ => return None,
    })
}

fn read_key([_, name, kind, parts, ..]: [&str; 6], column_count: usize) -> Option<Key> {
    let part = |text: &str| {
        let (column, prefix) = text.split_once('.').unwrap_or((text, "0"));
        let column = column.parse().ok().filter(|&column| column < column_count)?;
        Some(Part { column, prefix: prefix.parse().ok()? })
    };
    let parts = parts.split_terminator(',').map(part).collect::<Option<_>>()?;
    let &(kind, _) = KEY_KINDS.iter().find(|(_, code)| *code == kind)?;
    Some(Key { name: read_name(name)?, kind, parts })
}

fn read_name(text: &str) -> Option<String> {
    let mut pieces = text.split('%');
    let mut bytes = Vec::from(pieces.next()?);
    for piece in pieces {
        let (hex, plain) = piece.split_at_checked(2)?;
        bytes.push(u8::from_str_radix(hex, 16).ok()?);
        bytes.extend(plain.bytes());
    }
    String::from_utf8(bytes).ok()
}
