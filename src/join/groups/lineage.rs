//! Since when the members of each crowd have been together.
//!
//! For any earlier time, "has been in one crowd with, ever since then" divides a crowd into classes,
//! and an earlier time divides it more finely. So a crowd is a tree. Its leaves are the members, and
//! each *bond* says since when all those under it have been together:
//!
//! ```text
//!          since 9:00                  b leaves, which ends            since 9:00
//!          /        \                  {a, b} since 7:00,              /        \
//!     since 8:00     d                 {a, b, c} since 8:00 and   since 8:00     d       b
//!      /      \                        {a, b, c, d} since 9:00     /      \
//!  since 7:00  c                                                  a        c
//!   /    \
//!  a      b
//! ```
//!
//! When two crowds merge, a new bond goes over their roots. When one splits, each bond with members
//! on both sides is torn, and each side keeps the tree of its own members.
//!
//! A torn bond is a group that cannot begin earlier, as its two halves were apart then, nor end
//! later. A larger group with all its members is either a bond above it, which is torn with it, or
//! was torn before. So each bond remembers how long the longest of those lasted. If that is as long
//! as the bond itself, as when several arrive or leave at once, it is not maximal. The same number
//! decides whether the slack leaves it out, so a group that is left out is never listed.

use slab::Slab;

use super::graph::Seat;
use crate::error::Result;
use crate::geometry::Stretch;
use crate::units::Nanos;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct LineageId(usize);

struct LineageNode {
    parent: Option<LineageId>,
    /// How many members are under it.
    size: usize,
    /// During a split, whether any of them leaves.
    has_leavers: bool,
    kind: NodeKind,
}

#[derive(Clone, Copy)]
enum NodeKind {
    Member(Seat),
    Bond(Bond),
}

#[derive(Clone, Copy)]
struct Bond {
    halves: [LineageId; 2],
    since: Nanos,
    /// How long the longest larger group with all its members lasted, of those that have ended.
    longest_larger: Nanos,
}

/// What is left of a tree on each side of a split.
#[derive(Clone, Copy)]
struct SplitSides {
    staying: Option<LineageId>,
    leaving: Option<LineageId>,
}

/// The roots of the two crowds that a split leaves.
#[derive(Clone, Copy)]
pub(super) struct Split {
    pub staying: LineageId,
    pub leaving: LineageId,
}

/// Some members who were together for a stretch, and neither just before nor just after.
pub(super) struct Torn {
    /// Where one link ends just as another begins, it may be empty, or end before it starts.
    pub stretch: Stretch,
    /// How long the longest larger group with all of them lasted in that stretch, or 0.
    pub longest_larger: Nanos,
    /// Its members are under these two.
    pub parts: Split,
}

#[derive(Default)]
pub(super) struct Lineage {
    nodes: Slab<LineageNode>,
}

impl Lineage {
    /// Begins a crowd of one.
    pub fn add_member(&mut self, seat: Seat) -> LineageId {
        self.add(1, NodeKind::Member(seat))
    }

    /// Ends a crowd of one.
    pub fn remove_member(&mut self, member: LineageId) {
        let node = self.nodes.remove(member.0);
        assert!(node.parent.is_none() && node.size == 1);
    }

    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    pub fn size(&self, node: LineageId) -> usize {
        self.nodes[node.0].size
    }

    pub fn each_member(&self, mut node: LineageId, visit: &mut impl FnMut(Seat)) {
        // Calling itself only for the smaller half keeps the stack shallow, however deep the tree is.
        loop {
            match self.nodes[node.0].kind {
                NodeKind::Member(seat) => return visit(seat),
                NodeKind::Bond(Bond { halves, .. }) => {
                    let [smaller, larger] = self.by_size(halves);
                    self.each_member(smaller, visit);
                    node = larger;
                }
            }
        }
    }

    fn by_size(&self, [a, b]: [LineageId; 2]) -> [LineageId; 2] {
        if self.size(a) <= self.size(b) { [a, b] } else { [b, a] }
    }

    /// Makes one crowd of two, and returns its root.
    pub fn merge(&mut self, roots: [LineageId; 2], time: Nanos) -> LineageId {
        self.add_bond(Bond { halves: roots, since: time, longest_larger: Nanos::ZERO })
    }

    /// Takes some members, but not all, out of a crowd, and visits each bond that this tears. Its
    /// work is that of the paths from those members to the root.
    ///
    /// It fails if `visit` does, and is of no use afterwards.
    pub fn split(
        &mut self,
        root: LineageId,
        leavers: impl Iterator<Item = LineageId>,
        time: Nanos,
        mut visit: impl FnMut(&Self, Torn) -> Result<()>,
    ) -> Result<Split> {
        for member in leavers {
            self.mark_path(member);
        }
        // The sides of the nodes whose parents are still to come.
        let mut done = Vec::new();
        for id in self.marked_from_the_top(root).into_iter().rev() {
            let node = &mut self.nodes[id.0];
            let has_leavers = std::mem::take(&mut node.has_leavers);
            let sides = match node.kind {
                _ if !has_leavers => SplitSides { staying: Some(id), leaving: None },
                NodeKind::Member(_) => SplitSides { staying: None, leaving: Some(id) },
                NodeKind::Bond(bond) => {
                    let one = done.pop().expect("a bond's halves come before it");
                    let other = done.pop().expect("a bond's halves come before it");
                    self.divide(id, bond, [one, other], time, &mut visit)?
                }
            };
            done.push(sides);
        }
        let [SplitSides { staying: Some(staying), leaving: Some(leaving) }] = done[..] else {
            unreachable!("some leave and some stay");
        };
        self.nodes[staying.0].parent = None;
        self.nodes[leaving.0].parent = None;
        Ok(Split { staying, leaving })
    }

    /// Notes that a member, and so each bond above it, has leavers.
    fn mark_path(&mut self, member: LineageId) {
        let mut next = Some(member);
        while let Some(id) = next
            && !self.nodes[id.0].has_leavers
        {
            self.nodes[id.0].has_leavers = true;
            next = self.nodes[id.0].parent;
        }
    }

    /// The nodes with leavers and their halves, depth first, with each before those under it.
    fn marked_from_the_top(&self, root: LineageId) -> Vec<LineageId> {
        let mut order = Vec::new();
        let mut pending = vec![root];
        while let Some(id) = pending.pop() {
            order.push(id);
            if let LineageNode { has_leavers: true, kind: NodeKind::Bond(bond), .. } =
                &self.nodes[id.0]
            {
                pending.extend(bond.halves);
            }
        }
        order
    }

    /// Divides a bond that has leavers, given the sides of its two halves.
    fn divide(
        &mut self,
        id: LineageId,
        bond: Bond,
        halves: [SplitSides; 2],
        time: Nanos,
        visit: &mut impl FnMut(&Self, Torn) -> Result<()>,
    ) -> Result<SplitSides> {
        if halves.iter().all(|half| half.staying.is_none()) {
            return Ok(SplitSides { staying: None, leaving: Some(id) });
        }
        let mut longest_larger = bond.longest_larger;
        if let Some(parent) = self.nodes.remove(id.0).parent
            && let NodeKind::Bond(above) = self.nodes[parent.0].kind
        {
            longest_larger = longest_larger.max(time - above.since);
        }
        let stretch = Stretch { start: bond.since, end: time };
        let parts = Split {
            staying: self.remainder(halves.map(|half| half.staying), stretch),
            leaving: self.remainder(halves.map(|half| half.leaving), stretch),
        };
        visit(self, Torn { stretch, longest_larger, parts })?;
        Ok(SplitSides { staying: Some(parts.staying), leaving: Some(parts.leaving) })
    }

    /// The tree of those on one side of a bond that was torn after holding for `stretch`.
    fn remainder(&mut self, halves: [Option<LineageId>; 2], stretch: Stretch) -> LineageId {
        let lasted = stretch.length();
        for half in halves.into_iter().flatten() {
            if let NodeKind::Bond(bond) = &mut self.nodes[half.0].kind {
                bond.longest_larger = bond.longest_larger.max(lasted);
            }
        }
        match halves {
            [Some(a), Some(b)] => {
                self.add_bond(Bond { halves: [a, b], since: stretch.start, longest_larger: lasted })
            }
            [a, b] => a.or(b).expect("a torn bond has members on both sides"),
        }
    }

    fn add_bond(&mut self, bond: Bond) -> LineageId {
        let [a, b] = bond.halves;
        let id = self.add(self.size(a) + self.size(b), NodeKind::Bond(bond));
        self.nodes[a.0].parent = Some(id);
        self.nodes[b.0].parent = Some(id);
        id
    }

    fn add(&mut self, size: usize, kind: NodeKind) -> LineageId {
        LineageId(self.nodes.insert(LineageNode { parent: None, size, has_leavers: false, kind }))
    }
}
