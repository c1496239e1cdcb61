//! `CREATE` of a table, a sequence, an index or a database.

use super::cursor::Cursor;
use super::{alter, column, key, options};
use crate::binlog::schema::Understood;
use crate::binlog::schema::statement::{Changes, Source, Statement, Target};

/// The table that MariaDB keeps a sequence in.
const SEQUENCE: &str = "(next_not_cached_value BIGINT NOT NULL, minimum_value BIGINT NOT NULL, \
    maximum_value BIGINT NOT NULL, start_value BIGINT NOT NULL, increment BIGINT NOT NULL, \
    cache_size BIGINT UNSIGNED NOT NULL, cycle_option TINYINT UNSIGNED NOT NULL, \
    cycle_count BIGINT NOT NULL)";

pub(super) const TYPED_SEQUENCE: &str = "a sequence with a type of its own is not understood";

pub(super) fn read(cursor: &mut Cursor<'_>) -> Understood<Statement> {
    let replaces = cursor.eat("OR REPLACE");
    if cursor.eat_any("DATABASE|SCHEMA") {
        let (if_absent, name) = (cursor.eat("IF NOT EXISTS"), cursor.database_name()?);
        let character_set = options::of_database(cursor).unwrap_or(cursor.context.server_set);
        return Ok(Statement::CreateDatabase { name, if_absent, character_set });
    }
    cursor.eat_any("ONLINE|OFFLINE");
    if cursor.sees("INDEX|UNIQUE|FULLTEXT|SPATIAL|VECTOR") {
        return index(cursor, replaces);
    }
    let (is_temporary, is_sequence) = (cursor.eat("TEMPORARY"), cursor.sees("SEQUENCE"));
    cursor.expect("TABLE|SEQUENCE")?;
    let (if_absent, name) = (cursor.eat("IF NOT EXISTS"), cursor.table_name()?);
    let selects = selects(*cursor);
    if is_temporary {
        return Ok(Statement::CreateTemporary { name, selects });
    }
    let source = match (selects, is_sequence) {
        (true, _) => Err("its columns came from a SELECT that was logged as a statement".into()),
        (_, true) => sequence(*cursor),
        _ => source(cursor),
    };
    Ok(Statement::CreateTable { name, if_absent, selects, source })
}

/// Whether a query follows. Of its first words, `VALUES` is also in a list of partitions.
fn selects(cursor: Cursor<'_>) -> bool {
    let tokens = cursor.rest;
    tokens.iter().enumerate().any(|(at, token)| {
        let is_qualified = at > 0 && tokens[at - 1].is(".");
        let is_of_partition = || tokens.get(at + 1).is_some_and(|it| it.is_any(&["LESS", "IN"]));
        !is_qualified
            && (token.is_any(&["SELECT", "TABLE"]) || token.is("VALUES") && !is_of_partition())
    })
}

fn source(cursor: &mut Cursor<'_>) -> Understood<Source> {
    let mut list = if cursor.sees("LIKE") { *cursor } else { cursor.group()? };
    if list.eat("LIKE") {
        let model = list.table_name()?;
        return list.expect_end().map(|()| Source::Like(model));
    }
    let mut changes = Changes::default();
    elements(list, false, &mut changes)?;
    options::read(cursor, &mut changes)?;
    Ok(Source::Listed(changes.into()))
}

/// A list of columns and keys.
pub(super) fn elements(list: Cursor<'_>, if_absent: bool, changes: &mut Changes) -> Understood<()> {
    for mut item in list.items() {
        if key::is_next(item) {
            key::read(&mut item, changes)?;
        } else {
            let mut new = column::read(&mut item, if_absent, changes)?;
            new.if_absent = if_absent;
            changes.columns.push(new);
        }
        item.expect_end()?;
    }
    Ok(())
}

fn sequence(mut cursor: Cursor<'_>) -> Understood<Source> {
    let tokens: Vec<_> = cursor.context.lexer(SEQUENCE).collect();
    let mut changes = Changes::default();
    elements(Cursor { rest: &tokens, context: cursor.context }.group()?, false, &mut changes)?;
    while cursor.eat_any(
        "START|WITH|INCREMENT|BY|MINVALUE|MAXVALUE|NO|NOMINVALUE|NOMAXVALUE|CACHE|NOCACHE|CYCLE|NOCYCLE|=|-|+",
    ) || cursor.token_if(|token| token.text.bytes().all(|byte| byte.is_ascii_digit())).is_some()
    {}
    if cursor.sees("AS") {
        return Err(TYPED_SEQUENCE.into());
    }
    options::read(&mut cursor, &mut changes)?;
    Ok(Source::Listed(changes.into()))
}

fn index(cursor: &mut Cursor<'_>, replaces: bool) -> Understood<Statement> {
    let mut key = key::read_head(cursor)?;
    cursor.expect("ON")?;
    let table = cursor.table_name()?;
    // The limit on the wait comes between the parts and the options.
    let body = key::read_body(cursor, &mut key).and_then(|()| {
        cursor.skip_wait();
        key::read_options(cursor, &mut key)?;
        cursor.expect_end()
    });
    let replaced = key.name.clone().filter(|_| replaces);
    let dropped_keys = Vec::from_iter(replaced.map(|name| Target { name, if_present: true }));
    let changes = body.map(|()| Changes { keys: vec![key], dropped_keys, ..Changes::default() });
    Ok(alter::only(table, changes))
}
