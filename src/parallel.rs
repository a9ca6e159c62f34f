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

/// The number of threads that a setting stands for: 0 is one for each core.
pub(crate) fn thread_count(setting: usize) -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    match setting {
        0 => *CORES.get_or_init(|| thread::available_parallelism().map_or(1, usize::from)),
        _ => setting.min(1024),
    }
}

/// Runs `other` on a thread of its own, if there is one to be had, and `own` on this one.
pub(crate) fn side_by_side<A: Send, B>(
    other: impl FnOnce() -> A + Send,
    own: impl FnOnce() -> B,
) -> (A, B) {
    let other = Mutex::new(Some(other));
    let run_other = || other.lock().take().map(|work| work());
    thread::scope(|scope| {
        let spawned = thread::Builder::new().spawn_scoped(scope, run_other);
        let own = own();
        let other = match spawned {
            Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(_) => run_other(),
        };
        (other.expect("it is run once"), own)
    })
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
pub(crate) struct Queue<'a, T> {
    items: &'a [T],
    next: AtomicUsize,
    progress: &'a Progress,
}

impl<'a, T> Queue<'a, T> {
    /// Works on items for as long as `work` returns `true`, and until any thread stops.
    fn drain(&self, mut work: impl FnMut(usize, &'a T) -> Result<bool>) -> Result<()> {
        loop {
            let index = self.next.fetch_add(1, Relaxed);
            let Some(item) = self.items.get(index) else { return Ok(()) };
            let outcome = self.progress.go_on().and_then(|()| work(index, item));
            if !matches!(outcome, Ok(true)) {
                self.next.fetch_max(self.items.len(), Relaxed);
                return outcome.map(drop);
            }
        }
    }
}

/// One thread's share of the items.
pub(crate) struct Share<'a, T, R> {
    queue: &'a Queue<'a, T>,
    results: Vec<(usize, R)>,
}

impl<'a, T, R> Share<'a, T, R> {
    /// Maps items until none is left.
    pub fn map(&mut self, mut work: impl FnMut(&'a T) -> Result<R>) -> Result<()> {
        self.map_while(|item| Ok((work(item)?, true)))
    }

    /// Maps items until `work` says, on any thread, that there are results enough.
    pub fn map_while(&mut self, mut work: impl FnMut(&'a T) -> Result<(R, bool)>) -> Result<()> {
        self.queue.drain(|index, item| {
            let (result, more) = work(item)?;
            self.results.push((index, result));
            Ok(more)
        })
    }
}

/// Runs `worker` on up to `threads` threads, each with its own access to the pages. Returns the
/// results in order, for all the items or for a first part of them.
pub(crate) fn spread<T: Sync, R: Send>(
    pages: &Pages,
    threads: usize,
    items: &[T],
    worker: impl Fn(&Pages, &mut Share<T, R>) -> Result<()> + Sync,
) -> Result<Vec<R>> {
    let (fork, meter) = (pages.forker(), pages.meter);
    let queue = Queue { items, next: AtomicUsize::new(0), progress: &meter.progress };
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
            results.extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
        }
        Ok::<_, crate::Error>(results)
    })?;
    results.sort_by_key(|&(index, _)| index);
    Ok(results.into_iter().map(|(_, result)| result).collect())
}
