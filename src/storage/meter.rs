//! Reading pages on behalf of one operation: verifying them, and counting what it costs.

use std::cell::Cell;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use std::time::Instant;

use parking_lot::Mutex;

use super::disk::Access;
use super::files::Files;
use super::header::{STATE_PAGE, State};
use super::os;
use super::page::{Page, PageId, PageKind};
use super::stats::{Stats, StepCost};
use crate::error::{Error, Result};
use crate::progress::Progress;

/// A page, and how far it can be trusted.
pub(crate) enum Fetched<'a> {
    /// From the main file, as it lies there.
    Mapped(&'a Page),
    /// From the log, with its checksum verified.
    Verified(&'a Page),
    /// Changed by this transaction, and only in memory.
    Unwritten(&'a Page),
}

/// A snapshot, or a transaction with its changes.
pub(crate) trait PageSource: Sync {
    fn files(&self) -> &Files;
    fn state(&self) -> &State;
    fn fetch(&self, id: PageId, access: Access) -> Result<Fetched<'_>>;
}

/// The words of one part of the set of pages read. Parts are made on first use, so that a small
/// query on a large file stays cheap.
const WORDS: usize = 512;

/// The counts of one operation, shared by its threads.
pub(crate) struct Meter {
    page_count: u32,
    read: Vec<OnceLock<Box<[AtomicU64; WORDS]>>>,
    stats: Mutex<Stats>,
    pub progress: Progress,
    /// How far each page that is read for the first time advances the progress.
    page_weight: u64,
}

impl Meter {
    /// Pages from `page_count` on are the operation's own, and reading them back is not counted.
    pub fn new(page_count: u32, progress: Option<Progress>) -> Self {
        let read =
            (0..(page_count as usize).div_ceil(WORDS * 64)).map(|_| OnceLock::new()).collect();
        let progress = progress.unwrap_or_default();
        Self { page_count, read, stats: Mutex::new(Stats::new()), progress, page_weight: 0 }
    }

    /// For an operation that reads most pages, and reports its progress by them.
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

    /// Takes back the counts of the index's slices, nodes and searches, which were not the operation's.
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
        if let Some((before, after)) = before.zip(os::bytes_read_by_thread()) {
            self.record(|stats| *stats.disk_bytes_read.get_or_insert(0) += after - before);
        }
        result
    }

    fn bit(&self, id: PageId) -> Option<(&AtomicU64, u64)> {
        let word = id.0 as usize / 64;
        let part = self.read.get(word / WORDS).filter(|_| id.0 < self.page_count)?;
        let words = part.get_or_init(|| Box::new([const { AtomicU64::new(0) }; WORDS]));
        Some((&words[word % WORDS], 1 << (id.0 % 64)))
    }
}

/// One thread's access to pages. Its counts reach the meter when it is dropped.
pub(crate) struct Pages<'a> {
    source: &'a dyn PageSource,
    state: &'a State,
    pub meter: &'a Meter,
    access: Access,
    accesses: [Cell<u64>; PageKind::ALL.len()],
    first_reads: Cell<u64>,
}

impl<'a> Pages<'a> {
    pub fn new(source: &'a dyn PageSource, meter: &'a Meter, access: Access) -> Self {
        let (accesses, first_reads) = Default::default();
        Self { source, state: source.state(), meter, access, accesses, first_reads }
    }

    /// Makes a `Pages` like this one, on any thread.
    pub fn forker(&self) -> impl Fn() -> Pages<'a> + Sync + use<'a> {
        let (source, meter, access) = (self.source, self.meter, self.access);
        move || Pages::new(source, meter, access)
    }

    pub fn state(&self) -> &'a State {
        self.state
    }

    pub fn files(&self) -> &'a Files {
        self.source.files()
    }

    pub fn damaged(&self, page: PageId, cause: impl Into<String>) -> Error {
        self.files().damaged(page, cause)
    }

    /// Runs one step of an operation, whose other threads end with it, and notes its cost.
    pub fn step<T>(&self, name: &'static str, work: impl FnOnce() -> T) -> T {
        let read = || self.meter.stats.lock().pages_read + self.first_reads.get();
        let (began, before) = (Instant::now(), read());
        let result = work();
        let cost = StepCost { name, pages_read: read() - before, time: began.elapsed() };
        self.meter.record(|stats| match stats.steps.iter_mut().find(|step| step.name == name) {
            Some(step) => {
                (step.pages_read, step.time) =
                    (step.pages_read + cost.pages_read, step.time + cost.time)
            }
            None => stats.steps.push(cost),
        });
        result
    }

    /// A page that must be of this kind.
    #[inline]
    pub(super) fn get(&self, id: PageId, kind: PageKind) -> Result<&'a Page> {
        if id <= STATE_PAGE || id.0 >= self.state.page_count {
            return Err(
                self.damaged(id, format!("a {} page points here, outside the data", kind.name()))
            );
        }
        self.accesses[kind.slot()].update(|count| count + 1);
        let page = self.any(id)?;
        if page.header.kind != kind as u8 {
            return Err(self.damaged(id, format!("it should be of the kind `{}`", kind.name())));
        }
        Ok(page)
    }

    /// Each operation verifies each page that it reads, once.
    #[inline]
    pub(super) fn any(&self, id: PageId) -> Result<&'a Page> {
        match self.source.fetch(id, self.access)? {
            Fetched::Unwritten(page) => Ok(page),
            Fetched::Verified(page) => self.note_read(id, page, true),
            Fetched::Mapped(page) => self.note_read(id, page, false),
        }
    }

    /// A page's bytes, sound or not.
    pub(super) fn unverified(&self, id: PageId) -> Result<&'a Page> {
        let (Fetched::Unwritten(page) | Fetched::Verified(page) | Fetched::Mapped(page)) =
            self.source.fetch(id, self.access)?;
        Ok(page)
    }

    fn note_read(&self, id: PageId, page: &'a Page, verified: bool) -> Result<&'a Page> {
        let bit = self.meter.bit(id);
        if bit.is_some_and(|(word, bit)| word.load(Relaxed) & bit != 0) {
            return Ok(page);
        }
        if !verified && !page.is_sealed(self.files().database, id) {
            return Err(self.damaged(id, "it fails its checksum"));
        }
        if { page.header.commit } > self.state.commit {
            let cause =
                "it is newer than the rest, as when a file is copied in use or loses its log";
            return Err(self.damaged(id, cause));
        }
        if bit.is_some_and(|(word, bit)| word.fetch_or(bit, Relaxed) & bit == 0) {
            self.first_reads.update(|count| count + 1);
            self.meter.progress.advance(self.meter.page_weight)?;
        }
        Ok(page)
    }
}

impl Drop for Pages<'_> {
    fn drop(&mut self) {
        self.meter.record(|stats| {
            stats.pages_read += self.first_reads.get();
            for (total, count) in stats.page_accesses.iter_mut().zip(&self.accesses) {
                *total += count.get();
            }
        });
    }
}
