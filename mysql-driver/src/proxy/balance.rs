//! Evens out the sessions, one at a time.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Backend, Shared};
use crate::runtime::sleep_until;

/// How long a session has to come to a safe point, before another is asked in its place.
const PATIENCE: Duration = Duration::from_secs(5);

/// The task ends with the proxy.
pub(super) fn keep_balancing(shared: &Arc<Shared>) {
    let Some(pause) = Duration::from_secs(1).checked_div(shared.options.moves_per_second) else {
        return;
    };
    let (runtime, proxy) = (shared.runtime.clone(), Arc::downgrade(shared));
    shared.runtime.spawn(Box::pin(async move {
        loop {
            sleep_until(&*runtime, Instant::now() + pause.max(Duration::from_millis(1))).await;
            let Some(backends) = proxy.upgrade().map(|shared| shared.backends()) else { return };
            ask_one_to_move(&backends);
        }
    }));
}

fn ask_one_to_move(backends: &[Backend]) {
    let now = Instant::now();
    // One that has been asked counts as moved. While it moves, it is on both backends.
    let places = BTreeMap::from_iter(backends.iter().flat_map(|backend| backend.destinations(now)));
    let load = |backend| (places.values().filter(|place| *place == backend).count(), backend);
    let mut loads: Vec<_> =
        backends.iter().filter(|backend| backend.takes_moves()).map(load).collect();
    loads.sort_by_key(|(load, _)| *load);
    let Some((least, to)) = loads.first() else { return };
    // The busiest may have no session that can move.
    for (_, from) in loads.iter().rev().take_while(|(load, _)| *load > least + 1) {
        if from.ask_any_to_move(to, now + PATIENCE) {
            return;
        }
    }
}
