//! Finds out whether a table takes several rows in one statement just as it takes them one by one.
//!
//! One without transactions does not. It keeps the first part of a statement that fails, and from
//! the second row on it cuts values that it would have refused.

use crate::Result;
use crate::bind;
use crate::client::Session;
use crate::row::Row;
use crate::sql::{Insertion, Table};

#[derive(Default)]
pub(super) enum Survey {
    #[default]
    Unasked,
    /// The definition has left the engine out.
    LacksEngine(Table),
    /// The question is on its way. With the table, it is the one for its engine.
    Asked(Option<Table>),
    /// It undoes a statement that fails.
    Transactional(Table),
    /// It does not, or is a view, or the server will not say.
    Other,
}

impl Survey {
    pub(super) fn has_question(&self) -> bool {
        matches!(self, Self::Unasked | Self::LacksEngine(_))
    }

    pub(super) fn ask(&mut self, sql: &str, to: &Insertion, session: &Session) -> Result<String> {
        const ENGINE: &str = "SELECT ENGINE FROM information_schema.TABLES \
            WHERE TABLE_SCHEMA = ? AND TABLE_NAME = ? LIMIT 1";
        if let Self::LacksEngine(table) = std::mem::replace(self, Self::Asked(None)) {
            *self = Self::Asked(Some(table));
            let database = to.database.as_deref().or(session.database());
            return bind::bind_as_text(ENGINE, &(database, &to.table), session);
        }
        Ok(format!("SHOW CREATE TABLE {}", &sql[to.target.clone()]))
    }

    pub(super) fn read(&mut self, row: &Row<'_>, session: &Session) {
        let text = |index| row.get::<&[u8]>(index).ok().map(String::from_utf8_lossy);
        let table = match std::mem::replace(self, Self::Other) {
            Self::Asked(None) => text(1).and_then(|definition| Table::of(&definition)),
            Self::Asked(Some(mut table)) => {
                table.engine = Some(text(0).unwrap_or_default().into_owned());
                Some(table)
            }
            _ => None,
        };
        let Some(table) = table else { return };
        match table.engine.as_deref() {
            Some("InnoDB" | "ROCKSDB" | "TokuDB") => *self = Self::Transactional(table),
            // The catalogue would answer for a table that a temporary one hides.
            None if !table.is_temporary && session.kind.has_stock_sql() => {
                *self = Self::LacksEngine(table);
            }
            _ => {}
        }
    }

    /// Ends a question, whether it was answered or not.
    pub(super) fn end(&mut self) {
        if let Self::Asked(_) = self {
            *self = Self::Other;
        }
    }
}
