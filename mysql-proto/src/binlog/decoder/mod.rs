//! From events to changes.

mod events;
mod keeping;

use std::collections::{HashMap, VecDeque};
use std::fmt;
use std::sync::Arc;

use super::image::{Earlier, Image};
use super::source::{Events, Payload};
use super::transaction::Tracker;
use super::{
    Change, Checkpoint, ColumnFacts, EventDecoder, FIRST_POSITION, Header, Logged, Operation,
    Reach, RowChange, Source, Table, TableName,
};
use crate::wire::Reader;
use crate::{Error, Result};

type Filter = dyn Fn(&str, &str) -> bool + Send + Sync;

/// Turns the bytes of a binlog into [`Change`]s, one row at a time.
///
/// [`feed`](Self::feed) it, then [`step`](Self::step) until it needs more. After an error, every step
/// repeats it: nothing is ever passed over.
pub struct ChangeDecoder {
    outer: Events,
    /// Bytes that were fed while an event was still in use.
    waiting: Vec<u8>,
    payload: Option<Payload>,
    decoder: EventDecoder,
    tracker: Tracker,
    filter: Option<Arc<Filter>>,
    lookup: Lookup,
    refuses_statements: bool,
    /// The tables on which statements pass all the same.
    harmless: Option<Arc<Filter>>,
    /// Whether a wanted table is to be copied when it gets rows that are not in the log.
    copies_tables: bool,
    /// The place at which to stop between two transactions.
    pause: Option<(String, u64)>,
    tables: HashMap<u64, Mapped>,
    /// A table that waits for its columns' facts.
    incomplete: Option<(u64, Mapped, Table)>,
    /// What the latest event has yet to give, and then what it has given last.
    pending: VecDeque<Item>,
    current: Option<Item>,
    /// The rows, the statement or the unknown data of the latest event.
    data: Vec<u8>,
    images: [Image; 2],
    /// The SQL of the rows that are coming, and whether they have all come.
    sql: Option<(Vec<u8>, bool)>,
    /// The name of the latest XA transaction.
    xid: String,
    failure: Option<Error>,
}

/// Where to find what a table's map leaves out.
#[derive(Clone, Copy, Eq, PartialEq)]
enum Lookup {
    Nowhere,
    Caller,
    History,
}

struct Mapped {
    data: Vec<u8>,
    /// `None` if the filter does not want it.
    table: Option<Arc<Table>>,
    /// The last transaction that has named it.
    serial: u64,
}

enum Item {
    Begin,
    Rows(Rows),
    Statement(Box<Said>),
    Unknown(Header),
    Savepoint(String),
    RollbackTo(String),
    Decision { xid: String, is_committed: bool },
    Commit,
    Rollback,
    Prepare,
    NewFile,
}

struct Rows {
    table: Arc<Table>,
    operation: Operation,
    may_have_patches: bool,
    server_id: u32,
    /// The offset of the next row in the data.
    next: usize,
    /// The table's name, if a snapshot has yet to give all of it.
    uncopied: Option<TableName>,
    /// Which images of the latest row to give. It may have moved out of what is copied, or into it.
    shown: Operation,
}

struct Said {
    database: String,
    logged: Logged,
    reach: Reach,
}

/// What [`ChangeDecoder::step`] found.
#[derive(Clone, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Step {
    /// Feed more bytes.
    NeedInput,
    /// Give [`ChangeDecoder::describe_table`] the columns of this table.
    NeedTable {
        /// Its database.
        database: String,
        /// Its name.
        table: String,
    },
    /// There is a [`change`](ChangeDecoder::change).
    Change,
    /// It is at the place of [`ChangeDecoder::pause_at`].
    #[doc(hidden)]
    Paused,
}

impl ChangeDecoder {
    /// For the events that a server sends when it is asked to start at `from`.
    pub fn new(mut from: Checkpoint) -> Self {
        // Unless they are followed, the definitions would go stale.
        from.notes.set_schema(None);
        Self {
            outer: Events::default(),
            waiting: Vec::new(),
            payload: None,
            decoder: EventDecoder::default(),
            tracker: Tracker::new(from),
            filter: None,
            lookup: Lookup::Nowhere,
            refuses_statements: false,
            harmless: None,
            copies_tables: false,
            pause: None,
            tables: HashMap::new(),
            incomplete: None,
            pending: VecDeque::new(),
            current: None,
            data: Vec::new(),
            images: [Image::new(), Image::new()],
            sql: None,
            xid: String::new(),
            failure: None,
        }
    }

    /// For a whole file. Its name goes into the checkpoints.
    pub fn for_file(name: &str) -> Self {
        let mut decoder = Self::new(Checkpoint::at_position(name, FIRST_POSITION));
        decoder.outer.awaits_magic = true;
        decoder
    }

    /// Passes over the rows of tables for whose database and name `is_wanted` is false.
    pub fn filter(&mut self, is_wanted: Arc<Filter>) {
        self.filter = Some(is_wanted);
        self.tables.clear();
    }

    /// Asks, by [`Step::NeedTable`], for what a table's map leaves out.
    pub fn look_up_tables(&mut self) {
        self.lookup = Lookup::Caller;
    }

    /// Fails at a change of rows that was logged as a statement, unless that is on a table of the
    /// database `mysql`. The filter makes no difference: a view or a trigger may lead anywhere.
    pub fn rows_only(&mut self) {
        self.refuses_statements = true;
    }

    /// Appends bytes, which may end anywhere.
    pub fn feed(&mut self, bytes: &[u8]) {
        if self.payload.is_some() || !self.waiting.is_empty() {
            return self.waiting.extend_from_slice(bytes);
        }
        self.outer.compact();
        self.outer.bytes.extend_from_slice(bytes);
    }

    /// Fails if the input has ended inside an event or a transaction.
    pub fn finish(&self) -> Result<()> {
        let is_whole =
            self.outer.is_empty() && !self.outer.awaits_magic && self.tracker.open.is_none();
        if is_whole {
            Ok(())
        } else {
            Err(Error::protocol("the binlog ends inside an event or a transaction"))
        }
    }

    /// The end of the last transaction that has been given in full.
    pub fn checkpoint(&self) -> &Checkpoint {
        &self.tracker.checkpoint
    }

    /// Gets ready for the events of a new connection, to a server that has been asked
    /// to start at the [`checkpoint`](Self::checkpoint). What has already been given of a transaction
    /// that was cut off is not given again.
    pub fn resume(&mut self, source: Source) {
        (self.outer, self.waiting, self.payload, self.decoder) = Default::default();
        (self.tables, self.incomplete, self.pending, self.current) = Default::default();
        self.tracker.rewind(source);
    }

    /// Answers [`Step::NeedTable`]. If the columns do not match the log's, the next step fails.
    pub fn describe_table(&mut self, columns: &[ColumnFacts]) {
        if let Some((id, mapped, mut table)) = self.incomplete.take() {
            self.failure = table.complete(columns).err();
            self.tables.insert(id, Mapped { table: Some(Arc::new(table)), ..mapped });
        }
    }

    /// Advances to the next change.
    pub fn step(&mut self) -> Result<Step> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        self.advance()
            .inspect_err(|error| (self.failure, self.current) = (Some(error.clone()), None))
    }

    /// The change after [`Step::Change`], until the next step.
    #[inline]
    pub fn change(&self) -> Option<Change<'_>> {
        Some(match self.current.as_ref()? {
            Item::Rows(Rows { table, operation, shown, server_id, .. }) => {
                let [first, second] = &self.images;
                let (newer, json_patches) = match operation {
                    Operation::Update => (second, &*second.patches),
                    _ => (first, &[][..]),
                };
                Change::Row(RowChange {
                    operation: *shown,
                    table,
                    before: (*shown != Operation::Insert).then(|| first.row()),
                    after: (*shown != Operation::Delete).then(|| newer.row()),
                    json_patches,
                    server_id: Some(*server_id),
                    sql: self.sql.as_ref().map(|(sql, _)| &**sql),
                    shared_table: table,
                })
            }
            Item::Begin => {
                let open = self.tracker.open.as_ref()?;
                Change::Begin { gtid: open.gtid.as_ref(), timestamp: open.timestamp }
            }
            Item::Statement(said) => Change::Statement {
                database: &said.database,
                sql: &self.data,
                tables: &said.reach.tables,
                replaces_rows: said.reach.is_dml,
            },
            &Item::Unknown(header) => Change::Unknown { header, data: &self.data },
            Item::Commit => Change::Commit(self.checkpoint()),
            Item::Rollback => Change::Rollback(self.checkpoint()),
            Item::Prepare => Change::Prepare { xid: &self.xid, checkpoint: self.checkpoint() },
            Item::Savepoint(name) => Change::Savepoint(name),
            Item::RollbackTo(name) => Change::RollbackTo(name),
            &Item::Decision { ref xid, is_committed } => Change::Decision { xid, is_committed },
            Item::NewFile => Change::NewFile(self.checkpoint()),
        })
    }

    fn advance(&mut self) -> Result<Step> {
        loop {
            if let Some((.., table)) = &self.incomplete {
                return Ok(Step::NeedTable {
                    database: table.database().into(),
                    table: table.name().into(),
                });
            }
            if !matches!(self.current, Some(Item::Rows(Rows { next, .. })) if next < self.data.len())
            {
                self.current = self.pending.pop_front();
            }
            if self.current.is_none() && self.is_paused() {
                return Ok(Step::Paused);
            }
            let is_for_caller = match &mut self.current {
                None => match self.take_event()? {
                    true => false,
                    false => return Ok(Step::NeedInput),
                },
                Some(Item::Commit | Item::Rollback | Item::Prepare) => self.tracker.end(),
                Some(Item::NewFile) => true,
                Some(Item::Rows(rows)) => {
                    let read = read_row(&mut self.images, rows, &self.data);
                    rows.next = read.map_err(|error| rows.table.blame(error))?;
                    let is_copied = rows.uncopied.is_none()
                        || keeping::show_copied(rows, &self.images, &mut self.tracker.notes);
                    is_copied && self.tracker.is_new()
                }
                Some(_) => self.tracker.is_new(),
            };
            if is_for_caller {
                return Ok(Step::Change);
            }
        }
    }
}

/// Reads the next row, and returns its end.
fn read_row([first, second]: &mut [Image; 2], of: &Rows, rows: &[u8]) -> Result<usize> {
    let &Rows { ref table, operation, may_have_patches, next: start, .. } = of;
    let reader = &mut Reader::new(&rows[start..], "row image");
    first.read(table, reader, rows.len(), None)?;
    if operation == Operation::Update {
        second.read(
            table,
            reader,
            rows.len(),
            may_have_patches.then_some(Earlier { image: first, rows }),
        )?;
    }
    let end = rows.len() - reader.rest().len();
    if end > start { Ok(end) } else { Err(reader.malformed("it has no columns")) }
}

impl fmt::Debug for ChangeDecoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ChangeDecoder")
            .field("checkpoint", self.checkpoint())
            .finish_non_exhaustive()
    }
}
