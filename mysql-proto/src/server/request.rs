//! What a client has asked a server for.

use std::fmt;
use std::sync::Arc;

use crate::sql::Escapes;
use crate::sql::lexer::{Kind, Lexer};
use crate::value::Value;
use crate::{Error, Result};

const INVALID_CHARACTER_STRING: u16 = 1300;

/// What a client asks of the application. Left unanswered, each gets an error, unless it says
/// otherwise.
#[derive(Debug)]
#[non_exhaustive]
pub enum Request {
    /// The client has proved who it is. Unanswered, it is let in. An error ends the connection.
    Login,
    /// The client has proved to be another user, and wants a new session. An error ends the
    /// connection.
    ChangeUser,
    /// SQL to run, as text or as a prepared statement.
    Query(Query),
    /// SQL to prepare.
    Prepare(Query),
    /// The statement with this id has been closed. This takes no reply.
    CloseStatement(u32),
    /// A change of the default database.
    UseDatabase(String),
    /// A request for a table's columns.
    ListFields {
        /// The table.
        table: String,
        /// A `LIKE` pattern for their names. Empty for all.
        pattern: String,
    },
    /// Unanswered, it succeeds.
    Ping,
    /// A request for a line of text about the server. Unanswered, it gets the version.
    Statistics,
    /// A request for a new session. Success closes all statements and restores the status.
    Reset,
    /// Any other command.
    Other {
        /// Its first byte.
        code: u8,
        /// The rest.
        body: Vec<u8>,
    },
}

/// SQL from a client, with its arguments.
#[derive(Clone)]
pub struct Query {
    pub(super) sql: Arc<[u8]>,
    pub(super) escapes: Escapes,
    pub(super) statement_id: Option<u32>,
    pub(super) params: Vec<Value<'static>>,
    pub(super) attributes: Vec<(String, Value<'static>)>,
}

impl Query {
    /// The text. It is an error, fit for the client, if that is not UTF-8.
    pub fn sql(&self) -> Result<&str> {
        let refusal = |_| Error::server(INVALID_CHARACTER_STRING, "HY000", "the SQL is not UTF-8");
        str::from_utf8(&self.sql).map_err(refusal)
    }

    /// The text as it was sent. Some clients write raw bytes into their literals.
    pub fn sql_bytes(&self) -> &[u8] {
        &self.sql
    }

    /// How many `?`s the text has outside strings and comments, by MySQL's rules.
    pub fn param_count(&self) -> usize {
        let sql = String::from_utf8_lossy(&self.sql);
        Lexer::new(&sql, self.escapes).filter(|token| token.kind == Kind::Placeholder).count()
    }

    /// The prepared statement's id, from its preparation until it is closed. `None` for text.
    pub fn statement_id(&self) -> Option<u32> {
        self.statement_id
    }

    /// One value for each `?` of an execution, long data included.
    pub fn params(&self) -> &[Value<'static>] {
        &self.params
    }

    /// The named values that came beside it.
    pub fn attributes(&self) -> &[(String, Value<'static>)] {
        &self.attributes
    }
}

impl fmt::Debug for Query {
    // Arguments may be secrets.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sql = String::from_utf8_lossy(&self.sql);
        f.debug_struct("Query").field("sql", &sql).finish_non_exhaustive()
    }
}
