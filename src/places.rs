//! Questions about one place or one instant: who was there, and where everyone was.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::time::Duration;

use crate::error::{Error, Result};
use crate::geometry::{
    Coordinates, Fix, Region, Span, StoredFix, Stretch, Vector, round_fixes, validate_fixes,
};
use crate::index::{self, Entry, Layout, Prober};
use crate::read::ReadTransaction;
use crate::storage::Pages;
use crate::storage::disk::Access;
use crate::tracks::{Blocks, Directory, TrackId};
use crate::units::{Metres, Millis, Nanos, Timestamp};

/// A part of the ground, edges included.
///
/// ```no_run
/// use stsdb::{Area, Database, Timestamp};
///
/// let berth = Area::Circle { x: -74.04, y: 40.69, radius: 500.0 };
/// let snapshot = Database::open("ships.db")?.read()?;
/// for visit in snapshot.within(berth, Timestamp::MIN..Timestamp::MAX)? {
///     println!("{:?} stayed for {:?}", visit.id, visit.time_inside);
/// }
/// # Ok::<(), stsdb::Error>(())
/// ```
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
    pub fn within(&self, area: Area, during: Range<Timestamp>) -> Result<Vec<Visit>> {
        let region = self.region(area)?;
        let window = Span::between(during.start, during.end).validated()?;
        let mut visits = self.at_places(window.end, |pages, layout| {
            let mut directory = Directory::new(pages);
            let mut visits = Vec::new();
            for (track, stay) in stays(pages, layout, &region, window)? {
                visits.push(Visit {
                    id: directory.record(track)?.id.into(),
                    time_inside: stay.nanos.to_duration(),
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
    pub fn at(&self, time: Timestamp) -> Result<Vec<Position>> {
        let everywhere = Region::circle(
            Vector::default(),
            Metres(Coordinates::MAX_PLANAR_METRES * 2.0).to_millimetres(),
        );
        let mut found = self.at_places(time.to_millis(), |pages, layout| {
            positions(pages, layout, &everywhere, time)
        })?;
        found.sort_by(|a, b| a.0.id.cmp(&b.0.id));
        Ok(found.into_iter().map(|(position, _)| position).collect())
    }

    /// The `count` trajectories nearest to a place at its time, in order of distance and then id.
    pub fn nearest(&self, to: Fix, count: usize) -> Result<Vec<Neighbour>> {
        let (space, centre) = (
            self.catalog.space(),
            self.catalog.space().knots(&self.corners(&[(to.x, to.y)])?)[0].at,
        );
        self.at_places(to.time.to_millis(), |pages, layout| {
            // The circle grows until it holds enough, or everything.
            let mut metres = 250.0;
            loop {
                let reach = space.reach(Metres(metres));
                let last = metres > 3.0 * Coordinates::MAX_PLANAR_METRES;
                let found = positions(pages, layout, &Region::circle(centre, reach), to.time)?;
                let found =
                    found.into_iter().map(|(position, at)| (position, centre.distance_to(at)));
                let mut found: Vec<_> =
                    found.filter(|(_, straight)| last || *straight <= reach).collect();
                if last || found.len() >= count {
                    found.sort_by(|a, b| a.1.0.total_cmp(&b.1.0).then_with(|| a.0.id.cmp(&b.0.id)));
                    return Ok(found
                        .into_iter()
                        .take(count)
                        .map(|(Position { id, fix }, straight)| Neighbour {
                            id,
                            fix,
                            metres: space.metres(straight).0,
                        })
                        .collect());
                }
                metres *= 6.0;
            }
        })
    }

    /// Runs a question about the time up to `end`.
    fn at_places<T>(
        &self,
        end: Millis,
        work: impl FnOnce(&Pages, &Layout) -> Result<T>,
    ) -> Result<T> {
        self.catalog.require_ordinary()?;
        Ok(self.metered_before(end, Access::Random, |pages| work(pages, &self.catalog.layout()))?.0)
    }

    fn corners(&self, places: &[(f64, f64)]) -> Result<Vec<StoredFix>> {
        let fixes: Vec<_> = places
            .iter()
            .zip(0..)
            .map(|(&(x, y), order)| Fix::new(Millis(order).to_timestamp(), x, y))
            .collect();
        validate_fixes("the place asked about", &fixes, self.catalog.coordinates())?;
        Ok(round_fixes(&fixes, self.catalog.coordinates()))
    }

    fn region(&self, area: Area) -> Result<Region> {
        let space = self.catalog.space();
        match area {
            Area::Circle { x, y, radius } if Metres(radius).is_valid_distance() => {
                Ok(Region::circle(space.knots(&self.corners(&[(x, y)])?)[0].at, space.reach(Metres(radius))))
            }
            Area::Box { west, south, east, north } if south <= north && (west <= east || space.coordinates == Coordinates::LonLat) => {
                let mut corners = self.corners(&[(west, south), (east, north)])?;
                if west > east && corners[0].x == corners[1].x {
                    // Rounding has closed the gap in a box that goes nearly all the way round.
                    corners = self.corners(&[(-180.0, south), (180.0, north)])?;
                }
                Ok(Region::between(space, corners[0], corners[1]))
            }
            _ => Err(Error::Invalid("an area needs a radius of 0 or more, or its edges in the order west, south, east, north".into())),
        }
    }
}

/// All of one trajectory's time in a region.
struct Stay {
    /// From when it was first there to when it was last there.
    whole: Stretch,
    nanos: Nanos,
}

/// It holds one block at a time, however long a stay is.
fn stays(
    pages: &Pages,
    layout: &Layout,
    region: &Region,
    window: Span,
) -> Result<BTreeMap<TrackId, Stay>> {
    let space = layout.space;
    let mut directory = Directory::new(pages);
    let mut blocks = Blocks::new(pages, space.coordinates);
    let mut stays = BTreeMap::new();
    each_suspect(pages, layout, region, window, |track, span| {
        pages.meter.progress.go_on()?;
        blocks.each(&directory.record(track)?, span, |block| {
            let knots = space.knots(&block[span.covered_by(&block, |fix| fix.time)]);
            region.stretches(space, &knots, span, |stretch| {
                let stay =
                    stays.entry(track).or_insert(Stay { whole: stretch, nanos: Nanos::ZERO });
                stay.whole.end = stretch.end;
                stay.nanos += stretch.length();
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
    let mut prober = Prober::new(pages, layout, true);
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

/// Those who may be in a region at an instant, each also as a position in space.
fn positions(
    pages: &Pages,
    layout: &Layout,
    region: &Region,
    at: Timestamp,
) -> Result<Vec<(Position, Vector)>> {
    let space = layout.space;
    let time = at.to_millis();
    let (mut directory, mut blocks, mut found) =
        (Directory::new(pages), Blocks::new(pages, space.coordinates), Vec::new());
    // An entry does not hold its last instant, so the millisecond before counts too.
    let around =
        Span { start: time.saturating_sub(Millis(1)), end: time.saturating_add(Millis(1)) };
    let mut tracks = BTreeSet::new();
    each_suspect(pages, layout, region, around.overlap(Span::ALWAYS), |track, _| {
        tracks.insert(track);
        Ok(())
    })?;
    for track in tracks {
        let block = blocks.at(track, time)?;
        let Some(knot) = space.position(&space.knots(&block), time) else { continue };
        let fix = block
            .iter()
            .find(|fix| fix.time == time)
            .copied()
            .unwrap_or_else(|| space.fix_at(knot));
        found.push((
            Position { id: directory.record(track)?.id.into(), fix: fix.to_fix(space.coordinates) },
            knot.at,
        ));
    }
    Ok(found)
}
