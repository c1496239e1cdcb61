//! Keys, constraints and periods.

use super::cursor::Cursor;
use super::options;
use crate::binlog::schema::Understood;
use crate::binlog::schema::keys::KeyKind;
use crate::binlog::schema::statement::{Changes, NewKey};

const CONSTRAINTS: &str = "PRIMARY|UNIQUE|FOREIGN|CHECK";
const OPTIONS: &str =
    "COMMENT|WITH PARSER|KEY_BLOCK_SIZE|ENGINE_ATTRIBUTE|SECONDARY_ENGINE_ATTRIBUTE|ALGORITHM|LOCK";

/// Whether [`read`] is for what comes next. If not, it is a column.
pub(super) fn is_next(cursor: Cursor<'_>) -> bool {
    // Unlike the others, these two words may be a column's name.
    let is_mariadbs = cursor.sees("PERIOD FOR|PERIOD IF|VECTOR KEY|VECTOR INDEX|VECTOR (")
        || cursor.sees("VECTOR")
            && matches!(cursor.rest, [_, _, open, part, ..]
                if open.is("(") && !part.text.starts_with(|it: char| it == '\'' || it.is_ascii_digit()));
    cursor.sees(CONSTRAINTS)
        || cursor.sees("CONSTRAINT|KEY|INDEX|FULLTEXT|SPATIAL")
        || is_mariadbs && cursor.context.dialect.is_mariadb
}

pub(super) fn read(cursor: &mut Cursor<'_>, changes: &mut Changes) -> Understood<()> {
    if cursor.eat("PERIOD") {
        cursor.eat("IF NOT EXISTS");
        cursor.expect("FOR")?;
        let (name, mut columns) = (cursor.name()?, cursor.group()?);
        let start = columns.name()?;
        columns.expect(",")?;
        changes.periods.push([name, start, columns.name()?]);
        return Ok(());
    }
    let mut constraint = None;
    if cursor.eat_any("CONSTRAINT IF NOT EXISTS|CONSTRAINT") && !cursor.sees(CONSTRAINTS) {
        constraint = Some(cursor.name()?);
    }
    if cursor.eat("CHECK") {
        cursor.group()?;
        cursor.eat_any("ENFORCED|NOT ENFORCED");
        return Ok(());
    }
    let mut key = read_head(cursor)?;
    key.name = match key.kind {
        KeyKind::Primary => Some("PRIMARY".into()),
        KeyKind::Foreign => constraint.or(key.name),
        _ => key.name.or(constraint),
    };
    read_body(cursor, &mut key)?;
    changes.keys.push(key);
    Ok(())
}

/// Its kind, name and algorithm.
pub(super) fn read_head(cursor: &mut Cursor<'_>) -> Understood<NewKey> {
    let kinds =
        [("PRIMARY", KeyKind::Primary), ("UNIQUE", KeyKind::Unique), ("FOREIGN", KeyKind::Foreign)];
    let kind = kinds.iter().find(|(word, _)| cursor.eat(word)).map_or(KeyKind::Plain, |it| it.1);
    if kind == KeyKind::Plain {
        cursor.eat_any("FULLTEXT|SPATIAL|VECTOR");
    }
    cursor.eat_any("KEY|INDEX");
    let if_absent = cursor.eat("IF NOT EXISTS");
    let name = (!cursor.sees("(|USING")).then(|| cursor.name()).transpose()?;
    let mut key = NewKey { name, kind, parts: Vec::new(), period: None, if_absent };
    read_algorithm(cursor, &mut key)?;
    Ok(key)
}

/// Its parts and options.
pub(super) fn read_body(cursor: &mut Cursor<'_>, key: &mut NewKey) -> Understood<()> {
    let mut has_expression = false;
    for mut part in cursor.group()?.items() {
        if part.sees("(") {
            has_expression = true;
            continue;
        }
        let name = part.name()?;
        if part.eat("WITHOUT OVERLAPS") {
            key.period = Some(name);
            continue;
        }
        key.parts.push((name, if part.sees("(") { part.group()?.number()? } else { 0 }));
        part.eat_any("ASC|DESC");
        part.expect_end()?;
    }
    if has_expression {
        key.parts.clear();
    }
    read_options(cursor, key)
}

pub(super) fn read_options(cursor: &mut Cursor<'_>, key: &mut NewKey) -> Understood<()> {
    loop {
        if cursor.eat("REFERENCES") {
            skip_reference(cursor)?;
        } else if cursor.eat_any(OPTIONS) {
            cursor.eat("=");
            cursor.skip_value()?;
        } else if !(read_algorithm(cursor, key)?
            || cursor.eat_any("VISIBLE|INVISIBLE|IGNORED|NOT IGNORED")
            || options::skip_assignment(cursor)?)
        {
            return Ok(());
        }
    }
}

fn read_algorithm(cursor: &mut Cursor<'_>, key: &mut NewKey) -> Understood<bool> {
    let is_next = cursor.eat_any("USING|TYPE");
    if is_next && cursor.token()?.is("HASH") && key.kind == KeyKind::Unique {
        key.kind = KeyKind::Hashed;
    }
    Ok(is_next)
}

/// Passes what follows `REFERENCES`.
pub(super) fn skip_reference(cursor: &mut Cursor<'_>) -> Understood<()> {
    cursor.column_name()?;
    if cursor.sees("(") {
        cursor.group()?;
    }
    loop {
        let mut ahead = *cursor;
        if !(ahead.eat_any("MATCH|ON DELETE|ON UPDATE")
            && ahead.eat_any("FULL|PARTIAL|SIMPLE|RESTRICT|CASCADE|SET NULL|SET DEFAULT|NO ACTION"))
        {
            return Ok(());
        }
        *cursor = ahead;
    }
}
