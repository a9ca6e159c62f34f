//! Brings a zone from its file's reference system into the database's coordinates.

use stsdb::{Coordinates, Zone};

use super::Position;
use crate::crs::{Crs, Projection};
use crate::position::is_in_range;
use crate::text::{counted, shown};
use crate::{Error, Result};

/// How far a reprojected edge may stray from its true course: about 5 cm.
const STRAY_DEGREES: f64 = 5e-7;
/// An edge that spans less than this, in both longitude and latitude, bends by about a centimetre.
const STRAIGHT_DEGREES: f64 = 0.005;
/// An edge that spans more is split untested. It may bend both ways and so be true at its middle,
/// and short edges leave no doubt about which way round the globe they go.
const LONGEST_DEGREES: f64 = 1.0;
/// How often an edge may be halved. One through a pole would be halved for ever.
const MOST_HALVINGS: u32 = 28;
/// The most positions that halving may add to one layer.
const MOST_ADDED: u64 = 20_000_000;
/// Files of the whole world overshoot the poles and the antimeridian by rounding.
const ROUNDING_DEGREES: f64 = 1e-6;

pub(super) struct Ground {
    pub(super) coordinates: Coordinates,
    /// How many positions halving has added.
    added: u64,
    /// The name of the first system whose shift to WGS 84 is not known well.
    doubtful_datum: Option<String>,
    /// Whether some number that was only assumed to be metres is too large for degrees.
    has_large: bool,
    /// Whether some such number has as many decimals as degrees need.
    has_fine: bool,
}

impl Ground {
    pub(super) fn new(coordinates: Coordinates) -> Self {
        Self { coordinates, added: 0, doubtful_datum: None, has_large: false, has_fine: false }
    }

    /// Checks the zone's positions, and reprojects them if need be. `crs` is `None` if the file
    /// does not say.
    pub(super) fn place(&mut self, zone: &mut Zone, crs: Option<&Crs>) -> Result<()> {
        match (self.coordinates, crs) {
            (Coordinates::LonLat, None | Some(Crs::Degrees)) => {
                positions(zone).try_for_each(require_degrees)
            }
            (Coordinates::LonLat, Some(Crs::Mapped(projection) | Crs::Grid(projection))) => {
                self.reproject(zone, projection)
            }
            (Coordinates::LonLat, Some(Crs::Metres)) => Err(Error::invalid(format!(
                "it is in metres of no known reference system, but the database is lon/lat; {DECLARE}"
            ))),
            (Coordinates::Planar, _) => {
                if let Some(crs) = crs {
                    require_metres(crs)?;
                }
                positions(zone).try_for_each(|&mut position| self.take_metres(position, crs))
            }
        }
    }

    pub(super) fn doubts(&self) -> Vec<String> {
        let mut doubts = Vec::new();
        if let Some(name) = &self.doubtful_datum {
            doubts.push(format!(
                "the datum of {} has no exact shift to WGS 84 here, so all zones may be off alike; \
                 convert them first if metres matter",
                shown(name)
            ));
        }
        if self.has_fine && !self.has_large {
            doubts.push(
                "its numbers look like degrees, but were taken for metres, as the database is planar"
                    .into(),
            );
        }
        doubts
    }

    fn take_metres(&mut self, [x, y]: Position, crs: Option<&Crs>) -> Result<()> {
        if !is_in_range(x, y, Coordinates::Planar) {
            return Err(Error::invalid(format!(
                "x {x:?}, y {y:?} is not within 100,000 km of the origin; correct the position"
            )));
        }
        if crs.is_none() {
            let is_finer_than_centimetres = |n: f64| (n * 100.0 - (n * 100.0).round()).abs() > 1e-6;
            self.has_large |= !is_in_range(x, y, Coordinates::LonLat);
            self.has_fine |= is_finer_than_centimetres(x) || is_finer_than_centimetres(y);
        }
        Ok(())
    }

    fn reproject(&mut self, zone: &mut Zone, projection: &Projection) -> Result<()> {
        if projection.has_doubtful_datum {
            self.doubtful_datum.get_or_insert_with(|| projection.name.clone());
        }
        for point in &mut zone.points {
            *point = Vertex::of(*point, projection)?.on_globe;
        }
        for line in &mut zone.lines {
            *line = self.follow(line, projection)?;
        }
        for ring in zone.polygons.iter_mut().flatten() {
            // The edge that closes an open ring bends too.
            if ring.first() != ring.last() {
                ring.push(ring[0]);
            }
            *ring = self.follow(ring, projection)?;
        }
        Ok(())
    }

    /// Reprojects a path. An edge that is straight in `projection` is curved in degrees, so it is
    /// halved until its parts are straight enough.
    fn follow(&mut self, written: &[Position], projection: &Projection) -> Result<Vec<Position>> {
        let mut path = Vec::with_capacity(written.len());
        let mut previous = None;
        for &position in written {
            let vertex = Vertex::of(position, projection)?;
            if let Some(previous) = previous.replace(vertex) {
                self.halve([previous, vertex], MOST_HALVINGS, projection, &mut path)?;
            }
            path.push(vertex.on_globe);
        }
        Ok(path)
    }

    /// Appends the positions that the edge needs between its ends.
    fn halve(
        &mut self,
        [from, to]: [Vertex; 2],
        halvings: u32,
        projection: &Projection,
        path: &mut Vec<Position>,
    ) -> Result<()> {
        let [east, north] = from.step_to(to);
        let span = east.abs().max(north.abs());
        // An edge right round the world ends where it began.
        let may_circle = span < ROUNDING_DEGREES && from.written != to.written;
        if halvings == 0 || (span < STRAIGHT_DEGREES && !may_circle) {
            return Ok(());
        }
        let halfway = [0, 1].map(|axis| from.written[axis].midpoint(to.written[axis]));
        let middle = Vertex::of(halfway, projection)?;
        let [middle_east, middle_north] = from.step_to(middle);
        let shrink = middle.on_globe[1].to_radians().cos();
        let stray = ((middle_east - east / 2.0) * shrink).hypot(middle_north - north / 2.0);
        if stray <= STRAY_DEGREES && span <= LONGEST_DEGREES {
            return Ok(());
        }
        self.added += 1;
        if self.added > MOST_ADDED {
            return Err(Error::limit(format!(
                "its long edges need more than the limit of {} to keep their shape on the globe; \
                 convert the zones to WGS 84 first",
                counted(MOST_ADDED, "position", "positions")
            )));
        }
        self.halve([from, middle], halvings - 1, projection, path)?;
        path.push(middle.on_globe);
        self.halve([middle, to], halvings - 1, projection, path)
    }
}

#[derive(Clone, Copy)]
struct Vertex {
    written: Position,
    on_globe: Position,
}

impl Vertex {
    fn of(written: Position, projection: &Projection) -> Result<Self> {
        let [x, y] = written;
        let is_plausible = is_in_range(x, y, Coordinates::Planar);
        let on_globe = if is_plausible { projection.to_lon_lat(x, y) } else { None };
        match on_globe {
            Some(degrees) => Ok(Self { written, on_globe: [degrees.x, degrees.y] }),
            None => Err(Error::invalid(format!(
                "x {x:?}, y {y:?} is outside the reference system {}; check the one that the file declares",
                shown(&projection.name)
            ))),
        }
    }

    /// Degrees east and north, the short way round.
    fn step_to(self, other: Self) -> [f64; 2] {
        let east = (other.on_globe[0] - self.on_globe[0] + 180.0).rem_euclid(360.0) - 180.0;
        [east, other.on_globe[1] - self.on_globe[1]]
    }
}

const DECLARE: &str = "give the zones in longitude and latitude, or declare their system in a .prj \
    file, a GeoJSON \"crs\", a column \"epsg\" or a prefix SRID=N;";

fn positions(zone: &mut Zone) -> impl Iterator<Item = &mut Position> {
    let paths = zone.polygons.iter_mut().flatten().chain(&mut zone.lines);
    paths.flatten().chain(&mut zone.points)
}

/// Longitudes may run past 180°, as those of a shape across the antimeridian often do.
fn require_degrees(position: &mut Position) -> Result<()> {
    for (number, edge) in position.iter_mut().zip([180.0, 90.0]) {
        if (edge..edge + ROUNDING_DEGREES).contains(&number.abs()) {
            *number = f64::copysign(edge, *number);
        }
    }
    let [lon, lat] = *position;
    if lon.abs() <= 360.0 && lat.abs() <= 90.0 {
        return Ok(());
    }
    Err(Error::invalid(if lon.abs() <= 90.0 && lat.abs() <= 180.0 {
        format!(
            "latitude {lat} is beyond the pole, so the coordinates may be swapped; put the longitude first"
        )
    } else {
        format!(
            "x {lon:?}, y {lat:?} is no longitude and latitude, which the database has; {DECLARE}"
        )
    }))
}

/// A planar database does not know its own system, so nothing can be reprojected into it.
fn require_metres(crs: &Crs) -> Result<()> {
    let cause = match crs {
        Crs::Metres => return Ok(()),
        Crs::Degrees => "is in longitude and latitude".to_owned(),
        Crs::Mapped(projection) | Crs::Grid(projection) => match projection.metres_in_unit() {
            Some(1.0) if !projection.is_mercator() => return Ok(()),
            Some(_) => {
                format!("is in {}, whose units are not true metres", shown(&projection.name))
            }
            None => "is in longitude and latitude".to_owned(),
        },
    };
    Err(Error::invalid(format!(
        "it {cause}, but the database is planar; convert the zones to the metres of its fixes, as \
         with ogr2ogr -t_srs EPSG:N out.gpkg FILE, or import the fixes into a lon/lat database with --crs"
    )))
}
