use std::fmt;
use std::str::FromStr;

use super::GtidSet;
use crate::{Error, ErrorKind, Result};

const VERSION: &str = "binlog/1";

/// A place between two transactions. Store its text with the effect of the changes before it, and
/// parse that to go on from there. Every later release reads what this one writes.
///
/// The text is `binlog/1`, then those of these fields that are known, each after one space:
/// `gtids=SET`, `server=ID`, and `position=NUMBER file=NAME`. The name runs to the end.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Checkpoint {
    pub(super) gtids: Option<GtidSet>,
    server_id: Option<u32>,
    /// Empty if the position is not known.
    pub(super) file: String,
    pub(super) position: u64,
}

impl Checkpoint {
    /// The place before the transaction at this position. A file's first event is at 4.
    pub fn at_position(file: impl Into<String>, position: u64) -> Self {
        Self { gtids: None, server_id: None, file: file.into(), position }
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

    /// Adds the server whose files the position is in. It means nothing on another.
    #[must_use]
    pub fn with_server_id(self, server_id: u32) -> Self {
        Self { server_id: Some(server_id), ..self }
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
}

impl fmt::Display for Checkpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(VERSION)?;
        self.gtids.iter().try_for_each(|gtids| write!(f, " gtids={gtids}"))?;
        self.server_id.iter().try_for_each(|id| write!(f, " server={id}"))?;
        self.position()
            .map_or(Ok(()), |(file, position)| write!(f, " position={position} file={file}"))
    }
}

impl FromStr for Checkpoint {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let malformed = |why: &str| Error::new(ErrorKind::Config, format!("the checkpoint {why}"));
        let text = text.trim_end_matches(['\r', '\n']);
        let (head, file) = text.split_once(" file=").unwrap_or((text, ""));
        let mut words = head.split(' ').peekable();
        match words.next() {
            Some(VERSION) => {}
            Some(other) if other.starts_with("binlog/") => {
                return Err(malformed("is from a later release"));
            }
            _ => return Err(malformed("does not start with binlog/1")),
        }
        let mut field = |name| words.next_if(|word| word.starts_with(name))?.strip_prefix(name);
        let gtids = field("gtids=").map(str::parse).transpose()?;
        let server_id = field("server=").map(str::parse).transpose();
        let position = field("position=").map(str::parse).transpose();
        match (server_id, position, words.next()) {
            (Ok(server_id), Ok(Some(position)), None) if !file.is_empty() => {
                Ok(Self { gtids, server_id, file: file.into(), position })
            }
            (Ok(server_id), Ok(None), None) if file.is_empty() && gtids.is_some() => {
                Ok(Self { gtids, server_id, file: String::new(), position: 0 })
            }
            _ => Err(malformed("is cut short, or has a field that is malformed or unknown")),
        }
    }
}
