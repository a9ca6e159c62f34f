//! What a join gives back.

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;

use super::PairKey;
use super::queries::Queries;
use crate::error::Result;
use crate::storage::{Pages, Stats};
use crate::tracks::{Directory, TrackId};

/// The answer to a [`Join`](crate::Join).
///
/// ```no_run
/// let found = stsdb::Database::open("ships.db")?.read()?.join(&stsdb::Join::within(100.0))?;
/// for pair in found.top(10).pairs {
///     println!("{:?} and {:?} for {:?}", pair.a(), pair.b(), pair.close_time());
/// }
/// # Ok::<(), stsdb::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Joined {
    /// Sorted by `a` and then `b`, in byte order.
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

/// Looks up the ids of pairs, each id once, and sorts the pairs by them.
pub(super) fn name_pairs(
    pages: &Pages,
    queries: Option<&Queries>,
    mut found: Vec<(PairKey, Duration)>,
) -> Result<Vec<Pair>> {
    let mut ranks = HashMap::default();
    for &((a, b), _) in &found {
        ranks.extend([(b, 0)].into_iter().chain(queries.is_none().then_some((a, 0))));
    }
    let mut tracks: Vec<u32> = ranks.keys().copied().collect();
    tracks.sort_unstable();
    let (mut directory, mut names) = (Directory::new(pages), Vec::with_capacity(tracks.len()));
    for track in tracks {
        names.push((Arc::<str>::from(directory.record(TrackId(track))?.id), track));
    }
    names.sort_unstable();
    ranks.extend(names.iter().zip(0..).map(|(&(_, track), rank)| (track, rank)));

    // Queries are numbered in the order of their ids already.
    for ((a, b), _) in &mut found {
        (*a, *b) = match queries {
            Some(_) => (*a, ranks[b]),
            None => (ranks[a].min(ranks[b]), ranks[a].max(ranks[b])),
        };
    }
    found.sort_unstable_by_key(|&((a, b), _)| u64::from(a) << 32 | u64::from(b));
    let stored = |rank: u32| names[rank as usize].0.clone();
    let first = |a: u32| queries.map_or_else(|| stored(a), |queries| queries.get(a).id.clone());
    Ok(found
        .into_iter()
        .map(|((a, b), close_time)| Pair { a: first(a), b: stored(b), close_time })
        .collect())
}
