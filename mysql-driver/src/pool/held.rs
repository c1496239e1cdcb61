use std::ops::{Deref, DerefMut};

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
