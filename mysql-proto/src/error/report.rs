//! What became of the rows of a batch that failed.

use std::ops::Range;

use super::Error;

/// What became of each row of a batch that had a failure. Rows count from 0.
///
/// A row that is neither applied nor uncertain has had no effect.
#[derive(Clone, Debug, Default)]
pub struct BatchReport {
    pub(crate) failures: Vec<(u64, Error)>,
    /// Starts where the rows end that are known to have been applied or to have failed.
    pub(crate) uncertain: Range<u64>,
    pub(crate) rows_affected: u64,
}

impl BatchReport {
    /// The rows that were applied, in order. Inside a transaction they share its fate.
    pub fn applied(&self) -> impl Iterator<Item = Range<u64>> {
        let settled = self.uncertain.start;
        let gaps = self.failures.iter().map(move |&(row, _)| row.min(settled)).chain([settled]);
        gaps.scan(0, |start, gap| Some(std::mem::replace(start, gap + 1)..gap))
            .filter(|run| !run.is_empty())
    }

    /// The rows whose fate is unknown, because the connection was lost or the time ran out while
    /// they were on their way, or because they failed together on a server that cannot say
    /// whether it has undone them.
    pub fn uncertain(&self) -> Range<u64> {
        self.uncertain.clone()
    }

    /// Each row that failed, and why. An error that is no single row's, such as a deadlock, is put
    /// down to the first row that was not applied.
    pub fn failures(&self) -> &[(u64, Error)] {
        &self.failures
    }

    /// The rows that the applied ones affected, as the server counts them.
    pub fn rows_affected(&self) -> u64 {
        self.rows_affected
    }
}
