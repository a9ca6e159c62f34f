//! Time as callers give and get it.

use super::Millis;

/// An instant, in whole milliseconds since 1970-01-01T00:00:00Z.
///
/// ```
/// use stsdb::Timestamp;
///
/// assert!(Timestamp::from_seconds(1_700_000_000) < Timestamp::from_millis(1_700_000_000_001));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(i64);

impl Timestamp {
    /// The earliest time that a fix may have: 0001-01-01T00:00:00Z.
    pub const MIN: Self = Self(-62_135_596_800_000);
    /// The latest time that a fix may have: 9999-01-01T00:00:00Z.
    pub const MAX: Self = Self(253_370_764_800_000);

    /// The instant this many milliseconds after the Unix epoch.
    pub const fn from_millis(millis: i64) -> Self {
        Self(millis)
    }

    /// The instant this many seconds after the Unix epoch.
    pub const fn from_seconds(seconds: i64) -> Self {
        Self(seconds.saturating_mul(1000))
    }

    /// Milliseconds since the Unix epoch.
    pub const fn as_millis(self) -> i64 {
        self.0
    }

    #[inline(always)]
    pub(crate) const fn to_millis(self) -> Millis {
        Millis(self.0)
    }
}
