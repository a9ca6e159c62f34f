//! Spreading independent items over threads.
//!
//! The threads belong to the operation and end with it. A shared pool would mix the kernel's
//! per-thread I/O counts of operations that run side by side.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use parking_lot::Mutex;

use crate::error::Result;
use crate::progress::Progress;
use crate::storage::Pages;

const MOST_THREADS: usize = 1024;

/// The number of threads that a setting stands for: 0 is one for each core.
pub(crate) fn thread_count(setting: usize) -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    match setting {
        0 => *CORES.get_or_init(|| thread::available_parallelism().map_or(1, usize::from)),
        _ => setting.min(MOST_THREADS),
    }
}

/// Runs `other` on a thread of its own, if there is one to be had, and `own` on this one.
pub(crate) fn side_by_side<A: Send, B>(
    other: impl FnOnce() -> A + Send,
    own: impl FnOnce() -> B,
) -> (A, B) {
    // A spawn that fails drops its closure, so the work is kept where this thread can still take it.
    let other = Mutex::new(Some(other));
    let run_other = || other.lock().take().map(|work| work());
    thread::scope(|scope| {
        let spawned = thread::Builder::new().spawn_scoped(scope, run_other);
        let own = own();
        let other = match spawned {
            Ok(thread) => finish(thread),
            Err(_) => run_other(),
        };
        (other.expect("just one of the two threads takes the work"), own)
    })
}

/// Waits for a thread's result. If the thread has panicked, so does this one.
fn finish<T>(thread: thread::ScopedJoinHandle<T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Cuts items into runs, for work in which neighbours share a thread's cache. The runs get shorter, so
/// that the threads end together.
pub(crate) fn runs_for<T>(threads: usize, mut items: &[T]) -> Vec<&[T]> {
    let mut runs = Vec::new();
    while !items.is_empty() {
        runs.extend(items.split_off(..items.len().div_ceil(4 * threads)));
    }
    runs
}

/// Hands out items in order, each to whichever thread asks first.
struct WorkQueue<'a, T> {
    items: &'a [T],
    /// The index of the next item to hand out.
    next: AtomicUsize,
    progress: &'a Progress,
}

impl<T> WorkQueue<'_, T> {
    /// The index of an item that no other thread gets, unless none is left.
    fn take(&self) -> Option<usize> {
        let index = self.next.fetch_add(1, Relaxed);
        (index < self.items.len()).then_some(index)
    }

    /// Hands out no more items, to any thread.
    fn stop(&self) {
        self.next.fetch_max(self.items.len(), Relaxed);
    }
}

/// The result for the item at `index`.
struct Indexed<R> {
    index: usize,
    result: R,
}

/// One thread's share of the items.
pub(crate) struct Share<'a, T, R> {
    queue: &'a WorkQueue<'a, T>,
    results: Vec<Indexed<R>>,
}

impl<'a, T, R> Share<'a, T, R> {
    /// Maps items until none is left.
    pub fn map(&mut self, work: impl FnMut(&'a T) -> Result<R>) -> Result<()> {
        self.map_while(|| true, work)
    }

    /// Maps items until none is left, or `wants_more` says no after one. That, or an error, on any
    /// thread stops them all, once each has finished the item that it has.
    pub fn map_while(
        &mut self,
        wants_more: impl Fn() -> bool,
        mut work: impl FnMut(&'a T) -> Result<R>,
    ) -> Result<()> {
        let queue = self.queue;
        while let Some(index) = queue.take() {
            let outcome = queue.progress.go_on().and_then(|()| work(&queue.items[index]));
            let result = outcome.inspect_err(|_| queue.stop())?;
            self.results.push(Indexed { index, result });
            if !wants_more() {
                queue.stop();
            }
        }
        Ok(())
    }
}

/// Runs `worker` on up to `threads` threads, each with its own access to the pages.
///
/// The results come in the items' order. Items are handed out in that order, and each that is handed
/// out is finished, so after an early stop the results are those of a first part of the items.
pub(crate) fn spread<T: Sync, R: Send>(
    pages: &Pages,
    threads: usize,
    items: &[T],
    worker: impl Fn(&Pages, &mut Share<T, R>) -> Result<()> + Sync,
) -> Result<Vec<R>> {
    let fork = pages.forker();
    let meter = pages.meter;
    let queue = WorkQueue { items, next: AtomicUsize::new(0), progress: &meter.progress };
    let run = || {
        let mut share = Share { queue: &queue, results: Vec::new() };
        worker(&fork(), &mut share).map(|()| share.results)
    };
    let mut results = thread::scope(|scope| {
        // If the system has no more threads to give, those that there are do all the work.
        let spawn = |_| thread::Builder::new().spawn_scoped(scope, || meter.watch(run)).ok();
        let others: Vec<_> = (1..threads.min(items.len())).map_while(spawn).collect();
        let mut results = run()?;
        for other in others {
            results.extend(finish(other)?);
        }
        Ok::<_, crate::Error>(results)
    })?;
    results.sort_by_key(|indexed| indexed.index);
    Ok(results.into_iter().map(|indexed| indexed.result).collect())
}
