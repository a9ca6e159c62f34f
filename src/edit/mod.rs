//! Changing the trees that hold trajectories, in a transaction or in memory.
//!
//! A change is first planned, which only reads and can use many threads, and then applied. Blocks
//! and records are applied at once. Edits to the index gather until the end, so that each slice is
//! visited once however many trajectories touch it.
//!
//! [`add`], [`trim`] and [`copy`] are the three kinds of change. The first two have [`plan`] work out
//! what happens to each trajectory, and hand the plans to [`Trees::apply`].

mod add;
mod addition;
mod backlog;
mod copy;
mod counts;
mod plan;
pub(crate) mod private;
mod trim;

pub(crate) use self::addition::{Addition, is_thin};
pub(crate) use self::backlog::Backlog;
pub use self::counts::{Deleted, Inserted};
use self::plan::Plan;
use crate::catalog::Catalog;
use crate::error::Result;
use crate::index::edit_slice;
use crate::parallel::spread;
use crate::storage::btree::{self, Changes};
use crate::storage::{PageKind, PageSink, STATE_PAGE};
use crate::units::SliceNumber;

/// About this many fixes are planned at a time.
pub(crate) const BATCH_FIXES: usize = 1 << 20;
/// In a batch, each trajectory counts as this many fixes more than it has.
pub(crate) const FIXES_A_RECORD: usize = 16;
const EDITS_AT_A_TIME: usize = 1 << 16;
/// An edit to the index is as much work as planning this many fixes.
const FIXES_AN_EDIT: usize = 10;

/// The trees of ids, records, blocks and the index, with the totals that describe them.
pub(crate) struct Trees<'a> {
    pub sink: &'a mut dyn PageSink,
    pub catalog: &'a mut Catalog,
    pub backlog: &'a mut Backlog,
}

impl Trees<'_> {
    /// Writes the plans' records and blocks, and some notes, and adds the plans' edits to the backlog.
    fn apply(&mut self, plans: Vec<Plan>, notes: Changes) -> Result<()> {
        let mut ids = Changes::default();
        let mut tracks = Changes::default();
        let mut fixes = Changes::default();
        let mut tails = Changes::default();
        for plan in plans {
            self.add_to_totals(&plan)?;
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
        if self.backlog.is_over_limit() {
            self.update_index()?;
        }
        Ok(())
    }

    fn add_to_totals(&mut self, plan: &Plan) -> Result<()> {
        let wrong = || self.sink.files().damaged(STATE_PAGE, "the totals are wrong");
        let totals = &mut *self.catalog;
        totals.trajectories =
            totals.trajectories.checked_add_signed(plan.trajectories_gained).ok_or_else(wrong)?;
        totals.fixes = totals.fixes.checked_add_signed(plan.fixes_gained).ok_or_else(wrong)?;
        Ok(())
    }

    /// Makes all the edits to the index that wait.
    pub fn update_index(&mut self) -> Result<()> {
        self.update_index_before(SliceNumber::MAX)
    }

    /// Makes the edits that wait for the slices before `limit`. It takes a few slices at a time, since
    /// their rewritten leaves can be far larger than the edits.
    fn update_index_before(&mut self, limit: SliceNumber) -> Result<()> {
        let layout = self.catalog.layout();
        let search_from = self.backlog.search_from;
        loop {
            let mut slices = Vec::new();
            let mut edits = 0;
            while edits < EDITS_AT_A_TIME
                && let Some(due) = self.backlog.pop_before(limit)
            {
                edits += due.edits.len();
                slices.push(due);
            }
            if slices.is_empty() {
                return Ok(());
            }
            let pages = self.sink.pages();
            let threads = self.backlog.threads_for(edits * FIXES_AN_EDIT);
            let changed = spread(&pages, threads, &slices, |pages, share| {
                share.map(|due| edit_slice(pages, &layout, due.slice, &due.edits, search_from))
            })?;
            pages.meter.record(|stats| stats.slices += slices.len() as u64);
            drop(pages);
            let mut changes = Changes::default();
            for of_slice in changed {
                changes.append(of_slice);
            }
            btree::apply(self.sink, PageKind::Index, changes)?;
        }
    }
}
