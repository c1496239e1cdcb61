//! A place in the binlog to resume from.

use std::fmt;
use std::str::FromStr;

use super::GtidSet;
use crate::{Error, ErrorKind, Result};

const VERSION: &str = "binlog/1";
/// Without it, text that a narrow column has cut short could pass for an earlier place.
const END: &str = " end";

/// A place between two transactions. Store its text with the effect of the changes before it, and
/// parse that to go on from there. Every later release reads what this one writes.
///
/// The text is `binlog/1`, then those of these fields that are known, each after one space:
/// `gtids=SET`, `server=ID`, `created=SECONDS` and `position=NUMBER file=NAME`. Last comes ` end`.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Checkpoint {
    pub(super) gtids: Option<GtidSet>,
    pub(super) server_id: Option<u32>,
    /// When the file was begun, which tells it from another of its name.
    pub(super) created: Option<u32>,
    /// Empty if the position is not known.
    pub(super) file: String,
    pub(super) position: u64,
}

impl Checkpoint {
    /// The place before the transaction at this position. A file's first event is at 4.
    pub fn at_position(file: impl Into<String>, position: u64) -> Self {
        Self { gtids: None, server_id: None, created: None, file: file.into(), position }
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
}

impl fmt::Display for Checkpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(VERSION)?;
        self.gtids.iter().try_for_each(|gtids| write!(f, " gtids={gtids}"))?;
        self.server_id.iter().try_for_each(|id| write!(f, " server={id}"))?;
        self.created.iter().try_for_each(|seconds| write!(f, " created={seconds}"))?;
        self.position()
            .iter()
            .try_for_each(|(file, at)| write!(f, " position={at} file={file}"))?;
        f.write_str(END)
    }
}

impl FromStr for Checkpoint {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let malformed = |why: &str| Error::new(ErrorKind::Config, format!("the checkpoint {why}"));
        let text = match text.trim().split_at_checked(VERSION.len()) {
            Some((VERSION, rest)) if rest.starts_with(' ') => rest,
            _ if text.starts_with("binlog/") => return Err(malformed("is from a later release")),
            _ => return Err(malformed("does not start with binlog/1")),
        };
        let text = text.strip_suffix(END).ok_or_else(|| malformed("is cut short"))?;
        let (head, file) = text.split_once(" file=").unwrap_or((text, ""));
        let mut words = head.split(' ').skip(1).peekable();
        let mut field = |name| words.next_if(|word| word.starts_with(name))?.strip_prefix(name);
        let gtids = field("gtids=").map(str::parse).transpose()?;
        let odd = || malformed("has a field that is malformed, unknown or missing");
        let server_id = field("server=").map(str::parse).transpose().map_err(|_| odd())?;
        let created = field("created=").map(str::parse).transpose().map_err(|_| odd())?;
        let position = match field("position=") {
            Some(digits) if !file.is_empty() => digits.parse().map_err(|_| odd())?,
            None if file.is_empty() && gtids.is_some() => 0,
            _ => return Err(odd()),
        };
        let checkpoint = Self { gtids, server_id, created, file: file.into(), position };
        words.next().map_or(Ok(checkpoint), |_| Err(odd()))
    }
}
