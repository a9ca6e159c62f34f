//! Changing the trees that hold trajectories, in a transaction or in memory.
//!
//! A change is first planned, which only reads and can use many threads, and then applied. Blocks
//! and records are applied at once. Edits to the index gather until the end, so that each slice is
//! visited once however many trajectories touch it.

mod add;
mod copy;
mod counts;
mod journal;
mod load;
mod plan;
mod trim;

use std::collections::BTreeMap;

pub(crate) use self::add::is_thin;
pub use self::counts::{Deleted, Inserted};
pub(crate) use self::journal::{ChangeNote, IDENTITY_KEY, JOURNAL_NOTES, SecretNumber};
pub(crate) use self::load::NewTrack;
pub(crate) use self::plan::Addition;
use self::plan::Plan;
use crate::catalog::Catalog;
use crate::error::Result;
use crate::index::{Edit, edit_slice};
use crate::parallel::spread;
use crate::storage::btree::{self, Changes};
use crate::storage::{PageKind, PageSink, STATE_PAGE};
use crate::units::SliceNumber;

/// About this many fixes are planned at a time.
pub(crate) const BATCH_FIXES: usize = 1 << 20;
const EDITS_AT_A_TIME: usize = 1 << 16;
/// Another thread is worth starting for this many fixes, or a tenth as many edits to the index.
const FIXES_A_THREAD: usize = 20_000;

/// The edits to the index that have yet to be made, and how work is done.
pub(crate) struct Backlog {
    /// For each slice, in their order.
    edits: BTreeMap<SliceNumber, Vec<Edit>>,
    count: usize,
    /// With more than this many, they are made at once.
    limit: usize,
    pub threads: usize,
    pub backtrack: bool,
}

impl Backlog {
    pub fn new(limit: usize, threads: usize) -> Self {
        Self { edits: BTreeMap::new(), count: 0, limit, threads, backtrack: true }
    }

    pub fn threads_for(&self, fixes: usize) -> usize {
        self.threads.min(1 + fixes / FIXES_A_THREAD)
    }

    /// Each is given with its slice.
    fn extend(&mut self, edits: &[(SliceNumber, Edit)]) {
        self.count += edits.len();
        for run in edits.chunk_by(|a, b| a.0 == b.0) {
            self.edits.entry(run[0].0).or_default().extend(run.iter().map(|edit| edit.1));
        }
    }

    /// Takes the edits of the first slice, if that is before `limit`.
    fn pop_before(&mut self, limit: SliceNumber) -> Option<(SliceNumber, Vec<Edit>)> {
        let first = self.edits.first_entry().filter(|first| *first.key() < limit)?.remove_entry();
        self.count -= first.1.len();
        Some(first)
    }
}

/// The trees of ids, records, blocks and the index, with the totals that describe them.
pub(crate) struct Trees<'a> {
    pub sink: &'a mut dyn PageSink,
    pub catalog: &'a mut Catalog,
    pub backlog: &'a mut Backlog,
}

impl Trees<'_> {
    /// `notes` are those of the plans' [`journal`].
    fn apply(&mut self, plans: Vec<Plan>, notes: Changes) -> Result<()> {
        let [mut ids, mut tracks, mut fixes, mut tails] = <[Changes; 4]>::default();
        for plan in plans {
            let trajectories = self.catalog.trajectories.checked_add_signed(plan.trajectories);
            let totals = trajectories.zip(self.catalog.fixes.checked_add_signed(plan.fixes));
            let wrong = || self.sink.files().damaged(STATE_PAGE, "the totals are wrong");
            (self.catalog.trajectories, self.catalog.fixes) = totals.ok_or_else(wrong)?;
            ids.append(plan.ids);
            tracks.append(plan.tracks);
            fixes.append(plan.blocks.fixes);
            tails.append(plan.blocks.tails);
            self.backlog.extend(&plan.index);
        }
        btree::apply(self.sink, PageKind::Ids, ids)?;
        btree::apply(self.sink, PageKind::Tracks, tracks)?;
        btree::apply(self.sink, PageKind::Fixes, fixes)?;
        btree::apply(self.sink, PageKind::Tails, tails)?;
        btree::apply(self.sink, PageKind::Notes, notes)?;
        if self.backlog.count > self.backlog.limit { self.update_index() } else { Ok(()) }
    }

    /// Makes all the edits to the index that wait.
    pub fn update_index(&mut self) -> Result<()> {
        self.update_index_before(SliceNumber::MAX)
    }

    /// Takes a few slices at a time, since their rewritten leaves can be far larger than the edits.
    fn update_index_before(&mut self, limit: SliceNumber) -> Result<()> {
        let layout = self.catalog.layout();
        let backtrack = self.backlog.backtrack;
        loop {
            let mut slices = Vec::new();
            let mut edits = 0;
            while edits < EDITS_AT_A_TIME
                && let Some(slice) = self.backlog.pop_before(limit)
            {
                edits += slice.1.len();
                slices.push(slice);
            }
            if slices.is_empty() {
                return Ok(());
            }
            let pages = self.sink.pages();
            let threads = self.backlog.threads_for(edits * 10);
            let changed = spread(&pages, threads, &slices, |pages, share| {
                share.map(|(slice, edits)| edit_slice(pages, &layout, *slice, edits, backtrack))
            })?;
            pages.meter.record(|stats| stats.slices += slices.len() as u64);
            drop(pages);
            let mut changes = Changes::default();
            changed.into_iter().for_each(|more| changes.append(more));
            btree::apply(self.sink, PageKind::Index, changes)?;
        }
    }
}
