//! The simplified trails of the sources.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::error::Result;
use crate::geometry::{Span, Vector};
use crate::index::{Entry, GridPoint, Prober, SearchFrom};
use crate::join::context::Context;
use crate::join::keys::Source;
use crate::join::sources::Sources;
use crate::storage::Pages;
use crate::units::{FineGridUnits, GridRadius, Millis, SliceNumber};

/// An entry of a source, or one that stands still and holds several, on the grid of the index. The
/// source is somewhere at every instant of its span, unless that is a single millisecond.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    pub source: Source,
    pub span: Span,
    pub from: GridPoint,
    pub to: GridPoint,
    pub radius: GridRadius,
}

impl Mark {
    fn of(entry: &Entry, slice_start: Millis) -> Self {
        let Entry { track, from, to, radius, .. } = *entry;
        Self { source: Source::of_track(track), span: entry.span(slice_start), from, to, radius }
    }

    /// Takes in the mark that follows it without a break, if a ball of radius `widest` around its
    /// middle holds both. Returns whether it did.
    #[must_use]
    pub fn try_absorb(&mut self, next: &Self, widest: FineGridUnits) -> bool {
        // A mark of one millisecond may be a lone fix, after which the source is nowhere.
        let follows = self.source == next.source && self.span.end == next.span.start;
        if !follows || self.span.length() == Millis(1) || next.span.length() == Millis(1) {
            return false;
        }
        let middle = [0, 1, 2].map(|axis| self.from[axis].midpoint(self.to[axis]));
        let radius = self.farthest(grid_point(middle)).max(next.farthest(grid_point(middle)));
        if radius > widest {
            return false;
        }
        self.span.end = next.span.end;
        self.from = middle;
        self.to = middle;
        self.radius = radius.ceil();
        true
    }

    /// The farthest that the source can be from a point during this mark.
    fn farthest(&self, point: Vector) -> FineGridUnits {
        let first = (grid_point(self.from) - point).length();
        let last = (grid_point(self.to) - point).length();
        FineGridUnits(first.max(last)) + self.radius.to_fine()
    }

    /// What to search the index around.
    pub fn footprint(&self) -> Entry {
        Entry { from: self.from, to: self.to, radius: self.radius, ..Entry::default() }
    }
}

/// One thread's access to the marks of each slice. Every slice within the lag after one wants its
/// marks again, so they are kept while there is room.
pub(super) struct Marks<'a> {
    context: &'a Context,
    sources: Sources<'a>,
    prober: Prober<'a>,
    kept: BTreeMap<SliceNumber, Rc<[Mark]>>,
    kept_bytes: usize,
}

impl<'a> Marks<'a> {
    pub fn new(pages: &'a Pages<'a>, context: &'a Context) -> Self {
        Self {
            context,
            sources: Sources::new(pages, context),
            prober: Prober::new(pages, &context.layout, SearchFrom::LastSearch),
            kept: BTreeMap::new(),
            kept_bytes: 0,
        }
    }

    /// The largest radius of a mark that holds several entries. A wider one saves searches, but
    /// leaves more time in doubt.
    pub fn widest(&self) -> FineGridUnits {
        let tolerance = self.context.layout.tolerance.to_millimetres();
        (tolerance * 2.0).max(self.context.reach / 8.0).on_grid()
    }

    pub fn forget_before(&mut self, slice: SliceNumber) {
        while let Some(oldest) = self.kept.first_entry().filter(|oldest| *oldest.key() < slice) {
            self.kept_bytes -= size_of_val(&*oldest.remove());
        }
    }

    /// The marks of a slice. Those of one source are together, and in time order.
    pub fn of_slice(&mut self, slice: SliceNumber) -> Result<Rc<[Mark]>> {
        if let Some(marks) = self.kept.get(&slice) {
            return Ok(marks.clone());
        }
        let start = self.context.layout.slice_start(slice);
        let widest = self.widest();
        let mut marks = Vec::<Mark>::new();
        for entry in self.sources.entries(slice, &mut self.prober)? {
            let mark = Mark::of(entry, start);
            if !marks.last_mut().is_some_and(|last| last.try_absorb(&mark, widest)) {
                marks.push(mark);
            }
        }
        let marks = Rc::<[Mark]>::from(marks);
        if self.kept_bytes < self.context.limits.summaries {
            self.kept_bytes += size_of_val(&*marks);
            self.kept.insert(slice, marks.clone());
        }
        Ok(marks)
    }
}

#[inline(always)]
pub(super) fn grid_point([x, y, z]: GridPoint) -> Vector {
    Vector::new(x.into(), y.into(), z.into())
}
