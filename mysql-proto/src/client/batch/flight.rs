//! Sends chunks without waiting for each other, where the link is what holds a batch up.
//!
//! A chunk behind one that fails must not be applied. So they share a transaction, or a savepoint in
//! the caller's. At any failure that is rolled back, and the same rows go again one chunk at a time.

use std::collections::VecDeque;

use super::chunk::Backlog;
use super::packing::{MOST_ROWS, Packer};
use super::{Awaited, Batcher, would_recur};
use crate::client::transaction::Undo;
use crate::client::{Characteristics, Client, Done, Event};
use crate::message::Status;
use crate::value::Value;
use crate::{Delivery, Error, ErrorClass, Params, Result};

/// About how many bytes of rows one flight takes. They are held until it ends.
const MOST_BYTES: usize = 16 << 20;

/// How many chunks may be unanswered. Their replies must fit into the sockets' buffers.
const MOST_UNANSWERED: usize = 64;

/// Fewer chunks do not make up for the commit.
const FEWEST_CHUNKS: usize = 3;

/// No guard is nested this deep.
const SAVEPOINT: u32 = u32::MAX;

pub(super) struct Flight {
    undo: Undo,
    done: Done,
    stage: Stage,
}

enum Stage {
    Sending,
    /// No more chunks go, and the replies are being read.
    Landing,
    Committing,
    Failed {
        cause: Error,
        is_final: bool,
    },
}

impl<I: Iterator<Item = P>, P: Params> Batcher<I, P> {
    /// Says that a round trip takes long enough for chunks to be sent ahead.
    pub fn set_far(&mut self) {
        self.is_far = true;
    }

    /// How many bytes of rows are worth gathering for it, if more than for one chunk.
    pub fn appetite(&self) -> Option<usize> {
        self.is_far.then_some(MOST_BYTES)
    }

    /// About how many bytes `row` takes.
    pub fn size_of(row: &P) -> usize {
        let size = |index| match row.at(index).and_then(|one| one.value()?.ok()) {
            Some(Value::Text(text)) => text.len(),
            Some(Value::Bytes(bytes)) => bytes.len(),
            _ => 0,
        };
        (0..row.count()).map(|index| size(index).max(size_of::<u64>())).sum::<usize>().max(1)
    }

    /// Whether to write the pending output and [`advance`](Self::advance) without waiting for a reply.
    pub fn goes_ahead(&self) -> bool {
        matches!(self.flight, Some(Flight { stage: Stage::Sending, .. }))
            && matches!(self.awaited.back(), Some(Awaited::Rows { .. }))
            && self.awaited.len() < MOST_UNANSWERED
    }

    /// Starts a flight, if one is safe and worth it. Returns whether it has.
    pub(super) fn take_off(&mut self, client: &mut Client) -> Result<bool> {
        let is_calm = self.most_rows == MOST_ROWS && self.settled >= self.grounded_until;
        let packer = self.packer.as_ref().filter(|_| self.is_far && is_calm);
        let Some(chunk_rows) = packer.and_then(|packer| packer.rows_to_send_ahead(client)) else {
            return Ok(false);
        };
        let is_free = !client.is_in_transaction()
            && client.session.status.contains(Status::AUTOCOMMIT)
            && client.may_fence();
        if !is_free && !client.is_fenced() {
            return Ok(false);
        }
        // The source may wait, which it must not do while the flight holds locks.
        let (mut rows, mut bytes) = (0, 0);
        while let Some(row) = (bytes < MOST_BYTES).then(|| self.backlog.get(rows)).flatten() {
            (rows, bytes) = (rows + 1, bytes + Self::size_of(row));
        }
        self.grounded_until = self.settled + rows as u64;
        if rows < FEWEST_CHUNKS * chunk_rows {
            return Ok(false);
        }
        let undo = match is_free {
            true => client.begin_lazily(Characteristics::default()).map(|()| Undo::Transaction)?,
            false => client.savepoint(SAVEPOINT).map(|()| Undo::Savepoint(SAVEPOINT))?,
        };
        (client.queue.undo, self.backlog.sent) = (Some(undo), Some(0));
        self.flight = Some(Flight { undo, done: Done::default(), stage: Stage::Sending });
        Ok(true)
    }

    pub(super) fn advance_flight(&mut self, client: &mut Client) {
        let (Some(flight), Some(packer)) = (&mut self.flight, &mut self.packer) else { return };
        let queued = match flight.stage {
            Stage::Sending => {
                let rows = (&mut self.backlog, &mut self.awaited);
                packer.queue_ahead(&self.sql, rows, client).map(|goes_on| {
                    flight.stage = if goes_on { Stage::Sending } else { Stage::Landing };
                })
            }
            Stage::Landing if matches!(flight.undo, Undo::Transaction) => {
                client.commit().map(|()| flight.stage = Stage::Committing)
            }
            Stage::Landing | Stage::Committing => return self.land(client),
            Stage::Failed { .. } if client.queue.undo.is_some() => return client.undo(),
            Stage::Failed { .. } => return self.go_on_after_failure(client),
        };
        queued.unwrap_or_else(|error| self.stop_flight(error, false));
    }

    pub(super) fn observe_flight(&mut self, client: &mut Client, event: Result<Event>) {
        let Some(flight) = &mut self.flight else { return };
        let is_committing = matches!(flight.stage, Stage::Committing);
        let error = match event {
            Ok(Event::Done) if is_committing => return self.land(client),
            Ok(Event::Done | Event::Prepared) => {
                if let Some(Awaited::Rows { .. }) = self.awaited.pop_front() {
                    flight.done.merge_keeping_first_id(client.done());
                }
                return;
            }
            Ok(_) => return,
            Err(error) => error,
        };
        self.awaited.pop_front();
        if is_committing || error.delivery().is_some() {
            let is_in_doubt = match flight.undo {
                Undo::Transaction => is_committing && error.delivery() != Some(Delivery::NotSent),
                Undo::Savepoint(_) => client.is_closed(),
            };
            let (rows, stage) = self.end_flight();
            let cause = if let Some(Stage::Failed { cause, .. }) = stage { cause } else { error };
            client.undo();
            return self.fail(cause, false, if is_in_doubt { rows } else { 0 }, client);
        }
        let has_waited = |error: &Error| error.class() == Some(ErrorClass::LockTimeout);
        if matches!(&flight.stage, Stage::Failed { cause, .. } if has_waited(cause))
            && has_waited(&error)
            && !self.awaited.is_empty()
        {
            // Every chunk that is on its way might wait as long.
            return client.close(error);
        }
        // The flight's own transaction may be what has caused a deadlock.
        let is_final = would_recur(&error) && error.class() != Some(ErrorClass::Deadlock);
        self.stop_flight(error, is_final);
    }

    /// Sends no more. Unless `is_final`, the batch goes on once the flight is rolled back.
    pub(super) fn stop_flight(&mut self, cause: Error, is_final: bool) {
        match self.flight.as_mut().map(|flight| &mut flight.stage) {
            Some(Stage::Failed { is_final: true, .. }) | None => {}
            Some(Stage::Failed { .. }) if !is_final => {}
            Some(stage) => *stage = Stage::Failed { cause, is_final },
        }
    }

    fn land(&mut self, client: &mut Client) {
        let done = self.flight.as_mut().map(|flight| std::mem::take(&mut flight.done));
        let (rows, _) = self.end_flight();
        self.apply(rows, &done.unwrap_or_default());
        client.queue.undo = None;
        if rows > 0 {
            self.grounded_until = self.settled;
        }
    }

    fn go_on_after_failure(&mut self, client: &mut Client) {
        if let (_, Some(Stage::Failed { cause, is_final })) = self.end_flight()
            && (is_final || client.ensure_transaction_lives().is_err())
        {
            let cause = client.ensure_transaction_lives().err().unwrap_or(cause);
            self.fail(cause, false, 0, client);
        }
    }

    /// Returns how many rows it has sent, and how far it has come.
    fn end_flight(&mut self) -> (usize, Option<Stage>) {
        (self.backlog.sent.take().unwrap_or(0), self.flight.take().map(|flight| flight.stage))
    }
}

impl Packer {
    /// Queues a chunk or its preparation. Returns `false` if the rows that are left must wait.
    fn queue_ahead<I: Iterator<Item = P>, P: Params>(
        &mut self,
        sql: &str,
        (backlog, awaited): (&mut Backlog<I, P>, &mut VecDeque<Awaited>),
        client: &mut Client,
    ) -> Result<bool> {
        // A chunk of another size would need a statement of its own.
        if backlog.may_grow() && backlog.get(self.chunk_rows).is_none() {
            return Ok(false);
        }
        let before = awaited.len();
        self.queue(sql, (backlog, MOST_ROWS), client, awaited)?;
        if let Some(Awaited::Rows { count, .. }) = awaited.get(before) {
            backlog.sent = backlog.sent.map(|sent| sent + count);
        }
        Ok(awaited.len() > before)
    }
}
