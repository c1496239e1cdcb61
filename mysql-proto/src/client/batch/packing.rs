//! Chooses the command that carries several rows of an `INSERT`, and readies the server for it.

use std::collections::VecDeque;

use super::Awaited;
use super::chunk::{Backlog, Chunk, Declared, Room, Template, agree};
use super::survey::Survey;
use crate::client::queue::Expected;
use crate::client::reply::Shape;
use crate::client::{Client, Protocol, QueryOptions, Session};
use crate::message::{Capabilities, Command, Execute, Status};
use crate::session::Leniency;
use crate::sql::{self, Effects, Insertion, Slot};
use crate::{Params, Result};

pub(super) const MOST_ROWS: usize = 32_768;

/// No server's `max_allowed_packet` is lower.
const LEAST_PACKET_LIMIT: usize = 1024;

/// Room for a command's own fields.
const HEADROOM: usize = 16;

#[derive(Clone, Copy, Eq, PartialEq)]
pub(super) enum Form {
    /// MariaDB's command. It keeps what it derives from the first row, so it takes no expressions.
    Bulk,
    Prepared,
    Text,
}

impl Form {
    /// The most rows and bytes of a chunk. Larger ones are no faster, and cost both sides memory.
    fn most(self) -> (usize, usize) {
        match self {
            Self::Bulk => (MOST_ROWS, 1 << 20),
            // The time to prepare a statement grows with its rows.
            Self::Prepared => (1024, 256 << 10),
            Self::Text => (8192, 256 << 10),
        }
    }

    /// What to try if a server refuses this.
    pub(super) fn next(self) -> Self {
        if self == Self::Bulk { Self::Prepared } else { Self::Text }
    }
}

pub(super) struct Packer {
    pub(super) form: Form,
    pub(super) survey: Survey,
    /// Whether the batch has stored a row, so that the table is not empty.
    pub(super) has_written: bool,
    /// How many rows the latest chunk has had.
    pub(super) chunk_rows: usize,
    insertion: Insertion,
    effects: Effects,
    has_asked_limits: bool,
    chunk: Chunk,
    /// The statement of several rows that is prepared, and the types that it has been given.
    statement: Option<(String, Vec<Declared>)>,
}

impl Packer {
    pub(super) fn new(sql: &str, protocol: Protocol, session: &Session) -> Option<Self> {
        let effects = Effects::of(sql, session.escapes());
        let insertion = Insertion::of(sql, session.escapes(), &effects)?;
        let has_bulk = session.has(Capabilities::MARIADB_BULK_OPERATIONS);
        let has_placeholders = sql::count_placeholders(sql, session.escapes()) > 0;
        let form = match protocol {
            Protocol::Text => Form::Text,
            // Other servers may not take thousands of placeholders, and the X Protocol lacks types.
            _ if !session.kind.has_stock_sql() || !session.abilities().has_all_param_types => {
                Form::Text
            }
            _ if has_bulk && insertion.is_bare && has_placeholders => Form::Bulk,
            _ => Form::Prepared,
        };
        let (survey, chunk, statement) = Default::default();
        Some(Self {
            form,
            survey,
            insertion,
            effects,
            has_written: false,
            chunk_rows: 0,
            has_asked_limits: false,
            chunk,
            statement,
        })
    }

    /// Queues a chunk, or what has to come before it. Queues nothing if the next row must go alone.
    pub(super) fn queue<I: Iterator<Item = P>, P: Params>(
        &mut self,
        sql: &str,
        rows: (&mut Backlog<I, P>, usize),
        client: &mut Client,
        awaited: &mut VecDeque<Awaited>,
    ) -> Result<()> {
        let (count, due) = (self.fill(sql, rows, client), awaited.len());
        if count < 2 {
            return Ok(());
        }
        self.chunk_rows = count;
        if let Some(question) = self.question_for_limits(&client.session) {
            self.has_asked_limits = true;
            return client.query(question).map(|()| awaited.push_back(Awaited::Limits));
        }
        // Another server is asked only after a failure, since it may not know the question.
        if self.survey.has_question() && client.session.kind.has_stock_sql() {
            awaited.push_back(self.ask_about_table(sql, client)?);
        }
        if (awaited.len() == due || client.may_pipeline())
            && let Some(unprepared) = self.unprepared(sql, client)
        {
            client.prepare(unprepared)?;
            awaited.push_back(Awaited::ChunkPreparation);
        }
        if awaited.len() == due {
            self.send(sql, client)?;
            if client.session.keeps_nulls_in(sql) {
                self.close_statement(client);
            }
            awaited.push_back(Awaited::Rows { count, may_retry: self.form != Form::Text });
        }
        Ok(())
    }

    /// The size of a chunk, if a rollback undoes chunks and their replies are short.
    pub(super) fn rows_to_send_ahead(&self, client: &Client) -> Option<usize> {
        let is_safe = matches!(self.survey, Survey::Transactional(_))
            && !self.insertion.returns
            && !loads_empty_tables(&client.session)
            && self.required_arguments(client).is_some();
        is_safe.then_some(self.chunk_rows)
    }

    pub(super) fn ask_about_table(&mut self, sql: &str, client: &mut Client) -> Result<Awaited> {
        let question = self.survey.ask(sql, &self.insertion, &client.session)?;
        client.query(&question).map(|()| Awaited::Survey)
    }

    /// Such a statement is large, and the next batch would hardly have as many rows.
    pub(super) fn close_statement(&mut self, client: &mut Client) {
        if let Some((_, id)) =
            self.statement.take().and_then(|(sql, _)| client.touch_statement(&sql))
        {
            client.statements.evict(|prepared| prepared == id);
        }
    }

    fn fill<I: Iterator<Item = P>, P: Params>(
        &mut self,
        sql: &str,
        (backlog, rows): (&mut Backlog<I, P>, usize),
        client: &Client,
    ) -> usize {
        let session = &client.session;
        let Some(required) = &self.required_arguments(client) else { return 0 };
        let limit = session.packet_limit.unwrap_or(usize::MAX).min(client.framer.limit());
        let (most_rows, most_bytes) = self.form.most();
        let (rows, bytes) = (rows.min(most_rows), most_bytes.min(limit.saturating_sub(HEADROOM)));
        let room = Room { rows, bytes, required, session };
        let template = Template { sql, row: self.insertion.row.clone() };
        match self.form {
            Form::Text => self.chunk.fill_as_text(template, backlog, room),
            Form::Prepared => {
                self.chunk.fill_as_prepared(template, self.insertion.computes, backlog, room)
            }
            Form::Bulk => {
                let width = sql::count_placeholders(sql, session.escapes());
                self.chunk.fill_as_bulk(width, backlog, room)
            }
        }
    }

    /// The arguments that must not be NULL for a row to go with others, or `None` if no row may.
    fn required_arguments(&self, client: &Client) -> Option<Vec<Slot>> {
        let (session, insertion) = (&client.session, &self.insertion);
        let table = match &self.survey {
            Survey::Other if session.kind.has_stock_sql() => return None,
            Survey::Transactional(table) if session.kind.has_stock_sql() => table,
            _ => return Some(Vec::new()),
        };
        let may_lose_rows = match may_undo_earlier_rows(client) {
            true => insertion.ignores || insertion.overwrites,
            false => loads_empty_tables(session) && !self.has_written,
        };
        // A row that one statement writes twice has only one version.
        if may_lose_rows || (table.is_versioned && insertion.overwrites) {
            return None;
        }
        match session.leniency()? {
            Leniency { is_strict: true, .. } => Some(Vec::new()),
            Leniency { takes_empty_for_null: true, .. } => None,
            _ => insertion.required_arguments(table),
        }
    }

    /// Whether the rows store the same as text as they do prepared.
    pub(super) fn takes_literals_as_well(&self) -> bool {
        !self.insertion.computes
    }

    fn question_for_limits(&self, session: &Session) -> Option<&'static str> {
        let lacks_limit = session.packet_limit.is_none();
        if self.has_asked_limits {
            None
        } else if session.kind.has_stock_sql() {
            let question = "SELECT @@max_allowed_packet, @@sql_mode, @@unique_checks OR @@foreign_key_checks LIMIT 1";
            (lacks_limit || session.leniency().is_none()).then_some(question)
        } else {
            let is_large = self.chunk.sql.len() + HEADROOM >= LEAST_PACKET_LIMIT;
            (lacks_limit && is_large).then_some("SELECT @@max_allowed_packet")
        }
    }

    /// The SQL that has to be prepared before the chunk can go.
    fn unprepared<'a>(&'a mut self, sql: &'a str, client: &mut Client) -> Option<&'a str> {
        let sql = match self.form {
            Form::Text => return None,
            Form::Bulk => sql,
            Form::Prepared => {
                // MySQL converts later values to the types of the first, as it does for one row.
                let Chunk { sql, types, .. } = &self.chunk;
                let serves = self.statement.as_mut().is_some_and(|(known_sql, known)| {
                    known_sql == sql && known.iter_mut().zip(types).all(|(a, b)| agree(a, *b))
                });
                if !serves {
                    self.close_statement(client);
                    self.statement = Some((self.chunk.sql.clone(), self.chunk.types.clone()));
                }
                &self.chunk.sql
            }
        };
        client.statement(sql).is_none().then_some(sql)
    }

    fn send(&self, sql: &str, client: &mut Client) -> Result<()> {
        let Self { chunk, effects, form, .. } = self;
        if *form == Form::Text {
            return client.query_as(&chunk.sql, effects.clone(), &QueryOptions::default());
        }
        let sql = if *form == Form::Bulk { sql } else { &chunk.sql };
        let (statement, id) =
            client.touch_statement(sql).ok_or_else(crate::client::commands::not_prepared)?;
        let shape = Shape::BinaryResults { statement, id, fetch_size: None };
        let expected = Expected::new(shape).with_effects(effects.clone());
        if *form == Form::Bulk {
            return client
                .send(expected, Command::BulkExecute { statement_id: id, rows: &chunk.bytes });
        }
        let (flags, params) = chunk.params(&client.session);
        client
            .send(expected, Command::Execute(Execute { statement_id: id, flags, params: &params }))
    }
}

/// With both kinds of check off, MariaDB fills an empty table in a way of its own. One duplicate then
/// empties it again, even under `IGNORE`.
fn loads_empty_tables(session: &Session) -> bool {
    session.is_mariadb && session.leniency().is_some_and(|known| !known.has_checks)
}

/// In a transaction, that goes on over all its statements.
pub(super) fn may_undo_earlier_rows(client: &Client) -> bool {
    let is_in_one =
        client.is_in_transaction() || !client.session.status.contains(Status::AUTOCOMMIT);
    loads_empty_tables(&client.session) && is_in_one
}
