//! Notifications, which a transaction sends when it commits.

use std::time::Duration;

pub use mysql_driver::notify::common::*;
use mysql_driver::{Error, IntoOptions, Result};

use crate::{Blocking, Connection, Executor, Pool, Transaction, block_on};

type Inner = mysql_driver::notify::Listener<Blocking>;

/// Receives the notifications that are sent on some channels of one database.
///
/// This is a blocking [`mysql_driver::notify::Listener`]. It watches the binlog from a thread of its
/// own. Once the listener is dropped, that thread ends within ten seconds.
#[derive(Debug)]
pub struct Listener(Inner);

impl Listener {
    /// Creates the tables that carry a database's notifications, unless they exist.
    pub fn create_tables(options: impl IntoOptions) -> Result<()> {
        block_on(Inner::create_tables(options))
    }

    /// Starts to listen to `channels`, in the database that `options` name.
    pub fn connect(
        options: impl IntoOptions,
        channels: impl IntoIterator<Item: AsRef<str>>,
        listen: ListenOptions,
    ) -> Result<Self> {
        block_on(Inner::connect(options, channels, listen)).map(Self)
    }

    /// Waits for the next notification.
    #[expect(
        clippy::should_implement_trait,
        reason = "it never ends, and is named as the async one"
    )]
    pub fn next(&mut self) -> Result<Notification> {
        block_on(self.0.next())
    }

    /// Like [`next`](Self::next), but gives `None` if nothing has come within `limit`. A statement
    /// or a login that is under way is waited for.
    pub fn next_within(&mut self, limit: Duration) -> Result<Option<Notification>> {
        block_on(self.0.next_within(limit))
    }

    /// Why the listener now depends on polling, or `None` while the binlog wakes it.
    pub fn polling_reason(&self) -> Option<Error> {
        self.0.polling_reason()
    }
}

impl Connection {
    /// Sends a notification. See [`mysql_driver::Executor::notify`].
    pub fn notify(&mut self, channel: &str, payload: &str) -> Result<()> {
        Executor::notify(self, channel, payload)
    }
}

impl Transaction<'_> {
    /// Sends a notification if this transaction commits. See [`mysql_driver::Executor::notify`].
    pub fn notify(&mut self, channel: &str, payload: &str) -> Result<()> {
        Executor::notify(self, channel, payload)
    }
}

impl Pool {
    /// Sends a notification. See [`mysql_driver::Executor::notify`].
    pub fn notify(&self, channel: &str, payload: &str) -> Result<()> {
        Executor::notify(&mut &*self, channel, payload)
    }
}
