//! What every step of one join needs to know, and how it numbers the two sides of a pair.

use super::limits::Limits;
use super::owners::{Parties, Party};
use super::presence::{Judges, Lent};
use super::queries::{AskerId, Picks, Queries};
use super::{Join, Strategy};
use crate::error::{Error, Result};
use crate::geometry::Span;
use crate::index::Layout;
use crate::parallel::thread_count;
use crate::progress::Progress;
use crate::read::ReadTransaction;
use crate::storage::disk::Access;
use crate::storage::{Pages, Stats};
use crate::tracks::TrackId;
use crate::units::{Millimetres, Millis, Nanos, Timestamp};

/// The trajectory that a search starts from: the number of a query, or in a self-join that of a
/// stored trajectory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Source(pub u32);

impl Source {
    /// The source whose entries have this as their `track`.
    #[inline]
    pub(super) fn of_track(track: TrackId) -> Self {
        Self(track.0)
    }

    /// The `track` of its entries. Only in a self-join is that a stored trajectory.
    #[inline]
    pub(super) fn track(self) -> TrackId {
        TrackId(self.0)
    }

    /// A query's place in a list that has something for each.
    #[inline]
    pub(super) fn place(self) -> usize {
        self.0 as usize
    }
}

/// Who stands behind the source of a row: an asker, or in a self-join a stored party. All the rows
/// of a join have the same kind, so the [`Context`] says which, and a key stays eight bytes long.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct SourceParty(u32);

impl SourceParty {
    #[inline]
    fn of_asker(asker: AskerId) -> Self {
        Self(asker.0)
    }

    #[inline]
    fn of_party(Party(track): Party) -> Self {
        Self(track.0)
    }

    /// The join must have queries.
    #[inline]
    pub fn asker(self) -> AskerId {
        AskerId(self.0)
    }

    /// The join must be a self-join.
    #[inline]
    pub fn party(self) -> Party {
        Party(TrackId(self.0))
    }
}

/// The two parties of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PairKey {
    pub(super) a: SourceParty,
    pub(super) b: Party,
}

impl std::hash::Hash for PairKey {
    #[inline]
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        state.write_u64(u64::from(self.a.0) << 32 | u64::from(self.b.0.0));
    }
}

pub(super) struct Context {
    pub layout: Layout,
    /// The distance, straight through space.
    pub reach: Millimetres,
    pub window: Span,
    /// The time in which a closest approach may lie.
    pub approach_window: Span,
    pub lag: Millis,
    pub strategy: Strategy,
    pub threads: usize,
    pub limits: Limits,
    /// Counts each slice once when it is filtered and once when it is refined.
    pub progress: Progress,
    pub parties: Parties,
    /// `None` if a trajectory is nowhere only in its gaps.
    pub judges: Option<Judges>,
    /// `None` in a self-join.
    pub queries: Option<Queries>,
}

impl Context {
    /// `threads` applies unless the join has a number of its own.
    pub fn new(pages: &Pages, layout: Layout, join: &Join, threads: usize) -> Result<Self> {
        let mut context = Self::without_queries(pages, layout, join, threads)?;
        if join.has_queries() {
            let picks = pages.step("prepare", || Picks::of_join(pages, join))?;
            context.ask(pages, picks)?;
        }
        Ok(context)
    }

    pub fn without_queries(
        pages: &Pages,
        layout: Layout,
        join: &Join,
        threads: usize,
    ) -> Result<Self> {
        let parties = match join.by_owner {
            true => pages.step("prepare", || Parties::by_owner(pages))?,
            false => Parties::by_id(),
        };
        let window = join.window.validated()?;
        join.presence.validate(layout.space)?;
        let judges = join.presence.is_set().then(|| Judges::new(&join.presence, layout.space));
        Ok(Self {
            layout,
            reach: layout.space.reach(join.distance),
            window,
            approach_window: window,
            lag: Millis::from_duration(join.lag),
            strategy: join.strategy,
            threads: thread_count(join.threads.unwrap_or(threads)),
            limits: join.limits,
            progress: pages.meter.progress.clone(),
            parties,
            judges,
            queries: None,
        })
    }

    /// Makes these the queries, in place of any others.
    pub fn ask(&mut self, pages: &Pages, picks: Picks) -> Result<()> {
        self.queries = None;
        self.queries = Some(pages.step("prepare", || Queries::prepare(pages, self, picks))?);
        Ok(())
    }

    /// A judge for one thread, if the join has a rule of presence.
    pub fn judge(&self) -> Option<Lent<'_>> {
        self.judges.as_ref().map(Judges::lend)
    }

    /// Whether `a,b` and `b,a` are different rows.
    pub fn is_directed(&self) -> bool {
        self.queries.is_some() || self.lag > Millis::ZERO
    }

    /// The time of the sources that can bear on the window.
    pub fn source_window(&self) -> Span {
        Span { start: self.window.start - self.lag, ..self.window }
    }

    /// The nanosecond from which a source counts. Only a trace sets one.
    #[inline]
    pub fn since(&self, source: Source) -> Nanos {
        let since = self.queries.as_ref().and_then(|queries| queries.get(source).since);
        since.unwrap_or(Span::ALWAYS.start.to_nanos())
    }

    /// The same, rounded down to a millisecond.
    #[inline]
    pub fn since_millis(&self, source: Source) -> Millis {
        let since = self.queries.as_ref().and_then(|queries| queries.get(source).since);
        since.map_or(Span::ALWAYS.start, Nanos::floor_millis)
    }

    /// The stored trajectory that is no partner for a source, as it has the source's id.
    #[inline]
    pub fn namesake(&self, source: Source) -> Option<TrackId> {
        match &self.queries {
            Some(queries) => queries.get(source).namesake,
            None => Some(source.track()),
        }
    }

    /// The row that two trajectories count towards, unless they are of one party.
    #[inline]
    pub fn pair(&self, source: Source, partner: TrackId) -> Option<PairKey> {
        let b = self.parties.of(partner);
        if let Some(queries) = &self.queries {
            let a = queries.get(source).asker;
            return (queries.asker(a).stored != Some(b))
                .then_some(PairKey { a: SourceParty::of_asker(a), b });
        }
        let a = self.parties.of(source.track());
        let [first, second] = if a < b || self.is_directed() { [a, b] } else { [b, a] };
        (a != b).then_some(PairKey { a: SourceParty::of_party(first), b: second })
    }
}

impl ReadTransaction {
    /// Checks a join, and runs `work` for it as one operation.
    pub(super) fn joining<T>(
        &self,
        join: &Join,
        work: impl FnOnce(&Pages) -> Result<T>,
    ) -> Result<(T, Stats)> {
        self.catalog.require_ordinary()?;
        join.validate()?;
        let reads_everything = !join.has_queries() && join.window == Span::ALWAYS;
        let access = if reads_everything { Access::Scan } else { Access::Random };
        self.metered_before(self.horizon(join)?, access, |pages| {
            pages.meter.progress.begin(0);
            work(pages)
        })
    }

    /// A time after which no recent fix bears on a join.
    fn horizon(&self, join: &Join) -> Result<Millis> {
        let end = join.window.end;
        if self.catalog.recent.runs == 0 {
            return Ok(end);
        }
        if join.ids.is_some() || join.owners.is_some() {
            // A trajectory that has only recent fixes must still be known by its name.
            let are_settled = |pages: &Pages| match Picks::of_join(pages, join) {
                Err(Error::UnknownId { .. } | Error::UnknownOwner { .. }) => Ok(false),
                picks => {
                    let mut stored = picks?.0.into_values().filter_map(|pick| pick.stored);
                    Ok(stored.all(|record| record.first_time <= end))
                }
            };
            let (are_settled, _) = self.metered_as_stored(Access::Random, are_settled)?;
            return Ok(if are_settled { end } else { Millis::MAX });
        }
        let Some(queries) = &join.queries else { return Ok(end) };
        let last = queries.iter().flat_map(|query| &query.fixes).map(|fix| fix.time).max();
        let last = last.map_or(Millis::MIN, Timestamp::to_millis);
        Ok(end.min(last.saturating_add(Millis::from_duration(join.lag))))
    }

    pub(super) fn context(&self, pages: &Pages, join: &Join) -> Result<Context> {
        Context::new(pages, self.catalog.layout(), join, self.threads)
    }
}
