//! A column of seconds beside times that stop at the minute.

use super::sample::is_all;
use super::sample::values;
use super::sample::{rises, shape, steps_within};
use super::{Field, Header, names};
use crate::position::ungrouped_number;
use crate::text::shown;
use crate::time::Shape;
use crate::{Error, Result};

/// How many rows show whether a mover has several fixes in a minute.
const TELLING_ROWS: usize = 100;

/// Whether a column has values, and each could be the second of a minute.
pub(super) fn holds_seconds(sample: &[Vec<Field>], at: usize) -> bool {
    let is_second = |text: &[u8]| ungrouped_number(text).is_some_and(|n| (0.0..=60.0).contains(&n));
    is_all(sample, at, is_second)
}

/// Where a time's minutes end, and what follows them.
fn after_minutes(time: &[u8]) -> Option<(usize, &[u8])> {
    let end = memchr::memchr(b':', time)? + ":00".len();
    Some((end, time.get(end..)?))
}

/// Whether a column's clocks have no seconds. Typed times write none as `:00`, which in a single
/// row proves nothing.
pub(super) fn lacks_seconds(sample: &[Vec<Field>], at: usize) -> bool {
    let lacks = |time: &[u8]| match after_minutes(time) {
        Some((_, rest)) if rest.starts_with(b":") => rest.starts_with(b":00") && sample.len() > 1,
        found => found.is_some(),
    };
    is_all(sample, at, lacks)
}

/// Puts `seconds` after the minutes of `time`, unless that has its own.
pub(super) fn insert(time: &mut Vec<u8>, seconds: &[u8]) {
    let Some((start, rest)) = after_minutes(time) else { return };
    let own = rest.iter().take_while(|byte| b":.0123456789".contains(byte)).count();
    if rest[..own].iter().any(|byte| (b'1'..=b'9').contains(byte)) {
        return;
    }
    let has_one_digit = !seconds.get(1).is_some_and(u8::is_ascii_digit);
    let before: &[u8] = if has_one_digit { b":0" } else { b":" };
    time.splice(start..start + own, before.iter().chain(seconds).copied());
}

impl Header {
    /// The column of seconds that `time` lacks. One with no telling name is known by rising through
    /// each minute, but a count of rows does that too, so the user must confirm it.
    pub(super) fn seconds_beside(
        &self,
        time: &[usize],
        id: &[usize],
        place: &[usize],
        sample: &[Vec<Field>],
    ) -> Result<Option<usize>> {
        let clock = time[time.len() - 1];
        // Fixes on the minute are common, so the tests that read all of the sample come last.
        let first_rows = &sample[..sample.len().min(TELLING_ROWS)];
        if !lacks_seconds(first_rows, clock)
            || !shape(first_rows, clock).is_some_and(Shape::has_clock)
        {
            return Ok(None);
        }
        let is_unused = |at: &usize| ![time, id, place].iter().any(|used| used.contains(at));
        let unused = || (0..self.names.len()).filter(is_unused);
        let spells_zeros = values(first_rows, clock)
            .filter_map(after_minutes)
            .any(|(_, rest)| rest.starts_with(b":"));
        let is_named = |&at: &usize| {
            // Beside fixes that are scheduled on the minute, `fix_seconds` is how long each took.
            if spells_zeros {
                return names::is_among(&self.keys[at], names::TIME_PARTS[5]);
            }
            let own = names::beyond_time(&self.names[at]);
            matches!(&own[..], [word] if names::is_among(word, names::SECONDS))
        };
        let fits = |&at: &usize| holds_seconds(sample, at) && lacks_seconds(sample, clock);
        if let Some(named) = unused().filter(is_named).find(fits) {
            return Ok(Some(named));
        }
        let same_minute = steps_within(time, id, first_rows);
        let goes_far =
            |at: usize| values(sample, at).filter_map(ungrouped_number).any(|n| n >= 30.0);
        let is_likely =
            |&at: &usize| same_minute.len() >= 2 && rises(at, &same_minute) && goes_far(at);
        let Some(at) = unused().filter(is_likely).find(fits) else { return Ok(None) };
        let time = self.all_given_as(time);
        Err(Error::ambiguous(format!(
            "the times stop at the minute, and the column {} may have their seconds; pass \
             --columns time={time}+{}, or --columns time={time} if it does not",
            shown(&self.names[at]),
            self.given_as(at)
        )))
    }
}
