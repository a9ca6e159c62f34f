//! Solving many pairs of steps at once.
//!
//! Whether two steps come close is as good as random, so solving them one by one spends most of its
//! time on wrongly guessed branches. Here the pairs are only listed as the paths are walked, and then
//! solved side by side with vector instructions and no branch. The arithmetic is that of
//! [`close_time`], so the sums are the same to the nanosecond.

use fearless_simd::{Level, dispatch};

use super::globe::most_sag;
use super::path::{LEG_LENGTH, LEG_SAG, Leg, first_step};
use super::{Coordinates, Knot, Motion, Space, Span, Times, close_time};
use crate::units::{Millimetres, Millis, ShortNanos};

/// So many pairs of steps are solved together.
const BATCH_PAIRS: usize = 64;
/// Stands for the close time of a pair with a step that follows an arc, until that is solved.
const CURVED: ShortNanos = ShortNanos(-1);

/// Adds up the close times of many pairs of paths, each into the total that its caller names.
pub(crate) struct CloseTimes {
    space: Space,
    reach: Millimetres,
    level: Level,
    totals: Vec<ShortNanos>,
    /// How many pairs of steps wait to be solved.
    count: usize,
    /// Four columns with a slot for each pair: the two ends of one step, then those of the other.
    knots: Box<[[Knot; BATCH_PAIRS]; 4]>,
    windows: [Span; BATCH_PAIRS],
    /// The place in `totals` that each pair adds to.
    places: [usize; BATCH_PAIRS],
}

impl CloseTimes {
    pub fn new(space: Space, reach: Millimetres) -> Self {
        Self {
            space,
            reach,
            level: Level::new(),
            totals: Vec::new(),
            count: 0,
            knots: Box::new([[Knot::default(); BATCH_PAIRS]; 4]),
            windows: [Span { start: Millis::ZERO, end: Millis::ZERO }; BATCH_PAIRS],
            places: [0; BATCH_PAIRS],
        }
    }

    /// Starts afresh with these totals.
    pub fn begin(&mut self, totals: Vec<ShortNanos>) {
        self.totals = totals;
        self.count = 0;
    }

    /// Adds the close time of two paths within a window to the total in some place.
    #[inline(always)]
    pub fn add(&mut self, place: usize, [a, b]: [&[Knot]; 2], window: Span) {
        let mut a = &a[first_step(a, window.start)..];
        let mut b = &b[first_step(b, window.start)..];
        while let ([a_from, a_to, ..], [b_from, b_to, ..]) = (a, b) {
            if self.count >= BATCH_PAIRS {
                self.solve();
            }
            // The remainder changes nothing, but spares the stores their bounds checks.
            let slot = self.count % BATCH_PAIRS;
            self.knots[0][slot] = *a_from;
            self.knots[1][slot] = *a_to;
            self.knots[2][slot] = *b_from;
            self.knots[3][slot] = *b_to;
            self.windows[slot] = window;
            self.places[slot] = place;
            self.count += 1;
            if a_to.time.min(b_to.time) >= window.end {
                return;
            }
            // The path whose step ends first moves on, or both do, with no branch to guess.
            a = &a[usize::from(a_to.time <= b_to.time)..];
            b = &b[usize::from(b_to.time <= a_to.time)..];
        }
    }

    /// Solves the pairs that still wait, and gives up the totals.
    #[must_use]
    pub fn finish(&mut self) -> Vec<ShortNanos> {
        self.solve();
        std::mem::take(&mut self.totals)
    }

    #[inline(never)]
    fn solve(&mut self) {
        let mut nanos = [ShortNanos::ZERO; BATCH_PAIRS];
        dispatch!(self.level, _ => self.solve_straight(&mut nanos));
        for (slot, &nanos) in nanos.iter().enumerate().take(self.count) {
            let nanos = if nanos == CURVED { self.solve_curved(slot) } else { nanos };
            self.totals[self.places[slot]] += nanos;
        }
        self.count = 0;
    }

    /// Following an arc takes trigonometry. The straight lines between the steps' ends mostly show
    /// that the two are too far apart for that to matter.
    #[inline(never)]
    fn solve_curved(&self, slot: usize) -> ShortNanos {
        let [a_from, a_to, b_from, b_to] = &*self.knots;
        let a = [a_from[slot], a_to[slot]];
        let b = [b_from[slot], b_to[slot]];
        let window = self.windows[slot];
        let sag = |[from, to]: [Knot; 2]| most_sag((to.at - from.at).length_squared()) + LEG_SAG;
        let a_line = Leg::between(a[0], a[1]);
        let b_line = Leg::between(b[0], b[1]);
        let start = a_line.span.overlap(b_line.span).start;
        let near = Motion::of_legs(&a_line, &b_line).within(self.reach + sag(a) + sag(b));
        let is_near = near.is_some_and(|Times { enter, leave }| {
            enter <= (window.end - start).to_fine() && leave >= (window.start - start).to_fine()
        });
        if is_near {
            close_time(self.space.path(&a), self.space.path(&b), self.reach, window)
        } else {
            ShortNanos::ZERO
        }
    }

    /// Solves each waiting pair as two straight legs, and gives [`CURVED`] for one with a step that
    /// follows an arc.
    ///
    /// The compiler vectorises this loop only while it has no branch and no call, hence `&` and `|`
    /// for `&&` and `||`. It runs on to a whole number of vectors. The extra slots hold stale
    /// pairs, whose results are never read but must not overflow.
    #[inline(always)]
    fn solve_straight(&self, nanos: &mut [ShortNanos; BATCH_PAIRS]) {
        let max_gap = self.space.max_gap;
        let is_curved = self.space.coordinates == Coordinates::LonLat;
        let longest_squared = if is_curved { LEG_LENGTH.squared() } else { f64::INFINITY };
        let [a_from, a_to, b_from, b_to] = &*self.knots;
        for slot in 0..self.count.next_multiple_of(8).min(BATCH_PAIRS) {
            let a = Leg::between(a_from[slot], a_to[slot]);
            let b = Leg::between(b_from[slot], b_to[slot]);
            let both = a.span.overlap(b.span);
            let wanted = both.overlap(self.windows[slot]);
            let Times { enter, leave } = Motion::of_legs(&a, &b).within_or_empty(self.reach);
            let after_start = |time: Millis| (time - both.start).wrapping_to_short_nanos();
            let enter = enter.nearest_nanos_of_step().max(after_start(wanted.start));
            let leave = leave.nearest_nanos_of_step().min(after_start(wanted.end));

            let is_there = (a.span.length() <= max_gap) & (b.span.length() <= max_gap);
            let is_there = is_there & !wanted.is_empty();
            let is_long = ((a_to[slot].at - a.from).length_squared() > longest_squared)
                | ((b_to[slot].at - b.from).length_squared() > longest_squared);
            let close =
                if is_long { CURVED } else { leave.wrapping_sub(enter).max(ShortNanos::ZERO) };
            nanos[slot] = if is_there { close } else { ShortNanos::ZERO };
        }
    }
}
