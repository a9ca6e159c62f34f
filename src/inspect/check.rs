//! Verifying a whole database, and going on past each fault to find the others.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Bound;

use super::coverage::Coverage;
use crate::catalog::Catalog;
use crate::error::{Error, Result};
use crate::geometry::{BlockPosition, StoredFix};
use crate::index::verify::{self, SliceCells};
use crate::read::ReadTransaction;
use crate::recent::{Pending, run};
use crate::storage::btree::{self, Cell, Found};
use crate::storage::{self, PageId, PageKind, Pages, STATE_PAGE};
use crate::tracks::record::parse_id;
use crate::tracks::{Blocks, Record, TrackId, block};
use crate::units::Millis;

/// The outcome of [`ReadTransaction::check`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Check {
    /// Empty if the database is sound.
    pub faults: Vec<Fault>,
}

/// One thing that is wrong with a database.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// The page at fault, if it is one page.
    pub page: Option<u32>,
    /// What is wrong.
    pub cause: String,
    /// The ids of the trajectories that it affects, as far as they can be told.
    pub trajectories: Vec<String>,
}

impl Fault {
    fn new(page: Option<u32>, cause: String) -> Self {
        Self { page, cause, trajectories: Vec::new() }
    }

    pub(super) fn from(error: Error) -> Self {
        match error {
            Error::Damaged { page, cause, .. } => Self::new(Some(page), cause),
            Error::DamagedLog { cause, .. } => {
                Self::new(None, format!("the log cannot be used in full: {cause}"))
            }
            other => Self::new(None, other.to_string()),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(page) = self.page {
            write!(f, "page {page}: ")?;
        }
        f.write_str(&self.cause)
    }
}

impl ReadTransaction {
    /// Reads everything. It verifies each checksum and each rule of `storage-format.md`, that the
    /// index covers each path once and within its radii, and that each page is used once or is free.
    /// It waits for no writer.
    ///
    /// # Errors
    ///
    /// Only [`Error::Cancelled`]. Whatever is damaged or cannot be read is a fault in the result,
    /// so `Ok` alone does not mean that the database is sound.
    ///
    /// ```
    /// # use stsdb::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let db = Database::create(folder.path().join("ships.db"), Options::planar())?;
    /// # let mut tx = db.write()?;
    /// # tx.insert("ferry", &[Fix::new(Timestamp::from_seconds(0), 3.0, 4.0)])?;
    /// # tx.commit()?;
    /// assert!(db.read()?.check()?.faults.is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn check(&self) -> Result<Check> {
        self.scan(|pages| Ok(Check { faults: Checker::new(pages, self.catalog).run() }))
    }
}

/// What the trees say of one trajectory.
#[derive(Default)]
struct Evidence<'a> {
    record: Option<Record<'a>>,
    id: Option<&'a str>,
    blocks: Option<BlocksSeen>,
    /// What its blocks call for in the index.
    wanted: Coverage,
    /// What its entries give.
    indexed: Coverage,
    has_stray_entry: bool,
    /// A fault has been reported that explains any disagreement.
    explained: bool,
}

/// What the blocks of one trajectory come to, as far as they have been read.
#[derive(Clone, Copy)]
struct BlocksSeen {
    first_time: Millis,
    last: StoredFix,
    /// How many fixes they hold, or 0 once a block has failed to begin where the one before ended.
    /// No record has that count.
    fixes: u64,
}

/// A fault, with the trajectories that it affects. Their ids are looked up at the end.
struct Finding {
    fault: Fault,
    tracks: Vec<TrackId>,
}

/// The size of the tree of recent fixes.
#[derive(Default)]
struct RunTotals {
    runs: u64,
    bytes: u64,
}

struct Checker<'a> {
    pages: &'a Pages<'a>,
    catalog: Catalog,
    /// For each page, whether a tree or the free list has claimed it.
    used: Vec<bool>,
    tracks: BTreeMap<TrackId, Evidence<'a>>,
    faults: Vec<Finding>,
}

/// A page that could not be read, and the keys that went with it.
struct LostKeys<'a> {
    /// The place of its fault in [`Checker::faults`].
    fault: usize,
    first: &'a [u8],
    limit: Option<&'a [u8]>,
}

impl<'a> Checker<'a> {
    fn new(pages: &'a Pages<'a>, catalog: Catalog) -> Self {
        let mut used = vec![false; pages.state().page_count as usize];
        used[..=STATE_PAGE.0 as usize].fill(true);
        Self { pages, catalog, used, tracks: BTreeMap::new(), faults: Vec::new() }
    }

    fn run(mut self) -> Vec<Fault> {
        let lost_ids = self.walk(PageKind::Ids, Self::id);
        let lost_records = self.walk(PageKind::Tracks, Self::record);
        let mut lost_blocks = self.walk(PageKind::Fixes, |this, cell| this.block(cell).map(drop));
        lost_blocks.extend(self.walk(PageKind::Tails, Self::tail));
        let before_index = self.faults.len();
        self.index();
        let index_fault = (self.faults.len() > before_index).then_some(before_index);
        self.walk(PageKind::Notes, |_, _| Ok(()));
        let runs = self.runs();
        let pages = self.pages;
        if let Err(error) = storage::free_pages(pages, |id| self.claim(id)) {
            self.report(error);
        }

        for loss in &lost_ids {
            self.blame_ids(loss);
        }
        for loss in lost_records.iter().chain(&lost_blocks) {
            self.blame_numbers(loss);
        }
        // With a page lost the totals are bound to be off, and would only repeat that fault.
        if self.faults.is_empty() {
            self.totals();
            self.recent_totals(runs);
            if let Err(error) = crate::watch::check_notes(pages) {
                self.report(error);
            }
        }
        self.agreement(index_fault);
        self.named_faults()
    }

    /// The faults, each with the ids of its trajectories.
    fn named_faults(&self) -> Vec<Fault> {
        let name = |track: &TrackId| {
            let evidence = self.tracks.get(track)?;
            evidence.record.map(|record| record.id).or(evidence.id).map(String::from)
        };
        let named = |Finding { fault, tracks }: &Finding| Fault {
            trajectories: tracks.iter().filter_map(name).collect(),
            ..fault.clone()
        };
        self.faults.iter().map(named).collect()
    }

    fn note(&mut self, page: Option<u32>, cause: &str, tracks: Vec<TrackId>) {
        self.faults.push(Finding { fault: Fault::new(page, cause.into()), tracks });
    }

    /// Notes an error as a fault, and returns its place among the faults.
    fn report(&mut self, error: Error) -> usize {
        self.faults.push(Finding { fault: Fault::from(error), tracks: Vec::new() });
        self.faults.len() - 1
    }

    fn claim(&mut self, id: PageId) {
        if std::mem::replace(&mut self.used[id.0 as usize], true) {
            self.note(Some(id.0), "it is used twice", Vec::new());
        }
    }

    /// Passes each cell of a tree to `read`. A cell that it refuses is lost, like a page.
    fn walk(
        &mut self,
        tree: PageKind,
        mut read: impl FnMut(&mut Self, Cell<'a>) -> Result<()>,
    ) -> Vec<LostKeys<'a>> {
        let mut losses = Vec::new();
        btree::walk(self.pages, tree, &mut |found| match found {
            Found::Page { id, .. } => self.claim(id),
            Found::Cell(cell) => {
                if let Err(error) = read(self, cell) {
                    losses.push(LostKeys {
                        fault: self.report(error),
                        first: cell.key,
                        limit: Some(cell.key),
                    });
                }
            }
            Found::Lost { fault, first, limit } => {
                losses.push(LostKeys { fault: self.report(fault), first, limit })
            }
        });
        losses
    }

    fn id(&mut self, cell: Cell<'a>) -> Result<()> {
        let (id, track) = cell.parse(self.pages, parse_id)?;
        match self.tracks.entry(track).or_default().id.replace(id) {
            None => Ok(()),
            Some(_) => Err(self.pages.damaged(cell.page, "two ids lead to one trajectory")),
        }
    }

    fn record(&mut self, cell: Cell<'a>) -> Result<()> {
        let record = cell.parse(self.pages, Record::parse)?;
        self.tracks.entry(record.track).or_default().record = Some(record);
        Ok(())
    }

    fn tail(&mut self, cell: Cell<'a>) -> Result<()> {
        match self.block(cell)? {
            BlockPosition::Last => Ok(()),
            BlockPosition::Earlier => {
                Err(self.pages.damaged(cell.page, "a tail is not its trajectory's last block"))
            }
        }
    }

    /// Adds a block to the evidence of its trajectory. With no record to go by, it counts as the
    /// last.
    fn block(&mut self, cell: Cell<'a>) -> Result<BlockPosition> {
        let (track, _) = cell.parse(self.pages, |cell| block::parse_key(cell.key))?;
        let fixes =
            cell.parse(self.pages, |cell| block::decode(cell, self.catalog.coordinates()))?;
        let evidence = self.tracks.entry(track).or_default();
        let last = fixes[fixes.len() - 1];
        let is_last = evidence.record.is_none_or(|record| last.time >= record.last_time);
        let position = BlockPosition::last_if(is_last);
        evidence.wanted.add_block(self.catalog.space(), &fixes, position);
        let count = fixes.len() as u64;
        evidence.blocks = Some(match evidence.blocks {
            None => BlocksSeen { first_time: fixes[0].time, last, fixes: count },
            Some(seen) => {
                // A later block repeats the last fix of the one before, and adds at least one.
                let continues = seen.fixes > 0 && seen.last == fixes[0] && count > 1;
                BlocksSeen {
                    last,
                    fixes: if continues { seen.fixes + count - 1 } else { 0 },
                    ..seen
                }
            }
        });
        Ok(position)
    }

    /// Verifies each run of recent fixes.
    fn runs(&mut self) -> RunTotals {
        let mut totals = RunTotals::default();
        self.walk(PageKind::Recent, |this, cell| {
            totals.runs += 1;
            totals.bytes += cell.value.len() as u64;
            cell.parse(this.pages, |cell| {
                run::decode(cell.value, this.catalog.coordinates(), |_| ())
            })
        });
        totals
    }

    /// Works the totals out again, which also finds a recent fix whose time is stored twice.
    fn recent_totals(&mut self, seen: RunTotals) {
        let stated = self.catalog.recent;
        let has_stated_size =
            seen.runs == u64::from(stated.runs) && seen.bytes == u64::from(stated.bytes);
        match Pending::read(self.pages, &self.catalog) {
            Ok(found) if found.totals == stated && has_stated_size => {}
            Ok(_) => {
                self.note(
                    Some(STATE_PAGE.0),
                    "the totals disagree with the recent fixes",
                    Vec::new(),
                );
            }
            Err(error) => _ = self.report(error),
        }
    }

    fn index(&mut self) {
        let mut slices = verify::SliceGrouper::default();
        self.walk(PageKind::Index, |this, cell| {
            cell.parse(this.pages, |cell| slices.push(cell)).map(|done| this.slice(done))
        });
        self.slice(slices.finish());
    }

    /// Verifies a slice against the stored fixes, if all its cells have been gathered.
    fn slice(&mut self, done: Option<SliceCells>) {
        let Some(SliceCells { slice, cells }) = done else { return };
        let layout = self.catalog.layout();
        let mut entries = Vec::new();
        match verify::read_slice(self.pages, &layout, &cells) {
            Ok(root) => root.each_entry(&mut |entry| entries.push(*entry)),
            Err(error) => _ = self.report(error),
        }
        entries.sort_unstable_by_key(|entry| (entry.track, entry.start));
        let mut blocks = Blocks::new(self.pages, self.catalog.coordinates());
        for own in entries.chunk_by(|a, b| a.track == b.track) {
            let Evidence { record, indexed, has_stray_entry, .. } =
                self.tracks.entry(own[0].track).or_default();
            let is_sound =
                |record: Record| indexed.add_entries(&layout, &mut blocks, &record, slice, own);
            *has_stray_entry |= !record.is_some_and(is_sound);
        }
    }

    /// Puts down to a loss in the tree of ids each trajectory whose id is missing and lay among its
    /// keys.
    fn blame_ids(&mut self, loss: &LostKeys) {
        for (&track, evidence) in &mut self.tracks {
            let Some(id) = evidence.record.map(|record| record.id.as_bytes()) else { continue };
            if evidence.id.is_none()
                && loss.first <= id
                && loss.limit.is_none_or(|limit| id <= limit)
            {
                evidence.explained = true;
                self.faults[loss.fault].tracks.push(track);
            }
        }
    }

    /// Does what [`Self::blame_ids`] does for the trees whose keys begin with a trajectory's
    /// number.
    fn blame_numbers(&mut self, loss: &LostKeys) {
        let number = |key: &[u8]| TrackId::from_key(key.get(..4)?).ok();
        let first = number(loss.first).unwrap_or_default();
        let last = loss
            .limit
            .and_then(number)
            .map_or(Bound::Unbounded, |last| Bound::Included(last.max(first)));
        for (&track, evidence) in self.tracks.range_mut((Bound::Included(first), last)) {
            if !evidence.blocks_match_record() {
                evidence.explained = true;
                self.faults[loss.fault].tracks.push(track);
            }
        }
    }

    /// Verifies that every page has a use, and that the catalog's totals are those of the records.
    fn totals(&mut self) {
        let unused: Vec<_> =
            (0..).zip(&self.used).filter(|(_, used)| !**used).map(|(id, _)| id).collect();
        for id in unused {
            self.note(Some(id), "it is neither used nor free", Vec::new());
        }
        let records = || self.tracks.values().filter_map(|evidence| evidence.record);
        let fixes: u128 = records().map(|record| u128::from(record.fixes)).sum();
        if records().count() != self.catalog.trajectories as usize
            || fixes != self.catalog.fixes.into()
            || records().any(|record| record.track.0 >= self.catalog.next_track)
        {
            self.note(Some(STATE_PAGE.0), "the totals disagree with the trajectories", Vec::new());
        }
    }

    /// Compares the trees. Disagreements with the index are put down to `index_fault`, if any.
    fn agreement(&mut self, index_fault: Option<usize>) {
        let mut names = Vec::new();
        let mut blocks = Vec::new();
        let mut index = Vec::new();
        for (&track, evidence) in self.tracks.iter().filter(|(_, evidence)| !evidence.explained) {
            if evidence.id.is_none() || evidence.id != evidence.record.map(|record| record.id) {
                names.push(track);
            } else if !evidence.blocks_match_record() {
                blocks.push(track);
            } else if evidence.has_stray_entry || evidence.indexed != evidence.wanted {
                index.push(track);
            }
        }
        if let Some(fault) = index_fault {
            self.faults[fault].tracks.append(&mut index);
        }
        for (cause, tracks) in [
            ("ids and records do not lead to each other", names),
            ("blocks of fixes disagree with their records", blocks),
            ("the index disagrees with the stored fixes", index),
        ] {
            if !tracks.is_empty() {
                self.note(None, cause, tracks);
            }
        }
    }
}

impl Evidence<'_> {
    fn blocks_match_record(&self) -> bool {
        let Some(record) = self.record else { return false };
        let Some(seen) = self.blocks else { return false };
        record.first_time == seen.first_time
            && record.last_time == seen.last.time
            && record.fixes == seen.fixes
    }
}
