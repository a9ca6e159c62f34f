//! Walking the whole of a B-tree in key order, past any pages that are damaged.

use super::node::{Cell, Node, OUT_OF_ORDER};
use crate::error::{Error, Result};
use crate::storage::numbers::PageId;
use crate::storage::page::PageKind;
use crate::storage::pages::Pages;

/// What a walk meets.
pub(crate) enum Found<'a> {
    /// A sound page, before all that lies under it.
    Page { id: PageId, level: u8, used_bytes: usize, first: &'a [u8] },
    /// A cell of a leaf.
    Cell(Cell<'a>),
    /// A page that cannot be read, and with it the keys from `first` up to `limit`.
    Lost { fault: Error, first: &'a [u8], limit: Option<&'a [u8]> },
}

/// Visits every page and cell. Keys must ascend across the whole walk, so damaged pointers cannot
/// make it visit a page twice.
pub(crate) fn walk<'a>(pages: &Pages<'a>, tree: PageKind, visit: &mut dyn FnMut(Found<'a>)) {
    if let Some(root) = Node::root(pages, tree).transpose() {
        enter(pages, root, &[], None, visit);
    }
}

/// Visits a node and all below it. Its parent says that its keys run from `first` up to `limit`.
fn enter<'a>(
    pages: &Pages<'a>,
    node: Result<Node<'a>>,
    first: &'a [u8],
    limit: Option<&'a [u8]>,
    visit: &mut dyn FnMut(Found<'a>),
) {
    let node = match node {
        Ok(node) => node,
        Err(fault) => return visit(Found::Lost { fault, first, limit }),
    };
    let cells = match ordered_cells(pages, node, limit) {
        Ok(cells) => cells,
        Err(fault) => return visit(Found::Lost { fault, first, limit }),
    };
    visit(Found::Page {
        id: node.id,
        level: node.level,
        used_bytes: node.used_bytes(),
        first: cells[0].key,
    });
    for (index, &cell) in cells.iter().enumerate() {
        if node.level == 0 {
            visit(Found::Cell(cell));
        } else {
            let limit = cells.get(index + 1).map(|next| next.key).or(limit);
            enter(pages, node.child(pages, index), cell.key, limit, visit);
        }
    }
}

/// A node's cells, which must ascend and stay below `limit`.
fn ordered_cells<'a>(pages: &Pages, node: Node<'a>, limit: Option<&[u8]>) -> Result<Vec<Cell<'a>>> {
    let cells = (0..node.count).map(|index| node.cell(pages, index)).collect::<Result<Vec<_>>>()?;
    if cells.iter().map(|cell| cell.key).chain(limit).is_sorted_by(|a, b| a < b) {
        Ok(cells)
    } else {
        Err(pages.damaged(node.id, OUT_OF_ORDER))
    }
}

/// A page of a B-tree, read without going through its parents.
pub(crate) struct Loose<'a> {
    pub level: u8,
    pub used_bytes: usize,
    pub cells: Vec<Cell<'a>>,
}

impl<'a> Loose<'a> {
    pub fn read(pages: &Pages<'a>, tree: PageKind, id: PageId) -> Result<Self> {
        let node = Node::read(pages, tree, id)?;
        Ok(Self {
            level: node.level,
            used_bytes: node.used_bytes(),
            cells: ordered_cells(pages, node, None)?,
        })
    }
}
