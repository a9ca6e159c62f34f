//! The refinement: exact close times from the original fixes, for the time that is in doubt.
//!
//! **The result is exact.** The filter has divided each pair's time in a slice into three kinds:
//!
//! - Time outside the pair's contact is not close, as the filter loses none that is.
//! - A sure piece is close throughout, as even the farthest that the two can be from their entries
//!   leaves them within the distance. It is counted whole, and no fix is read for it.
//! - A piece in doubt is solved here. Between one fix of either side and the next, both move in
//!   straight lines, so their close time there lies between the roots of one quadratic.
//!
//! The pieces of a contact do not overlap, so no time counts twice, and the close time of a contact
//! is never more than the length that the bound took for it.

use std::ops::Range;

use super::contacts::{Contact, SliceContacts};
use super::context::Context;
use super::keys::{PairKey, Source};
use super::lag::Trails;
use super::merge::EncounterId;
use super::paths::{Mover, Paths};
use super::presence::{Lent, SlicePresence, Uncut};
use crate::error::Result;
use crate::geometry::{CloseTimes, Span, Stretch, each_close};
use crate::storage::Pages;
use crate::tracks::TrackId;
use crate::units::{Millis, Nanos, ShortNanos};

/// A stretch, within one slice, in which two trajectories are close without a break.
pub(super) struct Fragment {
    pub source: Source,
    pub partner: TrackId,
    pub pair: PairKey,
    /// The stretch, counted from the slice's start.
    pub nanos: Range<ShortNanos>,
    /// The place of the episode that it is a part of, once it is merged.
    pub episode: EncounterId,
}

pub(super) struct SliceFragments {
    /// When the slice begins.
    pub start: Millis,
    /// The fragments of one pair are in the order of their starts.
    pub fragments: Vec<Fragment>,
    /// The presence is empty unless the join has a rule of presence.
    pub presence: SlicePresence,
}

impl SliceFragments {
    #[inline]
    pub fn stretch(&self, fragment: &Fragment) -> Stretch {
        Stretch::after(self.start, fragment.nanos.clone())
    }
}

/// One thread's refinement, of slices in time order.
pub(super) struct Refiner<'a> {
    context: &'a Context,
    paths: Paths<'a>,
    trails: Trails<'a>,
    close_times: CloseTimes,
    judge: Option<Lent<'a>>,
}

impl<'a> Refiner<'a> {
    pub fn new(pages: &'a Pages<'a>, context: &'a Context) -> Self {
        Self {
            context,
            paths: Paths::new(pages, context),
            trails: Trails::new(context),
            close_times: CloseTimes::new(context.layout.space, context.reach),
            judge: context.judge(),
        }
    }

    /// How long each contact of a slice is close, in the order of the contacts.
    pub fn close_times(&mut self, slice: &SliceContacts) -> Result<Vec<ShortNanos>> {
        let mut totals = vec![ShortNanos::ZERO; slice.contacts.len()];
        if self.context.lag > Millis::ZERO || self.judge.is_some() {
            self.each_counted(slice, |place, nanos| totals[place] += nanos.end - nanos.start)?;
        } else {
            for (total, contact) in totals.iter_mut().zip(&slice.contacts) {
                *total = slice.sure_time(contact).to_short_nanos();
            }
            totals = self.add_doubts(slice, totals)?;
        }
        debug_assert!(
            totals
                .iter()
                .zip(&slice.contacts)
                .all(|(&total, contact)| total <= contact.at_most.to_millis().to_short_nanos()),
            "the bound relies on no contact being close for longer than its pieces"
        );
        Ok(totals)
    }

    /// Adds to each contact's total the close time within its pieces in doubt. As only sums are
    /// wanted, the legs of many contacts are solved in one batch.
    fn add_doubts(
        &mut self,
        slice: &SliceContacts,
        totals: Vec<ShortNanos>,
    ) -> Result<Vec<ShortNanos>> {
        self.close_times.begin(totals);
        self.paths.forget_before(slice.start);
        for (place, contact) in slice.contacts.iter().enumerate() {
            self.context.progress.go_on()?;
            let movers = [Mover::of(contact.source, self.context), Mover::Stored(contact.partner)];
            if self.context.queries.is_some()
                && let Some(doubts) = doubts_of(slice, std::slice::from_ref(contact))
            {
                self.paths.glimpse_until(doubts.end);
            }
            for piece in slice.pieces(contact).iter().filter(|piece| !piece.is_sure) {
                self.paths.each_part(movers, slice.span(piece), |paths, part| {
                    self.close_times.add(place, paths, part);
                })?;
            }
        }
        self.context.progress.advance(1)?;
        Ok(self.close_times.finish())
    }

    /// When each contact of a slice is close.
    pub fn fragments(&mut self, slice: &SliceContacts) -> Result<SliceFragments> {
        let context = self.context;
        let slice_length = context.layout.slice_length.to_millis().to_nanos();
        let mut fragments = Vec::<Fragment>::with_capacity(slice.contacts.len());
        let presence = self.each_counted(slice, |contact, Range { start, end }| {
            let Contact { source, partner, pair, .. } = slice.contacts[contact];
            let since =
                (context.since(source) - slice.start.to_nanos()).clamp(Nanos::ZERO, slice_length);
            let start = start.max(since.to_short());
            if start >= end {
                return;
            }
            if let Some(last) = fragments.last_mut()
                && last.source == source
                && last.partner == partner
                && last.nanos.end == start
            {
                last.nanos.end = end;
            } else {
                let episode = EncounterId::default();
                fragments.push(Fragment { source, partner, pair, nanos: start..end, episode });
            }
        })?;
        if context.parties.are_owners() {
            // Several contacts may then count towards one pair, and merging needs them in order.
            fragments.sort_by_key(|fragment| (fragment.pair, fragment.nanos.start));
        }
        fragments.shrink_to_fit();
        Ok(SliceFragments { start: slice.start, fragments, presence })
    }

    /// Does as [`Self::each_close`], but leaves out the time in which either side is nowhere.
    #[inline(always)]
    fn each_counted(
        &mut self,
        slice: &SliceContacts,
        mut visit: impl FnMut(usize, Range<ShortNanos>),
    ) -> Result<SlicePresence> {
        if self.judge.is_none() {
            self.each_close(slice, visit)?;
            return Ok(SlicePresence::default());
        }
        let mut all = Vec::<Uncut>::with_capacity(slice.contacts.len());
        self.each_close(slice, |contact, nanos| {
            if nanos.is_empty() {
                return;
            }
            match all.last_mut() {
                Some(last) if last.contact == contact && last.nanos.end == nanos.start => {
                    last.nanos.end = nanos.end;
                }
                _ => all.push(Uncut { contact, nanos }),
            }
        })?;
        let judge = self.judge.as_deref_mut().expect("the join has a rule of presence");
        let presence = SlicePresence::of(slice, &all, self.context, &mut self.paths, judge)?;
        for close in &all {
            presence.cut(slice, close, self.context, |part| visit(close.contact, part));
        }
        Ok(presence)
    }

    /// Visits the close time of each contact, in order and in parts. Each is given as the contact's
    /// place, and nanoseconds from the slice's start.
    #[inline(always)]
    fn each_close(
        &mut self,
        slice: &SliceContacts,
        mut visit: impl FnMut(usize, Range<ShortNanos>),
    ) -> Result<()> {
        let Context { reach, lag, .. } = *self.context;
        let space = self.context.layout.space;
        self.paths.forget_before(slice.start - lag);
        let mut next_place = 0;
        for contacts in slice.contacts.chunk_by(|a, b| a.source == b.source) {
            let source = contacts[0].source;
            let mut trail = None;
            if lag > Millis::ZERO
                && let Some(span) = doubts_of(slice, contacts)
            {
                trail = Some(self.trails.trail(&mut self.paths, source, span)?);
            }
            let mover = Mover::of(source, self.context);
            for contact in contacts {
                self.context.progress.go_on()?;
                let place = next_place;
                next_place += 1;
                let mut close = |millisecond: Millis, after: Range<ShortNanos>| {
                    let origin = (millisecond - slice.start).to_short_nanos();
                    visit(place, origin + after.start..origin + after.end);
                };
                for piece in slice.pieces(contact) {
                    let span = slice.span(piece);
                    if piece.is_sure {
                        close(span.start, ShortNanos::ZERO..span.length().to_short_nanos());
                    } else if let Some(trail) = &mut trail {
                        trail.each_close(&mut self.paths, contact.partner, span, &mut close)?;
                    } else {
                        let movers = [mover, Mover::Stored(contact.partner)];
                        self.paths.each_part(movers, span, |[a, b], part| {
                            each_close(space.path(a), space.path(b), reach, part, &mut close);
                        })?;
                    }
                }
            }
        }
        self.context.progress.advance(1)
    }
}

/// From the first to the last moment that any of some contacts is in doubt.
fn doubts_of(slice: &SliceContacts, contacts: &[Contact]) -> Option<Span> {
    let pieces = contacts.iter().flat_map(|contact| slice.pieces(contact));
    pieces.filter(|piece| !piece.is_sure).map(|piece| slice.span(piece)).reduce(Span::hull)
}
