//! Adding entries to a slice and removing them.
//!
//! The cursor first hands each change to the leaves that it crosses. Then each such leaf rewrites
//! the buckets concerned, or splits, or goes. A slice that is new is built from the top.
//!
//! No node splits or goes until all the changes are handed out. So the cursor's path stays valid
//! throughout, and a removal meets the very leaves that list its entry.

use super::bucket::Packed;
use super::change::{DISAGREES, EntryChange, cancel_out, merged};
use super::cursor::{Backtracker, SearchFrom};
use super::entry::Entry;
use super::grid::Square;
use super::layout::Layout;
use super::node::{self, Counts, Head, KEY_BYTES};
use super::quadtree::{Body, Child, IfAbsent, NodeId, Quadtree};
use super::removal::{Edit, Resolved, resolve};
use crate::error::Result;
use crate::storage::btree::{Changes, Cursor};
use crate::storage::{PageId, PageKind, Pages};
use crate::units::SliceNumber;

pub(super) struct Editor<'a> {
    pub layout: &'a Layout,
    /// Each leaf holds the changes that it has been handed.
    pub tree: Quadtree<'a, Vec<EntryChange>>,
    /// What is to be done to the cells of the index B-tree.
    pub output: Changes,
}

/// Whether a square has a node once it is saved. One that no entry crosses has none.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum NodeState {
    Present,
    Absent,
}

/// The changes to the index B-tree that make these edits to a slice.
pub(crate) fn edit_slice(
    pages: &Pages,
    layout: &Layout,
    slice: SliceNumber,
    edits: &[Edit],
    search_from: SearchFrom,
) -> Result<Changes> {
    let mut editor = Editor { layout, tree: Quadtree::new(pages), output: Changes::default() };
    editor.tree.open(slice)?;
    let mut cursor = Backtracker::new(search_from);
    let Resolved { stored, new } = resolve(&mut editor.tree, &mut cursor, layout, edits)?;
    let Some(old_root) = editor.tree.root else {
        editor.build_slice(new);
        return Ok(editor.output);
    };
    let mut changes: Vec<_> = stored.into_iter().map(EntryChange::remove).collect();
    changes.extend(new.into_iter().map(EntryChange::add));

    let root = editor.grow_root(old_root, &changes)?;
    cursor.reset();
    editor.hand_out(&mut cursor, &changes)?;
    editor.save(root)?;
    editor.trim_root(root)?;
    pages.meter.record(|stats| cursor.report(stats));
    Ok(editor.output)
}

impl<'a> Editor<'a> {
    /// Gives the tree a root that holds all the changes' footprints, and returns it.
    fn grow_root(&mut self, mut root: NodeId, changes: &[EntryChange]) -> Result<NodeId> {
        let old = self.tree.square(root);
        let mut bounds = old.bounds();
        for change in changes {
            bounds = bounds.union(change.entry.footprint(self.layout).bounds);
        }
        let square = Square::around(bounds, self.layout.min_level());
        if let Body::Leaf { head: Some(head), .. } = self.tree.nodes[root as usize].body
            && old != square
            && head.counts.entries <= self.layout.node_capacity.into()
        {
            // A small leaf moves whole, so that a sparse slice stays a single cell.
            let work = self.take_entries(old, head)?.into_iter().map(EntryChange::add).collect();
            root = self.tree.add(square, Body::Leaf { head: None, work });
        }
        while self.tree.square(root).level < square.level {
            let below = self.tree.square(root);
            let mut children = [Child::Absent; 4];
            children[below.quadrant_in_parent()] = Child::Loaded(root);
            root = self.tree.add(below.parent(), Body::Branch { children, stored_quadrants: 0 });
        }
        debug_assert_eq!(self.tree.square(root), square, "aligned squares nest");
        self.tree.root = Some(root);
        Ok(root)
    }

    /// Gives each change to every leaf that its footprint crosses.
    fn hand_out(&mut self, cursor: &mut Backtracker, changes: &[EntryChange]) -> Result<()> {
        for change in changes {
            let footprint = change.entry.footprint(self.layout);
            cursor.search(&mut self.tree, &footprint, IfAbsent::CreateLeaf)?;
            debug_assert!(!cursor.leaves.is_empty(), "the root holds every footprint");
            for &leaf in &cursor.leaves {
                if let Body::Leaf { work, .. } = &mut self.tree.nodes[leaf as usize].body {
                    work.push(*change);
                }
            }
        }
        Ok(())
    }

    /// Saves what changed in and under a node.
    fn save(&mut self, id: NodeId) -> Result<NodeState> {
        let square = self.tree.square(id);
        match &mut self.tree.nodes[id as usize].body {
            &mut Body::Branch { children, stored_quadrants } => {
                self.save_branch(id, children, stored_quadrants)
            }
            Body::Leaf { head, work } => {
                let head = *head;
                let changes = std::mem::take(work);
                self.save_leaf(square, head, changes)
            }
        }
    }

    fn save_branch(
        &mut self,
        id: NodeId,
        mut children: [Child; 4],
        stored_quadrants: u8,
    ) -> Result<NodeState> {
        let mut quadrants = 0;
        for (quadrant, child) in children.iter_mut().enumerate() {
            if let Child::Loaded(node) = *child
                && self.save(node)? == NodeState::Absent
            {
                *child = Child::Absent;
            }
            quadrants |= u8::from(*child != Child::Absent) << quadrant;
        }
        self.tree.nodes[id as usize].body = Body::Branch { children, stored_quadrants: quadrants };
        if quadrants == 0 {
            self.output.remove(self.tree.key(id));
            return Ok(NodeState::Absent);
        }
        if quadrants != stored_quadrants {
            self.output.put(self.tree.key(id), [quadrants]);
        }
        Ok(NodeState::Present)
    }

    /// Edits a stored leaf in place, or builds the node afresh if it is new, empty or overfull.
    fn save_leaf(
        &mut self,
        square: Square,
        head: Option<Head<'a>>,
        mut changes: Vec<EntryChange>,
    ) -> Result<NodeState> {
        cancel_out(&mut changes);
        if changes.is_empty() {
            return Ok(if head.is_some() { NodeState::Present } else { NodeState::Absent });
        }
        let mut stored = Vec::new();
        let mut page = PageId::NONE;
        if let Some(head) = head {
            let mut counts = head.counts;
            for change in &changes {
                counts.add(&change.entry, square, change.sign.into());
            }
            if counts.entries > 0 && !self.layout.must_split(square, counts.endpoints) {
                self.edit_buckets(square, head, counts, &changes)?;
                return Ok(NodeState::Present);
            }
            stored = self.take_entries(square, head)?;
            page = head.page;
        }
        let pages = self.tree.cells.pages();
        let entries = merged(&stored, &changes).map_err(|cause| pages.damaged(page, cause))?;
        drop(stored);
        Ok(self.build(square, &entries))
    }

    /// Rewrites the buckets that sorted changes fall in, from the last to the first, and the counts.
    /// A crowded leaf has many buckets, and the others are not read.
    fn edit_buckets(
        &mut self,
        square: Square,
        head: Head<'a>,
        counts: Counts,
        mut changes: &[EntryChange],
    ) -> Result<()> {
        let leaf = node::key(self.tree.slice, square);
        let pages = self.tree.cells.pages();
        self.output.put(leaf, [&counts.encode(), head.bucket].concat());
        while let Some(last) = changes.last() {
            let cell = self.tree.cells.floor(&node::bucket_key(&leaf, &last.entry))?;
            let Some(cell) = cell.filter(|cell| cell.key.starts_with(&leaf)) else {
                return Err(pages.damaged(head.page, DISAGREES));
            };
            let is_head = cell.key.len() == KEY_BYTES;
            let is_earlier =
                |change: &EntryChange| *node::bucket_key(&leaf, &change.entry) < *cell.key;
            let (earlier, own) = changes.split_at(changes.partition_point(is_earlier));
            let entries = cell.parse(pages, |cell| {
                let mut entries = Vec::new();
                let bytes = if is_head { head.bucket } else { cell.value };
                Packed::parse(bytes, self.layout)?.entries(self.layout, &mut entries)?;
                // Only keys that are out of order leave a bucket with none, and the loop would not end.
                if own.is_empty() {
                    return Err(DISAGREES);
                }
                merged(&entries, own)
            })?;
            self.output.remove(cell.key);
            self.put_buckets(&leaf, is_head.then_some(counts), &entries);
            changes = earlier;
        }
        Ok(())
    }

    /// Reads a stored leaf and removes its cells.
    fn take_entries(&mut self, square: Square, head: Head<'a>) -> Result<Vec<Entry>> {
        let key = node::key(self.tree.slice, square);
        let mut entries = Vec::new();
        node::each_bucket(&mut self.tree.cells, self.layout, &key, head, |key, packed, _| {
            self.output.remove(key);
            packed.entries(self.layout, &mut entries)
        })?;
        Ok(entries)
    }

    /// Removes branches from the top for as long as they have a single child.
    fn trim_root(&mut self, mut root: NodeId) -> Result<()> {
        while let Body::Branch { stored_quadrants, .. } = self.tree.nodes[root as usize].body
            && stored_quadrants.is_power_of_two()
            && let Some(child) =
                self.tree.child(root, stored_quadrants.ilog2() as usize, IfAbsent::Skip)?
        {
            self.output.remove(self.tree.key(root));
            root = child;
        }
        Ok(())
    }
}

/// Removals of up to `most` cells of the slices before one. There are none once those are all gone.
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
