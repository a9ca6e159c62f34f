//! The filter: from one slice of the index to the pairs of entries that may come close.
//!
//! **No true pair is lost.** Suppose that two trajectories are within the distance at some instant.
//!
//! 1. Each has an entry for that instant, in the slice that holds it, and its true position is
//!    within that entry's radius of the entry's line.
//! 2. So the two entries overlap in time, and their lines come within the distance plus both radii.
//! 3. The index gives every entry that does so, as its search rounds the distance up to the grid.
//! 4. [`Meetings`] keeps all the time in which the two lines are that near.
//!
//! Only what cannot count is left out: time outside the window, an entry that is surely nowhere, a
//! partner that is the source itself, and in a self-join the second sight of each pair.
//!
//! There are two ways to search. With [`Filter`], a query follows its entries through the quadtree,
//! each search backtracking from the last. A self-join would search the same leaves over and over,
//! so [`SweepFilter`] takes the slice leaf by leaf. Under the two slower strategies, which are there
//! to compare with the paper, a self-join uses [`Filter`] too.

use std::ops::Range;

use super::Strategy;
use super::contacts::SliceContacts;
use super::context::Context;
use super::keys::Source;
use super::meetings::Meetings;
use super::presence::Lent;
use super::sources::Sources;
use crate::error::Result;
use crate::geometry::Span;
use crate::index::{Entry, Prober, SearchFrom, Sweep};
use crate::storage::Pages;
use crate::tracks::TrackId;
use crate::units::{Millis, SliceMillis, SliceNumber};
use crate::zones::Verdict;

/// One thread's filter for a join with no lag, which searches for each entry of each source.
pub(super) struct Filter<'a> {
    pages: &'a Pages<'a>,
    sources: Sources<'a>,
    search: Search<'a>,
    meetings: Meetings<'a>,
}

impl<'a> Filter<'a> {
    pub fn new(pages: &'a Pages<'a>, context: &'a Context) -> Self {
        let sources = Sources::new(pages, context);
        Self {
            pages,
            sources,
            search: Search::new(pages, context),
            meetings: Meetings::new(context),
        }
    }

    pub fn filter(&mut self, slice: SliceNumber) -> Result<SliceContacts> {
        let Self { sources, search, meetings, .. } = self;
        let context = search.context;
        let span = context.layout.slice_span(slice);
        let mut found = SliceContacts::new(span.start);
        // In a self-join, reading the sources opens the slice.
        if context.queries.is_some() && !search.prober.open(slice)? {
            return Ok(found);
        }
        let entries = sources.entries(slice, &mut search.prober)?;
        for entries in entries.chunk_by(|a, b| a.track == b.track) {
            context.progress.go_on()?;
            follow(search, entries, span, meetings)?;
        }
        meetings.drain_into(&mut found);
        search.report(self.pages);
        Ok(found)
    }
}

/// Follows the entries of one source through a slice.
#[inline]
fn follow(
    search: &mut Search,
    entries: &[Entry],
    slice: Span,
    meetings: &mut Meetings,
) -> Result<()> {
    let context = search.context;
    debug_assert!(entries.iter().all(|entry| entry.track == entries[0].track));
    let source = Source::of_track(entries[0].track);
    let counts_from = context.window.start.max(context.since_millis(source));
    let window = part_of(slice, Span { start: counts_from, ..context.window });
    let namesake = context.namesake(source);
    // A self-join finds each pair from its first trajectory.
    let first_partner = TrackId(if context.is_directed() { 0 } else { source.0 + 1 });
    for entry in entries {
        let during = entry.start.max(window.start)..entry.end.min(window.end);
        if during.is_empty() || search.verdict(entry) == Verdict::Never {
            continue;
        }
        for other in search.candidates(entry, during, first_partner)? {
            if Some(other.track) != namesake {
                meetings.add(entry, other, &window);
            }
        }
    }
    Ok(())
}

/// The part of a slice that lies in a window, counted from the slice's start.
fn part_of(slice: Span, window: Span) -> Range<SliceMillis> {
    let in_slice = |time: Millis| time.clamp(slice.start, slice.end).in_slice_from(slice.start);
    in_slice(window.start)..in_slice(window.end)
}

/// One thread's filter for a self-join with no lag.
pub(super) struct SweepFilter<'a> {
    pages: &'a Pages<'a>,
    context: &'a Context,
    sweep: Sweep<'a>,
    meetings: Meetings<'a>,
}

impl<'a> SweepFilter<'a> {
    pub fn new(pages: &'a Pages<'a>, context: &'a Context) -> Self {
        assert!(!context.is_directed(), "a sweep gives each pair in one direction only");
        let mut sweep = Sweep::new(pages, &context.layout, context.reach.grid_reach());
        if let Some(mut judge) = context.judge() {
            // A crowd that is nowhere then costs no more than reading it.
            let may_count = move |entry: &Entry| !judge.rules_out(&entry.ball(&context.layout));
            sweep.sifter = Some(Box::new(may_count));
        }
        Self { pages, context, sweep, meetings: Meetings::new(context) }
    }

    pub fn filter(&mut self, slice: SliceNumber) -> Result<SliceContacts> {
        let span = self.context.layout.slice_span(slice);
        let window = part_of(span, self.context.window);
        let mut candidates = 0;
        self.sweep.each_pair(
            slice,
            #[inline(always)]
            |a, b| {
                candidates += 1;
                self.meetings.add(a, b, &window);
            },
        )?;
        let mut found = SliceContacts::new(span.start);
        self.meetings.drain_into(&mut found);
        self.pages.meter.record(|stats| {
            stats.slices += 1;
            stats.candidates += candidates;
            self.sweep.report(stats);
        });
        Ok(found)
    }
}

/// One thread's searches of the index, and their counts.
pub(super) struct Search<'a> {
    context: &'a Context,
    pub prober: Prober<'a>,
    judge: Option<Lent<'a>>,
    found: Vec<Entry>,
    /// How many candidates have been found since the last report.
    count: u64,
}

impl<'a> Search<'a> {
    pub fn new(pages: &'a Pages<'a>, context: &'a Context) -> Self {
        let search_from = match context.strategy {
            Strategy::Sts => SearchFrom::Root,
            Strategy::StsBt | Strategy::StsBtb => SearchFrom::LastSearch,
        };
        let prober = Prober::new(pages, &context.layout, search_from);
        Self { context, prober, judge: context.judge(), found: Vec::new(), count: 0 }
    }

    /// Whether a source is somewhere during an entry.
    #[inline]
    pub fn verdict(&mut self, entry: &Entry) -> Verdict {
        match &mut self.judge {
            Some(judge) => judge.verdict(&entry.ball(&self.context.layout)),
            None => Verdict::Always,
        }
    }

    /// The entries of the open slice, from `first_partner` on, whose boxes are near that of `entry`
    /// at some time in `during`. One that is in several leaves may repeat.
    #[inline]
    pub fn candidates(
        &mut self,
        entry: &Entry,
        during: Range<SliceMillis>,
        first_partner: TrackId,
    ) -> Result<&[Entry]> {
        let reach = self.context.reach.grid_reach();
        self.found.clear();
        self.prober.probe(entry, during, reach, first_partner, &mut self.found)?;
        self.count += self.found.len() as u64;
        Ok(&self.found)
    }

    /// Moves the counts of one slice to the operation's statistics.
    pub fn report(&mut self, pages: &Pages) {
        pages.meter.record(|stats| {
            stats.slices += 1;
            stats.candidates += std::mem::take(&mut self.count);
            self.prober.report(stats);
        });
    }
}
