use std::fmt;
use std::time::{Duration, Instant};

use mysql_proto::client::{Characteristics, Isolation, Session};
use mysql_proto::{Delivery, Error, ErrorClass, Params, Result};

use crate::api::lease::{Lease, Source};
use crate::link::Span;
use crate::runtime::{jitter, sleep_until};
use crate::{CancelHandle, Event, Query, Sql, Warning};

/// The pause before a transaction's second attempt, which doubles up to the longest.
const FIRST_BACKOFF: Duration = Duration::from_millis(10);
const LONGEST_BACKOFF: Duration = Duration::from_secs(1);

/// The kind of transaction to begin. The default is the session's own.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct TransactionOptions {
    kind: Characteristics,
    attempts: u32,
}

impl Default for TransactionOptions {
    fn default() -> Self {
        Self { kind: Characteristics::default(), attempts: 8 }
    }
}

impl TransactionOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The isolation level, for this transaction only.
    pub fn isolation(mut self, isolation: Isolation) -> Self {
        self.kind.isolation = Some(isolation);
        self
    }

    /// Has the server refuse writes.
    pub fn read_only(mut self) -> Self {
        self.kind.is_read_only = true;
        self
    }

    /// Takes the snapshot at once, not at the first read. Only `REPEATABLE READ` has one.
    pub fn consistent_snapshot(mut self) -> Self {
        self.kind.has_snapshot = true;
        self
    }

    /// How often [`Connection::transaction`](crate::Connection::transaction) may run its closure.
    /// Default: 8. It always runs once.
    pub fn attempts(mut self, attempts: u32) -> Self {
        self.attempts = attempts;
        self
    }
}

/// An open transaction, or a savepoint in one. Dropped without a [`commit`](Self::commit), it
/// rolls back.
///
/// Where it can, it sends its `START TRANSACTION` with the first statement.
///
/// A server may end a transaction unasked: a deadlock rolls it back, and DDL commits it. From then
/// on every call fails with that cause, so that no statement runs in autocommit by surprise.
///
/// # Cancellation
///
/// Every future may be dropped. A dropped guard sends its `ROLLBACK` at once, unless a reply is
/// still on its way: then a pool sends it in the background, and a lone async connection before its
/// next command.
#[must_use = "a transaction that is dropped rolls back"]
pub struct Transaction<'c> {
    pub(crate) link: Lease<'c>,
    /// 0 for the transaction itself, and one more for each savepoint.
    depth: u32,
    rolls_back_on_drop: bool,
}

impl<'c> Transaction<'c> {
    pub(crate) async fn start(mut source: Source<'c>, options: TransactionOptions) -> Result<Self> {
        loop {
            match Self::begin_on(source.lease_for_transaction().await?, options).await {
                Err(error) if source.should_retry(&error, false) => {}
                outcome => return outcome,
            }
        }
    }

    async fn begin_on(mut link: Lease<'c>, options: TransactionOptions) -> Result<Self> {
        link.settle().await?;
        link.client.begin_lazily(options.kind)?;
        link.last_failure = None;
        Self::armed(link, 0).await
    }

    /// The guard exists before anything is sent, so no dropped future leaves a transaction open.
    async fn armed(link: Lease<'c>, depth: u32) -> Result<Self> {
        let mut guard = Self { link, depth, rolls_back_on_drop: true };
        guard.link.drain().await?;
        Ok(guard)
    }

    /// Describes a query that runs in this transaction.
    pub fn query<S: Sql, P: Params>(&mut self, sql: S, params: P) -> Query<'_, S, P> {
        Query::new(self.source(), sql, params)
    }

    crate::api::executor::bulk_methods!(mut);

    /// Sets a savepoint. Committing the new guard keeps its work in this transaction; rolling it
    /// back or dropping it undoes only that work.
    pub async fn savepoint(&mut self) -> Result<Transaction<'_>> {
        self.source().lease().await?.settle().await?;
        self.link.client.savepoint(self.depth + 1)?;
        Transaction::armed(Lease::Borrowed(&mut self.link), self.depth + 1).await
    }

    /// Commits. If the future is dropped, or the error's [`delivery`](Error::delivery) is unknown,
    /// the transaction may or may not have been committed.
    pub async fn commit(mut self) -> Result<()> {
        self.link.settle().await?;
        self.link.client.ensure_transaction_lives()?;
        if self.link.client.pending_transaction().is_some() {
            // The server has not heard of it.
            self.queue_rollback();
        } else if self.depth == 0 {
            let span = Span::query("COMMIT", &self.link, &());
            self.link.client.commit()?;
            self.link.event().await.map_err(|error| span.fail(error))?;
        }
        self.rolls_back_on_drop = false;
        Ok(())
    }

    /// Rolls back, and waits until the server has. It is an error if a statement has already
    /// committed the work, or if a savepoint's whole transaction has ended.
    pub async fn rollback(mut self) -> Result<()> {
        self.link.settle().await?;
        let ended = self.link.client.ensure_transaction_lives();
        self.queue_rollback();
        self.link.settle().await?;
        match ended {
            Err(cause) if self.depth > 0 || !is_conflict(cause.class()) => Err(cause),
            _ => Ok(()),
        }
    }

    /// The warnings of the last statement.
    pub async fn warnings(&mut self) -> Result<Vec<Warning>> {
        super::commands::warnings(&mut self.link).await
    }

    /// A handle that stops this transaction's running statement. See [`CancelHandle`].
    pub fn cancel_handle(&mut self) -> CancelHandle {
        CancelHandle::of(&mut self.link)
    }

    /// What is known of the server and the session.
    pub fn session(&self) -> &Session {
        self.link.client.session()
    }

    /// A second guard on the same transaction, which does nothing when dropped. It lets the
    /// blocking adapter wrap a guard that it has only borrowed.
    #[doc(hidden)]
    pub fn reborrow(&mut self) -> Transaction<'_> {
        Transaction { link: self.link.reborrow(), depth: self.depth, rolls_back_on_drop: false }
    }

    pub(crate) fn source(&mut self) -> Source<'_> {
        Source::Link(Some(self.link.reborrow()))
    }

    fn queue_rollback(&mut self) {
        self.rolls_back_on_drop = false;
        match self.depth {
            0 => self.link.client.rollback(),
            depth => self.link.client.rollback_to(depth),
        }
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        if self.rolls_back_on_drop {
            self.queue_rollback();
            // A pool does the same, within its limits, when the connection comes back.
            if let Lease::Borrowed(link) = &mut self.link {
                link.nudge();
            }
        }
    }
}

impl fmt::Debug for Transaction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction").field("depth", &self.depth).finish_non_exhaustive()
    }
}

/// `work` is cloned for each attempt. Were it an `AsyncFnMut`, the compiler could not prove the
/// future `Send` once the closure borrows anything.
pub(crate) async fn run<T, E: From<Error>>(
    mut source: Source<'_>,
    options: TransactionOptions,
    work: impl AsyncFnOnce(&mut Transaction<'_>) -> Result<T, E> + Clone,
) -> Result<T, E> {
    let (mut attempts_left, mut backoff) = (options.attempts, FIRST_BACKOFF);
    let is_pooled = matches!(source, Source::Pool { .. });
    let is_lost = |class| is_pooled && class == Some(ErrorClass::ConnectionLost);
    loop {
        attempts_left = attempts_left.saturating_sub(1);
        let mut transaction = Transaction::start(source.reborrow(), options).await?;
        let runtime = transaction.link.runtime().clone();
        let outcome = work.clone()(&mut transaction).await;
        let link = &mut transaction.link;
        let observed = link.shared_options();
        let ended = link.client.ensure_transaction_lives().err().map(|cause| cause.class());
        // DDL has committed a part of the work.
        let may_repeat =
            attempts_left > 0 && ended.is_none_or(|class| is_conflict(class) || is_lost(class));
        let cause = match outcome {
            Ok(value) => {
                if is_pooled {
                    link.notice_hang_up();
                }
                match transaction.commit().await {
                    Ok(()) => return Ok(value),
                    Err(error) => {
                        let is_unsent =
                            is_lost(error.class()) && error.delivery() == Some(Delivery::NotSent);
                        if !may_repeat || !(is_unsent || is_conflict(error.class())) {
                            return Err(error.into());
                        }
                        error.class()
                    }
                }
            }
            // The closure's error may be of any type, so the connection says what went wrong last.
            Err(error) => {
                let lost = link.client.is_closed().then(|| link.client.step().err()?.class());
                let cause = lost.or(ended).unwrap_or(link.last_failure);
                let should_retry = match transaction.rollback().await {
                    Ok(()) => is_conflict(cause),
                    // A kill first interrupts the statement.
                    Err(why) => {
                        is_lost(cause)
                            || cause == Some(ErrorClass::Interrupted) && is_lost(why.class())
                    }
                };
                if !may_repeat || !should_retry {
                    return Err(error);
                }
                cause
            }
        };
        cause.into_iter().for_each(|cause| observed.tell(&Event::Retry { cause }));
        sleep_until(&*runtime, Instant::now() + jitter(backoff)).await;
        backoff = LONGEST_BACKOFF.min(backoff * 2);
    }
}

fn is_conflict(class: Option<ErrorClass>) -> bool {
    matches!(class, Some(ErrorClass::Deadlock | ErrorClass::LockTimeout))
}
