//! Packs as many rows as fit into one command.

use std::collections::VecDeque;
use std::ops::Range;

use bytes::BufMut;

use crate::arguments::Argument;
use crate::client::Session;
use crate::message::{ColumnType, declared_type};
use crate::value::Value;
use crate::{Params, sql};

/// The rows that have yet to be applied.
pub(super) struct Backlog<I, P> {
    /// Taken from `rest`, and kept until their fate is known.
    pub(super) taken: VecDeque<P>,
    rest: Option<I>,
}

impl<I: Iterator<Item = P>, P> Backlog<I, P> {
    pub(super) fn new(rows: I) -> Self {
        Self { taken: VecDeque::new(), rest: Some(rows) }
    }

    pub(super) fn get(&mut self, index: usize) -> Option<&P> {
        while self.taken.len() <= index {
            match self.rest.as_mut()?.next() {
                Some(row) => self.taken.push_back(row),
                None => self.rest = None,
            }
        }
        self.taken.get(index)
    }
}

/// The most that one command may hold.
#[derive(Clone, Copy)]
pub(super) struct Room {
    pub(super) rows: usize,
    pub(super) bytes: usize,
}

/// Writes `sql` with its `repeated` part once for each row. Returns how many rows that is. It stops
/// short of a row that cannot be written as text.
pub(super) fn as_text<I: Iterator<Item = P>, P: Params>(
    (sql, repeated, separator): (&str, Range<usize>, &str),
    backlog: &mut Backlog<I, P>,
    (room, session): (Room, &Session),
    out: &mut String,
) -> usize {
    let (part, tail) = (&sql[repeated.clone()], &sql[repeated.end..]);
    out.clear();
    out.push_str(&sql[..repeated.start]);
    let mut count = 0;
    while count < room.rows
        && let Some(row) = backlog.get(count)
    {
        let before = out.len();
        out.push_str(if count == 0 { "" } else { separator });
        if sql::bind_into(part, row, session, out).is_err() || out.len() + tail.len() > room.bytes {
            out.truncate(before);
            break;
        }
        count += 1;
    }
    out.push_str(tail);
    count
}

/// Writes the types and rows of a `COM_STMT_BULK_EXECUTE`, and returns how many rows there are. It
/// stops short of a row that cannot be sent so, or whose types differ from those before it.
pub(super) fn as_bulk<I: Iterator<Item = P>, P: Params>(
    width: usize,
    backlog: &mut Backlog<I, P>,
    (room, session): (Room, &Session),
    out: &mut Vec<u8>,
) -> usize {
    out.clear();
    out.extend((0..width).flat_map(|_| UNDECIDED));
    let mut count = 0;
    while count < room.rows
        && let Some(row) = backlog.get(count)
    {
        let before = out.len();
        let is_written = row.count() == width
            && (0..width).all(|index| put_value(row.at(index), index, session, out).is_some());
        if !is_written || out.len() > room.bytes {
            out.truncate(before);
            break;
        }
        count += 1;
    }
    count
}

/// The type of a parameter that has only been NULL so far.
const UNDECIDED: [u8; 2] = [ColumnType::NULL.0, 0];

#[inline]
fn put_value(
    argument: Option<Argument<'_>>,
    index: usize,
    session: &Session,
    out: &mut Vec<u8>,
) -> Option<()> {
    const VALUE_FOLLOWS: u8 = 0;
    const IS_NULL: u8 = 1;
    let value = session.localize(argument?.value()?.ok()?).ok()?;
    if matches!(value, Value::Null) {
        out.put_u8(IS_NULL);
        return Some(());
    }
    out.put_u8(VALUE_FOLLOWS);
    let own = declared_type(&value, value.encode_binary(out).ok()?);
    let declared = &mut out.as_chunks_mut().0[index];
    (*declared == own || *declared == UNDECIDED).then(|| *declared = own)
}
