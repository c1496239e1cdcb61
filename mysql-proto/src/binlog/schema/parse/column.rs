//! A column's definition: its name, its type and its attributes.

use super::cursor::Cursor;
use super::{data_type, key, options};
use crate::binlog::schema::Understood;
use crate::binlog::schema::definition::Role;
use crate::binlog::schema::keys::KeyKind;
use crate::binlog::schema::statement::{Changes, Chosen, NewColumn, NewKey, Place};
use crate::binlog::table::{CharacterSet, Type};

const WITHOUT_EFFECT: &str = "SIGNED|BINARY|VISIBLE|NOT SECONDARY|ENFORCED|NOT ENFORCED|\
    WITHOUT SYSTEM VERSIONING|GENERATED ALWAYS|ENABLE";
const WITH_A_VALUE: &str = "DEFAULT|ON UPDATE|COMMENT|COLUMN_FORMAT|STORAGE|SRID|CHECK|\
    ENGINE_ATTRIBUTE|SECONDARY_ENGINE_ATTRIBUTE";

/// What the attributes say that only counts once all are read.
#[derive(Default)]
struct Attributes {
    is_nullable: Option<bool>,
    is_generated: bool,
    counts_up: bool,
    is_invisible: bool,
    is_primary: bool,
    is_unique: bool,
}

/// Reads up to a word that is no attribute. Keys that the column declares go to `changes`, and
/// share its clause's `IF [NOT] EXISTS`.
pub(super) fn read(
    cursor: &mut Cursor<'_>,
    is_conditional: bool,
    changes: &mut Changes,
) -> Understood<NewColumn> {
    let name = cursor.column_name()?;
    let is_serial = cursor.sees("SERIAL");
    let mut new = data_type::read(cursor, name.clone())?;
    let mut attributes = Attributes::default();
    if is_serial {
        new.column.declared.is_unsigned = true;
        (attributes.is_nullable, attributes.is_unique) = (Some(false), true);
    }
    while read_attribute(cursor, &mut new, &mut attributes, changes)? {}
    if attributes.counts_up && attributes.is_invisible && is_row_id(&name, cursor) {
        new.column.role = Role::RowId;
    }
    let declared = &mut new.column.declared;
    declared.is_unsigned &= matches!(declared.sql_type, Type::Integer(_));
    declared.is_nullable = match (new.column.role, declared.sql_type) {
        (Role::RowStart | Role::RowEnd, _) => Some(false),
        _ if attributes.is_primary => Some(false),
        (_, Type::Timestamp(_)) if !attributes.is_generated => {
            attributes.is_nullable.or(cursor.context.has_plain_timestamps)
        }
        _ => attributes.is_nullable.or(Some(true)),
    };
    let key = |name: Option<&str>, kind| {
        let parts = vec![(declared.name.clone(), 0)];
        NewKey {
            name: name.map(String::from),
            kind,
            parts,
            period: None,
            if_absent: is_conditional,
        }
    };
    let keys = changes.keys.len();
    if attributes.is_primary {
        changes.keys.push(key(Some("PRIMARY"), KeyKind::Primary));
    }
    // MariaDB makes only one key for a column.
    if attributes.is_unique && !(attributes.is_primary && cursor.context.dialect.is_mariadb) {
        changes.keys.push(key(None, KeyKind::Unique));
    }
    new.has_key |= changes.keys.len() > keys;
    if cursor.eat("FIRST") {
        new.place = Some(Place::First);
    } else if cursor.eat("AFTER") {
        new.place = Some(Place::After(cursor.name()?));
    }
    Ok(new)
}

/// Whether it is the name of the key that MySQL generates.
pub(super) fn is_row_id(name: &str, cursor: &Cursor<'_>) -> bool {
    name.eq_ignore_ascii_case("my_row_id") && !cursor.context.dialect.is_mariadb
}

fn read_attribute(
    cursor: &mut Cursor<'_>,
    new: &mut NewColumn,
    attributes: &mut Attributes,
    changes: &mut Changes,
) -> Understood<bool> {
    let (declared, dialect) = (&mut new.column.declared, cursor.context.dialect);
    if cursor.eat("NOT NULL") {
        attributes.is_nullable = Some(false);
    } else if cursor.eat("AUTO_INCREMENT") {
        if !cursor.context.is_shown {
            attributes.is_nullable = Some(false);
        }
        attributes.counts_up = true;
    } else if cursor.eat("INVISIBLE") {
        attributes.is_invisible = true;
    } else if cursor.eat("NULL") {
        attributes.is_nullable = Some(true);
    } else if cursor.eat_any("UNSIGNED|ZEROFILL") {
        declared.is_unsigned = true;
    } else if cursor.eat("SERIAL DEFAULT VALUE") {
        (attributes.is_nullable, attributes.is_unique) = (Some(false), true);
    } else if cursor.eat_any("PRIMARY KEY|KEY") {
        attributes.is_primary = true;
    } else if cursor.eat_any("UNIQUE KEY|UNIQUE") {
        attributes.is_unique = true;
    } else if cursor.eat_any(options::CHARACTER_SET) {
        if let Chosen::Named(set) = options::character_set(cursor)? {
            declared.character_set = Some(set);
        }
    } else if cursor.eat("COLLATE") {
        declared.character_set = declared.character_set.or(options::collation(cursor)?);
    } else if cursor.eat("ASCII") {
        declared.character_set = Some(CharacterSet::LATIN1);
    } else if cursor.eat("UNICODE") {
        declared.character_set = Some(CharacterSet::UCS2);
    } else if cursor.eat("BYTE") {
        declared.character_set = Some(CharacterSet::BINARY);
    } else if cursor.eat("AS ROW START") {
        new.column.role = Role::RowStart;
    } else if cursor.eat("AS ROW END") {
        new.column.role = Role::RowEnd;
    } else if cursor.eat("AS") {
        cursor.group()?;
        attributes.is_generated = true;
        if !cursor.eat_any("STORED|PERSISTENT") {
            cursor.eat("VIRTUAL");
            new.column.role = Role::Virtual;
        }
    } else if cursor.eat("WITH SYSTEM VERSIONING") {
        changes.is_versioned = Some(true);
    } else if cursor.eat("CONSTRAINT") {
        if !cursor.sees("CHECK|REFERENCES") {
            cursor.name()?;
        }
    } else if cursor.eat("REFERENCES") {
        key::skip_reference(cursor)?;
        // Before 9.0, MySQL reads this and does nothing.
        if dialect.is_mariadb || dialect.version >= 90000 {
            let parts = vec![(declared.name.clone(), 0)];
            changes.keys.push(NewKey {
                name: None,
                kind: KeyKind::Foreign,
                parts,
                period: None,
                if_absent: false,
            });
        }
    } else if cursor.eat("COMPRESSED") {
        if cursor.eat("=") {
            cursor.skip_value()?;
        }
    } else if cursor.eat_any(WITH_A_VALUE) {
        cursor.eat("=");
        cursor.skip_value()?;
    } else {
        return Ok(cursor.eat_any(WITHOUT_EFFECT) || options::skip_assignment(cursor)?);
    }
    Ok(true)
}
