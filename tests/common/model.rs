//! A brute-force database that shares no code with the engine. It has no index, compares every
//! step with every other, and moves along true geodesics.

use std::collections::BTreeMap;

use geographiclib_rs::{DirectGeodesic, Geodesic, InverseGeodesic};
use stsdb::{Coordinates, Fix, Options, Pair, ReadTransaction, Timestamp, Trajectory};

pub type Point = [f64; 3];

const MAJOR: f64 = 6_378_137.0;
const MINOR: f64 = 6_356_752.314_245;

/// Straight movement, in milliseconds and metres.
pub struct Step {
    pub start: f64,
    pub end: f64,
    from: Point,
    to: Point,
}

impl Step {
    pub fn instant(time: f64, at: Point) -> Self {
        Self { start: time, end: time, from: at, to: at }
    }

    pub fn part(&self, start: f64, end: f64) -> Self {
        Self { start, end, from: self.at(start), to: self.at(end) }
    }

    pub fn at(&self, time: f64) -> Point {
        if self.start == self.end {
            return self.from;
        }
        [0, 1, 2].map(|i| {
            self.from[i]
                + (self.to[i] - self.from[i]) * (time - self.start) / (self.end - self.start)
        })
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Stored {
    pub owner: Option<String>,
    pub fixes: BTreeMap<i64, (f64, f64)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub options: Options,
    pub tracks: BTreeMap<String, Stored>,
}

#[derive(Clone, Debug)]
pub struct Question {
    pub distance: f64,
    pub seconds: f64,
    pub window: (i64, i64),
    /// `None` for a self-join.
    pub queries: Option<Vec<Trajectory>>,
}

impl Question {
    pub fn within(distance: f64) -> Self {
        Self { distance, seconds: 0.0, window: (i64::MIN, i64::MAX), queries: None }
    }
}

impl Model {
    pub fn new(options: Options) -> Self {
        Self { options, tracks: BTreeMap::new() }
    }

    fn on_globe(&self) -> bool {
        self.options.coordinates == Coordinates::LonLat
    }

    /// Returns how many fixes were new.
    pub fn insert(&mut self, trajectory: &Trajectory) -> u64 {
        if trajectory.fixes.is_empty() && !self.tracks.contains_key(&trajectory.id) {
            return 0;
        }
        let scale = if self.on_globe() { 1e7 } else { 1e3 };
        let round = |value: f64| (value * scale).round_ties_even() / scale;
        let stored = self.tracks.entry(trajectory.id.clone()).or_default();
        if let Some(owner) = &trajectory.owner {
            stored.owner = (*owner != trajectory.id).then(|| owner.clone());
        }
        let before = stored.fixes.len();
        for fix in &trajectory.fixes {
            stored.fixes.entry(fix.time.as_millis()).or_insert((round(fix.x), round(fix.y)));
        }
        (stored.fixes.len() - before) as u64
    }

    pub fn delete_before(&mut self, time: Timestamp) {
        self.tracks
            .values_mut()
            .for_each(|stored| stored.fixes.retain(|&at, _| at >= time.as_millis()));
        self.tracks.retain(|_, stored| !stored.fixes.is_empty());
    }

    pub fn delete_owner(&mut self, owner: &str) {
        self.tracks.retain(|id, stored| stored.owner.as_ref().unwrap_or(id) != owner);
    }

    pub fn fixes(&self) -> u64 {
        self.tracks.values().map(|stored| stored.fixes.len() as u64).sum()
    }

    pub fn get(&self, id: &str) -> Option<Trajectory> {
        let stored = self.tracks.get(id)?;
        let fixes =
            stored.fixes.iter().map(|(&t, &(x, y))| Fix::new(Timestamp::from_millis(t), x, y));
        let mut trajectory = Trajectory::new(id, fixes.collect());
        trajectory.owner = stored.owner.clone();
        Some(trajectory)
    }

    pub fn all(&self) -> Vec<Trajectory> {
        self.tracks.keys().filter_map(|id| self.get(id)).collect()
    }

    #[track_caller]
    pub fn assert_stored(&self, snapshot: &ReadTransaction) {
        let stored: Vec<_> = snapshot.iter().map(Result::unwrap).collect();
        assert!(stored == self.all(), "the stored trajectories differ from the model's");
    }

    /// Times are counted from here, so that they keep their digits.
    pub fn origin(&self) -> i64 {
        self.tracks.values().flat_map(|stored| stored.fixes.keys()).next().map_or(0, |&time| time)
    }

    pub fn paths(&self, origin: i64) -> BTreeMap<String, Vec<Step>> {
        self.tracks.iter().map(|(id, stored)| (id.clone(), self.steps(stored, origin))).collect()
    }

    pub fn point(&self, fix: &Fix) -> Point {
        if self.on_globe() { earth_centred(fix.x, fix.y) } else { [fix.x, fix.y, 0.0] }
    }

    /// The inverse of `point`.
    pub fn place(&self, [x, y, z]: Point) -> (f64, f64) {
        let lat = z.atan2(x.hypot(y) * (MINOR / MAJOR).powi(2));
        if self.on_globe() { (y.atan2(x).to_degrees(), lat.to_degrees()) } else { (x, y) }
    }

    pub fn steps(&self, stored: &Stored, origin: i64) -> Vec<Step> {
        let (mut steps, globe) = (Vec::new(), Geodesic::wgs84());
        for ((&t0, &(x0, y0)), (&t1, &(x1, y1))) in
            stored.fixes.iter().zip(stored.fixes.iter().skip(1))
        {
            let (start, end) = ((t0 - origin) as f64, (t1 - origin) as f64);
            if (t1 - t0) as u128 > self.options.max_gap.as_millis() {
                continue;
            } else if !self.on_globe() {
                steps.push(Step { start, end, from: [x0, y0, 0.0], to: [x1, y1, 0.0] });
                continue;
            }
            let (length, azimuth, _, _): (f64, f64, f64, f64) = globe.inverse(y0, x0, y1, x1);
            let parts = (length / 400.0).ceil().max(1.0);
            let at = |part: f64| {
                let (lat, lon): (f64, f64) = globe.direct(y0, x0, azimuth, length * part / parts);
                (start + (end - start) * part / parts, earth_centred(lon, lat))
            };
            // Nothing meets in the middle of a leap across the world, so that part may be coarse.
            let wanted = |&part: &usize| part.min(parts as usize - part) < 40 || part % 500 == 0;
            let knots: Vec<_> =
                (0..=parts as usize).filter(wanted).map(|part| at(part as f64)).collect();
            steps.extend(knots.windows(2).map(|k| Step {
                start: k[0].0,
                end: k[1].0,
                from: k[0].1,
                to: k[1].1,
            }));
        }
        steps
    }

    /// For each pair, its close time in seconds at a slightly shorter and a slightly longer distance.
    pub fn bounds(&self, question: &Question) -> BTreeMap<(String, String), (f64, f64)> {
        let mut queries = Self::new(self.options);
        question.queries.iter().flatten().for_each(|query| _ = queries.insert(query));
        let origin = self.origin();
        let window =
            [question.window.0, question.window.1].map(|time| time.saturating_sub(origin) as f64);
        let (stored, queries) = (self.paths(origin), queries.paths(origin));
        let slack = if self.on_globe() { 0.05 } else { 1e-5 };
        let mut bounds = BTreeMap::new();
        for (a, steps_a) in if question.queries.is_some() { &queries } else { &stored } {
            for (b, steps_b) in
                stored.iter().filter(|(b, _)| a < *b || (a > *b && question.queries.is_some()))
            {
                let seconds = |distance| close_seconds(steps_a, steps_b, distance, window);
                let high = seconds(question.distance + slack);
                if high > 0.0 {
                    bounds
                        .insert((a.clone(), b.clone()), (seconds(question.distance - slack), high));
                }
            }
        }
        bounds
    }

    #[track_caller]
    pub fn assert_answer(&self, question: &Question, found: &[Pair]) {
        // Steps of over 10 km are not promised to 5 cm, but a wild jump is gone in a millisecond.
        let (slack, never) = if self.on_globe() { (1e-3, (0.0, 0.0)) } else { (1e-6, (0.0, -1.0)) };
        assert!(found.is_sorted_by(|p, q| (p.a(), p.b()) < (q.a(), q.b())), "unsorted or repeated");
        let mut bounds = self.bounds(question);
        for pair in found {
            let (low, high) = bounds.remove(&(pair.a().into(), pair.b().into())).unwrap_or(never);
            let seconds = pair.close_time().as_secs_f64();
            let right = seconds > 0.0
                && (low.max(question.seconds) - slack..=high + slack).contains(&seconds);
            assert!(right, "{pair:?} should be from {low} to {high}");
        }
        bounds.retain(|_, (low, _)| *low > question.seconds + slack);
        assert!(bounds.is_empty(), "missing: {bounds:?}");
    }
}

fn earth_centred(lon: f64, lat: f64) -> Point {
    let (sin, cos) = lat.to_radians().sin_cos();
    let reduced = (MINOR * sin).atan2(MAJOR * cos);
    let ring = MAJOR * reduced.cos();
    [ring * lon.to_radians().cos(), ring * lon.to_radians().sin(), MINOR * reduced.sin()]
}

fn close_seconds(a: &[Step], b: &[Step], distance: f64, window: [f64; 2]) -> f64 {
    let mut millis = 0.0;
    for p in a.iter().filter(|_| distance >= 0.0) {
        let during =
            b[b.partition_point(|q| q.end <= p.start)..].iter().take_while(|q| q.start < p.end);
        millis += during
            .filter_map(|q| close_part(p, q, distance, window))
            .map(|(from, to)| to - from)
            .sum::<f64>();
    }
    millis / 1000.0
}

pub fn dot(p: Point, q: Point) -> f64 {
    p[0] * q[0] + p[1] * q[1] + p[2] * q[2]
}

/// From when to when two steps are within `distance`.
pub fn close_part(p: &Step, q: &Step, distance: f64, window: [f64; 2]) -> Option<(f64, f64)> {
    let (start, end) = (p.start.max(q.start).max(window[0]), p.end.min(q.end).min(window[1]));
    if start >= end {
        return None;
    }
    let [from, to] =
        [start, end].map(|time| [0, 1, 2].map(|axis| p.at(time)[axis] - q.at(time)[axis]));
    let way = [0, 1, 2].map(|axis| to[axis] - from[axis]);
    let cross = [(1, 2), (2, 0), (0, 1)].map(|(i, j)| from[i] * way[j] - from[j] * way[i]);
    let (a, b) = (dot(way, way), dot(from, way));
    if a < 1e-14 {
        return (dot(from, from) <= distance * distance).then_some((start, end));
    }
    let root = (a * distance * distance - dot(cross, cross)).max(0.0).sqrt();
    let (enter, leave) = (((-root - b) / a).max(0.0), ((root - b) / a).min(1.0));
    (enter < leave).then_some((start + (end - start) * enter, end - (end - start) * (1.0 - leave)))
}
