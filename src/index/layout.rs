//! The settings that shape an index, and what follows from them.

use std::ops::Range;

use super::grid::{Plane, Square};
use crate::geometry::{Space, Span, Tolerance};
use crate::units::{
    GridRadius, MetresASecond, Millimetres, Millis, SliceMillis, SliceNumber, WholeMillimetres,
};

/// How far entries may stray from the paths that they stand for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Simplification {
    /// By the layout's tolerance, or by more where the steps between fixes are long.
    Adaptive,
    /// By this much everywhere.
    Fixed(Millimetres),
}

/// The settings that a caller has set, if only to their defaults. The index follows the data with
/// the others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Pinned {
    pub bitmap_interval: bool,
    pub tolerance: bool,
}

/// The settings that shape an index.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    pub space: Space,
    pub plane: Plane,
    pub slice_length: SliceMillis,
    pub bitmap_interval: SliceMillis,
    pub node_capacity: u32,
    pub tolerance: WholeMillimetres,
    pub pinned: Pinned,
    pub simplification: Simplification,
}

impl Layout {
    /// The radius that every search allows for. An entry that keeps to the tolerance has no larger
    /// one. The few that do are listed in more leaves, which makes up the difference.
    pub(super) fn usual_radius(&self) -> GridRadius {
        GridRadius(self.tolerance.to_grid_radius().0 + 1)
    }

    /// Squares of this level are not split, or parked objects would split them for ever. Smaller
    /// ones would tell nothing apart that a search widened by the usual radius could use.
    pub(super) fn min_level(&self) -> u8 {
        (4 * self.usual_radius().0).ilog2() as u8
    }

    pub(super) fn must_split(&self, leaf: Square, endpoints: i64) -> bool {
        endpoints > self.node_capacity.into() && leaf.level > self.min_level()
    }

    pub fn slice_start(&self, slice: SliceNumber) -> Millis {
        slice.start(self.slice_length.to_millis())
    }

    pub fn slice_span(&self, slice: SliceNumber) -> Span {
        let start = self.slice_start(slice);
        Span { start, end: start.saturating_add(self.slice_length.to_millis()) }
    }

    pub fn slice_at(&self, time: Millis) -> SliceNumber {
        SliceNumber::holding(time, self.slice_length.to_millis())
    }

    /// How many bitmap intervals a slice has.
    #[inline]
    pub(super) fn interval_count(&self) -> u32 {
        self.slice_length.0.div_ceil(self.bitmap_interval.0)
    }

    /// The bitmap intervals that some time in a slice overlaps.
    #[inline]
    pub(super) fn intervals(&self, start: SliceMillis, end: SliceMillis) -> Range<usize> {
        let interval = self.bitmap_interval.0;
        (start.0 / interval) as usize..((end.0 - 1) / interval) as usize + 1
    }

    /// The tolerance for the [sketch](crate::geometry::Sketcher) of a query. Fewer searches save
    /// more than the looser bound costs.
    pub fn query_tolerance(&self) -> Millimetres {
        let factor = if self.pinned.tolerance { 1.0 } else { 2.0 };
        self.tolerance.to_millimetres() * factor
    }

    /// What the simplifier of entries is allowed.
    ///
    /// The factors were chosen on ships and on GeoLife. Larger ones make a smaller index, and leave
    /// more time in doubt.
    pub(super) fn entry_tolerance(&self) -> Tolerance {
        const STEPS: f64 = 6.0;
        const MOST: f64 = 18.0;
        const MOST_GROWTH: MetresASecond = MetresASecond(25.0);
        let least = self.tolerance.to_millimetres();
        match self.simplification {
            Simplification::Fixed(tolerance) => Tolerance::fixed(tolerance),
            Simplification::Adaptive => {
                Tolerance { least, in_steps: STEPS, most: least * MOST, most_growth: MOST_GROWTH }
            }
        }
    }
}
