//! Merging fragments into episodes as they arise.
//!
//! A pair's fragments come in the order of their starts. So only its latest episode can grow, and
//! that is final once the clock is past its end by more than the merge gap.

use foldhash::HashMap;

use super::keys::PairKey;
use super::refine::SliceFragments;
use super::rounds::Clock;
use crate::geometry::{Approach, MeanSpeed, Measured, Stretch};
use crate::units::Nanos;

/// An episode inside the engine: a stretch of closeness, or several with short breaks between.
#[derive(Clone)]
pub(crate) struct Encounter<P = PairKey> {
    pub pair: P,
    pub stretch: Stretch,
    /// The time in it that was close. Where an owner's trajectories overlap, that counts once.
    pub close_time: Nanos,
    /// The speed is zero unless the episode is measured.
    pub speed: MeanSpeed,
    /// The approach is [`Approach::NONE`] unless the episode is measured for it.
    pub closest: Approach,
}

impl<P> Encounter<P> {
    /// Whether a fragment that starts at this nanosecond, or later, is too late to extend it.
    #[inline]
    pub fn is_over(&self, time: Nanos, longest_break: Nanos) -> bool {
        self.stretch.end + longest_break < time
    }

    /// Adds a fragment. Where that lies before the end, it must lie in time that is close already.
    #[inline]
    fn extend(&mut self, stretch: Stretch) {
        let end = stretch.end.max(self.stretch.end);
        self.close_time += end - stretch.start.max(self.stretch.end);
        self.stretch.end = end;
    }

    /// Adds a fragment that has been measured, with its measures.
    #[inline]
    pub fn absorb(&mut self, fragment: &Self) {
        self.extend(fragment.stretch);
        self.speed.add(fragment.speed.travelled, fragment.speed.nanos);
        self.closest.improve(&fragment.closest);
    }

    pub(super) fn for_pair<Q>(self, pair: Q) -> Encounter<Q> {
        let Self { stretch, close_time, speed, closest, .. } = self;
        Encounter { pair, stretch, close_time, speed, closest }
    }
}

impl Encounter<()> {
    #[inline]
    pub fn of(&Measured { stretch, travelled, closest }: &Measured) -> Self {
        let speed = MeanSpeed { travelled, nanos: stretch.length() };
        Self { pair: (), stretch, close_time: stretch.length(), speed, closest }
    }
}

/// The place of an episode among [`Merger::encounters`]. It holds until final ones are taken out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct EncounterId(u32);

impl EncounterId {
    #[inline]
    fn at(place: usize) -> Self {
        Self(u32::try_from(place).expect("2^32 episodes would fill 512 GiB"))
    }

    #[inline]
    pub fn place(self) -> usize {
        self.0 as usize
    }
}

pub(super) struct Merger {
    longest_break: Nanos,
    /// The episodes that have not been taken yet.
    pub encounters: Vec<Encounter>,
    /// The place in `encounters` of each pair's latest episode.
    latest: HashMap<PairKey, EncounterId>,
}

impl Merger {
    /// Joins fragments with a break of at most `longest_break` between them.
    pub fn new(longest_break: Nanos) -> Self {
        Self { longest_break, encounters: Vec::new(), latest: HashMap::default() }
    }

    /// Adds the fragments of the next slice, and notes in each the episode that it went to.
    pub fn add(&mut self, slice: &mut SliceFragments) {
        for index in 0..slice.fragments.len() {
            let fragment = &slice.fragments[index];
            slice.fragments[index].episode = self.add_one(fragment.pair, slice.stretch(fragment));
        }
    }

    #[inline]
    fn add_one(&mut self, pair: PairKey, stretch: Stretch) -> EncounterId {
        let next = EncounterId::at(self.encounters.len());
        let latest = self.latest.entry(pair).or_insert(next);
        if let Some(open) = self.encounters.get_mut(latest.place())
            && !open.is_over(stretch.start, self.longest_break)
        {
            debug_assert!(open.stretch.start <= stretch.start);
            open.extend(stretch);
            return *latest;
        }
        *latest = next;
        self.encounters.push(Encounter {
            pair,
            stretch,
            close_time: stretch.length(),
            speed: MeanSpeed::default(),
            closest: Approach::NONE,
        });
        next
    }

    /// Whether nothing from `clock` on can extend an episode.
    #[inline]
    pub fn is_final(&self, encounter: &Encounter, clock: Clock) -> bool {
        clock == Clock::END || encounter.is_over(clock.0.to_nanos(), self.longest_break)
    }

    /// The clock by which a pair must have ended for all its episodes to be final at `clock`.
    pub fn settled(&self, clock: Clock) -> Clock {
        if clock == Clock::END {
            return clock;
        }
        let settled = clock.0.to_nanos() - self.longest_break - Nanos(1);
        Clock(settled.max(Clock::START.0.to_nanos()).floor_millis())
    }

    /// Takes out the final episodes, and returns those that `keep` accepts, in the order of their ends.
    pub fn take_final(
        &mut self,
        clock: Clock,
        keep: impl Fn(&Encounter) -> bool,
    ) -> Vec<Encounter> {
        let mut taken = Vec::new();
        // Going backwards, the episode that fills a hole is always an open one.
        for place in (0..self.encounters.len()).rev() {
            if !self.is_final(&self.encounters[place], clock) {
                continue;
            }
            let encounter = self.encounters.swap_remove(place);
            if self.latest.get(&encounter.pair) == Some(&EncounterId::at(place)) {
                self.latest.remove(&encounter.pair);
            }
            if let Some(moved) = self.encounters.get(place) {
                self.latest.insert(moved.pair, EncounterId::at(place));
            }
            if keep(&encounter) {
                taken.push(encounter);
            }
        }
        debug_assert_eq!(self.latest.len(), self.encounters.len(), "a pair has one open episode");
        taken.sort_unstable_by_key(|encounter| (encounter.stretch.end, encounter.pair));
        taken
    }
}
