//! Watching a reading from another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

/// How far a [`Reader`](crate::Reader) has come, in bytes as they lie on disk.
#[derive(Clone, Debug)]
pub struct Progress {
    total: Option<u64>,
    shared: Arc<Shared>,
}

#[derive(Debug, Default)]
struct Shared {
    read: AtomicU64,
    abandoned: AtomicBool,
}

impl Progress {
    pub(crate) fn of(total: Option<u64>) -> Self {
        Self { total, shared: Arc::default() }
    }

    /// The bytes consumed so far.
    pub fn bytes_read(&self) -> u64 {
        self.shared.read.load(Relaxed)
    }

    /// The size of all inputs, or `None` if one is a pipe.
    pub fn bytes_total(&self) -> Option<u64> {
        self.total
    }

    pub(crate) fn advance(&self, bytes: u64) {
        self.shared.read.fetch_add(bytes, Relaxed);
    }

    pub(crate) fn abandon(&self) {
        self.shared.abandoned.store(true, Relaxed);
    }

    pub(crate) fn is_abandoned(&self) -> bool {
        self.shared.abandoned.load(Relaxed)
    }
}
