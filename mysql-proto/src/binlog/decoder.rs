//! From events to changes.

use std::collections::{HashMap, VecDeque};
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::image::{Earlier, Image};
use super::source::{Events, Payload};
use super::statement::{Meaning, meaning};
use super::transaction::Tracker;
use super::{
    Body, Change, Checkpoint, ColumnFacts, EventDecoder, FIRST_POSITION, Header, Operation,
    RowChange, RowsEvent, Source, Table, compressed,
};
use crate::wire::Reader;
use crate::{Error, Result};

/// Past this many tables, those that the current transaction has not named are forgotten.
const KEPT_TABLES: usize = 1024;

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
    looks_up_tables: bool,
    tables: HashMap<u64, Mapped>,
    /// A table that waits for its columns' facts.
    incomplete: Option<(u64, Mapped, Table)>,
    /// What the latest event has yet to give, and then what it has given last.
    pending: VecDeque<Item>,
    current: Option<Item>,
    /// The rows, the statement or the unknown data of the latest event.
    data: Vec<u8>,
    images: [Image; 2],
    /// The name of the latest XA transaction.
    xid: String,
    failure: Option<Error>,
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
    /// The rows that start at this offset of the data.
    Rows {
        table: Arc<Table>,
        operation: Operation,
        may_have_patches: bool,
        next: usize,
    },
    Statement(String),
    Unknown(Header),
    Savepoint(String),
    RollbackTo(String),
    Decision {
        xid: String,
        is_committed: bool,
    },
    Commit,
    Rollback,
    Prepare,
    NewFile,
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
}

impl ChangeDecoder {
    /// For the events that a server sends when it is asked to start at `from`.
    pub fn new(from: Checkpoint) -> Self {
        Self {
            outer: Events::default(),
            waiting: Vec::new(),
            payload: None,
            decoder: EventDecoder::default(),
            tracker: Tracker::new(from),
            filter: None,
            looks_up_tables: false,
            tables: HashMap::new(),
            incomplete: None,
            pending: VecDeque::new(),
            current: None,
            data: Vec::new(),
            images: [Image::new(), Image::new()],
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
        self.looks_up_tables = true;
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
            &Item::Rows { ref table, operation, .. } => {
                let [first, second] = &self.images;
                let (before, after, json_patches) = match operation {
                    Operation::Insert => (None, Some(first.row()), &[][..]),
                    Operation::Update => (Some(first.row()), Some(second.row()), &*second.patches),
                    Operation::Delete => (Some(first.row()), None, &[][..]),
                };
                Change::Row(RowChange { operation, table, before, after, json_patches })
            }
            Item::Begin => {
                let open = self.tracker.open.as_ref()?;
                Change::Begin { gtid: open.gtid.as_ref(), timestamp: open.timestamp }
            }
            Item::Statement(database) => Change::Statement { database, sql: &self.data },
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
            if !matches!(self.current, Some(Item::Rows { next, .. }) if next < self.data.len()) {
                self.current = self.pending.pop_front();
            }
            let is_for_caller = match &mut self.current {
                None => match self.take_event()? {
                    true => false,
                    false => return Ok(Step::NeedInput),
                },
                Some(Item::Commit | Item::Rollback | Item::Prepare) => self.tracker.end(),
                Some(Item::NewFile) => true,
                Some(Item::Rows { table, operation, may_have_patches, next }) => {
                    let read = read_row(
                        &mut self.images,
                        table,
                        &self.data,
                        *next,
                        *operation,
                        *may_have_patches,
                    );
                    *next = read.map_err(|error| table.blame(error))?;
                    self.tracker.is_new()
                }
                Some(_) => self.tracker.is_new(),
            };
            if is_for_caller {
                return Ok(Step::Change);
            }
        }
    }

    /// Returns whether there was one.
    fn take_event(&mut self) -> Result<bool> {
        if let Some(mut payload) = self.payload.take()
            && let Some(range) = payload.take(&self.outer.bytes)?
        {
            let event = EventDecoder::decode_inner(&payload.events.bytes[range])?;
            if let Body::Payload(_) = event.body {
                return Err(Error::protocol("a compressed transaction holds another"));
            }
            self.interpret(event)?;
            self.payload = Some(payload);
            return Ok(true);
        }
        if !self.waiting.is_empty() {
            let waiting = std::mem::take(&mut self.waiting);
            self.feed(&waiting);
        }
        let Some(range) = self.outer.take()? else { return Ok(false) };
        let bytes = std::mem::take(&mut self.outer.bytes);
        let outcome = self.take_outer(&bytes, range);
        self.outer.bytes = bytes;
        outcome.map(|()| true)
    }

    fn take_outer(&mut self, bytes: &[u8], range: Range<usize>) -> Result<()> {
        let event = self.decoder.decode(&bytes[range.clone()])?;
        match event.body {
            Body::Heartbeat => return Ok(()),
            Body::Rotate { file, position } => self.tracker.rotate(file, position),
            Body::FormatDescription => {
                self.tracker.pass(event.header);
                if self.tracker.enter_file(event.header.timestamp)? {
                    self.pending.push_back(Item::NewFile);
                }
            }
            _ => self.tracker.pass(event.header),
        }
        if let Body::Payload(packed) = event.body {
            let end = range.start + Header::LEN + event.data.len();
            self.payload = Some(Payload::new(end - packed.len()..end)?);
        }
        self.interpret(event)
    }

    fn interpret(&mut self, super::Event { header, data, body }: super::Event<'_>) -> Result<()> {
        match body {
            Body::PreviousGtids(gtids) => self.tracker.note_previous(gtids),
            Body::Gtid { gtid, has_end } => {
                self.tracker.begin(gtid, has_end, header.timestamp)?;
                self.pending.push_back(Item::Begin);
            }
            Body::Query { database, sql, is_compressed } => {
                self.keep(sql, is_compressed)?;
                self.on_statement(String::from_utf8_lossy(database).into(), header)?;
            }
            Body::TableMap(id) => self.on_table_map(id, data)?,
            Body::Rows(rows) if !rows.rows.is_empty() => self.on_rows(rows)?,
            Body::Commit => self.pending.push_back(Item::Commit),
            Body::XaPrepare => self.pending.push_back(Item::Prepare),
            Body::Incident => {
                return Err(Error::protocol("the server reports that its binlog has lost changes"));
            }
            Body::Unknown => {
                self.keep(data, false)?;
                self.pending.push_back(Item::Unknown(header));
            }
            _ => {}
        }
        Ok(())
    }

    fn keep(&mut self, bytes: &[u8], is_compressed: bool) -> Result<()> {
        self.data.clear();
        self.data.shrink_to(bytes.len().max(1 << 20));
        if is_compressed {
            return compressed::expand(bytes, &mut self.data);
        }
        self.data.extend_from_slice(bytes);
        Ok(())
    }

    fn on_statement(&mut self, database: String, header: Header) -> Result<()> {
        if self.tracker.open.is_none() {
            self.tracker.begin(None, false, header.timestamp)?;
            self.pending.push_back(Item::Begin);
        }
        let Some(open) = &mut self.tracker.open else { return Ok(()) };
        let meaning = meaning(&self.data, self.decoder.is_mariadb());
        open.has_end |= matches!(meaning, Meaning::Begin | Meaning::CreateAndBegin);
        let is_alone = !open.has_end && !matches!(meaning, Meaning::Commit | Meaning::Rollback);
        self.pending.extend(match meaning {
            Meaning::Begin => None,
            Meaning::Commit => Some(Item::Commit),
            Meaning::Rollback => Some(Item::Rollback),
            Meaning::Savepoint(name) => Some(Item::Savepoint(name)),
            Meaning::RollbackTo(name) => Some(Item::RollbackTo(name)),
            Meaning::Decision { xid, is_committed } => Some(Item::Decision { xid, is_committed }),
            Meaning::XaEnd(xid) => {
                self.xid = xid;
                None
            }
            Meaning::CreateAndBegin | Meaning::Other => {
                // It may be DDL, after which what was looked up no longer holds.
                self.tables.retain(|_, _| !self.looks_up_tables);
                Some(Item::Statement(database))
            }
        });
        self.pending.extend(is_alone.then_some(Item::Commit));
        Ok(())
    }

    fn on_table_map(&mut self, id: u64, data: &[u8]) -> Result<()> {
        let serial = self.tracker.serial;
        if let Some(known) = self.tables.get_mut(&id).filter(|known| known.data == data) {
            known.serial = serial;
            return Ok(());
        }
        if self.tables.len() >= KEPT_TABLES {
            self.tables.retain(|_, known| known.serial == serial);
        }
        let (database, name, _) = Table::names(data)?;
        let is_wanted = self.filter.as_ref().is_none_or(|is_wanted| is_wanted(database, name));
        let mapped = Mapped { data: data.into(), table: None, serial };
        match is_wanted.then(|| Table::decode(data, self.decoder.is_mariadb())).transpose()? {
            Some(table) if self.looks_up_tables && !table.has_names() => {
                self.incomplete = Some((id, mapped, table))
            }
            table => drop(self.tables.insert(id, Mapped { table: table.map(Arc::new), ..mapped })),
        }
        Ok(())
    }

    fn on_rows(&mut self, rows: RowsEvent<'_>) -> Result<()> {
        let is_current =
            |mapped: &&Mapped| mapped.serial == self.tracker.serial && self.tracker.open.is_some();
        let Some(mapped) = self.tables.get(&rows.table_id).filter(is_current) else {
            let message =
                "rows have no table map or no transaction; does the position lie inside one?";
            return Err(Error::protocol(message));
        };
        let Some(table) = mapped.table.clone() else { return Ok(()) };
        if rows.column_count != table.fields.len() {
            return Err(table.blame(Error::protocol("its rows have other columns than its map")));
        }
        self.keep(rows.rows, rows.is_compressed)?;
        let count = 1 + usize::from(rows.operation == Operation::Update);
        self.images
            .iter_mut()
            .zip(rows.present)
            .take(count)
            .for_each(|(image, present)| image.start(&table, present));
        let RowsEvent { operation, may_have_patches, .. } = rows;
        self.pending.push_back(Item::Rows { table, operation, may_have_patches, next: 0 });
        Ok(())
    }
}

/// Reads the row at `start`, and returns its end.
fn read_row(
    [first, second]: &mut [Image; 2],
    table: &Table,
    rows: &[u8],
    start: usize,
    operation: Operation,
    may_have_patches: bool,
) -> Result<usize> {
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
