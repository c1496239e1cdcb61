//! A place in the binlog to resume from.

use std::fmt;
use std::str::FromStr;
use std::sync::{Arc, OnceLock};

use super::copying::Copying;
use super::{Event, GtidSet, Schema};
use crate::{Error, ErrorKind, Result};

/// Without it, text that a narrow column has cut short could pass for an earlier place.
const END: &str = " end";

/// A place between two transactions. Store its text with the effect of the changes before it, and
/// parse that to go on from there. Every later release reads what this one writes.
///
/// It also holds what a stream must remember: the tables' definitions at that place if they are
/// looked up, and how far a snapshot has come. So its text has no fixed limit.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Checkpoint {
    pub(super) gtids: Option<GtidSet>,
    pub(super) server_id: Option<u32>,
    /// When the file was begun, which tells it from another of its name.
    pub(super) created: Option<u32>,
    pub(super) last_event: Option<Fingerprint>,
    pub(super) notes: Notes,
    /// Empty if the position is not known.
    pub(super) file: String,
    pub(super) position: u64,
}

/// Tells an event from another that has taken its place.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(super) struct Fingerprint {
    pub(super) len: u32,
    sum: u32,
}

impl Fingerprint {
    pub(super) fn of(event: &Event<'_>) -> Self {
        const MOST_SUMMED: usize = 256;
        let mut crc = flate2::Crc::new();
        crc.update(&event.header.timestamp.to_le_bytes());
        crc.update(&event.data[..event.data.len().min(MOST_SUMMED)]);
        Self { len: event.header.len, sum: crc.sum() }
    }
}

/// What is known at a place. It is shared, since few transactions change it.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub(super) struct Notes {
    pub(super) schema: Option<Arc<StoredSchema>>,
    /// Never there without a table to copy.
    pub(super) copying: Option<Arc<Copying>>,
}

impl Notes {
    pub(super) fn schema(&self) -> Option<&Schema> {
        self.schema.as_ref().map(|stored| &stored.0)
    }

    pub(super) fn set_schema(&mut self, schema: Option<Schema>) {
        self.schema = schema.map(|schema| Arc::new(StoredSchema(schema, OnceLock::new())));
    }

    pub(super) fn change_copying(&mut self, change: impl FnOnce(&mut Copying)) {
        let copying = self.copying.get_or_insert_default();
        change(Arc::make_mut(copying));
        self.copying.take_if(|copying| copying.tables.is_empty());
    }
}

/// With its text, which is wanted at every commit.
#[derive(Debug)]
pub(super) struct StoredSchema(Schema, OnceLock<String>);

impl PartialEq for StoredSchema {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl Eq for StoredSchema {}

impl Checkpoint {
    /// The place before the transaction at this position. A file's first event is at 4.
    pub fn at_position(file: impl Into<String>, position: u64) -> Self {
        let (gtids, server_id, created, last_event, notes) = Default::default();
        Self { gtids, server_id, created, last_event, notes, file: file.into(), position }
    }

    /// The place after these transactions.
    pub fn after_gtids(gtids: GtidSet) -> Self {
        Self::at_position("", 0).with_gtids(gtids)
    }

    /// Adds the transactions that came before, which hold on every server that has them.
    #[must_use]
    pub fn with_gtids(self, gtids: GtidSet) -> Self {
        Self { gtids: Some(gtids), ..self }
    }

    /// The transactions before it, if they all had GTIDs.
    pub fn gtids(&self) -> Option<&GtidSet> {
        self.gtids.as_ref()
    }

    /// The file and the position in it.
    pub fn position(&self) -> Option<(&str, u64)> {
        (!self.file.is_empty()).then_some((&self.file, self.position))
    }

    /// The `server_id` of the server that has that file.
    pub fn server_id(&self) -> Option<u32> {
        self.server_id
    }

    /// The databases and names of the tables that a snapshot has yet to give in full.
    pub fn tables_to_copy(&self) -> impl Iterator<Item = (&str, &str)> {
        let tables = self.notes.copying.iter().flat_map(|copying| &copying.tables);
        tables.map(|(database, name)| (&**database, &**name))
    }

    /// When the file was begun, in seconds since the Unix epoch.
    #[doc(hidden)]
    pub fn created(&self) -> Option<u32> {
        self.created
    }

    /// The same place, with nothing remembered.
    #[doc(hidden)]
    pub fn bare(&self) -> Self {
        Self { notes: Notes::default(), ..self.clone() }
    }
}

impl fmt::Display for Checkpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Notes { schema, copying } = &self.notes;
        let is_old = self.last_event.is_none() && schema.is_none() && copying.is_none();
        f.write_str(if is_old { "binlog/1" } else { "binlog/2" })?;
        self.gtids.iter().try_for_each(|gtids| write!(f, " gtids={gtids}"))?;
        self.server_id.iter().try_for_each(|id| write!(f, " server={id}"))?;
        self.created.iter().try_for_each(|seconds| write!(f, " created={seconds}"))?;
        self.last_event.iter().try_for_each(|last| write!(f, " last={}:{}", last.len, last.sum))?;
        copying.iter().try_for_each(|copying| write!(f, " copy={copying}"))?;
        if let Some(StoredSchema(schema, text)) = schema.as_deref() {
            write!(f, " schema={}", text.get_or_init(|| schema.to_string()))?;
        }
        self.position()
            .iter()
            .try_for_each(|(file, at)| write!(f, " position={at} file={file}"))?;
        f.write_str(END)
    }
}

impl FromStr for Checkpoint {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim();
        let is_new = match text.split(' ').next().unwrap_or_default() {
            "binlog/1" => false,
            "binlog/2" => true,
            later if later.starts_with("binlog/") => {
                return Err(malformed("is from a later release"));
            }
            _ => return Err(malformed("does not start with binlog/1 or binlog/2")),
        };
        let text = text.strip_suffix(END).ok_or_else(|| malformed("is cut short"))?;
        let (head, file) = text.split_once(" file=").unwrap_or((text, ""));
        let mut words = head.split(' ').skip(1).peekable();
        let mut field = |name| words.next_if(|word| word.starts_with(name))?.strip_prefix(name);
        let mut checkpoint = Self::at_position(file, 0);
        checkpoint.gtids = field("gtids=").map(str::parse).transpose()?;
        checkpoint.server_id = field("server=").map(number).transpose()?;
        checkpoint.created = field("created=").map(number).transpose()?;
        if is_new {
            if let Some(last) = field("last=") {
                let (len, sum) = last.split_once(':').ok_or_else(odd)?;
                checkpoint.last_event = Some(Fingerprint { len: number(len)?, sum: number(sum)? });
            }
            let copying = field("copy=").map(|text| Copying::parse(text).ok_or_else(odd));
            checkpoint.notes.copying = copying.transpose()?.map(Arc::new);
            checkpoint.notes.set_schema(field("schema=").map(str::parse).transpose()?);
        }
        checkpoint.position = match field("position=") {
            Some(digits) if !file.is_empty() => number(digits)?,
            None if file.is_empty() && checkpoint.gtids.is_some() => 0,
            _ => return Err(odd()),
        };
        words.next().map_or(Ok(checkpoint), |_| Err(odd()))
    }
}

fn number<T: FromStr>(digits: &str) -> Result<T> {
    digits.parse().map_err(|_| odd())
}

fn odd() -> Error {
    malformed("has a field that is malformed, unknown or missing")
}

fn malformed(why: &str) -> Error {
    Error::new(ErrorKind::Config, format!("the checkpoint {why}"))
}
