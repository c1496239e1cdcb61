//! Global transaction ids, and sets of them, in both families.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use bytes::BufMut;

use crate::wire::Reader;
use crate::{Error, ErrorKind, Result};

const MAX_TAG: usize = 32;
/// In the first and the last byte of a set's count, where it has tags.
const TAGGED_FORMAT: u64 = 1;

/// One transaction's global id.
#[derive(Clone, Debug, Eq, Hash, PartialEq)]
#[non_exhaustive]
pub enum Gtid {
    /// `uuid:number`, or `uuid:tag:number`.
    MySql {
        /// The server that the transaction began on.
        source: u128,
        /// Usually empty.
        tag: String,
        /// Counts that server's transactions of that tag, from 1.
        number: u64,
    },
    /// `domain-server-sequence`.
    MariaDb {
        /// A stream of transactions with one order.
        domain: u32,
        /// The server that the transaction began on.
        server_id: u32,
        /// Its place in the domain.
        sequence: u64,
    },
}

/// The transactions that have been seen: ranges of them for MySQL, and the latest of each domain for
/// MariaDB. It parses from and prints as the servers' own text.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct GtidSet {
    /// Sorted, and apart from each other.
    ranges: BTreeMap<(u128, String), Vec<Range<u64>>>,
    /// The sequence and the server.
    domains: BTreeMap<u32, (u64, u32)>,
}

impl GtidSet {
    /// Whether it has no transaction.
    pub fn is_empty(&self) -> bool {
        self.ranges.is_empty() && self.domains.is_empty()
    }

    /// Whether `gtid` has been seen.
    pub fn contains(&self, gtid: &Gtid) -> bool {
        match gtid {
            Gtid::MySql { source, tag, number } => self
                .ranges
                .get(&(*source, tag.clone()))
                .into_iter()
                .flatten()
                .any(|range| range.contains(number)),
            Gtid::MariaDb { domain, sequence, .. } => {
                self.domains.get(domain).is_some_and(|last| last.0 >= *sequence)
            }
        }
    }

    /// Adds a transaction. One of MariaDB's becomes the latest of its domain.
    pub fn insert(&mut self, gtid: &Gtid) {
        match *gtid {
            Gtid::MySql { source, ref tag, number } => {
                self.add_range(source, tag, number..number.saturating_add(1))
            }
            Gtid::MariaDb { domain, server_id, sequence } => {
                self.domains.insert(domain, (sequence, server_id));
            }
        }
    }

    /// Adds all that `other` has seen.
    pub fn merge(&mut self, other: &Self) {
        for ((source, tag), ranges) in &other.ranges {
            ranges.iter().for_each(|range| self.add_range(*source, tag, range.clone()));
        }
        for (&domain, &theirs) in &other.domains {
            let ours = self.domains.entry(domain).or_insert(theirs);
            *ours = theirs.max(*ours);
        }
    }

    /// Whether it has several of MariaDB's domains, which two servers may log in different orders.
    pub(super) fn has_several_domains(&self) -> bool {
        self.domains.len() > 1
    }

    /// Whether a server of this family could make sense of it.
    pub(super) fn suits(&self, is_mariadb: bool) -> bool {
        if is_mariadb { self.ranges.is_empty() } else { self.domains.is_empty() }
    }

    fn add_range(&mut self, source: u128, tag: &str, mut new: Range<u64>) {
        let ranges = self.ranges.entry((source, tag.to_owned())).or_default();
        let first = ranges.partition_point(|range| range.end < new.start);
        let end = ranges.partition_point(|range| range.start <= new.end);
        for range in ranges.drain(first..end) {
            new = new.start.min(range.start)..new.end.max(range.end);
        }
        ranges.insert(first, new);
    }

    /// MySQL's binary form. Without tags it is the one that older servers know.
    pub(crate) fn encode(&self) -> Vec<u8> {
        let (has_tags, count) =
            (self.ranges.keys().any(|(_, tag)| !tag.is_empty()), self.ranges.len() as u64);
        let mut out = Vec::new();
        out.put_u64_le(if has_tags {
            TAGGED_FORMAT << 56 | count << 8 | TAGGED_FORMAT
        } else {
            count
        });
        for ((source, tag), ranges) in &self.ranges {
            out.put_u128(*source);
            if has_tags {
                out.push((tag.len() as u8) << 1);
                out.put_slice(tag.as_bytes());
            }
            out.put_u64_le(ranges.len() as u64);
            ranges
                .iter()
                .flat_map(|range| [range.start, range.end])
                .for_each(|end| out.put_u64_le(end));
        }
        out
    }

    pub(super) fn decode(reader: &mut Reader<'_>) -> Result<Self> {
        let (head, mut set) = (reader.uint_le(8)?, Self::default());
        let has_tags = head >> 56 == TAGGED_FORMAT;
        for _ in 0..if has_tags { head << 8 >> 16 } else { head } {
            let source = u128::from_be_bytes(reader.array()?);
            let tag = if has_tags { read_tag(reader)? } else { String::new() };
            for _ in 0..reader.uint_le(8)? {
                match reader.uint_le(8)?..reader.uint_le(8)? {
                    range if is_valid(&range) => set.add_range(source, &tag, range),
                    _ => return Err(reader.malformed("a range of GTIDs is empty or too high")),
                }
            }
        }
        Ok(set)
    }

    fn add_text(&mut self, part: &str) -> Option<()> {
        let Some((source, rest)) = part.split_once(':') else {
            let [domain, server, sequence] = *part.split('-').collect::<Vec<_>>() else {
                return None;
            };
            let last = (sequence.parse().ok()?, server.parse().ok()?);
            return self.domains.insert(domain.parse().ok()?, last).is_none().then_some(());
        };
        let is_uuid = source.split('-').map(str::len).eq([8, 4, 4, 4, 12]) && !source.contains('+');
        let source = u128::from_str_radix(&source.replace('-', ""), 16).ok().filter(|_| is_uuid)?;
        let (mut tag, mut is_complete) = (String::new(), false);
        for item in rest.split(':').map(str::trim) {
            is_complete = !is_tag(item);
            if !is_complete {
                tag = item.to_ascii_lowercase();
                continue;
            }
            let (first, last) = item.split_once('-').unwrap_or((item, item));
            let range = first.parse().ok()?..last.parse::<u64>().ok()?.checked_add(1)?;
            self.add_range(source, &tag, Some(range).filter(is_valid)?);
        }
        is_complete.then_some(())
    }
}

pub(super) fn is_valid(range: &Range<u64>) -> bool {
    range.start > 0 && !range.is_empty() && range.end <= 1 << 63
}

fn is_tag(text: &str) -> bool {
    text.len() <= MAX_TAG
        && text.starts_with(|first: char| !first.is_ascii_digit())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

/// A number of MySQL's newer serialization: the low ones of its first byte count the further bytes.
pub(super) fn read_varlen(reader: &mut Reader<'_>) -> Result<u64> {
    match reader.peek().unwrap_or(0).trailing_ones() {
        8 => reader.u8().and_then(|_| reader.uint_le(8)),
        further => Ok(reader.uint_le(further as usize + 1)? >> (further + 1)),
    }
}

pub(super) fn read_tag(reader: &mut Reader<'_>) -> Result<String> {
    let len = read_varlen(reader)?.min(MAX_TAG as u64 + 1);
    let tag = str::from_utf8(reader.bytes(len as usize)?)
        .ok()
        .filter(|tag| tag.is_empty() || is_tag(tag));
    tag.map(str::to_ascii_lowercase).ok_or_else(|| reader.malformed("a GTID's tag is no name"))
}

impl FromStr for GtidSet {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut set = Self::default();
        for part in text.split(',').map(str::trim).filter(|part| !part.is_empty()) {
            set.add_text(part).ok_or_else(|| {
                let message =
                    format!("{part:?} is neither uuid:[tag:]1-5 nor a new domain-server-sequence");
                Error::new(ErrorKind::Config, message)
            })?;
        }
        Ok(set)
    }
}

fn write_uuid(f: &mut fmt::Formatter<'_>, uuid: u128) -> fmt::Result {
    let hex = format!("{uuid:032x}");
    write!(f, "{}-{}-{}-{}-{}", &hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..])
}

impl fmt::Display for GtidSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mut separator, mut last_source) = ("", None);
        for ((source, tag), ranges) in &self.ranges {
            if last_source.replace(source) != Some(source) {
                f.write_str(std::mem::replace(&mut separator, ","))?;
                write_uuid(f, *source)?;
            }
            if !tag.is_empty() {
                write!(f, ":{tag}")?;
            }
            for range in ranges {
                match range.end - 1 {
                    last if last == range.start => write!(f, ":{last}")?,
                    last => write!(f, ":{}-{last}", range.start)?,
                }
            }
        }
        self.domains.iter().try_for_each(|(domain, (sequence, server))| {
            write!(f, "{}{domain}-{server}-{sequence}", std::mem::replace(&mut separator, ","))
        })
    }
}

impl fmt::Display for Gtid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut alone = GtidSet::default();
        alone.insert(self);
        alone.fmt(f)
    }
}
