//! Time to the nanosecond, which is how exactly a contact's two ends are solved.

use super::{NANOS_PER_MILLI, Span};

/// Nanoseconds since 1970, from `start` up to `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Stretch {
    pub start: i128,
    pub end: i128,
}

impl Stretch {
    pub fn within(self, window: Span) -> Option<Self> {
        let start = self.start.max(nanos(window.start));
        let end = self.end.min(nanos(window.end));
        (start < end).then_some(Self { start, end })
    }

    pub fn nanos(self) -> u128 {
        (self.end - self.start) as u128
    }
}

impl From<Span> for Stretch {
    fn from(span: Span) -> Self {
        Self { start: nanos(span.start), end: nanos(span.end) }
    }
}

/// Milliseconds as nanoseconds.
#[inline]
pub(crate) fn nanos(millis: i64) -> i128 {
    i128::from(millis) * i128::from(NANOS_PER_MILLI)
}

/// To the nearest millisecond.
pub(crate) fn millis(nanos: i128) -> i64 {
    millis_before(nanos + i128::from(NANOS_PER_MILLI / 2))
}

/// Rounded down to a millisecond.
pub(crate) fn millis_before(nanos: i128) -> i64 {
    nanos.div_euclid(NANOS_PER_MILLI.into()) as i64
}
