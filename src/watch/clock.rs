//! The feed's own clock.
//!
//! The clock decides two things: a fix from more than the lateness before it is *late*, and all
//! other fixes up to there can be joined. It never goes back, so its two ways to be wrong are not
//! alike. A clock that is behind only delays events. One that is ahead makes good fixes late, for
//! good.
//!
//! The latest time in a feed is often a device's mistake. So the clock goes only as far as several
//! ids bear out. It goes by the *lower median* of their times, which is no later than some correct
//! device's time as long as half of those ids are correct.
//!
//! - A fix is *in step* unless it is a [`Rules::stride`] ahead of the clock, or its id's previous
//!   one is still ahead. At such a fix, the clock goes to the middle time of the ids in the last
//!   few fixes, its *witnesses*. A quiet feed has two. A busy one has more, as it takes no longer
//!   to bring them.
//! - An id that is alone in the feed moves the clock by the time that passes between its fixes, which
//!   is right even if the time that it shows is not. It may only be emptying a buffer, so it moves the
//!   clock no more than the lateness until all others have been silent for the max gap.
//! - After a silence no fix is in step. The clock then *leaps*, once a run of such fixes has come from
//!   several ids with none in step between them.
//!
//! All this depends on the order of the fixes, and not on when they come or are committed.

use std::collections::VecDeque;

use crate::units::Millis;

/// The number of witnesses is the fixes in a minute of the feed divided by this, within the two
/// bounds below.
const WITNESS_SHARE: usize = 8;
const LEAST_WITNESSES: usize = 2;
const MOST_WITNESSES: usize = 32;
const MINUTE: Millis = Millis(60_000);
/// The run that starts the clock if no two ids have agreed on a likely time. Once it has started, a
/// leap takes a run of twice the witnesses.
const RUN_TO_START: usize = 16;
/// The run for a leap from this machine's past into its future.
const RUN_INTO_FUTURE: usize = 1024;
/// Two fixes do not start the clock this far in the future: ten years.
const FAR_FUTURE: Millis = Millis(3650 * 86_400_000);

#[derive(Clone, Copy)]
pub(super) struct Rules {
    pub lateness: Millis,
    pub max_gap: Millis,
}

impl Rules {
    /// How far ahead of the clock the next fix of an unbroken track can be.
    pub fn stride(self) -> Millis {
        self.max_gap + self.lateness
    }
}

/// A fix, as far as the clock is concerned.
#[derive(Clone, Copy)]
pub(super) struct Voice {
    /// A hash of its id.
    pub speaker: u64,
    pub time: Millis,
}

/// A series of fixes from one id, with none from any other between them. The first was in step.
#[derive(Clone, Copy)]
struct Solo {
    first: Voice,
    latest: Millis,
    /// The clock after its first fix.
    clock: Millis,
}

/// The fixes that have come since the last one that was in step.
#[derive(Default)]
struct StrayRun {
    fixes: usize,
    /// How many of the latest, in a row, were in this machine's future.
    in_future: usize,
    /// How many were more than a stride ahead.
    far_ahead: u64,
}

pub(super) struct FeedClock {
    rules: Rules,
    /// `None` until the feed has shown it.
    time: Option<Millis>,
    /// A fix from before this is late. It never goes back, nor is more than the lateness behind
    /// `time`.
    settled: Millis,
    /// The latest fixes, newest first.
    voices: VecDeque<Voice>,
    /// How many fixes have come since the clock entered its present minute.
    fixes_this_minute: usize,
    /// How many came in the minute that it was in before.
    fixes_last_minute: usize,
    solo: Option<Solo>,
    run: StrayRun,
    /// The fixes that were more than a stride ahead, and that later ones did not bear out.
    pub refuted: u64,
}

impl FeedClock {
    pub fn new(rules: Rules, time: Option<Millis>, settled: Millis) -> Self {
        let mut clock = Self {
            rules,
            time: None,
            settled,
            voices: VecDeque::new(),
            fixes_this_minute: 0,
            fixes_last_minute: 0,
            solo: None,
            run: StrayRun::default(),
            refuted: 0,
        };
        if let Some(time) = time {
            clock.go_to(time);
        }
        clock
    }

    pub fn time(&self) -> Option<Millis> {
        self.time
    }

    pub fn settled(&self) -> Millis {
        self.settled
    }

    /// Makes all fixes from before a time late.
    pub fn settle(&mut self, time: Millis) {
        self.settled = self.settled.max(time);
    }

    /// Whether a time is more than a stride ahead. Before the clock has started, all are.
    pub fn is_far_ahead(&self, time: Millis) -> bool {
        self.time.is_none_or(|now| time - now > self.rules.stride())
    }

    /// Takes a fix that is not late. `previous` is the time of the last that came from its id, and
    /// `future` a time that has surely not come yet.
    pub fn hear(&mut self, voice: Voice, previous: Option<Millis>, future: Millis) {
        debug_assert!(voice.time >= self.settled, "the clock hears no late fix");
        // A device that is stuck on one time says nothing of the present.
        if previous == Some(voice.time) {
            return;
        }
        self.voices.truncate(2 * MOST_WITNESSES - 1);
        self.voices.push_front(voice);
        self.fixes_this_minute += 1;
        let Some(now) = self.time else { return self.start(voice, future) };

        let goes_on = |solo: &Solo| {
            solo.first.speaker == voice.speaker && voice.time - solo.latest <= self.rules.max_gap
        };
        if let Some(solo) = self.solo.take().filter(goes_on) {
            return self.go_on_alone(solo, voice.time);
        }
        let was_ahead = previous.is_some_and(|previous| previous - now > self.rules.lateness);
        if was_ahead || self.is_far_ahead(voice.time) {
            return self.doubt(voice, future);
        }
        if voice.time > now
            && let Some(middle) = self.middle(self.witnesses(), Millis::MAX)
        {
            self.go_to(middle.min(voice.time));
        }
        self.refuted += self.run.far_ahead;
        self.fall_in_step(voice);
    }

    fn witnesses(&self) -> usize {
        let fixes_a_minute = self.fixes_this_minute.max(self.fixes_last_minute);
        (fixes_a_minute / WITNESS_SHARE).clamp(LEAST_WITNESSES, MOST_WITNESSES)
    }

    /// Two ids that agree start the clock.
    fn start(&mut self, voice: Voice, future: Millis) {
        let agrees = |other: &&Voice| {
            other.speaker != voice.speaker && (other.time - voice.time).abs() <= self.rules.stride()
        };
        match self.voices.iter().find(agrees) {
            Some(other) if voice.time < future + FAR_FUTURE => {
                self.go_to(voice.time.min(other.time));
                self.fall_in_step(voice);
            }
            _ => self.doubt(voice, future),
        }
    }

    /// Takes the next fix of an id that has the feed to itself.
    fn go_on_alone(&mut self, solo: Solo, time: Millis) {
        self.solo = Some(Solo { latest: time.max(solo.latest), ..solo });
        if self.voices.iter().take(self.witnesses()).all(|one| one.speaker == solo.first.speaker) {
            let passed = time - solo.first.time;
            let is_sure = passed > self.rules.max_gap;
            let believed = if is_sure { passed } else { passed.min(self.rules.lateness) };
            self.go_to(time.min(solo.clock + believed));
        }
    }

    /// Takes a fix that is not in step, and leaps if there are enough of those.
    fn doubt(&mut self, voice: Voice, future: Millis) {
        self.run.fixes += 1;
        self.run.in_future = if voice.time < future { 0 } else { self.run.in_future + 1 };
        self.run.far_ahead += u64::from(self.time.is_some() && self.is_far_ahead(voice.time));
        let needed = if self.time.is_some() { 2 * self.witnesses() } else { RUN_TO_START };
        if self.run.fixes < needed {
            return;
        }
        let Some(middle) = self.middle(needed, future) else { return };
        let enters_future = middle >= future && self.time.is_some_and(|now| now < future);
        if !enters_future || self.run.in_future >= RUN_INTO_FUTURE {
            self.go_to(middle);
            self.run = StrayRun::default();
            self.solo = None;
        }
    }

    /// The lower median of the ids' last times in the latest `count` fixes, or `None` if those are
    /// all from one id. Times from `future` on count only if there are no others.
    fn middle(&self, count: usize, future: Millis) -> Option<Millis> {
        let mut latest = Vec::<Voice>::with_capacity(count);
        for &voice in self.voices.iter().take(count) {
            if latest.iter().all(|newer| newer.speaker != voice.speaker) {
                latest.push(voice);
            }
        }
        latest.sort_unstable_by_key(|voice| voice.time);
        let past = latest.partition_point(|voice| voice.time < future);
        let counted = if past > 0 { past } else { latest.len() };
        (latest.len() > 1).then(|| latest[(counted - 1) / 2].time)
    }

    /// Ends the run at a fix that is in step, which may be the first of a solo.
    fn fall_in_step(&mut self, first: Voice) {
        let clock = self.time.expect("no fix is in step before the clock has started");
        self.run = StrayRun::default();
        self.solo = Some(Solo { first, latest: first.time, clock });
    }

    /// Moves the clock on to a time, unless it is there already.
    fn go_to(&mut self, time: Millis) {
        if self.time.is_some_and(|now| now.div_euclid(MINUTE) < time.div_euclid(MINUTE)) {
            self.fixes_last_minute = std::mem::take(&mut self.fixes_this_minute);
        }
        self.time = self.time.max(Some(time));
        self.settle(time - self.rules.lateness);
        debug_assert!(self.time.is_some_and(|now| self.settled >= now - self.rules.lateness));
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    // All times here are seconds.
    const FUTURE: i64 = 1_000_000;
    const YEAR_2099: i64 = 4_070_908_800;

    /// The clock after each fix, with a max gap of 600 and a lateness of 120.
    fn times(fixes: impl IntoIterator<Item = (char, i64)>) -> Vec<Option<i64>> {
        let mut clock = FeedClock::new(
            Rules { lateness: Millis(120_000), max_gap: Millis(600_000) },
            None,
            Millis::MIN,
        );
        let mut previous = HashMap::new();
        let hear = |(id, seconds): (char, i64)| {
            let voice = Voice { speaker: id.into(), time: Millis(seconds * 1000) };
            if voice.time >= clock.settled() {
                clock.hear(voice, previous.insert(id, voice.time), Millis(FUTURE * 1000));
            }
            clock.time().map(|time| time.0 / 1000)
        };
        fixes.into_iter().map(hear).collect()
    }

    fn both(times: impl Iterator<Item = i64>) -> impl Iterator<Item = (char, i64)> {
        times.flat_map(|time| [('a', time), ('b', time)])
    }

    #[test]
    fn it_goes_as_far_as_two_fixes_in_a_row() {
        let found = times([('a', 0), ('b', 30), ('a', 60), ('b', 90), ('c', 80), ('a', 120)]);
        assert_eq!(found, [None, Some(0), Some(30), Some(60), Some(80), Some(80)]);
    }

    #[test]
    fn a_clock_that_is_ahead_by_any_amount_moves_it_no_further_than_the_others() {
        for ahead in [121, 300, 700, 3600, YEAR_2099] {
            let mut fixes = Vec::new();
            for minute in (0..1200).step_by(60) {
                fixes.extend((0..20).map(|second| ('x', ahead + minute + second)));
                fixes.extend(both([minute].into_iter()));
            }
            let found = times(fixes);
            for (minute, during) in (0..).step_by(60).zip(found.chunks(22)) {
                assert!(during.iter().all(|&time| time <= Some(minute)), "{ahead}: {during:?}");
                assert_eq!(during[21], Some(minute));
            }
        }
    }

    #[test]
    fn a_fast_device_that_empties_its_buffer_makes_no_punctual_fix_late() {
        let burst = (0..50).map(|step| ('x', 360 + 10 * step));
        let found = times(both([0, 60].into_iter()).chain(burst));
        assert_eq!(found.last(), Some(&Some(60 + 120)));
    }

    #[test]
    fn in_a_busy_feed_several_fast_clocks_in_a_row_do_not_move_it() {
        let ship = |number: i64| (char::from_u32(1000 + number as u32 % 180).unwrap(), number / 3);
        let crowd = |seconds: std::ops::Range<i64>| (3 * seconds.start..3 * seconds.end).map(ship);
        let fast = ['v', 'w', 'x', 'y', 'z'].map(|id| (id, 600));
        let found = times(crowd(0..300).chain(fast).chain(crowd(300..310)));
        assert!((305..310).contains(&found.last().unwrap().unwrap()), "{found:?}");
    }

    #[test]
    fn many_devices_in_the_future_do_not_move_it() {
        let wrong =
            (0..500).flat_map(|second| [('x', YEAR_2099 + second), ('y', YEAR_2099 + second)]);
        let first = [('x', YEAR_2099 - 2), ('y', YEAR_2099 - 1)];
        let found = times(first.into_iter().chain(both([0].into_iter())).chain(wrong));
        assert_eq!(found.into_iter().max(), Some(Some(0)));
    }

    #[test]
    fn an_id_that_is_left_alone_keeps_it_going() {
        let alone = (1..100).map(|step| ('c', step * 300));
        let found = times(both([0].into_iter()).chain(alone));
        assert_eq!(found.last(), Some(&Some(98 * 300)));
    }

    #[test]
    fn it_leaps_after_a_silence_though_one_device_is_stuck() {
        let mut fixes = vec![('a', 0), ('b', 0), ('s', 0)];
        for fix in both((90_000..90_600).step_by(60)) {
            fixes.extend([fix, ('s', 0)]);
        }
        assert_eq!(times(fixes).last(), Some(&Some(90_540)));
    }
}
