//! Watching and cancelling long work from another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::error::{Error, Result};

/// How far an operation has come, and a way to stop it. Clones share their state, so keep one and
/// give one to `with_progress` of a [`Database`](crate::Database), a
/// [`ReadTransaction`](crate::ReadTransaction) or an [`Inspector`](crate::Inspector).
///
/// Joins report how far they are, and so does work that reads the whole database. Any reading or
/// writing can be cancelled, until a commit starts to reach the disk. No method of this type waits or
/// fails.
///
/// ```
/// # use stsdb::*;
/// # let folder = tempfile::tempdir()?;
/// # let db = Database::create(folder.path().join("ships.db"), Options::lon_lat())?;
/// let progress = Progress::new();
/// let snapshot = db.with_progress(progress.clone()).read()?;
/// progress.cancel(); // from any thread
/// assert!(matches!(snapshot.check(), Err(Error::Cancelled)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Progress(Arc<Counters>);

#[derive(Debug, Default)]
struct Counters {
    /// The work done, in whatever unit the operation counts, such as pages or slices.
    done: AtomicU64,
    /// All the work, in the same unit, or 0 while that is unknown.
    total: AtomicU64,
    cancelled: AtomicBool,
}

impl Progress {
    /// A progress that no operation reports to yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// The share of the work that is done, from 0 to 1, or `None` while its size is unknown.
    #[must_use]
    pub fn fraction(&self) -> Option<f64> {
        let done = self.0.done.load(Relaxed);
        let total = self.0.total.load(Relaxed);
        (total > 0).then(|| done.min(total) as f64 / total as f64)
    }

    /// Makes the operation, and any later one that uses this, end with [`Error::Cancelled`].
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) has been called.
    #[must_use]
    pub fn is_cancelled(&self) -> bool {
        self.0.cancelled.load(Relaxed)
    }

    /// Starts counting afresh, towards `total` units of work.
    pub(crate) fn begin(&self, total: u64) {
        self.0.done.store(0, Relaxed);
        self.0.total.store(total, Relaxed);
    }

    /// Adds to the work, when an operation finds that it has more to do.
    pub(crate) fn expect(&self, more: u64) {
        self.0.total.fetch_add(more, Relaxed);
    }

    /// Counts work as done, and fails if the operation has been cancelled.
    pub(crate) fn advance(&self, units: u64) -> Result<()> {
        // Most operations pass 0 for each page, and their threads need not contend for the counter.
        if units > 0 {
            self.0.done.fetch_add(units, Relaxed);
        }
        self.go_on()
    }

    /// Fails if the operation has been cancelled.
    #[inline]
    pub(crate) fn go_on(&self) -> Result<()> {
        if self.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }
}
