//! What the readers and the writer of one handle share.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use super::files::Files;
use super::recovery::Recovered;
use super::snapshot::Snapshot;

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

pub(super) struct Current {
    pub newest: Recovered,
    /// How many readers of this handle are at each commit.
    pub readers: BTreeMap<u64, usize>,
}

pub(crate) struct Shared {
    pub files: Arc<Files>,
    pub options: PagerOptions,
    pub(super) current: Mutex<Current>,
    pub(super) reader_left: Condvar,
}

impl Shared {
    pub(super) fn newest(&self) -> Snapshot {
        self.current.lock().newest.snapshot.clone()
    }
}
