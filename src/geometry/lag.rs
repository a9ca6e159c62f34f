//! The exact time that one path is near where another has lately been.
//!
//! The recent part of the source's path is its *trail*. Each leg of the other path is *covered* by
//! the stretches in which it is near some leg of the trail. Most legs are covered whole by one fix
//! of the trail, a *witness*, or are far from whole boxes of it. Only the rest need solving.
//!
//! For a leg of each, the pairs of instants (s on the trail, t on the other) that are within the
//! distance and the lag form a convex set, so the t among them form one stretch. For each t the best
//! s is the nearest point of the trail's line, or else one of the four limits on s. Each of those
//! five choices is steady movement, which the ordinary quadratic solves.

use std::ops::Range;

use super::globe::Arc;
use super::path::{LEG_LENGTH, LEG_SAG, Leg};
use super::{Cuboid, Knot, Legs, Motion, Space, Span, Stretch, Vector};
use crate::units::{FineMillis, Millimetres, Millis, Nanos, ShortNanos};

/// Steps of a trail are passed over this many at a time.
const RUN_STEPS: usize = 8;
/// Every shortcut leaves this much to spare, which is far above rounding error. So the shortcuts
/// never disagree with the solving, and the order of a search does not show in its result.
const SPARE: Millimetres = Millimetres(0.01);

/// What counts as being near a trail.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lag {
    space: Space,
    reach: Millimetres,
    /// How long a place stays on the trail.
    length: Millis,
    /// The trail begins at this millisecond, and `since_fraction` of one more.
    since: Millis,
    since_fraction: FineMillis,
    /// It ends at this one, and `until_fraction` of one more.
    until: Millis,
    until_fraction: FineMillis,
}

impl Lag {
    /// The trail holds nothing from before the nanosecond `since`.
    pub fn new(space: Space, reach: Millimetres, length: Millis, since: Nanos) -> Self {
        let (since, since_fraction) = split(since);
        let until = Span::ALWAYS.end;
        Self {
            space,
            reach,
            length,
            since,
            since_fraction,
            until,
            until_fraction: FineMillis::ZERO,
        }
    }

    /// The same with only a part of the trail, both of whose ends count.
    fn during(mut self, part: Stretch) -> Self {
        let start = split(part.start);
        if start > (self.since, self.since_fraction) {
            (self.since, self.since_fraction) = start;
        }
        (self.until, self.until_fraction) = split(part.end);
        self
    }

    /// The time of the trail, with both ends included, that bears on a span of the other path.
    #[inline]
    pub fn trail_for(&self, span: Span) -> Span {
        Span {
            start: (span.start - self.length).max(self.since),
            end: span.end.min(self.until + Millis(1)),
        }
    }

    /// When a leg is near a leg of the trail, in nanoseconds from its start.
    fn solve(&self, trail: &Leg, leg: &Leg) -> Option<Range<ShortNanos>> {
        let lingers = Span { start: trail.span.start, end: trail.span.end + self.length };
        let both = leg.span.overlap(lingers);
        if both.is_empty() {
            return None;
        }
        // From here on t runs from the start of `both`, and s from the start of `trail`.
        let begins = ((self.since - trail.span.start).as_f64() + self.since_fraction.0).max(0.0);
        let ends = (self.until - trail.span.start).as_f64() + self.until_fraction.0;
        let ends = ends.min(trail.span.length().as_f64());
        if begins > ends {
            return None;
        }
        let now = (both.start - trail.span.start).as_f64();
        let lag = self.length.as_f64();
        let waited = both.start - leg.span.start;
        let offset = (leg.from - trail.from) + leg.velocity * waited.as_f64();
        let speed_squared = trail.velocity.length_squared();
        let along = |vector: Vector| vector.dot(trail.velocity) / speed_squared;
        let nearest = (speed_squared > 0.0).then(|| (along(offset), along(leg.velocity)));

        let mut enter = f64::MAX;
        let mut leave = f64::MIN;
        // Each choice is s = first + rate * t, and holds during some times.
        let mut choose = |first: f64, rate: f64, times: Option<(f64, f64)>| {
            let Some((from, to)) = times else { return };
            let velocity = leg.velocity - trail.velocity * rate;
            let offset = offset - trail.velocity * first + velocity * from;
            let motion = Motion { offset, velocity, length: FineMillis(to - from) };
            if let Some(close) = motion.within(self.reach) {
                enter = enter.min(from + close.enter.0);
                leave = leave.max(from + close.leave.0);
            }
        };
        // The limits are begins <= s <= ends, and now + t - lag <= s <= now + t.
        let length = both.length().as_f64();
        let between = |from: f64, to: f64| {
            let times = (from.max(0.0), to.min(length));
            (times.0 < times.1).then_some(times)
        };
        for s in [begins, ends] {
            choose(s, 0.0, between(s - now, s - (now - lag)));
        }
        for first in [now, now - lag] {
            choose(first, 1.0, between(begins - first, ends - first));
        }
        if let Some((first, rate)) = nearest {
            let limits = [
                (first - begins, rate),
                (ends - first, -rate),
                (first - (now - lag), rate - 1.0),
                (now - first, 1.0 - rate),
            ];
            choose(first, rate, while_not_negative(&limits, length));
        }
        let origin = waited.to_short_nanos();
        let rounded = |time: f64| origin + FineMillis(time).nearest_nanos();
        (enter < leave).then(|| rounded(enter)..rounded(leave))
    }
}

/// A nanosecond as a whole millisecond, and a fraction of one more.
fn split(time: Nanos) -> (Millis, FineMillis) {
    let whole = time.floor_millis();
    (whole, (time - whole.to_nanos()).to_short().to_fine_millis())
}

/// A box around each run of a block's steps.
pub(crate) struct Runs(Vec<Cuboid>);

impl Runs {
    pub fn of(space: Space, knots: &[Knot]) -> Self {
        let count = (knots.len() - 1).div_ceil(RUN_STEPS).max(1);
        Self((0..count).map(|run| Cuboid::around(space, Self::knots(knots, run))).collect())
    }

    pub fn around_all(&self) -> Cuboid {
        self.0.iter().copied().fold(Cuboid::EMPTY, Cuboid::union)
    }

    #[inline]
    fn knots(knots: &[Knot], run: usize) -> &[Knot] {
        &knots[run * RUN_STEPS..knots.len().min((run + 1) * RUN_STEPS + 1)]
    }
}

/// How much of one leg is known to be near a trail.
pub(crate) struct Cover {
    whole_trail: Lag,
    /// For the part of the trail that was last searched, which is where a witness is from.
    lag: Lag,
    leg: Leg,
    /// The part of the leg that is asked about.
    wanted: Span,
    /// Where that part begins and ends.
    ends: [Vector; 2],
    /// Its stretches that are not covered yet, in order, in nanoseconds from the leg's start.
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

    #[inline]
    fn is_timely(&self, knot: &Knot) -> bool {
        let first = (self.wanted.end - self.lag.length).max(self.lag.since + Millis(1));
        let last = self.wanted.start.min(self.lag.until);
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
        for (run, cuboid) in runs.0.iter().enumerate().rev() {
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

    /// The same for a block whose source counts only in some stretches, which are in order.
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

    /// Visits the covered stretches in order, each as in [`each_close`](super::each_close).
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

    fn search_run(&mut self, knots: &[Knot]) {
        if let [only] = knots {
            return self.add_fix(only);
        }
        let trail = self.lag.trail_for(self.wanted);
        for step in knots.windows(2).rev() {
            let (from, to) = (step[0], step[1]);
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
        self.may_gain_from_convex(if along <= 0.0 {
            from
        } else if along >= way.length_squared() {
            to
        } else {
            from + way * (along / way.length_squared())
        })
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
        for left in [after, before].into_iter().filter(|left| !left.is_empty()) {
            self.bare.insert(first, left);
        }
        self.aim();
    }
}

/// The part of `0..length` in which each `value + slope * t` is at least 0.
#[inline(always)]
fn while_not_negative(limits: &[(f64, f64)], length: f64) -> Option<(f64, f64)> {
    let (mut from, mut to) = (0.0_f64, length);
    for &(value, slope) in limits {
        if slope > 0.0 && value < 0.0 {
            from = from.max(-value / slope);
        } else if slope < 0.0 {
            to = to.min(-value / slope);
        } else if value < 0.0 {
            return None;
        }
    }
    (from < to).then_some((from, to))
}
