//! The sizes of the buffers that bound a join's memory.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const MEBIBYTE: usize = 1 << 20;

/// Each limit is in bytes. A buffer can pass its limit by what one slice adds to it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    /// The contacts of a round. The longer a round is, the more pairs the bound can rule out.
    round: usize,
    /// The fragments that are merged and measured at one time.
    batch: usize,
    /// A round or a batch ends with a pass over the open pairs, so it may be this much larger for
    /// each of them. That keeps those passes a fixed share of the work.
    for_each_open_pair: usize,
    /// Episodes that wait to learn whether their pair reaches the duration.
    pub waiting: usize,
    /// For each thread, its decoded blocks.
    pub blocks: usize,
    /// For each thread, each kind of summary that it keeps of paths: outlines, marks and boxes.
    pub summaries: usize,
}

impl Limits {
    pub const USUAL: Self = Self {
        round: 48 * MEBIBYTE,
        batch: 16 * MEBIBYTE,
        for_each_open_pair: 160,
        waiting: 32 * MEBIBYTE,
        blocks: 48 * MEBIBYTE,
        summaries: 8 * MEBIBYTE,
    };

    /// Limits that a small join passes many times, as a very large one passes the usual ones.
    #[cfg(feature = "internals")]
    pub fn tiny(contacts: usize) -> Self {
        let bytes = contacts.saturating_mul(32);
        Self {
            round: bytes,
            batch: bytes / 2,
            for_each_open_pair: 0,
            waiting: bytes,
            blocks: bytes.saturating_add(32 * 1024),
            summaries: bytes,
        }
    }

    /// Short rounds give the first rows sooner, and prune a little less.
    pub fn prompt(self) -> Self {
        Self { round: self.round.div_ceil(32), ..self }
    }

    pub fn round(&self, open_pairs: usize) -> usize {
        self.round.max(open_pairs * self.for_each_open_pair)
    }

    pub fn batch(&self, open_pairs: usize) -> usize {
        self.batch.max(open_pairs * self.for_each_open_pair)
    }
}

/// The room that the threads of one round or batch share. They take no more work once it is used.
pub(super) struct Budget {
    limit_bytes: usize,
    spent_bytes: AtomicUsize,
}

impl Budget {
    pub fn new(limit_bytes: usize) -> Self {
        Self { limit_bytes, spent_bytes: AtomicUsize::new(0) }
    }

    pub fn spend(&self, bytes: usize) {
        self.spent_bytes.fetch_add(bytes, Relaxed);
    }

    pub fn has_room(&self) -> bool {
        self.spent_bytes.load(Relaxed) < self.limit_bytes
    }

    pub fn is_exceeded(&self) -> bool {
        self.spent_bytes.load(Relaxed) > self.limit_bytes
    }
}
