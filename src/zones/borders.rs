//! The edges, lines and points of all zones, in space, and when a leg is near them.
//!
//! An edge is straight on the map, so on the globe it is a curve. It is halved, only where a leg
//! comes near, until each half is as good as straight.

use std::ops::Range;

use rstar::{AABB, ParentNode, PointDistance, RTree, RTreeNode, RTreeObject};

use super::ZoneId;
use super::capsule::{distance_to_line, times_near_line};
use crate::geometry::{
    Ball, Coordinates, Corner, FULL_TURN, Leg, MapPoint, Motion, Times, Vector, upwards,
};
use crate::units::Millimetres;

const RUN_EDGES: usize = 8;
/// On the globe, longer edges are cut, so that their boxes stay tight.
const LONGEST_EDGE: f64 = FULL_TURN / 1440.0;
/// The most that a curve may stray from the straight line that stands for it.
const STRAIGHT: Millimetres = Millimetres(0.1);
/// This is more than a leg sinks below the ground, with every rounding error.
pub(super) const SPARE: Millimetres = Millimetres(100.0);
/// A buffer that is thinner than this is measured level, so that the sinking does not count.
const THIN: Millimetres = Millimetres(1000.0);

/// A few edges in a row, or a point.
pub(super) struct EdgeRun {
    pub zone: ZoneId,
    corners: Range<usize>,
    around: AABB<[f64; 3]>,
}

impl RTreeObject for EdgeRun {
    type Envelope = AABB<[f64; 3]>;

    fn envelope(&self) -> Self::Envelope {
        self.around
    }
}

impl PointDistance for EdgeRun {
    fn distance_2(&self, point: &[f64; 3]) -> f64 {
        self.around.distance_2(point)
    }
}

pub(super) struct BordersBuilder {
    borders: Borders,
    runs: Vec<EdgeRun>,
}

impl BordersBuilder {
    pub fn new(coordinates: Coordinates, buffer: Millimetres) -> Self {
        // Even with no buffer, a border must be so wide that no path slips through between the true
        // edge and the straight lines that stand for it.
        let hair =
            if coordinates == Coordinates::LonLat { STRAIGHT * 5.0 } else { Millimetres(1e-3) };
        let borders = Borders {
            coordinates,
            reach: buffer.max(hair),
            is_hairline: buffer <= hair,
            corners: Vec::new(),
            runs: RTree::new(),
        };
        Self { borders, runs: Vec::new() }
    }

    /// Adds a line, which has at least one point.
    pub fn add(&mut self, zone: ZoneId, line: &[MapPoint]) {
        let borders = &mut self.borders;
        let start = borders.corners.len();
        borders.corners.push(borders.corner(line[0]));
        for edge in line.windows(2) {
            let from = edge[0];
            let to = edge[1];
            let span = (to[0] - from[0]).abs().max((to[1] - from[1]).abs());
            let is_curved = borders.coordinates == Coordinates::LonLat;
            let parts = if is_curved { (span / LONGEST_EDGE).ceil() } else { 1.0 };
            for part in 1..parts as u32 {
                let share = f64::from(part) / parts;
                let between = [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * share);
                borders.corners.push(borders.corner(between));
            }
            borders.corners.push(borders.corner(to));
        }
        if line.len() == 1 {
            borders.corners.push(borders.corners[start]);
        }

        let end = borders.corners.len();
        for first in (start..end - 1).step_by(RUN_EDGES) {
            let corners = first..end.min(first + RUN_EDGES + 1);
            let around = borders.box_around(&borders.corners[corners.clone()]);
            self.runs.push(EdgeRun { zone, corners, around });
        }
    }

    pub fn finish(self) -> Borders {
        Borders { runs: RTree::bulk_load(self.runs), ..self.borders }
    }
}

pub(super) struct Borders {
    coordinates: Coordinates,
    /// All that is this near to a border is in its zone.
    pub reach: Millimetres,
    /// Whether there is no buffer, so that `reach` only makes up for rounding.
    pub is_hairline: bool,
    corners: Vec<Corner>,
    runs: RTree<EdgeRun>,
}

/// Gathers the times in which a leg is near each zone's borders.
pub(super) trait Gather {
    /// Whether some times of a zone would add nothing.
    fn has(&self, zone: ZoneId, times: Times) -> bool;
    /// Whether no times of any zone would add anything.
    fn has_all(&self) -> bool;
    fn add(&mut self, zone: ZoneId, times: Times);
}

/// A leg, ready to be compared with many edges.
struct Probe {
    motion: Motion,
    /// The corners of a box that holds the leg, and all that is within reach of it.
    low: [f64; 3],
    high: [f64; 3],
    /// The direction that distances ignore: straight up if they are measured level, and else zero.
    up: Vector,
}

impl Probe {
    /// Whether the two boxes meet. It tests all sides with no branch, as which of them fails cannot
    /// be foreseen.
    #[inline]
    fn overlaps(&self, cuboid: &AABB<[f64; 3]>) -> bool {
        let mut overlaps = true;
        for axis in 0..3 {
            overlaps &= cuboid.lower()[axis] <= self.high[axis];
            overlaps &= cuboid.upper()[axis] >= self.low[axis];
        }
        overlaps
    }

    #[inline]
    fn times_near(&self, from: Vector, to: Vector, reach: Millimetres) -> Option<Times> {
        let level = |vector: Vector| vector - self.up * vector.dot(self.up);
        let offset = level(self.motion.offset - from);
        let motion = Motion { offset, velocity: level(self.motion.velocity), ..self.motion };
        times_near_line(&motion, level(to - from), reach)
    }
}

impl Borders {
    fn corner(&self, on_map: MapPoint) -> Corner {
        Corner { on_map, at: self.coordinates.off_map(on_map) }
    }

    fn middle(&self, from: Corner, to: Corner) -> Corner {
        self.corner([0, 1].map(|axis| from.on_map[axis].midpoint(to.on_map[axis])))
    }

    fn box_around(&self, corners: &[Corner]) -> AABB<[f64; 3]> {
        let mut low = corners[0].at;
        let mut high = low;
        let mut bend = Millimetres::ZERO;
        for edge in corners.windows(2) {
            low = low.least(edge[1].at);
            high = high.most(edge[1].at);
            bend = bend.max(self.coordinates.bend(edge[0], edge[1]));
        }
        let margin = Vector::on_each_axis(bend);
        AABB::from_corners(array(low - margin), array(high + margin))
    }

    /// Balls that hold all that is within reach of a border.
    pub fn balls(&self) -> impl Iterator<Item = Ball> {
        self.runs.iter().map(|run| ball_around(&run.around).grown(self.reach + SPARE))
    }

    /// All runs, each with a lower bound on its distance from a point, in the order of those
    /// bounds.
    pub fn nearest_first(&self, point: Vector) -> impl Iterator<Item = (&EdgeRun, Millimetres)> {
        let runs = self.runs.nearest_neighbor_iter_with_distance_2(array(point));
        runs.map(|(run, squared)| (run, Millimetres(squared.sqrt())))
    }

    /// The distance from a point to a run, to well within [`SPARE`], or `least` if that is less.
    pub fn distance(&self, point: Vector, run: &EdgeRun, mut least: Millimetres) -> Millimetres {
        for edge in self.corners[run.corners.clone()].windows(2) {
            self.lower_to_edge(point, edge[0], edge[1], &mut least);
        }
        least
    }

    /// Lowers `least` to the distance from a point to an edge, if that is less.
    fn lower_to_edge(&self, point: Vector, from: Corner, to: Corner, least: &mut Millimetres) {
        const GOOD_ENOUGH: Millimetres = Millimetres(SPARE.0 / 10.0);
        let bend = self.coordinates.bend(from, to);
        let distance = distance_to_line(point - from.at, to.at - from.at);
        if bend <= GOOD_ENOUGH {
            *least = least.min(distance);
        } else if distance - bend < *least - GOOD_ENOUGH {
            let middle = self.middle(from, to);
            let is_nearer_from = (point - from.at).length() < (point - to.at).length();
            for end in if is_nearer_from { [from, to] } else { [to, from] } {
                self.lower_to_edge(point, end, middle, least);
            }
        }
    }

    /// Hands `gather` the times in which a leg is within reach of each border.
    pub fn solve(&self, leg: &Leg, gather: &mut impl Gather) {
        let length = leg.span.length().to_fine();
        let end = leg.at(length);
        let mut up = Vector::default();
        if self.coordinates == Coordinates::LonLat && self.reach < THIN {
            up = upwards((leg.from + end) * 0.5);
            up = up * (1.0 / up.length());
        }
        let motion = Motion { offset: leg.from, velocity: leg.velocity, length };
        let margin = Vector::on_each_axis(self.reach + SPARE);
        let low = array(leg.from.least(end) - margin);
        let high = array(leg.from.most(end) + margin);
        let probe = Probe { motion, low, high, up };
        self.solve_below(self.runs.root(), &probe, gather);
    }

    fn solve_below(&self, parent: &ParentNode<EdgeRun>, probe: &Probe, gather: &mut impl Gather) {
        for child in parent.children() {
            if !probe.overlaps(&child.envelope()) {
                continue;
            }
            match child {
                RTreeNode::Parent(parent) => self.solve_below(parent, probe, gather),
                RTreeNode::Leaf(run) => self.solve_run(run, probe, gather),
            }
            if gather.has_all() {
                return;
            }
        }
    }

    fn solve_run(&self, run: &EdgeRun, probe: &Probe, gather: &mut impl Gather) {
        let around = ball_around(&run.around).grown(self.reach + SPARE);
        let at_most = probe.times_near(around.centre, around.centre, around.radius);
        if at_most.is_none_or(|times| gather.has(run.zone, times)) {
            return;
        }
        for edge in self.corners[run.corners.clone()].windows(2) {
            self.solve_edge(run.zone, [edge[0], edge[1]], probe, gather);
        }
    }

    /// An edge lies within its bend of its chord. So the times near the chord, with the reach
    /// widened by that, hold all that the edge can add, and it is halved only if those would be
    /// news.
    fn solve_edge(&self, zone: ZoneId, ends: [Corner; 2], probe: &Probe, gather: &mut impl Gather) {
        let [from, to] = ends;
        let bend = self.coordinates.bend(from, to);
        if bend <= STRAIGHT {
            if let Some(times) = probe.times_near(from.at, to.at, self.reach) {
                gather.add(zone, times);
            }
            return;
        }
        let at_most = probe.times_near(from.at, to.at, self.reach + bend + STRAIGHT);
        if at_most.is_some_and(|times| !gather.has(zone, times)) {
            let middle = self.middle(from, to);
            self.solve_edge(zone, [from, middle], probe, gather);
            self.solve_edge(zone, [middle, to], probe, gather);
        }
    }
}

#[inline]
fn array(vector: Vector) -> [f64; 3] {
    [vector.x, vector.y, vector.z]
}

#[inline]
fn ball_around(cuboid: &AABB<[f64; 3]>) -> Ball {
    let vector = |[x, y, z]: [f64; 3]| Vector::new(x, y, z);
    Ball::around(vector(cuboid.lower()), vector(cuboid.upper()))
}
