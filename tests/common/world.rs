//! Seeded random databases, trajectories and questions, shaped to reach the awkward cases.

use std::time::Duration;

use geographiclib_rs::{DirectGeodesic, Geodesic};
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use stsdb::{Coordinates, Fix, Join, Options, Timestamp, Trajectory, Zone};

use super::EPOCH;
use super::model::{Model, Question};

/// The seconds in which trajectories begin.
const PERIOD: i64 = 900;

pub struct World {
    pub random: StdRng,
    pub options: Options,
    /// Things happen around these. The second is far from the first.
    sites: [(f64, f64); 2],
    start: i64,
    /// How far, in metres, new trajectories have drifted from the site.
    drift: f64,
}

impl World {
    pub fn new(seed: u64) -> Self {
        const GLOBE: [(f64, f64); 7] = [
            (116.3, 39.9),
            (180.0, -17.0),
            (0.0, 90.0),
            (0.0, 0.0),
            (-63.7, -39.9),
            (90.0, 0.0),
            (33.0, -89.999),
        ];
        const PLANE: [(f64, f64); 4] =
            [(0.0, 0.0), (580_000.0, 4_500_000.0), (-9.9e7, 9.9e7), (9e7, -3e5)];
        let mut random = StdRng::seed_from_u64(seed);
        let (options, sites): (_, &[_]) = if seed.is_multiple_of(2) {
            (Options::lon_lat(), &GLOBE)
        } else {
            (Options::planar(), &PLANE)
        };
        let options = options
            .max_gap(Duration::from_secs(*[20, 120, 3600].choose(&mut random).unwrap()))
            .slice_length(Duration::from_millis(
                *[7_001, 60_000, 1_800_000].choose(&mut random).unwrap(),
            ))
            .bitmap_interval(Duration::from_millis(
                *[450, 5_000, 30_000].choose(&mut random).unwrap(),
            ))
            .node_capacity(*[2, 4, 16, 256].choose(&mut random).unwrap())
            .tolerance(*[0.0, 2.0, 20.0, 300.0].choose(&mut random).unwrap());
        let start = *[EPOCH * 1000, -400_000].choose(&mut random).unwrap();
        Self { sites: sites.sample_array(&mut random).unwrap(), random, options, start, drift: 0.0 }
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.random).unwrap()
    }

    pub fn id(&mut self) -> String {
        format!("t{}", self.random.random_range(0..14))
    }

    pub fn time(&mut self) -> i64 {
        self.start + self.random.random_range(-100_000..PERIOD * 1000)
    }

    /// A fix that is some metres east and north of a site.
    pub fn place(&self, site: usize, time: i64, east: f64, north: f64) -> Fix {
        let ((x, y), time) = (self.sites[site], Timestamp::from_millis(time));
        if self.options.coordinates == Coordinates::Planar {
            return Fix::new(time, x + east, y + north);
        }
        let (lat, lon) =
            Geodesic::wgs84().direct(y, x, east.atan2(north).to_degrees(), east.hypot(north));
        Fix::new(time, lon, lat)
    }

    /// Fixes from `start` on: parked, strolling, driving or leaping, at even or uneven times.
    pub fn walk(&mut self, site: usize, start: i64, count: usize) -> Vec<Fix> {
        self.drift += self.pick(&[0.0, 0.0, 0.0, 15.0]);
        let (stride, pause) = (
            self.pick(&[0.0, 1.0, 1.0, 10.0, 10.0, 40.0, 40.0, 3000.0]),
            self.pick(&[1000, 1000, 4500, 20_000]),
        );
        let (even, mut time) = (self.random.random_bool(0.5), start);
        let mut at = [0; 2].map(|_| self.pick(&[0.0, 0.0, 5.0, -60.0]));
        let mut fixes = Vec::new();
        for _ in 0..count {
            fixes.push(self.place(site, time, at[0] + self.drift, at[1]));
            time += if even { pause } else { self.random.random_range(1..2 * pause) };
            time += if self.random.random_bool(0.02) { 130_000 } else { 0 };
            // Pulled back towards the site, so that paths keep crossing.
            let pull = if stride > 100.0 { -0.5 } else { 0.97 };
            at = at.map(|value| value * pull + self.random.random_range(-1.0..=1.0) * stride * 0.5);
        }
        fixes
    }

    /// A life of several blocks. It mostly stands at one of a few spots, exactly or with jitter, and
    /// now and then walks to another or falls silent.
    pub fn life(&mut self, start: i64, count: usize) -> Vec<Fix> {
        const SPOTS: [[f64; 2]; 5] = [[0., 0.], [2.9, 0.4], [19., -6.], [-55., 20.], [260., 130.]];
        let pause = self.pick(&[2000, 4500, 9000]);
        let jitter = self.pick(&[0.0, 0.6, 0.6, 4.0]);
        let mut goal = self.pick(&SPOTS);
        let mut at = goal;
        let mut time = start;
        let mut fixes = Vec::new();
        for _ in 0..count {
            let [east, north] = at.map(|value| value + self.random.random_range(-jitter..=jitter));
            fixes.push(self.place(0, time, east, north));
            time += self.random.random_range(pause / 2..pause * 3 / 2);
            if self.random.random_bool(0.006) {
                time += 130_000;
            }
            if self.random.random_bool(0.01) {
                goal = self.pick(&SPOTS);
            }
            at = [0, 1].map(|axis| at[axis] + (goal[axis] - at[axis]).clamp(-11.0, 11.0));
        }
        fixes
    }

    /// Zones among the spots where lives are led, and a buffer. Their positions are as stored.
    pub fn zones(&mut self) -> (Vec<Zone>, f64) {
        let buffer = self.pick(&[0.0, 0.0, 0.37, 6.3]);
        let mut zones = Vec::new();
        for number in 0..self.pick(&[1, 2, 4]) {
            let [east, north] = self.pick(&[[1.3, 0.7], [17., -3.], [-50., 22.], [120., 60.]]);
            let size = self.pick(&[2.7, 9.1, 31.0]);
            let zone = Zone::new(format!("z{}", number % 3));
            let star = self.star([east, north], size);
            zones.push(match self.random.random_range(0..if buffer > 1.0 { 4 } else { 2 }) {
                _ if self.sites[0].1.abs() > 89.0 && self.is_on_globe() => {
                    zone.polygon(self.sector())
                }
                0 => zone.polygon(vec![star]),
                1 => zone.polygon(vec![star, self.star([east, north], size * 0.3)]),
                2 => zone.line(star[..3].to_vec()),
                _ => zone.point(star[0]).point(star[2]),
            });
        }
        (zones, buffer)
    }

    fn is_on_globe(&self) -> bool {
        self.options.coordinates == Coordinates::LonLat
    }

    /// A ring with corners from half the size to all of it. It goes on beyond 180° where need be.
    fn star(&mut self, [east, north]: [f64; 2], size: f64) -> Vec<[f64; 2]> {
        let count = self.pick(&[7, 23]);
        let mut ring = Vec::new();
        for corner in 0..count {
            let angle = std::f64::consts::TAU * f64::from(corner) / f64::from(count);
            let radius = size * self.random.random_range(0.5..1.0);
            let fix = self.place(0, 0, east + radius * angle.cos(), north + radius * angle.sin());
            let has_wrapped = self.is_on_globe() && fix.x < self.sites[0].0 - 180.0;
            let scale = if self.is_on_globe() { 1e7 } else { 1e3 };
            let x = if has_wrapped { fix.x + 360.0 } else { fix.x };
            ring.push([x, fix.y].map(|value| (value * scale).round() / scale));
        }
        ring
    }

    /// A box of the map beside the pole that the first site is near.
    fn sector(&mut self) -> Vec<Vec<[f64; 2]>> {
        let (lon, lat) = self.sites[0];
        let west = lon + self.pick(&[-21.0, -1.1, 97.0, 161.0]);
        let east = west + self.pick(&[23.0, 47.0]);
        let near = (lat.abs() + self.pick(&[-0.000_013, 0.000_1])).min(89.999_997) * lat.signum();
        let far = near - 0.000_37 * lat.signum();
        vec![vec![[west, near], [east, near], [east, far], [west, far]]]
    }

    /// New fixes for a random id: a fresh start, an append, a back-fill, or some it already has.
    pub fn trajectory(&mut self, model: &Model) -> Trajectory {
        let id = self.id();
        let stored = model.get(&id).map(|trajectory| trajectory.fixes).unwrap_or_default();
        let start = match (stored.last(), self.random.random_range(0..3)) {
            (Some(last), 0) => last.time.as_millis() + self.pick(&[0, 1, 1000]),
            (Some(_), 1) => self.pick(&stored).time.as_millis() + self.pick(&[0, 1, -3000]),
            _ => self.time(),
        };
        let count = self.pick(&[0, 1, 1, 2, 10, 10, 20, 40, 40, 129, 200]);
        // A lone fix is sometimes at the other site: a wild jump there and back.
        let site = usize::from((id.len() > 2) != (count == 1 && self.random.random_bool(0.3)));
        let mut fixes = self.walk(site, start, count);
        if self.random.random_bool(0.2) {
            fixes.extend(self.walk(site, start, count / 2));
            fixes.shuffle(&mut self.random);
        }
        let mut trajectory = Trajectory::new(id, fixes);
        trajectory.owner = self.pick(&[None, None, Some("ann"), Some("t3")]).map(String::from);
        trajectory
    }

    /// A join, and the same question for the model.
    pub fn join(&mut self, model: &Model) -> (Join, Question) {
        let (queries, ids) = (self.random.random_bool(0.4), self.random.random_bool(0.3));
        self.join_with(model, queries, ids)
    }

    /// One that has queries and no ids.
    pub fn private_join(&mut self, model: &Model) -> (Join, Question) {
        self.join_with(model, true, false)
    }

    fn join_with(&mut self, model: &Model, queries: bool, ids: bool) -> (Join, Question) {
        let mut question = Question::within(self.pick(&[0.0, 3.0, 20.0, 20.0, 100.0, 900.0]));
        question.seconds = self.pick(&[0.0, 0.0, 5.0, 60.0]);
        let mut join =
            Join::within(question.distance).for_at_least(Duration::from_secs_f64(question.seconds));
        if self.random.random_bool(0.3) {
            let (a, b) = (self.time(), self.time());
            question.window = (a.min(b), a.max(b));
            join = join.from(Timestamp::from_millis(a.min(b))).to(Timestamp::from_millis(a.max(b)));
        }
        if queries {
            let queries: Vec<_> = (0..3).map(|_| self.trajectory(model)).collect();
            question.queries = Some(queries.clone());
            join = join.queries(queries);
        }
        if ids {
            let stored: Vec<_> = (0..3).filter_map(|_| model.get(&self.id())).collect();
            join = join.ids(stored.iter().map(|trajectory| &trajectory.id));
            question.queries.get_or_insert_default().extend(stored);
        }
        (join, question)
    }
}

/// Names the seed if the test fails while this lives.
pub struct Seed(pub u64);

impl Drop for Seed {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("replay with STSDB_SEED={}", self.0);
        }
    }
}

/// Runs `test` for `STSDB_SEED` alone, or for the first `STSDB_SEEDS` seeds, or else for `count`.
pub fn for_seeds(count: u64, mut test: impl FnMut(u64)) {
    let setting = |name| std::env::var(name).ok().map(|value| value.parse::<u64>().unwrap());
    let seeds = setting("STSDB_SEED")
        .map_or(0..setting("STSDB_SEEDS").unwrap_or(count), |seed| seed..seed + 1);
    for seed in seeds {
        let _named = Seed(seed);
        test(seed);
    }
}
