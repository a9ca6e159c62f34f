//! What one id's fixes show, by themselves, of being several movers.
//!
//! Penned animals never move fast, but they repeat times. Ships out of phase never repeat times,
//! but they leap. Those two are conflicts. Lurches and reversals are only odd: they choose where
//! to look, and prove nothing.

use stsdb::{Coordinates, Fix, Timestamp};

const METRES_IN_A_DEGREE: f64 = 111_195.0;
/// Positions closer than this are the same once stored.
pub(super) const SAME_PLACE_METRES: f64 = 0.02;
/// Positions closer than this may be one, rounded in two ways.
pub(super) const CLASH_METRES: f64 = 1.0;
/// Steps shorter than this may be a receiver's noise.
pub(super) const NOISE_METRES: f64 = 10.0;
/// A leap is at least this long, and faster than anything on land or water.
const LEAP_METRES: f64 = 300.0;
const LEAP_METRES_A_SECOND: f64 = 70.0;
/// No aircraft is this fast, or is back from a leap this soon.
const SOUND_METRES_A_SECOND: f64 = 350.0;
const ROUND_TRIP_SECONDS: f64 = 600.0;
/// Steps are scored in stretches of this many.
const STRETCH_STEPS: usize = 32;

/// So many lurches or returns in a row make any stretch very odd.
const LONG_STREAK: usize = 6;

/// The way from one fix to another, on a plane under them.
#[derive(Clone, Copy, Default)]
pub(super) struct Step {
    east: f64,
    north: f64,
    pub(super) seconds: f64,
}

impl Step {
    pub(super) fn metres(self) -> f64 {
        self.dot(self).sqrt()
    }

    #[inline]
    fn dot(self, other: Self) -> f64 {
        self.east * other.east + self.north * other.north
    }

    #[inline]
    pub(super) fn is_longer_than(self, metres: f64) -> bool {
        self.dot(self) > metres * metres
    }

    #[inline]
    pub(super) fn is_faster_than(self, metres_a_second: f64) -> bool {
        self.is_longer_than(metres_a_second * self.seconds)
    }

    #[inline]
    pub(super) fn is_leap(self) -> bool {
        self.is_faster_than(LEAP_METRES_A_SECOND) && self.is_longer_than(LEAP_METRES)
    }

    /// How far this step ends from where `whole`, begun at the same fix, is at that time.
    pub(super) fn metres_off(self, whole: Self) -> f64 {
        let share = if whole.seconds > 0.0 { self.seconds / whole.seconds } else { 0.0 };
        (self.east - share * whole.east).hypot(self.north - share * whole.north)
    }

    /// Whether this leap takes back an earlier one, as no aircraft could.
    fn undoes(self, earlier: Self) -> bool {
        let net = (self.east + earlier.east).hypot(self.north + earlier.north);
        let is_back = 2.0 * net < self.metres() && self.seconds <= ROUND_TRIP_SECONDS;
        self.dot(earlier) < 0.0 && (is_back || self.is_faster_than(SOUND_METRES_A_SECOND))
    }

    /// Scores this step against the one before: 2 for a lurch or a full return, 1 for any other
    /// sharp turn, and otherwise 0.
    #[inline]
    fn oddness_after(self, before: Self) -> usize {
        if self.lurches_beside(before) || before.lurches_beside(self) {
            return 2;
        } else if self.dot(before) >= 0.0 || !self.is_longer_than(NOISE_METRES) {
            return 0;
        }
        let net = Self { east: self.east + before.east, north: self.north + before.north, ..self };
        if 4.0 * net.dot(net) < self.dot(self) { 2 } else { 1 }
    }

    /// Whether this step is far briefer and far faster than its neighbour.
    #[inline]
    fn lurches_beside(self, other: Self) -> bool {
        4.0 * self.seconds < other.seconds
            && self.is_longer_than(NOISE_METRES)
            && self.is_faster_than(4.0 * other.metres() / other.seconds)
    }
}

/// Measures steps without trigonometry for each.
pub(super) struct Ruler {
    coordinates: Coordinates,
    /// The latitude at which a degree of longitude has `metres_east`.
    latitude: f64,
    metres_east: f64,
}

impl Ruler {
    pub(super) fn new(coordinates: Coordinates) -> Self {
        Self { coordinates, latitude: 0.0, metres_east: METRES_IN_A_DEGREE }
    }

    #[inline]
    pub(super) fn step(&mut self, from: &Fix, to: &Fix) -> Step {
        let seconds = (to.time.as_millis() - from.time.as_millis()) as f64 * 1e-3;
        let east = to.x - from.x;
        let north = to.y - from.y;
        if self.coordinates == Coordinates::Planar {
            return Step { east, north, seconds };
        }
        if (from.y - self.latitude).abs() > 0.25 {
            self.latitude = from.y;
            self.metres_east = METRES_IN_A_DEGREE * from.y.to_radians().cos();
        }
        let east = if east.abs() > 180.0 { east - 360_f64.copysign(east) } else { east };
        Step { east: east * self.metres_east, north: north * METRES_IN_A_DEGREE, seconds }
    }
}

/// Counts over one id's steps.
#[derive(Default)]
pub(super) struct Signs {
    steps: usize,
    /// Fixes at the time of an earlier one, but not at its place.
    pub(super) moved_duplicates: u64,
    pub(super) first_moved_duplicate: Option<Timestamp>,
    /// Times that repeat at another place, and leaps that are undone.
    pub(super) conflicts: usize,
    /// The conflicts that span more than a hundred metres.
    far_conflicts: usize,
    /// The most conflicts in one stretch.
    densest: usize,
    /// The highest score of a stretch, and the index of the fix in its middle.
    pub(super) worst_score: usize,
    pub(super) worst_at: usize,
}

impl Signs {
    pub(super) fn of(sorted: &[Fix], coordinates: Coordinates) -> Self {
        let mut signs = Self { steps: sorted.len().saturating_sub(1), ..Self::default() };
        let Some(mut from) = sorted.first() else { return signs };
        let mut ruler = Ruler::new(coordinates);
        let mut before = Step::default();
        let mut was_long = false;
        let mut streak = 0;
        let mut last_leap = Step::default();
        for (index, stretch) in sorted[1..].chunks(STRETCH_STEPS).enumerate() {
            let conflicts_before = signs.conflicts;
            let mut oddness = 0;
            for fix in stretch {
                let step = ruler.step(from, fix);
                if fix.time == from.time {
                    signs.count_duplicate(fix.time, step);
                    continue;
                }
                // Most steps are short, or go on as the one before did.
                let is_long = step.is_longer_than(NOISE_METRES);
                if is_long && step.is_leap() {
                    if step.undoes(last_leap) {
                        signs.conflicts += 1;
                        signs.far_conflicts += 1;
                    }
                    last_leap = step;
                }
                let own_oddness = if is_long || was_long { step.oddness_after(before) } else { 0 };
                streak = if own_oddness == 2 { streak + 1 } else { 0 };
                oddness += if streak >= LONG_STREAK { STRETCH_STEPS } else { own_oddness };
                was_long = is_long;
                before = step;
                from = fix;
            }
            let conflicts = signs.conflicts - conflicts_before;
            signs.densest = signs.densest.max(conflicts);
            let score = 8 * conflicts + oddness;
            if score > signs.worst_score {
                signs.worst_score = score;
                signs.worst_at = index * STRETCH_STEPS + stretch.len() / 2;
            }
        }
        signs
    }

    fn count_duplicate(&mut self, time: Timestamp, step: Step) {
        if step.is_longer_than(SAME_PLACE_METRES) {
            self.moved_duplicates += 1;
            self.first_moved_duplicate.get_or_insert(time);
        }
        self.conflicts += usize::from(step.is_longer_than(CLASH_METRES));
        self.far_conflicts += usize::from(step.is_longer_than(100.0));
    }

    /// Whether some stretch zigzags, lurches or conflicts enough to be worth a second look.
    pub(super) fn is_odd(&self) -> bool {
        self.worst_score >= 2 && 4 * self.worst_score >= self.steps.min(STRETCH_STEPS)
    }

    /// Whether some stretch is odd nearly throughout, as clean data seldom is.
    pub(super) fn is_very_odd(&self) -> bool {
        4 * self.worst_score >= 5 * self.steps.clamp(1, STRETCH_STEPS)
    }

    /// Whether the conflicts are too many for dirty data.
    pub(super) fn is_tangled(&self) -> bool {
        let is_dense = self.densest >= (self.steps / 2).clamp(2, 3)
            && 3 * self.densest >= self.steps.min(STRETCH_STEPS);
        is_dense || (self.conflicts >= 20 && 50 * self.conflicts >= self.steps)
    }

    /// Whether the fixes, taken whole, make no sense as one track.
    pub(super) fn is_all_over(&self) -> bool {
        self.far_conflicts >= 2 && 3 * self.far_conflicts > self.steps
    }
}
