//! The options of tables and databases, of which only a few bear on columns.

use super::cursor::Cursor;
use crate::binlog::schema::Understood;
use crate::binlog::schema::definition::Engine;
use crate::binlog::schema::statement::{Changes, Chosen};
use crate::binlog::table::CharacterSet;
use crate::sql::lexer::Token;

pub(super) const CHARACTER_SET: &str = "CHARACTER SET|CHARSET|CHAR SET";

/// Each takes a value, with or without an `=`.
const WITHOUT_EFFECT: &str = "AUTO_INCREMENT|COMMENT|ROW_FORMAT|ALGORITHM|LOCK|AVG_ROW_LENGTH|\
    CHECKSUM|TABLE_CHECKSUM|PAGE_CHECKSUM|COMPRESSION|CONNECTION|DATA DIRECTORY|INDEX DIRECTORY|\
    DELAY_KEY_WRITE|ENCRYPTION|ENGINE_ATTRIBUTE|SECONDARY_ENGINE|SECONDARY_ENGINE_ATTRIBUTE|\
    INSERT_METHOD|KEY_BLOCK_SIZE|MAX_ROWS|MIN_ROWS|PACK_KEYS|PASSWORD|STATS_AUTO_RECALC|\
    STATS_PERSISTENT|STATS_SAMPLE_PAGES|TABLESPACE|STORAGE|UNION|AUTOEXTEND_SIZE|TRANSACTIONAL|\
    SEQUENCE|READ ONLY";

/// Reads options to the end of the cursor, and passes over the partitions after them.
pub(super) fn read(cursor: &mut Cursor<'_>, changes: &mut Changes) -> Understood<()> {
    while !cursor.is_empty() {
        cursor.eat("DEFAULT");
        if cursor.eat_any(CHARACTER_SET) {
            let chosen = character_set(cursor)?;
            // A collation that came first has said more than `DEFAULT` does.
            if chosen != Chosen::Inherited || changes.character_set.is_none() {
                changes.character_set = Some(chosen);
            }
        } else if cursor.eat("COLLATE") {
            changes.character_set = collation(cursor)?.map(Chosen::Named).or(changes.character_set);
        } else if cursor.eat("ENGINE") {
            changes.engine = Some(match value(cursor)?.to_ascii_lowercase().as_str() {
                "myisam" => Engine::MyIsam,
                "memory" | "heap" => Engine::Memory,
                _ => Engine::Usual,
            });
        } else if cursor.eat("WITH SYSTEM VERSIONING") {
            changes.is_versioned = Some(true);
        } else if cursor.eat_any("PARTITION BY|REMOVE PARTITIONING") {
            cursor.skip_all();
        } else if cursor.eat_any(WITHOUT_EFFECT) {
            cursor.eat("=");
            cursor.skip_value()?;
        } else if !(cursor.eat_any(",|START TRANSACTION") || skip_assignment(cursor)?) {
            return Err(cursor.refusal());
        }
    }
    Ok(())
}

/// Passes `name=value`, the form of the options that MariaDB's engines define for themselves.
pub(super) fn skip_assignment(cursor: &mut Cursor<'_>) -> Understood<bool> {
    match cursor.rest {
        [_, equals, rest @ ..] if equals.is("=") && cursor.context.dialect.is_mariadb => {
            cursor.rest = rest;
            cursor.skip_value().map(|()| true)
        }
        _ => Ok(false),
    }
}

fn value<'t>(cursor: &mut Cursor<'t>) -> Understood<&'t str> {
    cursor.eat("=");
    cursor.token().map(Token::unquoted)
}

pub(super) fn character_set(cursor: &mut Cursor<'_>) -> Understood<Chosen> {
    match value(cursor)? {
        name if name.eq_ignore_ascii_case("DEFAULT") => Ok(Chosen::Inherited),
        name => CharacterSet::named(name)
            .map(Chosen::Named)
            .ok_or_else(|| format!("the character set {name:.40} is not known")),
    }
}

/// The set of the collation that comes next, unless that suits several.
pub(super) fn collation(cursor: &mut Cursor<'_>) -> Understood<Option<CharacterSet>> {
    let name = value(cursor)?;
    match name.split('_').next().unwrap_or_default().to_ascii_lowercase().as_str() {
        "default" | "uca1400" => Ok(None),
        set => CharacterSet::named(set)
            .map(Some)
            .ok_or_else(|| format!("the collation {name:.40} is not known")),
    }
}

/// The set that a database's options name, if they do. It is `None` if it is not known.
pub(super) fn of_database(cursor: &mut Cursor<'_>) -> Option<Option<CharacterSet>> {
    let mut changes = Changes::default();
    match read(cursor, &mut changes).map(|()| changes.character_set) {
        Ok(None) => None,
        Ok(Some(Chosen::Named(set))) => Some(Some(set)),
        Ok(Some(Chosen::Inherited)) => Some(cursor.context.server_set),
        Err(_) => Some(None),
    }
}
