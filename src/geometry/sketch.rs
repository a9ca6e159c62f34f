//! Simplifying a query without placing all its fixes in space.
//!
//! Most of a query is never near anything, so all that is wanted of it is a few segments to search
//! with. A block of fixes that stays in a small area is simplified on a flat map of that area, in
//! single precision. Only the fixes that are kept are then placed, and each radius grows by all that
//! the map can be wrong.
//!
//! The map is the first-order Taylor expansion of the surface about the block's first fix. No second
//! derivative is longer than [`CURVATURE`], so a fix that is `s` radians away, in longitude and
//! latitude together, is off by at most `CURVATURE * s² / 2`. A radius gains that three times: for the
//! fix, for the segment's ends, and for the sag of a step that follows an arc.

use fearless_simd::{Level, Simd, dispatch, f32x16, prelude::*, u32x16};

use super::globe::millimetres_a_degree;
use super::path::LEG_SAG;
use super::{Coordinates, Fix, Knot, Segment, Space, StoredFix, round_each};
use crate::units::{Millimetres, Millis};

const LANES: usize = 16;
/// The length of the map's columns, which leaves room to read a whole vector from the last fix on.
const ROOM: usize = Sketcher::MOST_FIXES + LANES;
/// In millimetres for each square radian.
const CURVATURE: f64 = 6.5e9;
/// How far a block may stray from its first fix, along both axes together. The map is then at most
/// 10 m wrong, and single precision loses less than 5 mm.
const MOST_DEGREES: f64 = 0.1;
const MOST_METRES: f64 = 10_000.0;
/// Single precision holds whole milliseconds up to this.
const LONGEST_BLOCK: Millis = Millis(1 << 24);
/// Allows for single precision, and for rounding each fix to the stored resolution.
const ROUNDING: Millimetres = Millimetres(50.0);

/// Turns blocks of fixes into segments, reusing its buffers.
pub(crate) struct Sketcher {
    space: Space,
    tolerance_millimetres: f32,
    level: Level,
    /// The block on the map: milliseconds and millimetres from its first fix.
    times: [f32; ROOM],
    places: [[f32; ROOM]; 2],
    /// A stack of the fixes at which segments are yet to end, with the earliest on top.
    ends: Vec<usize>,
    /// The fixes that are kept, and the radius of the segment that ends at each but the first.
    kept: Vec<Fix>,
    radii: Vec<f32>,
    rounded: Vec<StoredFix>,
    knots: Vec<Knot>,
}

/// A fix of a block, and its distance from a segment, rounded up.
struct Farthest {
    place: usize,
    millimetres: f32,
}

impl Sketcher {
    pub const MOST_FIXES: usize = 129;

    pub fn new(space: Space, tolerance: Millimetres) -> Self {
        Self {
            space,
            tolerance_millimetres: tolerance.0 as f32,
            level: Level::new(),
            times: [0.0; ROOM],
            places: [[0.0; ROOM]; 2],
            ends: Vec::new(),
            kept: Vec::new(),
            radii: Vec::new(),
            rounded: Vec::new(),
            knots: Vec::new(),
        }
    }

    /// The segments of some valid fixes, whose times ascend strictly. It gives `None` if they have no
    /// step, have a gap, or go too far for one map.
    pub fn sketch(&mut self, fixes: &[Fix]) -> Option<impl Iterator<Item = Segment>> {
        let error = dispatch!(self.level, simd => {
            let error = self.draw(fixes);
            if error.is_some() {
                self.simplify(simd, fixes);
            }
            error
        })?;
        round_each(&self.kept, self.space.coordinates, &mut self.rounded);
        self.space.knots_into(&self.rounded, &mut self.knots);
        let segment = move |(ends, &radius): (&[Knot], &f32)| Segment {
            from: ends[0],
            to: ends[1],
            radius: Millimetres(radius.into()) + error,
        };
        Some(self.knots.windows(2).zip(&self.radii).map(segment))
    }

    /// Puts the fixes on the map, and returns what each radius must gain.
    #[inline(always)]
    fn draw(&mut self, fixes: &[Fix]) -> Option<Millimetres> {
        assert!(fixes.len() <= Self::MOST_FIXES);
        let [first, .., last] = fixes else { return None };
        if last.time.to_millis() - first.time.to_millis() > LONGEST_BLOCK {
            return None;
        }
        let is_flat = self.space.coordinates == Coordinates::Planar;
        let scale = if is_flat { [1000.0; 2] } else { millimetres_a_degree(first.y) };
        // Numbers that are not negative sort as their bits do, and whole numbers are vectorised.
        let mut farthest_bits = 0;
        for (index, fix) in fixes.iter().enumerate() {
            let east = fix.x - first.x;
            let north = fix.y - first.y;
            self.times[index] = (fix.time.to_millis() - first.time.to_millis()).0 as i32 as f32;
            self.places[0][index] = (east * scale[0]) as f32;
            self.places[1][index] = (north * scale[1]) as f32;
            farthest_bits = farthest_bits.max((east.abs() + north.abs()).to_bits());
        }
        let mut longest_step = 0;
        for index in 1..fixes.len() {
            longest_step = longest_step.max((self.times[index] - self.times[index - 1]).to_bits());
        }
        let farthest = f64::from_bits(farthest_bits);
        let is_small = farthest <= if is_flat { MOST_METRES } else { MOST_DEGREES };
        let has_gap = Millis(f32::from_bits(longest_step) as i64) > self.space.max_gap;
        if !is_small || has_gap {
            return None;
        }
        let angle = if is_flat { 0.0 } else { farthest.to_radians() };
        Some(Millimetres(3.0 * CURVATURE * angle * angle / 2.0) + LEG_SAG + ROUNDING)
    }

    /// Douglas-Peucker, as in [`Simplifier`](super::Simplifier).
    #[inline(always)]
    fn simplify<S: Simd>(&mut self, simd: S, fixes: &[Fix]) {
        self.kept.clear();
        self.radii.clear();
        self.kept.push(fixes[0]);
        self.ends.push(fixes.len() - 1);
        let mut first = 0;
        while let Some(&last) = self.ends.last() {
            let Farthest { place: farthest, millimetres: distance } =
                self.farthest(simd, first, last);
            if distance > self.tolerance_millimetres && farthest > first {
                self.ends.push(farthest);
            } else {
                self.kept.push(fixes[last]);
                self.radii.push(distance);
                self.ends.pop();
                first = last;
            }
        }
    }

    /// The fix from `first` up to `last` that is farthest from steady movement between those two.
    #[inline(always)]
    fn farthest<S: Simd>(&self, simd: S, first: usize, last: usize) -> Farthest {
        // The lowest bits of each square give way to its index, so that one maximum finds both.
        const INDEX: u32 = 0xff;
        const { assert!(ROOM <= INDEX as usize) };
        const EACH: [u32; LANES] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];
        let [xs, ys] = &self.places;
        let length = self.times[last] - self.times[first];
        let east = (xs[last] - xs[first]) / length;
        let north = (ys[last] - ys[first]) / length;
        let none = u32x16::splat(simd, 0);
        let mut most = none;
        for at in (first..last).step_by(LANES) {
            let time = f32x16::from_slice(simd, &self.times[at..at + LANES]) - self.times[first];
            let x = f32x16::from_slice(simd, &xs[at..at + LANES]) - xs[first] - time * east;
            let y = f32x16::from_slice(simd, &ys[at..at + LANES]) - ys[first] - time * north;
            let square: u32x16<S> = (x * x + y * y).bitcast();
            let index = u32x16::load_array(simd, EACH) + at as u32;
            most = most.max(index.simd_lt(last as u32).select(square & !INDEX | index, none));
        }
        let most = <[u32; LANES]>::from(most).into_iter().fold(0, u32::max);
        Farthest {
            place: (most & INDEX) as usize,
            millimetres: f32::from_bits(most | INDEX).sqrt(),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::geometry::round_fixes;
    use crate::units::Timestamp;

    #[test]
    fn the_true_position_stays_within_the_radius_up_to_the_poles() {
        let mut sketched = 0;
        for seed in 0..600 {
            let mut random = StdRng::seed_from_u64(seed);
            let coordinates =
                [Coordinates::LonLat, Coordinates::Planar][usize::from(seed % 5 == 0)];
            let space = Space { coordinates, max_gap: Millis(100_000) };
            let unit = if coordinates == Coordinates::Planar { 1e5 } else { 1.0 };
            let count = random.random_range(2..=Sketcher::MOST_FIXES);
            // Steady drift is where a flat map sees a straight line, and the globe a curve.
            let drift = [0; 2].map(|_| random.random_range(-0.06..0.06) / count as f64);
            let jitter = [1e-9, 1e-5, 1e-3][random.random_range(0..3)];
            let start = [179.7, [0.0, 45.0, -80.0, 89.85][random.random_range(0..4)]];
            let mut fix = |step: usize| {
                let [x, y] = [0, 1].map(|axis| {
                    start[axis] + drift[axis] * step as f64 + random.random_range(-jitter..jitter)
                });
                Fix::new(Timestamp::from_millis(step as i64 * 99_999), x * unit, y * unit)
            };
            let fixes: Vec<_> = (0..count).map(&mut fix).collect();
            let knots = space.knots(&round_fixes(&fixes, coordinates));
            let mut sketcher =
                Sketcher::new(space, Millimetres([0.0, 20_000.0][usize::from(seed % 2 == 0)]));
            let Some(segments) = sketcher.sketch(&fixes) else { continue };
            let mut covered = Millis::ZERO;
            for Segment { from, to, radius } in segments {
                assert_eq!(from.time, covered);
                covered = to.time;
                for time in (0..20).map(|_| Millis(random.random_range(from.time.0..to.time.0))) {
                    let truth = space.position(&knots, time).unwrap().at;
                    let fraction = (time - from.time).as_f64() / (to.time - from.time).as_f64();
                    let off = (from.at + (to.at - from.at) * fraction - truth).length();
                    assert!(off <= radius.0, "seed {seed}: {off} > {radius:?}");
                }
            }
            assert_eq!(covered, fixes[count - 1].time.to_millis());
            sketched += 1;
        }
        assert!(sketched > 500);
    }

    #[test]
    fn a_gap_a_lone_fix_and_a_step_across_the_antimeridian_are_left_to_the_simplifier() {
        let mut sketcher = Sketcher::new(
            Space { coordinates: Coordinates::LonLat, max_gap: Millis(9) },
            Millimetres(1.0),
        );
        let fix = |time, lon| Fix::new(Timestamp::from_millis(time), lon, 10.0);
        assert!(sketcher.sketch(&[fix(0, 5.0), fix(9, 5.0)]).is_some());
        assert!(sketcher.sketch(&[fix(0, 5.0), fix(10, 5.0)]).is_none());
        assert!(sketcher.sketch(&[fix(0, 5.0)]).is_none());
        assert!(sketcher.sketch(&[fix(0, 179.9999), fix(9, -179.9999)]).is_none());
    }
}
