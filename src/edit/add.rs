//! Adding fixes to blocks and the index.

use foldhash::HashSet;

use super::journal::Journal;
use super::plan::{Addition, Planner};
use super::{BATCH_FIXES, Inserted, Trees};
use crate::error::{Error, Result};
use crate::geometry::round_fixes;
use crate::parallel::spread;
use crate::tracks::{Directory, Home, TrackId};

/// Whether additions have the shape of a live feed: a few fixes for each trajectory.
pub(crate) fn is_thin(additions: &[Addition]) -> bool {
    const FEW: usize = 32;
    additions.iter().map(|addition| addition.fixes.len()).sum::<usize>() <= FEW * additions.len()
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
                weight += next.fixes.len() + 16;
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
        let mut directory = Directory::new(&pages);
        let mut work = Vec::with_capacity(batch.len());
        for addition in batch {
            if let Some(record) = directory.find(addition.id)? {
                work.push((addition, record.track, Some(record)));
            } else if !addition.fixes.is_empty() {
                let track = TrackId(self.catalog.next_track);
                let full = || Error::Full {
                    path: pages.files().path.clone(),
                    limit: "2^32 ids ever stored",
                };
                self.catalog.next_track = track.0.checked_add(1).ok_or_else(full)?;
                work.push((addition, track, None));
            }
        }
        // In this order, each tree is read from one end to the other.
        work.sort_by_key(|(_, track, _)| *track);
        let layout = self.catalog.layout();
        let plans = spread(&pages, threads, &work, |pages, share| {
            let mut planner = Planner::new(pages, layout);
            share.map(|(addition, track, stored)| {
                planner.add(addition, *track, stored.as_ref(), home)
            })
        })?;
        let mut journal = Journal::open(&pages, self.catalog)?;
        for ((addition, track, _), plan) in work.iter().zip(&plans) {
            journal.note(addition.id, *track, &plan.changed)?;
        }
        let notes = journal.finish();
        drop(pages);

        let mut inserted = Inserted::default();
        for plan in &plans {
            inserted += Inserted {
                new_trajectories: plan.trajectories as u64,
                fixes: plan.fixes as u64,
                duplicates: plan.duplicates,
            };
        }
        self.apply(plans, notes)?;
        Ok(inserted)
    }

    fn choose_plane(&mut self, batch: &[Addition]) {
        let middles =
            batch.iter().filter_map(|addition| addition.fixes.get(addition.fixes.len() / 2));
        let coordinates = self.catalog.coordinates();
        self.catalog
            .centre_among(middles.flat_map(|&fix| round_fixes(&[fix], coordinates)).collect());
    }
}
