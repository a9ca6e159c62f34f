//! Local times that came twice, in the hour when clocks went back.
//!
//! Such a time means the instant that carries on from the id's rows before it.

use foldhash::HashMap;
use stsdb::{Fix, Timestamp, Trajectory};

use crate::text::counted;
use crate::time::Millis;

#[derive(Default)]
pub(super) struct RepeatedTimes {
    /// The last two fixes of each id in the batch before.
    tails: HashMap<String, Vec<Fix>>,
    count: u64,
}

impl RepeatedTimes {
    /// Adds a fix to its trajectory, at its own time or at the second coming of that.
    pub(super) fn push(
        &mut self,
        trajectory: &mut Trajectory,
        mut fix: Fix,
        again_after_millis: Millis,
    ) {
        let tail = self.tails.get(&trajectory.id).into_iter().flatten();
        let mut times = tail.chain(&trajectory.fixes).rev().map(|fix| fix.time.as_millis());
        let first = fix.time.as_millis();
        if is_second_coming(first, again_after_millis, times.next(), times.next()) {
            fix.time = Timestamp::from_millis(first + again_after_millis);
        }
        trajectory.fixes.push(fix);
        self.count += 1;
    }

    /// Keeps what the next batch needs of one that is about to be sent.
    pub(super) fn remember(&mut self, batch: &[Trajectory]) {
        self.tails.clear();
        for Trajectory { id, fixes, .. } in batch {
            self.tails.insert(id.clone(), fixes[fixes.len().saturating_sub(2)..].to_vec());
        }
    }

    pub(super) fn note(&self) -> Option<String> {
        (self.count > 0).then(|| {
            format!(
                "{} in the hour that came twice when clocks went back; \
                 the order of each id's rows decided which was meant",
                counted(self.count, "time was", "times were")
            )
        })
    }
}

/// Whether a local time that came at `first` and again later means the later, given the times of
/// the two rows before. Rows may run forwards or backwards.
fn is_second_coming(
    first: Millis,
    again_after_millis: Millis,
    last: Option<Millis>,
    before: Option<Millis>,
) -> bool {
    let Some(last) = last else { return false };
    let step = before.map_or(0, |before| last - before);
    let second = first + again_after_millis;
    // The same time twice is a duplicate row, unless rows are as far apart as the clocks moved.
    let is_sparse = step.abs() >= again_after_millis;
    if step < 0 {
        second < last || (second == last && !is_sparse)
    } else {
        first < last || (first == last && is_sparse)
    }
}
