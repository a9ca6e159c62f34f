//! Who stayed in which zone, and when.
//!
//! The index gives the entries near the zones, slice by slice. An entry that is clear of every
//! border needs nothing more, and the others are solved on the originals. The parts are merged into
//! stays as fragments are into episodes.

use std::time::Duration;

use foldhash::HashMap;

use super::Join;
use super::bound::least_close_time;
use super::context::Context;
use super::limits::Budget;
use super::owners::Party;
use super::paths::{Mover, Paths};
use crate::error::Result;
use crate::geometry::{Ball, Legs, Span, Stretch};
use crate::index::{self, Entry, Prober, SearchFrom};
use crate::parallel::spread;
use crate::read::{Metered, ReadTransaction};
use crate::storage::{Pages, Stats};
use crate::tracks::{Directory, TrackId};
use crate::units::{Millis, Nanos, SliceMillis, SliceNumber, Timestamp};
use crate::zones::{Locator, Resolution, ZoneId, Zones};

/// A question for [`ReadTransaction::visits`].
///
/// ```
/// # use std::time::Duration;
/// use stsdb::{Coordinates, Visits, Zone, Zones};
///
/// let berths = Zones::new(&[Zone::new("north").point([4.05, 51.97])], Coordinates::LonLat, 300.0)?;
/// let calls = Visits::of(&berths).for_at_least(Duration::from_secs(1800));
/// # Ok::<(), stsdb::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Visits {
    zones: Zones,
    /// The options that visits share with a join. The distance is not used.
    terms: Join,
}

impl Visits {
    /// Asks for every stay in each of these zones.
    pub fn of(zones: &Zones) -> Self {
        Self { zones: zones.clone(), terms: Join::within(0.0) }
    }

    /// Keeps the stays that each have at least this much time inside.
    pub fn for_at_least(self, duration: Duration) -> Self {
        Self { terms: self.terms.for_at_least(duration), ..self }
    }

    /// Joins stays with a break of at most this between them. The break is not time inside.
    pub fn merge_gap(self, merge_gap: Duration) -> Self {
        Self { terms: self.terms.merge_gap(merge_gap), ..self }
    }

    /// Reports owners. One is in a zone while any of its trajectories is.
    pub fn by_owner(self) -> Self {
        Self { terms: self.terms.by_owner(), ..self }
    }

    /// Counts only the time from this instant on.
    pub fn from(self, time: Timestamp) -> Self {
        Self { terms: self.terms.from(time), ..self }
    }

    /// Counts only the time up to this instant.
    pub fn to(self, time: Timestamp) -> Self {
        Self { terms: self.terms.to(time), ..self }
    }

    /// As [`Join::round_size`].
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn round_size(self, round_size: usize) -> Self {
        Self { terms: self.terms.round_size(round_size), ..self }
    }
}

/// One stretch in which a trajectory was in a zone.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stay {
    /// The trajectory, or the owner.
    pub id: String,
    /// The zone's name.
    pub zone: String,
    /// How long it was there, which is above zero.
    pub time_inside: Duration,
    /// When it came.
    pub start: Timestamp,
    /// When it left.
    pub end: Timestamp,
}

/// The answer of [`ReadTransaction::visits`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stays {
    /// Sorted by id, start and zone.
    pub stays: Vec<Stay>,
    /// What it took to find them.
    pub stats: Stats,
}

impl ReadTransaction {
    /// Finds each stay of a trajectory in a zone. Where zones overlap, it stays in each.
    ///
    /// It fails and waits as [`join`](Self::join) does, and so fails if the zones are for other
    /// coordinates, or if the window ends before it begins.
    ///
    /// ```
    #[doc = crate::join::three_people!()]
    ///
    /// let ring = vec![[10.0, -1.0], [20.0, -1.0], [20.0, 1.0], [10.0, 1.0], [10.0, -1.0]];
    /// let zones = Zones::new(&[Zone::new("porch").polygon(vec![ring])], Coordinates::Planar, 0.0)?;
    /// let stays = snapshot.visits(&Visits::of(&zones))?.stays;
    /// assert_eq!(stays[0].id, "east");
    /// assert_eq!(stays[0].start..stays[0].end, second(10)..second(20));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn visits(&self, visits: &Visits) -> Result<Stays> {
        let Visits { zones, terms } = visits;
        zones.require_coordinates(self.catalog.coordinates())?;
        let Metered { result: stays, stats } = self.joining(terms, |pages| {
            let context = self.context(pages, terms)?;
            let found = find_stays(pages, &context, visits)?;
            pages.step("report", || named(pages, &context, zones, found))
        })?;
        Ok(Stays { stays, stats })
    }
}

/// Who stays where.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct StayKey {
    party: Party,
    zone: ZoneId,
}

/// A stay, or a part of one.
#[derive(Clone, Copy)]
struct Part {
    key: StayKey,
    stretch: Stretch,
    time_inside: Nanos,
}

impl Part {
    /// Takes in a part that starts no earlier, if it is of the same stay. Returns whether it did.
    #[inline]
    #[must_use]
    fn try_absorb(&mut self, next: &Self, longest_break: Nanos) -> bool {
        let is_same =
            self.key == next.key && next.stretch.start <= self.stretch.end + longest_break;
        if is_same {
            let end = self.stretch.end.max(next.stretch.end);
            self.time_inside += end - next.stretch.start.max(self.stretch.end);
            self.stretch.end = end;
        }
        is_same
    }
}

fn find_stays(pages: &Pages, context: &Context, visits: &Visits) -> Result<Vec<Part>> {
    let layout = &context.layout;
    let cover = pages.step("prepare", || visits.zones.cover());
    let slices = pages.step("prepare", || index::slices(pages, layout, context.window))?;
    context.progress.expect(slices.len() as u64);
    let longest_break = visits.terms.longest_break();
    let needed = least_close_time(visits.terms.duration);

    let mut open = HashMap::<StayKey, Part>::default();
    let mut stays = Vec::new();
    let mut close = |stay: Part| {
        if stay.time_inside >= needed {
            stays.push(stay);
        }
    };
    let mut rest = &slices[..];
    while !rest.is_empty() {
        let budget = Budget::new(context.limits.batch(open.len()));
        let batch = pages.step("refine", || {
            spread(pages, context.threads, rest, |pages, share| {
                let mut finder = Finder::new(pages, context, &visits.zones, cover.as_deref());
                let has_room = || budget.has_room();
                share.map_while(has_room, |&slice| {
                    let parts = finder.parts(slice)?;
                    budget.spend(size_of_val(&parts[..]));
                    Ok(parts)
                })
            })
        })?;
        rest = &rest[batch.len()..];
        for part in batch.into_iter().flatten() {
            let key = part.key;
            let is_absorbed =
                open.get_mut(&key).is_some_and(|stay| stay.try_absorb(&part, longest_break));
            if !is_absorbed && let Some(earlier) = open.insert(key, part) {
                close(earlier);
            }
        }
        let clock = rest.first().map_or(Nanos::MAX, |&next| layout.slice_start(next).to_nanos());
        for (_, stay) in open.extract_if(|_, stay| stay.stretch.end + longest_break < clock) {
            close(stay);
        }
    }
    Ok(stays)
}

fn named(pages: &Pages, context: &Context, zones: &Zones, found: Vec<Part>) -> Result<Vec<Stay>> {
    let mut directory = Directory::new(pages);
    let mut stays = Vec::with_capacity(found.len());
    for Part { key: StayKey { party, zone }, stretch, time_inside } in found {
        stays.push(Stay {
            id: context.parties.name(&directory.record(party.0)?).into(),
            zone: zones.name(zone).into(),
            time_inside: time_inside.to_duration(),
            start: stretch.start.to_timestamp(),
            end: stretch.end.to_timestamp(),
        });
    }
    stays.sort_unstable_by(|a, b| {
        (&a.id, a.start, &a.zone, a.end).cmp(&(&b.id, b.start, &b.zone, b.end))
    });
    Ok(stays)
}

/// One thread's search, of slices in time order.
struct Finder<'a> {
    pages: &'a Pages<'a>,
    context: &'a Context,
    /// Balls that hold all the zones. Without them, every entry of a slice is read.
    cover: Option<&'a [Ball]>,
    prober: Prober<'a>,
    paths: Paths<'a>,
    locator: Locator,
}

impl<'a> Finder<'a> {
    fn new(
        pages: &'a Pages<'a>,
        context: &'a Context,
        zones: &Zones,
        cover: Option<&'a [Ball]>,
    ) -> Self {
        Self {
            pages,
            context,
            cover,
            prober: Prober::new(pages, &context.layout, SearchFrom::LastSearch),
            paths: Paths::new(pages, context),
            locator: Locator::new(zones, Resolution::EachZone),
        }
    }

    /// The unbroken parts of stays in a slice. Those of one party and zone are in order and apart.
    fn parts(&mut self, slice: SliceNumber) -> Result<Vec<Part>> {
        let layout = &self.context.layout;
        let start = layout.slice_start(slice);
        self.paths.forget_before(start);
        let mut parts = Vec::<Part>::new();
        for entry in self.entries_near_zones(slice)? {
            let span = entry.span(start);
            let party = self.context.parties.of(entry.track);
            self.each_stay(&entry, span.overlap(self.context.window), |zone, stretch| {
                let part =
                    Part { key: StayKey { party, zone }, stretch, time_inside: stretch.length() };
                if let Some(last) = parts.last_mut()
                    && last.stretch.start <= stretch.start
                    && last.try_absorb(&part, Nanos::ZERO)
                {
                    return;
                }
                parts.push(part);
            })?;
        }
        parts.sort_unstable_by_key(|part| (part.key, part.stretch));
        parts.dedup_by(|next, last| last.try_absorb(next, Nanos::ZERO));
        parts.shrink_to_fit();
        self.context.progress.advance(1)?;
        Ok(parts)
    }

    /// The entries of a slice that may be in a zone. Those of one trajectory are together and in order.
    fn entries_near_zones(&mut self, slice: SliceNumber) -> Result<Vec<Entry>> {
        let layout = &self.context.layout;
        let mut entries = Vec::new();
        self.prober.open(slice)?;
        match self.cover {
            None => self.prober.all_entries(&mut entries)?,
            Some(balls) => {
                for ball in balls {
                    let centre = Entry::standing(layout, ball.centre);
                    let reach = ball.radius.grid_reach();
                    let whole_slice = SliceMillis::ZERO..layout.slice_length;
                    self.prober.probe(&centre, whole_slice, reach, TrackId(0), &mut entries)?;
                }
            }
        }
        entries.sort_unstable_by_key(|entry| (entry.track, entry.start));
        entries.dedup();
        self.pages.meter.record(|stats| {
            stats.slices += 1;
            stats.candidates += entries.len() as u64;
            self.prober.report(stats);
        });
        Ok(entries)
    }

    /// Visits the time in each zone, within a span of an entry.
    fn each_stay(
        &mut self,
        entry: &Entry,
        span: Span,
        mut visit: impl FnMut(ZoneId, Stretch),
    ) -> Result<()> {
        let layout = &self.context.layout;
        // One millisecond may be a lone fix, which lasts no time at all.
        if span.length() > Millis(1)
            && let Some(zones) = self.locator.zones_of(&entry.ball(layout))
        {
            for &zone in zones {
                visit(zone, span.into());
            }
            return Ok(());
        }
        self.paths.each_part([Mover::Stored(entry.track)], span, |[knots], part| {
            for leg in Legs::within(layout.space, knots, part) {
                self.locator.each_stay(&leg, |zone, times| {
                    if let Some(stretch) = times.after(leg.span.start).within(part) {
                        visit(zone, stretch);
                    }
                });
            }
        })
    }
}
