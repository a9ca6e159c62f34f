//! Measuring episodes as they grow: their mean speed, and their closest approach.
//!
//! Parked crowds are most of real data, and each of a crowd is in hundreds of episodes at once. So
//! a long fragment is measured on the [outlines](super::outline) of its two paths. Those give the
//! distance travelled outright, and rule out most bins as the place of a closer approach. Only the
//! other bins, and the fragment's two ragged ends, are measured on the originals.

use std::ops::Range;

use foldhash::HashMap;

use super::context::Context;
use super::merge::{Encounter, EncounterId};
use super::outline::{Bins, Outline};
use super::paths::{Mover, Paths};
use super::refine::{Fragment, SliceFragments};
use crate::error::Result;
use crate::geometry::{Approach, ApproachWindow, Femtometres, Span, Stretch};
use crate::parallel::spread;
use crate::storage::Pages;
use crate::units::{ShortNanos, SliceNumber};

/// A fragment with fewer whole bins than this is measured on the originals alone.
const LEAST_BINS: usize = 4;

/// What is wanted of each episode beside its times.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Measures {
    None,
    Speed,
    SpeedAndClosest,
}

/// What one slice adds to episodes.
struct SliceMeasures {
    /// For each fragment, how far its two trajectories went in all.
    travelled: Vec<Femtometres>,
    closer: Vec<Closer>,
}

/// An approach that is closer than any that its thread knew of in an episode.
struct Closer {
    episode: EncounterId,
    approach: Approach,
}

/// Measures merged fragments, and adds the results to their episodes. It passes over the episodes
/// for which `is_wanted` is false.
pub(super) fn measure(
    pages: &Pages,
    context: &Context,
    measures: Measures,
    batch: &[SliceFragments],
    encounters: &mut [Encounter],
    is_wanted: &[bool],
) -> Result<()> {
    assert_eq!(is_wanted.len(), encounters.len());
    let measured = spread(pages, context.threads, batch, |pages, share| {
        let mut measurer = Measurer::new(pages, context, measures, encounters);
        share.map(|slice| measurer.measure(slice, is_wanted))
    })?;
    for (slice, SliceMeasures { travelled, closer }) in batch.iter().zip(measured) {
        for (fragment, travelled) in slice.fragments.iter().zip(travelled) {
            let nanos = (fragment.nanos.end - fragment.nanos.start).to_nanos();
            encounters[fragment.episode.place()].speed.add(travelled, nanos);
        }
        for Closer { episode, approach } in closer {
            encounters[episode.place()].closest.improve(&approach);
        }
    }
    Ok(())
}

/// One thread's measuring, of slices in time order.
struct Measurer<'a> {
    context: &'a Context,
    paths: Paths<'a>,
    /// For each episode, the closest approach that this thread knows of. Empty if none is wanted.
    closest: Vec<Approach>,
    /// Where in time the closest approach of the current fragment may lie.
    window: ApproachWindow,
    bins: Bins,
    /// The outlines that have been made in the current slice.
    outlines: Vec<Outline>,
    /// The place in `outlines` of each mover's latest.
    outlined: HashMap<Mover, usize>,
}

impl<'a> Measurer<'a> {
    fn new(
        pages: &'a Pages<'a>,
        context: &'a Context,
        measures: Measures,
        encounters: &[Encounter],
    ) -> Self {
        let known = if measures == Measures::SpeedAndClosest { encounters } else { &[] };
        Self {
            context,
            paths: Paths::new(pages, context),
            closest: known.iter().map(|encounter| encounter.closest).collect(),
            window: context.approach_window.into(),
            bins: Bins::of(context.layout.slice_span(SliceNumber(0))),
            outlines: Vec::new(),
            outlined: HashMap::default(),
        }
    }

    fn measure(&mut self, slice: &SliceFragments, is_wanted: &[bool]) -> Result<SliceMeasures> {
        let layout = &self.context.layout;
        self.bins = Bins::of(layout.slice_span(layout.slice_at(slice.start)));
        self.paths.forget_before(slice.start);
        self.forget_outlines();
        let travelled = vec![Femtometres::default(); slice.fragments.len()];
        let mut measured = SliceMeasures { travelled, closer: Vec::new() };
        for (fragment, travelled) in slice.fragments.iter().zip(&mut measured.travelled) {
            self.context.progress.go_on()?;
            let episode = fragment.episode.place();
            if !is_wanted[episode] {
                continue;
            }
            let before = self.closest.get(episode).copied();
            let mut closest = before;
            *travelled = self.measure_fragment(slice, fragment, closest.as_mut())?;
            if closest != before
                && let Some(approach) = closest
            {
                self.closest[episode] = approach;
                measured.closer.push(Closer { episode: fragment.episode, approach });
            }
        }
        Ok(measured)
    }

    /// Improves on `closest`, and returns how far both trajectories went.
    #[inline]
    fn measure_fragment(
        &mut self,
        slice: &SliceFragments,
        fragment: &Fragment,
        mut closest: Option<&mut Approach>,
    ) -> Result<Femtometres> {
        let movers = [Mover::of(fragment.source, self.context), Mover::Stored(fragment.partner)];
        let stretch = slice.stretch(fragment);
        if self.context.judges.is_some() && closest.is_some() {
            let present = slice.presence.of_both(movers, stretch.start);
            let present = present.and_then(|both| both.within(self.context.approach_window));
            self.window = present.expect("both are somewhere during their fragment").into();
        }
        let floor = |nanos: ShortNanos| slice.start + nanos.floor_millis();
        let ceil = |nanos: ShortNanos| slice.start + nanos.ceil_millis();
        let Range { start, end } = fragment.nanos;
        let all = Span { start: floor(start), end: ceil(end) };
        let bins = self.bins.within(Span { start: ceil(start), end: floor(end) });
        if bins.len() < LEAST_BINS {
            return self.measure_originals(movers, all, stretch, closest);
        }

        let middle = self.bins.span(bins.clone());
        let head = Span { end: middle.start, ..all };
        let tail = Span { start: middle.end, ..all };
        let mut travelled =
            self.measure_originals(movers, head, stretch, closest.as_deref_mut())?;
        travelled += self.measure_outlines(movers, bins, closest.as_deref_mut())?;
        travelled += self.measure_originals(movers, tail, stretch, closest)?;
        Ok(travelled)
    }

    /// Measures the part of a stretch that lies in `span`.
    #[inline]
    fn measure_originals(
        &mut self,
        movers: [Mover; 2],
        span: Span,
        stretch: Stretch,
        mut closest: Option<&mut Approach>,
    ) -> Result<Femtometres> {
        let space = self.context.layout.space;
        let mut travelled = Femtometres::default();
        self.paths.each_part(movers, span, |paths, part| {
            for knots in paths {
                travelled += Femtometres::along(space, knots, part, stretch);
            }
            if let Some(closest) = &mut closest {
                closest.improve_along(space, paths, self.window, part);
            }
        })?;
        Ok(travelled)
    }

    /// Measures whole bins. It reads the originals only where a bin may hold a closer approach.
    #[inline]
    fn measure_outlines(
        &mut self,
        movers: [Mover; 2],
        bins: Range<usize>,
        closest: Option<&mut Approach>,
    ) -> Result<Femtometres> {
        if size_of_val(&self.outlines[..]) > self.context.limits.summaries {
            self.forget_outlines();
        }
        let place_a = self.outline(movers[0], &bins)?;
        let place_b = self.outline(movers[1], &bins)?;
        let a = &self.outlines[place_a];
        let b = &self.outlines[place_b];
        let mut travelled = a.travelled(&bins);
        travelled += b.travelled(&bins);
        let Some(closest) = closest else { return Ok(travelled) };

        let space = self.context.layout.space;
        let separation = a.separation(b);
        let start = self.bins.span(bins.clone()).start;
        let mut to_beat = closest.distance_to_beat(start);
        for bin in bins {
            if separation.may_come_below(bin, to_beat) {
                let span = self.bins.span(bin..bin + 1);
                self.paths.each_part(movers, span, |paths, part| {
                    closest.improve_along(space, paths, self.window, part);
                })?;
                to_beat = closest.distance_to_beat(span.end);
            }
        }
        Ok(travelled)
    }

    /// The place of an outline of a mover that covers these bins.
    #[inline]
    fn outline(&mut self, mover: Mover, bins: &Range<usize>) -> Result<usize> {
        let mut wanted = bins.clone();
        if let Some(&place) = self.outlined.get(&mover) {
            let known = &self.outlines[place].bins;
            if known.start <= bins.start && bins.end <= known.end {
                return Ok(place);
            }
            wanted = known.start.min(bins.start)..known.end.max(bins.end);
        }
        let space = self.context.layout.space;
        self.outlines.push(Outline::new(&mut self.paths, space, mover, &self.bins, wanted)?);
        self.outlined.insert(mover, self.outlines.len() - 1);
        Ok(self.outlines.len() - 1)
    }

    fn forget_outlines(&mut self) {
        self.outlines.clear();
        self.outlined.clear();
    }
}
