//! The queries of a join.
//!
//! Those that the caller gives are in memory already, so they are simplified and cut into slices at
//! once. Stored ones may be years long, and there may be any number
//! of them, so they stay on disk and are read a slice at a time by [`super::sources`].

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;
use parking_lot::Mutex;

use super::Join;
use super::context::{Context, Source};
use super::given::Given;
use super::owners::Party;
use crate::error::{Error, Result};
use crate::geometry::{
    Fix, Sketcher, Span, StoredFix, Trajectory, are_valid_and_in_order, put_in_order, round_fixes,
    validate_fixes, validate_name,
};
use crate::index::{Entry, EntryMaker};
use crate::parallel::spread;
use crate::storage::Pages;
use crate::tracks::block::MAX_STEPS;
use crate::tracks::{Blocks, Directory, Record, TrackId};
use crate::units::{Millis, Nanos, SliceNumber, WholeMillimetres};

/// Stored queries are looked up by time in groups of this many.
const GROUP: usize = 64;

/// Where the fixes of one query come from.
#[derive(Default)]
pub(super) struct Pick<'a> {
    pub given: Vec<&'a Arc<Trajectory>>,
    pub stored: Option<Record<'a>>,
    /// As in [`Context::since`].
    pub since: Option<Nanos>,
}

/// By id.
pub(super) struct Picks<'a>(pub BTreeMap<&'a str, Pick<'a>>);

impl<'a> Picks<'a> {
    pub fn of_join(pages: &'a Pages<'a>, join: &'a Join) -> Result<Self> {
        let mut picks = BTreeMap::<&str, Pick>::new();
        for query in join.queries.iter().flatten() {
            validate_name("a query's id", &query.id)?;
            picks.entry(&query.id).or_default().given.push(query);
        }
        let mut directory = Directory::new(pages);
        for id in join.ids.iter().flatten() {
            let record = directory.find(id)?.ok_or_else(|| Error::UnknownId { id: id.clone() })?;
            picks.entry(id).or_default().stored = Some(record);
        }
        if let Some(owners) = &join.owners {
            let mut is_found: BTreeMap<_, _> = owners.iter().map(|name| (&**name, false)).collect();
            directory.each(|record| {
                if let Some(found) = is_found.get_mut(record.owner.unwrap_or(record.id)) {
                    *found = true;
                    picks.entry(record.id).or_default().stored = Some(record);
                }
            })?;
            if let Some((&owner, _)) = is_found.iter().find(|(_, found)| !**found) {
                return Err(Error::UnknownOwner { owner: owner.into() });
            }
        }
        Ok(Self(picks))
    }
}

impl<'a> Pick<'a> {
    /// The given fixes and the stored ones within `window`, as an insert would merge them.
    pub fn fixes(&self, id: &str, blocks: &mut Blocks, window: Span) -> Result<Vec<StoredFix>> {
        let coordinates = blocks.coordinates();
        let mut fixes = Vec::new();
        let mut add = |more: Vec<StoredFix>| match fixes.is_empty() {
            true => fixes = more,
            false => {
                fixes.extend(more);
                put_in_order(&mut fixes);
            }
        };
        for given in &self.given {
            validate_fixes(id, &given.fixes, coordinates)?;
            add(round_fixes(&given.fixes, coordinates));
        }
        if let Some(record) = &self.stored {
            add(blocks.fixes(record, window)?);
        }
        Ok(fixes)
    }

    /// The same as one trajectory. Most often that is the given one itself, and costs no copy.
    fn merged(&self, id: &str, blocks: &mut Blocks, window: Span) -> Result<Arc<Trajectory>> {
        let coordinates = blocks.coordinates();
        if let ([only], None) = (&self.given[..], self.stored)
            && are_valid_and_in_order(&only.fixes, coordinates)
        {
            return Ok(Arc::clone(only));
        }
        let fixes = self.fixes(id, blocks, window)?.into_iter().map(|fix| fix.to_fix(coordinates));
        Ok(Arc::new(Trajectory::new(id, fixes.collect())))
    }

    fn owner(&self) -> Option<&'a str> {
        let given = self.given.iter().rev().find_map(|given| given.owner.as_deref());
        given.or(self.stored.and_then(|record| record.owner))
    }
}

pub(super) enum Path {
    Given(Given),
    Stored(TrackId),
}

pub(super) struct Query {
    pub path: Path,
    /// The times of its first and last fix.
    pub extent: Span,
    pub asker: AskerId,
    /// As in [`Context::namesake`].
    pub namesake: Option<TrackId>,
    /// As in [`Context::since`].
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
    /// The stored queries, in the order of their first fixes.
    stored: Vec<Source>,
    /// For each [`GROUP`] of those, the time from its first fix to its last.
    groups: Vec<Span>,
    /// The slices in which any query has an entry, in order.
    slices: Vec<SliceNumber>,
}

impl Queries {
    pub fn prepare(pages: &Pages, context: &Context, picks: Picks) -> Result<Self> {
        let picks: Vec<_> = picks.0.into_iter().zip((0..).map(Source)).collect();
        let name = |id, pick: &Pick| -> Arc<str> {
            pick.owner().filter(|_| context.parties.are_owners()).unwrap_or(id).into()
        };
        let names: Vec<_> = picks.iter().map(|((id, pick), _)| name(id, pick)).collect();
        let slices = Mutex::new(HashSet::default());
        let prepared = spread(pages, context.threads, &picks, |pages, share| {
            let mut loader = Loader::new(pages, context);
            share.map(|((id, pick), source)| loader.load(id, pick, *source))?;
            slices.lock().extend(loader.slices);
            Ok(())
        })?;

        let mut given = BTreeMap::<_, Vec<_>>::new();
        let mut queries = Vec::with_capacity(prepared.len());
        for (query, entries) in prepared {
            queries.push(query);
            for run in entries.chunk_by(|a, b| a.0 == b.0) {
                given.entry(run[0].0).or_default().extend(run.iter().map(|entry| entry.1));
            }
        }
        let mut slices: Vec<_> = slices.into_inner().into_iter().collect();
        slices.extend(given.keys());
        slices.sort_unstable();
        slices.dedup();
        let askers = askers(pages, context, &mut queries, names)?;
        let (stored, groups) = by_time(&queries);
        Ok(Self { queries, askers, given, stored, groups, slices })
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
        let groups = self.groups.iter().zip(self.stored.chunks(GROUP));
        let sources = groups.filter(move |(all, _)| meets(**all)).flat_map(|(_, group)| group);
        sources.copied().filter(move |&source| meets(self.get(source).extent))
    }
}

/// Numbers the names, of which each query has one, and tells each query its number.
fn askers(
    pages: &Pages,
    context: &Context,
    queries: &mut [Query],
    names: Vec<Arc<str>>,
) -> Result<Vec<Asker>> {
    let mut named: Vec<_> = names.into_iter().zip(queries).collect();
    named.sort_by(|a, b| a.0.cmp(&b.0));
    let mut directory = Directory::new(pages);
    let mut askers = Vec::new();
    for own in named.chunk_by_mut(|a, b| a.0 == b.0) {
        let name = own[0].0.clone();
        let stored = match context.parties.are_owners() {
            true => context.parties.named(&mut directory, &name)?,
            false => own[0].1.namesake.map(Party),
        };
        let mut end = Span::ALWAYS.start;
        for (_, query) in own {
            query.asker = AskerId(askers.len() as u32);
            end = end.max(query.extent.end);
        }
        askers.push(Asker { name, end, stored });
    }
    Ok(askers)
}

/// [`Queries::stored`] and [`Queries::groups`].
fn by_time(queries: &[Query]) -> (Vec<Source>, Vec<Span>) {
    let extent = |source: &Source| queries[source.place()].extent;
    let mut stored: Vec<_> = (0..queries.len() as u32).map(Source).collect();
    stored.retain(|source| matches!(queries[source.place()].path, Path::Stored(_)));
    stored.sort_by_key(|source| extent(source).start);
    let groups =
        stored.chunks(GROUP).filter_map(|group| group.iter().map(extent).reduce(Span::hull));
    let groups = groups.collect();
    (stored, groups)
}

/// One thread's share of the preparing.
struct Loader<'a> {
    context: &'a Context,
    directory: Directory<'a>,
    blocks: Blocks<'a>,
    sketcher: Sketcher,
    maker: EntryMaker,
    /// Those in which its stored queries are somewhere.
    slices: HashSet<SliceNumber>,
}

impl<'a> Loader<'a> {
    fn new(pages: &'a Pages<'a>, context: &'a Context) -> Self {
        Self {
            context,
            directory: Directory::new(pages),
            blocks: Blocks::new(pages, context.layout.space.coordinates),
            sketcher: Sketcher::new(context.layout.space, context.layout.query_tolerance()),
            maker: EntryMaker::for_searches(context.layout),
            slices: HashSet::default(),
        }
    }

    /// The query, and if it is given its entries, each with its slice.
    fn load(
        &mut self,
        id: &str,
        pick: &Pick,
        source: Source,
    ) -> Result<(Query, Vec<(SliceNumber, Entry)>)> {
        let layout = self.context.layout;
        let mut window = self.context.source_window();
        let since = pick.since;
        if let Some(record) = pick.stored.filter(|_| pick.given.is_empty()) {
            window.start = window.start.max(since.map_or(Millis::MIN, Nanos::floor_millis));
            self.note_slices(&record, window)?;
            let extent = record.extent();
            let path = Path::Stored(record.track);
            let query = Query {
                path,
                extent,
                asker: AskerId::default(),
                namesake: Some(record.track),
                since,
            };
            return Ok((query, Vec::new()));
        }

        let given = pick.merged(id, &mut self.blocks, window)?;
        let fixes = &given.fixes[window.covered_by(&given.fixes, |fix| fix.time.to_millis())];
        let entries = self.entries(fixes, source);
        let time = |fix: Option<&Fix>| fix.map_or(Span::ALWAYS.start, |fix| fix.time.to_millis());
        let extent = Span { start: time(fixes.first()), end: time(fixes.last()) };
        // A server's ids are those of its pieces, which have nothing to do with the queries'.
        let namesake = if layout.noisy { None } else { self.directory.track(id)? };
        let path = Path::Given(Given::new(given));
        Ok((Query { path, extent, asker: AskerId::default(), namesake, since }, entries))
    }

    /// It keeps nothing else of a block. The refinement converts the few that it needs again.
    fn entries(&mut self, fixes: &[Fix], source: Source) -> Vec<(SliceNumber, Entry)> {
        let layout = &self.context.layout;
        let window = self.context.source_window();
        let slices = layout.slice_at(window.start)..=layout.slice_at(window.end - Millis(1));
        let mut entries = Vec::with_capacity(fixes.len() / 8);
        let mut keep = |slice, entry| {
            if slices.contains(&slice) {
                entries.push((slice, entry));
            }
        };
        for first in (0..fixes.len()).step_by(MAX_STEPS) {
            let block = &fixes[first..fixes.len().min(first + MAX_STEPS + 1)];
            let is_last = first + MAX_STEPS + 1 >= fixes.len();
            self.block_entries(block, is_last, source, &mut keep);
            if is_last {
                break;
            }
        }
        // A block's lone fixes come after all its segments.
        entries.sort_by_key(|(slice, entry)| (*slice, entry.start));
        entries
    }

    fn block_entries(
        &mut self,
        block: &[Fix],
        is_last: bool,
        source: Source,
        emit: &mut impl FnMut(SliceNumber, Entry),
    ) {
        const WORTH_HALVING: usize = 16;
        let layout = &self.context.layout;
        let track = source.track();
        // A server's bound is as tight as it can be, since each candidate costs a message.
        if !layout.noisy {
            if let Some(segments) = self.sketcher.sketch(block) {
                return self.maker.cut(track, segments, emit);
            }
            if block.len() > WORTH_HALVING {
                let middle = block.len() / 2;
                self.block_entries(&block[..=middle], false, source, emit);
                return self.block_entries(&block[middle..], is_last, source, emit);
            }
        }
        let knots = layout.space.knots(&round_fixes(block, layout.space.coordinates));
        self.maker.entries(track, WholeMillimetres::ZERO, &knots, is_last, emit);
    }

    /// Notes the slices in which a stored query is somewhere, so that the join reads no others.
    fn note_slices(&mut self, record: &Record, window: Span) -> Result<()> {
        if window.is_empty() || record.last_time < window.start || window.end <= record.first_time {
            return Ok(());
        }
        let layout = &self.context.layout;
        let mut noted_until = Millis::MIN;
        self.blocks.each(record, window, |block| {
            for (index, fix) in block.iter().enumerate() {
                let next = block.get(index + 1).map(|next| next.time);
                let step_end = next.filter(|&next| next - fix.time <= layout.space.max_gap);
                let span = Span { start: fix.time, end: step_end.unwrap_or(fix.time + Millis(1)) };
                let span = span.overlap(window);
                if span.end > noted_until && !span.is_empty() {
                    let last = layout.slice_at(span.end - Millis(1));
                    self.slices.extend(layout.slice_at(span.start).through(last));
                    noted_until = layout.slice_start(last.next());
                }
            }
        })?;
        self.context.progress.go_on()
    }
}
