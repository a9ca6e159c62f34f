//! The exact time that two paths spend near each other.
//!
//! The paths are walked side by side, and cut wherever either begins a new leg. Between two cuts
//! both move steadily, so one is at `offset + velocity * t` as seen from the other. The square of
//! that distance is a quadratic in `t` that opens upwards. It is therefore below the square of the
//! reach for one unbroken time at most, which [`Motion::within`] finds.
//!
//! # Ties
//!
//! At exactly the reach, rounding alone would decide between "always close" and "never close". So
//! every distance within [`TIE`] of the reach counts as equal to it, and two rules settle the
//! matter:
//!
//! - If both ends of the time are within `reach + TIE`, all of it is close. Two things that move
//!   side by side at exactly the reach count in full.
//! - Otherwise the two must come nearer than `reach - TIE` to be close at all. Touching the reach
//!   in passing counts for nothing.

use std::ops::Range;

use super::path::{Leg, Legs};
use super::{Knot, Space, Span, Stretch, Vector};
use crate::units::{Distance, FineMillis, Millimetres, Millis, ShortNanos};

/// Distances this close to the reach count as equal to it. In millimetres, that is far above
/// rounding error and far below the stored resolution.
const TIE: f64 = 1e-4;

/// When something comes near and when it leaves, from the start of a leg or a [`Motion`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Times {
    pub enter: FineMillis,
    pub leave: FineMillis,
}

impl Times {
    /// Near from the start until `length` has passed.
    #[inline(always)]
    pub fn throughout(length: FineMillis) -> Self {
        Self { enter: FineMillis::ZERO, leave: length }
    }

    /// The shortest times that hold both.
    pub fn hull(self, other: Self) -> Self {
        Self { enter: self.enter.min(other.enter), leave: self.leave.max(other.leave) }
    }

    /// Rounds the times to the nearest nanosecond, given the time that they count from.
    #[inline]
    pub fn after(self, origin: Millis) -> Stretch {
        Stretch::after(origin, self.enter.nearest_nanos()..self.leave.nearest_nanos())
    }
}

/// How one object moves as seen from another, for some time. Time runs from the start of that
/// stretch: the same quadratic in Unix time would lose most of its digits.
///
/// The vectors are in millimetres or in grid units, and a reach must be in the same.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Motion {
    pub offset: Vector,
    pub velocity: Vector,
    pub length: FineMillis,
}

impl Motion {
    /// How one leg moves as seen from another, in the time that they share.
    #[inline(always)]
    pub(super) fn of_legs(a: &Leg, b: &Leg) -> Self {
        let both = a.span.overlap(b.span);
        let moved = |leg: &Leg| leg.velocity * (both.start - leg.span.start).as_f64();
        Self {
            offset: (a.from - b.from) + (moved(a) - moved(b)),
            velocity: a.velocity - b.velocity,
            length: both.length().to_fine(),
        }
    }

    /// Does what [`Self::within`] does with no branch, for a loop that is to be vectorised. Where
    /// that has no times, this gives 0 for both. The two must do the same arithmetic in the same
    /// order, as either may solve a given pair of legs.
    #[inline(always)]
    pub fn within_or_empty(&self, reach: impl Distance) -> Times {
        let reach = reach.as_f64();
        let Self { offset, velocity, length: FineMillis(length) } = *self;
        let last = offset + velocity * length;
        let at_start = offset.length_squared();
        let at_end = last.length_squared();
        let outer = (reach + TIE) * (reach + TIE);
        let is_whole = (at_start <= outer) & (at_end <= outer);
        let inside = (reach - TIE) * (reach - TIE).abs();
        let closing = -offset.dot(velocity);
        let turns_between = (closing > 0.0) & (last.dot(velocity) > 0.0);
        let speed_squared = velocity.length_squared();
        let nearest_time = closing / speed_squared;
        let nearest = (offset + velocity * nearest_time).length_squared();
        let meets = (turns_between | (at_start < inside) | (at_end < inside)) & (nearest < inside);
        let half = ((reach * reach - nearest) / speed_squared).sqrt();
        let enter = nearest_time - half;
        let leave = nearest_time + half;
        let enter = if meets & !is_whole & (enter > 0.0) { enter } else { 0.0 };
        let leave = if meets { leave } else { 0.0 };
        let leave = if is_whole | (leave > length) { length } else { leave };
        Times { enter: FineMillis(enter), leave: FineMillis(leave) }
    }

    /// From when to when the two are at most `reach` apart.
    ///
    /// The squared distance is `nearest + speed² * (t - nearest_time)²`, so it equals `reach²` at
    /// the same time before and after `nearest_time`. The usual formula for the roots would
    /// subtract two large and nearly equal numbers when the two pass closely from far away.
    /// Measuring `nearest` on the vector itself does not.
    ///
    /// `at_start`, `at_end`, `inside` and `nearest` are all squares of distances.
    #[inline(always)]
    pub fn within(&self, reach: impl Distance) -> Option<Times> {
        let reach = reach.as_f64();
        let Self { offset, velocity, length: FineMillis(length) } = *self;
        let last = offset + velocity * length;
        let at_start = offset.length_squared();
        let at_end = last.length_squared();
        // The quadratic opens upwards, so it is greatest at one of the ends.
        if at_start.max(at_end) <= (reach + TIE) * (reach + TIE) {
            return Some(Times::throughout(self.length));
        }
        // The square keeps its sign, so that nothing is inside a reach of 0.
        let inside = (reach - TIE) * (reach - TIE).abs();
        let closing = -offset.dot(velocity);
        // The quadratic is least at an end, unless the two first approach and then draw apart.
        let turns_between = closing > 0.0 && last.dot(velocity) > 0.0;
        if !turns_between && at_start.min(at_end) >= inside {
            return None;
        }
        let speed_squared = velocity.length_squared();
        let nearest_time = closing / speed_squared;
        let nearest = (offset + velocity * nearest_time).length_squared();
        if nearest < inside {
            let half = ((reach * reach - nearest) / speed_squared).sqrt();
            debug_assert!(half >= 0.0, "what comes inside the reach has two real roots");
            Some(Times {
                enter: FineMillis((nearest_time - half).max(0.0)),
                leave: FineMillis((nearest_time + half).min(length)),
            })
        } else {
            None
        }
    }
}

/// A leg of each of two paths.
#[derive(Clone, Copy)]
pub(super) struct LegPair<'a> {
    pub a: &'a Leg,
    pub b: &'a Leg,
    /// The time that they share.
    pub both: Span,
    /// How `a` moves in that time, as seen from `b`.
    pub motion: Motion,
}

impl LegPair<'_> {
    /// When in `window` they are at most `reach` apart, counted from when they begin to share time.
    #[inline(always)]
    pub fn close_nanos(&self, reach: Millimetres, window: Span) -> Option<Range<ShortNanos>> {
        let Times { enter, leave } = self.motion.within(reach)?;
        let wanted = self.both.overlap(window);
        let enter = enter.nearest_nanos().max((wanted.start - self.both.start).to_short_nanos());
        let leave = leave.nearest_nanos().min((wanted.end - self.both.start).to_short_nanos());
        (enter < leave).then_some(enter..leave)
    }
}

/// A path with its own [`Space`], as the max gaps of two paths may differ.
#[derive(Clone, Copy)]
pub(crate) struct PathIn<'a> {
    space: Space,
    knots: &'a [Knot],
}

impl Space {
    #[inline(always)]
    pub fn path(self, knots: &[Knot]) -> PathIn<'_> {
        PathIn { space: self, knots }
    }
}

/// The nanoseconds of `window` in which two paths are at most `reach` apart. They must share less
/// than 292 years of it.
pub(crate) fn close_time(a: PathIn, b: PathIn, reach: Millimetres, window: Span) -> ShortNanos {
    let mut total = ShortNanos::ZERO;
    each_close(a, b, reach, window, |_, nanos| total += nanos.end - nanos.start);
    total
}

/// Visits, in order, the parts of `window` in which two paths are at most `reach` apart. Each is
/// given as a millisecond since 1970, and the nanoseconds after that.
///
/// Each pair of legs is solved whole and rounded before it is cut to the window. The results for
/// adjoining windows therefore add up exactly, however the index happened to divide the time.
#[inline(always)]
pub(crate) fn each_close(
    a: PathIn,
    b: PathIn,
    reach: Millimetres,
    window: Span,
    mut visit: impl FnMut(Millis, Range<ShortNanos>),
) {
    each_leg_pair(a, b, window, |legs| {
        if let Some(nanos) = legs.close_nanos(reach, window) {
            visit(legs.both.start, nanos);
        }
    });
}

/// Visits, in order, the pairs of legs that share some of `window`.
#[inline(always)]
pub(super) fn each_leg_pair(
    path_a: PathIn,
    path_b: PathIn,
    window: Span,
    mut visit: impl FnMut(LegPair),
) {
    let mut time = window.start;
    let mut legs_a = Legs::new(path_a.space, path_a.knots, time);
    let mut legs_b = Legs::new(path_b.space, path_b.knots, time);
    let (Some(mut a), Some(mut b)) = (legs_a.after(time), legs_b.after(time)) else { return };
    loop {
        let both = a.span.overlap(b.span);
        if !both.overlap(window).is_empty() {
            visit(LegPair { a: &a, b: &b, both, motion: Motion::of_legs(&a, &b) });
        }
        // Legs that share no time have a gap between them, and the walk goes on from the later one.
        time = both.end.max(both.start);
        if time >= window.end {
            return;
        }
        if a.span.end <= time {
            let Some(next) = legs_a.after(time) else { return };
            a = next;
        }
        if b.span.end <= time {
            let Some(next) = legs_b.after(time) else { return };
            b = next;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Coordinates;
    use crate::units::Metres;

    const PLANE: Space = Space { coordinates: Coordinates::Planar, max_gap: Millis(600_000) };

    /// Seconds and metres, far from the origins of both time and space.
    fn path(fixes: &[(i64, f64, f64)]) -> Vec<Knot> {
        let knot = |&(t, x, y): &(i64, f64, f64)| Knot {
            time: Millis(1_900_000_000_000 + t * 1000),
            at: Vector::new((x + 7e5) * 1000.0, (y + 6e6) * 1000.0, 0.0),
        };
        fixes.iter().map(knot).collect()
    }

    fn nanos(a: &[Knot], b: &[Knot], metres: f64) -> i64 {
        close_time(PLANE.path(a), PLANE.path(b), PLANE.reach(Metres(metres)), Span::ALWAYS).0
    }

    #[test]
    fn a_pass_between_fixes_is_timed_to_the_nanosecond() {
        let a = path(&[(0, -70., 5.), (70, 70., 5.)]);
        let b = path(&[(0, 0., 0.), (70, 0., 0.)]);
        assert_eq!(nanos(&a, &b, 13.0), 12_000_000_000);
    }

    #[test]
    fn touching_the_threshold_in_passing_is_no_contact() {
        let a = path(&[(0, -30., -30.), (77, 90., 60.)]);
        let b = path(&[(0, 7., 4.), (77, 7., 4.)]);
        assert_eq!(nanos(&a, &b, 5.0), 0);
        assert!(nanos(&a, &b, 5.001) > 0);
    }

    #[test]
    fn moving_side_by_side_at_exactly_the_threshold_counts_in_full() {
        let a = path(&[(0, 0., 0.), (21, 7., 14.), (63, 21., 42.)]);
        let b = path(&[(3, 4., 6.), (33, 14., 26.), (60, 23., 44.)]);
        assert_eq!(nanos(&a, &b, 5.0), 57_000_000_000);
        assert_eq!(nanos(&a, &b, 4.999), 0);
        assert_eq!(nanos(&a, &a, 0.0), 63_000_000_000);
    }

    #[test]
    fn a_step_of_exactly_the_max_gap_is_followed_and_a_longer_one_is_not() {
        let a = path(&[(0, 0., 0.), (600, 0., 0.), (1201, 0., 0.), (1300, 0., 0.)]);
        let b = path(&[(0, 1., 0.), (500, 1., 0.), (1000, 1., 0.), (1500, 1., 0.)]);
        assert_eq!(nanos(&a, &b, 2.0), 699_000_000_000);
    }

    #[test]
    fn adjoining_windows_add_up_exactly() {
        let a = path(&[(0, -31., 2.), (37, 17., 3.), (71, -40., -7.)]);
        let b = path(&[(1, 1., 0.), (50, -3., 1.), (90, 2., 2.)]);
        let whole = nanos(&a, &b, 11.0);
        let parts = (0..100).map(|k| {
            let start = a[0].time + Millis(k * 997);
            close_time(
                PLANE.path(&b),
                PLANE.path(&a),
                Millimetres(11_000.0),
                Span { start, end: start + Millis(997) },
            )
            .0
        });
        assert!(whole > 0);
        assert_eq!(parts.sum::<i64>(), whole);
    }
}
