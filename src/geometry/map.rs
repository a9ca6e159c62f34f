//! The flat map of a database's coordinates, on which the edges of zones are straight.

use super::{Coordinates, Vector, globe};
use crate::units::Millimetres;

/// A place as x and y, or longitude and latitude, in stored units. It need not be whole, and a
/// longitude may be of any size.
pub(crate) type MapPoint = [f64; 2];

/// A full turn of longitude, in stored units.
pub(crate) const FULL_TURN: f64 = 3.6e9;

/// The end of an edge, both on the map and in space.
#[derive(Clone, Copy)]
pub(crate) struct Corner {
    pub on_map: MapPoint,
    pub at: Vector,
}

impl Coordinates {
    /// The place on the ground that a point of the map stands for.
    #[inline]
    pub(crate) fn off_map(self, [x, y]: MapPoint) -> Vector {
        match self {
            Self::Planar => Vector::new(x, y, 0.0),
            Self::LonLat => globe::surface_point_at(x - (x / FULL_TURN).round() * FULL_TURN, y),
        }
    }

    /// The inverse of [`Self::off_map`], for a position within a few centimetres of the ground.
    #[inline]
    pub(crate) fn onto_map(self, at: Vector) -> MapPoint {
        match self {
            Self::Planar => [at.x, at.y],
            Self::LonLat => globe::lon_lat_on_surface(at),
        }
    }

    /// A bound on how far a straight line of the map lies from the straight line in space between
    /// its ends.
    #[inline]
    pub(crate) fn bend(self, from: Corner, to: Corner) -> Millimetres {
        if self == Self::Planar {
            return Millimetres::ZERO;
        }
        let radians =
            |axis: usize| ((to.on_map[axis] - from.on_map[axis]).abs() * 1e-7).to_radians();
        globe::most_bend(radians(0), radians(1), from.at)
    }
}
