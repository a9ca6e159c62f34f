//! What every step of one join needs to know.

use super::keys::{PairKey, Source, SourceParty};
use super::limits::Limits;
use super::owners::Parties;
use super::picks::Picks;
use super::presence::{Judges, Lent};
use super::queries::Queries;
use super::{Join, Strategy};
use crate::catalog::Role;
use crate::error::Result;
use crate::geometry::Span;
use crate::index::Layout;
use crate::parallel::thread_count;
use crate::progress::Progress;
use crate::storage::Pages;
use crate::tracks::TrackId;
use crate::units::{Millimetres, Millis, Nanos};

/// A [`Join`] that has been made ready for one database. All the join's threads share it.
pub(super) struct Context {
    pub layout: Layout,
    /// [`Nearby`](super::nearby::Nearby) sets this on a server, whose tracks are noisy.
    pub role: Role,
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
    /// There are judges only if the join has zones or a limit on the speed of each step.
    pub judges: Option<Judges>,
    /// A self-join has no queries, as every stored trajectory is a source.
    pub queries: Option<Queries>,
}

impl Context {
    /// `threads` applies unless the join has a number of its own.
    pub fn new(pages: &Pages, layout: Layout, join: &Join, threads: usize) -> Result<Self> {
        let mut context = Self::without_queries(pages, layout, join, threads)?;
        context.take_queries_of(pages, join)?;
        Ok(context)
    }

    /// Prepares a join's queries, if it has any.
    pub fn take_queries_of(&mut self, pages: &Pages, join: &Join) -> Result<()> {
        if join.has_queries() {
            let picks = pages.step("prepare", || Picks::of_join(pages, join))?;
            self.set_queries(pages, picks)?;
        }
        Ok(())
    }

    pub fn without_queries(
        pages: &Pages,
        layout: Layout,
        join: &Join,
        threads: usize,
    ) -> Result<Self> {
        let parties = if join.by_owner {
            pages.step("prepare", || Parties::by_owner(pages))?
        } else {
            Parties::by_id()
        };
        let window = join.window.validated()?;
        join.presence.validate(layout.space)?;
        let judges = join.presence.is_set().then(|| Judges::new(&join.presence, layout.space));
        Ok(Self {
            layout,
            role: Role::Ordinary,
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
    pub fn set_queries(&mut self, pages: &Pages, picks: Picks) -> Result<()> {
        // The old queries go first, so that both sets are never in memory at once.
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

    /// Gives [`Self::since`], rounded down to a millisecond.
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
            if queries.asker(a).stored == Some(b) {
                return None;
            }
            return Some(PairKey { a: SourceParty::of_asker(a), b });
        }
        let a = self.parties.of(source.track());
        if a == b {
            None
        } else if a < b || self.is_directed() {
            Some(PairKey { a: SourceParty::of_party(a), b })
        } else {
            Some(PairKey { a: SourceParty::of_party(b), b: a })
        }
    }
}
