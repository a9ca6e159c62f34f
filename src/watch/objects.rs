//! The trajectories that a watch has in hand: those that have fixes waiting, or may yet make a step.

use std::sync::Arc;

use foldhash::HashMap;

use super::pairs::Subject;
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

/// Which object had a fix, and when. It is stale once that object has a later one, or has gone.
#[derive(Clone, Copy)]
pub(super) struct Sighting {
    pub time: Millis,
    pub object: Slot<Object>,
}

/// The latest part of an object's path.
pub(super) struct Track {
    pub subject: Slot<Subject>,
    /// Whether it can be the first of a pair.
    pub is_listed: bool,
    /// Never empty. It reaches back at least as far as any step that is yet to come can begin.
    knots: Vec<Knot>,
}

impl Track {
    pub fn new(subject: Slot<Subject>, is_listed: bool, first: Knot) -> Self {
        Self { subject, is_listed, knots: vec![first] }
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

    /// Adds the end of a step. Old knots are dropped only when there is no room for it.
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

    /// The track that a sighting is of, unless the sighting is stale.
    #[inline]
    pub fn ending_at(&self, Sighting { time, object }: Sighting) -> Option<&Track> {
        self.all.get(object)?.track.as_ref().filter(|track| track.last().time == time)
    }
}
