//! The join: filter on the index, bound the close time from above, refine on the originals.
//!
//! Slices are filtered in time order, a round at a time, so that the contacts waiting to be refined
//! take bounded memory. Most joins have one round.

mod bound;
mod episodes;
mod filter;
mod nearby;
mod queries;
mod refine;
mod request;
mod result;
mod trace;

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use self::bound::Ledger;
pub(crate) use self::bound::needed_nanos;
pub use self::episodes::{Episode, Episodes};
use self::filter::{Filter, SliceContacts};
pub(crate) use self::nearby::Nearby;
use self::queries::Queries;
use self::refine::Refiner;
pub use self::request::{Join, Strategy};
pub use self::result::{Joined, Pair};
pub use self::trace::Reached;
use crate::error::Result;
use crate::geometry::Span;
use crate::index::{self, Layout};
use crate::parallel::{spread, thread_count};
use crate::progress::Progress;
use crate::read::ReadTransaction;
use crate::storage::disk::Access;
use crate::storage::{Pages, Stats};

/// The number of a query, or in a self-join of a stored trajectory, and of a stored trajectory.
type PairKey = (u32, u32);

/// What every step of one join needs to know.
struct Context {
    layout: Layout,
    /// The distance, as millimetres in space.
    reach: f64,
    window: Span,
    /// In milliseconds.
    lag: i64,
    strategy: Strategy,
    threads: usize,
    /// Whether time that the index shows to be surely close goes unrefined.
    trust_index: bool,
    /// Counts each slice once when it is filtered and once when it is refined.
    progress: Progress,
    /// `None` in a self-join.
    queries: Option<Queries>,
}

impl ReadTransaction {
    /// Finds each pair whose close time is above zero and at least the duration asked for.
    pub fn join(&self, join: &Join) -> Result<Joined> {
        let mut pairs = Vec::new();
        let stats = self.pairs(join, false, |all| {
            pairs = all;
            true
        })?;
        Ok(Joined { pairs, stats })
    }

    /// Finds the same pairs as [`join`](Self::join), but hands each over soon after the first of its
    /// trajectories ends, in no set order. So the answer need not fit in memory. With a lag, owners
    /// or filters on episodes, all come at the end.
    pub fn join_each(
        &self,
        join: &Join,
        mut visit: impl FnMut(Pair) -> ControlFlow<()>,
    ) -> Result<Stats> {
        self.pairs(join, true, |some| some.into_iter().try_for_each(&mut visit).is_continue())
    }

    /// Delivers the pairs at the end, or with `early` after each round, until told to stop.
    fn pairs(
        &self,
        join: &Join,
        early: bool,
        mut deliver: impl FnMut(Vec<Pair>) -> bool,
    ) -> Result<Stats> {
        let find = |pages: &Pages| {
            if join.is_plain() {
                return Context::new(pages, self.catalog.layout(), join, self.threads)?
                    .sum(pages, join, early, deliver);
            }
            let pairs = self.qualifying(pages, join)?.into_iter().map(|((a, b), encounters)| {
                Pair::new(
                    a,
                    b,
                    Duration::from_nanos_u128(
                        encounters.iter().map(|encounter| encounter.close).sum(),
                    ),
                )
            });
            deliver(pairs.collect());
            Ok(())
        };
        Ok(self.joining(join, find)?.1)
    }

    fn joining<T>(
        &self,
        join: &Join,
        work: impl FnOnce(&Pages) -> Result<T>,
    ) -> Result<(T, Stats)> {
        self.catalog.require_ordinary()?;
        join.validate()?;
        let reads_everything = !join.has_queries() && join.window == Span::ALWAYS;
        self.metered(if reads_everything { Access::Scan } else { Access::Random }, work)
    }
}

impl Context {
    fn new(pages: &Pages, layout: Layout, join: &Join, threads: usize) -> Result<Self> {
        let mut context = Self {
            layout,
            reach: layout.space.reach(join.distance),
            window: join.window.validated()?,
            lag: join.lag.as_millis() as i64,
            strategy: join.strategy,
            threads: thread_count(join.threads.unwrap_or(threads)),
            trust_index: !layout.noisy,
            progress: pages.meter.progress.clone(),
            queries: None,
        };
        if join.has_queries() {
            context.queries =
                Some(pages.step("prepare", || Queries::prepare(pages, &context, join))?);
        }
        Ok(context)
    }

    /// The plain join, which needs only a sum for each pair.
    fn sum(
        &self,
        pages: &Pages,
        join: &Join,
        early: bool,
        mut deliver: impl FnMut(Vec<Pair>) -> bool,
    ) -> Result<()> {
        // Short rounds give the first pairs sooner, and prune a little less.
        let round_size = if early { join.round_size.div_ceil(32) } else { join.round_size };
        self.rounds(
            pages,
            round_size,
            &mut Ledger::new(self, join.duration),
            |ledger, round, later| {
                pages.step("refine", || -> Result<()> {
                    let close_times = spread(pages, self.threads, round, |pages, share| {
                        let mut refiner = Refiner::new(pages, self);
                        share.map(|slice| refiner.close_times(slice))
                    })?;
                    let contacts = round.iter().flat_map(|slice| &slice.contacts);
                    contacts
                        .zip(close_times.into_iter().flatten())
                        .for_each(|(contact, nanos)| ledger.add(contact.pair, nanos.into()));
                    Ok(())
                })?;
                if later.is_some() && !early {
                    return Ok(true);
                }
                let named = || {
                    result::name_pairs(
                        pages,
                        self.queries.as_ref(),
                        ledger.take_final(pages, later)?,
                    )
                };
                pages.step("report", named).map(&mut deliver)
            },
        )
    }

    /// Filters and bounds each round, and gives it to `refine` with the start of the next, if any.
    /// That returns whether to go on.
    fn rounds(
        &self,
        pages: &Pages,
        round_size: usize,
        ledger: &mut Ledger,
        mut refine: impl FnMut(&mut Ledger, &[SliceContacts], Option<i64>) -> Result<bool>,
    ) -> Result<()> {
        let slices = match &self.queries {
            Some(queries) => queries.slices(),
            None => pages.step("prepare", || index::slices(pages, &self.layout, self.window))?,
        };
        self.progress.begin(2 * slices.len() as u64);
        let mut rest = &slices[..];
        while !rest.is_empty() {
            let mut round = pages.step("filter", || self.filter(pages, rest, round_size))?;
            rest = &rest[round.len()..];
            let later = rest.first().map(|&slice| self.layout.slice_start(slice));
            pages.step("bound", || ledger.bound(pages, &mut round, later))?;
            if !refine(ledger, &round, later)? {
                break;
            }
        }
        Ok(())
    }

    /// Filters the first of the slices, and more until their contacts come to `round_size`.
    fn filter(
        &self,
        pages: &Pages,
        slices: &[i64],
        round_size: usize,
    ) -> Result<Vec<SliceContacts>> {
        let size = AtomicUsize::new(0);
        spread(pages, self.threads, slices, |pages, share| {
            let mut filter = Filter::new(pages, self);
            share.map_while(|&slice| {
                let contacts = filter.filter(slice)?;
                self.progress.advance(1)?;
                let more = size.fetch_add(contacts.size(), Relaxed) + contacts.size() < round_size;
                Ok((contacts, more))
            })
        })
    }
}
