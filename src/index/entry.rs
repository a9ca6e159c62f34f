//! Index entries: simplified segments, rounded to the grid and timed from their slice's start.

use super::grid::{GridPoint, Stroke};
use super::layout::Layout;
use crate::geometry::{Ball, Span, Vector};
use crate::tracks::TrackId;
use crate::units::{FineGridUnits, GridRadius, GridUnits, Millis, SliceMillis, WholeMillimetres};

/// Movement at a steady speed along a line, which stands for a part of a trajectory.
///
/// Within a slice, `start` and `track` identify an entry, and a leaf sorts by them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Entry {
    pub start: SliceMillis,
    pub track: TrackId,
    pub end: SliceMillis,
    pub from: GridPoint,
    pub to: GridPoint,
    /// At every instant the true position is nearer to the entry's than this.
    pub radius: GridRadius,
}

impl Entry {
    /// A place to search around.
    pub fn standing(layout: &Layout, at: Vector) -> Self {
        let point = layout.plane.round(at, GridUnits(1)).point;
        Self { from: point, to: point, radius: GridRadius(1), ..Self::default() }
    }

    #[inline]
    pub fn length(&self) -> SliceMillis {
        self.end - self.start
    }

    /// Its time, given when its slice begins.
    #[inline]
    pub fn span(&self, slice_start: Millis) -> Span {
        Span { start: slice_start + self.start, end: slice_start + self.end }
    }

    /// Whether the radius holds all that is within `margin` of a position, at a time in the slice.
    pub fn holds(
        &self,
        layout: &Layout,
        time: SliceMillis,
        position: Vector,
        margin: WholeMillimetres,
    ) -> bool {
        let share = (time.to_millis() - self.start.to_millis()).share_of(self.length().to_millis());
        let exact = layout.plane.on_grid(position);
        let off = |axis: usize| {
            let from = f64::from(self.from[axis]);
            let to = f64::from(self.to[axis]);
            from + (to - from) * share - exact[axis]
        };
        let distance = FineGridUnits(Vector::new(off(0), off(1), off(2)).length());
        distance + margin.to_millimetres().on_grid() < self.radius.to_fine()
    }

    /// A ball that holds all its true positions.
    #[inline]
    pub fn ball(&self, layout: &Layout) -> Ball {
        let line = Ball::around(layout.plane.position(self.from), layout.plane.position(self.to));
        line.grown(self.radius.to_millimetres())
    }

    /// The line, widened by what its radius has beyond the usual one. The entry is listed in each
    /// leaf that this crosses, so each true position is within the usual radius of such a leaf.
    #[inline]
    pub(super) fn footprint(&self, layout: &Layout) -> Stroke {
        Stroke::new(self.from, self.to, self.footprint_margin(layout).to_units())
    }

    #[inline]
    pub(super) fn footprint_margin(&self, layout: &Layout) -> GridRadius {
        self.radius.saturating_sub(layout.usual_radius())
    }
}
