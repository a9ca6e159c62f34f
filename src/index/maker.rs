//! Making entries: simplifying a block, cutting it at the borders of slices, and rounding it.
//!
//! Each step moves the line a little, and adds how far to the radius. So the true position stays
//! within the radius of the entry's position at every instant.

use super::entry::Entry;
use super::grid::{GridPoint, Rounded};
use super::layout::Layout;
use crate::geometry::{BlockPosition, Knot, Segment, Simplifier};
use crate::tracks::{Record, TrackId};
use crate::units::{
    FineGridUnits, GridRadius, GridUnits, Millimetres, Millis, SliceNumber, WholeMillimetres,
};

/// Turns blocks of knots into entries.
pub(crate) struct EntryMaker {
    simplifier: Simplifier,
    rounder: Rounder,
}

impl EntryMaker {
    /// For entries to store. They are rounded as coarsely as the tolerance allows, to save bits.
    pub fn new(layout: Layout) -> Self {
        let quarter = (layout.entry_tolerance().least / 4.0).on_grid().0 as u32;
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
        let simplifier = Simplifier::new(
            layout.space,
            layout.slice_length.to_millis(),
            layout.entry_tolerance(),
        );
        Self {
            simplifier,
            rounder: Rounder { layout, step: GridUnits(1), radius_step: GridRadius(1) },
        }
    }

    /// Emits the entries to store for a block of a trajectory, as [`Self::entries`] does.
    #[inline]
    pub fn entries_of(
        &mut self,
        record: &Record,
        block: &[Knot],
        position: BlockPosition,
        emit: impl FnMut(SliceNumber, Entry),
    ) {
        self.entries(record.track, record.blur, block, position, emit);
    }

    /// Emits the entries of a block, each with its slice. The true path may lie up to `blur` from
    /// the knots, so each radius grows by that.
    pub fn entries(
        &mut self,
        track: TrackId,
        blur: WholeMillimetres,
        block: &[Knot],
        position: BlockPosition,
        mut emit: impl FnMut(SliceNumber, Entry),
    ) {
        let layout = &self.rounder.layout;
        let mut slice = SliceNumber(0);
        let mut last_end = None::<End>;
        let mut round = |Segment { from, to, radius }| {
            let offset = from.time - layout.slice_start(slice);
            if !(Millis::ZERO..layout.slice_length.to_millis()).contains(&offset) {
                slice = layout.slice_at(from.time);
            }
            // A segment mostly begins where the last one ended, and a path is in one place at a time.
            let shared = last_end.filter(|end| end.time == from.time);
            let ends = [shared.unwrap_or_else(|| self.rounder.end(from)), self.rounder.end(to)];
            last_end = Some(ends[1]);
            emit(slice, self.rounder.entry(track, slice, ends, radius + blur.to_millimetres()));
        };
        self.simplifier.simplify(block, &mut round);
        self.simplifier.lone_fixes(block, position, &mut round);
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
        let Rounded { point, error } = self.layout.plane.round(knot.at, self.step);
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
