//! Reading pages on behalf of one operation, which verifies and counts each of them once.

use std::cell::Cell;
use std::time::Instant;

use super::disk::Access;
use super::files::Files;
use super::meter::{Meter, ReadBit};
use super::numbers::PageId;
use super::page::{Page, PageKind};
use super::state::State;
use super::stats::StepCost;
use crate::error::{Error, Result};

/// A page, and how far it can be trusted.
pub(crate) enum Fetched<'a> {
    /// The page is as it lies in the main file, and may be damaged.
    Mapped(&'a Page),
    /// The page is from the log, and has passed its checksum.
    Verified(&'a Page),
    /// The page was changed by this transaction, and is only in memory.
    Unwritten(&'a Page),
}

/// A snapshot, or a transaction with its changes.
pub(crate) trait PageSource: Sync {
    fn files(&self) -> &Files;
    fn state(&self) -> &State;
    fn fetch(&self, id: PageId, access: Access) -> Result<Fetched<'_>>;
}

/// One thread's access to pages. Its counts reach the meter when it is dropped.
pub(crate) struct Pages<'a> {
    source: &'a dyn PageSource,
    state: &'a State,
    pub meter: &'a Meter,
    access: Access,
    /// How often a page of each kind was fetched, counting repeats.
    accesses: [Cell<u64>; PageKind::ALL.len()],
    /// How many pages this thread was the first of the operation to read.
    first_reads: Cell<u64>,
}

impl<'a> Pages<'a> {
    pub fn new(source: &'a dyn PageSource, meter: &'a Meter, access: Access) -> Self {
        Self {
            source,
            state: source.state(),
            meter,
            access,
            accesses: Default::default(),
            first_reads: Cell::new(0),
        }
    }

    /// A function that makes a `Pages` like this one, on any thread.
    pub fn forker(&self) -> impl Fn() -> Pages<'a> + Sync + use<'a> {
        let Self { source, meter, access, .. } = *self;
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
        let read = || self.meter.pages_read() + self.first_reads.get();
        let began = Instant::now();
        let read_before = read();
        let result = work();
        let cost = StepCost { name, pages_read: read() - read_before, time: began.elapsed() };
        self.meter.record(|stats| match stats.steps.iter_mut().find(|step| step.name == name) {
            Some(step) => {
                step.pages_read += cost.pages_read;
                step.time += cost.time;
            }
            None => stats.steps.push(cost),
        });
        result
    }

    /// A page that must be of this kind.
    #[inline]
    pub(super) fn get(&self, id: PageId, kind: PageKind) -> Result<&'a Page> {
        if !self.state.is_data_page(id) {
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

    /// A verified page of any kind.
    #[inline]
    pub(super) fn any(&self, id: PageId) -> Result<&'a Page> {
        match self.source.fetch(id, self.access)? {
            Fetched::Unwritten(page) => Ok(page),
            Fetched::Verified(page) => self.admit(id, page, || true),
            Fetched::Mapped(page) => {
                self.admit(id, page, || page.is_sealed(self.files().database, id))
            }
        }
    }

    /// A page's bytes, sound or not.
    pub(super) fn unverified(&self, id: PageId) -> Result<&'a Page> {
        let (Fetched::Unwritten(page) | Fetched::Verified(page) | Fetched::Mapped(page)) =
            self.source.fetch(id, self.access)?;
        Ok(page)
    }

    /// Verifies and counts a stored page, unless this operation has read it before. A page's bit is
    /// set only once the page has passed, so a damaged one fails every time, on every thread.
    fn admit(
        &self,
        id: PageId,
        page: &'a Page,
        is_intact: impl FnOnce() -> bool,
    ) -> Result<&'a Page> {
        let bit = self.meter.read_bit(id);
        if bit.is_some_and(ReadBit::is_set) {
            return Ok(page);
        }
        if !is_intact() {
            return Err(self.damaged(id, "it fails its checksum"));
        }
        if { page.header.commit } > self.state.commit {
            let cause =
                "it is newer than the rest, as when a file is copied in use or loses its log";
            return Err(self.damaged(id, cause));
        }
        if bit.is_some_and(ReadBit::set_first) {
            self.first_reads.update(|count| count + 1);
            self.meter.advance_by_page()?;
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
