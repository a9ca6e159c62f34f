//! Questions about one place or one instant: who was there, and where everyone was.
//!
//! Each has a filter and a refinement, as a join does. A region lies within a ball, and a trajectory
//! within the radius of its entries. So a search of the index around that ball misses nobody, and
//! the original fixes then decide.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::time::Duration;

use crate::error::{Error, Result};
use crate::geometry::{
    Coordinates, Fix, Region, Span, StoredFix, Stretch, Vector, round_fixes, validate_fixes,
};
use crate::index::{self, Entry, Layout, Prober, SearchFrom};
use crate::read::ReadTransaction;
use crate::storage::Pages;
use crate::storage::disk::Access;
use crate::tracks::{Blocks, Directory, TrackId};
use crate::units::{Metres, Millimetres, Millis, Nanos, Timestamp};

/// A part of the ground, edges included, for [`ReadTransaction::within`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Area {
    /// All within `radius` metres of a point.
    #[allow(missing_docs, reason = "they are as in a fix")]
    Circle { x: f64, y: f64, radius: f64 },
    /// All between two x and two y. On the globe, a `west` above `east` crosses the antimeridian.
    #[allow(missing_docs, reason = "the names say it")]
    Box { west: f64, south: f64, east: f64, north: f64 },
}

/// A trajectory's time in an [`Area`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Visit {
    /// The trajectory.
    pub id: String,
    /// How long it was there in all, which is above zero.
    pub time_inside: Duration,
    /// When it was first there.
    pub first: Timestamp,
    /// When it was last there.
    pub last: Timestamp,
}

/// Where a trajectory was at an instant.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Position {
    /// The trajectory.
    pub id: String,
    /// The instant and the place.
    pub fix: Fix,
}

/// A trajectory that was near a place at an instant.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Neighbour {
    /// The trajectory.
    pub id: String,
    /// The instant, and where it was.
    pub fix: Fix,
    /// Its distance from the place.
    pub metres: f64,
}

impl ReadTransaction {
    /// Who was in an area during some time, and for how long, in the order of their ids.
    ///
    /// It fails with [`Error::Invalid`] if the area is not valid in the database's coordinates, or
    /// if the time ends before it begins. Otherwise it fails and waits as [`at`](Self::at) does.
    ///
    /// ```
    #[doc = crate::join::three_people!()]
    ///
    /// let porch = Area::Box { west: 10.0, south: -1.0, east: 20.0, north: 1.0 };
    /// let visits = snapshot.within(porch, Timestamp::MIN..Timestamp::MAX)?;
    /// assert_eq!(visits[0].id, "east");
    /// assert_eq!(visits[0].first..visits[0].last, second(10)..second(20));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn within(&self, area: Area, during: Range<Timestamp>) -> Result<Vec<Visit>> {
        let region = self.region(area)?;
        let window = Span::between(during.start, during.end).validated()?;
        let mut visits = self.at_places(window.end, |pages, layout| {
            let mut directory = Directory::new(pages);
            let mut visits = Vec::new();
            for (track, stay) in stays(pages, layout, &region, window)? {
                visits.push(Visit {
                    id: directory.record(track)?.id.into(),
                    time_inside: stay.inside.to_duration(),
                    first: stay.whole.start.to_timestamp(),
                    last: stay.whole.end.to_timestamp(),
                });
            }
            Ok(visits)
        })?;
        visits.sort_by(|a, b| a.id.cmp(&b.id));
        Ok(visits)
    }

    /// Where everyone was at an instant, in the order of their ids. Those in a gap are nowhere.
    ///
    /// It fails if a page cannot be read, if it is cancelled, or if the database is the server of a
    /// private join. It waits as [`join`](Self::join) does, and so never for a writer.
    ///
    /// ```
    #[doc = crate::join::three_people!()]
    ///
    /// let positions = snapshot.at(second(10))?;
    /// assert_eq!(positions[0].id, "east");
    /// assert_eq!(positions[0].fix.x.round(), 10.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn at(&self, time: Timestamp) -> Result<Vec<Position>> {
        let everywhere = Region::circle(
            Vector::default(),
            Metres(Coordinates::MAX_PLANAR_METRES * 2.0).to_millimetres(),
        );
        let found = self.at_places(time.to_millis(), |pages, layout| {
            locate(pages, layout, &everywhere, time)
        })?;
        let mut positions: Vec<_> = found.into_iter().map(|one| one.position).collect();
        positions.sort_by(|a, b| a.id.cmp(&b.id));
        Ok(positions)
    }

    /// The `count` trajectories nearest to a place at its time, in order of distance and then id.
    ///
    /// It fails with [`Error::Invalid`] if the place is not valid in the database's coordinates.
    /// Otherwise it fails and waits as [`at`](Self::at) does.
    ///
    /// ```
    #[doc = crate::join::three_people!()]
    ///
    /// let nearest = snapshot.nearest(Fix::new(second(10), 50.0, 0.0), 1)?;
    /// assert_eq!(nearest[0].id, "west");
    /// assert_eq!(nearest[0].metres.round(), 3.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn nearest(&self, to: Fix, count: usize) -> Result<Vec<Neighbour>> {
        let space = self.catalog.space();
        let centre = self.point([to.x, to.y])?;
        let mut found = self.at_places(to.time.to_millis(), |pages, layout| {
            enough_around(pages, layout, centre, to.time, count)
        })?;
        found.sort_by(|a, b| {
            let by_distance = a.distance.0.total_cmp(&b.distance.0);
            by_distance.then_with(|| a.position.id.cmp(&b.position.id))
        });
        found.truncate(count);
        let neighbour = |Ranged { position: Position { id, fix }, distance }| Neighbour {
            id,
            fix,
            metres: space.metres(distance).0,
        };
        Ok(found.into_iter().map(neighbour).collect())
    }

    /// Runs a question about the time up to `end`.
    fn at_places<T>(
        &self,
        end: Millis,
        work: impl FnOnce(&Pages, &Layout) -> Result<T>,
    ) -> Result<T> {
        self.catalog.require_ordinary()?;
        Ok(self
            .metered_before(end, Access::Random, |pages| work(pages, &self.catalog.layout()))?
            .result)
    }

    /// Checks some places, each an x and a y, and rounds them as fixes are rounded.
    fn rounded(&self, places: &[[f64; 2]]) -> Result<Vec<StoredFix>> {
        let mut fixes = Vec::new();
        // Each has a time of its own, so that rounding keeps them all, in their order.
        for (order, &[x, y]) in (0..).zip(places) {
            fixes.push(Fix::new(Millis(order).to_timestamp(), x, y));
        }
        validate_fixes("the place asked about", &fixes, self.catalog.coordinates())?;
        Ok(round_fixes(&fixes, self.catalog.coordinates()))
    }

    /// Checks a place, and gives its position in space.
    fn point(&self, place: [f64; 2]) -> Result<Vector> {
        Ok(self.catalog.space().knots(&self.rounded(&[place])?)[0].at)
    }

    fn region(&self, area: Area) -> Result<Region> {
        let space = self.catalog.space();
        let may_wrap = space.coordinates == Coordinates::LonLat;
        match area {
            Area::Circle { x, y, radius } if Metres(radius).is_valid_distance() => {
                Ok(Region::circle(self.point([x, y])?, space.reach(Metres(radius))))
            }
            Area::Box { west, south, east, north } if south <= north && (west <= east || may_wrap) => {
                let mut corners = self.rounded(&[[west, south], [east, north]])?;
                if west > east && corners[0].x == corners[1].x {
                    // Rounding has closed the gap in a box that goes nearly all the way round.
                    corners = self.rounded(&[[-180.0, south], [180.0, north]])?;
                }
                Ok(Region::between(space, corners[0], corners[1]))
            }
            _ => Err(Error::Invalid(
                "an area needs a radius of 0 or more, or its edges in the order west, south, east, \
                 north"
                    .into(),
            )),
        }
    }
}

/// All of one trajectory's time in a region.
struct TimeInRegion {
    /// From when it was first there to when it was last there.
    whole: Stretch,
    /// How much of that it was there.
    inside: Nanos,
}

/// Each trajectory's time in a region. It holds one block at a time, however long a stay is.
fn stays(
    pages: &Pages,
    layout: &Layout,
    region: &Region,
    window: Span,
) -> Result<BTreeMap<TrackId, TimeInRegion>> {
    let space = layout.space;
    let mut directory = Directory::new(pages);
    let mut blocks = Blocks::new(pages, space.coordinates);
    let mut stays = BTreeMap::new();
    each_suspect(pages, layout, region, window, |track, span| {
        pages.meter.progress.go_on()?;
        blocks.each(&directory.record(track)?, span, |block| {
            let knots = space.knots(&block[span.covered_by(&block, |fix| fix.time)]);
            region.stretches(space, &knots, span, |stretch| {
                let stay = stays
                    .entry(track)
                    .or_insert(TimeInRegion { whole: stretch, inside: Nanos::ZERO });
                stay.whole.end = stretch.end;
                stay.inside += stretch.length();
            });
        })
    })?;
    Ok(stays)
}

/// Visits the separate spans of `window` in which the index has a trajectory near a region. Those
/// of one trajectory come in order.
fn each_suspect(
    pages: &Pages,
    layout: &Layout,
    region: &Region,
    window: Span,
    mut visit: impl FnMut(TrackId, Span) -> Result<()>,
) -> Result<()> {
    let centre = Entry::standing(layout, region.centre);
    let reach = region.reach.grid_reach();
    let mut prober = Prober::new(pages, layout, SearchFrom::LastSearch);
    let mut entries = Vec::new();
    // Each trajectory's latest span, which the next slice may extend.
    let mut latest = BTreeMap::<TrackId, Span>::new();
    for slice in index::slices(pages, layout, window)? {
        pages.meter.progress.go_on()?;
        let start = layout.slice_start(slice);
        let during = window.overlap(layout.slice_span(slice));
        let in_slice = during.start.in_slice_from(start)..during.end.in_slice_from(start);
        prober.open(slice)?;
        prober.probe(&centre, in_slice, reach, TrackId(0), &mut entries)?;
        entries.sort_unstable();
        for entry in entries.drain(..) {
            let span = during.overlap(entry.span(start));
            let last = latest.entry(entry.track).or_insert(span);
            if last.end >= span.start {
                last.end = last.end.max(span.end);
            } else {
                visit(entry.track, std::mem::replace(last, span))?;
            }
        }
    }
    latest.into_iter().try_for_each(|(track, span)| visit(track, span))
}

/// A position, with its straight distance from the place that was asked about.
struct Ranged {
    position: Position,
    distance: Millimetres,
}

/// All who are in a circle around `centre`, which grows until it holds `count` of them, or everyone.
/// Anyone outside the circle is farther than all who are in it, so the nearest are among these.
fn enough_around(
    pages: &Pages,
    layout: &Layout,
    centre: Vector,
    time: Timestamp,
    count: usize,
) -> Result<Vec<Ranged>> {
    const FIRST_RADIUS: Metres = Metres(250.0);
    const GROWTH: f64 = 6.0;
    let mut radius = FIRST_RADIUS;
    loop {
        let reach = layout.space.reach(radius);
        let holds_everyone = radius > Metres(3.0 * Coordinates::MAX_PLANAR_METRES);
        let mut found = Vec::new();
        for Located { position, at } in locate(pages, layout, &Region::circle(centre, reach), time)?
        {
            let distance = centre.distance_to(at);
            if holds_everyone || distance <= reach {
                found.push(Ranged { position, distance });
            }
        }
        if holds_everyone || found.len() >= count {
            return Ok(found);
        }
        radius = Metres(radius.0 * GROWTH);
    }
}

/// A position as the caller gets it, and as a point in space.
struct Located {
    position: Position,
    at: Vector,
}

/// Locates all who are in a region at an instant, and perhaps some who are only near it.
fn locate(pages: &Pages, layout: &Layout, region: &Region, at: Timestamp) -> Result<Vec<Located>> {
    let space = layout.space;
    let time = at.to_millis();
    let mut directory = Directory::new(pages);
    let mut blocks = Blocks::new(pages, space.coordinates);
    // An entry does not hold its last instant, so the millisecond before counts too.
    let around =
        Span { start: time.saturating_sub(Millis(1)), end: time.saturating_add(Millis(1)) };
    let mut tracks = BTreeSet::new();
    each_suspect(pages, layout, region, around.overlap(Span::ALWAYS), |track, _| {
        tracks.insert(track);
        Ok(())
    })?;
    let mut found = Vec::new();
    for track in tracks {
        let block = blocks.at(track, time)?;
        let Some(knot) = space.position(&space.knots(&block), time) else { continue };
        // A fix at that very instant is given as it is stored, not converted there and back.
        let fix = match block.iter().find(|fix| fix.time == time) {
            Some(&stored) => stored,
            None => space.fix_at(knot),
        };
        let id = directory.record(track)?.id.into();
        let position = Position { id, fix: fix.to_fix(space.coordinates) };
        found.push(Located { position, at: knot.at });
    }
    Ok(found)
}
