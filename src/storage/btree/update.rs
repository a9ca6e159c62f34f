//! Changing a B-tree, a sorted batch at a time.
//!
//! Neighbouring pages that a batch touches are repacked together. One insert, a bulk load and a
//! mass delete are therefore the same code, and each leaves its pages well filled.

use std::ops::Range;

use super::node::{self, CELL_OVERHEAD, Cell, MAX_CELL_BYTES, MAX_KEY_BYTES, Node};
use crate::error::Result;
use crate::storage::meter::Pages;
use crate::storage::page::{BODY_SIZE, PageId, PageKind};
use crate::storage::writer::PageSink;

type Change = (Vec<u8>, Option<Vec<u8>>);

/// Keys to set or remove. Of several changes to one key, the last counts.
#[derive(Default)]
pub(crate) struct Changes(Vec<Change>);

impl Changes {
    pub fn put(&mut self, key: impl Into<Vec<u8>>, value: Vec<u8>) {
        let key = key.into();
        assert!(key.len() <= MAX_KEY_BYTES && key.len() + value.len() <= MAX_CELL_BYTES);
        self.0.push((key, Some(value)));
    }

    pub fn remove(&mut self, key: impl Into<Vec<u8>>) {
        self.0.push((key.into(), None));
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn append(&mut self, mut later: Self) {
        self.0.append(&mut later.0);
    }
}

/// Cells in key order, apart from any page.
#[derive(Default)]
struct Cells {
    bytes: Vec<u8>,
    /// Where each key and each value ends.
    ends: Vec<(usize, usize)>,
}

impl Cells {
    fn len(&self) -> usize {
        self.ends.len()
    }

    fn start(&self, index: usize) -> usize {
        if index == 0 { 0 } else { self.ends[index - 1].1 }
    }

    fn get(&self, index: usize) -> (&[u8], &[u8]) {
        let (key_end, end) = self.ends[index];
        (&self.bytes[self.start(index)..key_end], &self.bytes[key_end..end])
    }

    fn push(&mut self, key: &[u8], value: &[u8]) {
        self.bytes.extend_from_slice(key);
        self.bytes.extend_from_slice(value);
        self.ends.push((self.bytes.len() - value.len(), self.bytes.len()));
    }

    fn push_node(&mut self, pages: &Pages, node: &Node) -> Result<()> {
        (0..node.count)
            .try_for_each(|i| node.cell(pages, i).map(|cell| self.push(cell.key, cell.value)))
    }

    /// The room that these cells take in pages.
    fn size(&self, cells: Range<usize>) -> usize {
        self.start(cells.end) - self.start(cells.start) + cells.len() * CELL_OVERHEAD
    }

    /// Cuts the cells into pages, closing each once it holds `goal` bytes.
    fn cut(&self, goal: usize) -> Vec<Range<usize>> {
        let (mut pages, mut start) = (Vec::new(), 0);
        for end in 1..=self.len() {
            let closed = end == self.len() || self.size(start..end) >= goal;
            if closed || self.size(start..end + 1) > BODY_SIZE {
                pages.push(start..end);
                start = end;
            }
        }
        pages
    }
}

/// The new content of neighbouring nodes, and the pages that they had.
#[derive(Default)]
struct Run {
    cells: Cells,
    pages: Vec<PageId>,
}

impl Run {
    /// Whether to take in a neighbour. That avoids a nearly empty page. It also spreads a split over
    /// several pages, as the ones that it leaves part empty may never be added to again: a trajectory
    /// grows only at its end.
    fn wants_neighbour(&self) -> bool {
        const MOST_PAGES: usize = 5;
        let size = self.cells.size(0..self.cells.len());
        let splits = || self.cells.cut(BODY_SIZE).len() > self.pages.len();
        let may_grow = (1..MOST_PAGES).contains(&self.pages.len());
        may_grow && ((1..BODY_SIZE / 2).contains(&size) || (size > BODY_SIZE && splits()))
    }
}

struct Update<'w> {
    writer: &'w mut dyn PageSink,
    tree: PageKind,
}

pub(crate) fn apply(writer: &mut dyn PageSink, tree: PageKind, changes: Changes) -> Result<()> {
    let mut changes = changes.0;
    if changes.is_empty() {
        return Ok(());
    }
    changes.sort_by(|a, b| a.0.cmp(&b.0));
    changes.dedup_by(|later, kept| {
        let same = later.0 == kept.0;
        if same {
            kept.1 = later.1.take();
        }
        same
    });

    let (mut old, mut run, mut level) = (Cells::default(), Run::default(), 0);
    if let Some(root) = Node::root(&writer.pages(), tree)? {
        old.push_node(&writer.pages(), &root)?;
        run.pages.push(root.id);
        level = root.level;
    }
    let mut update = Update { writer, tree };
    let id = run.pages.first().copied().unwrap_or(PageId::NONE);
    update.rewrite(&old, id, level, &changes, true, &mut run.cells)?;
    let root = update.write_root(run, level)?;
    writer.set_root(tree, root);
    Ok(())
}

impl Update<'_> {
    /// Appends to `new` the cells that the node `id` has after the changes. Its children are
    /// written, and it is not. `at_end` says that it is the last node of its level.
    fn rewrite(
        &mut self,
        old: &Cells,
        id: PageId,
        level: u8,
        mut changes: &[Change],
        at_end: bool,
        new: &mut Cells,
    ) -> Result<()> {
        if level == 0 {
            merge(old, changes, new);
            return Ok(());
        }
        let (mut run, mut kept) = (Run::default(), None);
        let keep = |new: &mut Cells, index: Option<usize>| {
            index.into_iter().for_each(|index| new.push(old.get(index).0, old.get(index).1));
        };
        for index in 0..old.len() {
            let last = index + 1 == old.len();
            let mine = changes.partition_point(|change| last || *change.0 < *old.get(index + 1).0);
            let (mine, rest) = changes.split_at(mine);
            changes = rest;
            if !mine.is_empty() {
                let mut cells = Cells::default();
                let child = self.load_child(old, id, level, index, &mut cells)?;
                self.rewrite(&cells, child, level - 1, mine, at_end && last, &mut run.cells)?;
                run.pages.push(child);
            } else if run.pages.is_empty() {
                keep(new, kept.replace(index));
            } else {
                keep(new, kept.take());
                if run.wants_neighbour() {
                    run.pages.push(self.load_child(old, id, level, index, &mut run.cells)?);
                } else {
                    kept = Some(index);
                    self.write_run(std::mem::take(&mut run), level - 1, false, new)?;
                }
            }
        }
        if let Some(index) = kept.take_if(|_| !at_end && run.wants_neighbour()) {
            let mut cells = Cells::default();
            run.pages.insert(0, self.load_child(old, id, level, index, &mut cells)?);
            (0..run.cells.len()).for_each(|i| cells.push(run.cells.get(i).0, run.cells.get(i).1));
            run.cells = cells;
        }
        keep(new, kept);
        self.write_run(run, level - 1, at_end, new)
    }

    fn load_child(
        &self,
        of: &Cells,
        id: PageId,
        level: u8,
        index: usize,
        out: &mut Cells,
    ) -> Result<PageId> {
        let (pages, (key, value)) = (self.writer.pages(), of.get(index));
        let child = Node::below(&pages, self.tree, level, Cell { key, value, page: id })?;
        out.push_node(&pages, &child)?;
        Ok(child.id)
    }

    /// Writes a run to as few pages as hold it, and appends a cell for each to `parent`. Room to
    /// spare is shared out, except at the end of the tree, where ascending keys will fill it.
    fn write_run(&mut self, run: Run, level: u8, at_end: bool, parent: &mut Cells) -> Result<()> {
        let Run { cells, pages: old_pages } = run;
        let mut cuts = cells.cut(BODY_SIZE);
        if !at_end && cuts.len() > 1 {
            let even = cells.cut(cells.size(0..cells.len()).div_ceil(cuts.len()));
            if even.len() == cuts.len() {
                cuts = even;
            }
        }
        let mut old_pages = old_pages.into_iter();
        for cut in cuts {
            let page = node::build(self.tree, level, cut.clone().map(|index| cells.get(index)));
            let (id, unchanged) = match old_pages.next() {
                Some(id) => (id, Node::read(&self.writer.pages(), self.tree, id)?.equals(&page)),
                None => (self.writer.allocate()?, false),
            };
            if !unchanged {
                self.writer.write(id, page)?;
            }
            parent.push(cells.get(cut.start).0, &id.0.to_le_bytes());
        }
        old_pages.try_for_each(|id| self.writer.free(id))
    }

    /// Adds levels until one page is on top, or takes away those that have a single child.
    fn write_root(&mut self, mut run: Run, mut level: u8) -> Result<PageId> {
        let mut top = Cells::default();
        loop {
            self.write_run(run, level, true, &mut top)?;
            if top.len() <= 1 {
                break;
            }
            run = Run { cells: std::mem::take(&mut top), pages: Vec::new() };
            level += 1;
        }
        if top.len() == 0 {
            return Ok(PageId::NONE);
        }
        let root = node::child_id(top.get(0).1);
        let mut root = root.map_err(|cause| self.writer.files().damaged(PageId::NONE, cause))?;
        loop {
            let pages = self.writer.pages();
            let node = Node::read(&pages, self.tree, root)?;
            if node.level == 0 || node.count > 1 {
                return Ok(root);
            }
            let child = node.child(&pages, 0)?.id;
            drop(pages);
            self.writer.free(root)?;
            root = child;
        }
    }
}

fn merge(old: &Cells, changes: &[Change], new: &mut Cells) {
    let mut old = (0..old.len()).map(|index| old.get(index)).peekable();
    for (key, value) in changes {
        while let Some((old_key, old_value)) = old.next_if(|cell| cell.0 <= &key[..]) {
            if old_key != key {
                new.push(old_key, old_value);
            }
        }
        if let Some(value) = value {
            new.push(key, value);
        }
    }
    old.for_each(|(key, value)| new.push(key, value));
}
