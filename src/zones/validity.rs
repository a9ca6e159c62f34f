//! Refusing a polygon whose inside is not clear.
//!
//! Rings may touch themselves and each other, as those of real coasts do. They may also cross by no
//! more than rounding their positions could bring about.

use foldhash::HashMap;

use super::areas::{Polygon, goes_round_the_globe};
use super::outline::Flaw;
use crate::geometry::{Coordinates, MapPoint};

/// How far rounding can move a corner across an edge, in stored units.
const ROUNDING: f64 = 2.0;
const REMEDY: &str = "repair it, as with a GIS tool's \"make valid\"";

/// The polygon of some closed and unwrapped rings, of which the first is the outer one, or its
/// flaw.
pub(super) fn checked(
    rings: Vec<Vec<MapPoint>>,
    coordinates: Coordinates,
) -> Result<Polygon, Flaw> {
    let broken = |what: &str, near: Option<&MapPoint>| {
        let shown = |&[x, y]: &MapPoint| [x, y].map(|value| value / coordinates.scale());
        let near = near.map(shown).map_or(String::new(), |[x, y]| format!(" near ({x}, {y})"));
        format!("has {what}{near}; {REMEDY}")
    };
    if let Some(flat) = rings.iter().find(|ring| encloses_nothing(ring)) {
        return Err(broken("a ring that encloses nothing", flat.first()));
    }
    if let Some(repeated) = repeated_ring(&rings) {
        return Err(broken("a ring that is drawn twice", repeated.first()));
    }
    let polygon = Polygon::new(rings, coordinates);
    if let Some(corner) = first_crossing(&polygon) {
        return Err(broken("a polygon whose edges cross", Some(&corner)));
    }
    if let Some(hole) = polygon.stray_hole() {
        return Err(broken("a hole outside its polygon", hole.first()));
    }
    Ok(polygon)
}

fn encloses_nothing(ring: &[MapPoint]) -> bool {
    if goes_round_the_globe(ring) {
        return false;
    }
    match ring {
        [first, second, rest @ ..] => {
            rest.iter().all(|&point| side([*first, *second], point) == 0.0)
        }
        _ => true,
    }
}

/// A ring each of whose edges the polygon has an even number of times. A place is inside if a ray
/// from it crosses an odd number of edges, so such a ring would count for nothing.
fn repeated_ring(rings: &[Vec<MapPoint>]) -> Option<&Vec<MapPoint>> {
    // The first edges rule out nearly every ring, with no table of all the others.
    let counts = count_edges(rings, rings.iter().map(|ring| &ring[..2]));
    let is_suspect = |ring: &&Vec<MapPoint>| counts[&edge_key(&ring[..2])].is_multiple_of(2);
    let suspects: Vec<_> = rings.iter().filter(is_suspect).collect();
    if suspects.is_empty() {
        return None;
    }
    let counts = count_edges(rings, suspects.iter().flat_map(|ring| ring.windows(2)));
    let is_repeated = |edge: &[MapPoint]| counts[&edge_key(edge)].is_multiple_of(2);
    suspects.into_iter().find(|ring| ring.windows(2).all(is_repeated))
}

/// How many times the rings have each of some edges.
fn count_edges<'a>(
    rings: &[Vec<MapPoint>],
    wanted: impl Iterator<Item = &'a [MapPoint]>,
) -> HashMap<EdgeKey, usize> {
    let mut counts: HashMap<_, _> = wanted.map(|edge| (edge_key(edge), 0)).collect();
    for edge in rings.iter().flat_map(|ring| ring.windows(2)) {
        counts.entry(edge_key(edge)).and_modify(|count| *count += 1);
    }
    counts
}

type EdgeKey = [[i64; 2]; 2];

/// A key that is the same for either direction of an edge.
fn edge_key(edge: &[MapPoint]) -> EdgeKey {
    let [from, to] = [edge[0], edge[1]].map(|point| point.map(|value| value as i64));
    [from.min(to), from.max(to)]
}

/// A point at which two edges cross.
fn first_crossing(polygon: &Polygon) -> Option<MapPoint> {
    for [run, other] in polygon.runs_that_may_meet() {
        for edge in run.windows(2) {
            let edge = [edge[0], edge[1]];
            for other in other.windows(2) {
                let other = [other[0], other[1]];
                if separates(edge, other) && separates(other, edge) {
                    let [before, after] = edge.map(|end| side(other, end));
                    let share = before / (before - after);
                    let [from, to] = edge;
                    return Some(
                        [0, 1].map(|axis| (from[axis] + (to[axis] - from[axis]) * share).round()),
                    );
                }
            }
        }
    }
    None
}

/// Whether two points are clearly on opposite sides of an edge's line.
#[inline]
fn separates(edge: [MapPoint; 2], points: [MapPoint; 2]) -> bool {
    let [one, other] = points.map(|point| side(edge, point));
    let length = || (edge[1][0] - edge[0][0]).hypot(edge[1][1] - edge[0][1]);
    one * other < 0.0 && one.abs().min(other.abs()) > ROUNDING * length()
}

/// How far a point is to the left of an edge's line, times the edge's length.
#[inline]
fn side([from, to]: [MapPoint; 2], point: MapPoint) -> f64 {
    (to[0] - from[0]) * (point[1] - from[1]) - (to[1] - from[1]) * (point[0] - from[0])
}
