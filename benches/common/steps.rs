//! What every peer is given for nothing: steps in metres, and the exact close time of two.

use std::time::Duration;

use foldhash::HashMap;
use stsdb::{Fix, Pair, Trajectory};

use super::workloads::Workload;

pub type Point = [f64; 3];
const RADII: Point = [6_378_137.0, 6_378_137.0, 6_356_752.314_245];

/// Straight movement, in seconds from the workload's start and in metres. The first two axes are
/// east and north at the first fix.
#[derive(Clone, Copy)]
pub struct Step {
    pub track: u32,
    pub start: f64,
    pub end: f64,
    pub from: Point,
    pub to: Point,
}

pub fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub fn minus(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

impl Step {
    pub fn low(&self, axis: usize) -> f64 {
        self.from[axis].min(self.to[axis])
    }

    pub fn high(&self, axis: usize) -> f64 {
        self.from[axis].max(self.to[axis])
    }

    pub fn at(&self, time: f64) -> Point {
        let part = (time - self.start) / (self.end - self.start);
        [0, 1, 2].map(|axis| self.from[axis] + (self.to[axis] - self.from[axis]) * part)
    }

    #[inline]
    pub fn close_seconds(&self, other: &Self, distance: f64) -> f64 {
        let start = self.start.max(other.start);
        let end = self.end.min(other.end);
        if start >= end {
            return 0.0;
        }
        let first = minus(self.at(start), other.at(start));
        let way = minus(minus(self.at(end), other.at(end)), first);
        let a = dot(way, way);
        let b = dot(first, way);
        let c = dot(first, first) - distance * distance;
        if a < 1e-12 {
            return if c <= 0.0 { end - start } else { 0.0 };
        }
        let root = (b * b - a * c).max(0.0).sqrt();
        (((root - b) / a).min(1.0) - ((-root - b) / a).max(0.0)).max(0.0) * (end - start)
    }
}

/// A workload as steps.
pub struct Steps {
    pub data: Vec<Step>,
    pub queries: Vec<Step>,
    pub distance: f64,
    pub seconds: f64,
}

impl Steps {
    pub fn of(workload: &Workload) -> Self {
        let data = Self::convert(workload, &workload.data);
        let queries = Self::convert(workload, &workload.queries);
        Self {
            data,
            queries,
            distance: workload.distance,
            seconds: workload.duration.as_secs_f64(),
        }
    }

    /// Any trajectories, in a workload's time and space.
    pub fn convert(workload: &Workload, trajectories: &[Trajectory]) -> Vec<Step> {
        Self::convert_with_gap(workload, trajectories, workload.options.max_gap)
    }

    pub fn convert_with_gap(
        workload: &Workload,
        trajectories: &[Trajectory],
        max_gap: Duration,
    ) -> Vec<Step> {
        let first = workload.data[0].fixes[0];
        let starts = workload.data.iter().map(|trajectory| trajectory.fixes[0].time.as_millis());
        let origin = starts.min().unwrap_or(0);
        let ((sin_x, cos_x), (sin_y, cos_y)) =
            (first.x.to_radians().sin_cos(), first.y.to_radians().sin_cos());
        let axes = [
            [-sin_x, cos_x, 0.0],
            [-sin_y * cos_x, -sin_y * sin_x, cos_y],
            [cos_y * cos_x, cos_y * sin_x, sin_y],
        ];
        let centre = on_sphere(&first);
        let local =
            |p: Point| axes.map(|axis| dot(axis, [0, 1, 2].map(|i| (p[i] - centre[i]) * RADII[i])));

        let mut steps = Vec::new();
        for (trajectory, track) in trajectories.iter().zip(0..) {
            let knots: Vec<_> = trajectory
                .fixes
                .iter()
                .map(|f| (f.time.as_millis() - origin, on_sphere(f)))
                .collect();
            for pair in
                knots.windows(2).filter(|k| (k[1].0 - k[0].0) as u128 <= max_gap.as_millis())
            {
                legs(pair[0], pair[1], |[(start, from), (end, to)]| {
                    let start = start as f64 / 1e3;
                    let end = end as f64 / 1e3;
                    steps.push(Step { track, start, end, from: local(from), to: local(to) });
                });
            }
        }
        steps
    }

    /// Metres a second: the factor that puts time and space in like units.
    pub fn mean_speed(&self) -> f64 {
        let length = |step: &Step| dot(minus(step.to, step.from), minus(step.to, step.from)).sqrt();
        self.data.iter().map(length).sum::<f64>()
            / self.data.iter().map(|s| s.end - s.start).sum::<f64>()
    }
}

/// On the unit sphere that the ellipsoid is a scaled copy of.
fn on_sphere(fix: &Fix) -> Point {
    let (sin, cos) = fix.y.to_radians().sin_cos();
    let (sin, cos) = (sin * RADII[2]).atan2(cos * RADII[0]).sin_cos();
    [cos * fix.x.to_radians().cos(), cos * fix.x.to_radians().sin(), sin]
}

/// Follows the surface on a step of over a kilometre, so that the peers can give the same answer.
fn legs(from: (i64, Point), to: (i64, Point), mut emit: impl FnMut([(i64, Point); 2])) {
    let way = minus(to.1, from.1);
    let length = to.0 - from.0;
    let angle = 2.0 * (dot(way, way).sqrt() / 2.0).asin();
    if angle * RADII[0] <= 1000.0 {
        return emit([from, to]);
    }
    let stride = ((length as f64 * 1000.0 / (angle * RADII[0])) as i64).max(1);
    let knot = |offset: i64| {
        let part = offset as f64 / length as f64;
        let [a, b] = [1.0 - part, part].map(|part| (part * angle).sin() / angle.sin());
        (from.0 + offset, [0, 1, 2].map(|axis| a * from.1[axis] + b * to.1[axis]))
    };
    (0..length)
        .step_by(stride as usize)
        .for_each(|at| emit([knot(at), knot(length.min(at + stride))]));
}

/// A peer's answer: seconds for each pair of positions in the workload.
#[derive(Default)]
pub struct Totals(pub HashMap<(u32, u32), f64>);

impl Totals {
    #[inline]
    pub fn add(&mut self, a: &Step, b: &Step, distance: f64) {
        let seconds = a.close_seconds(b, distance);
        if seconds > 0.0 {
            *self.0.entry((a.track, b.track)).or_default() += seconds;
        }
    }

    /// Panics unless stsdb found the same pairs, with the same seconds to within 10 ms.
    pub fn assert_equal(&self, peer: &str, workload: &Workload, self_join: bool, found: &[Pair]) {
        const SLACK: f64 = 0.01;
        let first = if self_join { &workload.data } else { &workload.queries };
        let named = self.0.iter().map(|(&(a, b), &seconds)| {
            let a = &*first[a as usize].id;
            let b = &*workload.data[b as usize].id;
            (if self_join { (a.min(b), a.max(b)) } else { (a, b) }, seconds)
        });
        let (mut theirs, needed) =
            (named.collect::<HashMap<_, _>>(), workload.duration.as_secs_f64());
        for pair in found {
            let ours = pair.close_time().as_secs_f64();
            let seconds = theirs.remove(&(pair.a(), pair.b()));
            let same = (seconds.unwrap_or(0.0) - ours).abs() <= SLACK && ours >= needed - SLACK;
            assert!(same, "{peer} has {seconds:?} s for {pair:?}");
        }
        theirs.retain(|_, seconds| *seconds > needed + SLACK);
        assert!(theirs.is_empty(), "only {peer} has {theirs:?}");
    }
}
