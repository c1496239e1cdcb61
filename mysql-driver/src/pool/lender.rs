//! Lends a pool's connections in one database, so that shards can share them.

use std::sync::Arc;

use mysql_proto::{Delivery, Error, ErrorClass, ErrorKind, Result};

use super::{Held, Shared};

#[derive(Clone)]
pub(crate) struct Lender {
    pub(crate) shared: Arc<Shared>,
    /// `None` for the pool's own.
    pub(crate) database: Option<Arc<str>>,
}

impl Lender {
    #[inline]
    pub(crate) async fn checkout(&self) -> Result<Held> {
        let held = self.shared.checkout().await?;
        match self.database.is_none() && !held.setup.is_away {
            true => Ok(held),
            false => Box::pin(self.enter_database(held)).await,
        }
    }

    async fn enter_database(&self, mut held: Held) -> Result<Held> {
        // Each attempt that fails uses up one connection.
        for _ in 0..self.shared.options.pool.limits.max_size {
            match self.try_to_enter(&mut held).await {
                Err(error)
                    if held.client.is_closed()
                        || error.class() == Some(ErrorClass::ConnectionLost) =>
                {
                    drop(held);
                    held = self.shared.checkout().await?;
                }
                entered => return entered.map(|()| held),
            }
        }
        self.try_to_enter(&mut held).await.map(|()| held)
    }

    async fn try_to_enter(&self, held: &mut Held) -> Result<()> {
        held.set_database(self.database.clone());
        let home = held.setup.home_database.clone();
        let wanted = self.database.as_deref().or(home.as_deref());
        if held.client.session().database() != wanted {
            // Nothing short of a new login unsets a database.
            let lost = || Error::new(ErrorKind::Usage, "the database cannot be unset");
            let name = wanted.ok_or_else(|| held.fail(lost()))?;
            held.settle_for_command().await?;
            held.client.use_database(name)?;
            held.setup.is_away = true;
            let used = held.event().await;
            used.map_err(|error| match error.delivery() {
                Some(_) => error.with_delivery(Delivery::NotSent),
                None => error,
            })?;
            held.client.mark_unchanged();
        }
        held.setup.is_away = wanted != home.as_deref();
        Ok(())
    }

    pub(crate) fn shares_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
    }

    /// Those of a connection outside the pool.
    #[cfg(feature = "migrate")]
    pub(crate) fn options(&self) -> crate::Options {
        let mut options = self.shared.options.clone();
        options.tracks_state = false;
        self.database.iter().fold(options, |options, name| options.database(&**name))
    }
}
