//! The part of one slice's quadtree that an operation has visited so far.

use super::grid::Square;
use super::node::{self, Head, KEY_BYTES, Stored};
use crate::error::Result;
use crate::storage::btree::{Cell, Cursor};
use crate::storage::{PageId, PageKind, Pages};
use crate::units::SliceNumber;

/// A position in [`Quadtree::nodes`].
pub(super) type NodeId = u32;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Child {
    Absent,
    OnDisk,
    Loaded(NodeId),
}

/// What a search does at a quadrant that has no node.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum IfAbsent {
    Skip,
    CreateLeaf,
}

/// `L` is what the operation keeps for each leaf.
pub(super) enum Body<'a, L> {
    Branch {
        children: [Child; 4],
        /// A bit for each quadrant that has a node on disk.
        stored_quadrants: u8,
    },
    /// `head` is absent in a leaf that is not stored yet. `work` belongs to the operation.
    Leaf { head: Option<Head<'a>>, work: L },
}

pub(super) struct QuadNode<'a, L> {
    pub square: Square,
    pub body: Body<'a, L>,
}

pub(super) struct Quadtree<'a, L> {
    pub cells: Cursor<'a>,
    pub slice: SliceNumber,
    pub root: Option<NodeId>,
    pub nodes: Vec<QuadNode<'a, L>>,
}

impl<'a, L: Default> Quadtree<'a, L> {
    pub fn new(pages: &'a Pages<'a>) -> Self {
        Self {
            cells: Cursor::new(pages, PageKind::Index),
            slice: SliceNumber(0),
            root: None,
            nodes: Vec::new(),
        }
    }

    /// Forgets the last slice, and reads the root of another.
    pub fn open(&mut self, slice: SliceNumber) -> Result<()> {
        self.nodes.clear();
        self.slice = slice;
        self.root = None;
        if let Some(root) = node::first_root(&mut self.cells, slice)?
            && root.slice == slice
        {
            self.root = Some(self.load(root.square, root.cell)?);
        }
        Ok(())
    }

    pub fn add(&mut self, square: Square, body: Body<'a, L>) -> NodeId {
        self.nodes.push(QuadNode { square, body });
        (self.nodes.len() - 1) as NodeId
    }

    fn add_leaf(&mut self, square: Square) -> NodeId {
        self.add(square, Body::Leaf { head: None, work: L::default() })
    }

    fn load(&mut self, square: Square, cell: Cell<'a>) -> Result<NodeId> {
        let body = match cell.parse(self.cells.pages(), |cell| Stored::parse(cell, square))? {
            Stored::Leaf(head) => Body::Leaf { head: Some(head), work: L::default() },
            Stored::Branch(stored_quadrants) => {
                let child = |q: u8| {
                    if stored_quadrants >> q & 1 == 1 { Child::OnDisk } else { Child::Absent }
                };
                Body::Branch { children: [0, 1, 2, 3].map(child), stored_quadrants }
            }
        };
        Ok(self.add(square, body))
    }

    #[inline]
    pub fn square(&self, id: NodeId) -> Square {
        self.nodes[id as usize].square
    }

    /// The key of a node's cell.
    #[inline]
    pub fn key(&self, id: NodeId) -> [u8; KEY_BYTES] {
        node::key(self.slice, self.square(id))
    }

    #[inline]
    pub fn is_branch(&self, id: NodeId) -> bool {
        self.children(id).is_some()
    }

    /// The children of a branch, or `None` for a leaf.
    #[inline]
    fn children(&self, id: NodeId) -> Option<[Child; 4]> {
        match self.nodes[id as usize].body {
            Body::Branch { children, .. } => Some(children),
            Body::Leaf { .. } => None,
        }
    }

    /// The node in a quadrant of a branch, read from its page if need be.
    #[inline]
    pub fn child(
        &mut self,
        parent: NodeId,
        quadrant: usize,
        if_absent: IfAbsent,
    ) -> Result<Option<NodeId>> {
        match self.children(parent).map_or(Child::Absent, |children| children[quadrant]) {
            Child::Loaded(id) => Ok(Some(id)),
            Child::Absent if if_absent == IfAbsent::Skip => Ok(None),
            child => self.attach(parent, quadrant, child).map(Some),
        }
    }

    #[inline(never)]
    fn attach(&mut self, parent: NodeId, quadrant: usize, child: Child) -> Result<NodeId> {
        let square = self.square(parent).child(quadrant);
        let key = node::key(self.slice, square);
        let id = if child == Child::Absent {
            self.add_leaf(square)
        } else {
            match self.cells.floor(&key)? {
                Some(cell) if cell.key == key => self.load(square, cell)?,
                near => {
                    let page = near.map_or(PageId::NONE, |cell| cell.page);
                    return Err(self.cells.pages().damaged(page, "a quadtree node is missing"));
                }
            }
        };
        if let Body::Branch { children, .. } = &mut self.nodes[parent as usize].body {
            children[quadrant] = Child::Loaded(id);
        }
        Ok(id)
    }
}
