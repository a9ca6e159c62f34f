//! A time of day that is written as one number.

use std::io::Write;

use super::sample::{is_mostly, values};
use super::{Field, Header, heading, names};
use crate::position::ungrouped_number;
use crate::time::TimeOfDay;

const HOUR_MILLIS: f64 = 3_600_000.0;
const DAY_MILLIS: f64 = 24.0 * HOUR_MILLIS;

/// What such a number means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum DayClock {
    /// `hhmm` or `hhmmss`, which has this many digits when its leading zeros are kept.
    Packed { digits: usize },
    /// A count since midnight.
    Count { unit_millis: f64 },
}

impl DayClock {
    /// `None` for a column that is not numbers, or is `hh.mm`.
    pub(super) fn of(header: &Header, at: usize, sample: &[Vec<Field>]) -> Option<Self> {
        ungrouped_number(values(sample, at).next()?)?;
        let numbers: Vec<f64> = values(sample, at).filter_map(ungrouped_number).collect();
        let mut sorted = numbers.clone();
        sorted.sort_unstable_by(f64::total_cmp);
        // One dirty cell in a hundred must not change the reading of the rest.
        let dirty = numbers.len() / 100;
        let largest = sorted[sorted.len() - 1 - dirty];
        let fit = |holds: fn(f64) -> bool| numbers.iter().filter(|n| !holds(**n)).count() <= dirty;
        let name = &header.names[at];
        let count = |unit_millis| Some(Self::Count { unit_millis });
        let is_dotted =
            |text: &[u8]| matches!(text, [_, b'.', b'0'..=b'5', _] | [_, _, b'.', b'0'..=b'5', _]);
        let named_millis = heading::time_unit(&format!("time {name}"))
            .map(|nanos| nanos as f64 / 1e6)
            .or(names::has_word(name, "sod").then_some(1000.0))
            .filter(|unit| (0.04 * DAY_MILLIS..=DAY_MILLIS).contains(&(largest * unit)));
        let is_hhmmss = fit(|n| n <= 240_000.0 && n % 10_000.0 < 6000.0 && n % 100.0 < 60.0);
        let has_width = |digits| is_mostly(sample, at, |text| whole_digits(text) == digits);
        // As a number, 10.30 has lost its zero. Decimal hours would soon show a fraction above .59.
        let has_lost_zeros = numbers.len() >= 20
            && largest <= 24.0
            && fit(|n| n.fract() < 0.595 && (n * 100.0 - (n * 100.0).round()).abs() < 1e-6)
            && !fit(|n| (n * 4.0).fract() == 0.0);
        match largest {
            _ if has_lost_zeros || is_mostly(sample, at, is_dotted) => None,
            _ if names::has_word(name, "hhmmss") => Some(Self::Packed { digits: 6 }),
            _ if names::has_word(name, "hhmm") => Some(Self::Packed { digits: 4 }),
            _ if is_hhmmss && has_width(6) => Some(Self::Packed { digits: 6 }),
            _ if named_millis.is_some() => named_millis.and_then(count),
            ..1.0 if !fit(|n| n == 0.0) => count(DAY_MILLIS),
            ..=24.0 if !has_width(4) => count(HOUR_MILLIS),
            ..=2400.0 if fit(|n| n.fract() == 0.0 && n % 100.0 < 60.0) => {
                Some(Self::Packed { digits: 4 })
            }
            _ if is_hhmmss => Some(Self::Packed { digits: 6 }),
            ..=1440.0 => count(60_000.0),
            ..=86_400.0 => count(1000.0),
            ..=DAY_MILLIS => count(1.0),
            _ => None,
        }
    }

    /// For messages.
    pub(super) fn describe(self) -> &'static str {
        let Self::Count { unit_millis } = self else {
            return if self == (Self::Packed { digits: 4 }) { "hhmm" } else { "hhmmss" };
        };
        match unit_millis {
            ..1.0 => "fractions of a second since midnight",
            ..1000.0 => "milliseconds since midnight",
            ..60_000.0 => "seconds since midnight",
            ..HOUR_MILLIS => "minutes since midnight",
            ..DAY_MILLIS => "hours since midnight",
            _ => "a fraction of the day",
        }
    }

    /// Appends the cell as a clock, or as it is if it is none.
    pub(super) fn write(self, text: &[u8], out: &mut Vec<u8>) {
        match (self, ungrouped_number(text)) {
            (Self::Packed { digits }, Some(_)) => {
                let written = whole_digits(text);
                let digits = if written > digits { 6 } else { digits };
                out.resize(out.len() + digits.saturating_sub(written), b'0');
                out.extend_from_slice(text.strip_suffix(b".0").unwrap_or(text));
            }
            (Self::Count { unit_millis }, Some(count)) if count >= 0.0 => {
                let millis = (count * unit_millis).round() as u64;

                // Writing to a vector cannot fail.
                let _ = write!(out, "{}", TimeOfDay { millis });
            }
            _ => out.extend_from_slice(text),
        }
    }
}

fn whole_digits(number: &[u8]) -> usize {
    number.iter().take_while(|byte| byte.is_ascii_digit()).count()
}
