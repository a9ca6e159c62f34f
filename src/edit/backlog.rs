//! The edits to the index that wait, so that each slice is visited once for many of them.

use std::collections::BTreeMap;

use super::plan::SliceEdit;
use crate::index::{Edit, SearchFrom};
use crate::units::SliceNumber;

/// Another thread is worth starting for this many fixes.
const FIXES_A_THREAD: usize = 20_000;

/// The edits to the index that have yet to be made, and how work is done.
pub(crate) struct Backlog {
    /// Each slice's edits are in the order in which they take effect.
    edits: BTreeMap<SliceNumber, Vec<Edit>>,
    /// How many edits there are in all.
    count: usize,
    /// With more edits than this, they are made at once.
    limit: usize,
    pub threads: usize,
    pub search_from: SearchFrom,
}

/// All the edits that waited for one slice.
pub(super) struct DueSlice {
    pub slice: SliceNumber,
    pub edits: Vec<Edit>,
}

impl Backlog {
    pub fn new(limit: usize, threads: usize) -> Self {
        Self {
            edits: BTreeMap::new(),
            count: 0,
            limit,
            threads,
            search_from: SearchFrom::LastSearch,
        }
    }

    pub fn threads_for(&self, fixes: usize) -> usize {
        self.threads.min(1 + fixes / FIXES_A_THREAD)
    }

    pub(super) fn is_over_limit(&self) -> bool {
        self.count > self.limit
    }

    pub(super) fn extend(&mut self, edits: &[SliceEdit]) {
        self.count += edits.len();
        for run in edits.chunk_by(|a, b| a.slice == b.slice) {
            self.edits.entry(run[0].slice).or_default().extend(run.iter().map(|one| one.edit));
        }
    }

    /// Takes the edits of the first slice, if that is before `end`.
    pub(super) fn pop_before(&mut self, end: SliceNumber) -> Option<DueSlice> {
        let (slice, edits) =
            self.edits.first_entry().filter(|first| *first.key() < end)?.remove_entry();
        self.count -= edits.len();
        Some(DueSlice { slice, edits })
    }
}
