//! How a watch treats its feed.

use std::time::Duration;

use crate::error::{Error, Result};

/// The settings of a [`Watch`](crate::Watch) that are no part of its question. They may differ from
/// one run to the next. Setting one cannot fail: [`Database::watch`](crate::Database::watch)
/// refuses any that is out of range.
///
/// ```
/// # use std::time::Duration;
/// let options = stsdb::WatchOptions::new().lateness(Duration::from_secs(120));
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct WatchOptions {
    pub(super) lateness: Duration,
    pub(super) retain: Option<Duration>,
    pub(super) is_afresh: bool,
}

impl WatchOptions {
    /// Fixes come in time order, all are kept, and a watch goes on from the last of its question.
    pub fn new() -> Self {
        Self::default()
    }

    /// How far behind the feed's clock a fix may be and still count, up to 31 days. Every event waits
    /// this long.
    pub fn lateness(self, lateness: Duration) -> Self {
        Self { lateness, ..self }
    }

    /// Deletes fixes once they are this far behind both the feed's clock and the machine's. Those of
    /// the last two max gaps stay in any case.
    pub fn retain(self, age: Duration) -> Self {
        Self { retain: Some(age), ..self }
    }

    /// Begins where the feed does, as if there had been no earlier watch.
    pub fn afresh(self) -> Self {
        Self { is_afresh: true, ..self }
    }

    pub(super) fn validate(&self) -> Result<()> {
        let why = if self.lateness > Duration::from_hours(31 * 24) {
            "the lateness must be at most 31 days"
        } else if self.retain.is_some_and(|age| age.is_zero()) {
            "the time to retain must be above zero; leave it out to keep all fixes"
        } else {
            return Ok(());
        };
        Err(Error::Invalid(why.into()))
    }
}
