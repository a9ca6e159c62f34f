//! The WGS 84 ellipsoid in Earth-centred coordinates.
//!
//! Nothing here calls the platform's maths library, so every answer is the same bit for bit anywhere.

use std::f64::consts::PI;

use super::Vector;
use crate::units::Millimetres;

/// In millimetres, as are the other radii.
const EQUATOR_RADIUS: f64 = 6_378_137_000.0;
const FLATTENING: f64 = 1.0 / 298.257_223_563;
const POLE_RADIUS: f64 = EQUATOR_RADIUS * (1.0 - FLATTENING);
const MEAN_RADIUS: f64 = (2.0 * EQUATOR_RADIUS + POLE_RADIUS) / 3.0;
const ECCENTRICITY_SQUARED: f64 = FLATTENING * (2.0 - FLATTENING);

/// Sine and cosine of an angle of at most 180°, given in 1e-7 degree. It has no branches, so a
/// loop over fixes compiles to vector instructions.
#[inline(always)]
fn sin_cos(angle: i32) -> (f64, f64) {
    sin_cos_of(f64::from(angle))
}

/// Does what [`sin_cos`] does for an angle that need not be whole.
#[inline(always)]
fn sin_cos_of(angle: f64) -> (f64, f64) {
    const RIGHT_ANGLE: f64 = 9e8;
    // Adding this and taking it away again rounds to a whole number.
    const ROUNDER: f64 = (3_u64 << 51) as f64;
    let right_angles = (angle * (1.0 / RIGHT_ANGLE) + ROUNDER) - ROUNDER;
    let rest = (angle - right_angles * RIGHT_ANGLE) * (PI / 2.0 / RIGHT_ANGLE);

    // Taylor series: within ±45° the first terms left out are below 1e-14.
    let square = rest * rest;
    let mut sin = 1.0;
    let mut cos = 1.0;
    for k in [14.0, 12.0, 10.0, 8.0, 6.0, 4.0, 2.0] {
        sin = 1.0 - square * (1.0 / (k * (k + 1.0))) * sin;
        cos = 1.0 - square * (1.0 / (k * (k - 1.0))) * cos;
    }
    sin *= rest;

    // For -2 to 2 right angles these are the exact cosine and sine, which turn the result back.
    let turn_cos = 1.0 - right_angles.abs();
    let turn_sin = right_angles * (2.0 - right_angles.abs());
    (sin * turn_cos + cos * turn_sin, cos * turn_cos - sin * turn_sin)
}

/// The point of the surface at a longitude and latitude in 1e-7 degree.
#[inline(always)]
pub(super) fn surface_point(lon: i32, lat: i32) -> Vector {
    surface_point_at(f64::from(lon), f64::from(lat))
}

/// Does what [`surface_point`] does for angles that need not be whole.
#[inline(always)]
pub(super) fn surface_point_at(lon: f64, lat: f64) -> Vector {
    let (sin_lon, cos_lon) = sin_cos_of(lon);
    let (sin_lat, cos_lat) = sin_cos_of(lat);
    let normal = EQUATOR_RADIUS / (1.0 - ECCENTRICITY_SQUARED * sin_lat * sin_lat).sqrt();
    let from_axis = normal * cos_lat;
    let height = normal * (1.0 - ECCENTRICITY_SQUARED) * sin_lat;
    Vector::new(from_axis * cos_lon, from_axis * sin_lon, height)
}

/// A point on the surface, and the unit vectors there.
#[derive(Clone, Copy)]
pub(crate) struct LocalAxes {
    pub origin: Vector,
    pub east: Vector,
    pub north: Vector,
    pub up: Vector,
}

impl LocalAxes {
    /// The axes at a longitude and a latitude, in 1e-7 degree.
    pub fn on_globe(lon: i32, lat: i32) -> Self {
        let (sin_lon, cos_lon) = sin_cos(lon);
        let (sin_lat, cos_lat) = sin_cos(lat);
        Self {
            origin: surface_point(lon, lat),
            east: Vector::new(-sin_lon, cos_lon, 0.0),
            north: Vector::new(-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat),
            up: Vector::new(cos_lat * cos_lon, cos_lat * sin_lon, sin_lat),
        }
    }

    pub fn on_plane(origin: Vector) -> Self {
        Self {
            origin,
            east: Vector::new(1.0, 0.0, 0.0),
            north: Vector::new(0.0, 1.0, 0.0),
            up: Vector::new(0.0, 0.0, 1.0),
        }
    }
}

/// How long a degree of longitude and one of latitude are at a latitude, in degrees.
#[inline(always)]
pub(super) fn millimetres_a_degree(lat: f64) -> [f64; 2] {
    let (sin, cos) = sin_cos((lat * 1e7) as i32);
    let squash = 1.0 - ECCENTRICITY_SQUARED * sin * sin;
    let normal = (EQUATOR_RADIUS / squash.sqrt()).to_radians();
    [normal * cos, normal * (1.0 - ECCENTRICITY_SQUARED) / squash]
}

/// A vector, of no set length, that points straight up at a position near the surface.
pub(crate) fn upwards(at: Vector) -> Vector {
    Vector::new(at.x, at.y, at.z / (1.0 - ECCENTRICITY_SQUARED))
}

/// The straight distance between two points that are `distance` apart along the surface.
pub(super) fn chord(Millimetres(distance): Millimetres) -> Millimetres {
    if distance >= PI * MEAN_RADIUS {
        return Millimetres(2.0 * EQUATOR_RADIUS + 1.0);
    }
    Millimetres(2.0 * MEAN_RADIUS * libm::sin(distance / (2.0 * MEAN_RADIUS)))
}

/// An upper bound on the [sag](Arc::sag) of a whole arc, from the square of its chord. An angle of up
/// to half a turn is at most π/2 times its chord on the unit sphere.
#[inline]
pub(super) fn most_sag(chord_squared: f64) -> Millimetres {
    const ANGLE_A_CHORD: f64 = PI / 2.0 / POLE_RADIUS;
    Millimetres(EQUATOR_RADIUS * ANGLE_A_CHORD * ANGLE_A_CHORD / 8.0 * chord_squared)
}

/// The inverse of [`chord`].
pub(super) fn along_ground(Millimetres(chord): Millimetres) -> Millimetres {
    Millimetres(2.0 * MEAN_RADIUS * libm::asin((chord / (2.0 * MEAN_RADIUS)).min(1.0)))
}

/// The longitude and latitude, in 1e-7 degree, of the surface point nearest to a position near it.
pub(super) fn lon_lat(at: Vector) -> [f64; 2] {
    let from_axis = libm::hypot(at.x, at.y);
    let mut lat = libm::atan2(at.z, from_axis * (1.0 - ECCENTRICITY_SQUARED));
    // Each round gains two digits, from a start that is exact on the surface.
    for _ in 0..5 {
        let sin = libm::sin(lat);
        let normal = EQUATOR_RADIUS / (1.0 - ECCENTRICITY_SQUARED * sin * sin).sqrt();
        lat = libm::atan2(at.z + ECCENTRICITY_SQUARED * normal * sin, from_axis);
    }
    [libm::atan2(at.y, at.x), lat].map(|angle| angle.to_degrees() * 1e7)
}

/// A faster [`lon_lat`], which errs by a 300th of the position's height above or below the surface.
#[inline]
pub(super) fn lon_lat_on_surface(at: Vector) -> [f64; 2] {
    let from_axis = (at.x * at.x + at.y * at.y).sqrt();
    let lat = libm::atan2(at.z, from_axis * (1.0 - ECCENTRICITY_SQUARED));
    [libm::atan2(at.y, at.x), lat].map(|angle| angle.to_degrees() * 1e7)
}

/// A bound on how far a line that is straight in longitude and latitude lies from its chord. It
/// begins at `start`, and spans these radians.
///
/// A curve strays from its chord by at most an eighth of its largest second derivative. This one's
/// has a term for the turn round the axis, one for the turn along a meridian, and one for both.
#[inline]
pub(super) fn most_bend(lon_span: f64, lat_span: f64, start: Vector) -> Millimetres {
    const ABOVE_EVERY_RADIUS: f64 = 1.02 * EQUATOR_RADIUS;
    let from_axis = (start.x * start.x + start.y * start.y).sqrt() + ABOVE_EVERY_RADIUS * lat_span;
    let round_axis = from_axis * lon_span * lon_span;
    Millimetres((round_axis + ABOVE_EVERY_RADIUS * lat_span * (lat_span + 2.0 * lon_span)) / 8.0)
}

/// The short way between two surface points: a great circle on the sphere that the ellipsoid is
/// a squashed copy of. Over 10 km it stays within 2 cm of the geodesic.
#[derive(Clone, Copy, Debug)]
pub(super) struct Arc {
    /// On the unit sphere.
    start: Vector,
    /// The unit vector along the circle at `start`.
    heading: Vector,
    radians: f64,
}

impl Arc {
    pub fn between(from: Vector, to: Vector) -> Self {
        let on_sphere =
            |p: Vector| Vector::new(p.x / EQUATOR_RADIUS, p.y / EQUATOR_RADIUS, p.z / POLE_RADIUS);
        let start = on_sphere(from);
        let end = on_sphere(to);
        let across = |toward: Vector| toward - start * toward.dot(start);
        let mut heading = across(end);
        let radians = libm::atan2(heading.length(), start.dot(end));
        if heading.length() < 1e-10 {
            // Between antipodes every way is as short: go north, or from a pole along 0° E.
            let at_pole = start.z.abs() > 0.999_999;
            let toward =
                if at_pole { Vector::new(1.0, 0.0, 0.0) } else { Vector::new(0.0, 0.0, 1.0) };
            heading = across(toward);
        }
        // A second pass removes the rounding that a short first result magnifies.
        let heading = across(heading * (1.0 / heading.length()));
        Self { start, heading: heading * (1.0 / heading.length()), radians }
    }

    /// The point that is `fraction` of the way along.
    pub fn at(&self, fraction: f64) -> Vector {
        let (sin, cos) = libm::sincos(self.radians * fraction);
        let p = self.start * cos + self.heading * sin;
        Vector::new(p.x * EQUATOR_RADIUS, p.y * EQUATOR_RADIUS, p.z * POLE_RADIUS)
    }

    /// An upper bound on the length.
    pub fn length(&self) -> Millimetres {
        Millimetres(self.radians * EQUATOR_RADIUS)
    }

    /// An upper bound on how far a straight line across `fraction` of the arc sinks below it.
    pub fn sag(&self, fraction: f64) -> Millimetres {
        let angle = self.radians * fraction;
        Millimetres(EQUATOR_RADIUS * angle * angle / 8.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sine_and_cosine_match_the_standard_library_all_the_way_round() {
        for angle in (-1_800_000_000..=1_800_000_000).step_by(1_000_003).chain([1_800_000_000]) {
            let (sin, cos) = sin_cos(angle);
            let radians = (f64::from(angle) * 1e-7).to_radians();
            let (want_sin, want_cos) = radians.sin_cos();
            assert!((sin - want_sin).abs() < 1e-14 && (cos - want_cos).abs() < 1e-14, "{angle}");
        }
    }

    #[test]
    fn both_names_of_the_antimeridian_and_every_name_of_a_pole_are_one_point() {
        assert_eq!(surface_point(1_800_000_000, 12_345), surface_point(-1_800_000_000, 12_345));
        assert_eq!(surface_point(7, 900_000_000), surface_point(-555_555_555, 900_000_000));
    }

    #[test]
    fn an_arc_reaches_its_end_even_at_or_beside_the_antipode() {
        for (from, to) in [
            ((0, 0), (1_800_000_000, 0)),
            ((0, 900_000_000), (0, -900_000_000)),
            ((100_000_000, 450_000_000), (-1_700_000_000, -450_000_000)),
            ((100_000_000, 450_000_000), (-1_700_000_000, -450_000_001)),
        ] {
            let from = surface_point(from.0, from.1);
            let to = surface_point(to.0, to.1);
            let arc = Arc::between(from, to);
            assert!((arc.at(1.0) - to).length() < 1.0);
            assert!((POLE_RADIUS - 1.0..EQUATOR_RADIUS + 1.0).contains(&arc.at(0.5).length()));
        }
    }
}
