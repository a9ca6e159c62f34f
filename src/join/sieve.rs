//! The filters on episodes: which of them count, by their length and their mean speed.

use super::Join;
use super::bound::least_close_time;
use super::measure::Measures;
use super::merge::Encounter;
use crate::units::{MetresASecond, Nanos};

#[derive(Clone, Copy)]
pub(crate) struct Sieve {
    least_close_time: Nanos,
    slower_than: Option<MetresASecond>,
    faster_than: Option<MetresASecond>,
}

impl Sieve {
    pub fn of(join: &Join) -> Self {
        Self {
            least_close_time: if join.continuous {
                least_close_time(join.duration)
            } else {
                Nanos::ZERO
            },
            slower_than: join.slower_than,
            faster_than: join.faster_than,
        }
    }

    /// What must be measured of an episode before [`Self::passes`] can judge it.
    pub(super) fn needs(&self) -> Measures {
        if self.slower_than.is_some() || self.faster_than.is_some() {
            Measures::Speed
        } else {
            Measures::None
        }
    }

    pub(super) fn is_long_enough<P>(&self, encounter: &Encounter<P>) -> bool {
        encounter.close_time >= self.least_close_time
    }

    #[inline]
    pub fn passes<P>(&self, encounter: &Encounter<P>) -> bool {
        let speed = || encounter.speed.mean();
        self.is_long_enough(encounter)
            && self.slower_than.is_none_or(|limit| speed() < limit)
            && self.faster_than.is_none_or(|limit| speed() > limit)
    }
}
