//! A secret, smooth field of vectors, whose three parts are standard normal and independent at every
//! point of space.
//!
//! The secret gives such a vector at each point of a cubic lattice, and the field blends the eight
//! around a place. Along each axis the two weights are the cosine and the sine of one angle, so the
//! squares of all eight add up to 1, and the blend of normal values is standard normal again.
//!
//! The lattice is in Earth-centred space, so the poles and the antimeridian are places like any other.
//! It is shifted by a secret amount: the field is flattest at its points, and a server that knew where
//! those lie could look for them in a track.

use std::f64::consts::{FRAC_PI_2, TAU};

use super::secret::Secret;
use crate::geometry::Vector;
use crate::units::Millimetres;

type LatticePoint = [i64; 3];

pub(super) struct Field {
    secret: Secret,
    spacing: Millimetres,
    /// How far the lattice is shifted along each axis, as a share of a cell.
    shift: [f64; 3],
    /// The cell that was used last, as the next place is mostly in it too.
    latest: Option<LatticeCell>,
}

struct LatticeCell {
    lowest: LatticePoint,
    /// The vectors at the corners. Bit i of a corner's place is its side on axis i.
    corners: [Vector; 8],
}

impl Field {
    pub fn new(secret: Secret, spacing: Millimetres) -> Self {
        Self { secret, spacing, shift: secret.uniform(b's', &[]), latest: None }
    }

    pub fn at(&mut self, place: Vector) -> Vector {
        let mut cell = [0; 3];
        let mut weights = [[0.0; 2]; 3];
        for (axis, millimetres) in [place.x, place.y, place.z].into_iter().enumerate() {
            let cells = millimetres / self.spacing.0 + self.shift[axis];
            let part = cells - cells.floor();
            // The angle stops turning at a border, so that the field has no kink there.
            let (sin, cos) = libm::sincos(FRAC_PI_2 * (part * part * (3.0 - 2.0 * part)));
            cell[axis] = cells.floor() as i64;
            weights[axis] = [cos, sin];
        }
        let mut blend = Vector::default();
        for (corner, &vector) in self.corners(cell).iter().enumerate() {
            let [x, y, z] = [0, 1, 2].map(|axis| weights[axis][corner >> axis & 1]);
            blend = blend + vector * (x * y * z);
        }
        blend
    }

    fn corners(&mut self, cell: LatticePoint) -> &[Vector; 8] {
        let secret = self.secret;
        self.latest.take_if(|latest| latest.lowest != cell);
        let corner = |corner: usize| {
            normal_at(&secret, [0, 1, 2].map(|axis| cell[axis] + (corner >> axis & 1) as i64))
        };
        &self
            .latest
            .get_or_insert_with(|| LatticeCell {
                lowest: cell,
                corners: std::array::from_fn(corner),
            })
            .corners
    }
}

/// The vector at a point of the lattice, by the Box-Muller transform.
fn normal_at(secret: &Secret, point: LatticePoint) -> Vector {
    let [a, b, c, d] = secret.uniform(b'l', bytemuck::bytes_of(&point));
    let radius = |uniform: f64| (-2.0 * libm::log(uniform)).sqrt();
    let (sin, cos) = libm::sincos(TAU * b);
    let flat = radius(a);
    Vector::new(flat * cos, flat * sin, radius(c) * libm::cos(TAU * d))
}
