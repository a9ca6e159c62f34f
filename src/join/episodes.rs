//! Joins that need to know when each pair was close: episodes, owners and lag.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;

use super::bound::{Ledger, TIE_NANOS};
use super::refine::Refiner;
use super::{Context, Join, Pair, PairKey, needed_nanos};
use crate::error::{Error, Result};
use crate::geometry::{Encounter, Fix, Timestamp, millis};
use crate::parallel::spread;
use crate::read::ReadTransaction;
use crate::storage::{Pages, Stats};
use crate::tracks::{Directory, TrackId};

/// A lagged self-join takes stored trajectories as queries, about this many fixes at a time.
const QUERY_FIXES: u64 = 4_000_000;

/// The encounters of each pair of ids or of owners.
pub(crate) type Timelines = BTreeMap<(Arc<str>, Arc<str>), Vec<Encounter>>;

/// One stretch in which a pair was close.
///
/// ```no_run
/// let at_rest = stsdb::Join::within(500.0).slower_than(1.0);
/// for episode in stsdb::Database::open("ships.db")?.read()?.episodes(&at_rest)?.episodes {
///     println!("{} m apart at {:?}", episode.closest_metres, episode.closest_at);
/// }
/// # Ok::<(), stsdb::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Episode {
    /// Who they were, and their close time in this episode alone.
    pub pair: Pair,
    /// When they came close.
    pub start: Timestamp,
    /// When they parted.
    pub end: Timestamp,
    /// The least distance between them.
    pub closest_metres: f64,
    /// When that first was, and the point half way between them.
    pub closest_at: Fix,
    /// The mean of their two speeds over the close time.
    pub metres_per_second: f64,
}

/// The answer of [`ReadTransaction::episodes`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Episodes {
    /// Sorted by `a`, `b` and start.
    pub episodes: Vec<Episode>,
    /// What it took to find them.
    pub stats: Stats,
}

impl Episodes {
    /// Keeps the `count` episodes with the longest close time, longest first. Ties stay in order.
    #[must_use]
    pub fn top(mut self, count: usize) -> Self {
        self.episodes.sort_by_key(|episode| std::cmp::Reverse(episode.pair.close_time()));
        self.episodes.truncate(count);
        self
    }
}

impl ReadTransaction {
    /// Finds each unbroken stretch of closeness of the pairs that the join finds.
    pub fn episodes(&self, join: &Join) -> Result<Episodes> {
        if !join.lag.is_zero() {
            return Err(Error::Invalid(
                "with a lag there is no closest approach, so there are no episodes; leave one out"
                    .into(),
            ));
        }
        let (timelines, stats) = self.joining(join, |pages| self.qualifying(pages, join))?;
        let (space, mut episodes) = (self.catalog.space(), Vec::new());
        for ((a, b), encounters) in timelines {
            episodes.extend(encounters.iter().map(|encounter| Episode {
                pair: Pair::new(a.clone(), b.clone(), Duration::from_nanos_u128(encounter.close)),
                start: Timestamp::from_millis(millis(encounter.stretch.start)),
                end: Timestamp::from_millis(millis(encounter.stretch.end)),
                closest_metres: (space.metres(encounter.closest.0 as f64) * 1000.0).round()
                    / 1000.0,
                closest_at: space.fix_at(encounter.closest.1).to_fix(space.coordinates),
                metres_per_second: encounter.mean_speed(),
            }));
        }
        Ok(Episodes { episodes, stats })
    }

    /// The episodes that pass the join's filters, of the pairs that meet its duration with them.
    pub(super) fn qualifying(&self, pages: &Pages, join: &Join) -> Result<Timelines> {
        let (mut timelines, needed) = (self.timelines(pages, join)?, needed_nanos(join.duration));
        timelines.retain(|_, encounters| {
            Encounter::merge(encounters, join.merge_gap.as_nanos() + TIE_NANOS);
            encounters.retain(|encounter| {
                let speed = encounter.mean_speed();
                join.slower_than.is_none_or(|limit| speed < limit)
                    && join.faster_than.is_none_or(|limit| speed > limit)
                    && (!join.continuous || encounter.close >= needed)
            });
            encounters.iter().map(|encounter| encounter.close).sum::<u128>() >= needed
        });
        Ok(timelines)
    }

    /// The unbroken encounters, in no order, of at least the pairs that meet the join's duration.
    pub(super) fn timelines(&self, pages: &Pages, join: &Join) -> Result<Timelines> {
        let mut timelines = Timelines::new();
        let mut run = |join: &Join| {
            Context::new(pages, self.catalog.layout(), join, self.threads)?.timelines(
                pages,
                join,
                &mut timelines,
            )
        };
        if join.has_queries() || join.lag.is_zero() {
            run(join)?;
        } else {
            let (mut batches, mut fixes) = (BTreeMap::<u64, Vec<&str>>::new(), 0);
            Directory::new(pages).each(|record| {
                batches.entry(fixes / QUERY_FIXES).or_default().push(record.id);
                fixes = record.fixes.saturating_add(fixes);
            })?;
            batches.into_values().try_for_each(|ids| run(&join.clone().ids(ids)))?;
        }
        Ok(timelines)
    }
}

impl Context {
    fn timelines(mut self, pages: &Pages, join: &Join, timelines: &mut Timelines) -> Result<()> {
        self.trust_index = false;
        // An owner's short meetings on several trajectories may add up.
        let mut ledger =
            Ledger::new(&self, if join.by_owner { Duration::ZERO } else { join.duration });
        let mut found = HashMap::<PairKey, Vec<Encounter>>::default();
        self.rounds(pages, join.round_size, &mut ledger, |ledger, round, _| {
            let refined = pages.step("refine", || {
                spread(pages, self.threads, round, |pages, share| {
                    let mut refiner = Refiner::new(pages, &self);
                    share.map(|slice| refiner.encounters(slice))
                })
            })?;
            for (pair, encounter) in refined.into_iter().flatten() {
                ledger.add(pair, encounter.close);
                found.entry(pair).or_default().push(encounter);
            }
            found.retain(|pair, _| ledger.holds(pair));
            Ok(true)
        })?;

        let (mut directory, mut names) =
            (Directory::new(pages), HashMap::<u32, Arc<str>>::default());
        let mut stored = |track: u32| -> Result<Arc<str>> {
            if let Some(name) = names.get(&track) {
                return Ok(name.clone());
            }
            let record = directory.record(TrackId(track))?;
            Ok(names
                .entry(track)
                .or_insert(record.owner.filter(|_| join.by_owner).unwrap_or(record.id).into())
                .clone())
        };
        for ((a, b), encounters) in found {
            let (b, query) = (stored(b)?, self.queries.as_ref().map(|queries| queries.get(a)));
            let pair = match query {
                Some(query) => (if join.by_owner { &query.owner } else { &query.id }.clone(), b),
                None => stored(a).map(|a| if a < b { (a, b) } else { (b, a) })?,
            };
            if pair.0 != pair.1 {
                timelines.entry(pair).or_default().extend(encounters);
            }
        }
        Ok(())
    }
}
