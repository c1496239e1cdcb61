//! Sends chunks without waiting for each other, where the link is what holds a batch up.
//!
//! A chunk behind one that fails must not be applied. So they share a transaction, or a savepoint in
//! the caller's, and each has a savepoint before it. From one that fails on, they are rolled back,
//! and the batch goes on without sending ahead.

use std::collections::VecDeque;

use super::chunk::Backlog;
use super::packing::{MOST_ROWS, Packer};
use super::{Awaited, Batcher, would_recur};
use crate::client::chores::Chore;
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

/// The savepoint before a whole flight. No guard is nested this deep.
const SAVEPOINT: u32 = u32::MAX;

fn savepoint_before(chunk: usize) -> u32 {
    SAVEPOINT - 1 - (chunk % (2 * MOST_UNANSWERED)) as u32
}

pub(super) struct Flight {
    undo: Undo,
    stage: Stage,
    sent_chunks: usize,
    /// What has succeeded before any chunk failed.
    kept: Kept,
    has_lost_chunk: bool,
    failure: Option<Failure>,
}

#[derive(Default)]
struct Kept {
    chunks: usize,
    rows: usize,
    done: Done,
}

struct Failure {
    cause: Error,
    /// If not, the rest of the rows are tried again.
    is_final: bool,
}

#[derive(Clone, Copy, Eq, PartialEq)]
enum Stage {
    Sending,
    /// No more chunks go, and the replies are being read.
    Landing,
    Committing,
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
        // The first goes alone. If another session has locked the table, each chunk would wait.
        self.flight
            .as_ref()
            .is_some_and(|flight| flight.stage == Stage::Sending && flight.kept.chunks > 0)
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
            && !client.session.holding().has_table_locks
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
        let undo = if is_free {
            client.begin_lazily(Characteristics::default())?;
            client.begin_now();
            Undo::Transaction
        } else {
            client.savepoint(SAVEPOINT)?;
            Undo::Savepoint(SAVEPOINT)
        };
        client.clear_the_way(false, false)?;
        client.send_chores()?;
        (client.queue.undo, self.backlog.sent) = (Some(undo), Some(0));
        let (sent_chunks, kept, has_lost_chunk, failure) = Default::default();
        self.flight = Some(Flight {
            undo,
            stage: Stage::Sending,
            sent_chunks,
            kept,
            has_lost_chunk,
            failure,
        });
        self.advance_flight(client);
        Ok(true)
    }

    pub(super) fn advance_flight(&mut self, client: &mut Client) {
        let (Some(flight), Some(packer)) = (&mut self.flight, &mut self.packer) else { return };
        if flight.stage == Stage::Sending {
            let (rows, due) = ((&mut self.backlog, &mut self.awaited), flight.sent_chunks);
            match packer.queue_ahead(&self.sql, rows, savepoint_before(due), client) {
                Ok(Some(Awaited::Rows { .. })) => flight.sent_chunks += 1,
                Ok(Some(_)) => {}
                Ok(None) => flight.stage = Stage::Landing,
                Err(error) => self.stop_flight(error, false),
            }
        } else if let Err(cause) = client.ensure_transaction_lives() {
            flight.kept = Kept::default();
            if let Undo::Savepoint(_) = flight.undo {
                flight.failure = Some(Failure { cause, is_final: true });
                return self.land(client);
            }
            client.undo();
        } else if client.queue.undo.is_none() {
            self.land(client);
        } else if std::mem::take(&mut flight.has_lost_chunk) {
            client.rollback_to(savepoint_before(flight.kept.chunks));
        } else if let Undo::Savepoint(_) = flight.undo {
            self.land(client);
        } else {
            flight.stage = Stage::Committing;
            if let Err(error) = client.commit_by("COMMIT AND NO CHAIN NO RELEASE") {
                self.observe_flight(client, Err(error));
            }
        }
    }

    pub(super) fn observe_flight(&mut self, client: &mut Client, event: Result<Event>) {
        let Some(flight) = &mut self.flight else { return };
        let is_committing = flight.stage == Stage::Committing;
        let error = match event {
            Ok(Event::Done) if is_committing => return self.land(client),
            Ok(Event::Done | Event::Prepared) => {
                if let Some(Awaited::Rows { count, .. }) = self.awaited.pop_front()
                    && !flight.has_lost_chunk
                {
                    (flight.kept.chunks, flight.kept.rows) =
                        (flight.kept.chunks + 1, flight.kept.rows + count);
                    flight.kept.done.merge_keeping_first_id(client.done());
                }
                return;
            }
            Ok(_) => return,
            Err(error) => error,
        };
        flight.has_lost_chunk |= matches!(self.awaited.pop_front(), Some(Awaited::Rows { .. }));
        if is_committing || error.delivery().is_some() {
            let sent = self.backlog.sent.take().unwrap_or(0);
            let uncertain = match flight.undo {
                Undo::Transaction
                    if is_committing && error.delivery() != Some(Delivery::NotSent) =>
                {
                    flight.kept.rows
                }
                Undo::Savepoint(_) if client.is_closed() => sent,
                _ => 0,
            };
            let failure =
                self.flight.take().and_then(|flight| flight.failure).filter(|one| one.is_final);
            client.undo();
            return self.fail(failure.map_or(error, |one| one.cause), false, uncertain, client);
        }
        let has_waited = error.class() == Some(ErrorClass::LockTimeout);
        if has_waited && flight.failure.is_some() && !self.awaited.is_empty() {
            // Every chunk that is on its way might wait as long.
            client.close(error.clone());
        }
        // The flight's own transaction may be what has caused a deadlock.
        let is_final = would_recur(&error) && error.class() != Some(ErrorClass::Deadlock);
        let is_first = flight.failure.is_none();
        self.stop_flight(error, is_final && (is_first || client.is_closed()));
    }

    /// Sends no more. Unless `is_final`, the batch goes on once the flight has ended.
    pub(super) fn stop_flight(&mut self, cause: Error, is_final: bool) {
        let Some(flight) = &mut self.flight else { return };
        flight.stage = Stage::Landing;
        if flight.failure.as_ref().is_none_or(|earlier| is_final && !earlier.is_final) {
            flight.failure = Some(Failure { cause, is_final });
        }
    }

    fn land(&mut self, client: &mut Client) {
        let Some(Flight { kept, failure, .. }) = self.flight.take() else { return };
        (self.backlog.sent, client.queue.undo) = (None, None);
        self.apply(kept.rows, &kept.done);
        match failure {
            Some(Failure { cause, is_final: true }) => self.fail(cause, false, 0, client),
            None if kept.rows > 0 => self.grounded_until = self.settled,
            _ => {}
        }
    }
}

impl Packer {
    /// Queues a chunk or its preparation, or nothing if the rows that are left must wait.
    fn queue_ahead<I: Iterator<Item = P>, P: Params>(
        &mut self,
        sql: &str,
        (backlog, awaited): (&mut Backlog<I, P>, &mut VecDeque<Awaited>),
        savepoint: u32,
        client: &mut Client,
    ) -> Result<Option<Awaited>> {
        // A chunk of another size would need a statement of its own.
        if backlog.get(if backlog.may_grow() { self.chunk_rows } else { 1 }).is_none() {
            return Ok(None);
        }
        let before = awaited.len();
        client.clear_the_way(false, false)?;
        client.start_chore(Chore::Savepoint(savepoint))?;
        self.queue(sql, (backlog, MOST_ROWS), client, awaited)?;
        if let Some(Awaited::Rows { count, .. }) = awaited.get(before) {
            backlog.sent = backlog.sent.map(|sent| sent + count);
        }
        Ok(awaited.get(before).copied())
    }
}
