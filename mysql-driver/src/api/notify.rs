//! Sends a notification. The module `notify` receives them.

use mysql_proto::{Error, ErrorKind, Result, codes};

use crate::runtime::Runtime;
use crate::{Connection, Pool, Query, Transaction};

/// The widths of the columns. Outside strict mode, a server would cut what is longer.
const LONGEST_CHANNEL: usize = 255;
const LONGEST_PAYLOAD: usize = 65_535;

/// Naming `format_1` has the server refuse tables of another format, at no cost.
const INSERT: &str = "INSERT INTO _notify_queue (format_1, channel, payload) VALUES (1, ?, ?)";

/// Bytes, which no connection's character set changes.
type Arguments<'a> = (&'a [u8], &'a [u8]);

/// Sends a notification through the executor that `query` asks.
pub fn send<'c, 'a>(
    channel: &'a str,
    payload: &'a str,
    query: impl FnOnce(&'static str, Arguments<'a>) -> Query<'c, &'static str, Arguments<'a>>,
) -> impl Future<Output = Result<()>> + Send {
    let query = query(INSERT, (channel.as_bytes(), payload.as_bytes()));
    async move {
        check_channel(channel)?;
        if payload.len() > LONGEST_PAYLOAD {
            let size = payload.len();
            let message = format!("a payload takes at most {LONGEST_PAYLOAD} bytes, not {size}");
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        query.execute().await.map(drop).map_err(explain)
    }
}

pub(crate) fn check_channel(name: &str) -> Result<()> {
    if (1..=LONGEST_CHANNEL).contains(&name.len()) {
        return Ok(());
    }
    let message =
        format!("a channel's name takes 1 to {LONGEST_CHANNEL} bytes, not {}", name.len());
    Err(Error::new(ErrorKind::Usage, message))
}

/// Says what an error of a statement on the tables means for notifications.
pub(crate) fn explain(error: Error) -> Error {
    const NO_DATABASE: u16 = 1046;
    let meaning = match error.code() {
        Some(NO_DATABASE) => "notifications belong to a database, so the connection must name one",
        Some(codes::NO_SUCH_TABLE) => {
            "this database has no tables for notifications; call `Listener::create_tables` first"
        }
        Some(codes::UNKNOWN_COLUMN) => {
            "the tables for notifications are not in the format notify/1, the only one that this \
             release knows; a later release may have made them"
        }
        _ => return error,
    };
    error.with_context(meaning)
}

impl<R: Runtime> Connection<R> {
    /// Sends a notification to this database's [listeners](crate::notify). See
    /// [`Executor::notify`](crate::Executor::notify).
    pub async fn notify(&mut self, channel: &str, payload: &str) -> Result<()> {
        send(channel, payload, |sql, arguments| self.query(sql, arguments)).await
    }
}

impl Transaction<'_> {
    /// Sends a notification, which [listeners](crate::notify) get if this transaction commits. See
    /// [`Executor::notify`](crate::Executor::notify).
    pub async fn notify(&mut self, channel: &str, payload: &str) -> Result<()> {
        send(channel, payload, |sql, arguments| self.query(sql, arguments)).await
    }
}

impl<R: Runtime> Pool<R> {
    /// Sends a notification to this database's [listeners](crate::notify). See
    /// [`Executor::notify`](crate::Executor::notify).
    pub async fn notify(&self, channel: &str, payload: &str) -> Result<()> {
        send(channel, payload, |sql, arguments| self.query(sql, arguments)).await
    }
}
