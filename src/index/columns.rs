//! All the entries of a slice, unpacked field by field for the [sweep](super::sweep).

use fearless_simd::{Simd, i32x16, prelude::*};

use super::bucket::{LANES, Lanes};
use super::entry::Entry;
use super::grid::LaneBounds;
use crate::tracks::TrackId;
use crate::units::{GridRadius, SliceMillis};

/// A scan compares one entry with this many at a time.
pub(super) const STRIDE: usize = 3 * LANES;

/// The entries of a slice, leaf after leaf, each leaf's in the order of their starts.
#[derive(Default)]
pub(super) struct Columns {
    /// Their fields, as in [`Lanes`].
    pub track: Vec<i32>,
    pub start: Vec<i32>,
    pub end: Vec<i32>,
    pub from: [Vec<i32>; 3],
    pub to: [Vec<i32>; 3],
    pub radius: Vec<i32>,
    /// The corners of their boxes, widened by their radii.
    pub low: [Vec<i32>; 2],
    pub high: [Vec<i32>; 2],
    /// How many entries there are. Each column has at least [`STRIDE`] more places, which hold
    /// anything, so that a scan may read past the end and mask what it finds there.
    pub count: usize,
}

impl Columns {
    #[inline(always)]
    pub fn append(&mut self, lanes: &Lanes, count: usize) {
        let at = self.count;
        let put = |column: &mut Vec<i32>, values: &[i32; LANES]| {
            if column.len() < at + LANES + STRIDE {
                column.resize(2 * at + LANES + STRIDE, 0);
            }
            column[at..at + LANES].copy_from_slice(values);
        };
        put(&mut self.track, &lanes.track);
        put(&mut self.start, &lanes.start);
        put(&mut self.end, &lanes.end);
        put(&mut self.radius, &lanes.radius);
        for axis in 0..3 {
            put(&mut self.from[axis], &lanes.from[axis]);
            put(&mut self.to[axis], &lanes.to[axis]);
        }
        for axis in 0..2 {
            let mut low = [0; LANES];
            let mut high = [0; LANES];
            for lane in 0..LANES {
                let from = lanes.from[axis][lane];
                let to = lanes.to[axis][lane];
                low[lane] = from.min(to).wrapping_sub(lanes.radius[lane]);
                high[lane] = from.max(to).wrapping_add(lanes.radius[lane]);
            }
            put(&mut self.low[axis], &low);
            put(&mut self.high[axis], &high);
        }
        self.count += count;
    }

    #[inline(always)]
    pub fn entry(&self, index: usize) -> Entry {
        Entry {
            start: SliceMillis(self.start[index] as u32),
            track: TrackId(self.track[index] as u32),
            end: SliceMillis(self.end[index] as u32),
            from: [self.from[0][index], self.from[1][index], self.from[2][index]],
            to: [self.to[0][index], self.to[1][index], self.to[2][index]],
            radius: GridRadius(self.radius[index] as u32),
        }
    }

    /// Of the entries from the place `first` on, keeps those that `keep` accepts, in their order.
    pub fn retain_from(&mut self, first: usize, keep: &mut dyn FnMut(&Entry) -> bool) {
        let end = std::mem::replace(&mut self.count, first);
        for index in first..end {
            if !keep(&self.entry(index)) {
                continue;
            }
            if index != self.count {
                let scalars = [&mut self.track, &mut self.start, &mut self.end, &mut self.radius];
                let points = self.from.iter_mut().chain(&mut self.to);
                let corners = self.low.iter_mut().chain(&mut self.high);
                for column in scalars.into_iter().chain(points).chain(corners) {
                    column[self.count] = column[index];
                }
            }
            self.count += 1;
        }
    }

    /// A bit for each of sixteen entries from `first` on whose box meets `bounds`.
    #[inline(always)]
    pub fn meeting<S: Simd>(&self, simd: S, first: usize, bounds: LaneBounds) -> u64 {
        let LaneBounds { low, high } = bounds;
        let meets = load(simd, &self.low[0], first).simd_le(high[0])
            & load(simd, &self.high[0], first).simd_ge(low[0])
            & load(simd, &self.low[1], first).simd_le(high[1])
            & load(simd, &self.high[1], first).simd_ge(low[1]);
        meets.to_bitmask()
    }
}

#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, column: &[i32], first: usize) -> i32x16<S> {
    i32x16::from_slice(simd, &column[first..first + LANES])
}
