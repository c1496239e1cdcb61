//! Packs as many rows as fit into one command.

use std::collections::VecDeque;
use std::ops::Range;

use bytes::BufMut;

use crate::Params;
use crate::arguments::Argument;
use crate::bind;
use crate::client::Session;
use crate::message::{Capabilities, ColumnType, Execute};
use crate::sql::{self, Slot};
use crate::value::Value;
use crate::wire::Put;

/// A parameter's type and flags.
pub(super) type Declared = [u8; 2];

/// The type of a parameter that has only been NULL so far.
const UNDECIDED: Declared = [ColumnType::NULL.0, 0];

/// The rows that have yet to be applied.
pub(super) struct Backlog<I, P> {
    /// Taken from `rest`, and kept until their fate is known.
    pub(super) taken: VecDeque<P>,
    rest: Option<I>,
    /// During a flight: how many of `taken` it has sent. They are passed over, and no more are taken.
    pub(super) sent: Option<usize>,
}

impl<I: Iterator<Item = P>, P> Backlog<I, P> {
    pub(super) fn new(rows: I) -> Self {
        Self { taken: VecDeque::new(), rest: Some(rows), sent: None }
    }

    pub(super) fn may_grow(&self) -> bool {
        self.rest.is_some()
    }

    #[inline]
    pub(super) fn get(&mut self, index: usize) -> Option<&P> {
        if let Some(sent) = self.sent {
            return self.taken.get(sent + index);
        }
        while self.taken.len() <= index {
            match self.rest.as_mut()?.next() {
                Some(row) => self.taken.push_back(row),
                None => self.rest = None,
            }
        }
        self.taken.get(index)
    }
}

/// What one command may hold.
#[derive(Clone, Copy)]
pub(super) struct Room<'a> {
    pub(super) rows: usize,
    pub(super) bytes: usize,
    /// A row with NULL for one of these has to go alone.
    pub(super) required: &'a [Slot],
    pub(super) session: &'a Session,
}

impl Room<'_> {
    /// The row at `index`, if it may join those before it.
    #[inline]
    fn admit<'b, I: Iterator<Item = P>, P: Params>(
        &self,
        backlog: &'b mut Backlog<I, P>,
        index: usize,
    ) -> Option<&'b P> {
        let row = (index < self.rows).then(|| backlog.get(index))??;
        let is_there = |slot: &Slot| {
            let argument = match slot {
                Slot::Position(index) => row.at(*index),
                Slot::Name(name) => row.named(name),
            };
            matches!(argument.and_then(Argument::value), Some(Ok(value)) if value != Value::Null)
        };
        self.required.iter().all(is_there).then_some(row)
    }
}

/// A statement, and the part of it that is written once for each row.
pub(super) struct Template<'a> {
    pub(super) sql: &'a str,
    pub(super) row: Range<usize>,
}

/// Several rows, ready to be sent. Each way to fill it returns how many there are, and stops short
/// of a row that cannot be sent in that way.
#[derive(Default)]
pub(super) struct Chunk {
    pub(super) sql: String,
    pub(super) types: Vec<Declared>,
    pub(super) bytes: Vec<u8>,
}

impl Chunk {
    /// Fills `sql`, with the rows as literals.
    pub(super) fn fill_as_text<I: Iterator<Item = P>, P: Params>(
        &mut self,
        template: Template<'_>,
        backlog: &mut Backlog<I, P>,
        room: Room<'_>,
    ) -> usize {
        let (part, tail) = self.start(template);
        let (out, mut count) = (&mut self.sql, 0);
        while let Some(row) = room.admit(backlog, count) {
            let before = out.len();
            out.push_str(if count == 0 { "" } else { "," });
            let is_bound = bind::bind_into(part, row, room.session, out).is_ok();
            if !is_bound || out.len() + tail.len() > room.bytes {
                out.truncate(before);
                break;
            }
            count += 1;
        }
        out.push_str(tail);
        count
    }

    /// Fills `sql` with rows of placeholders, and `types` and `bytes` with their values.
    ///
    /// One value of a surprising type makes MySQL derive the types of the whole statement anew,
    /// which changes what the other rows compute. So rows that compute all have one set of types.
    pub(super) fn fill_as_prepared<I: Iterator<Item = P>, P: Params>(
        &mut self,
        template: Template<'_>,
        computes: bool,
        backlog: &mut Backlog<I, P>,
        room: Room<'_>,
    ) -> usize {
        /// A type, an empty name and a bit for NULL.
        const OVERHEAD: usize = 4;
        let (part, tail) = self.start(template);
        let width = sql::count_placeholders(part, room.session.escapes());
        let mut count = 0;
        // The lengths after a number of rows that is a power of two.
        let mut round = self.lengths();
        let mut shared = Vec::new();
        let mut shares_types = |own: &[Declared]| {
            shared.resize(own.len().max(shared.len()), UNDECIDED);
            shared.iter_mut().zip(own).all(|(known, own)| agree(known, *own))
        };
        while let Some(row) = room.admit(backlog, count) {
            let before = self.lengths();
            self.sql.push_str(if count == 0 { "" } else { "," });
            let fits = self.add_row(part, width, row, room.session).is_some()
                && (!computes || shares_types(&self.types[before[1]..]))
                && self.types.len() <= u16::MAX.into()
                && self.sql.len() + tail.len() <= room.bytes
                && self.bytes.len() + self.types.len() * OVERHEAD <= room.bytes;
            if !fits {
                self.truncate(before);
                break;
            }
            count += 1;
            if count.is_power_of_two() {
                round = self.lengths();
            }
        }
        // Each number of rows is a statement of its own, so all but the last keep to a few.
        if count > 0 && backlog.get(count).is_some() {
            self.truncate(round);
            count = 1 << count.ilog2();
        }
        self.sql.push_str(tail);
        count
    }

    /// Fills `bytes` with the types and rows of a `COM_STMT_BULK_EXECUTE`. They all have one set of
    /// types.
    pub(super) fn fill_as_bulk<I: Iterator<Item = P>, P: Params>(
        &mut self,
        width: usize,
        backlog: &mut Backlog<I, P>,
        room: Room<'_>,
    ) -> usize {
        let (out, mut count) = (&mut self.bytes, 0);
        out.clear();
        out.extend((0..width).flat_map(|_| UNDECIDED));
        while let Some(row) = room.admit(backlog, count) {
            let before = out.len();
            let is_written = row.count() == width
                && (0..row.count())
                    .all(|at| put_in_bulk(row.at(at), at, room.session, out).is_some());
            if !is_written || out.len() > room.bytes {
                out.truncate(before);
                break;
            }
            count += 1;
        }
        count
    }

    /// The flags and parameters of the execution, after `fill_as_prepared`.
    pub(super) fn params(&self, session: &Session) -> (u8, Vec<u8>) {
        let count = self.types.len();
        let mut out = Vec::with_capacity(count * 4 + self.bytes.len());
        let has_names = session.has(Capabilities::QUERY_ATTRIBUTES) && count > 0;
        if has_names {
            out.put_lenenc_int(count as u64);
        }
        let bit = |bits, declared: &Declared| bits << 1 | u8::from(*declared == UNDECIDED);
        out.extend(self.types.chunks(8).map(|eight| eight.iter().rev().fold(0, bit)));
        out.extend((count > 0).then_some(Execute::TYPES_FOLLOW));
        for declared in &self.types {
            out.extend_from_slice(declared);
            out.extend(has_names.then_some(0));
        }
        out.extend_from_slice(&self.bytes);
        (if has_names { Execute::HAS_COUNT } else { 0 }, out)
    }

    /// Returns the part to repeat, and what follows it.
    fn start<'a>(&mut self, Template { sql, row }: Template<'a>) -> (&'a str, &'a str) {
        self.truncate([0; 3]);
        self.sql.push_str(&sql[..row.start]);
        (&sql[row.clone()], &sql[row.end..])
    }

    #[inline]
    fn add_row(
        &mut self,
        part: &str,
        width: usize,
        row: &impl Params,
        session: &Session,
    ) -> Option<()> {
        if bind::needs_expansion(row) {
            let (part, arguments) = bind::expand(part, row, session.escapes()).ok()?;
            self.sql.push_str(&part);
            return self.add_values(&arguments, session);
        }
        self.sql.push_str(part);
        (row.count() == width).then(|| self.add_values(row, session))?
    }

    #[inline]
    fn add_values(&mut self, values: &impl Params, session: &Session) -> Option<()> {
        for index in 0..values.count() {
            self.types.push(put_value(values.at(index), session, &mut self.bytes)?);
        }
        Some(())
    }

    fn lengths(&self) -> [usize; 3] {
        [self.sql.len(), self.types.len(), self.bytes.len()]
    }

    fn truncate(&mut self, [sql, types, bytes]: [usize; 3]) {
        self.sql.truncate(sql);
        self.types.truncate(types);
        self.bytes.truncate(bytes);
    }
}

/// Settles `known` on `own`, and returns whether the two agree. NULL agrees with every type.
#[inline]
pub(super) fn agree(known: &mut Declared, own: Declared) -> bool {
    if *known == UNDECIDED {
        *known = own;
    }
    *known == own || own == UNDECIDED
}

#[inline(always)]
fn put_value(
    argument: Option<Argument<'_>>,
    session: &Session,
    out: &mut Vec<u8>,
) -> Option<Declared> {
    let value = session.localize(argument?.value()?.ok()?).ok()?;
    session.put_param(&value, out).ok()
}

#[inline(always)]
fn put_in_bulk(
    argument: Option<Argument<'_>>,
    index: usize,
    session: &Session,
    out: &mut Vec<u8>,
) -> Option<()> {
    const VALUE_FOLLOWS: u8 = 0;
    const IS_NULL: u8 = 1;
    let indicator = out.len();
    out.put_u8(VALUE_FOLLOWS);
    let own = put_value(argument, session, out)?;
    if own == UNDECIDED {
        out[indicator] = IS_NULL;
    }
    agree(&mut out.as_chunks_mut().0[index], own).then_some(())
}
