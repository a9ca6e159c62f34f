//! Three-dimensional vectors.

use std::ops::{Add, Mul, Sub};

use crate::units::Millimetres;

/// A position or a displacement, in millimetres unless its user says that it is on the grid.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Vector {
    pub x: f64,
    pub y: f64,
    pub z: f64,
}

impl Vector {
    pub const fn new(x: f64, y: f64, z: f64) -> Self {
        Self { x, y, z }
    }

    /// The same length along each axis.
    #[inline]
    pub fn on_each_axis(Millimetres(length): Millimetres) -> Self {
        Self::new(length, length, length)
    }

    pub fn dot(self, other: Self) -> f64 {
        self.x * other.x + self.y * other.y + self.z * other.z
    }

    pub fn length_squared(self) -> f64 {
        self.dot(self)
    }

    pub fn length(self) -> f64 {
        self.length_squared().sqrt()
    }

    /// The straight distance between two positions in space.
    #[inline]
    pub fn distance_to(self, other: Self) -> Millimetres {
        Millimetres((other - self).length())
    }

    /// The smaller on each axis. Unlike `f64::min`, which allows for NaN, this is one instruction.
    #[inline]
    pub fn least(self, other: Self) -> Self {
        let least = |a: f64, b: f64| if a < b { a } else { b };
        Self::new(least(self.x, other.x), least(self.y, other.y), least(self.z, other.z))
    }

    /// The larger on each axis.
    #[inline]
    pub fn most(self, other: Self) -> Self {
        let most = |a: f64, b: f64| if a > b { a } else { b };
        Self::new(most(self.x, other.x), most(self.y, other.y), most(self.z, other.z))
    }
}

impl Add for Vector {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y, self.z + other.z)
    }
}

impl Sub for Vector {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y, self.z - other.z)
    }
}

impl Mul<f64> for Vector {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self::new(self.x * factor, self.y * factor, self.z * factor)
    }
}
