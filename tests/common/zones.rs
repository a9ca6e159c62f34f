//! When a trajectory is in a zone, by brute force: sampling each step, and halving wherever two
//! samples differ.

use stsdb::{Coordinates, Fix, Timestamp, Zone};

use super::model::{Model, Point, Step, close_part, dot};
use super::questions::{Interval, distance, union};

/// In metres along a step. Samples are this near together beside a border, and far apart elsewhere.
const LEAST_SPACING: f64 = 0.002;

/// Zones that do not cross the antimeridian, unless by going on beyond 180°.
pub struct Places<'a> {
    model: &'a Model,
    zones: Vec<Zone>,
    buffer: f64,
    /// Short straight pieces of every edge, line and point.
    pieces: Vec<[Point; 2]>,
}

impl<'a> Places<'a> {
    pub fn new(model: &'a Model, zones: &[Zone], buffer: f64) -> Self {
        let mut lines = Vec::new();
        for zone in zones {
            lines.extend(zone.points.iter().map(|&point| vec![point, point]));
            lines.extend(zone.lines.iter().cloned());
            lines.extend(zone.polygons.iter().flatten().map(|ring| [ring, &ring[..1]].concat()));
        }
        let point = |[x, y]: [f64; 2]| model.point(&Fix::new(Timestamp::MIN, x, y));
        let mut pieces = Vec::new();
        for edge in lines.iter().flat_map(|line| line.windows(2)) {
            let is_planar = model.options.coordinates == Coordinates::Planar;
            let degrees = (edge[1][0] - edge[0][0]).abs();
            let count = if is_planar { 1 } else { 1 + (degrees * 4.0) as u32 };
            let at = |part: u32| {
                let share = f64::from(part) / f64::from(count);
                point([0, 1].map(|axis| edge[0][axis] + (edge[1][axis] - edge[0][axis]) * share))
            };
            pieces.extend((0..count).map(|part| [at(part), at(part + 1)]));
        }
        Self { model, zones: zones.to_vec(), buffer, pieces }
    }

    pub fn holds(&self, point: Point) -> bool {
        let (x, y) = self.model.place(point);
        let is_planar = self.model.options.coordinates == Coordinates::Planar;
        let copies = if is_planar { &[0.0][..] } else { &[-360.0, 0.0, 360.0] };
        let in_ring =
            |ring: &Vec<[f64; 2]>| copies.iter().any(|turn| winds_round(ring, [x + turn, y]));
        let in_polygon =
            |rings: &Vec<Vec<[f64; 2]>>| in_ring(&rings[0]) && !rings[1..].iter().any(in_ring);
        self.zones.iter().flat_map(|zone| &zone.polygons).any(in_polygon)
            || (self.buffer > 0.0 && self.to_border(point) <= self.buffer)
    }

    fn to_border(&self, point: Point) -> f64 {
        let to_piece = |[from, to]: &[Point; 2]| {
            let way = [0, 1, 2].map(|axis| to[axis] - from[axis]);
            let along = dot([0, 1, 2].map(|axis| point[axis] - from[axis]), way);
            let share = if along > 0.0 { (along / dot(way, way)).min(1.0) } else { 0.0 };
            distance([0, 1, 2].map(|axis| from[axis] + way[axis] * share), point)
        };
        self.pieces.iter().map(to_piece).fold(f64::MAX, f64::min)
    }

    pub fn time_inside(&self, step: &Step) -> Vec<Interval> {
        let length = distance(step.at(step.start), step.at(step.end));
        let holds = |time: f64| self.holds(step.at(time));
        let mut inside = Vec::new();
        let mut before = (step.start, holds(step.start));
        while before.0 < step.end {
            let clearance = (self.to_border(step.at(before.0)) - self.buffer).abs();
            let share = clearance.max(LEAST_SPACING) / length;
            let time = step.end.min(before.0 + (step.end - step.start) * share);
            let now = (time, holds(time));
            let mut change = (before.0, now.0);
            while before.1 != now.1 && change.1 - change.0 > 1e-4 {
                let middle = change.0.midpoint(change.1);
                if holds(middle) == before.1 { change.0 = middle } else { change.1 = middle }
            }
            match (before.1, now.1) {
                (true, _) => inside.push((before.0, change.1)),
                (false, true) => inside.push((change.0, now.0)),
                (false, false) => {}
            }
            before = now;
        }
        union(inside, 0.0)
    }
}

/// By the angle that the ring sweeps, as seen from the point.
fn winds_round(ring: &[[f64; 2]], [x, y]: [f64; 2]) -> bool {
    let mut angle = 0.0;
    for (place, from) in ring.iter().enumerate() {
        let [p, q] = [from, &ring[(place + 1) % ring.len()]].map(|at| [at[0] - x, at[1] - y]);
        angle += (p[0] * q[1] - p[1] * q[0]).atan2(p[0] * q[0] + p[1] * q[1]);
    }
    angle.abs() > 3.0
}

/// When a trajectory is somewhere.
#[derive(Default)]
pub struct Rule<'a> {
    pub inside: Option<Places<'a>>,
    pub outside: Option<Places<'a>>,
    pub slower_than: Option<f64>,
}

impl Rule<'_> {
    /// The parts of some steps in which their trajectory is somewhere.
    pub fn keep(&self, steps: &[Step]) -> Vec<Step> {
        let mut kept = Vec::new();
        for step in steps {
            let metres = distance(step.at(step.start), step.at(step.end));
            if self
                .slower_than
                .is_some_and(|limit| metres * 1000.0 >= limit * (step.end - step.start))
            {
                continue;
            }
            let mut times = vec![(step.start, step.end)];
            if let Some(places) = &self.inside {
                times = places.time_inside(step);
            }
            for barred in self.outside.iter().flat_map(|places| places.time_inside(step)) {
                times = overlap(&times, &[(step.start, barred.0), (barred.1, step.end)]);
            }
            kept.extend(times.into_iter().map(|(start, end)| step.part(start, end)));
        }
        kept
    }

    pub fn counts_lone_fix(&self, point: Point) -> bool {
        self.slower_than.is_none()
            && self.inside.as_ref().is_none_or(|places| places.holds(point))
            && self.outside.as_ref().is_none_or(|places| !places.holds(point))
    }
}

pub fn overlap(ones: &[Interval], others: &[Interval]) -> Vec<Interval> {
    let both = |one: &Interval| {
        let one = *one;
        others.iter().map(move |other| (one.0.max(other.0), one.1.min(other.1)))
    };
    ones.iter().flat_map(both).filter(|(start, end)| end - start > 1e-6).collect()
}

pub fn times_of(steps: &[Step]) -> Vec<Interval> {
    union(steps.iter().map(|step| (step.start, step.end)).collect(), 0.0)
}

/// When two paths are within a distance.
pub fn close_times(a: &[Step], b: &[Step], distance: f64) -> Vec<Interval> {
    let mut close = Vec::new();
    for p in a {
        let later = &b[b.partition_point(|q| q.end <= p.start)..];
        let during = later.iter().take_while(|q| q.start < p.end);
        close.extend(during.filter_map(|q| close_part(p, q, distance, [f64::MIN, f64::MAX])));
    }
    union(close, 0.0)
}
