//! Index entries: simplified segments, rounded to the grid and timed from their slice's start.

use std::ops::Range;

use super::grid::{GridPoint, Plane, Square, Stroke};
use crate::geometry::{Ball, Knot, Segment, Simplifier, Space, Span, Tolerance, Vector};
use crate::options::Pinned;
use crate::tracks::TrackId;
use crate::units::{
    FineGridUnits, GridRadius, GridUnits, Millimetres, Millis, SliceMillis, SliceNumber,
    WholeMillimetres,
};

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
    /// A server's tracks are simplified already, and doing it again would only loosen the bound.
    pub noisy: bool,
}

impl Layout {
    /// The radius that every search allows for. It holds for each entry that is within the
    /// tolerance. The few others are listed in more leaves instead.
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
        self.tolerance.to_millimetres() * if self.pinned.tolerance { 1.0 } else { 2.0 }
    }

    /// The factors were chosen on ships and on GeoLife. Larger ones make a smaller index, and leave
    /// more time in doubt.
    fn tolerance(&self) -> Tolerance {
        const STEPS: f64 = 6.0;
        const MOST: f64 = 18.0;
        const METRES_A_SECOND: f64 = 25.0;
        let least = self.tolerance.to_millimetres();
        if self.noisy {
            Tolerance::fixed(least.min(Millimetres(1000.0)))
        } else if self.pinned.tolerance {
            Tolerance::fixed(least)
        } else {
            Tolerance { least, in_steps: STEPS, most: least * MOST, a_millisecond: METRES_A_SECOND }
        }
    }
}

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
        let point = layout.plane.round(at, GridUnits(1)).0;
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

    /// Whether a true position, at a time in the slice, is within the radius less `blur`.
    pub fn holds(
        &self,
        layout: &Layout,
        time: SliceMillis,
        position: Vector,
        blur: WholeMillimetres,
    ) -> bool {
        let share = (time.to_millis() - self.start.to_millis()).share_of(self.length().to_millis());
        let exact = layout.plane.on_grid(position);
        let off = |axis: usize| {
            let [from, to] = [self.from[axis], self.to[axis]].map(f64::from);
            from + (to - from) * share - exact[axis]
        };
        let distance = FineGridUnits(Vector::new(off(0), off(1), off(2)).length());
        distance + blur.to_millimetres().on_grid() < self.radius.to_fine()
    }

    /// A ball that holds all its true positions.
    #[inline]
    pub fn ball(&self, layout: &Layout) -> Ball {
        let line = Ball::around(layout.plane.position(self.from), layout.plane.position(self.to));
        line.grown(self.radius.to_millimetres())
    }

    /// The entry is listed in each leaf that this crosses.
    #[inline]
    pub(super) fn footprint(&self, layout: &Layout) -> Stroke {
        Stroke::new(self.from, self.to, self.footprint_margin(layout).to_units())
    }

    #[inline]
    pub(super) fn footprint_margin(&self, layout: &Layout) -> GridRadius {
        self.radius.saturating_sub(layout.usual_radius())
    }
}

/// Turns blocks of knots into entries.
pub(crate) struct EntryMaker {
    simplifier: Simplifier,
    rounder: Rounder,
}

impl EntryMaker {
    /// For entries to store. They are rounded as coarsely as the tolerance allows, to save bits.
    pub fn new(layout: Layout) -> Self {
        let quarter = (layout.tolerance().least / 4.0).on_grid().0 as u32;
        let step = 1 << quarter.max(1).ilog2();
        let rounder = Rounder {
            layout,
            step: GridUnits(step.into()),
            radius_step: GridRadius(u32::max(step / 2, 1)),
        };
        Self { rounder, ..Self::for_searches(layout) }
    }

    /// For entries to search with.
    pub fn for_searches(layout: Layout) -> Self {
        let simplifier =
            Simplifier::new(layout.space, layout.slice_length.to_millis(), layout.tolerance());
        Self {
            simplifier,
            rounder: Rounder { layout, step: GridUnits(1), radius_step: GridRadius(1) },
        }
    }

    /// Emits the entries of a block, each with its slice. `blur` is as in a
    /// [`Record`](crate::tracks::Record), and `is_last` says that no block follows.
    pub fn entries(
        &mut self,
        track: TrackId,
        blur: WholeMillimetres,
        block: &[Knot],
        is_last: bool,
        mut emit: impl FnMut(SliceNumber, Entry),
    ) {
        let layout = &self.rounder.layout;
        let mut slice = SliceNumber(0);
        let mut last_end = None::<End>;
        let mut round = |Segment { from, to, radius }| {
            if !(Millis::ZERO..layout.slice_length.to_millis())
                .contains(&(from.time - layout.slice_start(slice)))
            {
                slice = layout.slice_at(from.time);
            }
            // A segment mostly begins where the last one ended, and a path is in one place at a time.
            let shared = last_end.filter(|end| end.time == from.time);
            let ends = [shared.unwrap_or_else(|| self.rounder.end(from)), self.rounder.end(to)];
            last_end = Some(ends[1]);
            emit(slice, self.rounder.entry(track, slice, ends, radius + blur.to_millimetres()));
        };
        self.simplifier.simplify(block, &mut round);
        self.simplifier.lone_fixes(block, is_last, &mut round);
    }

    /// Emits the entries of an unbroken chain of segments, which may cross the borders of slices.
    pub fn cut(
        &self,
        track: TrackId,
        chain: impl Iterator<Item = Segment>,
        mut emit: impl FnMut(SliceNumber, Entry),
    ) {
        let rounder = &self.rounder;
        let mut chain = chain.peekable();
        let Some(first) = chain.peek() else { return };
        let mut slice = rounder.layout.slice_at(first.from.time);
        let mut start = rounder.end(first.from);
        for Segment { from, to, radius } in chain {
            while start.time < to.time {
                let border = rounder.layout.slice_start(slice.next());
                let mut knot = to;
                if border < to.time {
                    let share = (border - from.time).as_f64() / (to.time - from.time).as_f64();
                    knot = Knot { time: border, at: from.at + (to.at - from.at) * share };
                }
                let end = rounder.end(knot);
                emit(slice, rounder.entry(track, slice, [start, end], radius));
                if end.time == border {
                    slice = slice.next();
                }
                start = end;
            }
        }
    }
}

/// One end of a segment, on the grid.
#[derive(Clone, Copy)]
struct End {
    time: Millis,
    point: GridPoint,
    /// How far the rounding moved it.
    error: FineGridUnits,
}

/// Puts segments on the grid.
struct Rounder {
    layout: Layout,
    /// Ends are rounded to multiples of this step, which is a power of two.
    step: GridUnits,
    /// Radii are rounded up to multiples of this step.
    radius_step: GridRadius,
}

impl Rounder {
    #[inline(always)]
    fn end(&self, knot: Knot) -> End {
        let (point, error) = self.layout.plane.round(knot.at, self.step);
        End { time: knot.time, point, error }
    }

    #[inline(always)]
    fn entry(
        &self,
        track: TrackId,
        slice: SliceNumber,
        [from, to]: [End; 2],
        radius: Millimetres,
    ) -> Entry {
        // Makes "nearer than" strict, by more than any rounding error in a join.
        const SPARE: FineGridUnits = FineGridUnits(0.01);
        let slice_start = self.layout.slice_start(slice);
        let radius = (radius.on_grid() + from.error.max(to.error) + SPARE).0 as u32 + 1;
        let GridRadius(step) = self.radius_step;
        Entry {
            start: from.time.in_slice_from(slice_start),
            track,
            end: to.time.in_slice_from(slice_start),
            from: from.point,
            to: to.point,
            radius: GridRadius((radius + step - 1) & !(step - 1)),
        }
    }
}
