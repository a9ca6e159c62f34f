//! Changing a database.
//!
//! A change is first planned, which only reads and can use many threads, and then applied. Blocks
//! and records are applied at once. Edits to the index gather until the commit, so that each slice
//! is visited once however many trajectories touch it.

mod delete;
mod plan;
mod rebuild;

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;

pub use self::delete::Deleted;
pub(crate) use self::delete::client_key;
pub(crate) use self::plan::Addition;
use self::plan::{Plan, Planner};
pub(crate) use self::rebuild::Copier;
use crate::catalog::Catalog;
use crate::error::{Error, Result};
use crate::geometry::{Fix, Span, Timestamp, Trajectory, round_fixes};
use crate::index::{Edit, edit_slice};
use crate::parallel::{spread, thread_count};
use crate::progress::Progress;
use crate::storage::btree::{self, Changes};
use crate::storage::{PAGE_SIZE, PageKind, PageSource, PageWriter, Pager, STATE_PAGE, Stats};
use crate::tracks::{Directory, TrackId};

/// About this many fixes are planned at a time.
const BATCH_FIXES: usize = 1 << 20;
const EDITS_AT_A_TIME: usize = 1 << 16;
/// Another thread is worth starting for this many fixes, or a tenth as many edits to the index.
const FIXES_A_THREAD: usize = 20_000;

/// Changes that become visible and durable together, at [`commit`](Self::commit). Dropping it
/// instead rolls them back.
///
/// After [`Error::Invalid`] nothing has changed and the transaction can go on. After any other
/// error it can only be dropped.
///
/// ```
/// # use stsdb::*;
/// # let folder = tempfile::tempdir()?;
/// # let db = Database::create(folder.path().join("walks.db"), Options::planar())?;
/// let fix = |second, x| Fix::new(Timestamp::from_seconds(second), x, 0.0);
/// let mut tx = db.write()?;
/// tx.insert("walk", &[fix(0, 0.0), fix(20, 30.0)])?;
/// assert_eq!(tx.insert("walk", &[fix(10, 12.0), fix(20, 31.0)])?.duplicates, 1);
/// assert_eq!(tx.delete_before(Timestamp::from_seconds(10))?.fixes, 1);
/// tx.commit()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct WriteTransaction {
    pub(crate) writer: PageWriter,
    pub(crate) catalog: Catalog,
    threads: usize,
    index_edits: BTreeMap<i64, Vec<Edit>>,
    edit_count: usize,
    edit_limit: usize,
    backtrack: bool,
    /// Set during a change, and so left set by an error or a panic.
    half_done: bool,
}

impl std::fmt::Debug for WriteTransaction {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("WriteTransaction").finish_non_exhaustive()
    }
}

/// What an insert did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Inserted {
    /// Trajectories whose ids were new.
    pub new_trajectories: u64,
    /// Fixes that were stored.
    pub fixes: u64,
    /// Fixes that were dropped, because their trajectory already had one at that time.
    pub duplicates: u64,
}

impl std::ops::AddAssign for Inserted {
    fn add_assign(&mut self, other: Self) {
        self.new_trajectories += other.new_trajectories;
        self.fixes += other.fixes;
        self.duplicates += other.duplicates;
    }
}

impl WriteTransaction {
    pub(crate) fn begin(
        pager: &Arc<Pager>,
        threads: usize,
        progress: Option<Progress>,
    ) -> Result<Self> {
        let writer = PageWriter::begin(pager, progress)?;
        Ok(Self {
            catalog: Catalog::read(&writer)?,
            writer,
            threads: thread_count(threads),
            index_edits: BTreeMap::new(),
            edit_count: 0,
            edit_limit: pager.options.buffer_pages * (PAGE_SIZE / 32),
            backtrack: true,
            half_done: false,
        })
    }

    /// Adds fixes, in any order, to a new or a stored trajectory. They are merged by time, and of
    /// two with the same time the first stays.
    pub fn insert(&mut self, id: &str, fixes: &[Fix]) -> Result<Inserted> {
        self.catalog.require_ordinary()?;
        self.add(&[Addition { id, owner: None, fixes, blur: 0 }])
    }

    /// Does what [`insert`](Self::insert) would do for each in turn, faster and on several threads.
    /// An owner that is given replaces the stored one.
    pub fn insert_all(&mut self, trajectories: &[Trajectory]) -> Result<Inserted> {
        self.catalog.require_ordinary()?;
        self.add(&trajectories.iter().map(Addition::from).collect::<Vec<_>>())
    }

    /// A trajectory as this transaction has left it.
    pub fn get(&self, id: &str) -> Result<Option<Trajectory>> {
        if self.half_done {
            return Err(Error::TransactionFailed);
        }
        self.writer
            .meter
            .watch(|| crate::read::get(&self.writer.pages(), self.catalog.coordinates(), id))
    }

    /// An id's fixes from one time to another, with some before and after. There are none if it
    /// ends before that period or begins after it. The importer checks new fixes against them.
    #[doc(hidden)]
    pub fn fixes_around(&self, id: &str, from: Timestamp, to: Timestamp) -> Result<Vec<Fix>> {
        if self.half_done {
            return Err(Error::TransactionFailed);
        }
        let span = Span { start: from.as_millis(), end: to.as_millis() };
        let coordinates = self.catalog.coordinates();
        self.writer.meter.watch(|| crate::read::around(&self.writer.pages(), coordinates, id, span))
    }

    /// Makes the changes visible, and durable before it returns, and says what they cost.
    ///
    /// After an error from the disk the changes are, once the database is opened again, either all
    /// there or all absent.
    pub fn commit(mut self) -> Result<Stats> {
        self.change(Self::update_index)?;
        let meter = Arc::clone(&self.writer.meter);
        meter.progress.go_on()?;
        meter.watch(|| self.writer.commit(self.catalog.to_bytes()))?;
        Ok(meter.stats())
    }

    /// Begins each search of a quadtree at its root, to measure what backtracking saves.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn without_backtracking(self) -> Self {
        Self { backtrack: false, ..self }
    }

    pub(crate) fn change_notes(&mut self, notes: Changes) -> Result<()> {
        self.change(|tx| btree::apply(&mut tx.writer, PageKind::Notes, notes))
    }

    pub(crate) fn note_change(&mut self) {
        self.catalog.data_version = self.catalog.data_version.wrapping_add(1);
    }

    fn change<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if std::mem::replace(&mut self.half_done, true) {
            return Err(Error::TransactionFailed);
        }
        let result = Arc::clone(&self.writer.meter).watch(|| work(self))?;
        self.half_done = false;
        Ok(result)
    }

    fn threads_for(&self, fixes: usize) -> usize {
        self.threads.min(1 + fixes / FIXES_A_THREAD)
    }

    pub(crate) fn add(&mut self, mut additions: &[Addition]) -> Result<Inserted> {
        let (coordinates, fixes) =
            (self.catalog.coordinates(), additions.iter().map(|a| a.fixes.len()).sum());
        spread(&self.writer.pages(), self.threads_for(fixes), additions, |_, share| {
            share.map(|addition| addition.validate(coordinates))
        })?;
        self.change(|tx| {
            let mut inserted = Inserted::default();
            while !additions.is_empty() {
                // Plans do not see each other, so a batch ends before an id repeats.
                let (mut ids, mut fixes) = (HashSet::default(), 0);
                let count = additions.iter().position(|addition| {
                    let ends = fixes >= BATCH_FIXES || !ids.insert(addition.id);
                    fixes += if ends { 0 } else { addition.fixes.len() + 16 };
                    ends
                });
                let batch;
                (batch, additions) = additions.split_at(count.unwrap_or(additions.len()));
                inserted += tx.add_batch(batch, tx.threads_for(fixes))?;
            }
            Ok(inserted)
        })
    }

    fn add_batch(&mut self, batch: &[Addition], threads: usize) -> Result<Inserted> {
        if self.catalog.trajectories == 0 {
            self.choose_plane(batch);
        }
        let (pages, mut work) = (self.writer.pages(), Vec::with_capacity(batch.len()));
        let mut directory = Directory::new(&pages);
        for addition in batch {
            let stored = directory.find(addition.id)?;
            let track = stored.map_or(TrackId(self.catalog.next_track), |record| record.track);
            if stored.is_none() && addition.fixes.is_empty() {
                continue;
            } else if stored.is_none() {
                let full = || Error::Full {
                    path: pages.files().path.clone(),
                    limit: "2^32 ids ever stored",
                };
                self.catalog.next_track = track.0.checked_add(1).ok_or_else(full)?;
            }
            work.push((addition, track, stored));
        }
        let layout = self.catalog.layout();
        let plans = spread(&pages, threads, &work, |pages, share| {
            let mut planner = Planner::new(pages, layout);
            share.map(|(addition, track, stored)| planner.add(addition, *track, stored.as_ref()))
        })?;
        drop(pages);

        let mut inserted = Inserted::default();
        for plan in &plans {
            let (new_trajectories, fixes) = (plan.trajectories as u64, plan.fixes as u64);
            inserted += Inserted { new_trajectories, fixes, duplicates: plan.duplicates };
        }
        self.apply(plans).map(|()| inserted)
    }

    /// Takes a typical fix rather than the very first, which is often a receiver's wild guess.
    fn choose_plane(&mut self, batch: &[Addition]) {
        let mut middles: Vec<_> =
            batch.iter().filter_map(|a| a.fixes.get(a.fixes.len() / 2)).collect();
        middles.sort_by(|a, b| a.x.total_cmp(&b.x));
        if let Some(&&fix) = middles.get(middles.len() / 2) {
            self.catalog.centre_on(round_fixes(&[fix], self.catalog.coordinates())[0]);
        }
    }

    fn apply(&mut self, plans: Vec<Plan>) -> Result<()> {
        let [mut ids, mut tracks, mut blocks] = <[Changes; 3]>::default();
        for plan in plans {
            let trajectories = self.catalog.trajectories.checked_add_signed(plan.trajectories);
            let totals = trajectories.zip(self.catalog.fixes.checked_add_signed(plan.fixes));
            let wrong = || self.writer.files().damaged(STATE_PAGE, "the totals are wrong");
            (self.catalog.trajectories, self.catalog.fixes) = totals.ok_or_else(wrong)?;
            if plan.fixes != 0 {
                self.note_change();
            }
            ids.append(plan.ids);
            tracks.append(plan.tracks);
            blocks.append(plan.blocks);
            self.edit_count += plan.index.len();
            for run in plan.index.chunk_by(|a, b| a.0 == b.0) {
                self.index_edits.entry(run[0].0).or_default().extend(run.iter().map(|edit| edit.1));
            }
        }
        btree::apply(&mut self.writer, PageKind::Ids, ids)?;
        btree::apply(&mut self.writer, PageKind::Tracks, tracks)?;
        btree::apply(&mut self.writer, PageKind::Fixes, blocks)?;
        if self.edit_count > self.edit_limit { self.update_index() } else { Ok(()) }
    }

    /// Takes a few slices at a time, since their rewritten leaves can be far larger than the edits.
    fn update_index(&mut self) -> Result<()> {
        let (layout, mut waiting) = (self.catalog.layout(), std::mem::take(&mut self.index_edits));
        self.edit_count = 0;
        while !waiting.is_empty() {
            let (mut slices, mut edits) = (Vec::new(), 0);
            while edits < EDITS_AT_A_TIME
                && let Some(slice) = waiting.pop_first()
            {
                edits += slice.1.len();
                slices.push(slice);
            }
            let changed = spread(
                &self.writer.pages(),
                self.threads_for(edits * 10),
                &slices,
                |pages, share| {
                    share.map(|(slice, edits)| {
                        edit_slice(pages, &layout, *slice, edits, self.backtrack)
                    })
                },
            )?;
            self.writer.meter.record(|stats| stats.slices += slices.len() as u64);
            let mut changes = Changes::default();
            changed.into_iter().for_each(|more| changes.append(more));
            btree::apply(&mut self.writer, PageKind::Index, changes)?;
        }
        Ok(())
    }
}
