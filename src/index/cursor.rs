//! The backtracking cursor, which joins, inserts and deletes all find their leaves with.
//!
//! Consecutive segments of a trajectory are neighbours. So a search does not begin at the root,
//! but climbs from where the last one was to the first node that holds the whole of its box.
//!
//! # Why no leaf is lost
//!
//! Two squares of a quadtree are either apart, or one holds the other. So if a node holds a box,
//! every leaf that meets the box is that node or lies under it, and a search from that node finds
//! just what one from the root would. The climb ends at the root at the latest, because the box is
//! first cut down to the root, outside which there is no leaf. (The paper climbs only until a node
//! holds one corner of the box, which loses the leaves under the part that sticks out.)
//!
//! The leaves that are found therefore depend on the stroke alone, and not on earlier searches:
//!
//! - A *join* finds every leaf that its widened segment crosses.
//! - An *insert* first grows the root to hold the new footprints. It then finds, or creates, just the
//!   leaves that each crosses.
//! - A *delete* searches with the stored entry's own footprint. Inserts and splits have placed the
//!   entry by the same exact test, [`Stroke::crosses`], so the delete finds every copy.

use super::grid::Stroke;
use super::quadtree::{IfAbsent, NodeId, Quadtree};
use crate::error::Result;
use crate::storage::Stats;

/// Where each search begins. The leaves that it finds are the same either way.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SearchFrom {
    LastSearch,
    /// This is slower, and serves to measure what backtracking saves.
    Root,
}

pub(super) struct Backtracker {
    from: SearchFrom,
    /// The nodes from the root down to the smallest that held the last search's box. Each is a
    /// child of the one before.
    path: Vec<NodeId>,
    /// The branches that [`Self::descend_into_all`] has yet to enter. It is kept to spare an
    /// allocation.
    pending: Vec<NodeId>,
    /// The result of the last search.
    pub leaves: Vec<NodeId>,
    searches: u64,
    nodes_descended: u64,
    nodes_climbed: u64,
}

impl Backtracker {
    pub fn new(from: SearchFrom) -> Self {
        Self {
            from,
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
        self.searches = 0;
        self.nodes_climbed = 0;
        self.nodes_descended = 0;
    }

    /// Forgets the path. The caller must do so whenever the tree gets another root.
    pub fn reset(&mut self) {
        self.path.clear();
    }

    /// Puts in [`Self::leaves`] the leaves that a stroke crosses, each once.
    #[inline]
    pub fn search<L: Default>(
        &mut self,
        tree: &mut Quadtree<L>,
        stroke: &Stroke,
        if_absent: IfAbsent,
    ) -> Result<()> {
        self.leaves.clear();
        let Some(root) = tree.root else { return Ok(()) };
        self.searches += 1;
        if self.from == SearchFrom::Root || self.path.is_empty() {
            self.path.clear();
            self.path.push(root);
        }
        debug_assert_eq!(self.path[0], root, "the cursor is reset when the root changes");
        if !stroke.crosses(tree.square(root)) {
            return Ok(());
        }

        // Climb to the first node that holds the box.
        let wanted = stroke.bounds.intersection(tree.square(root).bounds());
        let mut node = self.path[self.path.len() - 1];
        while !tree.square(node).bounds().holds(wanted) {
            debug_assert_ne!(node, root, "the box was cut down to the root");
            self.path.pop();
            node = self.path[self.path.len() - 1];
            self.nodes_climbed += 1;
        }

        // Descend for as long as a single quadrant holds it.
        while tree.is_branch(node) {
            let quadrant_of = tree.square(node).quadrant_finder();
            let quadrant = quadrant_of(wanted.low);
            if quadrant != quadrant_of(wanted.high) {
                return self.descend_into_all(tree, node, stroke, if_absent);
            }
            let Some(child) = tree.child(node, quadrant, if_absent)? else { return Ok(()) };
            debug_assert!(tree.square(child).bounds().holds(wanted));
            self.path.push(child);
            self.nodes_descended += 1;
            node = child;
        }
        self.leaves.push(node);
        Ok(())
    }

    /// Goes down from a branch into every quadrant that the stroke crosses.
    fn descend_into_all<L: Default>(
        &mut self,
        tree: &mut Quadtree<L>,
        from: NodeId,
        stroke: &Stroke,
        if_absent: IfAbsent,
    ) -> Result<()> {
        self.pending.clear();
        self.pending.push(from);
        while let Some(node) = self.pending.pop() {
            let square = tree.square(node);
            for quadrant in 0..4 {
                if stroke.crosses(square.child(quadrant))
                    && let Some(child) = tree.child(node, quadrant, if_absent)?
                {
                    self.nodes_descended += 1;
                    if tree.is_branch(child) {
                        self.pending.push(child);
                    } else {
                        self.leaves.push(child);
                    }
                }
            }
        }
        Ok(())
    }
}
