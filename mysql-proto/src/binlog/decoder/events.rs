//! From each event to what it has to give.

use std::ops::Range;
use std::sync::Arc;

use super::{ChangeDecoder, Item, Lookup, Mapped, Rows, Said};
use crate::binlog::checkpoint::Fingerprint;
use crate::binlog::dump::was_reset;
use crate::binlog::source::Payload;
use crate::binlog::statement::{Meaning, meaning};
use crate::binlog::{
    Body, Event, EventDecoder, Header, Logged, Operation, RowsEvent, Table, TableName, compressed,
};
use crate::{Error, ErrorKind, Result};

/// Past this many tables, those that the current transaction has not named are forgotten.
const KEPT_TABLES: usize = 1024;

impl ChangeDecoder {
    /// Returns whether there was one.
    pub(super) fn take_event(&mut self) -> Result<bool> {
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
        if let Some(awaited) = self.tracker.awaited
            && !event.header.is_made_up()
            && !matches!(event.body, Body::FormatDescription | Body::Remark)
        {
            self.tracker.pass(event.header);
            self.tracker.awaited = None;
            return if Fingerprint::of(&event) == awaited { Ok(()) } else { Err(was_reset()) };
        }
        if matches!(
            event.body,
            Body::Commit | Body::Query { .. } | Body::XaPrepare | Body::Payload(_)
        ) {
            self.tracker.last_event = Some(Fingerprint::of(&event));
        }
        match event.body {
            // It tells how far the server has passed over known transactions.
            Body::Heartbeat
                if self.tracker.open.is_none()
                    && event.data == self.tracker.place().0.as_bytes() =>
            {
                self.tracker.pass(event.header);
            }
            Body::Heartbeat => {}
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

    fn interpret(&mut self, event: Event<'_>) -> Result<()> {
        if let Some(sql) = event.original_sql() {
            self.sql = Some((sql.into(), false));
        }
        let Event { header, data, body } = event;
        match body {
            Body::PreviousGtids(gtids) => self.tracker.note_previous(gtids),
            Body::Gtid { gtid, has_end, is_tentative, committed_at } => {
                let open = self.tracker.begin(gtid, header.timestamp)?;
                (open.has_end, open.is_tentative) = (has_end, is_tentative);
                open.committed_at = committed_at.unwrap_or(open.committed_at);
                self.sql = None;
                self.pending.push_back(Item::Begin);
            }
            Body::Query { database, sql, is_compressed } => {
                self.keep(sql, is_compressed)?;
                self.on_statement(String::from_utf8_lossy(database).into(), header, data)?;
            }
            _ if self.tracker.open.as_ref().is_some_and(|open| open.is_known)
                && !matches!(body, Body::Commit | Body::XaPrepare) => {}
            Body::TableMap(id) => self.on_table_map(id, data)?,
            Body::Rows(rows) if !rows.rows.is_empty() => self.on_rows(rows, header.server_id)?,
            Body::Commit => self.pending.push_back(Item::Commit),
            Body::XaPrepare => self.pending.push_back(Item::Prepare),
            Body::Incident => {
                return Err(Error::protocol("the server reports that its binlog has lost changes"));
            }
            Body::Unknown if header.is_load() && self.refuses_statements => {
                return Err(logged_as_statement(None));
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

    fn on_statement(&mut self, database: String, header: Header, data: &[u8]) -> Result<()> {
        if self.tracker.open.is_none() {
            self.tracker.begin(None, header.timestamp)?;
            self.pending.push_back(Item::Begin);
        }
        let Some(open) = &mut self.tracker.open else { return Ok(()) };
        let meaning = meaning(&self.data, self.decoder.is_mariadb());
        open.has_end |= matches!(meaning, Meaning::Begin | Meaning::CreateAndBegin);
        let is_alone = !open.has_end && !matches!(meaning, Meaning::Commit | Meaning::Rollback);
        let counts = !open.is_tentative && !open.is_known;
        let item = match meaning {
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
            Meaning::CreateAndBegin | Meaning::Other if counts => {
                let logged = Logged::new(data, &self.data, self.dialect());
                let mut said = Said { database, reach: logged.reach(), logged };
                if self.refuses_statements && said.reach.is_dml {
                    match said.reach.tables.first() {
                        Some(table) if self.is_harmless(table) => {}
                        table => return Err(logged_as_statement(table)),
                    }
                }
                self.follow(&mut said);
                Some(Item::Statement(Box::new(said)))
            }
            Meaning::CreateAndBegin | Meaning::Other => None,
        };
        self.pending.extend(item.into_iter().chain(is_alone.then_some(Item::Commit)));
        Ok(())
    }

    fn on_table_map(&mut self, id: u64, data: &[u8]) -> Result<()> {
        let serial = self.tracker.serial;
        self.sql.take_if(|(_, is_spent)| *is_spent);
        if let Some(known) = self.tables.get_mut(&id).filter(|known| known.data == data) {
            known.serial = serial;
            return Ok(());
        }
        if self.tables.len() >= KEPT_TABLES {
            self.tables.retain(|_, known| known.serial == serial);
        }
        let (database, name, _) = Table::names(data)?;
        let is_wanted = self.filter.as_ref().is_none_or(|is_wanted| is_wanted(database, name))
            && !self.is_wholly_uncopied(database, name);
        let mut mapped = Mapped { data: data.into(), table: None, serial };
        if is_wanted {
            let mut table = Table::decode(data, self.decoder.is_mariadb())?;
            let schema = self.tracker.notes.schema();
            // The snapshot may have passed it over because the account cannot see it.
            let is_stranger =
                self.copies_tables && !schema.is_some_and(|it| it.has_seen(database, name));
            match schema.filter(|schema| schema.ensure_known(database, name).is_ok()) {
                _ if self.lookup == Lookup::Nowhere || table.has_names() && !is_stranger => {}
                Some(schema) => schema.complete(&mut table)?,
                None => {
                    self.incomplete = Some((id, mapped, table));
                    return Ok(());
                }
            }
            mapped.table = Some(Arc::new(table));
        }
        self.tables.insert(id, mapped);
        Ok(())
    }

    fn on_rows(&mut self, rows: RowsEvent<'_>, server_id: u32) -> Result<()> {
        let is_current =
            |mapped: &&Mapped| mapped.serial == self.tracker.serial && self.tracker.open.is_some();
        let Some(mapped) = self.tables.get(&rows.table_id).filter(is_current) else {
            let message =
                "rows have no table map or no transaction; does the position lie inside one?";
            return Err(Error::protocol(message));
        };
        self.sql.iter_mut().for_each(|(_, is_spent)| *is_spent = rows.ends_statement);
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
        let uncopied = self.uncopied(table.database(), table.name());
        let (next, shown) = (0, operation);
        let rows = Rows { table, operation, may_have_patches, server_id, next, uncopied, shown };
        self.pending.push_back(Item::Rows(rows));
        Ok(())
    }
}

fn logged_as_statement(table: Option<&TableName>) -> Error {
    let target = table.map(|(database, table)| format!(" in `{database}`.`{table}`"));
    let message = format!(
        "a change of rows{} was logged as a statement, so its rows cannot be given; every session \
         that writes needs binlog_format=ROW, or see allow_statements_on",
        target.unwrap_or_default()
    );
    Error::new(ErrorKind::Config, message)
}
