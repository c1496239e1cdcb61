//! Which of a query's columns may be NULL.
//!
//! A server flags those that cannot, but each flags too many when it has only prepared a statement.
//! So its word is taken only where the query, and each view that it reads, has none of the constructs
//! that `tests/nulls.rs` has found it wrong about.

use std::collections::{BTreeMap, BTreeSet};

use mysql_blocking::{Column, ColumnFlags, Columns, Connection, Session};

use super::select::{Select, selects};
use super::statement::{Words, is_any};
use crate::failure::Failure;

pub(super) struct Nulls {
    session: Session,
    /// Of every database, in lower case.
    tables: BTreeSet<String>,
    /// The definitions of the views of each name. One that the account may not see is empty.
    views: BTreeMap<String, Vec<String>>,
}

#[derive(Default)]
struct Doubts {
    /// Some row may have NULL in any column.
    has_summary_rows: bool,
    /// Such as `> ALL (...)`.
    has_quantifier: bool,
    has_outer_join: bool,
    /// A view, a derived table or a common table expression.
    has_computed_table: bool,
}

impl Nulls {
    pub(super) fn new(conn: &mut Connection) -> Result<Self, Failure> {
        let sql = "SELECT LOWER(TABLE_NAME) FROM information_schema.TABLES WHERE TABLE_TYPE NOT LIKE '%VIEW' LIMIT 4294967295";
        let tables = conn.query(sql, ()).stream()?.collect::<Result<_, _>>()?;
        let sql = "SELECT LOWER(TABLE_NAME), IFNULL(VIEW_DEFINITION, '') FROM information_schema.VIEWS \
                   WHERE TABLE_SCHEMA <> 'sys' LIMIT 4294967295";
        let mut views = BTreeMap::<_, Vec<_>>::new();
        for (name, definition) in conn.query(sql, ()).all::<(String, Option<String>)>()? {
            views.entry(name).or_default().push(definition.unwrap_or_default());
        }
        Ok(Self { session: conn.session().clone(), tables, views })
    }

    pub(super) fn of(&self, query: &Words<'_>, columns: &Columns) -> Vec<bool> {
        let (words, mut doubts) = (Vec::from_iter(query.iter()), Doubts::default());
        self.note_doubts(&words, &mut doubts, &mut BTreeSet::new());
        let select = Select::outermost(&words).filter(|it| it.items.len() == columns.len());
        let may_be_null = |(at, column): (usize, &Column)| {
            let item = select.as_ref().map(|select| &select.items[at]);
            match item {
                _ if !column.flags().contains(ColumnFlags::NOT_NULL) => true,
                Some(item)
                    if item.is_never_null()
                        && (item.has_aggregate() || !doubts.has_summary_rows) =>
                {
                    false
                }
                _ if doubts.has_summary_rows => true,
                _ if self.is_stored(column) => false,
                _ => doubts.has_quantifier || (doubts.has_outer_join && doubts.has_computed_table),
            }
        };
        columns.iter().enumerate().map(may_be_null).collect()
    }

    fn is_stored(&self, column: &Column) -> bool {
        let table = column.original_table().to_lowercase();
        self.tables.contains(&table) && !self.views.contains_key(&table)
    }

    fn note_doubts(&self, words: &[&str], doubts: &mut Doubts, seen: &mut BTreeSet<String>) {
        doubts.has_summary_rows |= words.is_empty()
            || words.iter().any(|word| is_any(word, &["ROLLUP", "CUBE", "GROUPING"]))
            || selects(words).any(|select| select.has_row_of_nothing());
        doubts.has_quantifier |= words
            .windows(2)
            .any(|two| is_any(two[0], &["<", "=", ">"]) && is_any(two[1], &["ALL", "ANY", "SOME"]));
        doubts.has_outer_join |=
            words.windows(2).any(|two| is_any(two[0], &["LEFT", "RIGHT"]) && two[1] != "(");
        doubts.has_computed_table |= selects(words).any(|select| select.has_derived_table)
            || words.iter().any(|word| is_any(word, &["WITH"]));
        for word in words {
            let name = word.trim_matches(['`', '"']).replace("``", "`").to_lowercase();
            for definition in
                self.views.get(&name).filter(|_| seen.insert(name)).into_iter().flatten()
            {
                doubts.has_computed_table = true;
                self.note_doubts(
                    &Vec::from_iter(Words::new(definition, &self.session).iter()),
                    doubts,
                    seen,
                );
            }
        }
    }
}
