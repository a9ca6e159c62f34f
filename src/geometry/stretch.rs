//! Time to the nanosecond, which is how exactly a contact's two ends are solved.

use std::ops::Range;

use super::Span;
use crate::units::{Millis, Nanos, ShortNanos};

/// Nanoseconds since 1970, from `start` up to `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Stretch {
    pub start: Nanos,
    pub end: Nanos,
}

impl Stretch {
    /// Some time that is counted from an origin.
    #[inline]
    pub fn after(origin: Millis, offsets: Range<ShortNanos>) -> Self {
        let origin = origin.to_nanos();
        Self { start: origin + offsets.start, end: origin + offsets.end }
    }

    pub fn within(self, window: Span) -> Option<Self> {
        self.overlap(window.into())
    }

    /// The time that both have, if that is more than an instant.
    #[inline]
    pub fn overlap(self, other: Self) -> Option<Self> {
        let start = self.start.max(other.start);
        let end = self.end.min(other.end);
        (start < end).then_some(Self { start, end })
    }

    /// Adds this to the end of some stretches, none of which starts later. It joins the last if the
    /// two touch.
    #[inline]
    pub fn add_to(self, stretches: &mut Vec<Self>) {
        match stretches.last_mut() {
            Some(last) if last.end >= self.start => last.end = last.end.max(self.end),
            _ => stretches.push(self),
        }
    }

    /// Visits, in order, the time that two lists have in common. The stretches of each are in order
    /// and apart.
    #[inline]
    pub fn each_overlap(mut ones: &[Self], mut others: &[Self], mut visit: impl FnMut(Self)) {
        while let ([one, ..], [other, ..]) = (ones, others) {
            if let Some(both) = one.overlap(*other) {
                visit(both);
            }
            if one.end <= other.end {
                ones = &ones[1..];
            } else {
                others = &others[1..];
            }
        }
    }

    pub fn length(self) -> Nanos {
        self.end - self.start
    }
}

impl From<Span> for Stretch {
    fn from(span: Span) -> Self {
        Self { start: span.start.to_nanos(), end: span.end.to_nanos() }
    }
}
