//! The figures that take a pass over the whole database.

use super::Inspector;
use crate::error::Result;
use crate::geometry::StoredFix;
use crate::index::verify::{self, Slices};
use crate::recent::run;
use crate::storage::btree::{self, Cell, Found};
use crate::storage::views::fill;
use crate::storage::{PAGE_SIZE, PageKind, Pages};
use crate::tracks::block;
use crate::units::SliceNumber;
use crate::view::{Fields, View, Viewed, fields, list, time};

impl Inspector {
    /// Reads every page, for the time span, the extent, the bytes a fix, the space, fill and depth
    /// of each B-tree, and the size and depth of the quadtrees.
    pub fn survey(&self) -> Result<View> {
        let (catalog, layout) = (&self.snapshot.catalog, self.snapshot.catalog.layout());
        self.snapshot.scan(|pages| {
            let (mut bounds, mut slices, mut unreadable) = (None, Slices::default(), 0);
            let (mut shape, mut sound) = (verify::Shape::default(), true);
            let mut measure = |cells: Option<(SliceNumber, Vec<Cell>)>| {
                let root = cells.map(|(_, cells)| verify::read_slice(pages, &layout, &cells));
                root.inspect(|root| root.as_ref().map_or_else(|_| sound = false, |root| shape.add(root)));
            };
            let trees = PageKind::TREES.map(|tree| {
                space(pages, tree, &mut unreadable, |cell| match tree {
                    PageKind::Recent => run::decode(cell.value, catalog.coordinates(), |item| widen(&mut bounds, item.fixes)).is_ok(),
                    PageKind::Fixes | PageKind::Tails => block::decode(cell, catalog.coordinates()).map(|block| widen(&mut bounds, &block)).is_ok(),
                    PageKind::Index => slices.push(cell).map(&mut measure).is_ok(),
                    _ => true,
                })
            });
            measure(slices.finish());

            let [low, high] = [0, 1].map(|end| bounds.map(|bounds: [StoredFix; 2]| bounds[end]));
            let place = |corner: Option<StoredFix>| corner.map(|fix| fix.to_fix(catalog.coordinates()));
            let fixes = catalog.fixes.saturating_add(catalog.recent.fixes.into());
            let bytes = u64::from(pages.state().page_count) * PAGE_SIZE as u64;
            Ok(fields! {
                bytes_a_fix: (fixes > 0).then(|| (bytes as f64 * 100.0 / fixes as f64).round() / 100.0),
                start: low.map(|fix| time(fix.time)),
                end: high.map(|fix| time(fix.time)),
                x_range: list([low, high].into_iter().filter_map(place).map(|fix| fix.x)),
                y_range: list([low, high].into_iter().filter_map(place).map(|fix| fix.y)),
                unreadable_parts: unreadable + u64::from(!sound),
                quadtrees: shape.fields(),
                trees: list(trees),
            }
            .view())
        })
    }
}

fn widen(bounds: &mut Option<[StoredFix; 2]>, fixes: &[StoredFix]) {
    for fix in fixes {
        let [low, high] = bounds.get_or_insert([*fix; 2]);
        *low = StoredFix { time: low.time.min(fix.time), x: low.x.min(fix.x), y: low.y.min(fix.y) };
        *high =
            StoredFix { time: high.time.max(fix.time), x: high.x.max(fix.x), y: high.y.max(fix.y) };
    }
}

/// Measures a tree, and passes its cells to `read`, which says whether each was sound.
fn space<'a>(
    pages: &Pages<'a>,
    tree: PageKind,
    unreadable: &mut u64,
    mut read: impl FnMut(Cell<'a>) -> bool,
) -> Fields {
    let (mut count, mut used, mut depth, mut cells) = (0, 0, 0, 0_u64);
    btree::walk(pages, tree, &mut |found| match found {
        Found::Page { level, used_bytes, .. } => {
            (count, used, depth) = (count + 1, used + used_bytes as u64, depth.max(level + 1))
        }
        Found::Cell(cell) => {
            (cells, *unreadable) = (cells + 1, *unreadable + u64::from(!read(cell)))
        }
        Found::Lost { .. } => *unreadable += 1,
    });
    fields! { kind: tree.name(), pages: count, bytes: count * PAGE_SIZE as u64, fill: fill(used, count), depth: depth, cells: cells }
}
