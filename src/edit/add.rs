//! Adding fixes to blocks and the index.

use foldhash::HashSet;

use super::plan::Planner;
use super::private::{Touched, journal_notes};
use super::{Addition, BATCH_FIXES, FIXES_A_RECORD, Inserted, Trees};
use crate::catalog::Catalog;
use crate::error::Result;
use crate::geometry::round_fixes;
use crate::parallel::spread;
use crate::storage::Pages;
use crate::tracks::{Directory, Home, Record, TrackId};

/// An addition, and the trajectory that it goes to.
struct Addressed<'a> {
    addition: &'a Addition<'a>,
    track: TrackId,
    /// `None` if the trajectory is new.
    stored: Option<Record<'a>>,
}

impl Trees<'_> {
    /// Adds valid fixes. The last block of each stored trajectory that they extend goes to `home`.
    pub fn add(&mut self, mut additions: &[Addition], home: Home) -> Result<Inserted> {
        let mut inserted = Inserted::default();
        while !additions.is_empty() {
            // Plans do not see each other, so a batch ends before an id repeats.
            let mut ids = HashSet::default();
            let mut weight = 0;
            let mut count = 0;
            while let Some(next) = additions.get(count)
                && weight < BATCH_FIXES
                && ids.insert(next.id)
            {
                weight += next.fixes.len() + FIXES_A_RECORD;
                count += 1;
            }
            let batch;
            (batch, additions) = additions.split_at(count);
            inserted += self.add_batch(batch, home, self.backlog.threads_for(weight))?;
        }
        Ok(inserted)
    }

    fn add_batch(&mut self, batch: &[Addition], home: Home, threads: usize) -> Result<Inserted> {
        if self.catalog.trajectories == 0 {
            self.choose_plane(batch);
        }
        let pages = self.sink.pages();
        let work = address(&pages, self.catalog, batch)?;
        let layout = self.catalog.layout();
        let plans = spread(&pages, threads, &work, |pages, share| {
            let mut planner = Planner::new(pages, layout);
            share.map(|one| planner.add(one.addition, one.track, one.stored.as_ref(), home))
        })?;
        let touched = work.iter().zip(&plans).map(|(one, plan)| Touched {
            id: one.addition.id,
            track: one.track,
            spans: &plan.changed,
        });
        let notes = journal_notes(&pages, self.catalog, touched)?;
        drop(pages);

        let mut inserted = Inserted::default();
        for plan in &plans {
            inserted += Inserted {
                new_trajectories: plan.trajectories_gained as u64,
                fixes: plan.fixes_gained as u64,
                duplicates: plan.duplicates,
            };
        }
        self.apply(plans, notes)?;
        Ok(inserted)
    }

    /// Lays the index's plane under the first data that an empty database is given.
    fn choose_plane(&mut self, batch: &[Addition]) {
        let middles =
            batch.iter().filter_map(|addition| addition.fixes.get(addition.fixes.len() / 2));
        let coordinates = self.catalog.coordinates();
        self.catalog
            .centre_among(middles.flat_map(|&fix| round_fixes(&[fix], coordinates)).collect());
    }
}

/// Looks up each addition's trajectory, or numbers a new one. A new id with no fixes is left out.
fn address<'a>(
    pages: &'a Pages<'a>,
    catalog: &mut Catalog,
    batch: &'a [Addition<'a>],
) -> Result<Vec<Addressed<'a>>> {
    let mut directory = Directory::new(pages);
    let mut work = Vec::with_capacity(batch.len());
    for addition in batch {
        let stored = directory.find(addition.id)?;
        let track = match stored {
            Some(record) => record.track,
            None if addition.fixes.is_empty() => continue,
            None => catalog.take_track_numbers(1, &pages.files().path)?,
        };
        work.push(Addressed { addition, track, stored });
    }
    // In this order, each tree is read from one end to the other.
    work.sort_by_key(|one| one.track);
    Ok(work)
}
