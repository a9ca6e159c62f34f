//! Index entries: simplified segments, rounded to the grid and timed from their slice's start.

use std::ops::Range;

use super::grid::{Plane, Square, Stroke, UNIT};
use crate::geometry::{Ball, Knot, Segment, Simplifier, Space, Span, Tolerance, Vector};
use crate::options::Pinned;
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
    pub pinned: Pinned,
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

    /// The bitmap intervals that some time in a slice overlaps.
    #[inline]
    pub(super) fn intervals(&self, start: u32, end: u32) -> Range<usize> {
        (start / self.bitmap_interval) as usize..((end - 1) / self.bitmap_interval) as usize + 1
    }

    /// In millimetres, for the [sketch](crate::geometry::Sketcher) of a query. Fewer searches save
    /// more than the looser bound costs.
    pub fn query_tolerance(&self) -> f64 {
        f64::from(self.tolerance) * if self.pinned.tolerance { 1.0 } else { 2.0 }
    }

    /// The factors were chosen on ships and on GeoLife. Larger ones make a smaller index, and leave
    /// more time in doubt.
    fn tolerance(&self) -> Tolerance {
        const STEPS: f64 = 6.0;
        const MOST: f64 = 18.0;
        const METRES_A_SECOND: f64 = 25.0;
        let least = f64::from(self.tolerance);
        if self.noisy {
            Tolerance::fixed(least.min(1000.0))
        } else if self.pinned.tolerance {
            Tolerance::fixed(least)
        } else {
            Tolerance { least, in_steps: STEPS, most: MOST * least, a_millisecond: METRES_A_SECOND }
        }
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
        let point = layout.plane.round(at, 1).0;
        Self { from: point, to: point, radius: 1, ..Self::default() }
    }

    /// Whether a true position, at a time in the slice, is within the radius less `blur` millimetres.
    pub fn holds(&self, layout: &Layout, time: i64, position: Vector, blur: u64) -> bool {
        let share = (time - i64::from(self.start)) as f64 / f64::from(self.end - self.start);
        let exact = layout.plane.on_grid(position);
        let off = |axis: usize| {
            let [from, to] = [self.from[axis], self.to[axis]].map(f64::from);
            from + (to - from) * share - exact[axis]
        };
        Vector::new(off(0), off(1), off(2)).length() + blur as f64 / UNIT < f64::from(self.radius)
    }

    /// A ball that holds all its true positions.
    #[inline]
    pub fn ball(&self, layout: &Layout) -> Ball {
        let line = Ball::around(layout.plane.position(self.from), layout.plane.position(self.to));
        line.grown(f64::from(self.radius) * UNIT)
    }

    /// The entry is listed in each leaf that this crosses.
    #[inline]
    pub(super) fn footprint(&self, layout: &Layout) -> Stroke {
        Stroke::new(self.from, self.to, self.footprint_margin(layout).into())
    }

    #[inline]
    pub(super) fn footprint_margin(&self, layout: &Layout) -> u32 {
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
        let quarter = (layout.tolerance().least / 4.0 / UNIT) as u32;
        let step = 1 << quarter.max(1).ilog2();
        let rounder = Rounder { layout, step: step as i32, radius_step: u32::max(step / 2, 1) };
        Self { rounder, ..Self::for_searches(layout) }
    }

    /// For entries to search with.
    pub fn for_searches(layout: Layout) -> Self {
        let simplifier =
            Simplifier::new(layout.space, layout.slice_length.into(), layout.tolerance());
        Self { simplifier, rounder: Rounder { layout, step: 1, radius_step: 1 } }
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
        let layout = &self.rounder.layout;
        let mut slice = 0;
        let mut last_end = None::<End>;
        let mut round = |Segment { from, to, radius }| {
            if !(0..layout.slice_length.into()).contains(&(from.time - layout.slice_start(slice))) {
                slice = layout.slice_at(from.time);
            }
            // A segment mostly begins where the last one ended, and a path is in one place at a time.
            let shared = last_end.filter(|end| end.time == from.time);
            let ends = [shared.unwrap_or_else(|| self.rounder.end(from)), self.rounder.end(to)];
            last_end = Some(ends[1]);
            emit(slice, self.rounder.entry(track, slice, ends, radius + blur as f64));
        };
        self.simplifier.simplify(block, &mut round);
        self.simplifier.lone_fixes(block, is_last, &mut round);
    }

    /// Emits the entries of an unbroken chain of segments, which may cross the borders of slices.
    pub fn cut(
        &self,
        track: TrackId,
        chain: impl Iterator<Item = Segment>,
        mut emit: impl FnMut(i64, Entry),
    ) {
        let rounder = &self.rounder;
        let mut chain = chain.peekable();
        let Some(first) = chain.peek() else { return };
        let mut slice = rounder.layout.slice_at(first.from.time);
        let mut start = rounder.end(first.from);
        for Segment { from, to, radius } in chain {
            while start.time < to.time {
                let border = rounder.layout.slice_start(slice + 1);
                let mut knot = to;
                if border < to.time {
                    let share = (border - from.time) as f64 / (to.time - from.time) as f64;
                    knot = Knot { time: border, at: from.at + (to.at - from.at) * share };
                }
                let end = rounder.end(knot);
                emit(slice, rounder.entry(track, slice, [start, end], radius));
                slice += i64::from(end.time == border);
                start = end;
            }
        }
    }
}

/// One end of a segment, on the grid.
#[derive(Clone, Copy)]
struct End {
    time: i64,
    point: [i32; 3],
    /// How far the rounding moved it, in grid units.
    error: f64,
}

/// Puts segments on the grid.
struct Rounder {
    layout: Layout,
    /// Ends are rounded to multiples of this many grid units, which is a power of two.
    step: i32,
    /// Radii are rounded up to multiples of this many.
    radius_step: u32,
}

impl Rounder {
    #[inline(always)]
    fn end(&self, knot: Knot) -> End {
        let (point, error) = self.layout.plane.round(knot.at, self.step);
        End { time: knot.time, point, error }
    }

    /// `radius` is the segment's, in millimetres.
    #[inline(always)]
    fn entry(&self, track: TrackId, slice: i64, [from, to]: [End; 2], radius: f64) -> Entry {
        // Makes "nearer than" strict, by more than any rounding error in a join.
        const SPARE: f64 = 0.01;
        let slice_start = self.layout.slice_start(slice);
        let radius = (radius / UNIT + from.error.max(to.error) + SPARE) as u32 + 1;
        Entry {
            start: (from.time - slice_start) as u32,
            track,
            end: (to.time - slice_start) as u32,
            from: from.point,
            to: to.point,
            radius: (radius + self.radius_step - 1) & !(self.radius_step - 1),
        }
    }
}
