//! What every step of one join needs to know, and how it numbers the two sides of a pair.

use super::limits::Limits;
use super::owners::{Parties, Party};
use super::presence::{Judges, Lent};
use super::queries::{Picks, Queries};
use super::{Join, Strategy};
use crate::error::{Error, Result};
use crate::geometry::{Span, Timestamp, millis_before, nanos};
use crate::index::Layout;
use crate::parallel::thread_count;
use crate::progress::Progress;
use crate::read::ReadTransaction;
use crate::storage::disk::Access;
use crate::storage::{Pages, Stats};
use crate::tracks::TrackId;

/// The trajectory that a search starts from: the number of a query, or in a self-join that of a
/// stored trajectory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Source(pub u32);

/// The two parties of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PairKey {
    /// The number of an [`Asker`](super::queries::Asker), or in a self-join that of a [`Party`].
    pub(super) a: u32,
    pub(super) b: Party,
}

impl std::hash::Hash for PairKey {
    #[inline]
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        state.write_u64(u64::from(self.a) << 32 | u64::from(self.b.0.0));
    }
}

pub(super) struct Context {
    pub layout: Layout,
    /// The distance, as millimetres in space.
    pub reach: f64,
    pub window: Span,
    /// The time in which a closest approach may lie.
    pub approach_window: Span,
    pub lag_millis: i64,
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
            lag_millis: join.lag.as_millis() as i64,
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
        self.queries.is_some() || self.lag_millis > 0
    }

    /// The time of the sources that can bear on the window.
    pub fn source_window(&self) -> Span {
        Span { start: self.window.start - self.lag_millis, ..self.window }
    }

    /// The nanosecond from which a source counts. Only a trace sets one.
    #[inline]
    pub fn since(&self, source: Source) -> i128 {
        let since = self.queries.as_ref().and_then(|queries| queries.get(source).since);
        since.unwrap_or(nanos(Span::ALWAYS.start))
    }

    /// The same, rounded down to a millisecond.
    #[inline]
    pub fn since_millis(&self, source: Source) -> i64 {
        let since = self.queries.as_ref().and_then(|queries| queries.get(source).since);
        since.map_or(Span::ALWAYS.start, millis_before)
    }

    /// The stored trajectory that is no partner for a source, as it has the source's id.
    #[inline]
    pub fn namesake(&self, source: Source) -> Option<TrackId> {
        match &self.queries {
            Some(queries) => queries.get(source).namesake,
            None => Some(TrackId(source.0)),
        }
    }

    /// The row that two trajectories count towards, unless they are of one party.
    #[inline]
    pub fn pair(&self, source: Source, partner: TrackId) -> Option<PairKey> {
        let b = self.parties.of(partner);
        if let Some(queries) = &self.queries {
            let a = queries.get(source).asker;
            return (queries.asker(a).stored != Some(b)).then_some(PairKey { a, b });
        }
        let a = self.parties.of(TrackId(source.0));
        let [first, second] = if a < b || self.is_directed() { [a, b] } else { [b, a] };
        (a != b).then_some(PairKey { a: first.0.0, b: second })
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
    fn horizon(&self, join: &Join) -> Result<i64> {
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
            return Ok(if are_settled { end } else { i64::MAX });
        }
        let Some(queries) = &join.queries else { return Ok(end) };
        let last = queries.iter().flat_map(|query| &query.fixes).map(|fix| fix.time).max();
        let last = last.map_or(i64::MIN, Timestamp::as_millis);
        Ok(end.min(last.saturating_add(join.lag.as_millis() as i64)))
    }

    pub(super) fn context(&self, pages: &Pages, join: &Join) -> Result<Context> {
        Context::new(pages, self.catalog.layout(), join, self.threads)
    }
}
