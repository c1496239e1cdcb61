use std::ops::{Deref, DerefMut};

use mysql_proto::Result;

use super::Slot;
use crate::session::Established;

/// A connection that is owned. If it came from a pool, it goes back when this is dropped.
pub(crate) struct Held {
    /// Empty only while this is being taken apart.
    link: Option<Box<Established>>,
    slot: Option<Slot>,
}

impl Held {
    pub(crate) fn new(link: Box<Established>, slot: Option<Slot>) -> Self {
        Self { link: Some(link), slot }
    }

    /// Swaps a connection that is closed for another of its pool.
    pub(crate) async fn replace(&mut self) -> Result<()> {
        // The slot goes first, since the pool may have no other.
        if let Some(shared) = self.slot.take().map(|slot| slot.shared.clone()) {
            *self = shared.checkout().await?;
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
