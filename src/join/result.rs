//! What a join gives back.

use std::sync::Arc;
use std::time::Duration;

use crate::geometry::Fix;
use crate::storage::Stats;
use crate::units::Timestamp;

/// The answer to a [`Join`](crate::Join).
///
/// ```
#[doc = crate::join::three_people!()]
///
/// let longest = snapshot.join(&Join::within(5.0))?.top(1);
/// assert_eq!(longest.pairs[0].close_time(), Duration::from_secs(6));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Joined {
    /// Sorted by `a` and then `b`, in byte order, unless the join has a [`top`](crate::Join::top).
    pub pairs: Vec<Pair>,
    /// What it took to find them.
    pub stats: Stats,
}

impl Joined {
    /// Keeps the `count` pairs with the longest close time, longest first. Ties stay in their order.
    #[must_use]
    pub fn top(mut self, count: usize) -> Self {
        self.pairs.sort_by_key(|pair| std::cmp::Reverse(pair.close_time));
        self.pairs.truncate(count);
        self
    }
}

/// Two trajectories that were close.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pair {
    a: Arc<str>,
    b: Arc<str>,
    close_time: Duration,
}

impl Pair {
    pub(crate) fn new(
        a: impl Into<Arc<str>>,
        b: impl Into<Arc<str>>,
        close_time: Duration,
    ) -> Self {
        Self { a: a.into(), b: b.into(), close_time }
    }

    pub(super) fn into_names(self) -> [Arc<str>; 2] {
        [self.a, self.b]
    }

    /// The id of the query, or in a self-join the id that is first in byte order.
    pub fn a(&self) -> &str {
        &self.a
    }

    /// The id of the other, which is stored.
    pub fn b(&self) -> &str {
        &self.b
    }

    /// The total time that they were within the distance.
    pub fn close_time(&self) -> Duration {
        self.close_time
    }
}

/// One stretch in which a pair was close, as
/// [`ReadTransaction::episodes`](crate::ReadTransaction::episodes) finds it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Episode {
    /// Who they were, and their close time in this episode alone.
    pub pair: Pair,
    /// When they came close.
    pub start: Timestamp,
    /// When they parted.
    pub end: Timestamp,
    /// The least distance between them.
    pub closest_metres: f64,
    /// When that first was, and the point half way between them.
    pub closest_at: Fix,
    /// The mean of their two speeds over the close time.
    pub metres_per_second: f64,
}

/// The answer of [`ReadTransaction::episodes`](crate::ReadTransaction::episodes).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Episodes {
    /// Sorted by `a`, `b` and start, unless the join has a [`top`](crate::Join::top).
    pub episodes: Vec<Episode>,
    /// What it took to find them.
    pub stats: Stats,
}

impl Episodes {
    /// Keeps the `count` episodes with the longest close time, longest first. Ties stay in order.
    #[must_use]
    pub fn top(mut self, count: usize) -> Self {
        self.episodes.sort_by_key(|episode| std::cmp::Reverse(episode.pair.close_time()));
        self.episodes.truncate(count);
        self
    }
}
