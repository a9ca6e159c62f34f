//! Copying what is left of a damaged database into a new one.
//!
//! A page is wiped when it is freed, so every sound leaf in the file is current. Salvage therefore
//! reads the pages in file order and needs no branch, no index and no state page. An id is stored
//! twice, so only a leaf of fixes, tails, recent fixes or owners has anything that is nowhere else.

use std::collections::BTreeMap;
use std::path::Path;

use super::{Fault, Inspector};
use crate::catalog::{Catalog, Role};
use crate::error::Result;
use crate::geometry::{Coordinates, StoredFix};
use crate::options::Durability;
use crate::recent::{Gathered, run};
use crate::storage::btree::{Cell, Changes};
use crate::storage::views::{self, Content};
use crate::storage::{self, Damage, PageId, PageKind, PageSource, Pages, STATE_PAGE};
use crate::tracks::record::parse_id;
use crate::tracks::{Record, TrackId, block};
use crate::units::{Millis, Timestamp};
use crate::write::{Copier, WriteTransaction};

/// The outcome of [`Inspector::salvage`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Salvaged {
    /// How many trajectories were copied, whole or in part.
    pub trajectories: u64,
    /// How many fixes were copied.
    pub fixes: u64,
    /// The pages, and the parts of the log, that could not be read.
    pub faults: Vec<Fault>,
    /// The trajectories that did not come out whole.
    pub losses: Vec<Loss>,
    /// How many [recent fixes](crate::Info::recent_fixes) are missing. Whose they were is not known.
    pub recent_fixes_lost: u64,
}

/// What one trajectory lost.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Loss {
    /// Its id, or `unnamed-N` if both copies of that were lost.
    pub id: String,
    /// How many fixes are missing. `None` if its record was lost, and with it its owner and the
    /// means to tell whether fixes are missing from either end.
    pub fixes: Option<u64>,
    /// The stretches in which fixes are missing. Where one is shorter than the max gap, the copy
    /// moves straight across it.
    pub stretches: Vec<(Timestamp, Timestamp)>,
}

/// The sound cells of one trajectory.
#[derive(Default)]
struct Remains<'a> {
    id: Option<&'a str>,
    record: Option<Record<'a>>,
    blocks: Vec<Cell<'a>>,
}

/// The sound cells of the whole database.
#[derive(Default)]
struct SoundCells<'a> {
    tracks: BTreeMap<TrackId, Remains<'a>>,
    /// The runs of recent fixes.
    runs: Vec<Cell<'a>>,
    notes: Changes,
}

/// What the sound blocks of one trajectory hold.
#[derive(Default)]
struct SoundBlocks {
    fixes: Vec<StoredFix>,
    /// As in [`Loss::stretches`].
    missing: Vec<(Timestamp, Timestamp)>,
}

impl Inspector {
    /// Copies all that is readable to a new database, which appears whole or not at all. It returns
    /// once the copy is durable, and leaves the original as it is.
    ///
    /// # Errors
    ///
    /// [`Error::AlreadyExists`](crate::Error::AlreadyExists) if there is a file at `destination`,
    /// or a log for one, and [`Error::Io`](crate::Error::Io) if the copy cannot be written. Damage
    /// is no error: the result says what was lost.
    ///
    /// ```
    /// # use stsdb::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let db = Database::create(folder.path().join("ships.db"), Options::planar())?;
    /// # let mut tx = db.write()?;
    /// # tx.insert("ferry", &[Fix::new(Timestamp::from_seconds(0), 3.0, 4.0)])?;
    /// # tx.commit()?;
    /// # db.close()?;
    /// let inspector = Inspector::open(folder.path().join("ships.db"))?;
    /// let salvaged = inspector.salvage(folder.path().join("rescued.db"))?;
    /// assert_eq!(salvaged.trajectories, 1);
    /// assert!(salvaged.losses.is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn salvage(&self, destination: impl AsRef<Path>) -> Result<Salvaged> {
        let disk = self.options.disk();
        let path = destination.as_ref();
        storage::refuse_leftovers(&*disk, path)?;
        let draft = storage::draft_path(&*disk, path);
        let filled = self.fill_draft(&draft);
        storage::promote(&*disk, &draft, path, filled)
    }

    /// Makes the new database under a name of its own.
    fn fill_draft(&self, draft: &Path) -> Result<Salvaged> {
        let mut options = self.options.clone().durability(Durability::Synced);
        options.pager.read_only = false;
        let like = Some(&*self.snapshot.reader.snapshot.files().path);
        let database = options.create_as(draft, self.snapshot.catalog.emptied(), like)?;
        let mut tx = database.write()?;
        let salvaged = self.snapshot.scan(|pages| self.copy(pages, &mut tx))?;
        tx.commit()?;
        database.close()?;
        Ok(salvaged)
    }

    fn copy(&self, pages: &Pages, tx: &mut WriteTransaction) -> Result<Salvaged> {
        let catalog = &self.snapshot.catalog;
        let mut salvaged = Salvaged { faults: self.faults.clone(), ..Salvaged::default() };
        let SoundCells { tracks, runs, notes } = SoundCells::gather(pages, &mut salvaged.faults);
        let mut copier = Copier::new(tx);
        for (track, remains) in tracks {
            let id = remains.id(track);
            let SoundBlocks { fixes, missing } =
                remains.recover(pages, catalog, &mut salvaged.faults);
            let lost = remains.record.map(|record| record.fixes.saturating_sub(fixes.len() as u64));
            salvaged.trajectories += u64::from(!fixes.is_empty());
            salvaged.fixes += fixes.len() as u64;
            copier.add(&id, remains.record.as_ref(), &fixes)?;
            if lost != Some(0) {
                salvaged.losses.push(Loss { id, fixes: lost, stretches: missing });
            }
        }
        let recent = recent_fixes(pages, catalog.coordinates(), runs, &mut salvaged.faults);
        let added = copier.add_recent(&recent)?;
        salvaged.trajectories += added.new_trajectories;
        salvaged.fixes += added.fixes;
        salvaged.recent_fixes_lost = u64::from(catalog.recent.fixes).saturating_sub(added.fixes);
        // A server that has lost anything forgets its clients, so that each must publish in full.
        let keeps_notes = salvaged.losses.is_empty() || catalog.role() != Role::Server;
        copier.finish(if keeps_notes { notes } else { Changes::default() })?;
        if !salvaged.losses.is_empty() || salvaged.recent_fixes_lost > 0 {
            tx.catalog.note_change();
        }
        Ok(salvaged)
    }
}

/// The fixes in the runs that can be read.
fn recent_fixes(
    pages: &Pages,
    coordinates: Coordinates,
    mut runs: Vec<Cell>,
    faults: &mut Vec<Fault>,
) -> Gathered {
    runs.sort_by_key(|cell| cell.key);
    let mut recent = Gathered::default();
    for cell in runs {
        let add = |item: run::Item| recent.add(item, coordinates);
        if let Err(fault) = cell.parse(pages, |cell| run::decode(cell.value, coordinates, add)) {
            faults.push(Fault::from(fault));
        }
    }
    recent
}

impl<'a> SoundCells<'a> {
    /// Reads the leaves in file order, and adds to `faults` what cannot be read.
    fn gather(pages: &Pages<'a>, faults: &mut Vec<Fault>) -> Self {
        let mut sound = Self::default();
        for id in (STATE_PAGE.0 + 1..pages.state().page_count).map(PageId) {
            match views::content(pages, id) {
                Ok(Content::Tree(tree, node)) if node.level == 0 => {
                    for cell in node.cells {
                        if let Err(fault) = cell.parse(pages, |cell| sound.add(tree, cell)) {
                            faults.push(Fault::from(fault));
                        }
                    }
                }
                Ok(_) => {}
                Err(fault) => faults.push(Fault::from(fault)),
            }
        }
        sound
    }

    fn add(&mut self, tree: PageKind, cell: Cell<'a>) -> Result<(), Damage> {
        match tree {
            PageKind::Ids => {
                let (id, track) = parse_id(cell)?;
                self.tracks.entry(track).or_default().id = Some(id);
            }
            PageKind::Tracks => {
                let record = Record::parse(cell)?;
                self.tracks.entry(record.track).or_default().record = Some(record);
            }
            PageKind::Fixes | PageKind::Tails => {
                let (track, _) = block::parse_key(cell.key)?;
                self.tracks.entry(track).or_default().blocks.push(cell);
            }
            PageKind::Recent => self.runs.push(cell),
            PageKind::Notes => self.notes.put(cell.key, cell.value),
            _ => {}
        }
        Ok(())
    }
}

impl Remains<'_> {
    /// Either copy of the id, or a made-up one if both are lost.
    fn id(&self, track: TrackId) -> String {
        match self.record.map(|record| record.id).or(self.id) {
            Some(id) => id.into(),
            None => format!("unnamed-{}", track.0),
        }
    }

    /// Decodes the blocks in time order. Each begins with the last fix of the one before, so one
    /// that begins later shows that a block is missing.
    fn recover(&self, pages: &Pages, catalog: &Catalog, faults: &mut Vec<Fault>) -> SoundBlocks {
        let mut blocks = self.blocks.clone();
        blocks.sort_by_key(|cell| cell.key);
        let mut recovered = SoundBlocks::default();
        let mut reached = self.record.map(|record| record.first_time);
        for cell in blocks {
            match cell.parse(pages, |cell| block::decode(cell, catalog.coordinates())) {
                Ok(block) => {
                    recovered.note_missing(reached, block[0].time);
                    let known = recovered.fixes.last().map_or(Millis::MIN, |last| last.time);
                    recovered.fixes.extend(block.into_iter().filter(|fix| fix.time > known));
                    reached = recovered.fixes.last().map(|last| last.time);
                }
                Err(fault) => faults.push(Fault::from(fault)),
            }
        }
        match self.record {
            Some(record) => recovered.note_missing(reached, record.last_time),
            // A server's noisy track is useless without the record, which bounds its noise.
            None if catalog.role() == Role::Server => recovered.fixes.clear(),
            None => {}
        }
        recovered
    }
}

impl SoundBlocks {
    /// Notes the time between what has been `reached` and the `next` known fix, if there is any.
    fn note_missing(&mut self, reached: Option<Millis>, next: Millis) {
        if let Some(reached) = reached
            && reached < next
        {
            self.missing.push((reached.to_timestamp(), next.to_timestamp()));
        }
    }
}
