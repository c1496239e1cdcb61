//! Reads statements that a server has accepted, so it need not find their faults. It refuses each
//! word that it does not know, wherever that word could bear on a column.

mod alter;
mod column;
mod create;
mod cursor;
mod data_type;
mod key;
mod options;

use super::context::Context;
use super::statement::Statement;
use super::{Dialect, TableName, Understood};
use crate::binlog::table::{CharacterSet, Declared};
use crate::sql::lexer::Token;
use cursor::Cursor;

/// More than it takes to tell a statement's kind and its first target.
const OPENING_TOKENS: usize = 24;

/// Whatever else can be created, altered, renamed or dropped.
const OTHER_OBJECTS: &str = "USER|ROLE|VIEW|TRIGGER|EVENT|PROCEDURE|FUNCTION|AGGREGATE|PACKAGE|\
    DEFINER|ALGORITHM|SQL SECURITY|SERVER|TABLESPACE|UNDO|LOGFILE|INSTANCE|RESOURCE|LIBRARY|\
    SPATIAL REFERENCE|JSON|MASKING|MATERIALIZED|SYNONYM";
const OTHER_VERBS: &str = "BEGIN|COMMIT|ROLLBACK|SAVEPOINT|RELEASE|XA|START|GRANT|REVOKE|FLUSH|\
    ANALYZE|OPTIMIZE|REPAIR|CHECK|INSTALL|UNINSTALL|SET PASSWORD|SET DEFAULT ROLE|SET ROLE";

/// The statement, unless it takes more than its first words to tell, and whether `sql` was read to
/// its end. If so and it has been cut short, the answer is worth nothing.
pub(super) fn opening(sql: &str, context: &Context) -> (Option<Statement>, bool) {
    let tokens: Vec<_> = tokens(sql, context).take(OPENING_TOKENS).collect();
    let mut cursor = Cursor { rest: &tokens, context };
    let statement = without_ddl(&mut cursor);
    // The last token may be a part of one, and a phrase may have been cut before its end.
    let margin = if statement.is_some() { 2 } else { 4 };
    (statement, cursor.rest.len() < margin && tokens.len() < OPENING_TOKENS)
}

pub(super) fn statement(sql: &str, context: &Context) -> Statement {
    let mut tokens: Vec<_> = tokens(sql, context).collect();
    while tokens.pop_if(|last| last.is(";")).is_some() {}
    ddl(&mut Cursor { rest: &tokens, context }).unwrap_or_else(Statement::Unknown)
}

/// A column with a type as `information_schema` writes it.
pub(in crate::binlog) fn column_of_type(
    name: &str,
    sql_type: &str,
    character_set: Option<CharacterSet>,
) -> Understood<Declared> {
    // MariaDB has every type but JSON, which it calls `longtext` there.
    let context = &Context::of_server(Dialect::default(), "");
    let tokens: Vec<_> = context.lexer(sql_type).collect();
    let mut cursor = Cursor { rest: &tokens, context };
    let mut declared = data_type::read(&mut cursor, name.into())?.column.declared;
    declared.is_unsigned = cursor.rest.iter().any(|token| token.is("UNSIGNED"));
    declared.character_set = declared.character_set.or(character_set);
    // The server shows a `?` for a character of four bytes.
    declared.members.take_if(|_| sql_type.contains('?'));
    Ok(declared)
}

/// Those after any `SET STATEMENT ... FOR` of MariaDB's.
fn tokens<'a>(sql: &'a str, context: &Context) -> impl Iterator<Item = Token<'a>> {
    let mut lexer = context.lexer(sql);
    loop {
        let mut ahead = lexer.clone();
        if !["SET", "STATEMENT"].iter().all(|word| ahead.next().is_some_and(|it| it.is(word))) {
            return lexer;
        }
        let mut depth = 0_i64;
        let end = ahead.find(|token| {
            depth += i64::from(token.is("(")) - i64::from(token.is(")"));
            depth == 0 && token.is("FOR")
        });
        if end.is_none() {
            return ahead;
        }
        lexer = ahead;
    }
}

fn without_ddl(cursor: &mut Cursor<'_>) -> Option<Statement> {
    // MariaDB's `ANALYZE` runs the statement after it.
    if cursor.eat("ANALYZE FORMAT =") {
        _ = cursor.token();
    } else if cursor.sees(
        "ANALYZE INSERT|ANALYZE REPLACE|ANALYZE UPDATE|ANALYZE DELETE|ANALYZE SELECT|ANALYZE WITH",
    ) {
        cursor.eat("ANALYZE");
    }
    let (is_update, is_delete) = (cursor.sees("UPDATE"), cursor.sees("DELETE"));
    if cursor.eat_any("INSERT|REPLACE|UPDATE|DELETE") {
        while cursor.eat_any("LOW_PRIORITY|HIGH_PRIORITY|DELAYED|QUICK|IGNORE|INTO|HISTORY FROM") {}
        // What comes before the `FROM` of a `DELETE` may be an alias.
        let is_plain = !is_delete || cursor.eat("FROM");
        let target = cursor.table_name().ok().filter(|_| is_plain);
        let is_alone = match (is_update, is_delete) {
            (true, _) => {
                cursor.eat("AS");
                cursor.sees("SET") || cursor.token().is_ok() && cursor.sees("SET")
            }
            (_, true) => !cursor.sees(",|.|USING"),
            _ => true,
        };
        return Some(Statement::Rows(target.filter(|_| is_alone)));
    }
    if cursor.eat_any("SELECT|DO|WITH|LOAD|CALL|VALUES|(") {
        return Some(Statement::Rows(None));
    }
    let is_other = cursor.is_empty()
        || cursor.eat_any(OTHER_VERBS)
        || cursor.eat_any("CREATE OR REPLACE|CREATE|ALTER|DROP|RENAME")
            && cursor.eat_any(OTHER_OBJECTS);
    is_other.then_some(Statement::Nothing)
}

fn ddl(cursor: &mut Cursor<'_>) -> Understood<Statement> {
    if cursor.eat("CREATE") {
        create::read(cursor)
    } else if cursor.eat("ALTER") {
        alter::read(cursor)
    } else if cursor.eat("DROP") {
        drop(cursor)
    } else if cursor.eat_any("RENAME TABLE|RENAME TABLES") {
        let if_present = cursor.eat("IF EXISTS");
        let pair = |mut item: Cursor<'_>| {
            let from = item.table_name()?;
            item.skip_wait();
            item.expect("TO")?;
            let to = item.table_name()?;
            item.expect_end().map(|()| [from, to])
        };
        Ok(Statement::Rename {
            pairs: cursor.items().map(pair).collect::<Understood<_>>()?,
            if_present,
        })
    } else {
        cursor.expect("TRUNCATE TABLE|TRUNCATE")?;
        cursor.table_name().map(Statement::Truncate)
    }
}

fn drop(cursor: &mut Cursor<'_>) -> Understood<Statement> {
    if cursor.eat_any("DATABASE|SCHEMA") {
        cursor.eat("IF EXISTS");
        let name = cursor.database_name()?;
        return cursor.expect_end().map(|()| Statement::DropDatabase(name));
    }
    if cursor.eat_any("INDEX|ONLINE INDEX|OFFLINE INDEX") {
        return alter::drop_index(cursor);
    }
    let is_temporary = cursor.eat("TEMPORARY");
    cursor.expect("TABLE|TABLES|SEQUENCE")?;
    cursor.eat("IF EXISTS");
    let name = |mut item: Cursor<'_>| -> Understood<TableName> {
        let name = item.table_name()?;
        item.skip_wait();
        item.eat_any("RESTRICT|CASCADE");
        item.expect_end().map(|()| name)
    };
    let names = cursor.items().map(name).collect::<Understood<_>>()?;
    Ok(if is_temporary { Statement::DropTemporary(names) } else { Statement::Drop(names) })
}
