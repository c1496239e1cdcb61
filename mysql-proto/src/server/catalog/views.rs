//! The views of `information_schema`, with the columns that a description can fill.

use crate::schema::{Column, Database, Key, Table};
use crate::value::Value;

#[derive(Clone, Eq, Ord, PartialEq, PartialOrd)]
pub(super) enum Cell {
    Null,
    Number(u64),
    Text(String),
}

impl From<Cell> for Value<'static> {
    fn from(cell: Cell) -> Self {
        match cell {
            Cell::Null => Self::Null,
            Cell::Number(number) => Self::UInt(number),
            Cell::Text(text) => Self::Text(text.into()),
        }
    }
}

pub(super) struct View {
    name: &'static str,
    /// Separated by spaces.
    columns: &'static str,
    pub(super) rows: fn(&[Database]) -> Vec<Vec<Cell>>,
}

const VIEWS: &[View] = &[
    View {
        name: "SCHEMATA",
        columns: "SCHEMA_NAME",
        rows: |databases| databases.iter().map(|database| vec![text(&database.name)]).collect(),
    },
    View {
        name: "TABLES",
        columns: "TABLE_SCHEMA TABLE_NAME TABLE_TYPE TABLE_COMMENT",
        rows: |databases| {
            of_tables(databases, |table| {
                let kind = if table.is_view { "VIEW" } else { "BASE TABLE" };
                vec![vec![text(kind), text(&table.comment)]]
            })
        },
    },
    View {
        name: "COLUMNS",
        columns: "TABLE_SCHEMA TABLE_NAME COLUMN_NAME ORDINAL_POSITION COLUMN_DEFAULT IS_NULLABLE \
                  DATA_TYPE COLUMN_TYPE COLUMN_KEY EXTRA COLUMN_COMMENT COLLATION_NAME PRIVILEGES",
        rows: |databases| of_tables(databases, columns),
    },
    View {
        name: "STATISTICS",
        columns: "TABLE_SCHEMA TABLE_NAME NON_UNIQUE INDEX_NAME SEQ_IN_INDEX COLUMN_NAME COLLATION \
                  CARDINALITY SUB_PART PACKED NULLABLE INDEX_TYPE COMMENT INDEX_COMMENT",
        rows: |databases| of_tables(databases, key_parts),
    },
    View {
        name: "KEY_COLUMN_USAGE",
        columns: "TABLE_SCHEMA TABLE_NAME CONSTRAINT_NAME COLUMN_NAME ORDINAL_POSITION \
                  REFERENCED_TABLE_SCHEMA REFERENCED_TABLE_NAME REFERENCED_COLUMN_NAME",
        rows: |databases| of_tables(databases, constraints),
    },
    View {
        name: "ROUTINES",
        columns: "ROUTINE_SCHEMA ROUTINE_NAME ROUTINE_TYPE",
        rows: |_| vec![],
    },
];

impl View {
    pub(super) fn named(name: &str) -> Option<&'static Self> {
        VIEWS.iter().find(|view| view.name.eq_ignore_ascii_case(name))
    }

    fn columns(&self) -> impl Iterator<Item = &'static str> {
        self.columns.split(' ')
    }

    pub(super) fn position(&self, column: &str) -> Option<usize> {
        self.columns().position(|name| name.eq_ignore_ascii_case(column))
    }

    pub(super) fn is_number(&self, at: usize) -> bool {
        matches!(
            self.columns().nth(at),
            Some("ORDINAL_POSITION" | "NON_UNIQUE" | "SEQ_IN_INDEX" | "CARDINALITY" | "SUB_PART")
        )
    }
}

fn text(text: &str) -> Cell {
    Cell::Text(text.into())
}

/// Each row that `rows` gives, after its database and table.
fn of_tables(databases: &[Database], rows: fn(&Table) -> Vec<Vec<Cell>>) -> Vec<Vec<Cell>> {
    let mut all = Vec::new();
    for database in databases {
        for table in &database.tables {
            let start = [text(&database.name), text(&table.name)];
            all.extend(rows(table).iter().map(|rest| [&start[..], rest].concat()));
        }
    }
    all
}

fn columns(table: &Table) -> Vec<Vec<Cell>> {
    let row = |(position, column): (u64, &Column)| {
        let extras = [
            (column.is_auto_increment, "auto_increment"),
            (column.is_generated, "VIRTUAL GENERATED"),
            (column.is_invisible, "INVISIBLE"),
        ];
        let extras: Vec<_> = extras.iter().filter(|extra| extra.0).map(|extra| extra.1).collect();
        let is_text =
            ["char", "text", "enum", "set"].iter().any(|end| column.type_name().ends_with(end));
        vec![
            text(&column.name),
            Cell::Number(position),
            column.default.as_deref().map_or(Cell::Null, text),
            text(if column.is_nullable { "YES" } else { "NO" }),
            text(column.type_name()),
            text(&column.sql_type),
            text(key_mark(table, &column.name)),
            text(&extras.join(" ")),
            text(&column.comment),
            if is_text { text("utf8mb4_general_ci") } else { Cell::Null },
            text("select,insert,update,references"),
        ]
    };
    (1..).zip(&table.columns).map(row).collect()
}

fn key_mark(table: &Table, column: &String) -> &'static str {
    let mut led = table.keys.iter().filter(|key| key.columns.first() == Some(column));
    if table.keys.iter().any(|key| key.is_primary() && key.columns.contains(column)) {
        "PRI"
    } else if led.clone().any(|key| key.is_unique && key.columns.len() == 1) {
        "UNI"
    } else if led.next().is_some() {
        "MUL"
    } else {
        ""
    }
}

fn parts(table: &Table) -> impl Iterator<Item = (&Key, u64, &String)> {
    table.keys.iter().flat_map(|key| (1..).zip(&key.columns).map(move |(at, name)| (key, at, name)))
}

fn key_parts(table: &Table) -> Vec<Vec<Cell>> {
    let row = |(key, position, name): (&Key, u64, &String)| {
        let is_nullable = table.columns.iter().any(|it| it.name == *name && it.is_nullable);
        vec![
            Cell::Number((!key.is_unique).into()),
            text(&key.name),
            Cell::Number(position),
            if name.is_empty() { Cell::Null } else { text(name) },
            text("A"),
            Cell::Null,
            Cell::Null,
            Cell::Null,
            text(if is_nullable { "YES" } else { "" }),
            text("BTREE"),
            text(""),
            text(""),
        ]
    };
    parts(table).map(row).collect()
}

fn constraints(table: &Table) -> Vec<Vec<Cell>> {
    let mut rows = Vec::new();
    for (key, position, name) in parts(table).filter(|(key, ..)| key.is_unique) {
        let own = [text(&key.name), text(name), Cell::Number(position)];
        rows.push([own, [Cell::Null, Cell::Null, Cell::Null]].concat());
    }
    for key in &table.foreign_keys {
        for (position, (name, other)) in (1..).zip(&key.columns) {
            let own = [text(&key.name), text(name), Cell::Number(position)];
            rows.push([own, [text(&key.database), text(&key.table), text(other)]].concat());
        }
    }
    rows
}
