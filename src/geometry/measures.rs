//! What an episode's row says beside its times: the closest approach and the mean speed.
//!
//! Each is a minimum or a sum of whole numbers, so it comes out the same however the time was cut
//! into parts, and in whatever order the parts are put together.

use std::ops::AddAssign;

use super::close_time::{LegPair, each_leg_pair};
use super::path::Leg;
use super::{Knot, Legs, Space, Span, Stretch, Vector};
use crate::units::{FineMillis, MetresASecond, Millimetres, Millis, Nanos, WholeMillimetres};

/// The time in which a closest approach may lie.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ApproachWindow {
    /// The window, rounded outwards to whole milliseconds.
    span: Span,
    /// The parts of a millisecond that the rounding added.
    early_by: FineMillis,
    late_by: FineMillis,
}

impl From<Span> for ApproachWindow {
    fn from(span: Span) -> Self {
        Self { span, early_by: FineMillis::ZERO, late_by: FineMillis::ZERO }
    }
}

impl From<Stretch> for ApproachWindow {
    fn from(stretch: Stretch) -> Self {
        let span = Span { start: stretch.start.floor_millis(), end: stretch.end.ceil_millis() };
        let as_millis = |nanos: Nanos| nanos.to_short().to_fine_millis();
        Self {
            span,
            early_by: as_millis(stretch.start - span.start.to_nanos()),
            late_by: as_millis(span.end.to_nanos() - stretch.end),
        }
    }
}

/// The closest approach of two paths. It is the first, if several are as close.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Approach {
    /// The straight distance, rounded.
    pub distance: WholeMillimetres,
    /// The time, and the point half way between the two.
    pub midpoint: Knot,
}

impl Approach {
    /// Farther than any real one.
    pub const NONE: Self = Self {
        distance: WholeMillimetres::MAX,
        midpoint: Knot { time: Millis::MAX, at: Vector::new(0.0, 0.0, 0.0) },
    };

    /// Takes `other` if that is closer, or as close and earlier. The place settles a tie between
    /// two pairs of an owner's trajectories.
    pub fn improve(&mut self, other: &Self) {
        let rank = |approach: &Self| {
            let Knot { time, at } = approach.midpoint;
            (approach.distance, time, [at.x, at.y, at.z].map(f64::to_bits))
        };
        if rank(other) < rank(self) {
            *self = *other;
        }
    }

    /// The distance that two paths must come below from `time` on to improve on this. It allows for
    /// the rounding of distances and for rounding errors.
    #[inline]
    pub fn distance_to_beat(&self, time: Millis) -> Millimetres {
        const ERROR: Millimetres = Millimetres(0.01);
        let rounding = Millimetres(if self.midpoint.time < time { -0.5 } else { 0.5 });
        self.distance.to_millimetres() + rounding + ERROR
    }

    /// Improves on this with each pair of legs that overlaps `part` of a join's `window`. A pair is
    /// solved for all of its time in the window, so that the result does not depend on `part`.
    pub fn improve_along(
        &mut self,
        space: Space,
        paths: [&[Knot]; 2],
        window: ApproachWindow,
        part: Span,
    ) {
        each_leg_pair(space.path(paths[0]), space.path(paths[1]), part, |legs| {
            self.improve_with(&legs, window);
        });
    }

    #[inline(always)]
    fn improve_with(&mut self, legs: &LegPair, window: ApproachWindow) {
        let LegPair { a, b, both, motion } = *legs;
        let speed_squared = motion.velocity.length_squared();
        // Side by side, rounding alone would choose between the ends.
        let moves = speed_squared * motion.length.0 * motion.length.0 > 1e-6;
        let nearest = if moves { -motion.offset.dot(motion.velocity) / speed_squared } else { 0.0 };
        let first =
            ((window.span.start - both.start).to_fine() + window.early_by).max(FineMillis::ZERO);
        let last = ((window.span.end - both.start).to_fine() - window.late_by).min(motion.length);
        let after = FineMillis(nearest).max(first).min(last);

        let distance = Millimetres((motion.offset + motion.velocity * after.0).length());
        if distance >= self.distance_to_beat(both.start.max(window.span.start)) {
            return;
        }
        let at = |leg: &Leg| leg.at((both.start - leg.span.start).to_fine() + after);
        let midpoint =
            Knot { time: both.start + after.nearest_millis(), at: (at(a) + at(b)) * 0.5 };
        self.improve(&Self { distance: distance.round(), midpoint });
    }
}

/// A length of path: micrometres a second, times nanoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Femtometres(pub u128);

impl Femtometres {
    /// How far a path goes during a stretch, which lies within `part`.
    pub fn along(space: Space, knots: &[Knot], part: Span, during: Stretch) -> Self {
        let mut length = Self::default();
        for leg in Legs::within(space, knots, part) {
            if let Some(stretch) = during.within(leg.span.overlap(part)) {
                length += Self::of_leg(&leg, stretch);
            }
        }
        length
    }

    /// How far a leg goes during a part of it.
    #[inline]
    pub fn of_leg(leg: &Leg, during: Stretch) -> Self {
        let micrometres_a_second = (leg.velocity.length() * 1e6 + 0.5) as u64;
        Self(u128::from(micrometres_a_second) * during.length().0 as u128)
    }
}

impl AddAssign for Femtometres {
    fn add_assign(&mut self, other: Self) {
        self.0 += other.0;
    }
}

/// The mean of two objects' speeds, weighted by time.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct MeanSpeed {
    /// The sum of the lengths of both paths.
    pub travelled: Femtometres,
    pub nanos: Nanos,
}

impl MeanSpeed {
    pub fn add(&mut self, travelled_by_both: Femtometres, nanos: Nanos) {
        self.travelled += travelled_by_both;
        self.nanos += nanos;
    }

    pub fn mean(&self) -> MetresASecond {
        // Dividing in whole numbers first keeps a steady speed exact over any length of time.
        let nanos = self.nanos.0.max(1) as u128;
        let whole = (self.travelled.0 / nanos) as f64;
        let fraction = (self.travelled.0 % nanos) as f64 / nanos as f64;
        // The quotient is the sum of the two speeds, in micrometres a second.
        MetresASecond((whole + fraction) / 2e6)
    }
}

/// The close time of one pair of legs, with its measures.
pub(crate) struct Measured {
    pub stretch: Stretch,
    /// The sum of the lengths of both paths.
    pub travelled: Femtometres,
    pub closest: Approach,
}

/// Visits, in order, the parts of `window` in which two paths are at most `reach` apart while both
/// are `present`. The closest approach of each is that of its two legs, even if it lies outside the
/// window.
#[inline(always)]
pub(crate) fn each_measured(
    space: Space,
    paths: [&[Knot]; 2],
    reach: Millimetres,
    window: Span,
    present: Option<Stretch>,
    mut visit: impl FnMut(Measured),
) {
    each_leg_pair(space.path(paths[0]), space.path(paths[1]), window, |legs| {
        let Some(close) = legs.close_nanos(reach, window) else { return };
        let stretch = Stretch::after(legs.both.start, close);
        let Some(stretch) = stretch.overlap(present.unwrap_or(stretch)) else { return };
        let mut travelled = Femtometres::of_leg(legs.a, stretch);
        travelled += Femtometres::of_leg(legs.b, stretch);
        let mut closest = Approach::NONE;
        let may_lie_in = present.map_or(Span::ALWAYS.into(), ApproachWindow::from);
        closest.improve_with(&legs, may_lie_in);
        visit(Measured { stretch, travelled, closest });
    });
}
