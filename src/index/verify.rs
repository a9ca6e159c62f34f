//! Reading a whole slice from its cells, and verifying every rule of the quadtree.
//!
//! This shares no traversal with the cursor, so that it can catch the cursor's mistakes.

use std::iter::Peekable;

use super::bitmaps::Bitmaps;
use super::bucket::Packed;
use super::entry::Entry;
use super::grid::{Square, Stroke};
use super::layout::Layout;
use super::node::{self, Counts, KEY_BYTES, Stored};
use crate::error::Result;
use crate::storage::btree::{Cell, Cursor};
use crate::storage::{Damage, PageId, PageKind, Pages};
use crate::units::{GridUnits, SliceNumber};
use crate::view::{Fields, fields};

/// A node, with all that lies under it.
pub(crate) struct Subtree {
    pub square: Square,
    pub page: PageId,
    /// Empty in a leaf.
    pub children: Vec<Subtree>,
    /// Empty in a branch.
    pub entries: Vec<Entry>,
}

/// The slice that a key of the index belongs to.
pub(crate) fn slice_of(key: &[u8]) -> Result<SliceNumber, Damage> {
    Ok(node::parse_key(key)?.0)
}

pub(crate) fn cells_of<'a>(pages: &'a Pages<'a>, slice: SliceNumber) -> Result<Vec<Cell<'a>>> {
    let mut cells = Vec::new();
    Cursor::new(pages, PageKind::Index).each(&node::slice_key(slice), |cell| {
        cells.push(cell);
        Ok(())
    })?;
    Ok(cells)
}

/// A slice, and all the cells of its quadtree.
pub(crate) struct SliceCells<'a> {
    pub slice: SliceNumber,
    pub cells: Vec<Cell<'a>>,
}

/// Groups the cells of a walk by slice.
#[derive(Default)]
pub(crate) struct SliceGrouper<'a> {
    open: Option<SliceCells<'a>>,
}

impl<'a> SliceGrouper<'a> {
    /// Returns a slice when the next one begins.
    pub fn push(&mut self, cell: Cell<'a>) -> Result<Option<SliceCells<'a>>, Damage> {
        let slice = slice_of(cell.key)?;
        let done = self.open.take_if(|open| open.slice != slice);
        let open = self.open.get_or_insert(SliceCells { slice, cells: Vec::new() });
        open.cells.push(cell);
        Ok(done)
    }

    pub fn finish(self) -> Option<SliceCells<'a>> {
        self.open
    }
}

/// The size of some quadtrees together.
#[derive(Default)]
pub(crate) struct QuadtreeSize {
    slices: u64,
    nodes: u64,
    leaves: u64,
    segments: u64,
    entries: u64,
    depth: u8,
}

impl QuadtreeSize {
    pub fn add(&mut self, root: &Subtree) {
        fn count(node: &Subtree) -> u64 {
            1 + node.children.iter().map(count).sum::<u64>()
        }
        self.slices += 1;
        self.nodes += count(root);
        root.each_entry(&mut |_| self.segments += 1);
        root.each_leaf(&mut |leaf| {
            self.leaves += 1;
            self.entries += leaf.entries.len() as u64;
            self.depth = self.depth.max(1 + root.square.level - leaf.square.level);
        });
    }

    pub fn fields(&self) -> Fields {
        let Self { slices, nodes, leaves, segments, entries, depth } = *self;
        fields! { slices: slices, nodes: nodes, leaves: leaves, depth: depth, segments: segments, entries: entries }
    }
}

/// Reads all the cells of one slice, of which there is at least one, and verifies them.
pub(crate) fn read_slice(pages: &Pages, layout: &Layout, cells: &[Cell]) -> Result<Subtree> {
    let (slice, square) = cells[0].parse(pages, |cell| node::parse_key(cell.key))?;
    let mut reader = SliceReader { pages, layout, slice, cells: cells.iter().copied().peekable() };
    let root = reader.node(square, cells[0].page)?;
    if let Some(extra) = reader.cells.next() {
        return Err(pages.damaged(extra.page, "a quadtree node has no parent"));
    }
    let mut fault = None;
    root.each_leaf(&mut |leaf| {
        for entry in &leaf.entries {
            // Checking an entry once is enough, if the leaf where it begins is known to list it.
            let footprint = entry.footprint(layout);
            let is_home = leaf.square.bounds().holds_point(entry.from);
            let reach = if is_home {
                footprint
            } else {
                Stroke::new(entry.from, entry.from, GridUnits::ZERO)
            };
            let sound = footprint.crosses(leaf.square) && square.bounds().holds(footprint.bounds);
            if !sound || !root.lists(entry, &reach) {
                fault = Some(leaf.page);
            }
        }
    });
    match fault {
        Some(page) => {
            Err(pages.damaged(page, "an entry is not in just the leaves that it crosses"))
        }
        None => Ok(root),
    }
}

impl Subtree {
    pub fn each_leaf<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        if self.children.is_empty() {
            visit(self);
        }
        for child in &self.children {
            child.each_leaf(visit);
        }
    }

    /// Visits each entry once, in the leaf where it begins.
    pub fn each_entry(&self, visit: &mut impl FnMut(&Entry)) {
        self.each_leaf(&mut |leaf| {
            for entry in &leaf.entries {
                if leaf.square.bounds().holds_point(entry.from) {
                    visit(entry);
                }
            }
        });
    }

    /// Whether a leaf lists the entry at every place under this node that the stroke crosses.
    fn lists(&self, entry: &Entry, stroke: &Stroke) -> bool {
        if self.children.is_empty() {
            return self.entries.binary_search(entry).is_ok();
        }
        (0..4)
            .map(|quadrant| self.square.child(quadrant))
            .filter(|&square| stroke.crosses(square))
            .all(|square| {
                self.children
                    .iter()
                    .any(|child| child.square == square && child.lists(entry, stroke))
            })
    }
}

struct SliceReader<'a, I: Iterator> {
    pages: &'a Pages<'a>,
    layout: &'a Layout,
    slice: SliceNumber,
    cells: Peekable<I>,
}

impl<'c, I: Iterator<Item = Cell<'c>>> SliceReader<'_, I> {
    fn node(&mut self, square: Square, parent: PageId) -> Result<Subtree> {
        let key = node::key(self.slice, square);
        let cell = self.cells.next_if(|cell| cell.key == key);
        let cell = cell.ok_or_else(|| self.pages.damaged(parent, "a quadtree node is missing"))?;
        let mut node =
            Subtree { square, page: cell.page, children: Vec::new(), entries: Vec::new() };
        match cell.parse(self.pages, |cell| Stored::parse(cell, square))? {
            Stored::Branch(quadrants) => {
                for quadrant in (0..4).filter(|quadrant| quadrants >> quadrant & 1 == 1) {
                    node.children.push(self.node(square.child(quadrant), cell.page)?);
                }
            }
            Stored::Leaf(head) => {
                let mut next = Some(Cell { value: head.bucket, ..cell });
                while let Some(cell) = next {
                    cell.parse(self.pages, |cell| self.bucket(cell, &mut node.entries))?;
                    next = self.cells.next_if(|cell| cell.key.starts_with(&key));
                }
                let mut counts = Counts::default();
                for entry in &node.entries {
                    counts.add(entry, square, 1);
                }
                if counts != head.counts || self.layout.must_split(square, counts.endpoints) {
                    return Err(self.pages.damaged(cell.page, "a leaf is miscounted or overfull"));
                }
            }
        }
        Ok(node)
    }

    fn bucket(&self, cell: Cell, entries: &mut Vec<Entry>) -> Result<(), Damage> {
        let packed = Packed::parse(cell.value, self.layout)?;
        let start = entries.len();
        let bitmaps = packed.bitmaps();
        packed.entries(self.layout, entries)?;
        let leaf = &cell.key[..KEY_BYTES];
        let own = &entries[start..];
        let keyed = cell.key == leaf
            || own.first().is_some_and(|first| cell.key == node::bucket_key(leaf, first));
        let ordered = entries[start.saturating_sub(1)..]
            .is_sorted_by(|a, b| (a.start, a.track) < (b.start, b.track));
        if !keyed || !ordered {
            Err("a leaf's entries are out of order")
        } else if bitmaps != Bitmaps::with_shift(own, self.layout, bitmaps.shift) {
            Err("a leaf's time bitmaps disagree with its entries")
        } else {
            Ok(())
        }
    }
}
