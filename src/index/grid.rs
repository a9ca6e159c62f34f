//! The grid that index entries lie on, and its quadrants.
//!
//! The grid spans all valid positions, so no extent is ever declared. A slice's root is the
//! smallest aligned square that holds its data.

use crate::geometry::{LocalAxes, Vector, upwards};
use crate::storage::Damage;
use crate::units::{FineGridUnits, GridUnits, Millimetres};

/// A point of the grid, in [`GridUnits`] along each of its axes.
pub(crate) type GridPoint = [i32; 3];

/// Added to coordinates before they are divided into quadrants. It puts the origin, where data is
/// likeliest, a third of the way across a square of every size instead of on a border of all.
const SHIFT: i64 = 0x5555_5555;
pub(super) const MAX_LEVEL: u8 = 32;

/// A position that has been moved to the grid.
pub(super) struct Rounded {
    pub point: GridPoint,
    /// How far it was moved.
    pub error: FineGridUnits,
}

/// The axes of the grid. On the globe, x and y span the plane under the first fix ever stored.
/// Dropping z never lengthens a distance, so the quadtree cannot lose a pair anywhere on Earth.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Plane {
    origin: Vector,
    axes: [Vector; 3],
}

impl Plane {
    pub const FLAT: Self = Self {
        origin: Vector::new(0.0, 0.0, 0.0),
        axes: [Vector::new(1.0, 0.0, 0.0), Vector::new(0.0, 1.0, 0.0), Vector::new(0.0, 0.0, 1.0)],
    };

    pub fn under(lon: i32, lat: i32) -> Self {
        let LocalAxes { origin, east, north, up } = LocalAxes::on_globe(lon, lat);
        Self { origin, axes: [east, north, up] }
    }

    /// A position's coordinates along the grid's axes, in grid units with a fraction.
    #[inline]
    pub(super) fn on_grid(&self, position: Vector) -> [f64; 3] {
        let offset = position - self.origin;
        let [east, north, up] = self.axes;
        let along = |axis: Vector| Millimetres(axis.dot(offset)).on_grid().0;
        [along(east), along(north), along(up)]
    }

    /// The nearest grid point whose coordinates are multiples of `step`.
    #[inline]
    pub(super) fn round(&self, position: Vector, step: GridUnits) -> Rounded {
        let step = step.0 as i32;
        let mut point = [0; 3];
        let mut squared_error = 0.0;
        for (exact, rounded) in self.on_grid(position).into_iter().zip(&mut point) {
            let steps = exact * (1.0 / f64::from(step));
            *rounded = (steps + 0.5_f64.copysign(steps)) as i32 * step;
            squared_error += (exact - f64::from(*rounded)) * (exact - f64::from(*rounded));
        }
        Rounded { point, error: FineGridUnits(squared_error.sqrt()) }
    }

    /// Where a grid point is in space.
    #[inline]
    pub fn position(&self, point: GridPoint) -> Vector {
        let mut position = self.origin;
        for (axis, units) in self.axes.into_iter().zip(point) {
            position = position + axis * (f64::from(units) * GridUnits::SPACING.0);
        }
        position
    }

    /// A direction, on the grid's axes, that is square to the ground near a grid point.
    pub(super) fn up_at(&self, point: GridPoint) -> [f64; 3] {
        if self.origin == Self::FLAT.origin {
            return [0.0, 0.0, 1.0];
        }
        let up = upwards(self.position(point));
        self.axes.map(|axis| axis.dot(up))
    }
}

/// An aligned square of `2^level` by `2^level` grid points. It reaches half a unit past its outer
/// points, so squares tile the plane and no grid point is on a border.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Square {
    pub low: [i64; 2],
    pub level: u8,
}

impl Square {
    /// The smallest square, of at least `min_level`, that holds `bounds`.
    pub(super) fn around(bounds: Bounds, min_level: u8) -> Self {
        // Two points share an aligned square of each level above the highest bit in which they differ.
        let [x, y] = [0, 1].map(|axis| (bounds.low[axis] + SHIFT) ^ (bounds.high[axis] + SHIFT));
        Self::holding(bounds.low, min_level.max(64 - (x | y).leading_zeros() as u8))
    }

    fn holding(point: [i64; 2], level: u8) -> Self {
        Self { low: point.map(|value| ((value + SHIFT) >> level << level) - SHIFT), level }
    }

    pub(super) fn parent(self) -> Self {
        Self::holding(self.low, self.level + 1)
    }

    /// Quadrants 0 to 3 are south-west, south-east, north-west and north-east.
    #[inline]
    pub(super) fn child(self, quadrant: usize) -> Self {
        debug_assert!(self.level > 0 && quadrant < 4);
        let level = self.level - 1;
        let [x, y] = self.low;
        Self {
            low: [x + ((quadrant as i64 & 1) << level), y + ((quadrant as i64 >> 1) << level)],
            level,
        }
    }

    /// Tells in which quadrant a point lies. One outside the square is given the nearest.
    #[inline(always)]
    pub(super) fn quadrant_finder(self) -> impl Fn([i64; 2]) -> usize {
        let middle = self.child(3).low;
        move |[x, y]| usize::from(x >= middle[0]) + 2 * usize::from(y >= middle[1])
    }

    pub(super) fn quadrant_in_parent(self) -> usize {
        let [x, y] = self.low.map(|value| ((value + SHIFT) >> self.level & 1) as usize);
        x + 2 * y
    }

    #[inline]
    pub fn bounds(self) -> Bounds {
        let last = (1 << self.level) - 1;
        Bounds { low: self.low, high: [self.low[0] + last, self.low[1] + last] }
    }

    /// Bytes that sort squares depth first, each before its quadrants.
    pub(super) fn key(self) -> [u8; 9] {
        let [x, y] = self.low.map(|value| spread((value + SHIFT) as u32));
        let mut key = [MAX_LEVEL - self.level; 9];
        key[..8].copy_from_slice(&(x | y << 1).to_be_bytes());
        key
    }

    pub(super) fn from_key(key: [u8; 9]) -> Result<Self, Damage> {
        let [code @ .., depth] = key;
        let code = u64::from_be_bytes(code);
        let low = [code, code >> 1].map(|bits| i64::from(gather(bits)) - SHIFT);
        let square = MAX_LEVEL.checked_sub(depth).map(|level| Self::holding(low, level));
        square.filter(|square| square.low == low).ok_or("a quadtree node has an impossible square")
    }
}

const MASKS: [u64; 6] = [
    0x5555_5555_5555_5555,
    0x3333_3333_3333_3333,
    0x0f0f_0f0f_0f0f_0f0f,
    0x00ff_00ff_00ff_00ff,
    0x0000_ffff_0000_ffff,
    0x0000_0000_ffff_ffff,
];

/// Moves bit n to bit 2n.
fn spread(value: u32) -> u64 {
    (0..5).rev().fold(u64::from(value), |bits, step| (bits | bits << (1 << step)) & MASKS[step])
}

/// Moves bit 2n to bit n.
fn gather(bits: u64) -> u32 {
    (0..5).fold(bits & MASKS[0], |bits, step| (bits | bits >> (1 << step)) & MASKS[step + 1]) as u32
}

/// The grid points from `low` to `high`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Bounds {
    pub low: [i64; 2],
    pub high: [i64; 2],
}

impl Bounds {
    #[inline]
    pub(super) fn holds(self, other: Self) -> bool {
        (0..2)
            .all(|axis| (self.low[axis] <= other.low[axis]) & (other.high[axis] <= self.high[axis]))
    }

    #[inline]
    pub(super) fn holds_point(self, [x, y, _]: GridPoint) -> bool {
        let point = [x.into(), y.into()];
        self.holds(Self { low: point, high: point })
    }

    #[inline]
    fn meets(self, other: Self) -> bool {
        (0..2)
            .all(|axis| (self.low[axis] <= other.high[axis]) & (other.low[axis] <= self.high[axis]))
    }

    /// The same box, cut down to what the lanes of a scan can hold. No entry lies beyond that.
    #[inline(always)]
    pub(super) fn for_lanes(self) -> LaneBounds {
        let narrow = |value: i64| value.clamp(i32::MIN.into(), i32::MAX.into()) as i32;
        LaneBounds { low: self.low.map(narrow), high: self.high.map(narrow) }
    }

    pub(super) fn union(self, other: Self) -> Self {
        Self {
            low: [0, 1].map(|axis| self.low[axis].min(other.low[axis])),
            high: [0, 1].map(|axis| self.high[axis].max(other.high[axis])),
        }
    }

    #[inline]
    pub(super) fn intersection(self, other: Self) -> Self {
        Self {
            low: [0, 1].map(|axis| self.low[axis].max(other.low[axis])),
            high: [0, 1].map(|axis| self.high[axis].min(other.high[axis])),
        }
    }
}

/// [`Bounds`] in the width that vector instructions compare.
#[derive(Clone, Copy, Debug)]
pub(super) struct LaneBounds {
    pub low: [i32; 2],
    pub high: [i32; 2],
}

/// A line between two grid points, widened by a margin along both axes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stroke {
    pub bounds: Bounds,
    from: [i64; 2],
    direction: [i64; 2],
    margin: GridUnits,
}

impl Stroke {
    #[inline(always)]
    pub fn new(from: GridPoint, to: GridPoint, GridUnits(margin): GridUnits) -> Self {
        let x0 = i64::from(from[0]);
        let y0 = i64::from(from[1]);
        let x1 = i64::from(to[0]);
        let y1 = i64::from(to[1]);
        let low = [x0.min(x1) - margin, y0.min(y1) - margin];
        let high = [x0.max(x1) + margin, y0.max(y1) + margin];
        Self {
            bounds: Bounds { low, high },
            from: [x0, y0],
            direction: [x1 - x0, y1 - y0],
            margin: GridUnits(margin),
        }
    }

    pub fn everywhere() -> Self {
        Self::new([0; 3], [0; 3], GridUnits(1 << 33))
    }

    /// All that is within a margin of a square, along both axes.
    pub fn around(square: Square, GridUnits(margin): GridUnits) -> Self {
        let Bounds { low, high } = square.bounds();
        let low = low.map(|value| value - margin - 1);
        let high = high.map(|value| value + margin + 1);
        Self { bounds: Bounds { low, high }, from: low, direction: [0; 2], margin: GridUnits::ZERO }
    }

    /// Whether the stroke and a square have a point in common.
    ///
    /// The test is exact, so a stroke crosses a square just when it crosses one of its quadrants,
    /// and a delete finds the very leaves that the insert and later splits chose.
    #[inline]
    pub fn crosses(&self, square: Square) -> bool {
        if !self.bounds.meets(square.bounds()) {
            return false;
        }
        // Compare, along the line's normal, the square's centre with its reach, both doubled.
        let side = 1_i64 << square.level;
        let x = i128::from(2 * (square.low[0] - self.from[0]) + side - 1);
        let y = i128::from(2 * (square.low[1] - self.from[1]) + side - 1);
        let [dx, dy] = self.direction;
        let reach = i128::from(side + 2 * self.margin.0) * i128::from(dx.abs() + dy.abs());
        (x * i128::from(dy) - y * i128::from(dx)).abs() <= reach
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    #[test]
    fn keys_sort_depth_first_and_name_their_squares() {
        let mut square = Square::holding([0, 0], MAX_LEVEL);
        let mut random = StdRng::seed_from_u64(1);
        while square.level > 0 {
            let children = [0, 1, 2, 3].map(|quadrant| square.child(quadrant));
            assert!([square].iter().chain(&children).is_sorted_by(|a, b| a.key() < b.key()));
            for (quadrant, child) in children.into_iter().enumerate() {
                assert_eq!((child.parent(), child.quadrant_in_parent()), (square, quadrant));
                assert_eq!(Square::from_key(child.key()), Ok(child));
            }
            square = children[random.random_range(0..4)];
        }
    }

    #[test]
    fn a_stroke_crosses_a_square_just_when_it_crosses_a_quadrant() {
        let mut random = StdRng::seed_from_u64(2);
        for _ in 0..100_000 {
            let mut point = || [random.random_range(-12..12), random.random_range(-12..12), 0];
            let from = point();
            let to = point();
            let corner = point();
            let stroke = Stroke::new(from, to, GridUnits(random.random_range(0..3)));
            let square =
                Square::holding([corner[0].into(), corner[1].into()], random.random_range(1..4));
            assert_eq!(stroke.crosses(square), (0..4).any(|q| stroke.crosses(square.child(q))));
            assert!(stroke.crosses(square) || !square.bounds().holds_point(from));
        }
    }

    #[test]
    fn a_diagonal_misses_the_far_corners_of_its_box() {
        let stroke = Stroke::new([0, 0, 0], [1000, 1000, 0], GridUnits(2));
        assert!(stroke.crosses(Square::holding([500, 500], 4)));
        assert!(!stroke.crosses(Square::holding([900, 100], 4)));
    }
}
