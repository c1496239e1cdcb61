//! One statement of the log, and what it reaches.

use super::context::Context;
use super::statement::{Exchange, Statement};
use super::{Dialect, TableName, parse};
use crate::charset::Encoding;

/// A statement from the log, read under the settings of its session.
#[derive(Clone, Debug)]
pub struct Logged {
    pub(super) statement: Statement,
    pub(super) session: u32,
    /// Why it may not have done what it says.
    pub(super) doubt: Option<String>,
}

/// What a statement touches.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct Reach {
    /// Those that DDL defines, changes, renames, truncates or drops, or the first target of DML.
    pub tables: Vec<TableName>,
    /// Those that are created, altered or dropped.
    pub databases: Vec<String>,
    /// Whether it may touch tables that are not listed.
    pub is_unbounded: bool,
    /// Whether it changes rows that the format `ROW` would have logged as rows.
    pub is_dml: bool,
    /// Whether rows appear in a listed table from elsewhere, with no event for them.
    pub moves_rows: bool,
    /// Whether it is a `CREATE TABLE`, which is DML too if it selects.
    pub creates_table: bool,
    /// Whether it is an `ALTER DATABASE`, which leaves the tables as they are.
    pub alters_database: bool,
}

impl Logged {
    /// From the data of a query event, and its uncompressed text.
    pub fn new(event_data: &[u8], sql: &[u8], dialect: Dialect) -> Self {
        let Ok(mut context) = Context::read(event_data, dialect) else {
            let statement = Statement::Unknown("the event of a statement is malformed".into());
            return Self { statement, session: 0, doubt: None };
        };
        let mut doubt = (context.error_code != 0)
            .then(|| format!("a statement on it was logged with the error {}", context.error_code));
        let statement = match context.is_without_effect {
            true => Statement::Nothing,
            false => from_opening(sql, &context).unwrap_or_else(|| {
                context.is_generated = looks_generated(sql);
                from_whole(sql, context.clone(), &mut doubt)
            }),
        };
        Self { statement, session: context.session, doubt }
    }

    /// Whether what it names was the same before it, if it was there at all.
    pub fn keeps_definitions(&self) -> bool {
        use Statement::{CreateDatabase, CreateTable, Truncate};
        matches!(
            self.statement,
            CreateTable { if_absent: true, .. }
                | CreateDatabase { if_absent: true, .. }
                | Truncate(_)
        )
    }

    /// What it touches.
    pub fn reach(&self) -> Reach {
        let mut reach = Reach::default();
        match &self.statement {
            Statement::Nothing | Statement::DropTemporary(_) => {}
            Statement::Unknown(_) => reach.is_unbounded = true,
            Statement::Rows(target) => {
                reach.tables.extend(target.clone());
                reach.is_dml = true;
            }
            Statement::CreateTemporary { selects, .. } => reach.is_dml = *selects,
            Statement::CreateTable { name, selects, .. } => {
                reach.tables.push(name.clone());
                (reach.is_dml, reach.creates_table) = (*selects, true);
            }
            Statement::AlterTable(alter) => {
                let other = alter.exchange.as_ref().map(Exchange::table);
                let names = [Some(&alter.name), alter.new_name.as_ref(), other];
                reach.tables.extend(names.into_iter().flatten().cloned());
                reach.moves_rows = alter.imports || reach.tables.iter().any(|it| *it != alter.name);
            }
            Statement::Rename { pairs, .. } => {
                reach.tables.extend(pairs.iter().flatten().cloned());
                reach.moves_rows = true;
            }
            Statement::Drop(names) => reach.tables.clone_from(names),
            Statement::Truncate(name) => reach.tables.push(name.clone()),
            Statement::CreateDatabase { name, .. } | Statement::DropDatabase(name) => {
                reach.databases.push(name.clone());
            }
            Statement::AlterDatabase { name, .. } => {
                reach.databases.push(name.clone());
                reach.alters_database = true;
            }
        }
        let mut seen = std::collections::BTreeSet::new();
        reach.tables.retain(|name| seen.insert(name.clone()));
        reach.is_unbounded |= reach.is_dml;
        reach
    }
}

/// What is no DDL on tables, for which the first words are enough however long it is.
fn from_opening(sql: &[u8], context: &Context) -> Option<Statement> {
    let mut len = 256;
    loop {
        let (text, _) = context.decode(&sql[..len.min(sql.len())]);
        let (statement, has_read_all) = parse::opening(&text, context);
        if !has_read_all || len >= sql.len() {
            return statement;
        }
        len = len.saturating_mul(8);
    }
}

fn from_whole(sql: &[u8], mut context: Context, doubt: &mut Option<String>) -> Statement {
    const UNREADABLE: &str = "the character set of a statement on it could not be read";
    let (text, is_trusted) = context.decode(sql);
    let mut statement = parse::statement(&text, &context);
    if !is_trusted {
        *doubt = Some(UNREADABLE.into());
    }
    // A server may write its own text in UTF-8, and still name the client's set.
    if let (true, Ok(utf8)) = (context.is_generated, str::from_utf8(sql))
        && utf8 != text
    {
        context.client = Encoding::Utf8;
        let other = parse::statement(utf8, &context);
        match (&statement, &other) {
            _ if statement == other => {}
            (_, Statement::Drop(_) | Statement::DropTemporary(_)) => statement = other,
            (Statement::CreateTable { name, .. }, Statement::CreateTable { name: same, .. })
                if name == same =>
            {
                *doubt = Some(UNREADABLE.into());
            }
            _ => statement = Statement::Unknown(UNREADABLE.into()),
        }
    }
    statement
}

/// Whether it is laid out as the text that a server logs in place of the client's.
fn looks_generated(sql: &[u8]) -> bool {
    let first_line = sql.split(|&byte| byte == b'\n').next().unwrap_or_default();
    let is_listing = first_line.starts_with(b"CREATE ")
        && first_line.ends_with(b" (")
        && sql[first_line.len()..].starts_with(b"\n  ");
    is_listing || sql.ends_with(b"/* generated by server */")
}
