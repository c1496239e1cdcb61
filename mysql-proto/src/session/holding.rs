//! What the client has set for its own transactions, and hides from the session's user.

use super::Session;
use crate::message::Status;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Holding {
    /// Whether the client has turned autocommit off, and owes its return.
    pub(crate) is_autocommit_off: bool,
    /// Whether the user has locked tables, which the start of a transaction would unlock.
    pub(crate) has_table_locks: bool,
    pub(crate) reports: TransactionReports,
    /// Whether the latest report was of a transaction that `START TRANSACTION` began.
    pub(crate) is_explicit: bool,
}

/// Whether the server reports the state of a transaction.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub(crate) enum TransactionReports {
    #[default]
    Unasked,
    Seen,
    Missing,
}

/// The tracker whose data is a length, then eight letters of which the first is the kind.
const TRANSACTION_STATE: u8 = 5;

impl Holding {
    pub(super) fn follow_tracker(&mut self, tracker: u8, data: &[u8]) {
        if tracker == TRANSACTION_STATE {
            self.is_explicit = data.get(1) == Some(&b'T');
        }
    }

    /// The status as it would be without the client's own setting.
    pub(super) fn hide(&mut self, status: Status) -> Status {
        // A procedure may have turned it on again.
        self.is_autocommit_off &= !status.contains(Status::AUTOCOMMIT);
        if self.is_autocommit_off { status | Status::AUTOCOMMIT } else { status }
    }
}

impl Session {
    pub(crate) fn holding(&self) -> Holding {
        self.state.holding
    }

    pub(crate) fn holding_mut(&mut self) -> &mut Holding {
        &mut self.state.holding
    }

    /// Once a transaction has begun: whether the server has reported that.
    pub(crate) fn confirm_transaction_reports(&mut self) -> bool {
        let Holding { reports, is_explicit, .. } = &mut self.state.holding;
        *reports =
            if *is_explicit { TransactionReports::Seen } else { TransactionReports::Missing };
        *is_explicit
    }
}
