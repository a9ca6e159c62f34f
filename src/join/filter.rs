//! The filter: from one slice of the index to the stretches of time in which pairs may be close.
//!
//! Two true positions are each within their entry's radius of the simplified ones. So a pair can be
//! close only while the simplified pair is within the distance plus both radii, and it is surely
//! close while that is within the distance less both. Only the time between is in doubt.

use std::ops::Range;

use super::{Context, PairKey, Strategy};
use crate::error::Result;
use crate::geometry::{Motion, Span, Vector};
use crate::index::{Entry, Prober, UNIT};
use crate::storage::Pages;

/// A pair that may be close in a slice. Times are milliseconds from the slice's start.
pub(super) struct Contact {
    pub pair: PairKey,
    /// The time in which it is surely close.
    pub sure: u32,
    /// The time in which it may be close: an upper bound on its close time here.
    pub at_most: u32,
    /// Its part of [`SliceContacts::doubts`].
    doubts: Range<usize>,
}

pub(super) struct SliceContacts {
    pub start: i64,
    pub contacts: Vec<Contact>,
    /// The stretches to refine. Those of one contact are in order and do not overlap.
    doubts: Vec<Range<u32>>,
}

impl SliceContacts {
    pub fn size(&self) -> usize {
        1 + self.contacts.len() + self.doubts.len()
    }

    pub fn doubts(&self, contact: &Contact) -> impl Iterator<Item = Span> {
        let span = |doubt: &Range<u32>| Span {
            start: self.start + i64::from(doubt.start),
            end: self.start + i64::from(doubt.end),
        };
        self.doubts[contact.doubts.clone()].iter().map(span)
    }

    /// Adds the contact for what one pair's entries found, which is sorted by time.
    fn add(&mut self, pair: PairKey, meetings: &[Meeting]) {
        let (first, mut sure, mut at_most, mut covered) = (self.doubts.len(), 0, 0, 0);
        for meeting in meetings {
            // An entry is met again in each further leaf that it crosses. Its time counts once.
            // With a lag, meetings also overlap in part, and have no sure time.
            let near = meeting.near.start.max(covered)..meeting.near.end;
            if near.is_empty() {
                continue;
            }
            covered = near.end;
            at_most += near.end - near.start;
            sure += meeting.sure.end - meeting.sure.start;
            for doubt in
                [near.start..meeting.sure.start.max(near.start), meeting.sure.end..near.end]
            {
                match self.doubts[first..].last_mut() {
                    Some(last) if last.end == doubt.start => last.end = doubt.end,
                    _ if doubt.is_empty() => {}
                    _ => self.doubts.push(doubt),
                }
            }
        }
        self.contacts.push(Contact { pair, sure, at_most, doubts: first..self.doubts.len() });
    }
}

/// When a query's entry is near a stored one, and the part of that in which it is surely close.
struct Meeting {
    track: u32,
    near: Range<u32>,
    sure: Range<u32>,
}

pub(super) struct Filter<'a> {
    pages: &'a Pages<'a>,
    context: &'a Context,
    prober: Prober<'a>,
    own_entries: Vec<Entry>,
    candidates: Vec<Entry>,
    meetings: Vec<Meeting>,
}

impl<'a> Filter<'a> {
    pub fn new(pages: &'a Pages<'a>, context: &'a Context) -> Self {
        let prober = Prober::new(pages, &context.layout, context.strategy != Strategy::Sts);
        Self {
            pages,
            context,
            prober,
            own_entries: Vec::new(),
            candidates: Vec::new(),
            meetings: Vec::new(),
        }
    }

    pub fn filter(&mut self, slice: i64) -> Result<SliceContacts> {
        let start = self.context.layout.slice_start(slice);
        let mut found = SliceContacts { start, contacts: Vec::new(), doubts: Vec::new() };
        if !self.prober.open(slice)? {
            return Ok(found);
        }
        let mut own_entries = std::mem::take(&mut self.own_entries);
        let entries = match &self.context.queries {
            Some(queries) => queries.entries(slice),
            None => {
                own_entries.clear();
                self.prober.all_entries(&mut own_entries)?;
                own_entries.sort_unstable_by_key(|entry| {
                    u64::from(entry.track.0) << 32 | u64::from(entry.start)
                });
                &own_entries
            }
        };
        let mut candidates = 0;
        for entries in entries.chunk_by(|a, b| a.track == b.track) {
            candidates += self.follow(entries, &mut found)?;
        }
        self.own_entries = own_entries;

        self.pages.meter.record(|stats| {
            stats.slices += 1;
            self.prober.report(stats);
            stats.candidates += candidates;
        });
        Ok(found)
    }

    /// Follows one query through the slice, and returns how many candidates it had.
    fn follow(&mut self, entries: &[Entry], found: &mut SliceContacts) -> Result<u64> {
        let (context, a) = (self.context, entries[0].track.0);
        let (min_track, namesake) = match &context.queries {
            Some(queries) => (0, queries.get(a).namesake),
            None => (a + 1, None),
        };
        let (reach, mut candidates) = (context.reach / UNIT, 0);
        self.meetings.clear();
        context.progress.go_on()?;
        for entry in entries {
            let whole = Span { start: entry.start.into(), end: entry.end.into() };
            let window = Span {
                start: context.window.start - found.start,
                end: context.window.end - found.start,
            };
            let span = whole.overlap(window);
            if span.is_empty() {
                continue;
            }
            let during = span.start as u32..span.end as u32;
            self.candidates.clear();
            self.prober.probe(
                entry,
                during.clone(),
                reach as i64 + 1,
                min_track,
                &mut self.candidates,
            )?;
            if self.candidates.is_empty() {
                continue;
            }
            let query = Movement::of(entry);
            for other in self.candidates.iter().filter(|other| Some(other.track) != namesake) {
                let both = during.start.max(other.start)..during.end.min(other.end);
                candidates += 1;
                self.meetings.extend(match context.strategy {
                    Strategy::StsBtb if context.lag == 0 => {
                        query.meeting(other, both, reach, context.trust_index)
                    }
                    _ => {
                        Some(Meeting { track: other.track.0, sure: both.end..both.end, near: both })
                    }
                });
            }
        }
        self.meetings.sort_unstable_by_key(|meeting| {
            u64::from(meeting.track) << 32 | u64::from(meeting.near.start)
        });
        for meetings in self.meetings.chunk_by(|a, b| a.track == b.track) {
            found.add((a, meetings[0].track), meetings);
        }
        Ok(candidates)
    }
}

/// An entry, ready for arithmetic, in grid units and milliseconds.
struct Movement {
    start: u32,
    from: Vector,
    velocity: Vector,
    radius: f64,
}

impl Movement {
    #[inline(always)]
    fn of(entry: &Entry) -> Self {
        let vector = |[x, y, z]: [i32; 3]| Vector::new(x.into(), y.into(), z.into());
        let velocity =
            (vector(entry.to) - vector(entry.from)) * (1.0 / f64::from(entry.end - entry.start));
        Self { start: entry.start, from: vector(entry.from), velocity, radius: entry.radius.into() }
    }

    #[inline(always)]
    fn at(&self, time: u32) -> Vector {
        self.from + self.velocity * f64::from(time - self.start)
    }

    /// Rounds the near time outwards and the sure time inwards, to whole milliseconds.
    #[inline(always)]
    fn meeting(&self, entry: &Entry, both: Range<u32>, reach: f64, trust: bool) -> Option<Meeting> {
        let (other, length) = (Self::of(entry), both.end - both.start);
        let motion = Motion {
            offset: self.at(both.start) - other.at(both.start),
            velocity: self.velocity - other.velocity,
            length: length.into(),
        };
        let slack = self.radius + other.radius;
        let floor = |time: f64| both.start + (time as u32).min(length);
        let ceil = |time: f64| both.end - ((motion.length - time) as u32).min(length);
        let (enter, leave) = motion.within(reach + slack)?;
        let near = floor(enter)..ceil(leave);
        // One millisecond may be a lone fix, which lasts no time at all.
        let sure =
            (trust && length > 1 && reach > slack).then(|| motion.within(reach - slack)).flatten();
        let sure =
            sure.map(|(enter, leave)| ceil(enter).max(near.start)..floor(leave).min(near.end));
        let sure = sure.filter(|sure| !sure.is_empty()).unwrap_or(near.end..near.end);
        (!near.is_empty()).then_some(Meeting { track: entry.track.0, near, sure })
    }
}
