//! How much of one leg is near any part of a trail.
//!
//! The answer is the union of what [`Lag::solve`] gives for each leg of the trail. A [`Cover`]
//! keeps the stretches that are still *bare*, and takes each result away from them. A union does
//! not depend on order, so it may skip whatever cannot change it. There are two such shortcuts:
//!
//! - A *witness* is one fix that is on the trail for all the wanted time, and within reach of both
//!   ends of the leg. A ball is convex, so the whole leg is within reach, and nothing is solved.
//! - A box, a step or a fix that is out of reach of all that is still bare is passed over.
//!
//! Both leave [`SPARE`] for rounding, so they never disagree with solving, and the order of a
//! search does not show in its result.
//!
//! For each leg, call [`Cover::turn_to`]. Then call [`Cover::take_whole`] if a witness is at hand,
//! or else [`Cover::begin`] and search the blocks of the trail. [`Cover::each_covered`] has the
//! answer.

use std::ops::Range;

use super::runs::RUN_STEPS;
use super::{Lag, Runs};
use crate::geometry::globe::Arc;
use crate::geometry::path::{LEG_LENGTH, LEG_SAG};
use crate::geometry::{Cuboid, Knot, Leg, Legs, Span, Stretch, Vector};
use crate::units::{Millimetres, Millis, ShortNanos};

/// Every shortcut leaves this much to spare, which is far above rounding error.
const SPARE: Millimetres = Millimetres(0.01);

/// How much of one leg is known to be near a trail.
pub(crate) struct Cover {
    whole_trail: Lag,
    /// The lag cut to the part of the trail that was last searched, which is where a witness is
    /// from.
    lag: Lag,
    leg: Leg,
    /// The part of the leg that is asked about.
    wanted: Span,
    /// Where that part begins and ends.
    ends: [Vector; 2],
    /// The stretches of that part that are not covered yet, in nanoseconds from the leg's start.
    /// They are in order, and no two touch.
    bare: Vec<Range<ShortNanos>>,
    /// The middle of the line that holds those, and the way from there to its end.
    centre: Vector,
    half: Vector,
    /// Only what is this near to `centre` can cover any more.
    radius: Millimetres,
}

impl Cover {
    pub fn new(lag: Lag) -> Self {
        let nowhere = Vector::default();
        let wanted = Span { start: Millis::ZERO, end: Millis::ZERO };
        let leg = Leg { span: wanted, from: nowhere, velocity: nowhere };
        Self {
            whole_trail: lag,
            lag,
            leg,
            wanted,
            ends: [nowhere; 2],
            bare: Vec::new(),
            centre: nowhere,
            half: nowhere,
            radius: Millimetres::ZERO,
        }
    }

    /// Turns to the part of a leg that lies in `window`. [`Self::is_witness`] can then be asked.
    #[inline]
    pub fn turn_to(&mut self, leg: Leg, window: Span) {
        self.leg = leg;
        self.wanted = leg.span.overlap(window);
        self.ends = leg.ends_of(self.wanted);
    }

    /// Whether one fix of the trail covers all that is wanted.
    #[inline]
    pub fn is_witness(&self, knot: &Knot) -> bool {
        let reach = (self.lag.reach - SPARE).max(Millimetres::ZERO);
        self.is_timely(knot) && self.farther_end_squared(knot) < reach.squared()
    }

    /// From one fix of a block of the trail, goes on to each next that is nearer, and returns the
    /// last. That follows a path which is on the same road, with no search.
    #[inline]
    pub fn nearest_from(&self, knots: &[Knot], mut index: usize) -> usize {
        while index + 1 < knots.len() && knots[index].time + self.lag.length < self.wanted.end {
            index += 1;
        }
        let mut least = self.farther_end_squared(&knots[index]);
        for direction in [1, -1] {
            while let Some(next) = index.checked_add_signed(direction)
                && let Some(knot) = knots.get(next).filter(|knot| self.is_timely(knot))
                && self.farther_end_squared(knot) < least
            {
                least = self.farther_end_squared(knot);
                index = next;
            }
        }
        index
    }

    /// Whether a fix is on the trail for all of the wanted time.
    #[inline]
    fn is_timely(&self, knot: &Knot) -> bool {
        let first = (self.wanted.end - self.lag.length).max(self.lag.since.whole + Millis(1));
        let last = self.wanted.start.min(self.lag.until.whole);
        (first..=last).contains(&knot.time)
    }

    #[inline]
    fn farther_end_squared(&self, knot: &Knot) -> f64 {
        let [first, last] = self.ends.map(|end| (end - knot.at).length_squared());
        if first > last { first } else { last }
    }

    /// Takes all as covered, which a witness has shown.
    #[inline]
    pub fn take_whole(&mut self) {
        self.bare.clear();
    }

    /// Begins a search, with nothing covered.
    #[inline]
    pub fn begin(&mut self) {
        self.bare.clear();
        self.bare.push(self.wanted_nanos());
        self.aim();
    }

    /// The time of the trail, with both ends included, that a search must look at.
    #[inline]
    pub fn trail(&self) -> Span {
        self.whole_trail.trail_for(self.wanted)
    }

    #[inline]
    pub fn is_whole(&self) -> bool {
        self.bare.is_empty()
    }

    /// Whether anything in a box could cover more.
    #[inline]
    pub fn may_gain_from(&self, cuboid: &Cuboid) -> bool {
        self.may_gain_from_convex(cuboid.nearest_to(self.centre))
    }

    /// Covers what a block of the trail covers, newest steps first. Returns the place of a witness
    /// among its knots, if it comes upon one.
    pub fn search(&mut self, knots: &[Knot], runs: &Runs) -> Option<usize> {
        let trail = self.lag.trail_for(self.wanted);
        for (run, cuboid) in runs.boxes.iter().enumerate().rev() {
            let knots = Runs::knots(knots, run);
            if knots[knots.len() - 1].time < trail.start || self.is_whole() {
                break;
            }
            if knots[0].time >= trail.end || !self.may_gain_from(cuboid) {
                continue;
            }
            if let Some(witness) = knots.iter().rposition(|knot| self.is_witness(knot)) {
                self.take_whole();
                return Some(run * RUN_STEPS + witness);
            }
            self.search_run(knots);
        }
        None
    }

    /// Does what [`Self::search`] does where the source counts only in some `parts`, which are in
    /// order.
    pub fn search_during(
        &mut self,
        knots: &[Knot],
        runs: &Runs,
        parts: &[Stretch],
    ) -> Option<usize> {
        let trail = Stretch::from(self.trail());
        for &part in parts.iter().rev() {
            if part.end < trail.start || self.is_whole() {
                break;
            }
            if part.start < trail.end {
                self.lag = self.whole_trail.during(part);
                if let Some(witness) = self.search(knots, runs) {
                    return Some(witness);
                }
            }
        }
        None
    }

    /// Visits the covered stretches in order, each as in
    /// [`each_close`](crate::geometry::each_close).
    #[inline]
    pub fn each_covered(&self, mut visit: impl FnMut(Millis, Range<ShortNanos>)) {
        let Range { mut start, end } = self.wanted_nanos();
        for bare in self.bare.iter().chain([&(end..end)]) {
            if start < bare.start {
                visit(self.leg.span.start, start..bare.start);
            }
            start = bare.end;
        }
    }

    #[inline]
    fn wanted_nanos(&self) -> Range<ShortNanos> {
        let after_start = |time: Millis| (time - self.leg.span.start).to_short_nanos();
        after_start(self.wanted.start)..after_start(self.wanted.end)
    }

    /// Narrows the search to what is still bare.
    #[inline]
    fn aim(&mut self) {
        let (Some(first), Some(last)) = (self.bare.first(), self.bare.last()) else { return };
        let middle = (first.start + last.end).half_in_fine_millis();
        // The ends of what is bare are rounded, so a nanosecond more counts on each side.
        let half = (last.end - first.start + ShortNanos(2)).half_in_fine_millis();
        self.centre = self.leg.at(middle);
        self.half = self.leg.velocity * half.0;
        self.radius = Millimetres(self.half.length()) + self.lag.reach + SPARE;
    }

    /// Whether a convex set, of which this is the point nearest to the centre, could cover more.
    /// All of the set lies beyond the plane through that point that faces the centre, so what is
    /// bare must come within reach of that plane.
    #[inline(always)]
    fn may_gain_from_convex(&self, nearest: Vector) -> bool {
        let way = nearest - self.centre;
        let distance_squared = way.length_squared();
        if distance_squared > self.radius.squared() {
            return false;
        }
        // This is the distance from the nearer end to the plane, times the length of `way`.
        let clearance = distance_squared - way.dot(self.half).abs();
        let reach = self.lag.reach + SPARE;
        clearance * clearance.abs() <= reach.squared() * distance_squared
    }

    /// Covers what each step of a run covers, newest first.
    fn search_run(&mut self, knots: &[Knot]) {
        if let [only] = knots {
            return self.add_fix(only);
        }
        let trail = self.lag.trail_for(self.wanted);
        for step in knots.windows(2).rev() {
            let from = step[0];
            let to = step[1];
            if to.time < trail.start || self.is_whole() {
                return;
            }
            if from.time >= trail.end {
                continue;
            }
            if to.time - from.time > self.lag.space.max_gap {
                // A fix beside a gap may have no step at all, but it still leaves a trace.
                self.add_fix(&to);
                self.add_fix(&from);
            } else if let Some(arc) = self.lag.space.arc(from, to) {
                self.search_arc(step, &arc, Span { start: from.time, end: to.time });
            } else if self.may_gain_from_line(from.at, to.at) {
                self.add_leg(&Leg::between(from, to));
            }
        }
    }

    #[inline]
    fn may_gain_from_line(&self, from: Vector, to: Vector) -> bool {
        let way = to - from;
        let along = (self.centre - from).dot(way);
        let nearest = if along <= 0.0 {
            from
        } else if along >= way.length_squared() {
            to
        } else {
            from + way * (along / way.length_squared())
        };
        self.may_gain_from_convex(nearest)
    }

    /// A wild jump has thousands of legs, so `part` of a long step is halved until it has few.
    fn search_arc(&mut self, step: &[Knot], arc: &Arc, part: Span) {
        let trail = self.lag.trail_for(self.wanted);
        if part.end < trail.start || part.start >= trail.end || self.is_whole() {
            return;
        }
        let lasts = (step[1].time - step[0].time).as_f64();
        let length = arc.length() * part.length().as_f64() / lasts;
        let middle = (part.start - step[0].time).as_f64() + part.length().as_f64() / 2.0;
        let distance = self.centre.distance_to(arc.at(middle / lasts));
        if distance > self.radius + length / 2.0 + LEG_SAG {
            return;
        }
        if length > LEG_LENGTH * 2.0 && part.length() > Millis(1) {
            let half = part.start + part.length() / 2;
            self.search_arc(step, arc, Span { start: half, ..part });
            self.search_arc(step, arc, Span { end: half, ..part });
        } else {
            for leg in Legs::within(self.lag.space, step, part) {
                self.add_leg(&leg);
            }
        }
    }

    fn add_fix(&mut self, knot: &Knot) {
        if self.may_gain_from_convex(knot.at) {
            let span = Span { start: knot.time, end: knot.time };
            self.add_leg(&Leg { span, from: knot.at, velocity: Vector::default() });
        }
    }

    /// Takes what one leg of the trail covers away from what is bare.
    fn add_leg(&mut self, trail: &Leg) {
        let Some(covered) = self.lag.solve(trail, &self.leg) else { return };
        let first = self.bare.partition_point(|bare| bare.end <= covered.start);
        let end = self.bare.partition_point(|bare| bare.start < covered.end);
        if first >= end || covered.is_empty() {
            return;
        }
        let before = self.bare[first].start..covered.start;
        let after = covered.end..self.bare[end - 1].end;
        self.bare.drain(first..end);
        if !after.is_empty() {
            self.bare.insert(first, after);
        }
        if !before.is_empty() {
            self.bare.insert(first, before);
        }
        debug_assert!(self.bare.is_sorted_by(|one, next| one.end < next.start));
        self.aim();
    }
}
