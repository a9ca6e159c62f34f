//! Changing a B-tree, a sorted batch at a time.
//!
//! Splitting and merging are one operation here. The new cells of neighbouring nodes are gathered
//! in a [`NodeRun`], which is then cut into as few pages as hold it. More pages than before is a
//! split, fewer is a merge, and none removes the nodes. One insert, a bulk load and a mass delete
//! are therefore the same code, and each leaves its pages well filled.
//!
//! The result is a B-tree again, for three reasons:
//!
//! - **Keys stay in order.** A change goes to the last child whose first key is not above its own, or
//!   failing that to the first child. Children are taken from left to right, and a run holds only
//!   neighbours, so cutting it anywhere keeps the order.
//! - **A branch has each child's first key.** A node is written only after its children, and each page
//!   that is cut from a run gives the parent a new cell, made from the page's own first key.
//! - **All leaves stay at one depth.** A run is written at the level that it was read from. Levels are
//!   added and taken away only at the root.
//!
//! No rule says how full a page must be, so [`NodeRun::wants_neighbour`] bears on space alone. Nor
//! is the order of stored keys asserted, since a damaged page may break it. Readers report that.

use super::cells::Cells;
use super::changes::{Change, Changes};
use super::node::{self, Cell, KeyValue, Node};
use crate::error::Result;
use crate::storage::numbers::PageId;
use crate::storage::page::{BODY_SIZE, PageKind};
use crate::storage::writer::PageSink;

/// Makes the changes to a tree. After an error the tree is half changed, and must be rolled back.
pub(crate) fn apply(sink: &mut dyn PageSink, tree: PageKind, changes: Changes) -> Result<()> {
    let changes = changes.sorted();
    if changes.is_empty() {
        return Ok(());
    }
    // An empty tree is changed as if it had a leaf with no cells and no page.
    let mut old = OldNode { id: PageId::NONE, level: 0, cells: Cells::default() };
    let mut run = NodeRun::default();
    if let Some(root) = Node::root(&sink.pages(), tree)? {
        old.id = root.id;
        old.level = root.level;
        old.cells.push_node(&sink.pages(), &root)?;
        run.pages.push(root.id);
    }
    let mut update = Update { sink, tree };
    update.rewrite(&old, &changes, Place::Last, &mut run.cells)?;
    let root = update.write_root(run, old.level)?;
    sink.set_root(tree, root);
    Ok(())
}

/// A node as it was before the changes. It is a copy, since its page may be overwritten meanwhile.
struct OldNode {
    id: PageId,
    level: u8,
    cells: Cells,
}

/// Where a node or a run lies among all those of its level.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Inner,
    /// It ends the level, so keys that are added in ascending order will go to it.
    Last,
}

/// The new cells of neighbouring nodes, and the pages that those nodes had.
#[derive(Default)]
struct NodeRun {
    cells: Cells,
    pages: Vec<PageId>,
}

impl NodeRun {
    /// A run takes in no unchanged neighbour once it has this many pages.
    const MOST_PAGES: usize = 5;

    /// Whether to take in a neighbour that has no changes. That avoids a nearly empty page. It also
    /// spreads a split over several pages, as the ones that it leaves part empty may never be added to
    /// again: a trajectory grows only at its end.
    fn wants_neighbour(&self) -> bool {
        if !(1..Self::MOST_PAGES).contains(&self.pages.len()) {
            return false;
        }
        let bytes = self.cells.total_bytes();
        let is_sparse = (1..BODY_SIZE / 2).contains(&bytes);
        is_sparse || (bytes > BODY_SIZE && self.cells.cut_tightly().len() > self.pages.len())
    }
}

struct Update<'s> {
    sink: &'s mut dyn PageSink,
    tree: PageKind,
}

impl Update<'_> {
    /// Appends to `new` the cells that a node has after the changes. Its children are written, and
    /// the node itself is left for its parent to write.
    fn rewrite(
        &mut self,
        old: &OldNode,
        changes: &[Change],
        place: Place,
        new: &mut Cells,
    ) -> Result<()> {
        if old.level == 0 {
            rewrite_leaf(&old.cells, changes, new);
            Ok(())
        } else {
            self.rewrite_branch(old, changes, place, new)
        }
    }

    fn rewrite_branch(
        &mut self,
        old: &OldNode,
        mut changes: &[Change],
        place: Place,
        new: &mut Cells,
    ) -> Result<()> {
        let child_level = old.level - 1;
        let mut run = NodeRun::default();
        // This is the unchanged child just before the run. Its cell is held back from `new`, as a run
        // that reaches the end of the branch has no other neighbour to take in.
        let mut left: Option<usize> = None;
        for index in 0..old.cells.len() {
            let is_last = index + 1 == old.cells.len();
            let own_count = if is_last {
                changes.len()
            } else {
                changes.partition_point(|change| *change.key < *old.cells.get(index + 1).key)
            };
            let (own, later) = changes.split_at(own_count);
            changes = later;

            if !own.is_empty() {
                let mut cells = Cells::default();
                let id = self.load_child(old, index, &mut cells)?;
                let child = OldNode { id, level: child_level, cells };
                let child_place = if is_last { place } else { Place::Inner };
                self.rewrite(&child, own, child_place, &mut run.cells)?;
                run.pages.push(id);
                continue;
            }
            if let Some(left) = left.take() {
                new.push(old.cells.get(left));
            }
            if run.wants_neighbour() {
                run.pages.push(self.load_child(old, index, &mut run.cells)?);
                continue;
            }
            if !run.pages.is_empty() {
                self.write_run(std::mem::take(&mut run), child_level, Place::Inner, new)?;
            }
            left = Some(index);
        }
        assert!(changes.is_empty(), "the last child takes all the changes that are left");

        if let Some(left) = left {
            if place == Place::Inner && run.wants_neighbour() {
                self.prepend_child(old, left, &mut run)?;
            } else {
                new.push(old.cells.get(left));
            }
        }
        self.write_run(run, child_level, place, new)
    }

    /// Appends the cells of one of a branch's children to `out`, and returns the child's page.
    fn load_child(&self, branch: &OldNode, index: usize, out: &mut Cells) -> Result<PageId> {
        let pages = self.sink.pages();
        let KeyValue { key, value } = branch.cells.get(index);
        let child =
            Node::below(&pages, self.tree, branch.level, Cell { key, value, page: branch.id })?;
        out.push_node(&pages, &child)?;
        Ok(child.id)
    }

    /// Takes one of a branch's children into the run that follows it.
    fn prepend_child(&self, branch: &OldNode, index: usize, run: &mut NodeRun) -> Result<()> {
        let mut cells = Cells::default();
        run.pages.insert(0, self.load_child(branch, index, &mut cells)?);
        for cell in run.cells.iter() {
            cells.push(cell);
        }
        run.cells = cells;
        Ok(())
    }

    /// Writes a run to as few pages as hold it, and appends a cell for each to `parent`. The run's
    /// old pages are used first, and those that are left over are freed.
    fn write_run(
        &mut self,
        run: NodeRun,
        level: u8,
        place: Place,
        parent: &mut Cells,
    ) -> Result<()> {
        let cuts = match place {
            Place::Inner => run.cells.cut_evenly(),
            // All the spare room goes to the last page, where ascending keys will fill it.
            Place::Last => run.cells.cut_tightly(),
        };
        let mut old_pages = run.pages.into_iter();
        for cut in cuts {
            let first_key = run.cells.get(cut.start).key;
            let page = node::build(self.tree, level, cut.map(|index| run.cells.get(index)));
            let id = if let Some(id) = old_pages.next() {
                let is_unchanged = Node::read(&self.sink.pages(), self.tree, id)?.equals(&page);
                if !is_unchanged {
                    self.sink.write(id, page)?;
                }
                id
            } else {
                let id = self.sink.allocate()?;
                self.sink.write(id, page)?;
                id
            };
            parent.push(KeyValue { key: first_key, value: &id.0.to_le_bytes() });
        }
        for id in old_pages {
            self.sink.free(id)?;
        }
        Ok(())
    }

    /// Writes the old root's new cells, and adds levels until one page is on top. Returns the new root.
    fn write_root(&mut self, mut run: NodeRun, mut level: u8) -> Result<PageId> {
        loop {
            let mut top = Cells::default();
            self.write_run(run, level, Place::Last, &mut top)?;
            match top.len() {
                0 => return Ok(PageId::NONE),
                1 => {
                    let root =
                        node::child_id(top.get(0).value).expect("`write_run` made this cell");
                    return self.drop_lone_branches(root);
                }
                // A branch holds at least three cells, so each new level has fewer than the last.
                _ => run = NodeRun { cells: top, pages: Vec::new() },
            }
            level += 1;
        }
    }

    /// Frees the root for as long as it is a branch with one child. Returns the root that is left.
    fn drop_lone_branches(&mut self, mut root: PageId) -> Result<PageId> {
        loop {
            let pages = self.sink.pages();
            let node = Node::read(&pages, self.tree, root)?;
            if node.level == 0 || node.count > 1 {
                return Ok(root);
            }
            let child = node.child(&pages, 0)?.id;
            drop(pages);
            self.sink.free(root)?;
            root = child;
        }
    }
}

/// Appends to `new` the cells that a leaf has after the changes.
fn rewrite_leaf(old: &Cells, changes: &[Change], new: &mut Cells) {
    let mut old = old.iter().peekable();
    for change in changes {
        let key = change.key;
        while let Some(cell) = old.next_if(|cell| cell.key <= key) {
            if cell.key != key {
                new.push(cell);
            }
        }
        if let Some(value) = change.value {
            new.push(KeyValue { key, value });
        }
    }
    for cell in old {
        new.push(cell);
    }
}
