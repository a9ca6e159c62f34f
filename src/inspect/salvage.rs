//! Copying what is left of a damaged database into a new one.
//!
//! A page is wiped when it is freed, so every sound leaf in the file is current. Salvage therefore
//! reads the pages in file order and needs no branch, no index and no state page. An id is stored
//! twice, so only a leaf of fixes, tails, recent fixes or owners has anything that is nowhere else.

use std::collections::BTreeMap;
use std::path::Path;

use super::{Fault, Inspector};
use crate::catalog::Role;
use crate::error::Result;
use crate::geometry::{Coordinates, StoredFix};
use crate::options::Durability;
use crate::recent::{Gathered, run};
use crate::storage::btree::{Cell, Changes};
use crate::storage::views::{self, Content};
use crate::storage::{self, PageId, PageKind, PageSource, Pages};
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

impl Inspector {
    /// Copies all that is readable to a new database, which appears whole or not at all.
    pub fn salvage(&self, destination: impl AsRef<Path>) -> Result<Salvaged> {
        let (disk, path) = (self.options.disk(), destination.as_ref());
        storage::refuse_leftovers(&*disk, path)?;
        let (draft, mut options) = (
            storage::draft_path(&*disk, path),
            self.options.clone().durability(Durability::Synced),
        );
        options.pager.read_only = false;
        let like = Some(&*self.snapshot.reader.snapshot.files().path);
        let filled =
            options.create_as(&draft, self.snapshot.catalog.emptied(), like).and_then(|database| {
                let mut tx = database.write()?;
                let salvaged = self.snapshot.scan(|pages| self.copy(pages, &mut tx))?;
                tx.commit()?;
                database.close().map(|()| salvaged)
            });
        storage::promote(&*disk, &draft, path, filled)
    }

    fn copy(&self, pages: &Pages, tx: &mut WriteTransaction) -> Result<Salvaged> {
        let mut salvaged = Salvaged { faults: self.faults.clone(), ..Salvaged::default() };
        let (mut tracks, mut notes) = (BTreeMap::new(), Changes::default());
        let mut runs = Vec::new();
        for id in (2..pages.state().page_count).map(PageId) {
            match views::content(pages, id) {
                Ok(Content::Tree(PageKind::Recent, node)) if node.level == 0 => {
                    runs.extend(node.cells);
                }
                Ok(Content::Tree(tree, node)) if node.level == 0 => {
                    let sorted = node
                        .cells
                        .into_iter()
                        .map(|cell| sort_cell(pages, tree, cell, &mut tracks, &mut notes));
                    salvaged.faults.extend(sorted.filter_map(Result::err).map(Fault::from));
                }
                Ok(_) => {}
                Err(fault) => salvaged.faults.push(Fault::from(fault)),
            }
        }
        let (catalog, mut copier) = (&self.snapshot.catalog, Copier::new(tx));
        for (track, remains) in tracks {
            let id = remains
                .record
                .map(|record| record.id)
                .or(remains.id)
                .map_or(format!("unnamed-{}", track.0), String::from);
            let (fixes, stretches) =
                remains.fixes(pages, catalog.coordinates(), &mut salvaged.faults);
            // A server's noisy track is useless without the record, which bounds its noise.
            let fixes = if catalog.role() == Role::Server && remains.record.is_none() {
                Vec::new()
            } else {
                fixes
            };
            let missing =
                remains.record.map(|record| record.fixes.saturating_sub(fixes.len() as u64));
            salvaged.trajectories += u64::from(!fixes.is_empty());
            salvaged.fixes += fixes.len() as u64;
            copier.add(&id, remains.record.as_ref(), &fixes)?;
            if missing != Some(0) {
                salvaged.losses.push(Loss { id, fixes: missing, stretches });
            }
        }
        let recent = recent_fixes(pages, catalog.coordinates(), runs, &mut salvaged.faults);
        let added = copier.add_recent(&recent)?;
        salvaged.trajectories += added.new_trajectories;
        salvaged.fixes += added.fixes;
        salvaged.recent_fixes_lost = u64::from(catalog.recent.fixes).saturating_sub(added.fixes);
        // A server that has lost anything forgets its clients, so that each must publish in full.
        let complete = salvaged.losses.is_empty() || catalog.role() != Role::Server;
        copier.finish(if complete { notes } else { Changes::default() })?;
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

fn sort_cell<'a>(
    pages: &Pages,
    tree: PageKind,
    cell: Cell<'a>,
    tracks: &mut BTreeMap<TrackId, Remains<'a>>,
    notes: &mut Changes,
) -> Result<()> {
    cell.parse(pages, |cell| {
        match tree {
            PageKind::Ids => {
                parse_id(cell).map(|(id, track)| tracks.entry(track).or_default().id = Some(id))?
            }
            PageKind::Tracks => Record::parse(cell)
                .map(|record| tracks.entry(record.track).or_default().record = Some(record))?,
            PageKind::Fixes | PageKind::Tails => {
                tracks.entry(block::parse_key(cell.key)?.0).or_default().blocks.push(cell)
            }
            PageKind::Notes => notes.put(cell.key, cell.value.into()),
            _ => {}
        }
        Ok(())
    })
}

impl Remains<'_> {
    /// The fixes that are left, and the stretches that are missing.
    fn fixes(
        &self,
        pages: &Pages,
        coordinates: Coordinates,
        faults: &mut Vec<Fault>,
    ) -> (Vec<StoredFix>, Vec<(Timestamp, Timestamp)>) {
        let (mut blocks, mut fixes, mut stretches) =
            (self.blocks.clone(), Vec::<StoredFix>::new(), Vec::new());
        blocks.sort_by_key(|cell| cell.key);
        let mut reached = self.record.map(|record| record.first_time);
        let mut arrive = |reached: Option<Millis>, time: Millis| {
            let missing = reached.filter(|&reached| reached < time);
            stretches.extend(missing.map(|from| (from.to_timestamp(), time.to_timestamp())));
        };
        for cell in blocks {
            match cell.parse(pages, |cell| block::decode(cell, coordinates)) {
                Ok(block) => {
                    arrive(reached, block[0].time);
                    let known = fixes.last().map_or(Millis::MIN, |last| last.time);
                    fixes.extend(block.into_iter().filter(|fix| fix.time > known));
                    reached = fixes.last().map(|last| last.time);
                }
                Err(fault) => faults.push(Fault::from(fault)),
            }
        }
        self.record.inspect(|record| arrive(reached, record.last_time));
        (fixes, stretches)
    }
}
