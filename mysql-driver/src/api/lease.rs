//! Who has a connection, and where a query gets one.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use mysql_proto::message::{Capabilities, Status};
use mysql_proto::{Delivery, Error, ErrorClass, ErrorKind, Result};

use crate::link::Link;
use crate::pool::{Held, Shared};

/// How many other connections a pool tries for one call.
const MAX_RETRIES: u8 = 3;

/// The connection that a query or transaction runs on.
pub(crate) enum Lease<'c> {
    Borrowed(&'c mut Link),
    Owned(Held),
}

impl Deref for Lease<'_> {
    type Target = Link;

    #[inline]
    fn deref(&self) -> &Link {
        match self {
            Self::Borrowed(link) => link,
            Self::Owned(link) => link,
        }
    }
}

impl DerefMut for Lease<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Link {
        match self {
            Self::Borrowed(link) => link,
            Self::Owned(link) => link,
        }
    }
}

/// One particular connection, or any of a pool's.
pub(crate) enum Source<'c> {
    Link(Option<Lease<'c>>),
    Pool { shared: Arc<Shared>, retries: u8 },
}

impl<'c> Source<'c> {
    pub(crate) fn borrowed(link: &'c mut Link) -> Self {
        Self::Link(Some(Lease::Borrowed(link)))
    }

    pub(crate) fn pool(shared: &Arc<Shared>) -> Self {
        Self::Pool { shared: shared.clone(), retries: 0 }
    }

    pub(crate) fn reborrow(&mut self) -> Source<'_> {
        match self {
            Self::Link(link) => Source::Link(link.as_deref_mut().map(Lease::Borrowed)),
            Self::Pool { shared, .. } => Source::pool(shared),
        }
    }

    /// A connection for statements that nobody will commit.
    pub(crate) async fn lease(&mut self) -> Result<Lease<'c>> {
        let link = self.lease_for_transaction().await?;
        let session = link.client.session();
        // Simple servers leave their status empty, and lack this capability too.
        let is_reliable = session.capabilities().contains(Capabilities::SESSION_TRACK)
            || !session.abilities().reports_status;
        let would_vanish = is_reliable && !session.status().contains(Status::AUTOCOMMIT);
        if would_vanish && matches!(self, Self::Pool { .. }) {
            let message = "autocommit is off, so the pool would roll this statement back; use \
                           `begin`, or set session-variables=autocommit=1";
            return Err(Error::new(ErrorKind::Usage, message));
        }
        Ok(link)
    }

    pub(crate) async fn lease_for_transaction(&mut self) -> Result<Lease<'c>> {
        match self {
            Self::Link(link) => {
                link.take().ok_or_else(|| Error::new(ErrorKind::Usage, "the connection is in use"))
            }
            Self::Pool { shared, .. } => shared.checkout().await.map(Lease::Owned),
        }
    }

    /// Whether to try again on another connection. Only a pool has one, and work that may have run
    /// is repeated only with the user's word that this is harmless.
    pub(crate) fn should_retry(&mut self, error: &Error, is_idempotent: bool) -> bool {
        let Self::Pool { retries, .. } = self else { return false };
        *retries += 1;
        *retries <= MAX_RETRIES
            && error.class() == Some(ErrorClass::ConnectionLost)
            && (is_idempotent || error.delivery() == Some(Delivery::NotSent))
    }
}
