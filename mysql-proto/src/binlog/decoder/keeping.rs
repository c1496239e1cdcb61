//! What a decoder remembers for a stream: the tables' definitions, and how far a snapshot has come.

use std::sync::Arc;

use super::{ChangeDecoder, Filter, Item, Lookup, Mapped, Rows, Said};
use crate::Error;
use crate::binlog::checkpoint::Notes;
use crate::binlog::copying::Copying;
use crate::binlog::dump::compare_files;
use crate::binlog::image::Image;
use crate::binlog::{Checkpoint, Dialect, Key, Logged, Operation, Reach, Schema, TableName};

#[doc(hidden)]
impl ChangeDecoder {
    /// Like `new`, and follows DDL from the definitions in `from`. A table that is not among them is
    /// asked for by `Step::NeedTable`.
    pub fn with_history(from: Checkpoint) -> Self {
        let schema = from.notes.schema.clone();
        let mut decoder = Self::new(from);
        decoder.lookup = Lookup::History;
        decoder.change_notes(|notes| notes.schema = schema.clone());
        decoder
    }

    pub fn copy_tables(&mut self) {
        self.copies_tables = true;
    }

    /// Under `rows_only`, gives the statements that write to just one of these tables.
    pub fn allow_statements_on(&mut self, is_harmless: Arc<Filter>) {
        self.harmless = Some(is_harmless);
    }

    /// Answers `Step::NeedTable` with the log's own names, and returns whether it has them.
    pub fn go_by_log(&mut self) -> bool {
        let named = self.incomplete.take_if(|(.., table)| table.has_names());
        named.is_some_and(|(id, mapped, table)| {
            self.tables.insert(id, Mapped { table: Some(Arc::new(table)), ..mapped });
            true
        })
    }

    /// The definitions as they are at the current event.
    pub fn schema(&self) -> Option<&Schema> {
        self.tracker.notes.schema()
    }

    /// Adds definitions that hold at the checkpoint. An open transaction has to be read again.
    pub fn learn(&mut self, mut schema: Schema) {
        if self.lookup != Lookup::History {
            return;
        }
        self.checkpoint().notes.schema().into_iter().for_each(|known| schema.fill_from(known));
        self.tracker.checkpoint.notes.set_schema(Some(schema));
        if self.is_between_transactions() {
            self.tracker.notes = self.checkpoint().notes.clone();
        }
    }

    /// Has every step fail from now on.
    pub fn fail(&mut self, error: Error) {
        self.failure.get_or_insert(error);
    }

    /// Passes over the rows of a table until a snapshot has given it from its first row. Inside a
    /// transaction, that holds from its end: it may yet be read again, and must then give the same.
    pub fn want_copy(&mut self, database: &str, table: &str) {
        let name = self.folded(database, table);
        match self.is_inside_transaction() {
            true => self.tracker.to_copy.push(name),
            false => self.change_copying(|copying| copying.start_anew(name.clone())),
        }
    }

    /// Like `want_copy`, for the table of `Step::NeedTable`. Its transaction has to be read again.
    pub fn want_copy_instead(&mut self, database: &str, table: &str) {
        let name = self.folded(database, table);
        self.change_copying(|copying| copying.start_anew(name.clone()));
    }

    /// Notes that a snapshot has given a table up to this key. Without one, it cannot go on there.
    pub fn copied_up_to(&mut self, (database, table): &TableName, key: Option<Key>) {
        let begun = key.map(|key| (self.folded(database, table), key));
        self.change_copying(|copying| copying.begun = begun.clone());
    }

    pub fn copied_whole(&mut self, (database, table): &TableName) {
        let name = self.folded(database, table);
        self.change_copying(|copying| {
            copying.start_anew(name.clone());
            copying.tables.remove(&name);
        });
    }

    /// The key after which the snapshot of a table goes on.
    pub fn copied_key(&self, (database, table): &TableName) -> Option<&Key> {
        self.tracker.notes.copying.as_ref()?.key_in(&self.folded(database, table))
    }

    #[inline]
    pub fn has_tables_to_copy(&self) -> bool {
        self.checkpoint().notes.copying.is_some()
    }

    pub fn is_between_transactions(&self) -> bool {
        self.tracker.open.is_none()
    }

    /// Whether the caller has had a part of a transaction, and not its end.
    pub fn is_inside_transaction(&self) -> bool {
        self.tracker.open.is_some() || self.tracker.is_cut_off()
    }

    /// Stops with `Step::Paused` after the last transaction before this position.
    pub fn pause_at(&mut self, place: Option<&Checkpoint>) {
        self.pause = place.and_then(Checkpoint::position).map(|(file, at)| (file.into(), at));
    }

    /// Whether the checkpoint is past this position of the same server.
    pub fn is_past(&self, place: &Checkpoint) -> bool {
        let own = self.checkpoint();
        own.server_id == self.tracker.source.server_id
            && compare_files(&own.file, &place.file).then(own.position.cmp(&place.position)).is_gt()
    }

    /// The position after the current event, in the files of the server that has sent it.
    pub fn place(&self) -> Checkpoint {
        let (file, position) = self.tracker.place();
        Checkpoint::at_position(file, position)
    }

    /// The current change, if it is a statement.
    pub fn logged(&self) -> Option<&Logged> {
        match &self.current {
            Some(Item::Statement(said)) => Some(&said.logged),
            _ => None,
        }
    }

    /// If the current change begins a transaction: when that was committed, in microseconds since
    /// the Unix epoch.
    #[inline]
    pub fn begun_at(&self) -> Option<u64> {
        let open = self.tracker.open.as_ref().filter(|_| matches!(self.current, Some(Item::Begin)));
        open.map(|open| open.committed_at)
    }

    /// A table's name as the notes have it.
    pub fn folded(&self, database: &str, table: &str) -> TableName {
        match self.tracker.source.folds_case {
            true => (database.to_lowercase(), table.to_lowercase()),
            false => (database.into(), table.into()),
        }
    }
}

impl ChangeDecoder {
    pub(super) fn dialect(&self) -> Dialect {
        let (is_mariadb, version) = (self.decoder.is_mariadb(), self.decoder.version);
        Dialect { is_mariadb, version, folds_case: self.tracker.source.folds_case }
    }

    /// RDS logs its heartbeat in `mysql` as a statement.
    pub(super) fn is_harmless(&self, (database, table): &TableName) -> bool {
        database == "mysql" || self.harmless.as_ref().is_some_and(|allows| allows(database, table))
    }

    pub(super) fn is_wanted(&self, (database, table): &TableName) -> bool {
        self.filter.as_ref().is_none_or(|is_wanted| is_wanted(database, table))
    }

    #[inline]
    pub(super) fn is_paused(&self) -> bool {
        self.pause.as_ref().is_some_and(|(file, position)| {
            self.tracker.has_reached((file, *position), self.outer.peek())
        })
    }

    /// Takes in what a statement does to definitions, and to tables that are being copied.
    pub(super) fn follow(&mut self, Said { logged, reach, .. }: &mut Said) {
        if !reach.may_change_definitions() && self.lookup != Lookup::History {
            return;
        }
        if reach.may_change_definitions() {
            self.tables.clear();
        }
        if self.lookup == Lookup::History {
            let dialect = self.dialect();
            let earlier = self.schema().cloned().unwrap_or_else(|| Schema::new(dialect));
            let mut schema = earlier.clone();
            schema.set_dialect(dialect);
            schema.apply(logged);
            for database in &reach.databases {
                let is_dropped = |&(of, table): &(&str, &str)| {
                    of == database && schema.ensure_known(of, table).is_err()
                };
                reach.tables.extend(
                    earlier
                        .tables()
                        .filter(is_dropped)
                        .map(|(of, table)| (of.into(), table.into())),
                );
            }
            if schema != earlier {
                self.tracker.notes.set_schema(Some(schema));
            }
        }
        let is_blind = reach.is_unbounded && !reach.is_dml;
        let is_moved =
            |table: &&TableName| self.copies_tables && reach.moves_rows && self.is_wanted(table);
        let moved: Vec<_> = reach.tables.iter().filter(is_moved).cloned().collect();
        if self.tracker.notes.copying.is_some() || !moved.is_empty() {
            self.tracker.notes.change_copying(|copying| {
                copying.begun.take_if(|(table, _)| {
                    is_blind || reach.tables.contains(table) || reach.databases.contains(&table.0)
                });
                moved.into_iter().for_each(|table| copying.start_anew(table));
            });
        }
    }

    /// The table's name in the notes, if a snapshot has yet to give all of it.
    pub(super) fn uncopied(&self, database: &str, table: &str) -> Option<TableName> {
        let copying = self.tracker.notes.copying.as_ref()?;
        Some(self.folded(database, table)).filter(|name| copying.tables.contains(name))
    }

    pub(super) fn is_wholly_uncopied(&self, database: &str, table: &str) -> bool {
        let (copying, name) = (self.tracker.notes.copying.as_ref(), self.uncopied(database, table));
        copying.zip(name).is_some_and(|(copying, name)| copying.key_in(&name).is_none())
    }

    fn change_copying(&mut self, change: impl Fn(&mut Copying)) {
        self.change_notes(|notes| notes.change_copying(&change));
    }

    /// Changes them at once, and not with the open transaction.
    fn change_notes(&mut self, change: impl Fn(&mut Notes)) {
        change(&mut self.tracker.notes);
        change(&mut self.tracker.checkpoint.notes);
    }
}

impl Reach {
    /// Whether it is DDL on tables or databases.
    pub fn may_change_definitions(&self) -> bool {
        let has_reach = self.is_unbounded || !self.tables.is_empty() || !self.databases.is_empty();
        has_reach && (!self.is_dml || self.creates_table)
    }
}

/// Returns whether the row that has just been read touches the part of its table that is copied.
#[cold]
pub(super) fn show_copied(
    rows: &mut Rows,
    [first, second]: &[Image; 2],
    notes: &mut Notes,
) -> bool {
    let Some(name) = &rows.uncopied else { return true };
    let Some(key) = notes.copying.as_ref().and_then(|copying| copying.key_in(name)) else {
        return false;
    };
    let covers = |image: &Image| key.covers(&rows.table, &image.row());
    let is_update = rows.operation == Operation::Update;
    let was_in = covers(first);
    let is_in = if is_update { covers(second) } else { was_in };
    let is_whole = || second.row().columns().len() == rows.table.columns().len();
    rows.shown = match was_in.zip(is_in) {
        Some((false, false)) => return false,
        Some((true, true)) => rows.operation,
        Some((true, false)) => Operation::Delete,
        Some((false, true)) if is_whole() => Operation::Insert,
        _ => {
            notes.change_copying(|copying| copying.begun = None);
            return false;
        }
    };
    true
}
