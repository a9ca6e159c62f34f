//! The backtracking cursor, which joins, inserts and deletes all find their leaves with.
//!
//! Consecutive segments of a trajectory are neighbours. So a search does not begin at the root,
//! but climbs from where the last one was to the first node that holds the whole of its box. The
//! paper climbs until a node holds one corner, which loses leaves when the box sticks out.

use super::grid::Stroke;
use super::quadtree::{NodeId, Quadtree};
use crate::error::Result;
use crate::storage::Stats;

pub(super) struct Backtracker {
    /// Without it, every search begins at the root.
    backtrack: bool,
    /// From the root to the smallest node that held the last search.
    path: Vec<NodeId>,
    pending: Vec<NodeId>,
    /// The result of the last search.
    pub leaves: Vec<NodeId>,
    searches: u64,
    nodes_descended: u64,
    nodes_climbed: u64,
}

impl Backtracker {
    pub fn new(backtrack: bool) -> Self {
        Self {
            backtrack,
            path: Vec::new(),
            pending: Vec::new(),
            leaves: Vec::new(),
            searches: 0,
            nodes_descended: 0,
            nodes_climbed: 0,
        }
    }

    /// Moves the counts so far to `stats`. Each search also enters the node that it begins at.
    pub fn report(&mut self, stats: &mut Stats) {
        stats.searches += self.searches;
        stats.nodes_climbed += self.nodes_climbed;
        stats.node_accesses += self.searches + self.nodes_climbed + self.nodes_descended;
        (self.searches, self.nodes_climbed, self.nodes_descended) = (0, 0, 0);
    }

    /// Must be called when the tree or its root changes.
    pub fn reset(&mut self) {
        self.path.clear();
    }

    /// Finds the leaves that a stroke crosses. With `grow`, it makes those that are missing.
    #[inline]
    pub fn search<L: Default>(
        &mut self,
        tree: &mut Quadtree<L>,
        stroke: &Stroke,
        grow: bool,
    ) -> Result<()> {
        self.leaves.clear();
        let Some(root) = tree.root else { return Ok(()) };
        self.searches += 1;
        if !self.backtrack || self.path.is_empty() {
            self.path.clear();
            self.path.push(root);
        }
        if !stroke.crosses(tree.square(root)) {
            return Ok(());
        }
        // No data lies outside the root, so what sticks out of it need not be held.
        let wanted = stroke.bounds.intersection(tree.square(root).bounds());
        let mut node = self.path[self.path.len() - 1];
        while !tree.square(node).bounds().holds(wanted) {
            self.path.pop();
            node = self.path[self.path.len() - 1];
            self.nodes_climbed += 1;
        }

        while tree.children(node).is_some() {
            let middle = tree.square(node).child(3).low;
            let [low, high] = [wanted.low, wanted.high]
                .map(|[x, y]| usize::from(x >= middle[0]) + 2 * usize::from(y >= middle[1]));
            if low != high {
                return self.spread(tree, node, stroke, grow);
            }
            let Some(child) = tree.child(node, low, grow)? else { return Ok(()) };
            self.path.push(child);
            self.nodes_descended += 1;
            node = child;
        }
        self.leaves.push(node);
        Ok(())
    }

    /// Goes down from a branch into every quadrant that the stroke crosses.
    fn spread<L: Default>(
        &mut self,
        tree: &mut Quadtree<L>,
        from: NodeId,
        stroke: &Stroke,
        grow: bool,
    ) -> Result<()> {
        self.pending.clear();
        self.pending.push(from);
        while let Some(node) = self.pending.pop() {
            let square = tree.square(node);
            for quadrant in 0..4 {
                if stroke.crosses(square.child(quadrant))
                    && let Some(child) = tree.child(node, quadrant, grow)?
                {
                    self.nodes_descended += 1;
                    let is_branch = tree.children(child).is_some();
                    if is_branch { self.pending.push(child) } else { self.leaves.push(child) }
                }
            }
        }
        Ok(())
    }
}
