//! From a zone as it is given to its lines and polygons on the map.
//!
//! Positions are rounded as fixes are, so a fix at a border's own coordinates is on that border.
//! Longitudes are *unwrapped*: where a line crosses the antimeridian, it goes on beyond 180°.

use super::Zone;
use super::areas::Polygon;
use super::validity;
use crate::geometry::{Coordinates, FULL_TURN, MapPoint};
use crate::units::Metres;

/// What is wrong with a zone, as the rest of a sentence that begins with its name.
pub(super) type Flaw = String;

pub(super) struct ZoneOutline {
    pub polygons: Vec<Polygon>,
    /// A point is a line of one position.
    pub lines: Vec<Vec<MapPoint>>,
}

/// Which way the edges that span more than half a turn of longitude go.
#[derive(Clone, Copy, PartialEq)]
enum Reading {
    AsWritten,
    ShortWay,
}

impl ZoneOutline {
    pub fn of(zone: &Zone, coordinates: Coordinates, buffer: Metres) -> Result<Self, Flaw> {
        let mut lines = Vec::new();
        let points = zone.points.iter().map(std::slice::from_ref);
        for line in zone.lines.iter().map(Vec::as_slice).chain(points) {
            let line = rounded(line, coordinates)?;
            if !line.is_empty() {
                lines.push(unwrapped(&line, likely_reading(&line, coordinates)));
            }
        }
        if !lines.is_empty() && buffer == Metres(0.0) {
            return Err("has a point or a line, which has no area; give the zones a buffer".into());
        }
        let mut polygons = Vec::new();
        for rings in zone.polygons.iter().filter(|rings| !rings.is_empty()) {
            polygons.push(polygon(rings, coordinates)?);
        }
        if polygons.is_empty() && lines.is_empty() {
            return Err("has no shape; give it one, or leave it out".into());
        }
        Ok(Self { polygons, lines })
    }

    pub fn hash_into(&self, hasher: &mut blake3::Hasher) {
        let mut add = |kind: u8, points: &[MapPoint]| {
            let mut bytes = vec![kind];
            bytes.extend((points.len() as u64).to_le_bytes());
            for &value in points.as_flattened() {
                bytes.extend((value as i64).to_le_bytes());
            }
            hasher.update(&bytes);
        };
        for polygon in &self.polygons {
            for (place, ring) in polygon.rings().enumerate() {
                add(if place == 0 { b'P' } else { b'H' }, ring);
            }
        }
        for line in &self.lines {
            add(b'L', line);
        }
    }
}

/// Rounds positions to stored units, and drops any that repeats the one before.
fn rounded(positions: &[[f64; 2]], coordinates: Coordinates) -> Result<Vec<MapPoint>, Flaw> {
    let limits = match coordinates {
        Coordinates::LonLat => [360.0, 90.0],
        Coordinates::Planar => [Coordinates::MAX_PLANAR_METRES; 2],
    };
    let rule = match coordinates {
        Coordinates::LonLat => {
            "longitude must be within ±360 and latitude within ±90; check their order and units"
        }
        Coordinates::Planar => {
            "planar coordinates must be within ±1e8; check that they are in metres"
        }
    };
    let mut points = Vec::with_capacity(positions.len() + 1);
    for &[x, y] in positions {
        let point = [x, y].map(|value| (value * coordinates.scale()).round_ties_even());
        let is_in_range = |axis: usize| point[axis].abs() <= limits[axis] * coordinates.scale();
        if !is_in_range(0) || !is_in_range(1) {
            return Err(format!("has a position at ({x:?}, {y:?}), but {rule}"));
        }
        points.push(point);
    }
    points.dedup();
    Ok(points)
}

/// Closes, unwraps and checks the rings. If the likely reading gives a broken polygon, the other
/// one is tried.
fn polygon(rings: &[Vec<[f64; 2]>], coordinates: Coordinates) -> Result<Polygon, Flaw> {
    let mut closed = Vec::new();
    for ring in rings {
        let mut ring = rounded(ring, coordinates)?;
        if ring.first() != ring.last() {
            ring.push(ring[0]);
        }
        closed.push(ring);
    }
    let read = |reading: &dyn Fn(&[MapPoint]) -> Reading| {
        let rings = closed.iter().map(|ring| unwrapped(ring, reading(ring))).collect();
        validity::checked(rings, coordinates)
    };
    let likely = read(&|ring| likely_reading(ring, coordinates));
    let is_wide = |edge: &[MapPoint]| (edge[1][0] - edge[0][0]).abs() > FULL_TURN / 2.0;
    let has_wide_edge = || closed.iter().any(|ring| ring.windows(2).any(is_wide));
    if likely.is_ok() || coordinates == Coordinates::Planar || !has_wide_edge() {
        return likely;
    }
    let other = read(&|ring| match likely_reading(ring, coordinates) {
        Reading::AsWritten => Reading::ShortWay,
        Reading::ShortWay => Reading::AsWritten,
    });
    other.or(likely)
}

/// An edge *leaps* if it spans more than 270°, and so joins places on either side of the
/// antimeridian. But a shape that was cut there, as RFC 7946 asks, means such an edge as written.
fn likely_reading(points: &[MapPoint], coordinates: Coordinates) -> Reading {
    let leaps = |edge: usize| {
        let span = (points[edge + 1][0] - points[edge][0]).abs();
        span > FULL_TURN * 0.75 && !is_drawn_to_the_margin(points, edge)
    };
    let edges = points.len().saturating_sub(1);
    if coordinates == Coordinates::LonLat && (0..edges).any(leaps) {
        Reading::ShortWay
    } else {
        Reading::AsWritten
    }
}

/// Whether an edge is beside one that runs along the side of the map. That is the antimeridian, or
/// for an edge that spans a full turn any meridian.
fn is_drawn_to_the_margin(points: &[MapPoint], edge: usize) -> bool {
    let edges = points.len() - 1;
    let is_full_turn = (points[edge + 1][0] - points[edge][0]).abs() == FULL_TURN;
    let runs_along_side = |other: usize| {
        let lon = points[other][0];
        lon == points[other + 1][0] && (is_full_turn || lon.abs() == FULL_TURN / 2.0)
    };
    runs_along_side((edge + 1) % edges) || runs_along_side((edge + edges - 1) % edges)
}

fn unwrapped(points: &[MapPoint], reading: Reading) -> Vec<MapPoint> {
    let mut result = points.to_vec();
    if reading == Reading::AsWritten {
        return result;
    }
    let mut shift = 0.0;
    for edge in 0..points.len().saturating_sub(1) {
        let span = points[edge + 1][0] - points[edge][0];
        let goes_all_round = span.abs() == FULL_TURN && is_drawn_to_the_margin(points, edge);
        if span.abs() > FULL_TURN / 2.0 && !goes_all_round {
            shift -= (span / FULL_TURN).round() * FULL_TURN;
        }
        result[edge + 1][0] += shift;
    }
    result.dedup();
    result
}
