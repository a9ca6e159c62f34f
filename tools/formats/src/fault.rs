//! Why a row gives no fix.

use crate::Error;

/// Why a row is left out on purpose.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Skip {
    NoPosition,
    NoTime,
    NotAvailable,
    Zero,
    Hidden,
    NoAnimal,
    NoId,
    NotData,
    NotATrack,
    TooFast,
}

impl Skip {
    /// In the order of declaration, since a reason indexes the counts.
    pub(crate) const ALL: [Self; 10] = [
        Self::NoPosition,
        Self::NoTime,
        Self::NotAvailable,
        Self::Zero,
        Self::Hidden,
        Self::NoAnimal,
        Self::NoId,
        Self::NotData,
        Self::NotATrack,
        Self::TooFast,
    ];

    /// Completes "skipped 3 rows …".
    pub(crate) fn phrase(self) -> &'static str {
        match self {
            Self::NoPosition => "with no position (empty or NaN)",
            Self::NoTime => "with no time",
            Self::NotAvailable => "with the AIS mark for no position (91/181)",
            Self::Zero => "at exactly 0/0 (--keep-zero keeps such rows)",
            Self::Hidden => "marked as not visible",
            Self::NoAnimal => "from a tag that was on no animal",
            Self::NoId => "with no id (NA or null)",
            Self::NotData => "holding a title, a comment or a header",
            Self::NotATrack => "of waypoints, routes or shapes, which are not timed tracks",
            Self::TooFast => "that jumped away faster than --max-speed",
        }
    }
}

/// Why a row gave no fix.
#[derive(Debug)]
pub(crate) enum Fault {
    Skip(Skip),
    Unreadable(String),
    /// Reading on would misread other rows.
    Fatal(Box<Error>),
}

impl Fault {
    pub(crate) fn fatal(error: Error) -> Self {
        Self::Fatal(Box::new(error))
    }
}
