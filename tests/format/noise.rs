//! What a client derives from its secret.

use std::f64::consts::{FRAC_PI_2, SQRT_2, TAU};

use crate::bytes::at;
use crate::tracks::Fix;

type Vector = [f64; 3];

/// The first fields of the note `c`.
pub struct Client {
    secret: [u8; 32],
    bound: f64,
    signed_scale: f64,
}

impl Client {
    pub fn of(note: &[u8]) -> Self {
        let [bound, signed_scale] = [32, 40].map(|offset| f64::from_bits(at(note, offset, 8)));
        Self { secret: note[..32].try_into().unwrap(), bound, signed_scale }
    }

    fn derive(&self, letter: u8, input: &[u8]) -> [u8; 32] {
        blake3::keyed_hash(&self.secret, &[&[letter], input].concat()).into()
    }

    pub fn number(&self, id: &str) -> u64 {
        at(&self.derive(b'n', id.as_bytes()), 0, 8)
    }

    fn uniform(&self, letter: u8, input: &[i64]) -> [f64; 4] {
        let input: Vec<_> = input.iter().flat_map(|value| value.to_le_bytes()).collect();
        let output = self.derive(letter, &input);
        [0, 8, 16, 24].map(|offset| ((at(&output, offset, 8) >> 12) as f64 + 0.5) / 2_f64.powi(52))
    }

    fn field(&self, place: Vector) -> Vector {
        let spacing = f64::max(self.bound, 100_000.0);
        let shift = self.uniform(b's', &[]);
        let cells = [0, 1, 2].map(|axis| place[axis] / spacing + shift[axis]);
        let mut sum = [0.0; 3];
        for corner in 0..8 {
            let point = [0, 1, 2].map(|axis| cells[axis].floor() as i64 + (corner >> axis & 1));
            let weight = |axis: usize| {
                let away = (cells[axis] - point[axis] as f64).abs();
                (FRAC_PI_2 * away * away * (3.0 - 2.0 * away)).cos()
            };
            let [a, b, c, d] = self.uniform(b'l', &point);
            let [r, s] = [a, c].map(|uniform| (-2.0 * uniform.ln()).sqrt());
            let normal = [r * (TAU * b).cos(), r * (TAU * b).sin(), s * (TAU * d).cos()];
            sum =
                [0, 1, 2].map(|axis| sum[axis] + normal[axis] * weight(0) * weight(1) * weight(2));
        }
        sum
    }

    /// The millimetres by which a published point misses where the noise takes a true fix.
    pub fn miss(&self, coordinates: u64, fix: Fix, published: Fix) -> f64 {
        let (place, axes) = located(coordinates, fix);
        let quantiles = if self.signed_scale.is_sign_negative() {
            axes.map(|axis| libm::erfc(-dot(axis, self.field(place)) / SQRT_2) / 2.0)
        } else {
            [0, 1].map(|axis| self.uniform(b'u', &fix)[axis])
        };
        let scale = self.signed_scale.abs();
        let k = 1.0 - (-self.bound / scale).exp();
        let noise = quantiles.map(|y| match y <= 0.5 {
            true => scale * (1.0 - k + 2.0 * k * y).ln(),
            false => -scale * (1.0 + k - 2.0 * k * y).ln(),
        });
        let moved = [0, 1, 2].map(|axis| located(coordinates, published).0[axis] - place[axis]);
        (dot(moved, axes[0]) - noise[0]).hypot(dot(moved, axes[1]) - noise[1])
    }
}

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// A fix's place in millimetres, and east and north there.
fn located(coordinates: u64, [_, x, y]: Fix) -> (Vector, [Vector; 2]) {
    const ECCENTRICITY_SQUARED: f64 = 0.006_694_379_990_141_317;
    if coordinates == 2 {
        return ([x as f64, y as f64, 0.0], [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]);
    }
    let [(sin_x, cos_x), (sin_y, cos_y)] =
        [x, y].map(|angle| (angle as f64 / 1e7).to_radians().sin_cos());
    let normal = 6_378_137_000.0 / (1.0 - ECCENTRICITY_SQUARED * sin_y * sin_y).sqrt();
    let place = [cos_y * cos_x, cos_y * sin_x, (1.0 - ECCENTRICITY_SQUARED) * sin_y];
    (
        place.map(|part| normal * part),
        [[-sin_x, cos_x, 0.0], [-sin_y * cos_x, -sin_y * sin_x, cos_y]],
    )
}
