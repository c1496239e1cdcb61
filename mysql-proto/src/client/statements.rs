//! The statements that one connection has prepared.

use std::collections::{HashMap, VecDeque};
use std::mem::{Discriminant, discriminant};
use std::sync::Arc;

use crate::Params;
use crate::arguments::Argument;
use crate::message::PrepareOk;
use crate::row::Columns;
use crate::sql::Effects;
use crate::value::Value;

/// A prepared statement.
///
/// While a handle lives, the connection that made it keeps the statement open, however full its
/// cache is. The handle itself is only the SQL and what the server said of it, so it is valid on
/// any connection: one that lacks the statement prepares it first.
#[derive(Clone, Debug)]
pub struct Statement(Arc<Description>);

#[derive(Debug)]
struct Description {
    sql: Arc<str>,
    param_count: u16,
    columns: Columns,
    effects: Effects,
}

impl Statement {
    /// The statement's text.
    pub fn sql(&self) -> &str {
        &self.0.sql
    }

    /// How many arguments it takes.
    pub fn param_count(&self) -> usize {
        self.0.param_count.into()
    }

    /// The columns that the server expected when it prepared the statement. A result's may differ.
    pub fn columns(&self) -> &Columns {
        &self.0.columns
    }

    pub(super) fn effects(&self) -> &Effects {
        &self.0.effects
    }
}

/// What a statement is cached under.
#[derive(Clone, Copy)]
pub(super) struct Key<'a> {
    pub(super) sql: &'a str,
    /// The server binds table names to the database that was the default at the time.
    pub(super) database: Option<&'a str>,
    /// Once a statement has had a cursor, MySQL 9 sends no rows when it runs without one.
    pub(super) for_cursor: bool,
}

#[derive(Debug)]
pub(super) struct Prepared {
    pub(super) id: u32,
    pub(super) statement: Statement,
    /// The columns that the server sent last.
    pub(super) columns: Columns,
    database: Option<String>,
    for_cursor: bool,
    last_used: u64,
    /// The kind of value that each parameter has had, NULL aside.
    kinds: Vec<Option<Discriminant<Value<'static>>>>,
}

impl Prepared {
    /// Records the kinds of `values`, and returns whether they agree with the earlier ones.
    pub(super) fn takes_kinds_of(&mut self, values: &dyn Params) -> bool {
        self.kinds.iter_mut().enumerate().all(|(index, known)| {
            let kind = values.at(index).and_then(kind_of);
            kind.is_none_or(|kind| *known.get_or_insert(kind) == kind)
        })
    }

    fn matches(&self, key: Key<'_>) -> bool {
        self.database.as_deref() == key.database && self.for_cursor == key.for_cursor
    }

    /// A user's handle holds it, and so does an execution whose reply is still due.
    fn is_held(&self) -> bool {
        Arc::strong_count(&self.statement.0) > 1
    }
}

fn kind_of(argument: Argument<'_>) -> Option<Discriminant<Value<'static>>> {
    let sample = match argument {
        Argument::Value(value) => match value.to_value().ok()? {
            Value::Null => return None,
            Value::Decimal(_) => Value::Decimal("".into()),
            Value::Text(_) => Value::Text("".into()),
            Value::Bytes(_) => Value::Bytes(Vec::new().into()),
            plain => plain.into_owned(),
        },
        _ => Value::Text("".into()),
    };
    Some(discriminant(&sample))
}

/// Closes the least recently used statements, but never one that is held.
#[derive(Debug)]
pub(super) struct StatementCache {
    by_sql: HashMap<Arc<str>, Vec<Prepared>>,
    len: usize,
    capacity: usize,
    clock: u64,
    /// Ids whose `COM_STMT_CLOSE` has yet to be queued.
    to_close: VecDeque<u32>,
    last_id: u32,
    /// The statement that has long data or a cursor on the server.
    pub(super) unfinished: Option<u32>,
}

impl StatementCache {
    pub(super) fn new(capacity: usize) -> Self {
        Self {
            by_sql: HashMap::new(),
            len: 0,
            capacity,
            clock: 0,
            to_close: VecDeque::new(),
            last_id: 0,
            unfinished: None,
        }
    }

    pub(super) fn get(&self, key: Key<'_>) -> Option<&Prepared> {
        self.by_sql.get(key.sql)?.iter().find(|prepared| prepared.matches(key))
    }

    /// Like `get`, and counts as a use.
    pub(super) fn touch(&mut self, key: Key<'_>) -> Option<&mut Prepared> {
        let mut candidates = self.by_sql.get_mut(key.sql)?.iter_mut();
        let prepared = candidates.find(|prepared| prepared.matches(key))?;
        self.clock += 1;
        prepared.last_used = self.clock;
        Some(prepared)
    }

    pub(super) fn by_id(&mut self, statement: &Statement, id: u32) -> Option<&mut Prepared> {
        self.by_sql.get_mut(statement.sql())?.iter_mut().find(|prepared| prepared.id == id)
    }

    pub(super) fn insert(
        &mut self,
        key: Key<'_>,
        reply: PrepareOk,
        columns: Columns,
        effects: Effects,
    ) {
        if self.get(key).is_some() {
            return self.to_close.push_back(reply.statement_id);
        }
        self.clock += 1;
        self.len += 1;
        let sql = Arc::<str>::from(key.sql);
        let description = Description {
            sql: sql.clone(),
            param_count: reply.param_count,
            columns: columns.clone(),
            effects,
        };
        self.by_sql.entry(sql).or_insert_with(|| Vec::with_capacity(1)).push(Prepared {
            id: reply.statement_id,
            statement: Statement(Arc::new(description)),
            columns,
            database: key.database.map(str::to_owned),
            for_cursor: key.for_cursor,
            last_used: self.clock,
            kinds: vec![None; reply.param_count.into()],
        });
    }

    /// Evicts until `incoming` more statements fit.
    pub(super) fn make_room(&mut self, incoming: usize) {
        while self.len + incoming > self.capacity && self.evict_oldest().is_some() {}
    }

    /// Returns whether that has closed any.
    pub(super) fn evict_older_half(&mut self) -> bool {
        let before = self.len;
        while self.len > before / 2 && self.evict_oldest().is_some() {}
        self.len < before
    }

    pub(super) fn next_to_close(&mut self) -> Option<u32> {
        self.to_close.pop_front()
    }

    /// The id for a new statement, on a protocol that leaves the choice to the client.
    pub(super) fn next_id(&mut self) -> u32 {
        self.last_id = self.last_id.wrapping_add(1);
        self.last_id
    }

    /// Closes the statements that `is_stale` picks, held or not. Their next use prepares them again.
    pub(super) fn evict(&mut self, is_stale: impl Fn(u32) -> bool) {
        self.by_sql.retain(|_, siblings| {
            for stale in siblings.extract_if(.., |prepared| is_stale(prepared.id)) {
                self.to_close.push_back(stale.id);
                self.len -= 1;
            }
            !siblings.is_empty()
        });
    }

    /// Forgets every statement, because the server has.
    pub(super) fn forget_all(&mut self) {
        *self = Self::new(self.capacity);
    }

    fn evict_oldest(&mut self) -> Option<()> {
        let unheld = self.by_sql.values().flatten().filter(|prepared| !prepared.is_held());
        let oldest = unheld.min_by_key(|prepared| prepared.last_used)?.id;
        self.evict(|id| id == oldest);
        Some(())
    }
}
