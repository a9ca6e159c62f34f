//! What a watch gives back.

use crate::join::Episode;

/// What has become of an episode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EventKind {
    /// It has lasted the duration, at a mean speed so far that is within any limits.
    Begin,
    /// It is over, and is a row of [`episodes`](crate::ReadTransaction::episodes).
    End,
    /// It began, and is over, but its mean speed as a whole is not within the limits.
    Cancel,
}

impl EventKind {
    /// `begin`, `end` or `cancel`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Begin => "begin",
            Self::End => "end",
            Self::Cancel => "cancel",
        }
    }
}

/// An alert. One that comes again after a crash has the same kind, pair of names and start.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Event {
    /// What happened.
    pub kind: EventKind,
    /// The episode. At its [`Begin`](EventKind::Begin), this is what is known of it so far.
    pub episode: Episode,
}

/// What has become of the fixes that a [`Watch`](crate::Watch) has committed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Watched {
    /// Fixes that were stored.
    pub fixes: u64,
    /// Fixes that were dropped, because their trajectory already had one at that time.
    pub duplicates: u64,
    /// Stored fixes that were more than the lateness behind the clock, and bear on no event.
    pub late: u64,
    /// Fixes that were far ahead of the clock, as from a device whose own is wrong.
    pub early: u64,
    /// Old fixes that were deleted, as they were not to be [retained](crate::WatchOptions::retain).
    pub deleted: u64,
}
