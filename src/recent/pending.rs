//! What a writer knows of the recent fixes: enough to tell a new fix from a repeated one.

use foldhash::HashMap;

use super::run::{self, Item};
use crate::catalog::{Catalog, RecentTotals};
use crate::edit::Inserted;
use crate::error::Result;
use crate::geometry::{Fix, Space, Span, StoredFix, Trajectory};
use crate::storage::Pages;
use crate::tracks::{Blocks, Directory, TrackId};
use crate::units::Millis;

/// Settling costs about as much for each trajectory as for ten fixes, so it waits for this many each.
const FIXES_A_TRAJECTORY: usize = 16;
const LEAST_FIXES: usize = 1 << 12;
/// These two bound the time that settling takes, and the heap of whoever does it.
const MOST_FIXES: usize = 1 << 19;
const MOST_BYTES: usize = 16 << 20;

/// One trajectory that the runs have added to.
struct Known {
    /// `None` if only the runs have the trajectory.
    stored: Option<InTrees>,
    /// The owner once the runs are settled, or `None` if the trajectory is its own.
    owner: Option<Box<str>>,
    /// Those of its fixes that are in runs, in order.
    fixes: Vec<StoredFix>,
}

/// Where the trees have a trajectory.
#[derive(Clone, Copy)]
struct InTrees {
    track: TrackId,
    /// The times of its first and last fix there.
    extent: Span,
}

impl Known {
    /// Adds fixes that are in time order, and whose times are new.
    fn add(&mut self, fixes: &[StoredFix]) {
        let is_in_order = match (self.fixes.last(), fixes.first()) {
            (Some(last), Some(first)) => last.time < first.time,
            _ => true,
        };
        self.fixes.extend_from_slice(fixes);
        if !is_in_order {
            self.fixes.sort_by_key(|fix| fix.time);
        }
    }
}

/// The trajectories that the runs have added to.
pub(crate) struct Pending {
    space: Space,
    known: HashMap<Box<str>, Known>,
    /// The writer keeps `runs`, `bytes` and `generation` up to date, and [`Self::admit`] the rest.
    pub totals: RecentTotals,
}

/// What is new of an item.
pub(crate) struct Admitted<'a> {
    pub item: Item<'a>,
    pub inserted: Inserted,
}

impl Pending {
    /// Goes on from what an earlier transaction knew, if that is still so.
    pub fn resume<'a>(
        known: Option<Self>,
        pages: &'a Pages<'a>,
        catalog: &Catalog,
    ) -> Result<Self> {
        match known {
            Some(known) if known.totals == catalog.recent && !known.is_empty() => Ok(known),
            _ => Self::read(pages, catalog),
        }
    }

    /// Reads the stored runs.
    pub fn read<'a>(pages: &'a Pages<'a>, catalog: &Catalog) -> Result<Self> {
        let RecentTotals { generation, runs, bytes, .. } = catalog.recent;
        let totals = RecentTotals { generation, runs, bytes, ..RecentTotals::default() };
        let mut pending = Self { space: catalog.space(), known: HashMap::default(), totals };
        let mut lookup = Lookup::new(pages, catalog);
        run::each_item(pages, catalog.coordinates(), 0..runs, |item| {
            pending.admit(&mut lookup, item.id, item.owner, &mut item.fixes.to_vec()).map(drop)
        })?;
        Ok(pending)
    }

    fn is_empty(&self) -> bool {
        self.known.is_empty()
    }

    /// Adds its recent fixes and owner to a trajectory as the trees have it.
    pub fn complete(&self, id: &str, stored: Option<Trajectory>) -> Option<Trajectory> {
        let Some(known) = self.known.get(id) else { return stored };
        let mut all = stored.unwrap_or_else(|| Trajectory::new(id, Vec::new()));
        self.merge(known, &mut all.fixes);
        all.owner = known.owner.as_deref().map(String::from);
        Some(all)
    }

    /// A trajectory's owner, given the one that the trees have.
    pub fn owner(&self, id: &str, stored: Option<String>) -> Option<String> {
        self.known.get(id).map_or(stored, |known| known.owner.as_deref().map(String::from))
    }

    /// Adds a trajectory's recent fixes to those that the trees have around a span, unless it has
    /// ended before that.
    pub fn complete_around(&self, id: &str, span: Span, mut stored: Vec<Fix>) -> Vec<Fix> {
        if let Some(known) = self.known.get(id)
            && (!stored.is_empty()
                || known.fixes.last().is_some_and(|last| last.time >= span.start))
        {
            self.merge(known, &mut stored);
        }
        stored
    }

    fn merge(&self, known: &Known, fixes: &mut Vec<Fix>) {
        fixes.extend(known.fixes.iter().map(|fix| fix.to_fix(self.space.coordinates)));
        fixes.sort_by_key(|fix| fix.time);
    }

    /// Whether it is time to settle, with `more_bytes` of runs that are not written yet.
    pub fn is_due(&self, more_bytes: usize) -> bool {
        let enough = (FIXES_A_TRAJECTORY * self.known.len()).clamp(LEAST_FIXES, MOST_FIXES);
        self.totals.fixes as usize >= enough
            || self.totals.bytes as usize + more_bytes >= MOST_BYTES
    }

    /// Notes fixes, whose times ascend strictly, and an owner. It takes out the fixes whose times the
    /// trajectory already has, and returns what is left to store, if anything is.
    pub fn admit<'a>(
        &mut self,
        lookup: &mut Lookup,
        id: &'a str,
        owner: Option<&'a str>,
        fixes: &'a mut Vec<StoredFix>,
    ) -> Result<Option<Admitted<'a>>> {
        let mut unknown = None;
        let known = match self.known.get_mut(id) {
            Some(known) => known,
            None => unknown.insert(lookup.find(id)?),
        };
        let is_new = known.stored.is_none() && known.fixes.is_empty();
        fixes.retain(|fix| known.fixes.binary_search_by_key(&fix.time, |own| own.time).is_err());
        if let Some(stored) = known.stored {
            lookup.drop_stored(stored, fixes)?;
        }
        let owner = owner.filter(|&owner| owner != known.owner.as_deref().unwrap_or(id));
        if fixes.is_empty() && (is_new || owner.is_none()) {
            return Ok(None);
        }

        // A fix can make a step with one that is up to the max gap before it.
        let mut bears_from = fixes.first().map_or(Millis::MAX, |fix| fix.time - self.space.max_gap);
        if let Some(owner) = owner {
            known.owner = (owner != id).then(|| owner.into());
            if !is_new {
                // Another owner can change the answers of any time.
                bears_from = Millis::MIN;
            }
        }
        known.add(fixes);
        let bears_from = bears_from.max(Millis::EARLIEST);
        let is_first = self.is_empty();
        self.totals.bear_from =
            if is_first { bears_from } else { bears_from.min(self.totals.bear_from) };
        self.totals.fixes += fixes.len() as u32;
        self.totals.new_trajectories += u32::from(is_new);
        if let Some(known) = unknown {
            self.known.insert(id.into(), known);
        }
        let inserted =
            Inserted { new_trajectories: is_new.into(), fixes: fixes.len() as u64, duplicates: 0 };
        Ok(Some(Admitted { item: Item { id, owner, fixes }, inserted }))
    }
}

/// Reads what the trees hold of a trajectory.
pub(crate) struct Lookup<'a> {
    directory: Directory<'a>,
    blocks: Blocks<'a>,
}

impl<'a> Lookup<'a> {
    pub fn new(pages: &'a Pages<'a>, catalog: &Catalog) -> Self {
        Self { directory: Directory::new(pages), blocks: Blocks::new(pages, catalog.coordinates()) }
    }

    fn find(&mut self, id: &str) -> Result<Known> {
        let record = self.directory.find(id)?;
        Ok(Known {
            stored: record.map(|record| InTrees { track: record.track, extent: record.extent() }),
            owner: record.and_then(|record| record.owner).map(Box::from),
            fixes: Vec::new(),
        })
    }

    /// Takes out of some fixes, which are in time order, those whose times a trajectory has.
    fn drop_stored(
        &mut self,
        InTrees { track, extent }: InTrees,
        fixes: &mut Vec<StoredFix>,
    ) -> Result<()> {
        if fixes.first().is_none_or(|first| first.time > extent.end) {
            return Ok(());
        }
        let mut block = Vec::<StoredFix>::new();
        let mut new = Vec::new();
        for &fix in &*fixes {
            let is_within = (extent.start..=extent.end).contains(&fix.time);
            if is_within && block.last().is_none_or(|last| last.time < fix.time) {
                block = self.blocks.at(track, fix.time)?;
            }
            if block.binary_search_by_key(&fix.time, |stored| stored.time).is_err() {
                new.push(fix);
            }
        }
        *fixes = new;
        Ok(())
    }
}
