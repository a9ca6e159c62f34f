//! Describing the time B-tree, and one slice's quadtree.

use std::collections::BTreeMap;

use super::{Fault, Inspector, svg};
use crate::catalog::Catalog;
use crate::error::{Error, Result};
use crate::index::verify::{self, QuadtreeSize, SliceCells, SliceGrouper, Subtree};
use crate::index::{Layout, views};
use crate::storage::btree::{self, Cell, Found};
use crate::storage::disk::Access;
use crate::storage::views::fill;
use crate::storage::{PageKind, Pages};
use crate::tracks::{Directory, TrackId};
use crate::units::{SliceNumber, Timestamp};
use crate::view::{Fields, View, Viewed, fields, list, time};

/// A slice's quadtree, with the ids of its trajectories where they can be read.
struct Slice {
    number: SliceNumber,
    root: Subtree,
    ids: BTreeMap<TrackId, String>,
}

impl Inspector {
    /// The time B-tree: its `pages`, each before its children, and the `slices` that they hold.
    /// Like the quadtrees, it is shown as it is stored, which is without the `recent_fixes`.
    ///
    /// # Errors
    ///
    /// It fails only if it is cancelled. What cannot be read is listed in `faults`, or is the
    /// `fault` of its slice.
    pub fn time_tree(&self) -> Result<View> {
        self.snapshot.scan(|pages| Ok(time_tree(pages, &self.snapshot.catalog).view()))
    }

    /// The quadtree of the slice that holds an instant, down to its entries and bitmaps.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] if the index has no slice at that time, and [`Error::Damaged`] or
    /// [`Error::Io`] if the slice cannot be read.
    pub fn quadtree(&self, at: Timestamp) -> Result<View> {
        let layout = self.snapshot.catalog.layout();
        let slice = self.slice(at)?;
        let start = layout.slice_start(slice.number);
        let mut shape = QuadtreeSize::default();
        shape.add(&slice.root);
        let fields = fields! {
            start: time(start),
            end: time(start + layout.slice_length),
            shape: shape.fields(),
            root: node(&layout, &slice, &slice.root),
        };
        Ok(fields.view())
    }

    /// A drawing of the leaves and segments of the quadtree at an instant, as an SVG document.
    ///
    /// # Errors
    ///
    /// As for [`quadtree`](Self::quadtree).
    pub fn quadtree_svg(&self, at: Timestamp) -> Result<String> {
        let slice = self.slice(at)?;
        Ok(svg::draw(&slice.root, &slice.ids))
    }

    fn slice(&self, at: Timestamp) -> Result<Slice> {
        let layout = self.snapshot.catalog.layout();
        let number = layout.slice_at(at.clamp(Timestamp::MIN, Timestamp::MAX).to_millis());
        let read = |pages: &Pages| {
            let cells = verify::cells_of(pages, number)?;
            if cells.is_empty() {
                let why = match self.snapshot.catalog.recent.fixes {
                    0 => "nothing moves in the slice at that time",
                    _ => "the index has no slice at that time, and recent fixes are not in it yet",
                };
                return Err(Error::Invalid(format!("{why}; the time tree lists the slices")));
            }
            let root = verify::read_slice(pages, &layout, &cells)?;
            let mut ids = BTreeMap::new();
            let mut directory = Directory::new(pages);
            root.each_entry(&mut |entry| {
                ids.entry(entry.track).or_insert_with(|| {
                    directory.record(entry.track).map_or("?", |record| record.id).to_owned()
                });
            });
            Ok(Slice { number, root, ids })
        };
        self.snapshot.with_stored_pages(Access::Random, read)
    }
}

fn time_tree(pages: &Pages, catalog: &Catalog) -> Fields {
    let layout = catalog.layout();
    let mut nodes = Vec::new();
    let mut rows = Vec::new();
    let mut faults = Vec::new();
    let mut slices = SliceGrouper::default();
    let mut add_row = |done: Option<SliceCells>| {
        if let Some(SliceCells { slice, cells }) = done {
            rows.push(slice_row(pages, &layout, slice, &cells));
        }
    };
    btree::walk(pages, PageKind::Index, &mut |found| match found {
        Found::Page { id, level, used_bytes, first } => {
            let first = verify::slice_of(first).ok().map(|slice| time(layout.slice_start(slice)));
            let fill = fill(used_bytes as u64, 1);
            nodes.push(fields! { page: id.0, level: level, fill: fill, first_slice: first });
        }
        Found::Cell(cell) => match cell.parse(pages, |cell| slices.push(cell)) {
            Ok(done) => add_row(done),
            Err(fault) => faults.push(Fault::from(fault).to_string()),
        },
        Found::Lost { fault, .. } => faults.push(Fault::from(fault).to_string()),
    });
    add_row(slices.finish());
    fields! {
        pages: list(nodes),
        slices: list(rows),
        faults: list(faults),
        recent_fixes: catalog.recent.fixes,
    }
}

fn slice_row(pages: &Pages, layout: &Layout, slice: SliceNumber, cells: &[Cell]) -> Fields {
    let root = verify::read_slice(pages, layout, cells);
    let mut shape = QuadtreeSize::default();
    if let Ok(root) = &root {
        shape.add(root);
    }
    let mut row = fields! { start: time(layout.slice_start(slice)), page: cells[0].page.0 };
    // The first field counts slices, and a row is always of one.
    row.extend(shape.fields().into_iter().skip(1));
    row.extend(fields! { fault: root.err().map(|fault| Fault::from(fault).to_string()) });
    row
}

fn node(layout: &Layout, slice: &Slice, subtree: &Subtree) -> Fields {
    let Subtree { square, page, children, entries } = subtree;
    let named = |entry| {
        let mut fields = views::entry(layout, slice.number, entry);
        fields.insert(1, ("id", slice.ids.get(&entry.track).cloned().view()));
        fields
    };
    let body = if children.is_empty() {
        fields! {
            entries: list(entries.iter().map(named)),
            bitmaps: views::bitmaps(layout, slice.number, entries),
        }
    } else {
        fields! { children: list(children.iter().map(|child| node(layout, slice, child))) }
    };
    [views::square(*square), fields! { page: page.0 }, body].concat()
}
