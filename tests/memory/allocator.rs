//! An allocator that counts for each thread, so that tests can run side by side.

#![expect(unsafe_code, reason = "`GlobalAlloc` is an unsafe trait")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::future::poll_fn;
use std::pin::pin;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

thread_local! {
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
    /// Signed, because a thread may free what another allocated.
    static LIVE: Cell<isize> = const { Cell::new(0) };
    static PEAK: Cell<isize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: `System` does all the work, and the counters neither allocate nor unwind. The provided
// `realloc` and `alloc_zeroed` go through these two methods.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        LIVE.set(LIVE.get().wrapping_add_unsigned(layout.size()));
        PEAK.set(PEAK.get().max(LIVE.get()));
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        LIVE.set(LIVE.get().wrapping_sub_unsigned(layout.size()));
        // SAFETY: the caller's promises are passed on.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// What a future cost.
#[derive(Debug)]
pub(crate) struct Usage {
    /// Made while it was polled. This leaves out the reactor of smol and async-std, which
    /// allocates each time it wakes a task.
    pub(crate) allocations: u64,
    /// The most bytes that the thread held at once, above what it held before.
    pub(crate) peak: isize,
}

/// The bytes that this thread has allocated and not freed.
pub(crate) fn live() -> isize {
    LIVE.get()
}

/// Runs `future`, which must stay on this thread.
pub(crate) async fn measure(future: impl Future<Output = ()>) -> Usage {
    let (mut future, mut allocations, before) = (pin!(future), 0, live());
    PEAK.set(before);
    poll_fn(|cx| {
        let start = ALLOCATIONS.get();
        let poll = future.as_mut().poll(cx);
        allocations += ALLOCATIONS.get() - start;
        poll
    })
    .await;
    Usage { allocations, peak: PEAK.get() - before }
}
