//! Index entries: simplified segments, rounded to the grid and timed from their slice's start.

use std::ops::RangeInclusive;

use super::grid::{Plane, Square, Stroke, UNIT};
use crate::geometry::{Knot, Segment, Simplifier, Space, Span, Vector};
use crate::tracks::TrackId;

/// The settings that shape an index. Times are in milliseconds, and lengths in millimetres.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    pub space: Space,
    pub plane: Plane,
    pub slice_length: u32,
    pub bitmap_interval: u32,
    pub node_capacity: u32,
    pub tolerance: u32,
    /// A server's tracks are simplified already, and doing it again would only loosen the bound.
    pub noisy: bool,
}

impl Layout {
    /// The radius, in grid units, that every search allows for. It holds for each entry that is
    /// within the tolerance. The few others are listed in more leaves instead.
    pub(super) fn usual_radius(&self) -> u32 {
        self.tolerance.div_ceil(UNIT as u32) + 1
    }

    /// Squares of this level are not split, or parked objects would split them for ever. Smaller
    /// ones would tell nothing apart that a search widened by the usual radius could use.
    pub(super) fn min_level(&self) -> u8 {
        (4 * self.usual_radius()).ilog2() as u8
    }

    pub(super) fn must_split(&self, leaf: Square, endpoints: i64) -> bool {
        endpoints > self.node_capacity.into() && leaf.level > self.min_level()
    }

    pub fn slice_start(&self, slice: i64) -> i64 {
        slice.saturating_mul(self.slice_length.into())
    }

    pub fn slice_span(&self, slice: i64) -> Span {
        let start = self.slice_start(slice);
        Span { start, end: start.saturating_add(self.slice_length.into()) }
    }

    pub fn slice_at(&self, time: i64) -> i64 {
        time.div_euclid(self.slice_length.into())
    }

    /// The bitmaps for the time from `start` up to `end`.
    pub(super) fn intervals(&self, start: u32, end: u32) -> RangeInclusive<usize> {
        (start / self.bitmap_interval) as usize..=((end - 1) / self.bitmap_interval) as usize
    }
}

/// Within a slice, `start` and `track` identify an entry, and a leaf sorts by them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Entry {
    pub start: u32,
    pub track: TrackId,
    pub end: u32,
    pub from: [i32; 3],
    pub to: [i32; 3],
    /// In grid units. At every instant the true position is nearer to the entry's than this.
    pub radius: u32,
}

impl Entry {
    /// A place to search around.
    pub fn standing(layout: &Layout, at: Vector) -> Self {
        let point = layout.plane.round(at).0;
        Self { from: point, to: point, radius: 1, ..Self::default() }
    }

    /// The entry is listed in each leaf that this crosses.
    #[inline]
    pub(super) fn footprint(&self, layout: &Layout) -> Stroke {
        Stroke::new(self.from, self.to, self.radius.saturating_sub(layout.usual_radius()).into())
    }
}

/// Turns blocks of knots into entries.
pub(crate) struct EntryMaker {
    layout: Layout,
    simplifier: Simplifier,
}

impl EntryMaker {
    pub fn new(layout: Layout) -> Self {
        let tolerance = if layout.noisy { layout.tolerance.min(1000) } else { layout.tolerance };
        Self {
            layout,
            simplifier: Simplifier::new(layout.space, layout.slice_length.into(), tolerance.into()),
        }
    }

    /// Emits the entries of a block, each with its slice. `blur` is as in a
    /// [`Record`](crate::tracks::Record), and `is_last` says that no block follows.
    pub fn entries(
        &mut self,
        track: TrackId,
        blur: u64,
        block: &[Knot],
        is_last: bool,
        mut emit: impl FnMut(i64, Entry),
    ) {
        // Makes "nearer than" strict, by more than any rounding error in a join.
        const SPARE: f64 = 0.01;
        let (layout, mut slice) = (&self.layout, 0);
        let mut round = |Segment { from, to, radius }| {
            if !(0..layout.slice_length.into()).contains(&(from.time - layout.slice_start(slice))) {
                slice = layout.slice_at(from.time);
            }
            let [start, end] =
                [from, to].map(|knot| (knot.time - layout.slice_start(slice)) as u32);
            let (from, from_error) = layout.plane.round(from.at);
            let (to, to_error) = layout.plane.round(to.at);
            let radius =
                ((radius + blur as f64) / UNIT + from_error.max(to_error) + SPARE) as u32 + 1;
            emit(slice, Entry { start, track, end, from, to, radius });
        };
        self.simplifier.simplify(block, &mut round);
        self.simplifier.lone_fixes(block, is_last, &mut round);
    }
}
