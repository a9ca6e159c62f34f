//! Brute-force answers to the questions beyond the join.

use std::collections::BTreeMap;

use super::model::{Model, Point, Question, Step, close_part, dot};

/// From and to, in milliseconds from the model's origin.
pub type Interval = (f64, f64);

pub fn union(mut intervals: Vec<Interval>, gap: f64) -> Vec<Interval> {
    intervals.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut merged: Vec<Interval> = Vec::new();
    for (from, to) in intervals {
        match merged.last_mut() {
            Some(last) if from - last.1 <= gap + 1e-3 => last.1 = last.1.max(to),
            _ => merged.push((from, to)),
        }
    }
    merged
}

pub fn seconds(intervals: &[Interval]) -> f64 {
    intervals.iter().map(|(from, to)| to - from).sum::<f64>() / 1000.0
}

pub fn distance(a: Point, b: Point) -> f64 {
    let way = [0, 1, 2].map(|axis| a[axis] - b[axis]);
    dot(way, way).sqrt()
}

pub fn position(steps: &[Step], time: f64) -> Option<Point> {
    steps
        .get(steps.partition_point(|step| step.end < time))
        .filter(|step| step.start <= time)
        .map(|step| step.at(time))
}

impl Model {
    /// When each ordered pair of stored trajectories is close, in unbroken intervals.
    pub fn timelines(&self, question: &Question) -> BTreeMap<(String, String), Vec<Interval>> {
        let (paths, mut timelines) = (self.paths(self.origin()), BTreeMap::new());
        let window = [question.window.0, question.window.1]
            .map(|time| time.saturating_sub(self.origin()) as f64);
        for ((a, steps_a), (b, steps_b)) in
            paths.iter().flat_map(|a| paths.iter().map(move |b| (a, b))).filter(|(a, b)| a.0 != b.0)
        {
            let pairs = steps_a.iter().flat_map(|p| during(steps_b, p, 0.0).map(move |q| (p, q)));
            let close = union(
                pairs.filter_map(|(p, q)| close_part(p, q, question.distance, window)).collect(),
                0.0,
            );
            if !close.is_empty() {
                timelines.insert((a.clone(), b.clone()), close);
            }
        }
        timelines
    }

    /// When `b` is within `reach` of a place where `a` was at most `lag` before, and not before `since`.
    pub fn near_trail(&self, [a, b]: [&str; 2], reach: f64, lag: f64, since: f64) -> Vec<Interval> {
        let origin = self.origin();
        let mut trail = self.steps(&self.tracks[a], origin);
        for fix in self.get(a).unwrap().fixes {
            let time = (fix.time.as_millis() - origin) as f64;
            trail.push(Step::instant(time, self.point(&fix)));
        }
        near_steps(trail, &self.steps(&self.tracks[b], origin), reach, lag, since)
    }
}

/// The same for a trail, which may hold instants, and a path.
pub fn near_steps(
    mut trail: Vec<Step>,
    path: &[Step],
    reach: f64,
    lag: f64,
    since: f64,
) -> Vec<Interval> {
    let mut close = Vec::<Interval>::new();
    trail.sort_by(|p, q| p.start.total_cmp(&q.start));
    for p in trail.iter().filter(|p| p.end >= since) {
        close.extend(during(path, p, lag).filter_map(|q| near_step(p, q, reach, lag, since)));
    }
    union(close, 0.0)
}

/// The steps that overlap another step, or the `lag` after it.
fn during<'a>(steps: &'a [Step], other: &Step, lag: f64) -> impl Iterator<Item = &'a Step> {
    let end = other.end + lag;
    steps[steps.partition_point(|step| step.end <= other.start)..]
        .iter()
        .take_while(move |step| step.start < end)
}

/// When `q` is near the part of `p` that lies within the lag. That distance is convex in time, so it
/// is found by searching for its least value, and then for the threshold on either side.
fn near_step(p: &Step, q: &Step, reach: f64, lag: f64, since: f64) -> Option<Interval> {
    let (first, last) = (q.start.max(p.start).max(since), q.end.min(p.end + lag));
    let length = |step: &Step| distance(step.at(step.start), step.at(step.end));
    if first >= last || distance(p.at(p.start), q.at(q.start)) > reach + length(p) + length(q) {
        return None;
    }
    let apart = |time: f64| {
        let lingering = ((time - lag).min(p.end).max(since), time);
        trail_distance(std::slice::from_ref(p), &[], lingering, q.at(time))
    };
    let mut inside = [first, last].into_iter().find(|&time| apart(time) <= reach);
    let (mut low, mut high) = (first, last);
    while inside.is_none() && high - low > 0.01 {
        let [left, right] = [0.4, 0.6].map(|share| low + (high - low) * share);
        let [at_left, at_right] = [left, right].map(apart);
        if at_left.min(at_right) <= reach {
            inside = Some(if at_left < at_right { left } else { right });
        } else if at_left < at_right {
            high = right;
        } else {
            low = left;
        }
    }
    let inside = inside?;
    let edge = |mut outside: f64| {
        let mut inside = if apart(outside) <= reach { outside } else { inside };
        while (outside - inside).abs() > 1e-4 {
            let middle = inside.midpoint(outside);
            *(if apart(middle) <= reach { &mut inside } else { &mut outside }) = middle;
        }
        inside
    };
    Some((edge(first), edge(last)))
}

/// The least distance from a point to anywhere that a path was during an interval. `lone` has the
/// path's fixes, for those that are on no step.
pub fn trail_distance(
    steps: &[Step],
    lone: &[(f64, Point)],
    (from, to): Interval,
    point: Point,
) -> f64 {
    let to_step = |step: &Step| {
        let (first, last) = (step.at(step.start.max(from)), step.at(step.end.min(to)));
        let (way, towards) =
            ([0, 1, 2].map(|i| last[i] - first[i]), [0, 1, 2].map(|i| point[i] - first[i]));
        let part = if dot(way, way) > 0.0 {
            (dot(towards, way) / dot(way, way)).clamp(0.0, 1.0)
        } else {
            0.0
        };
        distance([0, 1, 2].map(|i| first[i] + way[i] * part), point)
    };
    let steps = steps[steps.partition_point(|step| step.end < from)..]
        .iter()
        .take_while(|step| step.start <= to)
        .map(to_step);
    let fixes = lone
        .iter()
        .filter(|(time, _)| (from..=to).contains(time))
        .map(|&(_, at)| distance(at, point));
    steps.chain(fixes).fold(f64::INFINITY, f64::min)
}
