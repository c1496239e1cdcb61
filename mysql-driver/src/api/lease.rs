//! Who has a connection, and where a query gets one.

use std::ops::{Deref, DerefMut};

use mysql_proto::client::Characteristics;
use mysql_proto::message::{Capabilities, Status};
use mysql_proto::{Delivery, Error, ErrorClass, ErrorKind, Result};

use crate::Event;
use crate::link::Link;
use crate::pool::{Held, Lender};

/// How many other connections a pool tries for one call.
const MAX_RETRIES: u8 = 3;

/// The connection that a query or transaction runs on.
pub(crate) enum Lease<'c> {
    Borrowed(&'c mut Link),
    Owned(Held),
    /// That of a pool's transaction, lent to its first statement. Until the server has confirmed the
    /// start, another of the pool's can take its place.
    Opening {
        held: &'c mut Held,
        kind: Characteristics,
        retries: u8,
    },
}

impl<'c> Lease<'c> {
    pub(crate) fn reborrow(&mut self) -> Lease<'_> {
        match (self.client.pending_transaction(), self) {
            (Some(kind), Self::Owned(held)) => Lease::Opening { held, kind, retries: 0 },
            (Some(kind), Self::Opening { held, .. }) => Lease::Opening { held, kind, retries: 0 },
            (_, link) => Lease::Borrowed(link),
        }
    }

    /// Whether the connection was lost before its transaction had begun, and can be replaced.
    pub(crate) fn may_start_over(&self, error: &Error) -> bool {
        matches!(self, Self::Opening { retries: ..MAX_RETRIES, .. })
            && self.client.is_closed()
            && self.client.may_begin_elsewhere()
            && error.class() == Some(ErrorClass::ConnectionLost)
    }

    /// Moves the transaction to another connection.
    pub(crate) async fn start_over(&mut self) -> Result<()> {
        let Self::Opening { held, kind, retries } = self else { return Ok(()) };
        *retries += 1;
        held.options().tell(&Event::Retry { cause: ErrorClass::ConnectionLost });
        Box::pin(held.replace()).await?;
        held.client.begin_lazily(*kind).map_err(|error| held.fail(error))
    }

    /// Begins a pool's transaction, for work that could not start over.
    async fn begin(&mut self) -> Result<()> {
        while let Self::Opening { .. } = self {
            self.client.begin_now();
            match self.settle().await {
                Err(error) if self.may_start_over(&error) => self.start_over().await?,
                begun => return begun,
            }
        }
        Ok(())
    }
}

impl Deref for Lease<'_> {
    type Target = Link;

    #[inline]
    fn deref(&self) -> &Link {
        match self {
            Self::Borrowed(link) => link,
            Self::Owned(link) => link,
            Self::Opening { held, .. } => held,
        }
    }
}

impl DerefMut for Lease<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Link {
        match self {
            Self::Borrowed(link) => link,
            Self::Owned(link) => link,
            Self::Opening { held, .. } => held,
        }
    }
}

/// One particular connection, or any of a pool's.
pub(crate) enum Source<'c> {
    Link(Option<Lease<'c>>),
    Pool { lender: Lender, retries: u8 },
}

impl<'c> Source<'c> {
    pub(crate) fn borrowed(link: &'c mut Link) -> Self {
        Self::Link(Some(Lease::Borrowed(link)))
    }

    pub(crate) fn pool(lender: &Lender) -> Self {
        Self::Pool { lender: lender.clone(), retries: 0 }
    }

    pub(crate) fn reborrow(&mut self) -> Source<'_> {
        match self {
            Self::Link(link) => Source::Link(link.as_mut().map(Lease::reborrow)),
            Self::Pool { lender, .. } => Source::pool(lender),
        }
    }

    /// A connection for statements that nobody will commit.
    pub(crate) async fn lease(&mut self) -> Result<Lease<'c>> {
        let mut link = self.lease_lazily().await?;
        link.begin().await.map(|()| link)
    }

    /// Like `lease`, for a caller that [starts over](Lease::may_start_over) by itself.
    pub(crate) async fn lease_lazily(&mut self) -> Result<Lease<'c>> {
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
            Self::Pool { lender, .. } => lender.checkout().await.map(Lease::Owned),
        }
    }

    /// Whether to try again on another connection. Only a pool has one, and work that may have run
    /// is repeated only with the user's word that this is harmless.
    pub(crate) fn should_retry(&mut self, error: &Error, is_idempotent: bool) -> bool {
        let Self::Pool { retries, lender } = self else { return false };
        *retries += 1;
        let should_retry = *retries <= MAX_RETRIES
            && error.class() == Some(ErrorClass::ConnectionLost)
            && (is_idempotent || error.delivery() == Some(Delivery::NotSent));
        if should_retry {
            lender.shared.options.tell(&Event::Retry { cause: ErrorClass::ConnectionLost });
        }
        should_retry
    }
}
