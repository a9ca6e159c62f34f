//! Finding and walking the cells of a B-tree.

use super::node::{Cell, Node, OUT_OF_ORDER};
use crate::error::Result;
use crate::storage::page::PageKind;
use crate::storage::pages::Pages;

/// A node on the path from the root to a cursor's position.
struct Step<'a> {
    node: Node<'a>,
    /// How many of the node's cells lie at or before the position.
    passed: usize,
    /// The first key after all that lies under the node, unless the tree ends with it.
    limit: Option<&'a [u8]>,
}

/// A position between two cells. It keeps its path, so a nearby key costs few pages.
pub(crate) struct Cursor<'a> {
    pages: &'a Pages<'a>,
    tree: PageKind,
    path: Vec<Step<'a>>,
}

impl<'a> Cursor<'a> {
    pub fn new(pages: &'a Pages<'a>, tree: PageKind) -> Self {
        Self { pages, tree, path: Vec::new() }
    }

    pub fn pages(&self) -> &'a Pages<'a> {
        self.pages
    }

    /// Moves as [`floor`](Self::floor) does, and returns the cell that has exactly this key.
    pub fn get(&mut self, key: &[u8]) -> Result<Option<Cell<'a>>> {
        Ok(self.floor(key)?.filter(|cell| cell.key == key))
    }

    /// Moves past the last cell whose key is at most `key`, and returns it.
    pub fn floor(&mut self, key: &[u8]) -> Result<Option<Cell<'a>>> {
        self.climb_to_cover(key)?;
        if self.path.is_empty()
            && let Some(root) = Node::root(self.pages, self.tree)?
        {
            self.path.push(Step { node: root, passed: 0, limit: None });
        }
        while let Some(step) = self.path.last_mut() {
            step.passed = step.node.rank(self.pages, key)?;
            if step.passed == 0 {
                break;
            }
            if step.node.level == 0 {
                return step.node.cell(self.pages, step.passed - 1).map(Some);
            }
            self.descend()?;
        }
        Ok(None)
    }

    /// Moves past the first cell whose key is at least `key`, and returns it.
    pub fn ceiling(&mut self, key: &[u8]) -> Result<Option<Cell<'a>>> {
        match self.get(key)? {
            None => self.next(),
            found => Ok(found),
        }
    }

    /// Visits, in order, the cells whose keys begin with `prefix`.
    pub fn each(
        &mut self,
        prefix: &[u8],
        mut visit: impl FnMut(Cell<'a>) -> Result<()>,
    ) -> Result<()> {
        let mut next = self.ceiling(prefix)?;
        while let Some(cell) = next.filter(|cell| cell.key.starts_with(prefix)) {
            visit(cell)?;
            next = self.next()?;
        }
        Ok(())
    }

    /// Moves past the next cell and returns it. The cursor must have been placed first.
    pub fn next(&mut self) -> Result<Option<Cell<'a>>> {
        let Some(depth) = self.path.iter().rposition(|step| step.passed < step.node.count) else {
            return Ok(None);
        };
        self.path.truncate(depth + 1);
        loop {
            let last = self.path.len() - 1;
            let step = &mut self.path[last];
            let cell = step.node.cell(self.pages, step.passed)?;
            let after_previous =
                step.passed == 0 || step.node.cell(self.pages, step.passed - 1)?.key < cell.key;
            if !after_previous || step.limit.is_some_and(|limit| cell.key >= limit) {
                return Err(self.pages.damaged(cell.page, OUT_OF_ORDER));
            }
            step.passed += 1;
            if step.node.level == 0 {
                return Ok(Some(cell));
            }
            self.descend()?;
        }
    }

    /// Shortens the path until `key` lies under its last node, or only the root is left.
    #[inline]
    fn climb_to_cover(&mut self, key: &[u8]) -> Result<()> {
        while let [_root, .., step] = &self.path[..] {
            let is_below_limit = step.limit.is_none_or(|limit| key < limit);
            if is_below_limit && step.node.cell(self.pages, 0)?.key <= key {
                break;
            }
            self.path.pop();
        }
        Ok(())
    }

    /// Enters the child that the last step has just passed.
    fn descend(&mut self) -> Result<()> {
        let Step { node, passed, mut limit } = self.path[self.path.len() - 1];
        debug_assert!(passed > 0);
        if passed < node.count {
            limit = Some(node.cell(self.pages, passed)?.key);
        }
        self.path.push(Step { node: node.child(self.pages, passed - 1)?, passed: 0, limit });
        Ok(())
    }
}
