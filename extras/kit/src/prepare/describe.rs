//! Asks the server about one query. It prepares it, and never runs it.

use std::collections::BTreeSet;

use mysql_blocking::{Column, ColumnType, Connection, list};
use mysql_proto_description::{self as stored, Argument, Description, SqlType};

use super::mapping::Mapping;
use super::nulls::{Nulls, Verdict};
use super::statement::Words;
use crate::failure::Failure;

pub(super) struct Describer<'c> {
    conn: &'c mut Connection,
    nulls: Nulls,
    /// Those that described columns have come from.
    databases: BTreeSet<String>,
}

impl<'c> Describer<'c> {
    pub(super) fn new(conn: &'c mut Connection) -> Result<Self, Failure> {
        Ok(Self { nulls: Nulls::new(conn)?, conn, databases: BTreeSet::new() })
    }

    pub(super) fn describe(
        &mut self,
        sql: &str,
        mapping: &Mapping,
    ) -> Result<Description, Failure> {
        let words = Words::new(sql, self.conn.session());
        let placeholders: Vec<_> = words.placeholders().collect();
        if placeholders.windows(2).any(|pair| (pair[0].1 == "?") != (pair[1].1 == "?")) {
            return Err(Failure::of_work("a statement cannot mix ? and :name"));
        }
        let positional = words.positional();
        let statement = self.conn.prepare(&positional)?;
        if statement.param_count() != placeholders.len() {
            return Err(Failure::of_work(
                "the server counts its placeholders otherwise; is one in a /*! */ comment?",
            ));
        }
        let arguments = placeholders.iter().enumerate().map(|(index, &(position, text))| {
            let kind = statement.param_type(index).and_then(kind_of);
            Argument {
                placeholder: text.into(),
                kind: kind.filter(|&kind| kind != "Text" || words.has_counterpart(position)),
            }
        });
        let arguments = arguments.collect();

        // MariaDB describes `RETURNING` only when the statement runs.
        let select = Words::new(&positional, self.conn.session()).returning_as_select();
        let statement = match select
            .filter(|_| statement.columns().is_empty() && self.conn.session().is_mariadb())
        {
            Some(select) => self.conn.prepare(&select)?,
            None => statement,
        };
        let (verdicts, mut columns) = (self.nulls.of(sql, statement.columns()), Vec::new());
        for (column, Verdict { may_be_null, is_aliased }) in
            statement.columns().iter().zip(verdicts)
        {
            self.databases.insert(column.database().into());
            let (alias, sql_type) = (column.name(), sql_type_of(column));
            let table = if is_aliased { "" } else { column.original_table() };
            let is_whole = sql_type.name.contains("INT")
                || (sql_type.name == "DECIMAL" && column.decimals() == 0);
            columns.push(stored::Column {
                alias: alias.into(),
                is_verbatim: alias.contains(['!', '?', ':'])
                    && self.has_column(column.original_table(), alias)?,
                table: column.table().into(),
                sql_type,
                may_be_null,
                is_computed_integer: is_whole && column.original_table().is_empty(),
                mapped_to: mapping.type_of(table, column.original_name(), sql_type),
            });
        }
        Ok(Description { sql: sql.into(), arguments, columns })
    }

    /// In the default database, or one that a query so far has read.
    pub(super) fn has_column(&mut self, table: &str, column: &str) -> Result<bool, Failure> {
        let sql = "SELECT COUNT(*) FROM information_schema.COLUMNS \
                   WHERE LOWER(TABLE_NAME) = ? AND LOWER(COLUMN_NAME) = ? \
                   AND (TABLE_SCHEMA = DATABASE() OR TABLE_SCHEMA IN (?))";
        let databases = Vec::from_iter(&self.databases);
        let arguments = (table.to_lowercase(), column.to_lowercase(), list(&databases));
        Ok(self.conn.query(sql, arguments).one::<u64>()? > 0)
    }
}

fn kind_of(param: ColumnType) -> Option<&'static str> {
    use ColumnType as T;
    Some(match param {
        T::TINY | T::SHORT | T::INT24 | T::LONG | T::LONGLONG | T::YEAR | T::FLOAT | T::DOUBLE => {
            "Number"
        }
        T::DECIMAL => "Decimal",
        T::VARCHAR
        | T::VAR_STRING
        | T::STRING
        | T::TINY_BLOB
        | T::BLOB
        | T::MEDIUM_BLOB
        | T::LONG_BLOB => "Text",
        T::DATE | T::DATETIME | T::TIMESTAMP => "Date",
        T::TIME => "Time",
        _ => return None,
    })
}

fn sql_type_of(column: &Column) -> &'static SqlType {
    SqlType::of(&match (column.column_type(), column.max_length(), column.sql_type()) {
        (_, 1, name) if name == "TINYINT" => "BOOLEAN".into(),
        (ColumnType::BIT, 1, _) => "BIT(1)".into(),
        (ColumnType::GEOMETRY, ..) => "GEOMETRY".into(),
        (_, _, name) => name,
    })
}
