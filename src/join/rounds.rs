//! Walking the slices of a join in time order, and filtering a round of them at a time.

use super::Strategy;
use super::contacts::SliceContacts;
use super::context::Context;
use super::filter::{Filter, SweepFilter};
use super::lag::LagFilter;
use super::limits::Budget;
use crate::error::Result;
use crate::geometry::Span;
use crate::index;
use crate::parallel::spread;
use crate::storage::Pages;
use crate::units::{Millis, SliceNumber};

/// How far a join has come: all time before some millisecond is done.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Clock(pub Millis);

impl Clock {
    pub const START: Self = Self(Span::ALWAYS.start);
    /// The clock once no slice is left.
    pub const END: Self = Self(Millis::MAX);
}

pub(super) struct Rounds<'a> {
    pages: &'a Pages<'a>,
    context: &'a Context,
    /// The slices to search, in order.
    slices: Vec<SliceNumber>,
    /// How many of them have been filtered.
    done: usize,
    /// With a lag, the slices in which any source is somewhere, in order.
    source_slices: Vec<SliceNumber>,
}

impl<'a> Rounds<'a> {
    /// Adds its slices to the work that the progress expects.
    pub fn new(pages: &'a Pages<'a>, context: &'a Context) -> Result<Self> {
        let stored =
            |window| pages.step("prepare", || index::slices(pages, &context.layout, window));
        let mut source_slices = match &context.queries {
            Some(queries) => queries.slices().to_vec(),
            None => stored(context.source_window())?,
        };
        let slices = if context.lag == Millis::ZERO {
            std::mem::take(&mut source_slices)
        } else if context.queries.is_none() {
            stored(context.window)?
        } else {
            // A partner can meet a trail in a slice in which the query itself is nowhere.
            let mut slices = Vec::new();
            for span in lingering(context, &source_slices) {
                slices.extend(stored(span.overlap(context.window))?);
            }
            slices.dedup();
            slices
        };
        // Each slice counts once when it is filtered, and once when it is refined.
        context.progress.expect(2 * slices.len() as u64);
        Ok(Self { pages, context, slices, done: 0, source_slices })
    }

    /// The start of the next round.
    pub fn clock(&self) -> Clock {
        let next = self.slices.get(self.done);
        next.map_or(Clock::END, |&slice| Clock(self.context.layout.slice_start(slice)))
    }

    /// Filters the next slice, and more until their contacts take `bytes`.
    pub fn next(&mut self, bytes: usize) -> Result<Vec<SliceContacts>> {
        let Self { pages, context, .. } = *self;
        let budget = Budget::new(bytes);
        let count = |mut found: SliceContacts| {
            context.progress.advance(1)?;
            budget.spend(found.shrink());
            Ok(found)
        };
        let has_room = || budget.has_room();
        let round = pages.step("filter", || {
            spread(pages, context.threads, &self.slices[self.done..], |pages, share| {
                if !context.is_directed() && context.strategy == Strategy::StsBtb {
                    let mut filter = SweepFilter::new(pages, context);
                    share.map_while(has_room, |&slice| count(filter.filter(slice)?))
                } else if context.lag == Millis::ZERO {
                    let mut filter = Filter::new(pages, context);
                    share.map_while(has_room, |&slice| count(filter.filter(slice)?))
                } else {
                    let mut filter = LagFilter::new(pages, context, &self.source_slices);
                    share.map_while(has_room, |&slice| count(filter.filter(slice)?))
                }
            })
        })?;
        self.done += round.len();
        Ok(round)
    }
}

/// The time of some slices and of the lag after each, as spans that are in order and apart.
fn lingering(context: &Context, slices: &[SliceNumber]) -> Vec<Span> {
    let mut spans = Vec::<Span>::new();
    for &slice in slices {
        let mut span = context.layout.slice_span(slice);
        span.end += context.lag;
        match spans.last_mut() {
            Some(last) if last.end >= span.start => last.end = span.end,
            _ => spans.push(span),
        }
    }
    spans
}
