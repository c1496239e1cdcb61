//! The task that closes idle connections and opens the minimum. Checkouts never wait for it, and
//! apply the same limits themselves.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use super::{Shared, Slot};
use crate::runtime::{random_byte, sleep_until};

const SHORTEST_REST: Duration = Duration::from_millis(10);
const LONGEST_REST: Duration = Duration::from_secs(1);

/// Starts the keeper, unless it runs. If its runtime drops it, the next checkout starts another.
pub(super) fn ensure_running(shared: &Arc<Shared>) {
    if !shared.has_keeper.load(Relaxed) && !shared.has_keeper.swap(true, Relaxed) {
        shared.errands.spawn(&*shared.runtime, Box::pin(Keeper(Arc::downgrade(shared)).run()));
    }
}

/// Holds the pool weakly while it rests, so that it does not keep it alive.
struct Keeper(Weak<Shared>);

impl Keeper {
    async fn run(self) {
        while let Some(shared) = self.0.upgrade() {
            if shared.with(|state| state.policy.is_closed()) {
                return;
            }
            if top_up(&shared).await {
                continue;
            }
            let limits = &shared.options.pool.limits;
            let soonest = [limits.idle_timeout, limits.max_lifetime].into_iter().flatten().min();
            let rest =
                soonest.map_or(LONGEST_REST, |time| (time / 4).clamp(SHORTEST_REST, LONGEST_REST));
            let runtime = shared.runtime.clone();
            drop(shared);
            sleep_until(&*runtime, Instant::now() + rest).await;
        }
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        if let Some(shared) = self.0.upgrade() {
            shared.has_keeper.store(false, Relaxed);
        }
    }
}

/// Retires what is too old, and returns whether it has opened a connection towards the minimum.
async fn top_up(shared: &Arc<Shared>) -> bool {
    let now = Instant::now();
    let slot = shared.with(|state| {
        state.policy.retire_idle(now);
        state.policy.is_below_minimum().then(|| Slot {
            shared: shared.clone(),
            ticket: Some(state.policy.join()),
            seat: state.policy.take_seat(&[], now, random_byte()),
        })
    });
    let Some(mut slot) = slot else { return false };
    let link = slot.connect(None, 1).await.ok();
    let has_connected = link.is_some();
    slot.end(link);
    // A lifetime shorter than a login would otherwise have this connect without rest.
    has_connected && shared.with(|state| state.policy.idle() > 0)
}
