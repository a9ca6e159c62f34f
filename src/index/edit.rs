//! Adding entries to a slice and removing them.
//!
//! The cursor first hands each edit to the leaves that it crosses. Then each such leaf rewrites
//! the buckets concerned, or splits, or goes. A slice that is new is built from the top.

use super::bucket::{self, MAX_ENTRIES, Packed};
use super::cursor::Backtracker;
use super::divide::Crossing;
use super::entry::{Entry, Layout};
use super::grid::Square;
use super::node::{self, Counts, Head, KEY_BYTES};
use super::quadtree::{Body, Child, NodeId, Quadtree};
use super::removal::{Edit, Resolved, resolve};
use crate::error::Result;
use crate::storage::btree::{Changes, Cursor, MAX_CELL_BYTES};
use crate::storage::{Damage, PageId, PageKind, Pages};
use crate::units::SliceNumber;

const DISAGREES: Damage = "the index disagrees with the stored fixes";
/// Room for this much spares most buckets from growing as they are written.
const USUAL_ENTRY_BYTES: usize = 15;

/// An entry to add, with a `sign` of 1, or to remove, with -1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Change {
    entry: Entry,
    sign: i32,
}

struct Editor<'a> {
    layout: &'a Layout,
    tree: Quadtree<'a, Vec<Change>>,
    changes: Changes,
}

/// The changes to the index B-tree that make these edits to a slice.
pub(crate) fn edit_slice(
    pages: &Pages,
    layout: &Layout,
    slice: SliceNumber,
    edits: &[Edit],
    backtrack: bool,
) -> Result<Changes> {
    let mut editor = Editor { layout, tree: Quadtree::new(pages), changes: Changes::default() };
    editor.tree.open(slice)?;
    let mut cursor = Backtracker::new(backtrack);
    let Resolved { stored, new } = resolve(&mut editor.tree, &mut cursor, layout, edits)?;
    if editor.tree.root.is_none() {
        editor.build_slice(new);
        return Ok(editor.changes);
    }
    let mut edits: Vec<_> = stored.into_iter().map(|entry| Change { entry, sign: -1 }).collect();
    edits.extend(new.into_iter().map(|entry| Change { entry, sign: 1 }));
    editor.make_room(&edits)?;
    cursor.reset();
    for edit in &edits {
        cursor.search(&mut editor.tree, &edit.entry.footprint(layout), true)?;
        for &leaf in &cursor.leaves {
            if let Body::Leaf { work, .. } = &mut editor.tree.nodes[leaf as usize].body {
                work.push(*edit);
            }
        }
    }
    if let Some(root) = editor.tree.root {
        editor.save(root)?;
        editor.trim_root(root)?;
    }
    pages.meter.record(|stats| cursor.report(stats));
    Ok(editor.changes)
}

impl<'a> Editor<'a> {
    /// Writes a slice that had no entries, which leaves no leaves to search for.
    fn build_slice(&mut self, entries: Vec<Entry>) {
        let bounds = entries.iter().map(|entry| entry.footprint(self.layout).bounds);
        let Some(bounds) = bounds.reduce(|a, b| a.union(b)) else { return };
        // Sorting small keys moves far fewer bytes than sorting the entries would.
        let key = |(entry, place): (&Entry, u32)| {
            (u64::from(entry.start.0) << 32 | u64::from(entry.track.0), place)
        };
        let mut order: Vec<_> = entries.iter().zip(0..).map(key).collect();
        order.sort_unstable_by_key(|&(key, _)| key);
        let sorted: Vec<_> = order.iter().map(|&(_, place)| entries[place as usize]).collect();
        self.build(Square::around(bounds, self.layout.min_level()), &sorted);
    }

    /// Makes sure of a root that holds all the edits.
    fn make_room(&mut self, edits: &[Change]) -> Result<()> {
        let bounds = edits.iter().map(|edit| edit.entry.footprint(self.layout).bounds);
        let old = self.tree.root.map(|root| self.tree.square(root).bounds());
        let Some(bounds) = bounds.chain(old).reduce(|a, b| a.union(b)) else { return Ok(()) };
        let square = Square::around(bounds, self.layout.min_level());
        let mut root = self.tree.root.expect("a slice without one is built whole");
        let old = self.tree.square(root);
        if let Body::Leaf { head: Some(head), .. } = self.tree.nodes[root as usize].body
            && old != square
            && head.counts.entries <= self.layout.node_capacity.into()
        {
            // A small leaf moves whole, so that a sparse slice stays a single cell.
            let entries = self.take_entries(old, head)?;
            let work = entries.into_iter().map(|entry| Change { entry, sign: 1 }).collect();
            root = self.tree.add(square, Body::Leaf { head: None, work });
        }
        while self.tree.square(root).level < square.level {
            let (below, mut children) = (self.tree.square(root), [Child::Absent; 4]);
            children[below.quadrant_in_parent()] = Child::Loaded(root);
            root = self.tree.add(below.parent(), Body::Branch { children, stored_quadrants: 0 });
        }
        self.tree.root = Some(root);
        Ok(())
    }

    /// Saves what changed in and under a node, and returns whether anything is left of it.
    fn save(&mut self, id: NodeId) -> Result<bool> {
        let square = self.tree.square(id);
        let (mut children, stored) = match &mut self.tree.nodes[id as usize].body {
            Body::Branch { children, stored_quadrants } => (*children, *stored_quadrants),
            Body::Leaf { head, work } => {
                let (head, edits) = (*head, std::mem::take(work));
                return self.save_leaf(square, head, edits);
            }
        };
        let mut quadrants = 0;
        for (quadrant, child) in children.iter_mut().enumerate() {
            if let Child::Loaded(node) = *child
                && !self.save(node)?
            {
                *child = Child::Absent;
            }
            quadrants |= u8::from(*child != Child::Absent) << quadrant;
        }
        let key = node::key(self.tree.slice, square);
        match quadrants {
            0 => self.changes.remove(key),
            _ if quadrants != stored => self.changes.put(key, vec![quadrants]),
            _ => {}
        }
        self.tree.nodes[id as usize].body = Body::Branch { children, stored_quadrants: quadrants };
        Ok(quadrants != 0)
    }

    /// Removes branches from the top for as long as they have a single child.
    fn trim_root(&mut self, mut root: NodeId) -> Result<()> {
        while let Body::Branch { stored_quadrants, .. } = self.tree.nodes[root as usize].body
            && stored_quadrants.is_power_of_two()
            && let Some(child) = self.tree.child(root, stored_quadrants.ilog2() as usize, false)?
        {
            self.changes.remove(node::key(self.tree.slice, self.tree.square(root)));
            root = child;
        }
        Ok(())
    }

    fn save_leaf(
        &mut self,
        square: Square,
        head: Option<Head<'a>>,
        mut edits: Vec<Change>,
    ) -> Result<bool> {
        cancel_out(&mut edits);
        if edits.is_empty() {
            return Ok(head.is_some());
        }
        let mut counts = head.map_or(Counts::default(), |head| head.counts);
        edits.iter().for_each(|edit| counts.add(&edit.entry, square, edit.sign.into()));
        if let Some(head) =
            head.filter(|_| counts.entries > 0 && !self.layout.must_split(square, counts.endpoints))
        {
            self.edit_buckets(square, head, counts, &edits)?;
            return Ok(true);
        }
        let stored = head.map(|head| self.take_entries(square, head)).transpose()?;
        let page = head.map_or(PageId::NONE, |head| head.page);
        let entries = edited(stored.unwrap_or_default(), &edits);
        let entries = entries.map_err(|cause| self.tree.cells.pages().damaged(page, cause))?;
        Ok(self.build(square, &entries))
    }

    /// Reads a stored leaf and removes its cells.
    fn take_entries(&mut self, square: Square, head: Head<'a>) -> Result<Vec<Entry>> {
        let (mut entries, key) = (Vec::new(), node::key(self.tree.slice, square));
        node::each_bucket(&mut self.tree.cells, self.layout, &key, head, |key, packed, _| {
            self.changes.remove(key);
            packed.entries(self.layout, &mut entries)
        })?;
        Ok(entries)
    }

    /// Writes the node for sorted entries that cross a square, if there are any.
    fn build(&mut self, square: Square, entries: &[Entry]) -> bool {
        let crossing = Crossing::of(entries, square, self.layout);
        self.build_part(square, crossing, entries, &mut Vec::new())
    }

    /// The same for some of `all`. `leaf` is room to work in.
    fn build_part(
        &mut self,
        square: Square,
        crossing: Crossing,
        all: &[Entry],
        leaf: &mut Vec<Entry>,
    ) -> bool {
        if crossing.footprints.is_empty() {
            return false;
        }
        let key = node::key(self.tree.slice, square);
        if self.layout.must_split(square, crossing.endpoints) {
            let parts = crossing.divide(square);
            drop(crossing);
            let mut quadrants = 0;
            for (quadrant, part) in parts.into_iter().enumerate() {
                let is_there = self.build_part(square.child(quadrant), part, all, leaf);
                quadrants |= u8::from(is_there) << quadrant;
            }
            self.changes.put(key, vec![quadrants]);
        } else {
            leaf.clear();
            leaf.extend(crossing.footprints.iter().map(|footprint| all[footprint.place as usize]));
            let counts = Counts { entries: leaf.len() as i64, endpoints: crossing.endpoints };
            self.put_buckets(&key, Some(counts), leaf);
        }
        true
    }

    /// Rewrites the buckets that the edits fall in, and the counts. A crowded leaf has many
    /// buckets, and the others are not read.
    fn edit_buckets(
        &mut self,
        square: Square,
        head: Head<'a>,
        counts: Counts,
        mut edits: &[Change],
    ) -> Result<()> {
        let (leaf, pages) = (node::key(self.tree.slice, square), self.tree.cells.pages());
        self.changes.put(leaf, [&counts.encode(), head.bucket].concat());
        while let Some(last) = edits.last() {
            let cell = self.tree.cells.floor(&node::bucket_key(&leaf, &last.entry))?;
            let cell = cell.filter(|cell| cell.key.starts_with(&leaf));
            let cell = cell.ok_or_else(|| pages.damaged(head.page, DISAGREES))?;
            let is_head = cell.key.len() == KEY_BYTES;
            let before =
                edits.partition_point(|edit| *node::bucket_key(&leaf, &edit.entry) < *cell.key);
            let entries = cell.parse(pages, |cell| {
                let mut entries = Vec::new();
                let bytes = if is_head { head.bucket } else { cell.value };
                Packed::parse(bytes, self.layout)?.entries(self.layout, &mut entries)?;
                edited(
                    entries,
                    edits.get(before..).filter(|mine| !mine.is_empty()).ok_or(DISAGREES)?,
                )
            })?;
            self.changes.remove(cell.key);
            self.put_buckets(&leaf, is_head.then_some(counts), &entries);
            edits = &edits[..before];
        }
        Ok(())
    }

    /// Writes entries as buckets of even size. With `head`, the first is the leaf's first cell.
    fn put_buckets(&mut self, leaf: &[u8], mut head: Option<Counts>, mut entries: &[Entry]) {
        while head.is_some() || !entries.is_empty() {
            let key =
                if head.is_some() { leaf.to_vec() } else { node::bucket_key(leaf, &entries[0]) };
            let mut count = entries.len().div_ceil(entries.len().div_ceil(MAX_ENTRIES).max(1));
            let value = loop {
                let mut value = Vec::with_capacity(USUAL_ENTRY_BYTES * (count + 4));
                if let Some(counts) = head {
                    value.extend(counts.encode());
                }
                bucket::encode(&entries[..count], self.layout, &mut value);
                // Very many bitmaps can overfill a page. The counts may yet grow by 16 bytes.
                if key.len() + value.len() + 16 <= MAX_CELL_BYTES {
                    break value;
                }
                count = count.div_ceil(2);
            };
            self.changes.put(key, value);
            (head, entries) = (None, &entries[count..]);
        }
    }
}

/// Sorts edits, and drops an addition together with the removal of the same entry.
fn cancel_out(edits: &mut Vec<Change>) {
    edits.sort_unstable_by_key(|edit| edit.entry);
    edits.dedup_by(|later, kept| {
        let same = later.entry == kept.entry;
        kept.sign += if same { later.sign } else { 0 };
        same
    });
    edits.retain(|edit| edit.sign != 0);
}

fn edited(entries: Vec<Entry>, edits: &[Change]) -> Result<Vec<Entry>, Damage> {
    let (mut result, mut entries) = (Vec::with_capacity(entries.len() + edits.len()), &entries[..]);
    for edit in edits {
        let (before, rest) = entries.split_at(entries.partition_point(|entry| *entry < edit.entry));
        result.extend_from_slice(before);
        entries = match (edit.sign, rest.first() == Some(&edit.entry)) {
            (-1, true) => &rest[1..],
            (1, false) => {
                result.push(edit.entry);
                rest
            }
            _ => return Err(DISAGREES),
        };
    }
    result.extend_from_slice(entries);
    Ok(result)
}

/// Removals of some of the cells of the slices before one. There are none once those are all gone.
pub(crate) fn drop_slices_before(
    pages: &Pages,
    slice: SliceNumber,
    most: usize,
) -> Result<Changes> {
    let limit = node::slice_key(slice);
    let mut cursor = Cursor::new(pages, PageKind::Index);
    let mut changes = Changes::default();
    let mut next = cursor.ceiling(&[])?;
    while let Some(cell) = next.filter(|cell| *cell.key < limit[..] && changes.len() < most) {
        changes.remove(cell.key);
        next = cursor.next()?;
    }
    Ok(changes)
}
