//! The trajectories that a watch has in hand: those that have fixes waiting, or may yet make a step.

use std::sync::Arc;

use foldhash::HashMap;

use super::pairs::Party;
use super::slab::{Slab, Slot};
use crate::geometry::Knot;
use crate::units::Millis;

pub(super) struct Object {
    pub id: Arc<str>,
    /// Its own id if it has no other, or if the question has no use for owners.
    pub owner: Arc<str>,
    /// The time of the last fix that came from it.
    pub heard: Option<Millis>,
    /// How many of its fixes wait for their turn.
    pub waiting: u32,
    /// `None` once its last fix is more than the max gap old.
    pub track: Option<Track>,
}

/// The latest part of an object's path.
pub(super) struct Track {
    pub party: Slot<Party>,
    /// Whether it can be the first of a pair.
    pub is_listed: bool,
    /// At least one, and all that a step which is yet to come can overlap.
    knots: Vec<Knot>,
}

impl Track {
    pub fn new(party: Slot<Party>, is_listed: bool, first: Knot) -> Self {
        Self { party, is_listed, knots: vec![first] }
    }

    #[inline]
    pub fn last(&self) -> Knot {
        self.knots[self.knots.len() - 1]
    }

    /// The knots that give its path from a time on.
    #[inline]
    pub fn since(&self, time: Millis) -> &[Knot] {
        &self.knots[self.knots.iter().rposition(|knot| knot.time <= time).unwrap_or(0)..]
    }

    pub fn push(&mut self, knot: Knot, max_gap: Millis) {
        debug_assert!((Millis(1)..=max_gap).contains(&(knot.time - self.last().time)));
        if self.knots.len() == self.knots.capacity() {
            let needed = self.since(knot.time - max_gap).len();
            self.knots.drain(..self.knots.len() - needed);
            self.knots.reserve_exact(2 + needed / 4);
        }
        self.knots.push(knot);
    }
}

#[derive(Default)]
pub(super) struct Objects {
    pub all: Slab<Object>,
    by_id: HashMap<Arc<str>, Slot<Object>>,
}

impl Objects {
    pub fn find(&self, id: &str) -> Option<Slot<Object>> {
        self.by_id.get(id).copied()
    }

    /// The id must be new. The object is kept only if the caller then gives it a fix.
    pub fn add(&mut self, id: &str, owner: Option<&str>) -> Slot<Object> {
        let id = Arc::<str>::from(id);
        let owner = owner.map_or_else(|| id.clone(), Arc::from);
        let object = Object { id: id.clone(), owner, heard: None, waiting: 0, track: None };
        let slot = self.all.insert(object);
        let earlier = self.by_id.insert(id, slot);
        debug_assert!(earlier.is_none());
        slot
    }

    /// Forgets an object if it has no track and no fix waiting.
    pub fn tidy(&mut self, slot: Slot<Object>) {
        if self.all[slot].waiting == 0 && self.all[slot].track.is_none() {
            self.by_id.remove(&self.all.remove(slot).id);
        }
    }

    /// An object's track, if that still ends at `time`.
    #[inline]
    pub fn ending_at(&self, slot: Slot<Object>, time: Millis) -> Option<&Track> {
        self.all.get(slot)?.track.as_ref().filter(|track| track.last().time == time)
    }
}
