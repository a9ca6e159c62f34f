//! The feed's own clock.
//!
//! The latest time in a feed is often a device's mistake, and to believe it would make all other
//! fixes late. So the clock goes only as far as a second fix bears out:
//!
//! - A fix is *in step* unless it is a [`Rules::stride`] ahead of the clock, or its id's previous one
//!   is still ahead. The clock goes to the earlier of such a fix and the other id's fix before it.
//! - An id that is alone in the feed moves the clock by the time that passes between its fixes,
//!   which is right even if the time that it shows is not.
//! - After a silence no fix is in step. The clock then *leaps*, once a run of such fixes has come from
//!   several ids with none in step between them.
//!
//! All this depends on the order of the fixes, and not on when they come or are committed.

use std::collections::{BTreeMap, VecDeque};

/// The fixes in a row that make the clock leap.
const RUN: usize = 16;
/// The same for a leap from this machine's past into its future.
const RUN_INTO_FUTURE: usize = 1024;
/// Two fixes do not start the clock this far in the future: ten years, in milliseconds.
const FAR_FUTURE: i64 = 3650 * 86_400_000;

/// In milliseconds.
#[derive(Clone, Copy)]
pub(super) struct Rules {
    pub lateness: i64,
    pub max_gap: i64,
}

impl Rules {
    /// How far ahead of the clock the next fix of an unbroken track can be.
    pub fn stride(self) -> i64 {
        self.max_gap + self.lateness
    }
}

/// A fix, as far as the clock is concerned.
#[derive(Clone, Copy)]
pub(super) struct Voice {
    /// A hash of its id.
    pub speaker: u64,
    pub time: i64,
}

pub(super) struct Clock {
    rules: Rules,
    /// `None` until the feed has shown it.
    time: Option<i64>,
    /// A fix from before this is late. It never goes back.
    settled: i64,
    /// The last fix, if it was in step.
    last_in_step: Option<Voice>,
    /// The latest of the fixes since the last one that was in step.
    run: VecDeque<Voice>,
    /// How many of all those fixes were more than a stride ahead.
    far_in_run: u64,
    /// The fixes that were more than a stride ahead, and that later ones did not bear out.
    pub refuted: u64,
}

impl Clock {
    pub fn new(rules: Rules, time: Option<i64>, settled: i64) -> Self {
        let run = VecDeque::new();
        let mut clock =
            Self { rules, time: None, settled, last_in_step: None, run, far_in_run: 0, refuted: 0 };
        if let Some(time) = time {
            clock.go_to(time);
        }
        clock
    }

    pub fn time(&self) -> Option<i64> {
        self.time
    }

    pub fn settled(&self) -> i64 {
        self.settled
    }

    /// Makes all fixes from before a time late.
    pub fn settle(&mut self, time: i64) {
        self.settled = self.settled.max(time);
    }

    /// Whether a time is more than a stride ahead. Before the clock has started, all are.
    pub fn is_far_behind(&self, time: i64) -> bool {
        self.time.is_none_or(|now| time - now > self.rules.stride())
    }

    /// Takes a fix that is not late. `previous` is the time of the last that came from its id, and
    /// `future` a time that has surely not come yet.
    pub fn hear(&mut self, voice: Voice, previous: Option<i64>, future: i64) {
        // A device that is stuck on one time says nothing of the present.
        if previous == Some(voice.time) {
            return;
        }
        let Some(now) = self.time else { return self.start(voice, future) };
        let own_last = self.last_in_step.filter(|last| last.speaker == voice.speaker);
        if let Some(last) = own_last.filter(|last| voice.time - last.time <= self.rules.max_gap) {
            self.go_to(voice.time.min(now + voice.time - last.time));
            self.last_in_step = Some(Voice { time: voice.time.max(last.time), ..voice });
            return;
        }
        let was_ahead = previous.is_some_and(|previous| previous - now > self.rules.lateness);
        if was_ahead || self.is_far_behind(voice.time) {
            return self.doubt(voice, future);
        }
        let before = self.run.back().or(self.last_in_step.as_ref());
        if let Some(other) = before.filter(|before| before.speaker != voice.speaker) {
            self.go_to(voice.time.min(other.time));
        }
        self.refuted += self.far_in_run;
        self.end_run(voice);
    }

    /// Two ids that agree start the clock.
    fn start(&mut self, voice: Voice, future: i64) {
        let agrees = |other: &&Voice| {
            other.speaker != voice.speaker && (other.time - voice.time).abs() <= self.rules.stride()
        };
        match self.run.iter().rfind(agrees) {
            Some(other) if voice.time < future + FAR_FUTURE => {
                self.go_to(voice.time.min(other.time));
                self.end_run(voice);
            }
            _ => self.doubt(voice, future),
        }
    }

    /// Takes a fix that is not in step, and leaps if there are enough of those.
    fn doubt(&mut self, voice: Voice, future: i64) {
        self.last_in_step = None;
        self.far_in_run += u64::from(self.time.is_some() && self.is_far_behind(voice.time));
        if self.run.len() == RUN_INTO_FUTURE {
            self.run.pop_front();
        }
        self.run.push_back(voice);
        let Some(middle) = self.middle_of_run(future) else { return };
        let enters_future = middle.time >= future && self.time.is_some_and(|now| now < future);
        let is_all_future = || {
            self.run.len() == RUN_INTO_FUTURE && self.run.iter().all(|voice| voice.time >= future)
        };
        if !enters_future || is_all_future() {
            self.go_to(middle.time);
            self.end_run(middle);
        }
    }

    /// Of the last fix of each id in the latest [`RUN`], the lower median, if there are several ids.
    /// Those in the future count only if all are.
    fn middle_of_run(&self, future: i64) -> Option<Voice> {
        let voices = self.run.range(self.run.len().checked_sub(RUN)?..);
        let by_speaker: BTreeMap<_, _> = voices.map(|voice| (voice.speaker, *voice)).collect();
        let mut latest: Vec<_> = by_speaker.into_values().collect();
        latest.sort_by_key(|voice| voice.time);
        let past = latest.partition_point(|voice| voice.time < future);
        let counted = if past > 0 { past } else { latest.len() };
        (latest.len() > 1).then(|| latest[(counted - 1) / 2])
    }

    fn end_run(&mut self, last: Voice) {
        self.run.clear();
        self.far_in_run = 0;
        self.last_in_step = Some(last);
    }

    fn go_to(&mut self, time: i64) {
        self.time = self.time.max(Some(time));
        self.settle(time - self.rules.lateness);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    const FUTURE: i64 = 1_000_000;
    const YEAR_2099: i64 = 4_070_908_800_000;

    /// The clock after each fix, with a max gap of 600 and a lateness of 120.
    fn times(fixes: impl IntoIterator<Item = (char, i64)>) -> Vec<Option<i64>> {
        let mut clock = Clock::new(Rules { lateness: 120, max_gap: 600 }, None, i64::MIN);
        let mut previous = HashMap::new();
        let hear = |(id, time): (char, i64)| {
            if time >= clock.settled() {
                clock.hear(Voice { speaker: id.into(), time }, previous.insert(id, time), FUTURE);
            }
            clock.time()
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
