//! The filters on episodes: which of them count, by their length and their mean speed.

use super::Join;
use super::bound::least_close_time;
use super::measure::Measures;
use super::merge::Encounter;
use crate::units::Nanos;

#[derive(Clone, Copy)]
pub(crate) struct Sieve {
    least_close_time: Nanos,
    below_metres_per_second: Option<f64>,
    above_metres_per_second: Option<f64>,
}

impl Sieve {
    pub fn of(join: &Join) -> Self {
        Self {
            least_close_time: if join.continuous {
                least_close_time(join.duration)
            } else {
                Nanos::ZERO
            },
            below_metres_per_second: join.slower_than,
            above_metres_per_second: join.faster_than,
        }
    }

    /// What must be measured of an episode before [`Self::passes`] can judge it.
    pub(super) fn needs(&self) -> Measures {
        if self.below_metres_per_second.is_some() || self.above_metres_per_second.is_some() {
            Measures::Speed
        } else {
            Measures::None
        }
    }

    pub(super) fn is_long_enough<P>(&self, encounter: &Encounter<P>) -> bool {
        encounter.close_nanos >= self.least_close_time
    }

    #[inline]
    pub fn passes<P>(&self, encounter: &Encounter<P>) -> bool {
        let speed = || encounter.speed.metres_per_second();
        self.is_long_enough(encounter)
            && self.below_metres_per_second.is_none_or(|limit| speed() < limit)
            && self.above_metres_per_second.is_none_or(|limit| speed() > limit)
    }
}
