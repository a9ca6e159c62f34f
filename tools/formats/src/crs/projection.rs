//! From one reference system to WGS 84.

use std::fmt;

use proj4rs::Proj;
use proj4rs::adaptors::transform_xy;
use stsdb::{Coordinates, Fix};

use crate::position::Xy;
use crate::position::metres_between;

/// How far from a metre on the ground a metre of a plane may be, for the plane to count as true.
const TRUE_WITHIN: f64 = 0.01;
/// The mean shift of NAD27 in the contiguous United States. The exact one needs a grid file.
const NAD27: &str = "+ellps=clrk66 +towgs84=-8,160,176";

/// A system that can be turned into longitude and latitude.
pub(crate) struct Projection {
    pub(crate) name: String,
    definition: String,
    source: Proj,
    wgs_84: Proj,
    /// The size of the unit of a geographic system. A projected system ignores it.
    degrees_in_unit: f64,
    /// Whether positions may be off, all alike, because the datum's shift is not known well.
    pub(crate) has_doubtful_datum: bool,
}

impl Projection {
    /// `definition` is a PROJ string. `None` if its method is not implemented.
    pub(super) fn new(name: &str, definition: &str, degrees_in_unit: f64) -> Option<Self> {
        let source = Proj::from_proj_string(&definition.replace("+datum=NAD27", NAD27)).ok()?;
        if source.is_geocent() || !source.has_inverse() {
            return None;
        }
        let has_shift = ["+towgs84", "+datum", "+nadgrids"].iter().any(|k| definition.contains(k));
        let is_modern = source.ellipse_parameters().0 == 6_378_137.0;
        let is_degree = (degrees_in_unit - 1.0).abs() < 1e-6;
        Some(Self {
            name: name.to_owned(),
            definition: definition.to_owned(),
            source,
            wgs_84: Proj::from_proj_string("+proj=longlat +datum=WGS84").ok()?,
            degrees_in_unit: if is_degree { 1.0 } else { degrees_in_unit },
            has_doubtful_datum: definition.contains("NAD27") || !(has_shift || is_modern),
        })
    }

    /// `None` outside the system's domain.
    pub(crate) fn to_lon_lat(&self, x: f64, y: f64) -> Option<Xy> {
        let scale = if self.source.is_latlong() { self.degrees_in_unit.to_radians() } else { 1.0 };
        let (lon, lat) = transform_xy(&self.source, &self.wgs_84, x * scale, y * scale).ok()?;
        let lon = lon.to_degrees();
        let lat = lat.to_degrees();
        let lon = if lon.abs() > 180.0 { (lon + 180.0).rem_euclid(360.0) - 180.0 } else { lon };
        (lon.is_finite() && lat.abs() <= 90.0).then_some(Xy { x: lon, y: lat })
    }

    /// The length of the system's unit, if it is projected.
    pub(crate) fn metres_in_unit(&self) -> Option<f64> {
        (!self.source.is_latlong()).then(|| self.source.to_meter())
    }

    pub(super) fn is_in_degrees(&self) -> bool {
        self.source.is_latlong() && self.degrees_in_unit == 1.0
    }

    /// Whether it is in metres and made for measuring, which Mercator is not.
    pub(super) fn is_grid(&self) -> bool {
        self.metres_in_unit() == Some(1.0) && !self.is_mercator()
    }

    pub(crate) fn is_mercator(&self) -> bool {
        matches!(self.source.projname(), "merc" | "webmerc")
    }

    /// Whether it is degrees on a datum that is within metres of WGS 84.
    pub(super) fn changes_nothing(&self) -> bool {
        let stays = |moved| are_alike(moved, Xy { x: 10.0, y: 45.0 });
        self.is_in_degrees()
            && !self.has_doubtful_datum
            && self.to_lon_lat(10.0, 45.0).is_some_and(stays)
    }

    /// Whether a unit is a metre on the ground, in each direction, at this fix.
    pub(crate) fn is_true_at(&self, fix: &Fix) -> bool {
        let place = |east: f64, north: f64| {
            Some(self.to_lon_lat(fix.x + east, fix.y + north)?.at(fix.time))
        };
        let Some(origin) = place(0.0, 0.0) else { return false };
        [(100.0, 0.0), (0.0, 100.0), (60.0, 80.0)].into_iter().all(|(east, north)| {
            place(east, north).is_some_and(|end| {
                let metres = metres_between(&origin, &end, Coordinates::LonLat);
                (metres / 100.0 - 1.0).abs() <= TRUE_WITHIN
            })
        })
    }

    /// Whether both give a place the same numbers, as one UTM zone does on two modern datums.
    pub(crate) fn agrees_at(&self, other: &Self, fix: &Fix) -> bool {
        if self.definition == other.definition {
            return true;
        }
        let places = self.to_lon_lat(fix.x, fix.y).zip(other.to_lon_lat(fix.x, fix.y));
        places.is_some_and(|(own, its)| are_alike(own, its))
    }
}

impl fmt::Debug for Projection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.definition)
    }
}

/// Whether two positions in degrees are within about two metres, as modern datums are.
fn are_alike(a: Xy, b: Xy) -> bool {
    (a.x - b.x).hypot(a.y - b.y) < 2e-5
}
