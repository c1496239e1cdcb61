//! `ALTER` of a table, a sequence or a database.

use super::cursor::Cursor;
use super::{column, create, key, options};
use crate::binlog::schema::statement::{Alter, Changes, Chosen, Exchange, Statement, Target};
use crate::binlog::schema::{TableName, Understood};

/// Each of these runs to the statement's end, with commas of its own.
const LISTS: &str = "ORDER BY|ADD PARTITION|DROP PARTITION|TRUNCATE PARTITION|COALESCE PARTITION|\
    REORGANIZE PARTITION|ANALYZE PARTITION|CHECK PARTITION|OPTIMIZE PARTITION|REBUILD PARTITION|\
    REPAIR PARTITION|UPGRADE PARTITIONING|DISCARD|SECONDARY_LOAD|SECONDARY_UNLOAD";

pub(super) fn read(cursor: &mut Cursor<'_>) -> Understood<Statement> {
    if cursor.eat_any("DATABASE|SCHEMA") {
        let is_unnamed = cursor.sees(options::CHARACTER_SET)
            || cursor.sees("DEFAULT|COLLATE|READ ONLY")
            || cursor.sees("COMMENT|ENCRYPTION")
                && cursor.rest.get(1).is_some_and(|it| it.text.starts_with(['=', '\'', '"']));
        let name = if is_unnamed { cursor.default_database()? } else { cursor.database_name()? };
        return Ok(Statement::AlterDatabase { name, character_set: options::of_database(cursor) });
    }
    if cursor.eat_any("SEQUENCE IF EXISTS|SEQUENCE") {
        let name = cursor.table_name()?;
        return Ok(match cursor.rest.iter().any(|token| token.is("AS")) {
            true => only(name, Err(create::TYPED_SEQUENCE.into())),
            false => Statement::Nothing,
        });
    }
    while cursor.eat_any("ONLINE|OFFLINE|IGNORE") {}
    cursor.expect("TABLE")?;
    let (if_present, name) = (cursor.eat("IF EXISTS"), cursor.table_name()?);
    cursor.skip_wait();
    let mut alter =
        Alter { if_present, redefines: false, ..Alter::of(name, Ok(Changes::default())) };
    // A clause that is not understood must not hide the tables that later ones name.
    for mut clause in cursor.items() {
        if clause.eat("IMPORT") {
            alter.imports = true;
            break;
        } else if clause.sees(LISTS) {
            // Only a list of columns may have other clauses after it.
            if !clause.sees("ORDER BY") || !cursor.rest.iter().any(|it| it.is("RENAME")) {
                break;
            }
            alter.changes = Err(clause.refusal());
        } else if !read_other_table(&mut clause, &mut alter)? {
            alter.redefines |= !clause.sees("ENABLE KEYS|DISABLE KEYS|ALGORITHM|LOCK");
            if let Ok(changes) = &mut alter.changes
                && let Err(reason) = read_clause(&mut clause, changes)
            {
                alter.changes = Err(reason);
            }
        }
    }
    Ok(Statement::AlterTable(alter.into()))
}

pub(super) fn drop_index(cursor: &mut Cursor<'_>) -> Understood<Statement> {
    let dropped_keys = vec![target(cursor)?];
    cursor.expect("ON")?;
    Ok(only(cursor.table_name()?, Ok(Changes { dropped_keys, ..Changes::default() })))
}

/// An `ALTER TABLE` that involves no other table.
pub(super) fn only(name: TableName, changes: Understood<Changes>) -> Statement {
    Statement::AlterTable(Alter::of(name, changes).into())
}

impl Alter {
    fn of(name: TableName, changes: Understood<Changes>) -> Self {
        Self {
            name,
            if_present: false,
            new_name: None,
            exchange: None,
            imports: false,
            redefines: true,
            changes,
        }
    }
}

/// Reads the clause if it names a table.
fn read_other_table(clause: &mut Cursor<'_>, alter: &mut Alter) -> Understood<bool> {
    if clause.sees("RENAME COLUMN|RENAME INDEX|RENAME KEY") {
        return Ok(false);
    } else if clause.eat("RENAME") {
        clause.eat_any("TO|AS|=");
        alter.new_name = Some(clause.table_name()?);
    } else if clause.eat("EXCHANGE PARTITION") {
        clause.name()?;
        clause.expect("WITH TABLE")?;
        alter.exchange = Some(Exchange::Swaps(clause.table_name()?));
    } else if clause.eat("CONVERT PARTITION") {
        clause.name()?;
        clause.expect("TO TABLE")?;
        alter.exchange = Some(Exchange::Becomes(clause.table_name()?));
    } else if clause.eat("CONVERT TABLE") {
        alter.exchange = Some(Exchange::Absorbs(clause.table_name()?));
    } else {
        return Ok(false);
    }
    Ok(true)
}

fn read_clause(clause: &mut Cursor<'_>, changes: &mut Changes) -> Understood<()> {
    if clause.eat("ADD") {
        add(clause, changes)?;
    } else if clause.eat("DROP") {
        drop(clause, changes)?;
    } else if clause.sees("CHANGE|MODIFY") {
        let has_new_name = clause.token()?.is("CHANGE");
        clause.eat("COLUMN");
        let if_present = clause.eat("IF EXISTS");
        let name = if has_new_name { clause.column_name()? } else { { *clause }.column_name()? };
        let mut new = column::read(clause, if_present, changes)?;
        new.replaces = Some(Target { name, if_present });
        changes.columns.push(new);
    } else if clause.eat("RENAME") {
        let is_column = clause.token()?.is("COLUMN");
        let old = target(clause)?;
        clause.expect("TO")?;
        let list = if is_column { &mut changes.renamed_columns } else { &mut changes.renamed_keys };
        list.push((old, clause.name()?));
    } else if clause.eat("CONVERT TO") {
        clause.expect(options::CHARACTER_SET)?;
        let mut chosen = options::character_set(clause)?;
        if clause.eat("COLLATE") {
            chosen = options::collation(clause)?.map_or(chosen, Chosen::Named);
        }
        changes.converts_to = Some(chosen);
    } else if clause.eat("ALTER") {
        // A default, a visibility, or whether a check is enforced.
        clause.eat_any("COLUMN|INDEX|KEY|CHECK|CONSTRAINT");
        let is_row_id = column::is_row_id(&target(clause)?.name, clause);
        changes.shows_row_id |= is_row_id && clause.sees("SET VISIBLE");
        if is_row_id && clause.sees("SET INVISIBLE") {
            return Err("`my_row_id` may have become a generated key".into());
        } else if clause.eat("SET DEFAULT") {
            clause.skip_value()?;
        } else {
            clause.eat_any("SET|NOT");
            clause.expect("DROP DEFAULT|VISIBLE|INVISIBLE|IGNORED|ENFORCED")?;
        }
    } else {
        clause.eat_any("FORCE|ENABLE KEYS|DISABLE KEYS|WITH VALIDATION|WITHOUT VALIDATION");
    }
    options::read(clause, changes)
}

fn add(clause: &mut Cursor<'_>, changes: &mut Changes) -> Understood<()> {
    if clause.eat("SYSTEM VERSIONING") {
        changes.is_versioned = Some(true);
        return Ok(());
    } else if key::is_next(*clause) {
        return key::read(clause, changes);
    }
    clause.eat("COLUMN");
    let if_absent = clause.eat("IF NOT EXISTS");
    if clause.sees("(") {
        return create::elements(clause.group()?, if_absent, changes);
    }
    let mut new = column::read(clause, if_absent, changes)?;
    new.if_absent = if_absent;
    changes.columns.push(new);
    Ok(())
}

fn drop(clause: &mut Cursor<'_>, changes: &mut Changes) -> Understood<()> {
    if clause.eat("SYSTEM VERSIONING") {
        changes.is_versioned = Some(false);
    } else if clause.eat("PRIMARY KEY") {
        changes.dropped_keys.push(Target { name: "PRIMARY".into(), if_present: false });
    } else if clause.eat_any("INDEX|KEY") {
        changes.dropped_keys.push(target(clause)?);
    } else if clause.eat("CONSTRAINT") {
        changes.dropped_constraints.push(target(clause)?.name);
    } else if clause.eat_any("FOREIGN KEY|CHECK|PERIOD FOR|PERIOD IF EXISTS FOR") {
        target(clause)?;
    } else {
        clause.eat("COLUMN");
        changes.dropped_columns.push(target(clause)?);
        clause.eat_any("RESTRICT|CASCADE");
    }
    Ok(())
}

fn target(clause: &mut Cursor<'_>) -> Understood<Target> {
    let if_present = clause.eat("IF EXISTS");
    Ok(Target { name: clause.column_name()?, if_present })
}
