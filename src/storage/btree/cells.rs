//! Cells in memory, where there may be any number of them, and how they are cut into pages.

use std::ops::Range;

use super::node::{CELL_OVERHEAD, KeyValue, Node};
use crate::error::Result;
use crate::storage::page::BODY_SIZE;
use crate::storage::pages::Pages;

/// Cells in key order, apart from any page.
#[derive(Default)]
pub(super) struct Cells {
    /// Each key and then its value, with nothing in between.
    bytes: Vec<u8>,
    ends: Vec<CellEnds>,
}

/// Where the parts of one cell end in [`Cells::bytes`].
#[derive(Clone, Copy)]
struct CellEnds {
    key: usize,
    value: usize,
}

impl Cells {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    fn start(&self, index: usize) -> usize {
        if index == 0 { 0 } else { self.ends[index - 1].value }
    }

    #[inline]
    pub fn get(&self, index: usize) -> KeyValue<'_> {
        let ends = self.ends[index];
        KeyValue {
            key: &self.bytes[self.start(index)..ends.key],
            value: &self.bytes[ends.key..ends.value],
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = KeyValue<'_>> {
        (0..self.len()).map(|index| self.get(index))
    }

    #[inline]
    pub fn push(&mut self, cell: KeyValue) {
        self.bytes.extend_from_slice(cell.key);
        let key_end = self.bytes.len();
        self.bytes.extend_from_slice(cell.value);
        self.ends.push(CellEnds { key: key_end, value: self.bytes.len() });
    }

    /// Appends all the cells of a node.
    pub fn push_node(&mut self, pages: &Pages, node: &Node) -> Result<()> {
        for index in 0..node.count {
            let cell = node.cell(pages, index)?;
            self.push(KeyValue { key: cell.key, value: cell.value });
        }
        Ok(())
    }

    /// The bytes that all the cells take in pages.
    pub fn total_bytes(&self) -> usize {
        self.bytes_of(0..self.len())
    }

    fn bytes_of(&self, cells: Range<usize>) -> usize {
        self.start(cells.end) - self.start(cells.start) + cells.len() * CELL_OVERHEAD
    }

    /// Cuts the cells into as few pages as hold them, by filling each page in turn.
    pub fn cut_tightly(&self) -> Vec<Range<usize>> {
        self.cut(BODY_SIZE)
    }

    /// Cuts the cells into just as few pages, but shares out the spare room where that can be done.
    pub fn cut_evenly(&self) -> Vec<Range<usize>> {
        let tight = self.cut_tightly();
        if tight.len() <= 1 {
            return tight;
        }
        let even = self.cut(self.total_bytes().div_ceil(tight.len()));
        if even.len() == tight.len() { even } else { tight }
    }

    /// Cuts the cells into pages. A page ends once it has `goal_bytes`, or the next cell would not fit.
    fn cut(&self, goal_bytes: usize) -> Vec<Range<usize>> {
        let mut pages = Vec::new();
        let mut start = 0;
        for end in 1..=self.len() {
            let is_complete = end == self.len() || self.bytes_of(start..end) >= goal_bytes;
            if is_complete || self.bytes_of(start..end + 1) > BODY_SIZE {
                // One cell always fits, as it came out of a page or passed `Changes::put`.
                debug_assert!(self.bytes_of(start..end) <= BODY_SIZE);
                pages.push(start..end);
                start = end;
            }
        }
        pages
    }
}
