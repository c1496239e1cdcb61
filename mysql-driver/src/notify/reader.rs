//! A listener's rounds: it waits, looks at the tables, and gets over a lost connection.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use mysql_proto::{Error, ErrorClass, ErrorKind, Result};

use super::bell::Bell;
use super::log::{self, Channels, Place};
use super::{ListenOptions, Notification, queue, tables};
use crate::Options;
use crate::api::notify::explain;
use crate::link::Link;
use crate::runtime::{Runtime, jitter, sleep_until};
use crate::session::is_passing;

const FIRST_RETRY: Duration = Duration::from_millis(10);
const LONGEST_RETRY: Duration = Duration::from_secs(2);
const FIRST_PAUSE: Duration = Duration::from_millis(1);
const PRUNE_EVERY: Duration = Duration::from_secs(60);

/// What the next calls of `next` give.
pub(super) type Received = VecDeque<Result<Notification>>;

pub(super) struct Reader {
    runtime: Arc<dyn Runtime>,
    options: Arc<Options>,
    channels: Channels,
    listen: ListenOptions,
    bell: Arc<Bell>,
    link: Option<Box<Link>>,
    place: Place,
    next_look: Instant,
    next_prune: Instant,
    /// Short after the bell, and then growing: a server sends a commit to its replicas a moment
    /// before other sessions can see it.
    pause: Duration,
    /// Since when looks have failed, and the next pause.
    outage: Option<(Instant, Duration)>,
}

impl Reader {
    /// Starts after all that has been committed.
    pub(super) async fn start(
        runtime: Arc<dyn Runtime>,
        options: Arc<Options>,
        channels: Channels,
        listen: ListenOptions,
        bell: Arc<Bell>,
    ) -> Result<Box<Self>> {
        let mut link = tables::open(runtime.clone(), options.clone()).await?;
        queue::drain(&mut link).await.map_err(explain)?;
        let place = log::end(&mut link).await.map_err(explain)?;
        Ok(Box::new(Self {
            runtime,
            options,
            channels,
            listen,
            bell,
            link: Some(link),
            place,
            next_look: Instant::now(),
            next_prune: Instant::now(),
            pause: Duration::MAX,
            outage: None,
        }))
    }

    pub(super) async fn round(mut self: Box<Self>) -> (Box<Self>, Received) {
        if self.outage.is_some() {
            sleep_until(&*self.runtime, self.next_look).await;
        } else if self.bell.wait(&*self.runtime, self.next_look).await {
            self.pause = FIRST_PAUSE;
        }
        let mut received = Received::new();
        let pause = match self.look(&mut received).await {
            Ok(is_done) => {
                self.outage = None;
                if is_done { self.idle_pause() } else { Duration::ZERO }
            }
            Err(error) => self.retry_pause(error).unwrap_or_else(|error| {
                received.push_back(Err(explain(error)));
                // A caller that only logs errors must not flood the server.
                self.listen.longest_pause(false).min(LONGEST_RETRY)
            }),
        };
        self.next_look = Instant::now() + pause;
        (self, received)
    }

    /// Returns whether nothing is left to do. A connection that has failed is not kept.
    async fn look(&mut self, received: &mut Received) -> Result<bool> {
        let mut link = match self.link.take() {
            Some(link) => link,
            None => tables::open(self.runtime.clone(), self.options.clone()).await?,
        };
        let before_sweep = self.place.seq;
        let is_swept = queue::sweep(&mut link, u64::MAX).await?;
        let is_done = match log::read(&mut link, &self.channels, &mut self.place, received).await {
            Err(error) if error.kind() == ErrorKind::Missed => {
                // Before the caller hears of it, so that what it then reloads is no older.
                self.place = log::end(&mut link).await?;
                received.push_back(Err(error));
                false
            }
            Err(error) => return Err(error),
            Ok(is_read) => {
                let (now, age) = (Instant::now(), self.listen.keep_for);
                if is_swept
                    && self.next_prune <= now
                    && log::prune(&mut link, before_sweep, age).await?
                {
                    self.next_prune = now + age.min(PRUNE_EVERY);
                }
                is_swept && is_read
            }
        };
        self.link = Some(link);
        Ok(is_done)
    }

    fn idle_pause(&mut self) -> Duration {
        let pause = self.pause.min(self.listen.longest_pause(self.bell.polling_reason().is_none()));
        self.pause = self.pause.saturating_mul(4);
        pause
    }

    /// Returns the error instead, if waiting will not help or has gone on for too long.
    fn retry_pause(&mut self, error: Error) -> Result<Duration> {
        use ErrorClass::{Deadlock, Interrupted, LockTimeout, ReadOnly};
        let may_pass = is_passing(&error)
            || matches!(error.class(), Some(Deadlock | Interrupted | LockTimeout | ReadOnly));
        let (since, pause) = self.outage.take().unwrap_or((Instant::now(), Duration::ZERO));
        if !may_pass || self.listen.retry_for.is_some_and(|limit| since.elapsed() >= limit) {
            return Err(error);
        }
        self.outage = Some((since, (pause * 2).clamp(FIRST_RETRY, LONGEST_RETRY)));
        Ok(jitter(pause))
    }
}
