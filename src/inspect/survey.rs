//! The figures that take a pass over the whole database.

use super::Inspector;
use crate::catalog::Catalog;
use crate::error::Result;
use crate::geometry::StoredFix;
use crate::index::verify::{self, QuadtreeSize, SliceCells, SliceGrouper};
use crate::recent::run;
use crate::storage::btree::{self, Cell, Found};
use crate::storage::views::fill;
use crate::storage::{Damage, PAGE_SIZE, PageKind, Pages};
use crate::tracks::block;
use crate::view::{Fields, View, Viewed, fields, list, time};

impl Inspector {
    /// Reads every page, for the time span, the extent, the bytes a fix, the space, fill and depth
    /// of each B-tree, and the size and depth of the quadtrees.
    ///
    /// # Errors
    ///
    /// It fails only if it is cancelled. What cannot be read is counted in `unreadable_parts`.
    pub fn survey(&self) -> Result<View> {
        self.snapshot.scan(|pages| Ok(Survey::new(pages, &self.snapshot.catalog).run().view()))
    }
}

/// The least and the greatest time, x and y of some fixes.
#[derive(Clone, Copy)]
struct FixBounds {
    low: StoredFix,
    high: StoredFix,
}

struct Survey<'a> {
    pages: &'a Pages<'a>,
    catalog: &'a Catalog,
    bounds: Option<FixBounds>,
    slices: SliceGrouper<'a>,
    quadtrees: QuadtreeSize,
    /// How many pages and cells could not be read.
    unreadable: u64,
    /// All the quadtrees that could not be read count as one more part.
    has_unreadable_quadtree: bool,
}

impl<'a> Survey<'a> {
    fn new(pages: &'a Pages<'a>, catalog: &'a Catalog) -> Self {
        Self {
            pages,
            catalog,
            bounds: None,
            slices: SliceGrouper::default(),
            quadtrees: QuadtreeSize::default(),
            unreadable: 0,
            has_unreadable_quadtree: false,
        }
    }

    fn run(mut self) -> Fields {
        let trees = PageKind::TREES.map(|tree| self.measure_tree(tree));
        let last_slice = std::mem::take(&mut self.slices).finish();
        self.measure_slice(last_slice);

        let coordinates = self.catalog.coordinates();
        let corners = self.bounds.iter().flat_map(|bounds| [bounds.low, bounds.high]);
        let corners: Vec<_> = corners.map(|fix| fix.to_fix(coordinates)).collect();
        let fixes = self.catalog.fixes.saturating_add(self.catalog.recent.fixes.into());
        let bytes = u64::from(self.pages.state().page_count) * PAGE_SIZE as u64;
        fields! {
            bytes_a_fix: (fixes > 0).then(|| (bytes as f64 * 100.0 / fixes as f64).round() / 100.0),
            start: self.bounds.map(|bounds| time(bounds.low.time)),
            end: self.bounds.map(|bounds| time(bounds.high.time)),
            x_range: list(corners.iter().map(|fix| fix.x)),
            y_range: list(corners.iter().map(|fix| fix.y)),
            unreadable_parts: self.unreadable + u64::from(self.has_unreadable_quadtree),
            quadtrees: self.quadtrees.fields(),
            trees: list(trees),
        }
    }

    /// Walks a B-tree, reading each of its cells, and describes the space that it takes.
    fn measure_tree(&mut self, tree: PageKind) -> Fields {
        let mut page_count = 0;
        let mut used = 0;
        let mut depth = 0;
        let mut cells = 0_u64;
        btree::walk(self.pages, tree, &mut |found| match found {
            Found::Page { level, used_bytes, .. } => {
                page_count += 1;
                used += used_bytes as u64;
                depth = depth.max(level + 1);
            }
            Found::Cell(cell) => {
                cells += 1;
                if self.read(tree, cell).is_err() {
                    self.unreadable += 1;
                }
            }
            Found::Lost { .. } => self.unreadable += 1,
        });
        fields! {
            kind: tree.name(),
            pages: page_count,
            bytes: page_count * PAGE_SIZE as u64,
            fill: fill(used, page_count),
            depth: depth,
            cells: cells,
        }
    }

    fn read(&mut self, tree: PageKind, cell: Cell<'a>) -> Result<(), Damage> {
        let coordinates = self.catalog.coordinates();
        match tree {
            PageKind::Recent => {
                run::decode(cell.value, coordinates, |item| self.widen(item.fixes))?
            }
            PageKind::Fixes | PageKind::Tails => self.widen(&block::decode(cell, coordinates)?),
            PageKind::Index => {
                let done = self.slices.push(cell)?;
                self.measure_slice(done);
            }
            _ => {}
        }
        Ok(())
    }

    /// Measures a slice's quadtree, if all its cells have been gathered.
    fn measure_slice(&mut self, done: Option<SliceCells>) {
        let Some(SliceCells { cells, .. }) = done else { return };
        match verify::read_slice(self.pages, &self.catalog.layout(), &cells) {
            Ok(root) => self.quadtrees.add(&root),
            Err(_) => self.has_unreadable_quadtree = true,
        }
    }

    fn widen(&mut self, fixes: &[StoredFix]) {
        for &fix in fixes {
            let FixBounds { low, high } =
                self.bounds.get_or_insert(FixBounds { low: fix, high: fix });
            *low = StoredFix {
                time: low.time.min(fix.time),
                x: low.x.min(fix.x),
                y: low.y.min(fix.y),
            };
            *high = StoredFix {
                time: high.time.max(fix.time),
                x: high.x.max(fix.x),
                y: high.y.max(fix.y),
            };
        }
    }
}
