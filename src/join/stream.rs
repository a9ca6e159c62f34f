//! The stream of episodes, for the questions that depend on when a pair was close.
//!
//! **When an episode is final.** The stream's *clock* is the start of the first slice that it has
//! not merged yet. Slices are merged in time order, and a fragment lies within its slice, so every
//! fragment that is still to come starts at or after the clock. A fragment extends an episode only
//! if it starts within the longest break of that episode's end. So once the clock is past the end by
//! more than the longest break, nothing can extend the episode, and it is handed on. After the last
//! slice, every episode is.
//!
//! A pair's account must stay open until all its episodes have been handed on. So accounts are
//! settled by a clock that runs the longest break behind.

use super::Join;
use super::bound::Ledger;
use super::contacts::SliceContacts;
use super::context::Context;
use super::keys::PairKey;
use super::limits::Budget;
use super::measure::{Measures, measure};
use super::merge::{Encounter, Merger};
use super::refine::{Fragment, Refiner, SliceFragments};
use super::rounds::{Clock, Rounds};
use super::sieve::Sieve;
use crate::error::Result;
use crate::parallel::spread;
use crate::storage::Pages;
use crate::units::{Millis, Nanos, ShortNanos};

/// Gives the final episodes that pass a join's filters, in the order of their ends. Of a pair that
/// cannot reach the duration it may give some, all or none, and those may be cut short.
///
/// Its reader adds to the [`ledger`](Self::ledger) the time that counts towards the duration, and
/// calls [`settle`](Self::settle) after each batch.
pub(super) struct Stream<'a> {
    pages: &'a Pages<'a>,
    context: &'a Context,
    sieve: Sieve,
    measures: Measures,
    rounds: Rounds<'a>,
    /// The slices of the current round that have yet to be refined.
    unrefined: Vec<SliceContacts>,
    merger: Merger,
    pub ledger: Ledger<'a>,
    clock: Clock,
}

impl<'a> Stream<'a> {
    /// The episodes get `measures`, and any others that the join's filters need.
    pub fn new(
        pages: &'a Pages<'a>,
        context: &'a Context,
        join: &Join,
        measures: Measures,
    ) -> Result<Self> {
        let sieve = Sieve::of(join);
        Ok(Self {
            pages,
            context,
            sieve,
            measures: measures.max(sieve.needs()),
            rounds: Rounds::new(pages, context)?,
            unrefined: Vec::new(),
            merger: Merger::new(join.longest_break()),
            ledger: Ledger::new(pages, context, join.duration),
            clock: Clock::START,
        })
    }

    /// Makes any break end an episode, so that each is close throughout.
    pub fn unbroken(self) -> Self {
        Self { merger: Merger::new(Nanos::ZERO), ..self }
    }

    /// The next batch, which may be empty, or `None` at the end. `matters` says whether a pair's time
    /// from some millisecond on can still bear on the answer. If not, that may be left out.
    pub fn next(
        &mut self,
        matters: impl Fn(PairKey, Millis) -> bool,
    ) -> Result<Option<Vec<Encounter>>> {
        if self.clock == Clock::END {
            return Ok(None);
        }
        if self.is_between_rounds() {
            self.next_round(matters)?;
        }
        let pages = self.pages;
        pages.step("refine", || {
            let mut batch = self.refine()?;
            debug_assert!(
                self.clock == Clock::START || batch.iter().all(|slice| slice.start >= self.clock.0),
                "a fragment before the clock could extend an episode that has been handed on"
            );
            self.clock = match self.unrefined.first() {
                Some(next) => Clock(next.start),
                None => self.rounds.clock(),
            };
            for slice in &mut batch {
                self.merger.add(slice);
            }
            self.measure(&batch)?;
            drop(batch);
            let passes = |encounter: &Encounter| self.sieve.passes(encounter);
            Ok(Some(self.merger.take_final(self.clock, passes)))
        })
    }

    /// How far the stream has come. Each episode that starts before then has been given, or is open.
    pub fn clock(&self) -> Clock {
        self.clock
    }

    /// The episodes that may yet grow, in no order.
    pub fn open(&self) -> &[Encounter] {
        &self.merger.encounters
    }

    /// Whether every slice that has been filtered has been merged too.
    pub fn is_between_rounds(&self) -> bool {
        self.unrefined.is_empty()
    }

    /// Closes the accounts of the pairs whose episodes have all been given, and visits those that
    /// qualify. That takes a pass over all accounts, so it is done only between rounds.
    pub fn settle(&mut self, visit: impl FnMut(PairKey, Nanos)) -> Result<()> {
        if !self.is_between_rounds() {
            return Ok(());
        }
        self.pages.step("bound", || self.ledger.settle(self.merger.settled(self.clock), visit))
    }

    /// Filters and bounds the next round.
    fn next_round(&mut self, matters: impl Fn(PairKey, Millis) -> bool) -> Result<()> {
        let open_pairs = self.ledger.len().max(self.merger.encounters.len());
        let mut round = self.rounds.next(self.context.limits.round(open_pairs))?;
        let pages = self.pages;
        pages.step("bound", || {
            for slice in &mut round {
                slice.contacts.retain(|contact| matters(contact.pair, slice.start));
            }
            for open in &self.merger.encounters {
                self.ledger.add_pending(open.pair, open.close_time);
            }
            self.ledger.bound(&mut round, self.rounds.clock())
        })?;
        self.unrefined = round;
        Ok(())
    }

    /// Refines the next slice, and more until their fragments fill a batch. One contact can give
    /// hundreds of them, so a round may take many batches.
    fn refine(&mut self) -> Result<Vec<SliceFragments>> {
        let context = self.context;
        let budget = Budget::new(context.limits.batch(self.merger.encounters.len()));
        let batch = spread(self.pages, context.threads, &self.unrefined, |pages, share| {
            let mut refiner = Refiner::new(pages, context);
            let has_room = || budget.has_room();
            share.map_while(has_room, |slice| {
                let found = refiner.fragments(slice)?;
                let bytes =
                    found.fragments.iter().map(bytes_for).sum::<usize>() + found.presence.bytes();
                budget.spend(bytes);
                Ok(found)
            })
        })?;
        self.unrefined.drain(..batch.len());
        Ok(batch)
    }

    /// Measures a batch that has been merged, except for episodes that have ended too short to count.
    fn measure(&mut self, batch: &[SliceFragments]) -> Result<()> {
        if self.measures == Measures::None {
            return Ok(());
        }
        let may_pass = |encounter: &Encounter| {
            self.sieve.is_long_enough(encounter) || !self.merger.is_final(encounter, self.clock)
        };
        let is_wanted: Vec<_> = self.merger.encounters.iter().map(may_pass).collect();
        let encounters = &mut self.merger.encounters;
        measure(self.pages, self.context, self.measures, batch, encounters, &is_wanted)
    }
}

/// The room that a fragment is likely to take. One that starts with its slice mostly extends an
/// episode. Any other may begin a new one.
fn bytes_for(fragment: &Fragment) -> usize {
    if fragment.nanos.start == ShortNanos::ZERO {
        size_of::<Fragment>()
    } else {
        size_of::<Fragment>() + size_of::<Encounter>()
    }
}
