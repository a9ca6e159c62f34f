//! One page of a B-tree.
//!
//! ```text
//! body = end of each cell (u16) | cells          cell = key length (u16) | key | value
//! ```

use crate::error::Result;
use crate::storage::numbers::PageId;
use crate::storage::page::{BODY_SIZE, Damage, Page, PageKind};
use crate::storage::pages::Pages;

/// The bytes that a cell takes besides its key and value: its end, and the length of its key.
pub(super) const CELL_OVERHEAD: usize = 4;
/// The most that a key and its value may have together.
pub(crate) const MAX_CELL_BYTES: usize = BODY_SIZE - CELL_OVERHEAD;
/// A branch holds at least three keys of this length, so a tree cannot grow upwards for ever.
pub(super) const MAX_KEY_BYTES: usize = 1024;
/// Branches of two children fill every page number within this many levels.
const MAX_LEVEL: u8 = 32;

pub(super) const OUT_OF_ORDER: Damage = "its keys are out of order";

/// The content of a cell, apart from any page.
#[derive(Clone, Copy)]
pub(super) struct KeyValue<'a> {
    pub key: &'a [u8],
    pub value: &'a [u8],
}

/// A key, its value, and the page that they lie in.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cell<'a> {
    pub key: &'a [u8],
    pub value: &'a [u8],
    pub page: PageId,
}

impl Cell<'_> {
    /// The page that a cell of a branch points to.
    pub fn child(self) -> Result<PageId, Damage> {
        child_id(self.value)
    }

    /// Reads the cell with `parse`, and blames its page for what that refuses.
    pub fn parse<T>(
        self,
        pages: &Pages,
        parse: impl FnOnce(Self) -> Result<T, Damage>,
    ) -> Result<T> {
        parse(self).map_err(|cause| pages.damaged(self.page, cause))
    }
}

/// A page of a tree. Its level and count have been checked, and each cell is checked as it is read.
#[derive(Clone, Copy)]
pub(super) struct Node<'a> {
    pub id: PageId,
    pub tree: PageKind,
    pub level: u8,
    /// The number of cells, which is at least 1.
    pub count: usize,
    body: &'a [u8; BODY_SIZE],
}

impl<'a> Node<'a> {
    pub fn read(pages: &Pages<'a>, tree: PageKind, id: PageId) -> Result<Self> {
        let page = pages.get(id, tree)?;
        let level = page.header.level;
        let count = usize::from(page.header.cells);
        if level > MAX_LEVEL || !(1..=BODY_SIZE / CELL_OVERHEAD).contains(&count) {
            return Err(pages.damaged(id, "its level or its number of cells is impossible"));
        }
        Ok(Self { id, tree, level, count, body: &page.body })
    }

    pub fn root(pages: &Pages<'a>, tree: PageKind) -> Result<Option<Self>> {
        let id = pages.state().root(tree);
        if id == PageId::NONE {
            return Ok(None);
        }
        Self::read(pages, tree, id).map(Some)
    }

    /// The node that a cell of a branch at `level` points to. Its level must be one less, so no
    /// descent can go round in a loop.
    pub fn below(pages: &Pages<'a>, tree: PageKind, level: u8, cell: Cell) -> Result<Self> {
        debug_assert!(level > 0, "a leaf has no children");
        let id = cell.parse(pages, Cell::child)?;
        let child = Self::read(pages, tree, id)?;
        if child.level + 1 != level || child.cell(pages, 0)?.key != cell.key {
            return Err(pages.damaged(id, format!("it is not what page {} expects", cell.page.0)));
        }
        Ok(child)
    }

    pub fn child(&self, pages: &Pages<'a>, index: usize) -> Result<Self> {
        Self::below(pages, self.tree, self.level, self.cell(pages, index)?)
    }

    #[inline]
    fn start(&self, index: usize) -> usize {
        if index == 0 { 2 * self.count } else { self.end(index - 1) }
    }

    #[inline]
    fn end(&self, index: usize) -> usize {
        usize::from(u16::from_le_bytes([self.body[2 * index], self.body[2 * index + 1]]))
    }

    /// The bytes of the body that are in use.
    pub fn used_bytes(&self) -> usize {
        self.end(self.count - 1)
    }

    #[inline(always)]
    pub fn cell(&self, pages: &Pages, index: usize) -> Result<Cell<'a>> {
        debug_assert!(index < self.count);
        let parts = self.body.get(self.start(index)..self.end(index)).and_then(|cell| {
            let (&length, rest) = cell.split_first_chunk()?;
            let length = usize::from(u16::from_le_bytes(length));
            rest.split_at_checked(length).filter(|_| length <= MAX_KEY_BYTES)
        });
        match parts {
            Some((key, value)) => Ok(Cell { key, value, page: self.id }),
            None => Err(out_of_bounds(pages, self.id)),
        }
    }

    /// How many cells have a key of at most `key`.
    pub fn rank(&self, pages: &Pages, key: &[u8]) -> Result<usize> {
        let mut padded = [0; 16];
        let head = &key[..key.len().min(16)];
        padded[..head.len()].copy_from_slice(head);
        let head = u128::from_be_bytes(padded);
        let mut low = 0;
        let mut high = self.count;
        while low < high {
            let middle = low.midpoint(high);
            let passed = match self.head_of(middle) {
                Some(own_head) if own_head != head => own_head < head,
                _ => self.cell(pages, middle)?.key <= key,
            };
            (low, high) =
                std::hint::select_unpredictable(passed, (middle + 1, high), (low, middle));
        }
        Ok(low)
    }

    /// The first sixteen bytes of a cell's key, padded with zeros, unless the page ends within those.
    /// Where two keys' heads differ, they sort as the keys do, and are compared with no branch.
    #[inline(always)]
    fn head_of(&self, index: usize) -> Option<u128> {
        let (length, rest) = self.body.get(self.start(index)..)?.split_first_chunk()?;
        let key_bits = 8 * u32::from(u16::from_le_bytes(*length));
        Some(u128::from_be_bytes(*rest.first_chunk()?) & !u128::MAX.unbounded_shr(key_bits))
    }

    /// Whether `page` has the same level and cells, so that writing it would change nothing.
    pub fn equals(&self, page: &Page) -> bool {
        self.level == page.header.level
            && self.count == page.header.cells.into()
            && *self.body == page.body
    }
}

#[cold]
fn out_of_bounds(pages: &Pages, id: PageId) -> crate::Error {
    pages.damaged(id, "a cell lies outside its bounds")
}

pub(super) fn child_id(value: &[u8]) -> Result<PageId, Damage> {
    bytemuck::try_pod_read_unaligned(value).map_err(|_| "a branch cell holds no page number")
}

/// Lays out cells that fit one page.
pub(super) fn build<'c>(
    tree: PageKind,
    level: u8,
    cells: impl ExactSizeIterator<Item = KeyValue<'c>>,
) -> Box<Page> {
    assert!(cells.len() > 0, "a page with no cells would read as damaged");
    let mut page = Page::new(tree);
    page.header.level = level;
    page.header.cells = cells.len() as u16;
    let mut end = 2 * cells.len();
    for (index, KeyValue { key, value }) in cells.enumerate() {
        for part in [&(key.len() as u16).to_le_bytes(), key, value] {
            page.body[end..end + part.len()].copy_from_slice(part);
            end += part.len();
        }
        page.body[2 * index..2 * index + 2].copy_from_slice(&(end as u16).to_le_bytes());
    }
    page
}
