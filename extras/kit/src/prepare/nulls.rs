//! Which of a query's columns may be NULL.
//!
//! A server flags those that cannot, but each flags too many when it has only prepared a statement.
//! So its word is taken only where the query, and each view that it reads, has none of the constructs
//! that `tests/nulls.rs` has found it wrong about.

use std::collections::{BTreeMap, BTreeSet};

use mysql_blocking::{Column, ColumnFlags, Columns, Connection, Session};

use super::select::{Select, alias_in, computed_tables, selects};
use super::statement::{Words, is_any};
use crate::failure::Failure;

/// A database and a name in it, in lower case.
type Name = (String, String);

pub(crate) struct Nulls {
    session: Session,
    database: String,
    tables: BTreeSet<Name>,
    /// Their definitions. One that the account may not see is empty.
    views: BTreeMap<Name, String>,
}

#[derive(Default)]
struct Doubts {
    /// Some row may have NULL in any column.
    has_summary_rows: bool,
    /// Such as `> ALL (...)`.
    has_misflagged_expression: bool,
    has_outer_join: bool,
    /// A view, a derived table or a common table expression.
    has_computed_table: bool,
    /// The names of such tables. MariaDB gives one as a column's origin, even if a real table has it.
    aliases: BTreeSet<String>,
}

pub(crate) struct Verdict {
    pub(crate) may_be_null: bool,
    /// Whether what the server gives as its table may be only an alias.
    pub(crate) is_aliased: bool,
}

impl Nulls {
    pub(crate) fn new(conn: &mut Connection) -> Result<Self, Failure> {
        let database = conn.query("SELECT IFNULL(LOWER(DATABASE()), '')", ()).one()?;
        let sql = "SELECT LOWER(TABLE_SCHEMA), LOWER(TABLE_NAME) FROM information_schema.TABLES \
                   WHERE TABLE_TYPE NOT LIKE '%VIEW' LIMIT 4294967295";
        let tables = conn.query(sql, ()).stream()?.collect::<Result<_, _>>()?;
        let sql = "SELECT LOWER(TABLE_SCHEMA), LOWER(TABLE_NAME), VIEW_DEFINITION \
                   FROM information_schema.VIEWS WHERE TABLE_SCHEMA <> 'sys' LIMIT 4294967295";
        let views = conn.query(sql, ()).all::<(String, String, Option<String>)>()?;
        let views = views.into_iter().map(|view| ((view.0, view.1), view.2.unwrap_or_default()));
        Ok(Self { session: conn.session().clone(), database, tables, views: views.collect() })
    }

    pub(crate) fn of(&self, sql: &str, columns: &Columns) -> Vec<Verdict> {
        let words = Vec::from_iter(Words::new(sql, &self.session).iter());
        let mut doubts = Doubts::default();
        self.note_doubts(&words, &self.database, &mut doubts, &mut BTreeSet::new());
        let select = Select::outermost(&words).filter(|it| it.items.len() == columns.len());
        let verdict = |(at, column): (usize, &Column)| {
            let origin = (column.database().to_lowercase(), column.original_table().to_lowercase());
            let is_aliased = doubts.aliases.contains(&origin.1);
            let may_be_null = match select.as_ref().map(|select| &select.items[at]) {
                _ if !column.flags().contains(ColumnFlags::NOT_NULL) => true,
                Some(item)
                    if item.is_never_null()
                        && (item.has_aggregate() || !doubts.has_summary_rows) =>
                {
                    false
                }
                _ if doubts.has_summary_rows => true,
                _ if self.tables.contains(&origin) && !is_aliased => false,
                _ => {
                    doubts.has_misflagged_expression
                        || (doubts.has_outer_join && doubts.has_computed_table)
                }
            };
            Verdict { may_be_null, is_aliased }
        };
        columns.iter().enumerate().map(verdict).collect()
    }

    fn note_doubts(
        &self,
        words: &[&str],
        database: &str,
        doubts: &mut Doubts,
        seen: &mut BTreeSet<Name>,
    ) {
        doubts.has_summary_rows |= words.is_empty()
            || words.iter().any(|word| is_any(word, &["ROLLUP", "CUBE", "GROUPING"]))
            || selects(words).any(|select| select.has_row_of_nothing());
        doubts.has_misflagged_expression |= words.windows(2).any(|two| {
            is_any(two[0], &["JSON_DEPTH"])
                || (is_any(two[0], &["<", "=", ">"]) && is_any(two[1], &["ALL", "ANY", "SOME"]))
        });
        doubts.has_outer_join |=
            words.windows(2).any(|two| is_any(two[0], &["LEFT", "RIGHT"]) && two[1] != "(");
        doubts.has_computed_table |= selects(words).any(|select| select.has_derived_table())
            || words.iter().any(|word| is_any(word, &["WITH"]));
        doubts.aliases.extend(computed_tables(words).map(name_of));
        for (at, word) in words.iter().enumerate() {
            let name = match words[..at] {
                [.., database, "."] => (name_of(database), name_of(word)),
                _ => (database.into(), name_of(word)),
            };
            let Some((name, definition)) = self.views.get_key_value(&name) else { continue };
            doubts.has_computed_table = true;
            doubts.aliases.extend(alias_in(&words[at + 1..]).map(name_of));
            if seen.insert(name.clone()) {
                let words = Vec::from_iter(Words::new(definition, &self.session).iter());
                self.note_doubts(&words, &name.0, doubts, seen);
            }
        }
    }
}

fn name_of(word: &str) -> String {
    word.trim_matches(['`', '"']).replace("``", "`").to_lowercase()
}
