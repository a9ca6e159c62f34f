//! The queries of a join.
//!
//! Those that the caller gives are in memory already, so they are simplified and cut into slices at
//! once. Stored ones may be years long, and there may be any number of them, so they stay on disk
//! and are read a slice at a time by [`super::sources`].

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;
use parking_lot::Mutex;

use super::context::Context;
use super::given::Given;
use super::keys::Source;
use super::loader::{Loaded, Loader};
use super::owners::Party;
use super::picks::{Pick, Picks};
use crate::error::Result;
use crate::geometry::{Fix, Span};
use crate::index::Entry;
use crate::parallel::spread;
use crate::storage::Pages;
use crate::tracks::{Directory, TrackId};
use crate::units::{Millis, Nanos, SliceNumber};

/// Where the original fixes of a query are.
pub(super) enum Path {
    Given(Given),
    Stored(TrackId),
}

pub(super) struct Query {
    pub path: Path,
    /// The times of its first and last fix.
    pub extent: Span,
    pub asker: AskerId,
    /// The stored trajectory with the same id, which is no partner for it.
    pub namesake: Option<TrackId>,
    /// The time from which it counts. Only a trace sets one.
    pub since: Option<Nanos>,
}

/// An [`Asker`]'s place in the order of their names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct AskerId(pub u32);

/// What a row's `a` names: a query, or in a join by owner the owner of some.
pub(super) struct Asker {
    pub name: Arc<str>,
    /// The time of its last fix.
    pub end: Millis,
    /// The stored party of the same name, which is no partner for it.
    pub stored: Option<Party>,
}

/// Queries are numbered in the order of their ids, and askers in the order of their names.
pub(super) struct Queries {
    queries: Vec<Query>,
    askers: Vec<Asker>,
    /// The entries of the given queries for each slice, sorted by query and then by time. An
    /// entry's `track` is its query's number.
    given: BTreeMap<SliceNumber, Vec<Entry>>,
    stored: Timetable,
    /// The slices in which any query has an entry, in order.
    slices: Vec<SliceNumber>,
}

impl Queries {
    pub fn prepare(pages: &Pages, context: &Context, picks: Picks) -> Result<Self> {
        let mut numbered = Vec::with_capacity(picks.by_id.len());
        for (number, (id, pick)) in (0..).zip(picks.by_id) {
            numbered.push(NumberedPick { source: Source(number), id, pick });
        }
        let slices = Mutex::new(HashSet::default());
        let loaded = spread(pages, context.threads, &numbered, |pages, share| {
            let mut loader = Loader::new(pages, context);
            share.map(|own| loader.load(own.id, &own.pick, own.source))?;
            slices.lock().extend(loader.slices);
            Ok(())
        })?;

        let mut given = BTreeMap::<_, Vec<_>>::new();
        let mut queries = Vec::with_capacity(loaded.len());
        for Loaded { query, entries } in loaded {
            queries.push(query);
            for run in entries.chunk_by(|a, b| a.slice == b.slice) {
                given.entry(run[0].slice).or_default().extend(run.iter().map(|own| own.entry));
            }
        }
        let mut slices: Vec<_> = slices.into_inner().into_iter().collect();
        slices.extend(given.keys());
        slices.sort_unstable();
        slices.dedup();
        let askers = number_askers(pages, context, &numbered, &mut queries)?;
        let stored = Timetable::of(&queries);
        Ok(Self { queries, askers, given, stored, slices })
    }

    pub fn len(&self) -> usize {
        self.queries.len()
    }

    #[inline]
    pub fn get(&self, source: Source) -> &Query {
        &self.queries[source.place()]
    }

    #[inline]
    pub fn asker(&self, number: AskerId) -> &Asker {
        &self.askers[number.0 as usize]
    }

    /// The fixes of the given queries, in the order of their numbers.
    pub fn given(&self) -> impl Iterator<Item = &[Fix]> {
        self.queries.iter().filter_map(|query| match &query.path {
            Path::Given(given) => Some(given.fixes()),
            Path::Stored(_) => None,
        })
    }

    pub fn slices(&self) -> &[SliceNumber] {
        &self.slices
    }

    pub fn given_entries(&self, slice: SliceNumber) -> &[Entry] {
        self.given.get(&slice).map_or(&[], Vec::as_slice)
    }

    /// The stored queries that have begun before a span ends, and not ended before it begins.
    pub fn stored_during(&self, span: Span) -> impl Iterator<Item = Source> {
        let meets = move |extent: Span| extent.start < span.end && span.start <= extent.end;
        let groups = self.stored.extents.iter().zip(self.stored.sources.chunks(Timetable::GROUP));
        let sources = groups.filter(move |(all, _)| meets(**all)).flat_map(|(_, group)| group);
        sources.copied().filter(move |&source| meets(self.get(source).extent))
    }
}

struct NumberedPick<'a> {
    source: Source,
    id: &'a str,
    pick: Pick<'a>,
}

impl NumberedPick<'_> {
    fn asker_name(&self, context: &Context) -> &str {
        match self.pick.owner() {
            Some(owner) if context.parties.are_owners() => owner,
            _ => self.id,
        }
    }
}

/// Makes an asker for each name that the picks go by, and tells each query which is its own.
fn number_askers(
    pages: &Pages,
    context: &Context,
    picks: &[NumberedPick],
    queries: &mut [Query],
) -> Result<Vec<Asker>> {
    assert_eq!(picks.len(), queries.len(), "each pick has become a query");
    let mut by_name: Vec<_> = picks.iter().collect();
    by_name.sort_by_key(|pick| pick.asker_name(context));
    let mut directory = Directory::new(pages);
    let mut askers = Vec::new();
    for own in by_name.chunk_by(|a, b| a.asker_name(context) == b.asker_name(context)) {
        let name = own[0].asker_name(context);
        let stored = if context.parties.are_owners() {
            context.parties.named(&mut directory, name)?
        } else {
            queries[own[0].source.place()].namesake.map(Party)
        };
        let mut end = Span::ALWAYS.start;
        for pick in own {
            let query = &mut queries[pick.source.place()];
            query.asker = AskerId(askers.len() as u32);
            end = end.max(query.extent.end);
        }
        askers.push(Asker { name: name.into(), end, stored });
    }
    Ok(askers)
}

/// The stored queries in groups, so that a slice can pass over those of other times.
struct Timetable {
    /// The stored queries, in the order of their first fixes.
    sources: Vec<Source>,
    /// For each [`Self::GROUP`] of them, the time from its first fix to its last.
    extents: Vec<Span>,
}

impl Timetable {
    const GROUP: usize = 64;

    fn of(queries: &[Query]) -> Self {
        let extent = |source: &Source| queries[source.place()].extent;
        let mut sources: Vec<_> = (0..queries.len() as u32).map(Source).collect();
        sources.retain(|source| matches!(queries[source.place()].path, Path::Stored(_)));
        sources.sort_by_key(|source| extent(source).start);
        let hull = |group: &[Source]| group.iter().map(extent).fold(extent(&group[0]), Span::hull);
        let extents = sources.chunks(Self::GROUP).map(hull).collect();
        Self { sources, extents }
    }
}
