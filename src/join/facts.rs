//! What an answer says of an episode, in the units that callers use.

use std::sync::Arc;

use super::merge::Encounter;
use super::{Episode, Pair};
use crate::geometry::{Fix, Space};
use crate::units::{Metres, MetresASecond, Timestamp};

/// An [`Episode`] without its pair.
pub(super) struct Facts {
    start: Timestamp,
    end: Timestamp,
    /// The least distance, rounded to the millimetre.
    closest: Metres,
    closest_at: Fix,
    speed: MetresASecond,
}

impl Facts {
    pub fn of<P>(encounter: &Encounter<P>, space: Space) -> Self {
        let Metres(metres) = space.metres(encounter.closest.distance.to_millimetres());
        Self {
            start: encounter.stretch.start.to_timestamp(),
            end: encounter.stretch.end.to_timestamp(),
            closest: Metres((metres * 1000.0).round() / 1000.0),
            closest_at: space.fix_at(encounter.closest.midpoint).to_fix(space.coordinates),
            speed: encounter.speed.mean(),
        }
    }

    pub fn episode(self, pair: Pair) -> Episode {
        Episode {
            pair,
            start: self.start,
            end: self.end,
            closest_metres: self.closest.0,
            closest_at: self.closest_at,
            metres_per_second: self.speed.0,
        }
    }
}

impl Encounter<()> {
    /// The row of an episode that has been measured.
    pub fn named(&self, [a, b]: [Arc<str>; 2], space: Space) -> Episode {
        Facts::of(self, space).episode(Pair::new(a, b, self.close_time.to_duration()))
    }
}
