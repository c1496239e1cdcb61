//! The pool's background tasks, which a waiting borrower takes over once they stall.
//!
//! Such a task may hold a connection, and the runtime that it was spawned on may have gone idle.

use std::future::poll_fn;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::task::{Context, Poll, Waker, ready};
use std::time::{Duration, Instant};

use super::Shared;
use crate::runtime::{BoxFuture, Deadline, Runtime};

/// How long a borrower waits before it looks at the errands, which doubles up to the longest.
const FIRST_LOOK: Duration = Duration::from_millis(20);
const LONGEST_LOOK: Duration = Duration::from_millis(500);

/// Only the runtime owns an errand, so one that it drops lets go of what it holds.
#[derive(Default)]
pub(super) struct Errands(Mutex<Vec<Weak<Mutex<Errand>>>>);

struct Errand {
    /// Empty once it has ended or moved.
    task: Option<BoxFuture<'static, ()>>,
    /// Whether it has been polled since a borrower last looked.
    has_stirred: bool,
    runner: Option<Waker>,
}

impl Errands {
    pub(super) fn spawn(&self, runtime: &dyn Runtime, task: BoxFuture<'static, ()>) {
        let errand = Errand { task: Some(task), has_stirred: true, runner: None };
        let errand = Arc::new(Mutex::new(errand));
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        all.retain(|other| other.strong_count() > 0);
        all.push(Arc::downgrade(&errand));
        drop(all);
        runtime.spawn(Box::pin(poll_fn(move |cx| {
            errand.lock().unwrap_or_else(PoisonError::into_inner).poll(cx)
        })));
    }

    /// Moves those that have not stirred since the last call to the caller's runtime. One that only
    /// waits for a slow server is none the worse for it.
    pub(super) fn take_over_stalled(&self, runtime: &dyn Runtime) {
        // A thread of its own cannot go idle.
        if runtime.blocks() {
            return;
        }
        let all = self.0.lock().unwrap_or_else(PoisonError::into_inner).clone();
        for errand in all.iter().filter_map(Weak::upgrade) {
            let stalled = errand.try_lock().ok().and_then(|mut errand| errand.give_up());
            if let Some((task, runner)) = stalled {
                runner.into_iter().for_each(Waker::wake);
                self.spawn(runtime, task);
            }
        }
    }
}

impl Shared {
    /// Waits for something that an errand may hold up. Returns whether it came before `deadline`.
    pub(super) async fn wait_until(
        &self,
        mut is_over: impl FnMut(&mut Context<'_>) -> bool,
        deadline: Option<Deadline>,
    ) -> bool {
        let (mut alarm, mut pause) = (None, FIRST_LOOK);
        poll_fn(|cx| {
            while !is_over(cx) {
                if deadline.is_none() && self.runtime.check().is_err() {
                    return Poll::Pending;
                }
                let (timer, look) =
                    alarm.get_or_insert_with(|| (self.runtime.timer(), Instant::now() + pause));
                let end = deadline.map(|deadline| deadline.at).filter(|end| end <= look);
                ready!(timer.poll_until(cx, end.unwrap_or(*look)));
                if end.is_some() {
                    return Poll::Ready(false);
                }
                self.errands.take_over_stalled(&*self.runtime);
                pause = LONGEST_LOOK.min(pause * 2);
                *look += pause;
            }
            Poll::Ready(true)
        })
        .await
    }
}

impl Errand {
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        (self.has_stirred, self.runner) = (true, Some(cx.waker().clone()));
        let polled = self.task.as_mut().map_or(Poll::Ready(()), |task| task.as_mut().poll(cx));
        polled.map(|()| (self.task, self.runner) = (None, None))
    }

    fn give_up(&mut self) -> Option<(BoxFuture<'static, ()>, Option<Waker>)> {
        let task = self.task.take_if(|_| !std::mem::take(&mut self.has_stirred))?;
        Some((task, self.runner.take()))
    }
}
