//! Fitting a noisy track to a map, by a hidden Markov model.
//!
//! The hidden state at each published point is its *offset*, the noise on it, on a grid over all that
//! the bound allows. An offset is likely if taking it off puts the point on a street. From one point to
//! the next it drifts: slowly under noise by place, and under noise by fix as far as the person moved.

use stsdb_generate::City;

use crate::people::Map;
use crate::point::{Point, distance, minus};

/// A weight for each offset, row by row.
pub type Weights = Vec<f32>;

/// How the offset changes from one point to the next.
pub struct Drift {
    pub expected: Point,
    /// A standard deviation in metres, on each axis.
    pub spread: Point,
    /// How much of a new draw from the noise's distribution the next offset is, from 0 to 1.
    pub novelty: f64,
}

/// A map's likelihoods, in cells of the grid's size.
struct Raster {
    side: usize,
    cells: Vec<f32>,
}

pub struct Fitter {
    /// In metres, between offsets.
    step: f64,
    /// The offsets along one axis.
    offsets: Vec<f64>,
    /// The Laplace scale in metres.
    scale: f64,
    /// `None` for the city's grid, which needs none.
    raster: Option<Raster>,
}

impl Fitter {
    pub fn new(map: &Map, bound: f64) -> Self {
        let step = (bound / 25.0).max(5.0);
        let half = (bound / step) as i32;
        let raster = match map {
            Map::Grid => None,
            Map::Paths(paths) => Some(Raster::of(paths, step)),
        };
        let offsets = (-half..=half).map(|place| f64::from(place) * step).collect();
        Self { step, offsets, scale: bound / 2.0, raster }
    }

    /// Whether every street runs east or north.
    pub fn is_grid(&self) -> bool {
        self.raster.is_none()
    }

    fn each_offset(&self) -> impl Iterator<Item = Point> {
        self.offsets.iter().flat_map(|&north| self.offsets.iter().map(move |&east| [east, north]))
    }

    /// A weight for each offset, from one for each of its two parts.
    fn separable(
        &self,
        along: impl Fn(usize, f64) -> f64,
        join: impl Fn(f32, f32) -> f32,
    ) -> Weights {
        let [easts, norths] = [0, 1].map(|axis| {
            self.offsets.iter().map(|&offset| along(axis, offset) as f32).collect::<Vec<_>>()
        });
        norths
            .iter()
            .flat_map(|&north| easts.iter().map(move |&east| (east, north)))
            .map(|(east, north)| join(east, north))
            .collect()
    }

    /// The noise's distribution, to a power.
    pub fn prior(&self, power: f64) -> Weights {
        self.separable(
            |_, offset| (-power * offset.abs() / self.scale).exp(),
            |east, north| east * north,
        )
    }

    /// How well each offset puts a point on the map.
    pub fn fit(&self, point: Point) -> Weights {
        if let Some(raster) = &self.raster {
            return self
                .each_offset()
                .map(|offset| raster.at(minus(point, offset), self.step))
                .collect();
        }
        let width = (0.6 * self.step).max(3.0);
        let on_street = |axis: usize, offset: f64| {
            let metres = point[axis] - offset;
            let off = metres - (metres / City::BLOCK).round() * City::BLOCK;
            (-0.5 * (off / width).powi(2)).exp()
        };
        // Simplifying keeps the turns and the waits, so most published points are at junctions.
        self.separable(on_street, |east, north| 0.002 + east + north + 10.0 * east * north)
    }

    /// For each point, what those before it say of its offset. `drift` is given two points' places.
    fn hearsay(
        &self,
        points: &[Point],
        order: &[usize],
        drift: &impl Fn(usize, usize) -> Drift,
    ) -> Vec<Weights> {
        let mut said = vec![vec![1.0; self.offsets.len().pow(2)]; points.len()];
        for pair in order.windows(2) {
            let Drift { expected, spread, novelty } = drift(pair[0], pair[1]);
            let mut weights = self.fit(points[pair[0]]);
            multiply(&mut weights, &said[pair[0]]);
            multiply(&mut weights, &self.prior(novelty));
            for axis in [1, 0] {
                weights = self.moved(&weights, expected[axis], spread[axis]);
            }
            // The floor lets the model recover from a point that is off the map.
            let most = weights.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
            weights.iter_mut().for_each(|weight| *weight = *weight / most + 1e-5);
            said[pair[1]] = weights;
        }
        said
    }

    /// Shifts and blurs the rows, and gives the result transposed.
    fn moved(&self, weights: &[f32], shift: f64, spread: f64) -> Weights {
        let side = self.offsets.len();
        let spread = spread.max(0.4 * self.step);
        let mut moved = vec![0.0; weights.len()];
        let mut row = vec![0.0; side];
        for (to, &target) in self.offsets.iter().enumerate() {
            row.fill(0.0);
            for (source, &origin) in weights.chunks(side).zip(&self.offsets) {
                let deviations = ((target - origin - shift) / spread) as f32;
                if deviations.abs() < 4.0 {
                    let share = (-0.5 * deviations * deviations).exp();
                    row.iter_mut().zip(source).for_each(|(sum, weight)| *sum += share * weight);
                }
            }
            for (column, &sum) in row.iter().enumerate() {
                moved[column * side + to] = sum;
            }
        }
        moved
    }

    /// What all the other points say of the first one's offset.
    pub fn on_first(&self, points: &[Point], drift: &impl Fn(usize, usize) -> Drift) -> Weights {
        let backwards: Vec<_> = (0..points.len()).rev().collect();
        self.hearsay(points, &backwards, drift).swap_remove(0)
    }

    /// The likely offset of each point, given all of them.
    pub fn offsets(&self, points: &[Point], drift: &impl Fn(usize, usize) -> Drift) -> Vec<Point> {
        let mut order: Vec<_> = (0..points.len()).collect();
        let before = self.hearsay(points, &order, drift);
        order.reverse();
        let after = self.hearsay(points, &order, drift);
        let prior = self.prior(1.0);
        let offset = |place: usize| {
            let mut weights = self.fit(points[place]);
            [&before[place], &after[place], &prior]
                .iter()
                .for_each(|more| multiply(&mut weights, more));
            self.likeliest(&weights)
        };
        (0..points.len()).map(offset).collect()
    }

    /// The geometric median, which keeps to one peak where the mean would fall between two.
    pub fn likeliest(&self, weights: &[f32]) -> Point {
        let most = weights.iter().copied().fold(0.0, f32::max);
        let heavy: Vec<_> = self
            .each_offset()
            .zip(weights)
            .filter(|(_, weight)| **weight >= most / 1000.0)
            .collect();
        let mut guess = None;
        for _ in 0..8 {
            let mut sum = [0.0; 2];
            let mut total = f64::MIN_POSITIVE;
            for &(offset, &weight) in &heavy {
                let away = guess.map_or(1.0, |guess| distance(offset, guess).max(self.step / 2.0));
                let weight = f64::from(weight) / away;
                sum = [0, 1].map(|axis| sum[axis] + weight * offset[axis]);
                total += weight;
            }
            guess = Some(sum.map(|sum| sum / total));
        }
        guess.unwrap_or_default()
    }
}

pub fn multiply(weights: &mut [f32], by: &[f32]) {
    weights.iter_mut().zip(by).for_each(|(weight, factor)| *weight *= factor);
}

impl Raster {
    /// It reaches this many metres from the middle of the frame.
    const REACH: f64 = 17_000.0;

    /// A cell is likelier the more paths cross it, or pass within about ten metres.
    fn of(paths: &[Vec<Point>], step: f64) -> Self {
        const LONGEST_STEP: f64 = 200.0;
        let side = (2.0 * Self::REACH / step) as usize;
        let mut raster = Self { side, cells: vec![0.0; side * side] };
        for path in paths {
            let mut crossed = Vec::new();
            for pair in path.windows(2).filter(|pair| distance(pair[0], pair[1]) < LONGEST_STEP) {
                let parts = (2.0 * distance(pair[0], pair[1]) / step).ceil().max(1.0);
                for share in (0..parts as u32).map(|part| f64::from(part) / parts) {
                    let point =
                        [0, 1].map(|axis| pair[0][axis] + (pair[1][axis] - pair[0][axis]) * share);
                    crossed.extend(raster.cell(point, step));
                }
            }
            crossed.sort_unstable();
            crossed.dedup();
            crossed.into_iter().for_each(|cell| raster.cells[cell] += 1.0);
        }
        for stride in [1, side].repeat((10.0 / step).ceil() as usize) {
            let old = raster.cells.clone();
            for cell in stride..old.len() - stride {
                raster.cells[cell] =
                    (old[cell - stride] + 4.0 * old[cell] + old[cell + stride]) / 6.0;
            }
        }
        raster.cells.iter_mut().for_each(|paths| *paths = (0.1 + *paths).sqrt());
        raster
    }

    fn cell(&self, point: Point, step: f64) -> Option<usize> {
        let [column, row] = point.map(|metres| ((metres + Self::REACH) / step) as usize);
        (column < self.side && row < self.side).then_some(row * self.side + column)
    }

    fn at(&self, point: Point, step: f64) -> f32 {
        self.cell(point, step).map_or(self.cells[0], |cell| self.cells[cell])
    }
}
