//! What a caller asks of a join.

use std::sync::Arc;
use std::time::Duration;

use super::bound::TIE;
use super::limits::Limits;
use crate::error::{Error, Result};
use crate::geometry::{Span, Trajectory};
use crate::units::{Metres, MetresASecond, Nanos, Timestamp};
use crate::zones::{PresenceRule, Zones};

/// The three variants of the STS-Join paper. They give identical answers at different cost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// Every search of a quadtree begins at its root, and every candidate is refined.
    Sts,
    /// A search backtracks from where the last one ended.
    StsBt,
    /// Backtracking, and the simplified segments bound the close time, so that only the
    /// pairs and the seconds that are in doubt are refined.
    #[default]
    StsBtb,
}

/// A question for [`ReadTransaction::join`](crate::ReadTransaction::join).
///
/// With no queries, ids or owners it asks about all stored trajectories against each other.
///
/// ```
#[doc = crate::join::three_people!()]
///
/// let join = Join::within(5.0).ids(["east"]).from(second(30)).top(1);
/// assert_eq!(snapshot.join(&join)?.pairs[0].b(), "guard");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
///
/// Building a join never fails or waits. The question that it is given to fails with
/// [`Error::Invalid`] if:
///
/// - the distance is negative or not finite, or a speed is negative or not a number;
/// - the window ends before it begins;
/// - the lag is not whole milliseconds, is over 31 days, or comes with a limit on the mean speed;
/// - the zones are for other coordinates than the database's.
#[derive(Clone, Debug)]
#[must_use]
pub struct Join {
    pub(crate) distance: Metres,
    pub(crate) duration: Duration,
    pub(crate) queries: Option<Vec<Arc<Trajectory>>>,
    pub(crate) ids: Option<Vec<String>>,
    pub(crate) owners: Option<Vec<String>>,
    pub(crate) window: Span,
    pub(crate) strategy: Strategy,
    pub(crate) lag: Duration,
    pub(crate) by_owner: bool,
    pub(crate) merge_gap: Duration,
    pub(super) continuous: bool,
    /// The limits on an episode's mean speed are in metres a second.
    pub(crate) slower_than: Option<MetresASecond>,
    pub(crate) faster_than: Option<MetresASecond>,
    pub(crate) presence: PresenceRule,
    pub(super) threads: Option<usize>,
    pub(crate) top: Option<usize>,
    pub(super) limits: Limits,
}

impl Join {
    /// Counts the time in which two trajectories are at most this many metres apart.
    pub fn within(metres: f64) -> Self {
        Self {
            distance: Metres(metres),
            duration: Duration::ZERO,
            queries: None,
            ids: None,
            owners: None,
            window: Span::ALWAYS,
            strategy: Strategy::default(),
            lag: Duration::ZERO,
            by_owner: false,
            merge_gap: Duration::ZERO,
            continuous: false,
            slower_than: None,
            faster_than: None,
            presence: PresenceRule::default(),
            threads: None,
            top: None,
            limits: Limits::USUAL,
        }
    }

    /// Keeps the pairs whose close time, in total, is at least this.
    pub fn for_at_least(self, duration: Duration) -> Self {
        Self { duration, ..self }
    }

    /// Adds trajectories to join with the stored ones. They are read as an insert would read them,
    /// and those with one id are merged. Outside the private join, none is paired with a stored
    /// trajectory of its own id: see [`namesakes`](crate::ReadTransaction::namesakes).
    pub fn queries(mut self, queries: impl IntoIterator<Item = Trajectory>) -> Self {
        self.queries.get_or_insert_default().extend(queries.into_iter().map(Arc::new));
        self
    }

    /// Adds stored trajectories as queries. Two that meet are reported once for each as the query.
    pub fn ids(mut self, ids: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.ids.get_or_insert_default().extend(ids.into_iter().map(Into::into));
        self
    }

    /// Adds every stored trajectory of these owners, as [`ids`](Self::ids) would.
    pub fn owners(mut self, owners: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.owners.get_or_insert_default().extend(owners.into_iter().map(Into::into));
        self
    }

    /// Counts only the time from this instant on.
    pub fn from(mut self, time: Timestamp) -> Self {
        self.window.start = time.to_millis().clamp(Span::ALWAYS.start, Span::ALWAYS.end);
        self
    }

    /// Counts only the time up to this instant.
    pub fn to(mut self, time: Timestamp) -> Self {
        self.window.end = time.to_millis().clamp(Span::ALWAYS.start, Span::ALWAYS.end);
        self
    }

    /// Counts the time in which `b` is within the distance of any place where `a` was during the
    /// preceding `lag`, of up to 31 days. The time is on `b`'s clock, and a self-join then reports
    /// each direction by itself.
    pub fn lag(self, lag: Duration) -> Self {
        Self { lag, ..self }
    }

    /// Reports pairs of owners. Time in which several of their trajectories are close counts once,
    /// and an owner is never paired with itself.
    pub fn by_owner(self) -> Self {
        Self { by_owner: true, ..self }
    }

    /// Joins episodes with a break of at most this between them. The break is not close time.
    pub fn merge_gap(self, merge_gap: Duration) -> Self {
        Self { merge_gap, ..self }
    }

    /// Counts only the episodes that each last the duration by themselves.
    pub fn continuous(self) -> Self {
        Self { continuous: true, ..self }
    }

    /// Counts only the episodes whose mean speed is below this many metres a second.
    pub fn slower_than(self, speed: f64) -> Self {
        Self { slower_than: Some(MetresASecond(speed)), ..self }
    }

    /// Counts only the episodes whose mean speed is above this many metres a second.
    pub fn faster_than(self, speed: f64) -> Self {
        Self { faster_than: Some(MetresASecond(speed)), ..self }
    }

    /// Takes a trajectory to be nowhere while it is in none of these zones.
    pub fn inside(mut self, zones: &Zones) -> Self {
        self.presence.inside = Some(zones.clone());
        self
    }

    /// Takes a trajectory to be nowhere while it is in any of these zones.
    pub fn outside(mut self, zones: &Zones) -> Self {
        self.presence.outside = Some(zones.clone());
        self
    }

    /// Takes a trajectory to be nowhere on each step that is not below this many metres a second.
    /// So only the time in which both are slow counts, whatever they do before and after.
    pub fn while_slower_than(mut self, speed: f64) -> Self {
        self.presence.slower_than = Some(MetresASecond(speed));
        self
    }

    /// Keeps only the `count` rows with the longest close time, longest first. It gives what
    /// [`Joined::top`](crate::Joined::top) does, but never holds the other rows.
    pub fn top(self, count: usize) -> Self {
        Self { top: Some(count), ..self }
    }

    /// [`Strategy::StsBtb`] by default.
    pub fn strategy(self, strategy: Strategy) -> Self {
        Self { strategy, ..self }
    }

    /// Overrides [`OpenOptions::threads`](crate::OpenOptions::threads) for this join.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Makes a small join take many rounds and fill its buffers, as a very large one does.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn round_size(self, round_size: usize) -> Self {
        Self { limits: Limits::tiny(round_size), ..self }
    }

    /// The longest break in an episode. Even with no merge gap, a break that rounding made is bridged.
    pub(crate) fn longest_break(&self) -> Nanos {
        Nanos::from_duration(self.merge_gap) + TIE
    }

    pub(crate) fn has_queries(&self) -> bool {
        self.queries.is_some() || self.ids.is_some() || self.owners.is_some()
    }

    pub(super) fn filters_episodes(&self) -> bool {
        self.continuous || self.slower_than.is_some() || self.faster_than.is_some()
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let speeds = || self.slower_than.iter().chain(&self.faster_than);
        let why = if !self.distance.is_valid_distance() {
            "the distance must be 0 metres or more"
        } else if self.lag > Duration::from_hours(31 * 24)
            || !self.lag.subsec_nanos().is_multiple_of(1_000_000)
        {
            "the lag must be whole milliseconds, up to 31 days"
        } else if speeds().any(|speed| !speed.is_valid_limit()) {
            "a speed must be 0 or more"
        } else if speeds().next().is_some() && !self.lag.is_zero() {
            "with a lag the two do not move together, so they have no mean speed; leave one out"
        } else {
            return self.window.validated().map(drop);
        };
        Err(Error::Invalid(why.into()))
    }
}
