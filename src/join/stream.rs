//! The stream of episodes, which every question but the plain join reads.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::Join;
use super::bound::{Ledger, needed_nanos};
use super::contacts::SliceContacts;
use super::context::{Context, PairKey};
use super::measure::{Measures, measure};
use super::merge::{Encounter, Merger};
use super::refine::{Fragment, Refiner, SliceFragments};
use super::rounds::{Clock, Rounds};
use crate::error::Result;
use crate::parallel::spread;
use crate::storage::Pages;
use crate::units::{Millis, Nanos, ShortNanos};

/// Which episodes count.
#[derive(Clone, Copy)]
pub(crate) struct Sieve {
    least_nanos: Nanos,
    slower_than: Option<f64>,
    faster_than: Option<f64>,
}

impl Sieve {
    pub fn of(join: &Join) -> Self {
        Self {
            least_nanos: if join.continuous { needed_nanos(join.duration) } else { Nanos::ZERO },
            slower_than: join.slower_than,
            faster_than: join.faster_than,
        }
    }

    fn needs(&self) -> Measures {
        match self.slower_than.or(self.faster_than) {
            Some(_) => Measures::Speed,
            None => Measures::None,
        }
    }

    fn is_long_enough<P>(&self, encounter: &Encounter<P>) -> bool {
        encounter.close_nanos >= self.least_nanos
    }

    #[inline]
    pub fn passes<P>(&self, encounter: &Encounter<P>) -> bool {
        let speed = || encounter.speed.metres_per_second();
        self.is_long_enough(encounter)
            && self.slower_than.is_none_or(|limit| speed() < limit)
            && self.faster_than.is_none_or(|limit| speed() > limit)
    }
}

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
    /// The episodes have at least these measures.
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

    /// Has every episode be close throughout, however short the break that ends it.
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
        if self.unrefined.is_empty() {
            self.next_round(matters)?;
        }
        let pages = self.pages;
        pages.step("refine", || {
            let mut batch = self.refine()?;
            self.clock =
                self.unrefined.first().map_or(self.rounds.clock(), |next| Clock(next.start));
            for slice in &mut batch {
                self.merger.add(slice);
            }
            self.measure(&batch)?;
            drop(batch);
            let passes = |encounter: &Encounter| self.sieve.passes(encounter);
            Ok(Some(self.merger.take_final(self.clock, passes)))
        })
    }

    /// How far it has come. Each episode that starts before then has been given, or is open.
    pub fn clock(&self) -> Clock {
        self.clock
    }

    /// The episodes that may yet grow, in no order.
    pub fn open(&self) -> &[Encounter] {
        &self.merger.encounters
    }

    /// Closes the accounts of the pairs whose episodes have all been given, and visits those that
    /// qualify. It does so once a round, and returns whether it did.
    pub fn settle(&mut self, visit: impl FnMut(PairKey, Nanos)) -> Result<bool> {
        if !self.unrefined.is_empty() {
            return Ok(false);
        }
        self.pages.step("bound", || self.ledger.settle(self.merger.settled(self.clock), visit))?;
        Ok(true)
    }

    fn next_round(&mut self, matters: impl Fn(PairKey, Millis) -> bool) -> Result<()> {
        let open_pairs = self.ledger.len().max(self.merger.encounters.len());
        let mut round = self.rounds.next(self.context.limits.round(open_pairs))?;
        let pages = self.pages;
        pages.step("bound", || {
            for slice in &mut round {
                slice.contacts.retain(|contact| matters(contact.pair, slice.start));
            }
            for open in &self.merger.encounters {
                self.ledger.expect(open.pair, open.close_nanos);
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
        let limit = context.limits.batch(self.merger.encounters.len());
        let held = AtomicUsize::new(0);
        let batch = spread(self.pages, context.threads, &self.unrefined, |pages, share| {
            let mut refiner = Refiner::new(pages, context);
            share.map_while(|slice| {
                let found = refiner.fragments(slice)?;
                let bytes =
                    found.fragments.iter().map(bytes_for).sum::<usize>() + found.presence.bytes();
                Ok((found, held.fetch_add(bytes, Relaxed) + bytes < limit))
            })
        })?;
        self.unrefined.drain(..batch.len());
        Ok(batch)
    }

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

/// One that starts with its slice mostly extends an episode. Any other may begin one.
fn bytes_for(fragment: &Fragment) -> usize {
    size_of::<Fragment>()
        + if fragment.nanos.start == ShortNanos::ZERO { 0 } else { size_of::<Encounter>() }
}
