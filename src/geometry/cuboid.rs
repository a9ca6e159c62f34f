//! Boxes in space, which let a search pass over many steps at once.

use super::{Knot, Space, Vector};
use crate::units::Millimetres;

/// All that lies between two corners, along the axes of space.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cuboid {
    low: Vector,
    high: Vector,
}

impl Cuboid {
    /// Holds nothing, and adds nothing to a union.
    pub const EMPTY: Self = Self {
        low: Vector::new(f64::MAX, f64::MAX, f64::MAX),
        high: Vector::new(f64::MIN, f64::MIN, f64::MIN),
    };

    #[inline]
    pub fn at(point: Vector) -> Self {
        Self { low: point, high: point }
    }

    /// Holds the knots, and the path between them.
    pub fn around(space: Space, knots: &[Knot]) -> Self {
        let mut cuboid = Self::EMPTY;
        for knot in knots {
            cuboid = cuboid.union(Self::at(knot.at));
        }
        let mut sag = Millimetres::ZERO;
        for step in knots.windows(2).filter(|step| step[1].time - step[0].time <= space.max_gap) {
            sag = sag.max(space.sag(step[0], step[1]));
        }
        let margin = Vector::on_each_axis(sag);
        Self { low: cuboid.low - margin, high: cuboid.high + margin }
    }

    #[inline]
    pub fn union(self, other: Self) -> Self {
        Self { low: self.low.least(other.low), high: self.high.most(other.high) }
    }

    pub fn centre(&self) -> Vector {
        (self.low + self.high) * 0.5
    }

    /// The point of this box that is nearest to `point`.
    #[inline]
    pub fn nearest_to(&self, point: Vector) -> Vector {
        point.most(self.low).least(self.high)
    }
}
