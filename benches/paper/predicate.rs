//! How many true pairs ALSTJ's own predicate misses.
//!
//! It is built from the STS-Join paper's account of it: two trajectories pair if sub-trajectories that
//! are within the distance of each other, at whatever times, span some length. That paper does not give
//! the length, so this tries several. One is the way that the mean speed makes in the duration.

use foldhash::HashMap;
use stsdb::{Pair, Trajectory};

use crate::common::steps::{Point, Step, Steps, dot, minus};
use crate::common::workloads::Workload;
use crate::common::{header, row};
use crate::{METRES, SECONDS};

/// A query's path is tested this many metres apart.
const STRIDE: f64 = 2.0;

pub fn run(workload: &Workload, answer: &[Pair]) {
    let by_id: HashMap<_, _> =
        workload.data.iter().chain(&workload.queries).map(|one| (&*one.id, one)).collect();
    let mut involved: Vec<_> = answer.iter().flat_map(|pair| [pair.a(), pair.b()]).collect();
    involved.sort_unstable();
    involved.dedup();
    let trajectories: Vec<Trajectory> = involved.iter().map(|id| by_id[id].clone()).collect();
    let mut paths = HashMap::<_, Vec<Step>>::default();
    for step in Steps::convert(workload, &trajectories) {
        paths.entry(involved[step.track as usize]).or_default().push(step);
    }
    let simplified = paths.iter().map(|(&id, steps)| (id, simplified(steps))).collect();

    let queries = Steps::convert(workload, &workload.queries);
    let metres: f64 = queries.iter().map(|step| length(step.from, step.to)).sum();
    let matching = metres / queries.iter().map(|step| step.end - step.start).sum::<f64>() * SECONDS;
    let spans = [&paths, &simplified].map(|paths| {
        let span =
            |pair: &Pair| longest_near(&paths[pair.a()], &paths[pair.b()], workload.distance);
        answer.iter().map(span).collect::<Vec<_>>()
    });
    println!("\n### ALSTJ's own predicate: {}, of {} true pairs", workload.name, answer.len());
    header(&["least span, m", "missed on the originals", "missed on simplified paths"]);
    for least in [matching, 50.0, 100.0, 200.0, 300.0, 500.0, 1000.0] {
        let [original, simplified] = spans.each_ref().map(|spans| {
            let missed = spans.iter().filter(|&&span| span < least).count();
            format!("{:.0}%", 100.0 * missed as f64 / spans.len().max(1) as f64)
        });
        row(&[format!("{least:.0}"), original, simplified]);
    }
}

fn length(from: Point, to: Point) -> f64 {
    dot(minus(to, from), minus(to, from)).sqrt()
}

fn distance_to(point: Point, step: &Step) -> f64 {
    let way = minus(step.to, step.from);
    let share = dot(minus(point, step.from), way) / dot(way, way).max(1e-12);
    length(point, step.at(step.start + share.clamp(0.0, 1.0) * (step.end - step.start)))
}

/// The metres of the longest unbroken part of one path that is everywhere near the other.
fn longest_near(own: &[Step], other: &[Step], distance: f64) -> f64 {
    let mut longest = 0.0_f64;
    let mut current = 0.0;
    for step in own {
        let overlaps = |them: &&Step| {
            (0..2).all(|axis| {
                them.low(axis) - distance <= step.high(axis)
                    && step.low(axis) <= them.high(axis) + distance
            })
        };
        let around: Vec<_> = other.iter().filter(overlaps).collect();
        let metres = length(step.from, step.to);
        let parts = (metres / STRIDE).ceil();
        for part in 0..parts as u32 {
            let point =
                step.at(step.start + (f64::from(part) + 0.5) / parts * (step.end - step.start));
            let is_near = around.iter().any(|them| distance_to(point, them) <= distance);
            current = if is_near { current + metres / parts } else { 0.0 };
            longest = longest.max(current);
        }
    }
    longest
}

/// Plain Douglas-Peucker, which takes no account of time.
fn simplified(steps: &[Step]) -> Vec<Step> {
    let mut kept = Vec::new();
    let mut parts: Vec<_> = steps.chunk_by(|a, b| a.end == b.start).rev().collect();
    while let Some(part) = parts.pop() {
        let last = part[part.len() - 1];
        let chord = Step { end: last.end, to: last.to, ..part[0] };
        let strays = (1..part.len()).map(|place| (place, distance_to(part[place].from, &chord)));
        match strays.max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((place, metres)) if metres > METRES => {
                parts.extend([&part[place..], &part[..place]])
            }
            _ => kept.push(chord),
        }
    }
    kept
}
