//! The filter: from one slice of the index to the stretches of time in which pairs may be close.
//!
//! Two true positions are each within their entry's radius of the simplified ones. So a pair can be
//! close only while the simplified pair is within the distance plus both radii, and it is surely
//! close while that is within the distance less both. Only the time between is in doubt.

use std::ops::Range;

use super::Strategy;
use super::contacts::{Piece, SliceContacts};
use super::context::{Context, Source};
use super::sources::Sources;
use crate::error::Result;
use crate::geometry::{Motion, Span, Vector};
use crate::index::{Entry, Prober, UNIT};
use crate::storage::Pages;
use crate::tracks::TrackId;

/// When a source's entry is near a stored one, and the part of that in which it is surely close.
struct Meeting {
    partner: TrackId,
    near: Range<u32>,
    sure: Range<u32>,
}

/// One thread's filter for a join with no lag.
pub(super) struct Filter<'a> {
    pages: &'a Pages<'a>,
    sources: Sources<'a>,
    search: Search<'a>,
    meetings: Vec<Meeting>,
}

impl<'a> Filter<'a> {
    pub fn new(pages: &'a Pages<'a>, context: &'a Context) -> Self {
        let sources = Sources::new(pages, context);
        Self { pages, sources, search: Search::new(pages, context), meetings: Vec::new() }
    }

    pub fn filter(&mut self, slice: i64) -> Result<SliceContacts> {
        let Self { sources, search, meetings, .. } = self;
        let context = search.context;
        let mut found = SliceContacts::new(context.layout.slice_start(slice));
        // In a self-join, reading the sources opens the slice.
        if context.queries.is_some() && !search.prober.open(slice)? {
            return Ok(found);
        }
        for entries in
            sources.entries(slice, &mut search.prober)?.chunk_by(|a, b| a.track == b.track)
        {
            context.progress.go_on()?;
            let source = Source(entries[0].track.0);
            meetings.clear();
            follow(search, source, entries, found.start, meetings)?;
            meetings.sort_unstable_by_key(|meeting| {
                u64::from(meeting.partner.0) << 32 | u64::from(meeting.near.start)
            });
            for meetings in meetings.chunk_by(|a, b| a.partner == b.partner) {
                let partner = meetings[0].partner;
                if let Some(pair) = context.pair(source, partner) {
                    add_pieces(meetings, &mut found);
                    found.end_contact(source, partner, pair);
                }
            }
        }
        search.report(self.pages);
        Ok(found)
    }
}

/// Follows one source through the slice that begins at `slice_start`.
#[inline]
fn follow(
    search: &mut Search,
    source: Source,
    entries: &[Entry],
    slice_start: i64,
    meetings: &mut Vec<Meeting>,
) -> Result<()> {
    let context = search.context;
    let reach = context.reach / UNIT;
    let counts_from = context.window.start.max(context.since_millis(source));
    let window = Span { start: counts_from - slice_start, end: context.window.end - slice_start };
    let namesake = context.namesake(source);
    // A self-join finds each pair from its first trajectory.
    let first_partner = if context.is_directed() { 0 } else { source.0 + 1 };
    // A server has no originals, so it leaves all the time in doubt for its clients to solve.
    let trust = !context.layout.noisy;
    for entry in entries {
        let span = Span { start: entry.start.into(), end: entry.end.into() }.overlap(window);
        if span.is_empty() {
            continue;
        }
        let during = span.start as u32..span.end as u32;
        let candidates = search.candidates(entry, during.clone(), first_partner)?;
        if candidates.is_empty() {
            continue;
        }
        let movement = Movement::of(entry);
        for other in candidates.iter().filter(|other| Some(other.track) != namesake) {
            let both = during.start.max(other.start)..during.end.min(other.end);
            meetings.extend(match context.strategy {
                Strategy::StsBtb => movement.meeting(other, both, reach, trust),
                _ => Some(Meeting { partner: other.track, sure: both.end..both.end, near: both }),
            });
        }
    }
    Ok(())
}

/// Adds what one pair's entries found, which is sorted by time.
#[inline]
fn add_pieces(meetings: &[Meeting], found: &mut SliceContacts) {
    let mut covered = 0;
    for Meeting { near, sure, .. } in meetings {
        // An entry is met again in each further leaf that it crosses. Its time counts once.
        if near.end <= covered {
            continue;
        }
        let sure = sure.start.max(covered)..sure.end.max(covered);
        found.push(Piece::doubt(near.start.max(covered)..sure.start));
        found.push(Piece::sure(sure.clone()));
        found.push(Piece::doubt(sure.end..near.end));
        covered = near.end;
    }
}

/// One thread's searches of the index, and their counts.
pub(super) struct Search<'a> {
    context: &'a Context,
    pub prober: Prober<'a>,
    found: Vec<Entry>,
    count: u64,
}

impl<'a> Search<'a> {
    pub fn new(pages: &'a Pages<'a>, context: &'a Context) -> Self {
        let prober = Prober::new(pages, &context.layout, context.strategy != Strategy::Sts);
        Self { context, prober, found: Vec::new(), count: 0 }
    }

    /// The entries of the open slice, from `first_partner` on, whose boxes are near that of `entry`
    /// at some time in `during`. One that is in several leaves may repeat.
    #[inline]
    pub fn candidates(
        &mut self,
        entry: &Entry,
        during: Range<u32>,
        first_partner: u32,
    ) -> Result<&[Entry]> {
        let reach = (self.context.reach / UNIT) as i64 + 1;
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

/// An entry, ready for arithmetic, in grid units and milliseconds.
pub(super) struct Movement {
    start: u32,
    from: Vector,
    pub velocity: Vector,
    pub radius: f64,
}

impl Movement {
    #[inline(always)]
    pub fn of(entry: &Entry) -> Self {
        let from = grid_point(entry.from);
        let velocity = (grid_point(entry.to) - from) * (1.0 / f64::from(entry.end - entry.start));
        Self { start: entry.start, from, velocity, radius: entry.radius.into() }
    }

    #[inline(always)]
    pub fn at(&self, time: u32) -> Vector {
        self.from + self.velocity * f64::from(time - self.start)
    }

    #[inline(always)]
    fn meeting(&self, entry: &Entry, both: Range<u32>, reach: f64, trust: bool) -> Option<Meeting> {
        let other = Self::of(entry);
        let length = both.end - both.start;
        let motion = Motion {
            offset: self.at(both.start) - other.at(both.start),
            velocity: self.velocity - other.velocity,
            length: length.into(),
        };
        let slack = self.radius + other.radius;
        let near = round_out(&both, motion.within(reach + slack)?);
        let mut sure = near.end..near.end;
        // One millisecond may be a lone fix, which lasts no time at all.
        if trust
            && length > 1
            && reach > slack
            && let Some(times) = motion.within(reach - slack)
        {
            let inner = round_in(&both, times);
            let inner = inner.start.max(near.start)..inner.end.min(near.end);
            if !inner.is_empty() {
                sure = inner;
            }
        }
        (!near.is_empty()).then_some(Meeting { partner: entry.track, near, sure })
    }
}

#[inline(always)]
pub(super) fn grid_point([x, y, z]: [i32; 3]) -> Vector {
    Vector::new(x.into(), y.into(), z.into())
}

/// The whole milliseconds that hold some times, which count from the start of `both`.
#[inline(always)]
pub(super) fn round_out(both: &Range<u32>, (enter, leave): (f64, f64)) -> Range<u32> {
    floor(both, enter)..ceil(both, leave)
}

/// The whole milliseconds that lie within them.
#[inline(always)]
pub(super) fn round_in(both: &Range<u32>, (enter, leave): (f64, f64)) -> Range<u32> {
    ceil(both, enter)..floor(both, leave)
}

#[inline(always)]
fn floor(both: &Range<u32>, time: f64) -> u32 {
    both.start + (time as u32).min(both.end - both.start)
}

#[inline(always)]
fn ceil(both: &Range<u32>, time: f64) -> u32 {
    let length = both.end - both.start;
    both.end - ((f64::from(length) - time) as u32).min(length)
}
