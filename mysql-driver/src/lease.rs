use std::ops::{Deref, DerefMut};

use crate::link::Link;

/// The connection that a query runs on.
pub(crate) enum Lease<'c> {
    Borrowed(&'c mut Link),
    Owned(Box<Link>),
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
