//! Follows a statement: which names come and go, and which definition each gets.

use std::sync::Arc;

use super::definition::Definition;
use super::statement::{Alter, Changes, Exchange, Source, Statement};
use super::{Database, Logged, Schema, TableName, Understood};

type Entry = Understood<Arc<Definition>>;

const MAY_HAVE_EXISTED: &str = "it may have existed before its CREATE TABLE IF NOT EXISTS";
const MAY_BE_TEMPORARY: &str = "DDL may have meant a temporary table of the same name";

impl Schema {
    /// Follows a statement. Each table on which its effect is not certain becomes unknown.
    pub fn apply(&mut self, logged: &Logged) {
        match (&logged.statement, &logged.doubt) {
            (Statement::Nothing | Statement::Rows(_) | Statement::Truncate(_), _) => {}
            (Statement::Unknown(reason), _) => {
                self.lists_all_databases = false;
                for name in Vec::from_iter(self.databases.keys().cloned()) {
                    self.change(&name, |database| database.give_up(reason));
                }
            }
            (Statement::CreateTemporary { name, .. }, _) => self.hide(name, logged.session),
            (Statement::DropTemporary(names), _) => {
                for (database, table) in names {
                    let hidden = (table.clone(), logged.session);
                    self.change(database, |database| _ = database.hidden.remove(&hidden));
                }
            }
            (_, Some(reason)) => self.give_up(logged, reason),
            _ if self.may_mean_temporary(logged) => {
                self.give_up(logged, MAY_BE_TEMPORARY);
                // A temporary table may be renamed, too.
                if !logged.reach().creates_table {
                    logged.reach().tables.iter().for_each(|name| self.hide(name, logged.session));
                }
            }
            (Statement::CreateTable { name, if_absent, source, .. }, _) => {
                self.create_table(name, *if_absent, source);
            }
            (Statement::AlterTable(alter), _) => self.alter_table(alter),
            (Statement::Rename { pairs, if_present }, _) => {
                for [from, to] in pairs {
                    if !(*if_present && self.is_absent(from)) {
                        let entry = self.take(from);
                        self.put_or_drop(to, entry);
                    }
                }
            }
            (Statement::Drop(names), _) => names.iter().for_each(|name| _ = self.take(name)),
            // MySQL logs it even if the database was there, and so does MariaDB.
            (Statement::CreateDatabase { name, if_absent: true, .. }, _)
                if self.databases.contains_key(name) || !self.lists_all_databases => {}
            (Statement::CreateDatabase { name, character_set, .. }, _) => {
                let character_set = *character_set;
                let empty = Database { character_set, lists_all: true, ..Database::default() };
                self.change(name, |database| *database = empty);
            }
            (Statement::AlterDatabase { name, character_set }, _) => {
                self.lists_all_databases &= *character_set != Some(None);
                self.change(name, |it| {
                    it.character_set = character_set.unwrap_or(it.character_set)
                });
            }
            (Statement::DropDatabase(name), _) => self.change(name, |it| *it = Database::default()),
        }
    }

    fn create_table(&mut self, name: &TableName, if_absent: bool, source: &Understood<Source>) {
        // MySQL logs the statement even if the table was there. MariaDB does not.
        if if_absent && !self.dialect.is_mariadb && !self.is_absent(name) {
            if self.entry(name).is_none() {
                self.put(name, Err(MAY_HAVE_EXISTED.into()));
            }
            return;
        }
        let entry = match source {
            Ok(Source::Listed(changes)) => {
                let set = self.databases.get(&name.0).and_then(|it| it.character_set);
                Definition::create(changes, set, self.dialect).map(Arc::new)
            }
            Ok(Source::Like(model)) => match self.entry(model) {
                Some(Ok(definition)) => definition.copy(self.dialect).map(Arc::new),
                _ => Err(format!("it is like `{}`.`{}`, which was not known", model.0, model.1)),
            },
            Err(reason) => Err(reason.clone()),
        };
        let is_contested = if_absent && self.entry(name).is_some_and(|held| *held != entry);
        self.put(name, if is_contested { Err(MAY_HAVE_EXISTED.into()) } else { entry });
    }

    fn alter_table(&mut self, alter: &Alter) {
        if alter.if_present && self.is_absent(&alter.name) {
            return;
        }
        let set = self.databases.get(&alter.name.0).and_then(|it| it.character_set);
        let entry = self.take(&alter.name).map(|old| {
            let (old, changes) = (old?, alter.changes.as_ref()?);
            match alter.redefines || *changes != Changes::default() {
                true => old.alter(changes, set, self.dialect).map(Arc::new),
                false => Ok(old),
            }
        });
        match &alter.exchange {
            Some(Exchange::Becomes(table)) => self.put_or_drop(table, entry.clone()),
            Some(Exchange::Absorbs(table)) => _ = self.take(table),
            Some(Exchange::Swaps(_)) | None => {}
        }
        self.put_or_drop(alter.new_name.as_ref().unwrap_or(&alter.name), entry);
    }

    fn entry(&self, (database, table): &TableName) -> Option<&Entry> {
        self.databases.get(database)?.tables.get(table)
    }

    /// Whether the server is known to have no such table.
    fn is_absent(&self, name: &TableName) -> bool {
        self.entry(name).is_none() && self.databases.get(&name.0).is_some_and(|it| it.lists_all)
    }

    fn take(&mut self, (database, table): &TableName) -> Option<Entry> {
        let mut entry = None;
        self.change(database, |database| entry = database.tables.remove(table));
        entry
    }

    /// Names a table that exists, whether or not it was held.
    fn put_or_drop(&mut self, name: &TableName, entry: Option<Entry>) {
        self.take(name);
        let unseen = || self.is_absent(name).then(|| Err(super::NOT_SEEN.into()));
        if let Some(entry) = entry.or_else(unseen) {
            self.put(name, entry);
        }
    }

    fn hide(&mut self, name: &TableName, session: u32) {
        self.change(&name.0, |database| _ = database.hidden.insert((name.1.clone(), session)));
    }

    /// A server logs the drop of a temporary table as such, but not its other DDL.
    fn may_mean_temporary(&self, logged: &Logged) -> bool {
        let is_hidden = |(database, table): &TableName| {
            let hidden = (table.clone(), logged.session);
            self.databases.get(database).is_some_and(|it| it.hidden.contains(&hidden))
        };
        match &logged.statement {
            Statement::CreateTable { source: Ok(Source::Like(model)), .. } => is_hidden(model),
            Statement::AlterTable(alter) => is_hidden(&alter.name),
            Statement::Rename { pairs, .. } => pairs.iter().any(|[from, _]| is_hidden(from)),
            _ => false,
        }
    }

    fn give_up(&mut self, logged: &Logged, reason: &str) {
        let reach = logged.reach();
        self.lists_all_databases &= reach.databases.is_empty();
        reach.tables.iter().for_each(|name| self.put(name, Err(reason.into())));
        reach.databases.iter().for_each(|name| self.change(name, |it| it.give_up(reason)));
    }
}

impl Database {
    fn give_up(&mut self, reason: &str) {
        (self.character_set, self.lists_all) = (None, false);
        self.tables.values_mut().for_each(|entry| *entry = Err(reason.into()));
    }
}
