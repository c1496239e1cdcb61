//! Notifications, which a transaction sends when it commits.
//!
//! ```no_run
//! use mysql_driver::notify::{ListenOptions, Listener};
//! use mysql_driver::{Pool, runtime::Runtime};
//!
//! # async fn run<R: Runtime>(url: &str, pool: Pool<R>) -> mysql_driver::Result<()> {
//! let mut listener = Listener::<R>::connect(url, ["orders"], ListenOptions::new()).await?;
//! pool.notify("orders", "17").await?;
//! assert_eq!(listener.next().await?.payload, "17");
//! # Ok(())
//! # }
//! ```

mod bell;
mod log;
mod options;
mod queue;
mod reader;
mod tables;
mod watcher;

use std::collections::VecDeque;
use std::fmt;
use std::future::poll_fn;
use std::marker::PhantomData;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use bell::Bell;
pub use common::*;
use log::Channels;
use mysql_proto::{Error, ErrorKind, Result};
use reader::{Reader, Received};

#[doc(hidden)]
pub use crate::api::notify::send;
use crate::runtime::{BoxFuture, Runtime};
use crate::{IntoOptions, Options, Role};

/// What every adapter re-exports as it is.
#[doc(hidden)]
pub mod common {
    pub use super::log::Notification;
    pub use super::options::ListenOptions;
}

/// Without a limit, a connection that died unseen would leave the listener deaf for good.
const READ_TIMEOUT: Duration = Duration::from_secs(30);

/// Receives the notifications that are sent on some channels of one database.
///
/// It gets each one that is committed after it has connected, once, even across lost connections.
pub struct Listener<R> {
    runtime: Arc<dyn Runtime>,
    bell: Arc<Bell>,
    received: Received,
    /// It lives here and not in `next`, so that a call which is cancelled loses no progress.
    round: BoxFuture<'static, (Box<Reader>, Received)>,
    marker: PhantomData<fn() -> R>,
}

impl<R: Runtime> Listener<R> {
    /// Creates the two tables that carry a database's notifications, unless they exist. The account
    /// needs `CREATE` and `SELECT`.
    ///
    /// This opens a connection of its own, since DDL would commit a caller's transaction.
    pub async fn create_tables(options: impl IntoOptions) -> Result<()> {
        tables::create(Arc::new(R::current()), for_listening(options.into_options()?)).await
    }

    /// Starts to listen to `channels`, in the database that `options` name.
    ///
    /// The account needs `SELECT`, `INSERT` and `DELETE` on the tables. If it may also replicate, the
    /// binlog wakes the listener, and otherwise it [polls](Self::polling_reason).
    pub async fn connect(
        options: impl IntoOptions,
        channels: impl IntoIterator<Item: AsRef<str>>,
        listen: ListenOptions,
    ) -> Result<Self> {
        let options = for_listening(options.into_options()?);
        let channels = Channels::new(channels)?;
        let (runtime, bell): (Arc<dyn Runtime>, Arc<Bell>) =
            (Arc::new(R::current()), Arc::default());
        let reader =
            Reader::start(runtime.clone(), options.clone(), channels, listen, bell.clone());
        let round = Box::pin(reader.await?.round());
        let listener =
            Self { runtime, bell, received: VecDeque::new(), round, marker: PhantomData };
        if listen.uses_binlog {
            watcher::start::<R>(listener.runtime.clone(), options, listener.bell.clone()).await;
        } else {
            let reason = Error::new(ErrorKind::Config, "`poll_only` is set");
            listener.bell.set_polling_reason(Some(reason));
        }
        Ok(listener)
    }

    /// Waits for the next notification. Safe to cancel.
    ///
    /// After any error, another call goes on. Notifications are lost only if the error is
    /// [`ErrorKind::Missed`].
    pub async fn next(&mut self) -> Result<Notification> {
        poll_fn(|cx| self.poll_next(cx)).await
    }

    /// Like [`next`](Self::next), but gives `None` if nothing has come within `limit`.
    pub async fn next_within(&mut self, limit: Duration) -> Result<Option<Notification>> {
        let Some(deadline) = Instant::now().checked_add(limit) else {
            return self.next().await.map(Some);
        };
        let mut timer = self.runtime.timer();
        poll_fn(|cx| match self.poll_next(cx) {
            Poll::Pending => timer.poll_until(cx, deadline).map(|()| Ok(None)),
            ready => ready.map_ok(Some),
        })
        .await
    }

    /// Why the listener now depends on polling, or `None` while the binlog wakes it.
    pub fn polling_reason(&self) -> Option<Error> {
        self.bell.polling_reason()
    }

    fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<Result<Notification>> {
        if self.received.is_empty()
            && let Poll::Ready((reader, received)) = self.round.as_mut().poll(cx)
        {
            (self.round, self.received) = (Box::pin(reader.round()), received);
            if self.received.is_empty() {
                // Not a loop: on a blocking socket, other channels' traffic could keep it going.
                cx.waker().wake_by_ref();
            }
        }
        self.received.pop_front().map_or(Poll::Pending, Poll::Ready)
    }
}

/// Listeners write, which must not happen on a replica.
fn for_listening(mut options: Options) -> Arc<Options> {
    options.role = Role::Primary;
    options.read_timeout.get_or_insert(READ_TIMEOUT);
    Arc::new(options)
}

impl<R> Drop for Listener<R> {
    fn drop(&mut self) {
        self.bell.close();
    }
}

impl<R> fmt::Debug for Listener<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let reason = self.bell.polling_reason();
        f.debug_struct("Listener").field("polling_reason", &reason).finish_non_exhaustive()
    }
}
