//! Makes a returned connection fit for the next borrower, at no cost if it already is.

use std::task::{Context, Waker};

use mysql_proto::{Error, ErrorKind, Result};

use super::{Shared, Slot};
use crate::runtime::Deadline;
use crate::session::Established;
use crate::{Event, Reset, Role};

/// Past this much unread reply, a new connection is cheaper than reading on.
const MAX_DISCARDED: u64 = 4 << 20;

impl Slot {
    pub(crate) fn give_back(mut self, mut link: Box<Established>) {
        link.abandon();
        if link.has_met_read_only && self.shared.options.role == Role::Primary {
            // New connections look up the host's address and ask for its role again.
            self.shared.with(|state| self.seat.iter().for_each(|seat| state.policy.distrust(seat)));
            return;
        }
        let is_beyond_reset = link.client.session().is_beyond_reset()
            && self.shared.options.pool.reset != Reset::Never;
        if link.client.is_closed() || link.setup.has_changed_user || is_beyond_reset {
            return;
        }
        if link.end_calls() && !link.client.is_in_transaction() && !self.shared.needs_reset(&link) {
            return self.end(Some(link));
        }
        let shared = self.shared.clone();
        if shared.runtime.check().is_err() || std::thread::panicking() {
            return;
        }
        // The slot goes with the task, so a task that is dropped or never run frees it too.
        let mut task = Box::pin(async move {
            let cleaned = self.shared.clean(link).await;
            self.end(cleaned.ok());
        });
        // A socket that blocks finishes here. Any other at least sends what releases its locks.
        if task.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending() {
            shared.errands.spawn(&*shared.runtime, task);
        }
    }
}

impl Shared {
    fn needs_reset(&self, link: &Established) -> bool {
        match self.options.pool.reset {
            Reset::WhenNeeded => !link.setup.is_tracked || link.client.session().is_changed(),
            Reset::Always => true,
            Reset::Never => false,
        }
    }

    async fn clean(&self, mut link: Box<Established>) -> Result<Box<Established>> {
        link.limit_cleanup(Deadline::within(self.options.pool.cleanup_timeout, "cleanup-timeout"));
        link.input_limit = Some(link.traffic().received + MAX_DISCARDED);
        while !link.end_calls() {
            link.settle().await?;
        }
        link.input_limit = None;

        if self.needs_reset(&link) {
            if link.init_connect().await?.is_partial {
                return Err(Error::new(ErrorKind::Usage, "only a login runs all of init_connect"));
            }
            link.reset().await?;
            self.with(|state| state.totals.resets += 1);
            self.options.tell(&Event::Reset);
            // The pool has no database to go back to, and the next borrower picks its own.
            if link.setup.is_away && link.setup.home_database.is_none() {
                let mut link = self.set_up(link).await?;
                link.setup.home_database = None;
                return Ok(link);
            }
            let home = link.setup.home_database.clone();
            let link = self.set_up(link).await?;
            // Nothing short of a new login unsets a database.
            let lost_home = || Error::new(ErrorKind::Usage, "the database cannot be restored");
            return if link.setup.home_database == home { Ok(link) } else { Err(lost_home()) };
        }
        if link.client.is_in_transaction() {
            link.client.rollback();
            link.settle().await?;
        }
        finish_setup(link)
    }

    /// Runs the user's hook, and takes the session that it leaves for the clean one.
    pub(super) async fn set_up(&self, mut link: Box<Established>) -> Result<Box<Established>> {
        if let Some(hook) = &self.hook {
            link =
                hook(link).await.map_err(|error| error.with_context("the pool's setup failed"))?;
        }
        link.settle().await?;
        link.setup.home_database = link.client.session().database().map(str::to_owned);
        finish_setup(link)
    }
}

fn finish_setup(mut link: Box<Established>) -> Result<Box<Established>> {
    if link.client.is_in_transaction() {
        return Err(Error::new(ErrorKind::Usage, "the pool's setup has left a transaction open"));
    }
    if !link.end_calls() {
        return Err(Error::new(ErrorKind::Usage, "the pool's setup is being cancelled"));
    }
    link.client.mark_unchanged();
    link.deadline = None;
    Ok(link)
}
