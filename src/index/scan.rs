//! The leaf scan: comparing one box in space and time with sixteen at once.

use fearless_simd::{i32x16, prelude::*};

use super::bucket::Lanes;
use super::grid::{Bounds, LaneBounds};
use crate::tracks::TrackId;
use crate::units::SliceMillis;

/// What a scan looks for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Target {
    bounds: LaneBounds,
    start: i32,
    end: i32,
    /// Its top bit is flipped, so that a signed comparison gives the unsigned order.
    min_track: i32,
}

impl Target {
    #[inline]
    pub fn new(bounds: Bounds, start: SliceMillis, end: SliceMillis, min_track: TrackId) -> Self {
        Self {
            bounds: bounds.for_lanes(),
            start: start.0 as i32,
            end: end.0 as i32,
            min_track: min_track.0 as i32 ^ i32::MIN,
        }
    }
}

/// A bit for each lane whose box, widened by its radius, meets the target.
#[inline(always)]
pub(super) fn scan<S: Simd>(simd: S, lanes: &Lanes, target: &Target) -> u64 {
    let radius = i32x16::load_array_ref(simd, &lanes.radius);
    let mut meets = i32x16::load_array_ref(simd, &lanes.start).simd_lt(target.end)
        & i32x16::load_array_ref(simd, &lanes.end).simd_gt(target.start)
        & (i32x16::load_array_ref(simd, &lanes.track) ^ i32::MIN).simd_ge(target.min_track);
    for axis in 0..2 {
        let from = i32x16::load_array_ref(simd, &lanes.from[axis]);
        let to = i32x16::load_array_ref(simd, &lanes.to[axis]);
        meets = meets
            & (from.min(to) - radius).simd_le(target.bounds.high[axis])
            & (from.max(to) + radius).simd_ge(target.bounds.low[axis]);
    }
    meets.to_bitmask()
}

#[cfg(test)]
mod tests {
    use fearless_simd::Level;
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::super::bucket::LANES;
    use super::super::entry::Entry;
    use super::super::grid::Stroke;
    use super::*;
    use crate::units::{GridRadius, GridUnits};

    /// The scan with every instruction set that this processor has.
    fn every_scan(lanes: &Lanes, target: &Target) -> Vec<u64> {
        let level = Level::new();
        let mut results = vec![scan(fearless_simd::Fallback::new(), lanes, target)];
        #[cfg(target_arch = "x86_64")]
        {
            results.extend(level.as_sse2().map(|simd| scan(simd, lanes, target)));
            results.extend(level.as_sse4_2().map(|simd| scan(simd, lanes, target)));
            results.extend(level.as_avx2().map(|simd| scan(simd, lanes, target)));
            results.extend(level.as_avx512().map(|simd| scan(simd, lanes, target)));
        }
        results.push(fearless_simd::dispatch!(level, simd => scan(simd, lanes, target)));
        results
    }

    #[test]
    fn every_instruction_set_agrees_with_a_scalar_scan() {
        let mut random = StdRng::seed_from_u64(3);
        let mut hits = 0;
        let mut entry = || {
            let mut point = || [random.random_range(-9..9), random.random_range(-9..9), 0];
            let from = point();
            let to = point();
            let start = random.random_range(0..6);
            let track = TrackId([0, 1, 1 << 31, u32::MAX - 1][random.random_range(0..4)]);
            let end = SliceMillis(start + random.random_range(1..4));
            let radius = GridRadius(random.random_range(0..3));
            Entry { start: SliceMillis(start), track, end, from, to, radius }
        };
        for round in 0..5000 {
            let entries: Vec<_> = (0..LANES).map(|_| entry()).collect();
            let query = entry();
            let bounds =
                Stroke::new(query.from, query.to, GridUnits([0, 1, 1 << 33][round % 3])).bounds;
            let mut wanted = 0;
            let mut lanes = Lanes::default();
            for (lane, entry) in entries.iter().enumerate() {
                let common = Stroke::new(entry.from, entry.to, entry.radius.to_units())
                    .bounds
                    .intersection(bounds);
                let meets = common.low[0] <= common.high[0]
                    && common.low[1] <= common.high[1]
                    && entry.start.max(query.start) < entry.end.min(query.end)
                    && entry.track >= query.track;
                lanes.track[lane] = entry.track.0 as i32;
                lanes.start[lane] = entry.start.0 as i32;
                lanes.end[lane] = entry.end.0 as i32;
                lanes.radius[lane] = entry.radius.0 as i32;
                for axis in 0..2 {
                    lanes.from[axis][lane] = entry.from[axis];
                    lanes.to[axis][lane] = entry.to[axis];
                }
                wanted |= u64::from(meets) << lane;
            }
            let target = Target::new(bounds, query.start, query.end, query.track);
            for found in every_scan(&lanes, &target) {
                assert_eq!(found, wanted);
            }
            hits += wanted.count_ones();
        }
        assert!(hits > 1000);
    }
}
