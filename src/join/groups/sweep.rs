//! The crowds of the moment, as links begin and end.

use foldhash::HashMap;
use slab::Slab;

use super::graph::{Graph, Seat};
use super::lineage::{Lineage, LineageId, Torn};
use super::links::{ChangeKind, LinkChange};
use crate::error::Result;
use crate::join::owners::Party;
use crate::units::Nanos;

/// A party that has a link.
struct LinkedParty {
    party: Party,
    leaf: LineageId,
    /// Its crowd's key in [`Crowds::roots`].
    crowd: usize,
}

#[derive(Default)]
pub(super) struct Crowds {
    seats: HashMap<Party, Seat>,
    /// Each member's key is its seat.
    members: Slab<LinkedParty>,
    /// The root of each crowd.
    roots: Slab<LineageId>,
    graph: Graph,
    lineage: Lineage,
}

/// A group that has just ended. It may be too small, too short, or not maximal.
pub(super) struct Ended<'a> {
    pub torn: Torn,
    lineage: &'a Lineage,
    members: &'a Slab<LinkedParty>,
}

impl Ended<'_> {
    pub fn size(&self) -> usize {
        self.lineage.size(self.torn.parts.staying) + self.lineage.size(self.torn.parts.leaving)
    }

    pub fn each_member(&self, mut visit: impl FnMut(Party)) {
        for part in [self.torn.parts.staying, self.torn.parts.leaving] {
            self.lineage.each_member(part, &mut |seat| visit(self.members[seat].party));
        }
    }
}

impl Crowds {
    /// Applies the next change, and visits the groups that it ends. It fails if `visit` does, and is
    /// of no use afterwards.
    pub fn apply(
        &mut self,
        change: &LinkChange,
        visit: impl FnMut(Ended) -> Result<()>,
    ) -> Result<()> {
        let seats = change.parties().map(|party| self.seat(party));
        match change.kind {
            ChangeKind::Begins => self.link(seats, change.time),
            ChangeKind::Ends => self.unlink(seats, change.time, visit)?,
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.members.is_empty() && self.roots.is_empty() && self.lineage.is_empty()
    }

    /// A party that has no seat gets one, as a crowd of its own.
    fn seat(&mut self, party: Party) -> Seat {
        *self.seats.entry(party).or_insert_with(|| {
            let leaf = self.lineage.add_member(self.members.vacant_key());
            self.members.insert(LinkedParty { party, leaf, crowd: self.roots.insert(leaf) })
        })
    }

    fn link(&mut self, seats: [Seat; 2], time: Nanos) {
        self.graph.link(seats);
        let mut crowds = seats.map(|seat| self.members[seat].crowd);
        if crowds[0] == crowds[1] {
            return;
        }
        crowds.sort_by_key(|&crowd| self.lineage.size(self.roots[crowd]));
        let [smaller, larger] = crowds;
        let joining = self.roots.remove(smaller);
        self.lineage.each_member(joining, &mut |seat| self.members[seat].crowd = larger);
        self.roots[larger] = self.lineage.merge([self.roots[larger], joining], time);
    }

    fn unlink(
        &mut self,
        seats: [Seat; 2],
        time: Nanos,
        mut visit: impl FnMut(Ended) -> Result<()>,
    ) -> Result<()> {
        let Some(leavers) = self.graph.unlink(seats) else { return Ok(()) };
        let members = &self.members;
        let crowd = members[seats[0]].crowd;
        let leaves = leavers.iter().map(|&seat| members[seat].leaf);
        let split = self.lineage.split(self.roots[crowd], leaves, time, |lineage, torn| {
            visit(Ended { torn, lineage, members })
        })?;
        self.roots[crowd] = split.staying;
        let new_crowd = self.roots.insert(split.leaving);
        for &seat in leavers {
            self.members[seat].crowd = new_crowd;
        }
        for seat in seats {
            if self.graph.is_alone(seat) {
                self.vacate(seat);
            }
        }
        Ok(())
    }

    fn vacate(&mut self, seat: Seat) {
        let LinkedParty { party, leaf, crowd } = self.members.remove(seat);
        self.seats.remove(&party);
        self.roots.remove(crowd);
        self.lineage.remove_member(leaf);
    }
}
