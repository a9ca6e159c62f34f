//! The refinement: exact close times from the original fixes, for the time that is in doubt.

use std::ops::Range;

use super::contacts::{Contact, Piece, SliceContacts};
use super::context::{Context, PairKey, Source};
use super::lag::Trails;
use super::paths::{Mover, Paths};
use super::presence::{Lent, SlicePresence};
use crate::error::Result;
use crate::geometry::{CloseTimes, NANOS_PER_MILLI, Span, Stretch, each_close, nanos};
use crate::storage::Pages;
use crate::tracks::TrackId;

/// A stretch, within one slice, in which two trajectories are close without a break.
pub(super) struct Fragment {
    pub source: Source,
    pub partner: TrackId,
    pub pair: PairKey,
    /// From the slice's start.
    pub nanos: Range<i64>,
    /// The place of the episode that it is a part of, once it is merged.
    pub episode: u32,
}

pub(super) struct SliceFragments {
    /// When the slice begins.
    pub start: i64,
    /// Those of one pair are in the order of their starts.
    pub fragments: Vec<Fragment>,
    /// It is empty unless the join has a rule of presence.
    pub presence: SlicePresence,
}

impl SliceFragments {
    #[inline]
    pub fn stretch(&self, fragment: &Fragment) -> Stretch {
        let after_start = |offset: i64| nanos(self.start) + i128::from(offset);
        Stretch { start: after_start(fragment.nanos.start), end: after_start(fragment.nanos.end) }
    }
}

/// One thread's refinement, of slices in time order.
pub(super) struct Refiner<'a> {
    context: &'a Context,
    paths: Paths<'a>,
    trails: Trails<'a>,
    close_times: CloseTimes,
    judge: Option<Lent<'a>>,
    /// When both sides of the current contact are somewhere, from the slice's start.
    present: Vec<Range<i64>>,
}

impl<'a> Refiner<'a> {
    pub fn new(pages: &'a Pages<'a>, context: &'a Context) -> Self {
        Self {
            context,
            paths: Paths::new(pages, context),
            trails: Trails::new(context),
            close_times: CloseTimes::new(context.layout.space, context.reach),
            judge: context.judge(),
            present: Vec::new(),
        }
    }

    /// The nanoseconds that each contact of a slice is close.
    pub fn close_times(&mut self, slice: &SliceContacts) -> Result<Vec<u64>> {
        let mut totals = vec![0; slice.contacts.len()];
        if self.context.lag_millis > 0 || self.judge.is_some() {
            self.each_close(slice, |place, nanos| {
                totals[place] += (nanos.end - nanos.start) as u64
            })?;
            return Ok(totals);
        }
        for (total, contact) in totals.iter_mut().zip(&slice.contacts) {
            let sure =
                |piece: &Piece| u64::from(piece.is_sure) * u64::from(piece.end - piece.start);
            *total = slice.pieces(contact).iter().map(sure).sum::<u64>() * NANOS_PER_MILLI as u64;
        }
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

    pub fn fragments(&mut self, slice: &SliceContacts) -> Result<SliceFragments> {
        let context = self.context;
        let slice_nanos = i128::from(context.layout.slice_length) * i128::from(NANOS_PER_MILLI);
        let mut fragments = Vec::<Fragment>::with_capacity(slice.contacts.len());
        let presence = self.each_close(slice, |contact, Range { start, end }| {
            let Contact { source, partner, pair, .. } = slice.contacts[contact];
            let since = (context.since(source) - nanos(slice.start)).clamp(0, slice_nanos);
            let start = start.max(since as i64);
            match fragments.last_mut() {
                _ if start >= end => {}
                Some(last)
                    if (last.source, last.partner, last.nanos.end) == (source, partner, start) =>
                {
                    last.nanos.end = end;
                }
                _ => {
                    let nanos = start..end;
                    fragments.push(Fragment { source, partner, pair, nanos, episode: 0 });
                }
            }
        })?;
        if context.parties.are_owners() {
            fragments.sort_by_key(|fragment| (fragment.pair, fragment.nanos.start));
        }
        fragments.shrink_to_fit();
        Ok(SliceFragments { start: slice.start, fragments, presence })
    }

    /// Visits the close time of each contact, in order and in parts. Each is given as the contact's
    /// place, and nanoseconds from the slice's start.
    #[inline(always)]
    fn each_close(
        &mut self,
        slice: &SliceContacts,
        mut visit: impl FnMut(usize, Range<i64>),
    ) -> Result<SlicePresence> {
        let Context { reach, lag_millis, .. } = *self.context;
        let space = self.context.layout.space;
        self.paths.forget_before(slice.start - lag_millis);
        let mut presence = SlicePresence::default();
        let mut next_place = 0;
        for contacts in slice.contacts.chunk_by(|a, b| a.source == b.source) {
            let source = contacts[0].source;
            let mut trail = None;
            if lag_millis > 0
                && let Some(span) = doubts_of(slice, contacts)
            {
                trail = Some(self.trails.trail(&mut self.paths, source, span)?);
            }
            let mover = Mover::of(source, self.context);
            for contact in contacts {
                self.context.progress.go_on()?;
                let place = next_place;
                next_place += 1;
                let is_cut = self.judge.is_some();
                if is_cut && !self.find_present(slice, contact, &mut presence)? {
                    continue;
                }
                let mut present = &self.present[..];
                let mut close = |millisecond: i64, after: Range<i64>| {
                    let origin = (millisecond - slice.start) * NANOS_PER_MILLI;
                    let close = origin + after.start..origin + after.end;
                    match is_cut {
                        true => cut(close, &mut present, |part| visit(place, part)),
                        false => visit(place, close),
                    }
                };
                for piece in slice.pieces(contact) {
                    let span = slice.span(piece);
                    if piece.is_sure {
                        close(span.start, 0..span.length() * NANOS_PER_MILLI);
                    } else if let Some(trail) = &mut trail {
                        trail.each_close(&mut self.paths, contact.partner, span, &mut close)?;
                    } else {
                        let movers = [mover, Mover::Stored(contact.partner)];
                        self.paths.each_part(movers, span, |[a, b], part| {
                            each_close((space, a), (space, b), reach, part, &mut close);
                        })?;
                    }
                }
            }
        }
        self.context.progress.advance(1)?;
        Ok(presence)
    }

    /// Sets `present` for a contact, and returns whether that is any time at all. With a lag only the
    /// partner counts here, as the source's trail has been cut to its own presence.
    fn find_present(
        &mut self,
        slice: &SliceContacts,
        contact: &Contact,
        presence: &mut SlicePresence,
    ) -> Result<bool> {
        let judge = self.judge.as_deref_mut().expect("the join has a rule of presence");
        let pieces = slice.pieces(contact);
        let span = slice.span(&pieces[0]).hull(slice.span(&pieces[pieces.len() - 1]));
        let wanted = Stretch::from(span);
        self.present.clear();
        let mut source = None;
        if self.context.lag_millis == 0 {
            let mover = Mover::of(contact.source, self.context);
            source = Some(presence.learn(&mut self.paths, judge, mover, span)?);
        }
        let partner =
            presence.learn(&mut self.paths, judge, Mover::Stored(contact.partner), span)?;

        let during = |places| {
            let own = presence.stretches(places, wanted.start);
            &own[..own.partition_point(|stretch| stretch.start < wanted.end)]
        };
        let source = source.map_or(std::slice::from_ref(&wanted), during);
        Stretch::each_overlap(source, during(partner), |both| {
            if let Some(Stretch { start, end }) = both.overlap(wanted) {
                let in_slice = |time: i128| (time - nanos(slice.start)) as i64;
                self.present.push(in_slice(start)..in_slice(end));
            }
        });
        Ok(!self.present.is_empty())
    }
}

/// Visits the parts of `close` that are `present`. It drops from that what no later close time needs.
#[inline]
fn cut(close: Range<i64>, present: &mut &[Range<i64>], mut visit: impl FnMut(Range<i64>)) {
    while let [first, rest @ ..] = *present {
        let both = close.start.max(first.start)..close.end.min(first.end);
        if !both.is_empty() {
            visit(both);
        }
        if first.end > close.end {
            return;
        }
        *present = rest;
    }
}

/// From the first to the last moment that any of some contacts is in doubt.
fn doubts_of(slice: &SliceContacts, contacts: &[Contact]) -> Option<Span> {
    let pieces = contacts.iter().flat_map(|contact| slice.pieces(contact));
    pieces.filter(|piece| !piece.is_sure).map(|piece| slice.span(piece)).reduce(Span::hull)
}
