//! Counting what one operation costs, and remembering which pages it has read.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

use super::numbers::PageId;
use super::os;
use super::stats::Stats;
use crate::error::Result;
use crate::progress::Progress;

/// The words in one part of the set of pages read.
const PART_WORDS: usize = 512;

/// The counts of one operation, shared by its threads.
pub(crate) struct Meter {
    page_count: u32,
    /// A bit for each page, set once the page has been read. The parts are made on first use, so that
    /// a small query on a large file stays cheap.
    read: Vec<OnceLock<Box<[AtomicU64; PART_WORDS]>>>,
    stats: Mutex<Stats>,
    pub progress: Progress,
    /// How far each page that is read for the first time advances the progress.
    page_weight: u64,
}

impl Meter {
    /// Pages from `page_count` on are the operation's own, and reading them back is not counted.
    pub fn new(page_count: u32, progress: Option<Progress>) -> Self {
        let parts = (page_count as usize).div_ceil(PART_WORDS * 64);
        let read = (0..parts).map(|_| OnceLock::new()).collect();
        let progress = progress.unwrap_or_default();
        Self { page_count, read, stats: Mutex::new(Stats::new()), progress, page_weight: 0 }
    }

    /// A meter for an operation that reads most pages, and reports its progress by them.
    pub fn of_scan(page_count: u32, progress: Option<Progress>) -> Self {
        let meter = Self { page_weight: 1, ..Self::new(page_count, progress) };
        meter.progress.begin(page_count.into());
        meter
    }

    pub fn stats(&self) -> Stats {
        self.stats.lock().clone()
    }

    /// Adds to the counts.
    pub fn record(&self, change: impl FnOnce(&mut Stats)) {
        change(&mut self.stats.lock());
    }

    /// Resets the counts of the index's slices, nodes and searches, after work on the index that is
    /// not to be charged to the operation.
    pub fn forget_searches(&self) {
        self.record(|stats| {
            stats.slices = 0;
            stats.searches = 0;
            stats.node_accesses = 0;
            stats.nodes_climbed = 0;
        });
    }

    pub(super) fn count_written(&self, pages: usize) {
        self.record(|stats| stats.pages_written += pages as u64);
    }

    /// Runs `work`, and charges this operation with what the kernel read for this thread meanwhile.
    pub fn watch<T>(&self, work: impl FnOnce() -> T) -> T {
        let before = os::bytes_read_by_thread();
        let result = work();
        if let Some(before) = before
            && let Some(after) = os::bytes_read_by_thread()
        {
            self.record(|stats| *stats.disk_bytes_read.get_or_insert(0) += after - before);
        }
        result
    }

    /// The distinct pages read, by the threads that have handed in their counts.
    pub(super) fn pages_read(&self) -> u64 {
        self.stats.lock().pages_read
    }

    /// Advances the progress by a page that is read for the first time. Fails if it is cancelled.
    pub(super) fn advance_by_page(&self) -> Result<()> {
        self.progress.advance(self.page_weight)
    }

    /// The bit that says whether a page has been read. The operation's own pages have none.
    pub(super) fn read_bit(&self, id: PageId) -> Option<ReadBit<'_>> {
        if id.0 >= self.page_count {
            return None;
        }
        let word = id.0 as usize / 64;
        let part = &self.read[word / PART_WORDS];
        let words = part.get_or_init(|| Box::new([const { AtomicU64::new(0) }; PART_WORDS]));
        Some(ReadBit { word: &words[word % PART_WORDS], mask: 1 << (id.0 % 64) })
    }
}

/// One page's bit in the set of pages read.
#[derive(Clone, Copy)]
pub(super) struct ReadBit<'a> {
    word: &'a AtomicU64,
    mask: u64,
}

impl ReadBit<'_> {
    #[inline]
    pub fn is_set(self) -> bool {
        self.word.load(Relaxed) & self.mask != 0
    }

    /// Sets the bit, and says whether this thread was the first to do so.
    #[inline]
    pub fn set_first(self) -> bool {
        self.word.fetch_or(self.mask, Relaxed) & self.mask == 0
    }
}
