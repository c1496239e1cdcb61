//! What a relayed session holds, and so what another backend would have to be given.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use super::command::{Inspected, Types};
use super::footprint::{Footprint, Hold, SAVEPOINT};
use super::reply::{Place, Reply};
use crate::client::Client;
use crate::message::{Capabilities, PrepareOk, Status};
use crate::row::Columns;
use crate::server::Session;
use crate::{Error, Result};

/// The most names of each kind that are remembered, and the longest. Servers allow 64 characters.
const MAX_NAMES: usize = 1024;
const MAX_NAME: usize = 600;
/// The most SQL of prepared statements that is kept for one session.
const MAX_KEPT_SQL: usize = 16 << 20;
/// Of Big5, Shift-JIS, GBK, CP932 and GB18030, in which a backslash may be half of a character.
const UNREADABLE_COLLATIONS: &[u16] = &[1, 84, 13, 88, 28, 87, 95, 96, 248, 249, 250];
/// To MariaDB, the statement that was prepared last.
const LAST_STATEMENT: u32 = u32::MAX;

/// Why a session cannot move now. Those that [last](Self::is_lasting) come first.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
#[non_exhaustive]
pub enum Obstacle {
    /// A temporary table, until it is dropped by the same name.
    TemporaryTable,
    /// `LOCK TABLES` or its like, until `UNLOCK`.
    TableLock,
    /// `GET_LOCK`, until `RELEASE_ALL_LOCKS()`.
    NamedLock,
    /// An open `HANDLER`.
    Handler,
    /// A statement from SQL's `PREPARE`, until it is deallocated.
    SqlStatement,
    /// `SET ROLE` or a resource group, which outlast even a reset.
    Role,
    /// A procedure or a dynamic statement has run, and may have left anything behind.
    Procedure,
    /// Variables that cannot be copied: too many, oddly named, or such as `timestamp`.
    Variables,
    /// SQL that was too long to be read or kept, or whose effect is unknown.
    UnreadSql,
    /// A statement from before a `SET` of `sql_mode` or a character set, until it is closed.
    OldStatement,
    /// An open transaction.
    Transaction,
    /// `SET TRANSACTION`, until the transaction that it is for has begun.
    NextTransaction,
    /// An open cursor.
    Cursor,
    /// Long data that waits for its execution.
    LongData,
    /// The client may be about to ask about its last statement, as by `SHOW WARNINGS`.
    Diagnostics,
    /// A command is under way.
    Command,
}

impl Obstacle {
    /// Whether it pins the session, rather than delaying a move for a moment.
    pub fn is_lasting(self) -> bool {
        self < Self::Transaction
    }
}

/// What a relayed session holds. Values are not kept here: the backend is asked for them.
pub struct Ledger {
    status: Status,
    database: Option<String>,
    /// A table's name has its database.
    holds: BTreeSet<Hold>,
    /// Those of them that the running command has added, and does not leave if it fails.
    tentative: Vec<Hold>,
    /// The last SQL that has changed what statements mean, if it would do so alike again.
    setting: Option<String>,
    variables: BTreeSet<String>,
    user_variables: BTreeSet<String>,
    statements: BTreeMap<u32, Statement>,
    kept_sql: usize,
    last_id: u32,
    last_prepared: u32,
    trusts_procedures: bool,
    is_unreadable: bool,
    /// The command whose reply is passing, until it has failed.
    running: Option<Inspected>,
}

struct Statement {
    backend_id: u32,
    /// Its id on the backend that the session is moving to.
    next_backend_id: u32,
    /// The columns that that backend has described, and then those that the client has not seen.
    next_columns: Option<Columns>,
    unseen_columns: Option<Columns>,
    sql: Option<Arc<[u8]>>,
    footprint: Arc<Footprint>,
    /// What those two count as.
    size: usize,
    database: Option<String>,
    param_count: usize,
    types: Vec<u8>,
    does_backend_lack_types: bool,
    is_old: bool,
    /// Whether the session had a temporary table when it was prepared.
    may_name_temporary_table: bool,
    has_cursor: bool,
    has_long_data: bool,
}

impl Statement {
    fn take_next_id(&mut self) {
        (self.backend_id, self.does_backend_lack_types) =
            (self.next_backend_id, !self.types.is_empty());
        self.unseen_columns = self.next_columns.take();
    }
}

/// For a move: read the variables from the old backend and set them on the new one, prepare each
/// statement there, and then [`hand_over`](Self::hand_over).
impl Ledger {
    /// Takes it that procedures leave no temporary table, lock or variable of their own behind.
    pub fn trust_procedures(&mut self) {
        self.trusts_procedures = true;
    }

    /// The system variables that the session may have set. Not all need exist.
    pub fn variables(&self) -> impl Iterator<Item = &str> {
        self.variables.iter().map(String::as_str)
    }

    /// The user variables that the session may have set.
    pub fn user_variables(&self) -> impl Iterator<Item = &str> {
        self.user_variables.iter().map(String::as_str)
    }

    /// The database that each statement was prepared in, and its id, sorted.
    pub fn statements(&self) -> Vec<(Option<String>, u32)> {
        let all = self.statements.iter().map(|(&id, statement)| (statement.database.clone(), id));
        BTreeSet::from_iter(all).into_iter().collect()
    }

    /// Queues the preparation of a statement on a new backend. Step that client until it is
    /// `Prepared`, and call [`note_copy`](Self::note_copy).
    pub fn copy(&self, id: u32, to: &mut Client) -> Result<()> {
        let sql = self.statements.get(&id).and_then(|statement| statement.sql.as_ref());
        to.prepare_detached(sql.ok_or_else(|| Error::usage("the statement's text is not known"))?)
    }

    /// Records the id that the new backend has given a statement.
    pub fn note_copy(&mut self, id: u32, to: &mut Client) -> Result<()> {
        match (self.statements.get_mut(&id), to.take_detached()) {
            (Some(statement), Some((new_id, copy)))
                if copy.param_count() == statement.param_count =>
            {
                let is_cached = to.session().has(Capabilities::MARIADB_CACHE_METADATA);
                statement.next_backend_id = new_id;
                statement.next_columns = is_cached.then(|| copy.columns().clone());
                Ok(())
            }
            _ => Err(Error::protocol("a statement has other parameters on the new backend")),
        }
    }

    /// Lets a move go on without a statement whose table is missing, if that may have been a
    /// temporary one. Returns whether it is so.
    pub fn leave_out(&mut self, id: u32) -> bool {
        let statement = self.statements.get_mut(&id).filter(|one| one.may_name_temporary_table);
        statement.map(|statement| statement.next_backend_id = 0).is_some()
    }

    /// Lets a move go on without a statement that can no longer be prepared.
    #[doc(hidden)]
    pub fn omit(&mut self, id: u32) {
        self.change(id, |statement| statement.next_backend_id = 0);
    }

    /// In place of `note_copy`: closes a copy that was only a trial.
    #[doc(hidden)]
    pub fn drop_copy(&self, to: &mut Client) -> Result<()> {
        to.take_detached().map_or(Ok(()), |(id, _)| to.close_detached(id))
    }

    /// The default database, by the name that `statements` uses.
    #[doc(hidden)]
    pub fn database(&self) -> Option<&str> {
        self.database.as_deref()
    }

    /// From now on, commands go to the backend that has the copies.
    pub fn hand_over(&mut self) {
        for statement in self.statements.values_mut() {
            statement.take_next_id();
        }
    }

    /// The same for one statement that was left out, and has now been copied.
    pub fn hand_over_late(&mut self, id: u32) {
        self.change(id, Statement::take_next_id);
    }
}

impl Ledger {
    pub(super) fn new(session: &Session) -> Self {
        Self {
            status: session.status(),
            database: session.database.clone(),
            holds: BTreeSet::new(),
            tentative: Vec::new(),
            setting: None,
            variables: BTreeSet::new(),
            user_variables: BTreeSet::new(),
            statements: BTreeMap::new(),
            kept_sql: 0,
            last_id: 0,
            last_prepared: 0,
            trusts_procedures: false,
            is_unreadable: UNREADABLE_COLLATIONS.contains(&session.collation()),
            running: None,
        }
    }

    pub(super) fn obstacle(&self) -> Option<Obstacle> {
        let of_statement = |statement: &Statement| match statement {
            Statement { sql: None, .. } => Some(Obstacle::UnreadSql),
            Statement { is_old: true, .. } => Some(Obstacle::OldStatement),
            Statement { has_cursor: true, .. } => Some(Obstacle::Cursor),
            _ => statement.has_long_data.then_some(Obstacle::LongData),
        };
        let transaction =
            self.status.contains(Status::IN_TRANSACTION).then_some(Obstacle::Transaction);
        let held = self
            .holds
            .first()
            .map(|hold| hold.0)
            .into_iter()
            .chain(self.is_unreadable.then_some(Obstacle::UnreadSql));
        self.statements.values().filter_map(of_statement).chain(held).chain(transaction).min()
    }

    pub(super) fn resolve(&self, id: u32) -> u32 {
        if id == LAST_STATEMENT { self.last_prepared } else { id }
    }

    /// No backend has a statement 0, so an unknown one is refused there in the usual way.
    pub(super) fn backend_id(&self, id: u32) -> u32 {
        self.statements.get(&id).map_or(0, |statement| statement.backend_id)
    }

    pub(super) fn can_copy_late(&self, id: u32) -> bool {
        self.statements
            .get(&id)
            .is_some_and(|one| one.backend_id == 0 && one.database == self.database)
    }

    pub(super) fn describe(&self, id: u32) -> (usize, Arc<Footprint>) {
        self.statements
            .get(&id)
            .map(|one| match one.database != self.database && one.footprint.names_tables() {
                // Its names are in the database that it was prepared in.
                true => (one.param_count, Arc::new(Footprint::unread())),
                false => (one.param_count, one.footprint.clone()),
            })
            .unwrap_or_default()
    }

    pub(super) fn sql(&self, id: u32) -> Option<&[u8]> {
        self.statements.get(&id)?.sql.as_deref()
    }

    pub(super) fn take_unseen_columns(&mut self) -> Option<Columns> {
        let Some(Inspected::Execute { id, .. }) = &self.running else { return None };
        self.statements.get_mut(id)?.unseen_columns.take()
    }

    /// Notes a command that is not passed on. Returns the backend's id of a statement whose long
    /// data would otherwise go to its next execution.
    pub(super) fn note_refused(&mut self, command: Inspected) -> Option<u32> {
        if let Inspected::Prepare(..) = command {
            self.last_prepared = 0;
        }
        let Inspected::Execute { id, types, .. } = command else { return None };
        let statement = self.statements.get_mut(&id)?;
        if let Types::Sent(types) = types {
            (statement.types, statement.does_backend_lack_types) = (types, true);
        }
        std::mem::take(&mut statement.has_long_data).then_some(statement.backend_id)
    }

    pub(super) fn types_to_repeat(&self, id: u32) -> Option<&[u8]> {
        self.statements.get(&id).filter(|one| one.does_backend_lack_types).map(|one| &*one.types)
    }

    /// Notes what a command may do even if it fails, and returns the reply that it will get.
    pub(super) fn begin(&mut self, mut command: Inspected) -> Option<Reply> {
        let (place, wants_cursor) = match &mut command {
            Inspected::Query(footprint) => {
                self.add(footprint);
                (Place::Result, false)
            }
            Inspected::Execute { id, wants_cursor, types, footprint } => {
                self.add(footprint);
                self.change(*id, |statement| {
                    (statement.has_long_data, statement.has_cursor) = (false, false);
                    if let Types::Sent(types) = types {
                        statement.types = std::mem::take(types);
                    }
                });
                (Place::Result, *wants_cursor)
            }
            Inspected::LongData(id) => {
                self.change(*id, |statement| statement.has_long_data = true);
                return None;
            }
            Inspected::CloseStatement(id) => {
                self.kept_sql -= self.statements.remove(id).map_or(0, |closed| closed.size);
                return None;
            }
            Inspected::Prepare(..) => {
                self.last_prepared = 0;
                (Place::Prepared, false)
            }
            Inspected::Fetch(_) | Inspected::FieldList => (Place::List, false),
            Inspected::Statistics => (Place::Text, false),
            _ => (Place::Status, false),
        };
        self.running = Some(command);
        Some(Reply::new(place, wants_cursor))
    }

    pub(super) fn note_status(&mut self, status: Status) {
        self.status = status;
        if status.intersects(Status::IN_TRANSACTION | Status::AUTOCOMMIT) && !self.holds.is_empty()
        {
            self.holds.retain(|hold| (hold.0, &*hold.1) != (Obstacle::Transaction, SAVEPOINT));
        }
        if status.contains(Status::IN_TRANSACTION) {
            self.holds.retain(|hold| hold.0 != Obstacle::NextTransaction);
        }
    }

    pub(super) fn note_failure(&mut self) {
        let failed = self.running.take();
        self.tentative.drain(..).for_each(|hold| _ = self.holds.remove(&hold));
        if failed.as_ref().and_then(Inspected::footprint).is_some_and(|sql| sql.changes_meaning) {
            self.setting = None;
        }
        // Nobody knows whether a `USE` among several statements has run.
        if matches!(&failed, Some(Inspected::Query(sql)) if sql.database.is_some() && sql.is_several)
        {
            self.holds.insert((Obstacle::UnreadSql, String::new()));
        }
        let ran_sql = matches!(failed, Some(Inspected::Query(_) | Inspected::Execute { .. }));
        // Without autocommit, even a statement that fails may have begun a transaction.
        if ran_sql && !self.status.contains(Status::AUTOCOMMIT) {
            self.status |= Status::IN_TRANSACTION;
        }
    }

    /// Returns the id that the client is to know the statement by.
    pub(super) fn note_prepared(&mut self, reply: PrepareOk) -> u32 {
        let Some(Inspected::Prepare(sql, footprint)) = self.running.take() else { return 0 };
        let (size, sql, footprint) = match sql.as_ref().map(|sql| sql.len() + footprint.size()) {
            Some(size) if self.kept_sql + size <= MAX_KEPT_SQL => (size, sql, footprint),
            _ => (0, None, Arc::new(Footprint::unread())),
        };
        self.kept_sql += size;
        while {
            self.last_id = self.last_id % (LAST_STATEMENT - 1) + 1;
            self.statements.contains_key(&self.last_id)
        } {}
        let statement = Statement {
            backend_id: reply.statement_id,
            next_backend_id: 0,
            next_columns: None,
            unseen_columns: None,
            sql,
            footprint,
            size,
            database: self.database.clone(),
            param_count: reply.param_count.into(),
            types: Vec::new(),
            does_backend_lack_types: false,
            is_old: false,
            may_name_temporary_table: self
                .holds
                .iter()
                .any(|hold| hold.0 == Obstacle::TemporaryTable),
            has_cursor: false,
            has_long_data: false,
        };
        self.statements.insert(self.last_id, statement);
        self.last_prepared = self.last_id;
        self.last_id
    }

    /// Notes what the command has done by succeeding, and brings `session` up to date.
    pub(super) fn end(&mut self, session: &mut Session) {
        self.tentative.clear();
        let is_open =
            self.status & (Status::CURSOR_EXISTS | Status::LAST_ROW_SENT) == Status::CURSOR_EXISTS;
        match self.running.take() {
            Some(Inspected::Query(footprint)) => self.remove(&footprint),
            Some(Inspected::Execute { id, wants_cursor, footprint, .. }) => {
                self.remove(&footprint);
                self.change(id, |statement| {
                    (statement.has_cursor, statement.does_backend_lack_types) =
                        (wants_cursor && is_open, false);
                });
            }
            Some(Inspected::Fetch(id)) => {
                self.change(id, |statement| statement.has_cursor = is_open)
            }
            Some(Inspected::ResetStatement(id)) => {
                self.change(id, |statement| {
                    (statement.has_cursor, statement.has_long_data) = (false, false)
                });
            }
            Some(Inspected::UseDatabase(name)) => self.database = Some(name),
            Some(Inspected::SetMultiStatements(allow)) => {
                session.capabilities.set(Capabilities::MULTI_STATEMENTS, allow);
            }
            Some(Inspected::ResetConnection) => {
                self.holds.retain(|hold| hold.0 == Obstacle::Role);
                self.setting = None;
                (self.variables, self.user_variables, self.statements, self.kept_sql) =
                    Default::default();
            }
            _ => {}
        }
        session.set_status(self.status);
        session.database.clone_from(&self.database);
    }

    fn change(&mut self, id: u32, change: impl FnOnce(&mut Statement)) {
        self.statements.get_mut(&id).map(change);
    }

    fn key(&self, (obstacle, name): &Hold) -> Hold {
        let is_relative =
            *obstacle == Obstacle::TemporaryTable && !name.is_empty() && !name.contains('.');
        match self.database.as_ref().filter(|_| is_relative) {
            Some(database) => (*obstacle, format!("{database}.{name}")),
            None => (*obstacle, name.clone()),
        }
    }

    fn add(&mut self, footprint: &Footprint) {
        for hold @ (obstacle, name) in &footprint.takes {
            let has_room = self.holds.len() < MAX_NAMES && name.len() <= MAX_NAME;
            match obstacle {
                Obstacle::Procedure if self.trusts_procedures => {}
                // A renaming matters only if there is a table that it could apply to.
                Obstacle::TemporaryTable
                    if name.is_empty() && self.obstacle() != Some(*obstacle) => {}
                _ if has_room => {
                    use Obstacle::{Handler, SqlStatement, TableLock, TemporaryTable};
                    let fails_whole =
                        matches!(obstacle, TemporaryTable | TableLock | Handler | SqlStatement);
                    if self.holds.insert(self.key(hold)) && fails_whole && !footprint.is_several {
                        self.tentative.push(self.key(hold));
                    }
                }
                _ => drop(self.holds.insert((Obstacle::UnreadSql, String::new()))),
            }
        }
        for (known, names) in [
            (&mut self.variables, &footprint.variables),
            (&mut self.user_variables, &footprint.user_variables),
        ] {
            for name in names.iter().filter(|name| !name.is_empty()) {
                if known.len() >= MAX_NAMES || name.len() > MAX_NAME {
                    self.holds.insert((Obstacle::Variables, String::new()));
                } else if !known.contains(name) {
                    known.insert(name.clone());
                }
            }
        }
        if footprint.changes_meaning
            && (self.setting.is_none() || self.setting != footprint.constant_setting)
        {
            self.setting.clone_from(&footprint.constant_setting);
            self.statements.values_mut().for_each(|statement| statement.is_old = true);
        }
    }

    fn remove(&mut self, footprint: &Footprint) {
        for hold in &footprint.releases {
            self.holds.remove(&self.key(hold));
        }
        if footprint.forgets_found_rows {
            self.holds.retain(|hold| hold.0 != Obstacle::Diagnostics);
        }
        if footprint.database.is_some() {
            self.database.clone_from(&footprint.database);
        }
    }
}

impl fmt::Debug for Ledger {
    // SQL may hold secrets.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ledger").field("obstacle", &self.obstacle()).finish_non_exhaustive()
    }
}
