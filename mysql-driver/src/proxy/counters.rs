//! What a proxy has done since its start.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

macro_rules! counters {
    ($(#[doc = $doc:literal] $name:ident,)*) => {
        /// A proxy's totals since its start. None ever falls.
        #[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
        #[non_exhaustive]
        pub struct Counters {
            $(#[doc = $doc] pub $name: u64,)*
        }

        impl Counters {
            /// The name and the value of each.
            pub fn iter(&self) -> impl Iterator<Item = (&'static str, u64)> + use<> {
                [$((stringify!($name), self.$name)),*].into_iter()
            }
        }

        #[derive(Default)]
        pub(super) struct Tallies {
            $(pub(super) $name: Tally,)*
        }

        impl Tallies {
            pub(super) fn read(&self) -> Counters {
                Counters { $($name: self.$name.0.load(Relaxed),)* }
            }
        }
    };
}

counters! {
    /// Clients that have connected.
    connections,
    /// Those whose login or change of user has ended their connection.
    failed_logins,
    /// Commands that clients have sent.
    commands,
    /// Those that the hook has refused.
    refused_commands,
    /// Sessions that have moved.
    moves,
    /// Moves that were begun and have failed.
    failed_moves,
    /// Bytes from clients.
    bytes_received,
    /// Bytes to clients.
    bytes_sent,
}

#[derive(Default)]
pub(super) struct Tally(AtomicU64);

impl Tally {
    pub(super) fn add(&self, count: u64) {
        self.0.fetch_add(count, Relaxed);
    }
}
