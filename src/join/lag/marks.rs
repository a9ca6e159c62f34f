//! The simplified trails of the sources.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::error::Result;
use crate::geometry::{Span, Vector};
use crate::index::{Entry, Prober, UNIT};
use crate::join::context::{Context, Source};
use crate::join::sources::Sources;
use crate::storage::Pages;

/// An entry of a source, or one that stands still and holds several, on the grid of the index. The
/// source is somewhere at every instant of its span, unless that is a single millisecond.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    pub source: Source,
    pub span: Span,
    pub from: [i32; 3],
    pub to: [i32; 3],
    pub radius: u32,
}

impl Mark {
    fn of(entry: &Entry, slice_start: i64) -> Self {
        let [start, end] = [entry.start, entry.end].map(|time| slice_start + i64::from(time));
        let Entry { track, from, to, radius, .. } = *entry;
        Self { source: Source(track.0), span: Span { start, end }, from, to, radius }
    }

    /// Takes in the mark that follows it without a break, if a ball of at most `widest` grid units
    /// around its middle holds both. Returns whether it did.
    pub fn absorb(&mut self, next: &Self, widest: f64) -> bool {
        // A mark of one millisecond may be a lone fix, after which the source is nowhere.
        let follows = self.source == next.source && self.span.end == next.span.start;
        if !follows || self.span.length() == 1 || next.span.length() == 1 {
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
        self.radius = radius.ceil() as u32;
        true
    }

    fn farthest(&self, point: Vector) -> f64 {
        let [first, last] = [self.from, self.to].map(|end| (grid_point(end) - point).length());
        first.max(last) + f64::from(self.radius)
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
    kept: BTreeMap<i64, Rc<[Mark]>>,
    kept_bytes: usize,
}

impl<'a> Marks<'a> {
    pub fn new(pages: &'a Pages<'a>, context: &'a Context) -> Self {
        Self {
            context,
            sources: Sources::new(pages, context),
            prober: Prober::new(pages, &context.layout, true),
            kept: BTreeMap::new(),
            kept_bytes: 0,
        }
    }

    /// The largest radius, in grid units, of a mark that holds several entries. A wider one saves
    /// searches, but leaves more time in doubt.
    pub fn widest(&self) -> f64 {
        (2.0 * f64::from(self.context.layout.tolerance)).max(self.context.reach / 8.0) / UNIT
    }

    pub fn forget_before(&mut self, slice: i64) {
        while let Some(oldest) = self.kept.first_entry().filter(|oldest| *oldest.key() < slice) {
            self.kept_bytes -= size_of_val(&*oldest.remove());
        }
    }

    /// Those of one source are together.
    pub fn of_slice(&mut self, slice: i64) -> Result<Rc<[Mark]>> {
        if let Some(marks) = self.kept.get(&slice) {
            return Ok(marks.clone());
        }
        let start = self.context.layout.slice_start(slice);
        let widest = self.widest();
        let mut marks = Vec::<Mark>::new();
        for entry in self.sources.entries(slice, &mut self.prober)? {
            let mark = Mark::of(entry, start);
            if !marks.last_mut().is_some_and(|last| last.absorb(&mark, widest)) {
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
pub(super) fn grid_point([x, y, z]: [i32; 3]) -> Vector {
    Vector::new(x.into(), y.into(), z.into())
}
