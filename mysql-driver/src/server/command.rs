use mysql_proto::server::{Query, Request};

use super::channel::Channel;
use super::reply::{Reply, kind};

/// What a client asks for, with the means to answer.
///
/// A reply that is dropped tells the client of an error, unless its command says otherwise. So a
/// command that you do not support needs no code, and never seems to have succeeded.
#[derive(Debug)]
#[non_exhaustive]
pub enum Command<'p> {
    /// The client has proved who it is. Dropping the reply lets it in. An error, as for an unknown
    /// database, ends the connection.
    Login(Reply<'p, kind::Bare>),
    /// The client has proved to be another user, and wants a new session. An error ends the
    /// connection.
    ChangeUser(Reply<'p, kind::Bare>),
    /// SQL to run, as text or as a prepared statement. The reply takes the right format by itself.
    Query(Query, Reply<'p, kind::Results>),
    /// SQL to prepare. Each execution brings the text again, so nothing need be kept.
    Prepare(Query, Reply<'p, kind::Statement>),
    /// The prepared statement with this id has been closed.
    CloseStatement(u32),
    /// A change of the default database.
    UseDatabase(String, Reply<'p, kind::Bare>),
    /// A request for a table's columns.
    ListFields {
        /// The table.
        table: String,
        /// A `LIKE` pattern for their names. Empty for all.
        pattern: String,
        /// The reply.
        reply: Reply<'p, kind::Fields>,
    },
    /// Dropping the reply answers it.
    Ping(Reply<'p, kind::Bare>),
    /// A request for a line of text about the server. Dropping the reply sends the version.
    Statistics(Reply<'p, kind::Text>),
    /// A request for a new session. Success closes all statements and restores the status.
    Reset(Reply<'p, kind::Bare>),
    /// Any other command.
    Other {
        /// Its first byte.
        code: u8,
        /// The rest.
        body: Vec<u8>,
        /// The reply.
        reply: Reply<'p, kind::Bare>,
    },
}

impl<'p> Command<'p> {
    pub(super) fn new(request: Request, channel: &'p mut Channel) -> Self {
        match request {
            Request::Login => Self::Login(Reply::new(channel)),
            Request::ChangeUser => Self::ChangeUser(Reply::new(channel)),
            Request::Query(query) => Self::Query(query, Reply::new(channel)),
            Request::Prepare(query) => Self::Prepare(query, Reply::new(channel)),
            Request::CloseStatement(id) => Self::CloseStatement(id),
            Request::UseDatabase(name) => Self::UseDatabase(name, Reply::new(channel)),
            Request::ListFields { table, pattern } => {
                Self::ListFields { table, pattern, reply: Reply::new(channel) }
            }
            Request::Ping => Self::Ping(Reply::new(channel)),
            Request::Statistics => Self::Statistics(Reply::new(channel)),
            Request::Reset => Self::Reset(Reply::new(channel)),
            Request::Other { code, body } => Self::Other { code, body, reply: Reply::new(channel) },
            _ => Self::Other { code: 0, body: Vec::new(), reply: Reply::new(channel) },
        }
    }
}
