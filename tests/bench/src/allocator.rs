//! Counts allocations, but only when asked: counting would slow those who allocate most.

#![expect(unsafe_code, reason = "`GlobalAlloc` is an unsafe trait")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::Relaxed};

#[global_allocator]
static ALLOCATOR: Counting = Counting;

static IS_ON: AtomicBool = AtomicBool::new(false);
static ALLOCATIONS: AtomicI64 = AtomicI64::new(0);
static LIVE: AtomicI64 = AtomicI64::new(0);
static PEAK: AtomicI64 = AtomicI64::new(0);

struct Counting;

#[inline]
fn note(freed: usize, taken: usize) {
    if IS_ON.load(Relaxed) {
        let change = taken as i64 - freed as i64;
        ALLOCATIONS.fetch_add(i64::from(taken > 0), Relaxed);
        PEAK.fetch_max(LIVE.fetch_add(change, Relaxed) + change, Relaxed);
    }
}

// SAFETY: each call goes to `System` with the caller's promises, and counting does not allocate.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        note(0, layout.size());
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        note(0, layout.size());
        unsafe { System.alloc_zeroed(layout) }
    }

    // The system grows a large block by remapping it, so the old and the new do not add up.
    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        note(layout.size(), size);
        unsafe { System.realloc(pointer, layout, size) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        note(layout.size(), 0);
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// What some work did to the heap. Sizes are bytes above those held before it.
#[derive(Clone, Copy)]
pub struct Usage {
    pub allocations: f64,
    pub peak: f64,
    pub kept: f64,
}

pub fn count<T>(work: impl FnOnce() -> T) -> (T, Usage) {
    let counters = [&ALLOCATIONS, &PEAK, &LIVE];
    counters.iter().for_each(|counter| counter.store(0, Relaxed));
    IS_ON.store(true, Relaxed);
    let outcome = work();
    IS_ON.store(false, Relaxed);
    let [allocations, peak, kept] = counters.map(|counter| counter.load(Relaxed) as f64);
    (outcome, Usage { allocations, peak, kept })
}
