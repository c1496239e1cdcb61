//! The statements that one connection has prepared.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::Arc;

use super::guess::Numbering;
use crate::Params;
use crate::arguments::Argument;
use crate::arguments::binary::{UNSIGNED, declared_type};
use crate::message::ColumnType;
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
    /// The types that the server has worked out for the parameters, if it goes by them.
    derived: Vec<Kind>,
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

    /// The type that the server has worked out for a parameter, as MySQL does since 8.0.22.
    #[doc(hidden)]
    pub fn param_type(&self, index: usize) -> Option<ColumnType> {
        self.0.derived.get(index).map(|&[code, _]| ColumnType(code))
    }

    pub(super) fn effects(&self) -> &Effects {
        &self.0.effects
    }

    /// Stands in for one that the server has yet to describe.
    pub(super) fn unprepared(sql: &str, param_count: u16, effects: Effects) -> Self {
        let columns = Columns::default();
        Self(Arc::new(Description {
            sql: sql.into(),
            param_count,
            derived: Vec::new(),
            columns,
            effects,
        }))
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
    kinds: Kinds,
}

impl Prepared {
    /// Whether the server may prepare the statement anew to take the values that it has had.
    fn may_be_derived_anew(&self) -> bool {
        let mut pairs = self.kinds.0.iter().zip(&self.statement.0.derived);
        pairs.any(|(given, derived)| given.is_some_and(|given| !plainly_fits(given, *derived)))
    }

    fn matches(&self, key: Key<'_>) -> bool {
        self.statement.sql() == key.sql
            && self.database.as_deref() == key.database
            && self.for_cursor == key.for_cursor
    }

    /// A user's handle holds it, and so does an execution whose reply is still due.
    fn is_held(&self) -> bool {
        Arc::strong_count(&self.statement.0) > 1
    }
}

/// What the server has said of a statement that it has prepared.
#[derive(Debug, Default)]
pub(super) struct Described {
    pub(super) id: u32,
    pub(super) param_count: u16,
    pub(super) param_types: Vec<Kind>,
    pub(super) columns: Columns,
}

/// A parameter's type and flags.
pub(super) type Kind = [u8; 2];

/// The kind of value that each parameter has had, NULL aside.
#[derive(Clone, Debug)]
pub(super) struct Kinds(Vec<Option<Kind>>);

impl Kinds {
    pub(super) fn new(count: usize) -> Self {
        Self(vec![None; count])
    }

    /// Records the kinds of `values`. If they agree with the earlier ones, returns whether any is new.
    pub(super) fn admit(&mut self, values: &dyn Params) -> Option<bool> {
        let mut has_news = false;
        for (index, known) in self.0.iter_mut().enumerate() {
            let Some(kind) = values.at(index).and_then(kind_of) else { continue };
            has_news |= known.is_none();
            (*known.get_or_insert(kind) == kind).then_some(())?;
        }
        Some(has_news)
    }
}

fn kind_of(argument: Argument<'_>) -> Option<Kind> {
    match argument {
        Argument::Value(value) => {
            let value = value.to_value().ok().filter(|value| !matches!(value, Value::Null))?;
            Some(declared_type(&value, value.param_type()))
        }
        _ => Some([ColumnType::VAR_STRING.0, 0]),
    }
}

/// Whether MySQL 8 takes a value as it is. A wrong answer costs only a copy, or a missed guess.
fn plainly_fits([given, flags]: Kind, [derived, derived_flags]: Kind) -> bool {
    use ColumnType as Type;
    match (Type(given), Type(derived)) {
        (Type::VAR_STRING | Type::BLOB, _) => true,
        (Type::LONGLONG, Type::TINY | Type::SHORT | Type::INT24 | Type::LONG | Type::LONGLONG) => {
            flags & UNSIGNED == derived_flags & UNSIGNED
        }
        (Type::LONGLONG | Type::DECIMAL, Type::DECIMAL | Type::DOUBLE) => true,
        _ => given == derived,
    }
}

/// Closes the least recently used statements, but never one that is held.
#[derive(Debug)]
pub(super) struct StatementCache {
    by_id: BTreeMap<u32, Prepared>,
    by_sql: HashMap<Arc<str>, Vec<u32>>,
    /// The one that was used last. Comparing its SQL costs less than hashing.
    latest: u32,
    capacity: usize,
    clock: u64,
    /// Ids whose `COM_STMT_CLOSE` has yet to be queued.
    to_close: VecDeque<u32>,
    last_id: u32,
    pub(super) numbering: Numbering,
    /// The statement that has long data or a cursor on the server.
    pub(super) unfinished: Option<u32>,
}

impl StatementCache {
    pub(super) fn new(capacity: usize) -> Self {
        Self {
            by_id: BTreeMap::new(),
            by_sql: HashMap::new(),
            latest: 0,
            capacity,
            clock: 0,
            to_close: VecDeque::new(),
            last_id: 0,
            numbering: Numbering::default(),
            unfinished: None,
        }
    }

    pub(super) fn get(&self, key: Key<'_>) -> Option<&Prepared> {
        let find = |id| self.by_id.get(id).filter(|prepared| prepared.matches(key));
        find(&self.latest).or_else(|| self.by_sql.get(key.sql)?.iter().find_map(find))
    }

    /// Like `get`, and counts as a use.
    pub(super) fn touch(&mut self, key: Key<'_>) -> Option<&mut Prepared> {
        (self.latest, self.clock) = (self.get(key)?.id, self.clock + 1);
        let prepared = self.by_id.get_mut(&self.latest)?;
        prepared.last_used = self.clock;
        Some(prepared)
    }

    /// Like `touch`, for a statement that serves one set of kinds. It is closed if `values` differ.
    pub(super) fn touch_for(
        &mut self,
        key: Key<'_>,
        values: &dyn Params,
    ) -> Option<(Statement, u32)> {
        let prepared = self.touch(key)?;
        let (statement, id) = (prepared.statement.clone(), prepared.id);
        match prepared.kinds.admit(values) {
            Some(true) if prepared.may_be_derived_anew() => self.numbering.doubt(),
            Some(_) => {}
            None => {
                self.evict(|stale| stale == id);
                return None;
            }
        }
        Some((statement, id))
    }

    /// The statement for `key`, if it has this id. Executions with `kinds` are on their way to it.
    pub(super) fn adopt(&mut self, key: Key<'_>, id: u32, kinds: &Kinds) -> Option<Statement> {
        let prepared = self.touch(key).filter(|prepared| prepared.id == id)?;
        prepared.kinds = kinds.clone();
        let statement = prepared.statement.clone();
        if prepared.may_be_derived_anew() {
            self.numbering.doubt();
        }
        Some(statement)
    }

    pub(super) fn is_open(&self, id: u32) -> bool {
        self.to_close.contains(&id) || self.by_id.contains_key(&id)
    }

    pub(super) fn capacity(&self) -> usize {
        self.capacity
    }

    /// Notes that the server has given `id` to a new statement, so that no older one has it.
    pub(super) fn reissue(&mut self, id: u32) {
        self.evict(|older| older == id);
        self.to_close.retain(|&older| older != id);
    }

    /// Closes a statement that is not kept.
    pub(super) fn close(&mut self, id: u32) {
        self.to_close.push_back(id);
    }

    pub(super) fn by_id(&mut self, statement: &Statement, id: u32) -> Option<&mut Prepared> {
        self.by_id.get_mut(&id).filter(|prepared| Arc::ptr_eq(&prepared.statement.0, &statement.0))
    }

    pub(super) fn insert(&mut self, key: Key<'_>, described: Described, effects: Effects) {
        let Described { id, param_count, param_types, columns } = described;
        if self.get(key).is_some() {
            return self.close(id);
        }
        self.clock += 1;
        let sql = Arc::<str>::from(key.sql);
        let description = Description {
            sql: sql.clone(),
            param_count,
            derived: param_types,
            columns: columns.clone(),
            effects,
        };
        self.by_sql.entry(sql).or_insert_with(|| Vec::with_capacity(1)).push(id);
        self.by_id.insert(
            id,
            Prepared {
                id,
                statement: Statement(Arc::new(description)),
                columns,
                database: key.database.map(str::to_owned),
                for_cursor: key.for_cursor,
                last_used: self.clock,
                kinds: Kinds::new(param_count.into()),
            },
        );
    }

    /// Evicts until `incoming` more statements fit.
    pub(super) fn make_room(&mut self, incoming: usize) {
        while self.by_id.len() + incoming > self.capacity && self.evict_oldest().is_some() {}
    }

    /// Returns whether that has closed any.
    pub(super) fn evict_older_half(&mut self) -> bool {
        let before = self.by_id.len();
        while self.by_id.len() > before / 2 && self.evict_oldest().is_some() {}
        self.by_id.len() < before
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
        self.by_id.retain(|&id, _| !is_stale(id));
        self.by_sql.retain(|_, siblings| {
            self.to_close.extend(siblings.extract_if(.., |id| is_stale(*id)));
            !siblings.is_empty()
        });
    }

    /// Forgets every statement, because the server has. Its numbers go on.
    pub(super) fn forget_all(&mut self) {
        *self = Self { numbering: std::mem::take(&mut self.numbering), ..Self::new(self.capacity) };
    }

    fn evict_oldest(&mut self) -> Option<()> {
        let unheld = self.by_id.values().filter(|prepared| !prepared.is_held());
        let oldest = unheld.min_by_key(|prepared| prepared.last_used)?.id;
        self.evict(|id| id == oldest);
        Some(())
    }
}
