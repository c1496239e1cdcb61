use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use mysql_proto::client::Session;
use mysql_proto::{Params, Result};

use crate::failover::connect;
use crate::lease::Lease;
use crate::link::Link;
use crate::runtime::Runtime;
use crate::{IntoOptions, Query, Sql};

/// One session on a server.
///
/// # Cancellation
///
/// Any future or [`Rows`](crate::Rows) may be dropped at any point. The next call first reads and
/// discards what is left of the old reply, so it never sees another's data. Dropping does not stop
/// the statement: once any of it has been sent, the server runs it.
pub struct Connection<R> {
    pub(crate) link: Box<Link>,
    runtime: PhantomData<fn() -> R>,
}

impl<R: Runtime> Connection<R> {
    /// Connects and logs in, given a URL or [`Options`](crate::Options).
    ///
    /// Dropping the future closes the socket.
    pub async fn connect(options: impl IntoOptions) -> Result<Self> {
        let link = connect(Arc::new(R::current()), Arc::new(options.into_options()?)).await?;
        Ok(Self { link: Box::new(link), runtime: PhantomData })
    }

    /// Describes a query, which runs when one of the [`Query`]'s methods asks for its outcome.
    ///
    /// `sql` is text or a [`Statement`](crate::Statement). `params` fills its `?`s or `:name`s.
    pub fn query<S: Sql, P: Params>(&mut self, sql: S, params: P) -> Query<'_, S, P> {
        Query::new(Lease::Borrowed(&mut self.link), sql, params)
    }

    /// Like [`query`](Self::query), but the query takes the connection with it. Its rows or stream
    /// then borrow nothing, so a function can return them.
    pub fn into_query<S: Sql, P: Params>(self, sql: S, params: P) -> Query<'static, S, P> {
        Query::new(Lease::Owned(self.link), sql, params)
    }

    /// Says goodbye and closes the socket, without waiting for an unread reply.
    ///
    /// Dropping the connection does the same, but cannot report an error.
    pub async fn close(mut self) -> Result<()> {
        if !self.link.client.is_idle() {
            return Ok(());
        }
        self.link.client.quit()?;
        self.link.flush().await
    }

    /// Whether the connection is known to have ended. If so, every call fails.
    pub fn is_closed(&self) -> bool {
        self.link.client.is_closed()
    }

    /// How many bytes have crossed the network so far, the login's included.
    pub fn traffic(&self) -> crate::Traffic {
        self.link.traffic()
    }

    /// What is known of the server and the session.
    pub fn session(&self) -> &Session {
        self.link.client.session()
    }
}

impl<R> fmt::Debug for Connection<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Connection").field(&self.link.client).finish()
    }
}
