//! What the readers and the writer of one handle share.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use super::files::Files;
use super::numbers::CommitNumber;
use super::recovery::Recovered;
use super::snapshot::Snapshot;

/// The settings of one handle. [`OpenOptions`](crate::OpenOptions) explains them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PagerOptions {
    pub read_only: bool,
    pub sync_commits: bool,
    pub lock_wait: Duration,
    /// A transaction holds at most this many changed pages in memory.
    pub buffer_pages: usize,
    /// A log of this many frames is checkpointed.
    pub log_frames: u32,
}

/// The newest commit and the readers. One mutex guards both, so that a reader takes its snapshot and
/// is counted in one step, and no checkpoint can come between the two.
pub(super) struct Current {
    pub newest: Recovered,
    /// How many readers of this handle are at each commit. No count is 0.
    pub readers: BTreeMap<CommitNumber, usize>,
}

impl Current {
    pub fn has_readers_before(&self, commit: CommitNumber) -> bool {
        self.readers.range(..commit).next().is_some()
    }
}

/// The part of a pager that its journal works on.
pub(crate) struct Shared {
    pub files: Arc<Files>,
    pub options: PagerOptions,
    pub(super) current: Mutex<Current>,
    /// This is signalled when the last reader of a commit ends.
    pub(super) reader_left: Condvar,
}

impl Shared {
    pub(super) fn newest(&self) -> Snapshot {
        self.current.lock().newest.snapshot.clone()
    }
}
