//! Balls in space, which say roughly where something is.

use super::Vector;
use crate::units::Millimetres;

/// All that is within `radius` of `centre`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Ball {
    pub centre: Vector,
    pub radius: Millimetres,
}

impl Ball {
    /// The smallest ball that holds the line between two points.
    #[inline]
    pub fn around(from: Vector, to: Vector) -> Self {
        Self { centre: (from + to) * 0.5, radius: from.distance_to(to) * 0.5 }
    }

    #[inline]
    pub fn grown(self, margin: Millimetres) -> Self {
        Self { radius: self.radius + margin, ..self }
    }

    /// A ball whose radius is not above 0 holds nothing.
    #[inline]
    pub fn holds(&self, other: &Self) -> bool {
        let room = self.radius - other.radius;
        room > Millimetres::ZERO && (other.centre - self.centre).length_squared() <= room.squared()
    }

    #[inline]
    pub fn holds_point(&self, point: Vector) -> bool {
        self.holds(&Self { centre: point, radius: Millimetres::ZERO })
    }

    /// The smallest ball that holds both.
    pub fn union(self, other: Self) -> Self {
        let way = other.centre - self.centre;
        let distance = Millimetres(way.length());
        if distance + other.radius <= self.radius {
            return self;
        }
        if distance + self.radius <= other.radius {
            return other;
        }
        let radius = (self.radius + distance + other.radius) / 2.0;
        Self { centre: self.centre + way * (radius - self.radius).share_of(distance), radius }
    }
}
