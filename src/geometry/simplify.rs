//! Time-synchronised Douglas-Peucker simplification, cut at slice borders.
//!
//! A path is first divided into *runs*, each of which has no gap and lies in one slice. A run is
//! replaced by one segment if that strays little enough. If not, it is split at the knot that
//! strays most, and each part is treated likewise.
//!
//! # Why the radius holds
//!
//! The index relies on one promise: at every instant, the true position is within a segment's
//! radius of the segment's position *at that same instant*.
//!
//! 1. From one knot of the run to the next, the straight line between them and the segment both
//!    move steadily. Their distance is then convex in time, and so is greatest at a knot.
//!    [`farthest`] tries every knot, and rounds up.
//! 2. On the globe a long step follows an arc, which lies at most its *sag* from that straight
//!    line.
//!
//! The radius is the greatest distance plus the greatest sag. It is measured for each segment, so
//! the [`Tolerance`] bears only on how many segments there are, and never on whether the promise
//! holds.

use fearless_simd::{Level, dispatch};

use super::globe::Arc;
use super::path::LEG_SAG;
use super::{BlockPosition, Knot, Space};
use crate::units::{MetresASecond, Millimetres, Millis, SliceNumber};

/// A long step on the globe becomes at most this many segments, besides the cuts at slice borders.
/// Past that their radius grows instead, so a wild jump costs a bounded number of index entries.
const MAX_ARC_SEGMENTS: f64 = 16.0;
/// For fewer knots than this, switching to vector instructions costs more than it saves.
const LEAST_KNOTS_TO_VECTORISE: usize = 12;

/// Straight movement that stands for a part of a path within one slice.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Segment {
    pub from: Knot,
    pub to: Knot,
    /// At every instant, the true position is at most this far from the segment's.
    pub radius: Millimetres,
}

/// A segment between two of a path's own knots, which are given by their places in it.
pub(crate) struct KeptSegment {
    pub first: usize,
    pub last: usize,
    /// The radius is above the tolerance only for a single step that sags.
    pub radius: Millimetres,
}

/// How far a segment may stray from its path.
///
/// Between fixes that are far apart, the path is a guess anyway, and every turn at a fix is a large
/// one. So the tolerance can grow with the way that a segment makes good in each step. That is next
/// to nothing for what lies still, which is where a tight bound saves the most refining.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tolerance {
    /// A segment may always stray this far.
    pub least: Millimetres,
    /// It may instead stray by the way that it makes good in this many steps, up to `most`.
    pub in_steps: f64,
    pub most: Millimetres,
    /// The tolerance passes `least` by at most the way that this speed makes in a step. Frequent
    /// fixes make few entries anyway, and many steps to refine.
    pub most_growth: MetresASecond,
}

impl Tolerance {
    pub fn fixed(tolerance: Millimetres) -> Self {
        Self { least: tolerance, in_steps: 0.0, most: tolerance, most_growth: MetresASecond(0.0) }
    }

    #[inline]
    fn allows(&self, radius: Millimetres, knots: &[Knot]) -> bool {
        if radius <= self.least {
            return true;
        }
        let first = knots[0];
        let last = knots[knots.len() - 1];
        // Each limit is for a mean step. Both sides are multiplied by the steps, to save dividing.
        let steps = (knots.len() - 1) as f64;
        let in_all_steps = radius * steps;
        let way_squared = (last.at - first.at).length_squared();
        radius <= self.most
            && (radius - self.least) * steps
                <= Millimetres(self.most_growth.0 * (last.time - first.time).as_f64())
            && in_all_steps.squared() <= self.in_steps * self.in_steps * way_squared
    }
}

/// How far the arc of one step of a run can lie from the straight line between its ends.
struct Sag {
    /// The place in the run of the knot that ends the step.
    step_end: usize,
    depth: Millimetres,
}

/// Turns paths into segments, reusing its buffers.
pub(crate) struct Simplifier {
    space: Space,
    slice_length: Millis,
    tolerance: Tolerance,
    level: Level,
    /// The unbroken part of the path within the current slice.
    run: Vec<Knot>,
    /// One for each step of the run that follows an arc.
    sags: Vec<Sag>,
    /// A stack of the places in the run at which segments are yet to end, with the earliest on top.
    ends: Vec<usize>,
}

impl Simplifier {
    pub fn new(space: Space, slice_length: Millis, tolerance: Tolerance) -> Self {
        Self {
            space,
            slice_length,
            tolerance,
            level: Level::new(),
            run: Vec::new(),
            sags: Vec::new(),
            ends: Vec::new(),
        }
    }

    /// Emits, in time order, segments that cover the time in which the object is somewhere. The
    /// worst case is quadratic in the number of knots, so callers pass a block at a time.
    pub fn simplify(&mut self, knots: &[Knot], emit: &mut impl FnMut(Segment)) {
        // Most blocks of frequent fixes are one run as they stand.
        if let [first, .., last] = knots
            && self.slice_at(first.time) == self.slice_at(last.time)
            && dispatch!(self.level, _ => self.space.is_plain(knots))
        {
            self.run.extend_from_slice(knots);
            return self.finish_run(emit);
        }
        let mut border = Millis::MIN;
        for step in knots.windows(2) {
            let from = step[0];
            let to = step[1];
            if to.time - from.time > self.space.max_gap {
                self.finish_run(emit);
                continue;
            }
            if self.run.is_empty() {
                border = self.slice_at(from.time).next().start(self.slice_length);
                self.run.push(from);
            }
            let arc = self.space.arc(from, to);
            if arc.is_none() && to.time < border {
                self.run.push(to);
            } else {
                self.add_divided_step(from, to, arc, &mut border, emit);
            }
        }
        self.finish_run(emit);
    }

    /// Emits a segment of one millisecond for each lone fix of a block, so that it can be found.
    pub fn lone_fixes(
        &self,
        knots: &[Knot],
        position: BlockPosition,
        emit: &mut impl FnMut(Segment),
    ) {
        // Most blocks are too short to have a gap.
        if knots.len() > 1 && knots[knots.len() - 1].time - knots[0].time <= self.space.max_gap {
            return;
        }
        for (index, &from) in position.own(knots).iter().enumerate() {
            if self.space.is_lone(knots, index) {
                let to = Knot { time: from.time + Millis(1), ..from };
                emit(Segment { from, to, radius: Millimetres::ZERO });
            }
        }
    }

    /// Simplifies an unbroken path to some of its own knots.
    pub fn keep_fixes(space: Space, tolerance: Millimetres, knots: &[Knot]) -> Vec<KeptSegment> {
        let mut simplifier = Self::new(space, Millis::MAX, Tolerance::fixed(tolerance));
        simplifier.run = knots.to_vec();
        for (step, step_end) in knots.windows(2).zip(1..) {
            let depth = space.sag(step[0], step[1]);
            if depth > Millimetres::ZERO {
                simplifier.sags.push(Sag { step_end, depth });
            }
        }
        let mut kept = Vec::new();
        let place = |of: Knot| knots.partition_point(|knot| knot.time < of.time);
        simplifier.finish_run(&mut |Segment { from, to, radius }| {
            kept.push(KeptSegment { first: place(from), last: place(to), radius });
        });
        kept
    }

    #[inline]
    fn slice_at(&self, time: Millis) -> SliceNumber {
        SliceNumber::holding(time, self.slice_length)
    }

    /// Adds a step that meets a slice border or follows an arc, as several shorter ones. `border`
    /// is the end of the current slice, and moves on with the step.
    fn add_divided_step(
        &mut self,
        from: Knot,
        to: Knot,
        arc: Option<Arc>,
        border: &mut Millis,
        emit: &mut impl FnMut(Segment),
    ) {
        let length = to.time - from.time;
        // Sag falls with the square of the length, so this many parts each sag by half the
        // tolerance.
        let parts = arc
            .map_or(1.0, |arc| (arc.sag(1.0) * 2.0).share_of(self.tolerance.least).sqrt().ceil());
        let mut stride = (length.as_f64() / parts.clamp(1.0, MAX_ARC_SEGMENTS)).ceil() as i64;
        if stride >= 10_000 {
            // One time that is no whole second would cost all the entries beside it ten bits.
            stride = (stride + 999) / 1000 * 1000;
        }
        let mut time = from.time;
        while time < to.time {
            let next = (time + Millis(stride)).min(to.time).min(*border);
            let fraction = (next - from.time).share_of(length);
            let at = match arc {
                _ if next == to.time => to.at,
                Some(arc) => arc.at(fraction),
                None => from.at + (to.at - from.at) * fraction,
            };
            if let Some(arc) = arc {
                let depth = arc.sag((next - time).share_of(length)) + LEG_SAG;
                self.sags.push(Sag { step_end: self.run.len(), depth });
            }
            self.run.push(Knot { time: next, at });
            if next == *border {
                self.finish_run(emit);
                self.run.push(Knot { time: next, at });
                *border += self.slice_length;
            }
            time = next;
        }
    }

    /// Emits the segments of the run in time order, and empties it.
    fn finish_run(&mut self, emit: &mut impl FnMut(Segment)) {
        debug_assert!(self.ends.is_empty());
        let mut first = 0;
        if self.run.len() > 1 {
            self.ends.push(self.run.len() - 1);
        }
        while let Some(&last) = self.ends.last() {
            let knots = &self.run[first..=last];
            let Farthest { place, distance } = if knots.len() < LEAST_KNOTS_TO_VECTORISE {
                farthest(knots)
            } else {
                dispatch!(self.level, _ => farthest(knots))
            };
            let sags = self.sags.iter().filter(|sag| (first + 1..=last).contains(&sag.step_end));
            let radius = distance + sags.fold(Millimetres::ZERO, |most, sag| sag.depth.max(most));
            if last - first > 1 && !self.tolerance.allows(radius, knots) {
                debug_assert!(0 < place && first + place < last, "both parts are shorter");
                self.ends.push(first + place);
            } else {
                emit(Segment { from: self.run[first], to: self.run[last], radius });
                first = last;
                self.ends.pop();
            }
        }
        debug_assert_eq!(first, self.run.len().saturating_sub(1), "the segments cover the run");
        self.run.clear();
        self.sags.clear();
    }
}

struct Farthest {
    place: usize,
    distance: Millimetres,
}

/// The inner knot that is farthest from where steady movement between the outer two would be at
/// the same time, and that distance, rounded up. If none strays at all, it is the middle one.
#[inline(always)]
fn farthest(knots: &[Knot]) -> Farthest {
    let first = knots[0];
    let last = knots[knots.len() - 1];
    let velocity = (last.at - first.at) * (1.0 / (last.time - first.time).as_f64());
    // Squares sort as their bits do. The lowest bits give way to the index, so that one maximum of
    // whole numbers finds both with no branch. Setting them again rounds the distance up.
    const INDEX: u64 = (1 << 20) - 1;
    let mut most = 0;
    for (index, knot) in knots[1..knots.len() - 1].iter().enumerate() {
        let off = (knot.at - first.at) - velocity * (knot.time - first.time).as_f64();
        most = most.max(off.length_squared().to_bits() & !INDEX | index as u64);
    }
    if most <= INDEX {
        Farthest { place: knots.len() / 2, distance: Millimetres::ZERO }
    } else {
        let distance = Millimetres(f64::from_bits(most | INDEX).sqrt());
        Farthest { place: (most & INDEX) as usize + 1, distance }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::super::path::Legs;
    use super::*;
    use crate::geometry::{Coordinates, StoredFix};

    const GLOBE: Space = Space { coordinates: Coordinates::LonLat, max_gap: Millis(100_000) };

    fn segments(fixes: &[StoredFix], slice_millis: i64, millimetres: f64) -> Vec<Segment> {
        let mut segments = Vec::new();
        Simplifier::new(GLOBE, Millis(slice_millis), Tolerance::fixed(Millimetres(millimetres)))
            .simplify(&GLOBE.knots(fixes), &mut |segment| segments.push(segment));
        segments
    }

    #[test]
    fn the_true_position_stays_within_the_radius_and_segments_stay_within_slices() {
        for seed in 0..200 {
            let mut random = StdRng::seed_from_u64(seed);
            let mut fix = StoredFix { time: Millis(-500_000), x: 0, y: 600_000_000 };
            let fixes: Vec<_> = (0..40)
                .map(|_| {
                    let step = 10_i64.pow(random.random_range(1..9));
                    fix.time +=
                        Millis([1, 3, 900, 20_000, 100_000, 100_001][random.random_range(0..6)]);
                    fix.x = (fix.x + random.random_range(-step..step)) % 1_800_000_000;
                    fix.y = (fix.y + random.random_range(-step..step)) % 900_000_000;
                    fix
                })
                .collect();
            let knots = GLOBE.knots(&fixes);
            let mut covered = Millis::ZERO;
            for Segment { from, to, radius } in segments(&fixes, 30_000, 20_000.0) {
                assert_eq!(
                    from.time.div_euclid(Millis(30_000)),
                    (to.time - Millis(1)).div_euclid(Millis(30_000))
                );
                covered += to.time - from.time;
                for time in (0..30).map(|_| Millis(random.random_range(from.time.0..to.time.0))) {
                    let leg = Legs::new(GLOBE, &knots, time).after(time).unwrap();
                    let truth = leg.from + leg.velocity * (time - leg.span.start).as_f64();
                    let fraction = (time - from.time).as_f64() / (to.time - from.time).as_f64();
                    let off = (from.at + (to.at - from.at) * fraction - truth).length();
                    assert!(off <= radius.0 + 0.01, "seed {seed}: {off} > {radius:?}");
                }
            }
            let steps = fixes.windows(2).map(|step| step[1].time - step[0].time);
            assert_eq!(covered, steps.filter(|&step| step <= GLOBE.max_gap).sum::<Millis>());
        }
    }

    #[test]
    fn steady_movement_is_one_segment_but_a_stop_on_a_straight_road_is_kept() {
        let at = |second: i64, x: i64| StoredFix { time: Millis(second * 1000), x: x * 1000, y: 0 };
        let steady: Vec<_> = (0..90).map(|second| at(second, second)).collect();
        let stopping: Vec<_> = (0..90).map(|second| at(second, (second - 45).max(0))).collect();
        assert_eq!(segments(&steady, 1_800_000, 20_000.0).len(), 1);
        assert_eq!(segments(&stopping, 1_800_000, 20_000.0).len(), 2);
    }

    #[test]
    fn a_jump_across_the_world_costs_a_bounded_number_of_segments() {
        let far = StoredFix { time: Millis(90_000), x: 1_700_000_000, y: 100_000_000 };
        assert_eq!(segments(&[StoredFix::default(), far], 1_800_000, 0.0).len(), 16);
    }
}
