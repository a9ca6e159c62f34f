//! Time to the millisecond, which is how exactly fixes and windows are given.

use std::ops::Range;

use crate::error::{Error, Result};
use crate::units::{Millis, Timestamp};

/// The milliseconds from `start` up to `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: Millis,
    pub end: Millis,
}

impl Span {
    /// A span that holds every valid time, and whose length does not overflow.
    pub const ALWAYS: Self = Self { start: Millis(-(1 << 60)), end: Millis(1 << 60) };

    pub fn between(start: Timestamp, end: Timestamp) -> Self {
        Self { start: start.to_millis(), end: end.to_millis() }
    }

    /// A caller's window, cut to the time that fixes can have.
    pub fn validated(self) -> Result<Self> {
        if self.start > self.end {
            return Err(Error::Invalid(
                "the time window ends before it begins; swap its two times".into(),
            ));
        }
        let clamped = |time: Millis| time.clamp(Millis::EARLIEST, Millis::LATEST);
        Ok(Self { start: clamped(self.start), end: clamped(self.end) })
    }

    /// The time that both have. If there is none, the result may end before it starts.
    pub fn overlap(self, other: Self) -> Self {
        Self { start: self.start.max(other.start), end: self.end.min(other.end) }
    }

    /// The shortest span that holds both.
    pub fn hull(self, other: Self) -> Self {
        Self { start: self.start.min(other.start), end: self.end.max(other.end) }
    }

    /// The places, among fixes in time order, of those that the steps within this span need.
    pub fn covered_by<T>(self, fixes: &[T], time: impl Fn(&T) -> Millis) -> Range<usize> {
        let first = fixes.partition_point(|fix| time(fix) <= self.start).saturating_sub(1);
        let end = fixes.len().min(fixes.partition_point(|fix| time(fix) < self.end) + 1);
        first.min(end)..end
    }

    pub fn is_empty(self) -> bool {
        self.start >= self.end
    }

    pub fn length(self) -> Millis {
        self.end - self.start
    }
}
