use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use mysql_proto::Result;

use super::{Lender, Shared, Slot};
use crate::session::Established;

/// A connection that is owned. If it came from a pool, it goes back when this is dropped.
pub(crate) struct Held {
    /// Empty only while this is being taken apart.
    link: Option<Box<Established>>,
    slot: Option<Slot>,
    /// The database that it was borrowed for, if that is not its pool's own.
    database: Option<Arc<str>>,
    /// Its pool, while it is without a slot there.
    left: Option<Arc<Shared>>,
}

impl Held {
    pub(crate) fn new(link: Box<Established>, slot: Option<Slot>) -> Self {
        Self { link: Some(link), slot, database: None, left: None }
    }

    pub(super) fn set_database(&mut self, database: Option<Arc<str>>) {
        self.database = database;
    }

    /// Starts the session anew, in the database that it was borrowed for.
    pub(crate) async fn start_anew(&mut self) -> Result<()> {
        let database = self.database.clone();
        self.reset_into(database.as_deref()).await
    }

    pub(crate) fn is_pooled(&self) -> bool {
        self.slot.is_some() || self.left.is_some()
    }

    /// Swaps a connection that is closed for another of its pool.
    pub(crate) async fn replace(&mut self) -> Result<()> {
        // The slot goes first, since the pool may have no other.
        self.left = self.slot.take().map(|slot| slot.shared.clone()).or(self.left.take());
        if let Some(shared) = self.left.clone() {
            *self = Lender { shared, database: self.database.clone() }.checkout().await?;
        }
        Ok(())
    }

    pub(crate) fn into_parts(mut self) -> (Box<Established>, Option<Slot>) {
        (self.link.take().expect("a held link is there"), self.slot.take())
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        if let (Some(link), Some(slot)) = (self.link.take(), self.slot.take()) {
            slot.give_back(link);
        }
    }
}

impl Deref for Held {
    type Target = Established;

    #[inline]
    fn deref(&self) -> &Established {
        self.link.as_ref().expect("a held link is there")
    }
}

impl DerefMut for Held {
    #[inline]
    fn deref_mut(&mut self) -> &mut Established {
        self.link.as_mut().expect("a held link is there")
    }
}
