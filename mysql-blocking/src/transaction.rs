use std::cell::RefCell;

use mysql_driver::{Params, Result, Session, Sql, Warning};

use crate::{CancelHandle, Query, block_on};

/// An open transaction, or a savepoint in one. Dropped without a [`commit`](Self::commit), it rolls
/// back at once.
///
/// This is a blocking [`mysql_driver::Transaction`].
#[derive(Debug)]
#[must_use = "a transaction that is dropped rolls back"]
pub struct Transaction<'c>(pub(crate) mysql_driver::Transaction<'c>);

impl<'c> Transaction<'c> {
    /// Describes a query that runs in this transaction.
    pub fn query<S: Sql, P: Params>(&mut self, sql: S, params: P) -> Query<'_, S, P> {
        Query(self.0.query(sql, params))
    }

    crate::bulk::bulk_methods!(mut);

    /// Sets a savepoint, whose guard keeps or undoes only the work that is done through it.
    pub fn savepoint(&mut self) -> Result<Transaction<'_>> {
        block_on(self.0.savepoint()).map(Transaction)
    }

    /// Commits.
    pub fn commit(self) -> Result<()> {
        block_on(self.0.commit())
    }

    /// Rolls back.
    pub fn rollback(self) -> Result<()> {
        block_on(self.0.rollback())
    }

    /// The warnings of the last statement.
    pub fn warnings(&mut self) -> Result<Vec<Warning>> {
        block_on(self.0.warnings())
    }

    /// A handle that stops this transaction's running statement from another thread.
    pub fn cancel_handle(&mut self) -> CancelHandle {
        CancelHandle(self.0.cancel_handle())
    }

    /// What is known of the server and the session.
    pub fn session(&self) -> &Session {
        self.0.session()
    }

    /// The transaction beneath, for code that is generic over the runtime. Run that code with
    /// [`block_on`].
    pub fn as_async(&mut self) -> &mut mysql_driver::Transaction<'c> {
        &mut self.0
    }
}

pub(crate) fn as_async_work<T>(
    work: &RefCell<impl FnMut(&mut Transaction<'_>) -> T>,
) -> impl AsyncFnOnce(&mut mysql_driver::Transaction<'_>) -> T + Clone {
    async move |tx| work.borrow_mut()(&mut Transaction(tx.reborrow()))
}
