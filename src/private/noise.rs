//! Bounded Laplace noise.
//!
//! The noise for a fix is not drawn and remembered. It is a function of the client's secret and of
//! the fix's place, or of its place and time. So however often and in whatever piece a fix is
//! published, also after a crash, it moves the same way.

use super::field::Field;
use super::secret::Secret;
use crate::geometry::{Coordinates, Knot, LocalAxes, Space, StoredFix};
use crate::units::Millimetres;

/// What a client's noise depends on. `docs/privacy.md` measures what each gives away.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoiseBy {
    /// The place alone, so that every visit to it moves the same way.
    #[default]
    Place,
    /// The place and the time, as in the STS-Join paper. It averages away over a stay.
    Fix,
}

impl std::fmt::Display for NoiseBy {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Place => "place",
            Self::Fix => "fix",
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Noise {
    pub by: NoiseBy,
    /// The most on each axis.
    pub bound: Millimetres,
    pub scale: Millimetres,
}

impl Noise {
    /// The most that a caller may ask for.
    pub const MOST: Millimetres = Millimetres(1e8);

    pub fn is_valid(self) -> bool {
        let Self { bound: Millimetres(bound), scale: Millimetres(scale), .. } = self;
        let has_scale = scale > 0.0 || (scale == 0.0 && bound == 0.0);
        (0.0..=Self::MOST.0).contains(&bound) && scale.is_finite() && has_scale
    }

    /// The inverse of the distribution function. The paper prints its two branches swapped.
    fn quantile(self, uniform: f64) -> Millimetres {
        let Self { bound: Millimetres(bound), scale: Millimetres(scale), .. } = self;
        if bound == 0.0 {
            return Millimetres::ZERO;
        }
        let mass = -libm::expm1(-bound / scale);
        let size = -scale * libm::log1p(-mass * (2.0 * uniform - 1.0).abs());
        Millimetres(size.min(bound).copysign(uniform - 0.5))
    }

    /// How far a fix can move: to a corner of the square, and then to the stored resolution.
    pub fn reach(self) -> Millimetres {
        self.bound * std::f64::consts::SQRT_2 + Millimetres(10.0)
    }

    /// The distance between the points of the lattice that noise by place is blended from. With a wider
    /// one a track keeps its shape, and fits a map. With a closer one, smoothing takes the noise off.
    fn spacing(self) -> Millimetres {
        /// Far more than a receiver's jitter, which would otherwise sample several cells.
        const LEAST: Millimetres = Millimetres(100_000.0);
        self.bound.max(LEAST)
    }
}

/// Departures from the specified noise, for this project's tests and benchmarks.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Trial {
    /// Every fix moves as far as it may.
    pub at_corners: bool,
    /// In place of [`Noise::spacing`].
    pub spacing: Option<Millimetres>,
}

/// Puts one client's noise on fixes.
pub(super) struct Obfuscator {
    secret: Secret,
    noise: Noise,
    space: Space,
    field: Field,
    at_corners: bool,
}

impl Obfuscator {
    pub fn new(secret: Secret, noise: Noise, space: Space, trial: Trial) -> Self {
        let field = Field::new(secret, trial.spacing.unwrap_or(noise.spacing()));
        Self { secret, noise, space, field, at_corners: trial.at_corners }
    }

    pub fn reach(&self) -> Millimetres {
        self.noise.reach()
    }

    /// Moves a fix east and north.
    pub fn apply(&mut self, fix: StoredFix) -> StoredFix {
        let LocalAxes { origin, east, north, .. } = axes_at(self.space, fix);
        let uniform = match self.noise.by {
            NoiseBy::Fix => self.secret.uniform(b'u', bytemuck::bytes_of(&fix)),
            NoiseBy::Place => {
                // The field's vector is normal along any two axes at right angles. So where east and
                // north spin round a pole, the noise keeps both its distribution and its direction.
                let vector = self.field.at(origin);
                [east, north]
                    .map(|axis| libm::erfc(-axis.dot(vector) / std::f64::consts::SQRT_2) / 2.0)
            }
        };
        let [Millimetres(eastwards), Millimetres(northwards)] = uniform.map(|uniform| {
            if self.at_corners {
                Millimetres(self.noise.bound.0.copysign(uniform - 0.5))
            } else {
                self.noise.quantile(uniform)
            }
        });
        // On the globe, dropping back to the surface only brings the point nearer to where it was.
        self.space
            .fix_at(Knot { time: fix.time, at: origin + east * eastwards + north * northwards })
    }
}

fn axes_at(space: Space, fix: StoredFix) -> LocalAxes {
    match space.coordinates {
        Coordinates::Planar => LocalAxes::on_plane(space.knot(fix).at),
        Coordinates::LonLat => LocalAxes::on_globe(fix.x as i32, fix.y as i32),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Vector;
    use crate::units::Millis;

    const NOISE: Noise =
        Noise { by: NoiseBy::Fix, bound: Millimetres(20_000.0), scale: Millimetres(10_000.0) };
    const SAMPLES: i64 = 20_000;

    /// The Kolmogorov-Smirnov statistic against the paper's CDF, over its critical value at 0.1%.
    fn misfit(mut samples: Vec<f64>) -> f64 {
        let Noise { bound: Millimetres(bound), scale: Millimetres(scale), .. } = NOISE;
        let count = samples.len() as f64;
        let lambda = 1.0 / (1.0 - (-bound / scale).exp());
        let cdf = |x: f64| {
            if x < 0.0 {
                lambda / 2.0 * ((x / scale).exp() - (-bound / scale).exp())
            } else {
                0.5 + lambda / 2.0 * (1.0 - (-x / scale).exp())
            }
        };
        samples.sort_by(f64::total_cmp);
        let gaps = samples
            .iter()
            .enumerate()
            .map(|(i, &x)| (cdf(x) - i as f64 / count).max((i + 1) as f64 / count - cdf(x)));
        gaps.fold(0.0, f64::max) / (1.95 / count.sqrt())
    }

    fn secret(seed: i64) -> Secret {
        Secret(bytemuck::cast([seed; 4]))
    }

    /// The plane; the antimeridian; the two poles; the equator, where the ground lies along the lattice.
    fn places() -> [(Space, StoredFix); 5] {
        [
            (Coordinates::Planar, 5, 7),
            (Coordinates::LonLat, 1_800_000_000, 700_000_000),
            (Coordinates::LonLat, 0, 900_000_000),
            (Coordinates::LonLat, 123_000_000, -899_999_900),
            (Coordinates::LonLat, 0, 0),
        ]
        .map(|(coordinates, x, y)| {
            (Space { coordinates, max_gap: Millis(1) }, StoredFix { time: Millis::ZERO, x, y })
        })
    }

    fn offset(obfuscator: &mut Obfuscator, fix: StoredFix) -> Vector {
        let space = obfuscator.space;
        space.knot(obfuscator.apply(fix)).at - space.knot(fix).at
    }

    #[test]
    fn noise_is_bounded_laplace_east_and_north_and_independent_on_them() {
        for by in [NoiseBy::Fix, NoiseBy::Place] {
            for (space, fix) in places() {
                let moved = |seed| {
                    let noise = Noise { by, ..NOISE };
                    let mut obfuscator =
                        Obfuscator::new(secret(seed), noise, space, Trial::default());
                    let offset = offset(&mut obfuscator, fix);
                    let LocalAxes { east, north, .. } = axes_at(space, fix);
                    [east, north].map(|axis| axis.dot(offset))
                };
                let moves: Vec<_> = (0..SAMPLES).map(moved).collect();
                for axis in 0..2 {
                    assert!(misfit(moves.iter().map(|moved| moved[axis]).collect()) < 1.0);
                    assert!(moves.iter().all(|moved| moved[axis].abs() <= NOISE.bound.0 + 8.0));
                }
                let same_way = moves.iter().filter(|[east, north]| east * north > 0.0).count();
                assert!(same_way.abs_diff(SAMPLES as usize / 2) < 300);
            }
        }
    }

    #[test]
    fn noise_by_place_changes_little_from_metre_to_metre_and_wholly_over_a_journey() {
        let noise = Noise {
            by: NoiseBy::Place,
            bound: Millimetres(500_000.0),
            scale: Millimetres(250_000.0),
        };
        for (space, fix) in places() {
            let LocalAxes { origin, east, north, .. } = axes_at(space, fix);
            let mut obfuscator = Obfuscator::new(secret(1), noise, space, Trial::default());
            // It passes the place 2 km away, as the axes spin at a pole itself.
            let along = |metre: i64| {
                let at = origin + east * (metre as f64 * 1000.0) + north * 2e6;
                offset(&mut obfuscator, space.fix_at(Knot { time: Millis(metre), at }))
            };
            let offsets: Vec<_> = (-20_000..20_000).map(along).collect();
            assert!(offsets.windows(2).all(|pair| (pair[1] - pair[0]).length() < 8000.0));
            assert!(offsets.iter().any(|&offset| (offset - offsets[0]).length() > noise.bound.0));
        }
    }

    #[test]
    fn the_mean_of_many_nights_finds_a_home_only_under_noise_by_fix() {
        for (space, home) in places() {
            let LocalAxes { origin, east, north, .. } = axes_at(space, home);
            let median_error = |by| {
                let error = |seed| {
                    let noise =
                        Noise { by, bound: Millimetres(500_000.0), scale: Millimetres(250_000.0) };
                    let mut obfuscator =
                        Obfuscator::new(secret(seed), noise, space, Trial::default());
                    let mut sum = Vector::default();
                    for time in 0..500 {
                        let (sin, cos) = (time as f64).sin_cos();
                        let jitter = (east * cos + north * sin) * (time % 25 * 1000) as f64;
                        let fix = space.fix_at(Knot { time: Millis(time), at: origin + jitter });
                        sum = sum + (space.knot(obfuscator.apply(fix)).at - origin);
                    }
                    sum.length() / 500.0
                };
                let mut errors: Vec<_> = (0..51).map(error).collect();
                errors.sort_by(f64::total_cmp);
                errors[25]
            };
            assert!(median_error(NoiseBy::Fix) < 20_000.0);
            assert!(median_error(NoiseBy::Place) > 150_000.0);
        }
    }

    #[test]
    fn the_formula_as_the_paper_prints_it_fails_the_same_test() {
        let scale = NOISE.scale.0;
        let mass = 1.0 - (-NOISE.bound.share_of(NOISE.scale)).exp();
        let printed = |y: f64| {
            if y <= 0.5 {
                -scale * (1.0 + mass - 2.0 * mass * y).ln()
            } else {
                scale * (1.0 - mass + 2.0 * mass * y).ln()
            }
        };
        let uniform = (0..SAMPLES).map(|n| secret(7).uniform::<1>(b'u', &n.to_le_bytes())[0]);
        assert!(misfit(uniform.map(printed).collect()) > 10.0);
    }
}
