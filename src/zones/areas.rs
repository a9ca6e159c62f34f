//! Which polygons hold a point of the map.
//!
//! A polygon holds a point if the way due north from there crosses its rings an odd number of
//! times, or an even number if it holds the north pole. On the globe that way is followed along
//! every copy of the meridian that the unwrapped rings reach.

use std::ops::Range;

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, Envelope, RTree, RTreeObject};

use super::ZoneId;
use crate::geometry::{Ball, Coordinates, FULL_TURN, MapPoint};
use crate::units::Millimetres;

const RUN_EDGES: usize = 16;
const POLE: f64 = FULL_TURN / 4.0;

type Boxed<T> = GeomWithData<Rectangle<MapPoint>, T>;

pub(super) struct Polygon {
    is_on_globe: bool,
    /// Each ring ends where it began, or a full turn from there if it goes round the globe.
    points: Vec<MapPoint>,
    /// Each ring's part of `points`. The first is the outer one.
    rings: Vec<Range<usize>>,
    /// A box around each few edges in a row, with their part of `points`.
    runs: RTree<Boxed<Range<usize>>>,
    /// The latitude of the pole that it holds by going round it.
    pole: Option<f64>,
}

impl Polygon {
    /// The outer ring comes first, and no ring may be empty.
    pub fn new(rings: Vec<Vec<MapPoint>>, coordinates: Coordinates) -> Self {
        let is_on_globe = coordinates == Coordinates::LonLat;
        let west = rings[0].iter().map(|point| point[0]).fold(f64::MAX, f64::min);
        let round_globe: Vec<_> = rings.iter().filter(|ring| goes_round_the_globe(ring)).collect();
        let pole = (round_globe.len() % 2 == 1).then(|| nearer_pole(round_globe[0]));

        let mut points = Vec::new();
        let mut places = Vec::new();
        let mut runs = Vec::new();
        for ring in &rings {
            // A hole may have been written a turn away from its outer ring.
            let is_hole = !places.is_empty();
            let turns = if is_on_globe && is_hole {
                ((ring[0][0] - west) / FULL_TURN).floor()
            } else {
                0.0
            };
            let start = points.len();
            points.extend(ring.iter().map(|&[x, y]| [x - turns * FULL_TURN, y]));
            places.push(start..points.len());
            for first in (start..points.len() - 1).step_by(RUN_EDGES) {
                let run = first..points.len().min(first + RUN_EDGES + 1);
                runs.push(Boxed::new(AABB::from_points(&points[run.clone()]).into(), run));
            }
        }
        Self { is_on_globe, points, rings: places, runs: RTree::bulk_load(runs), pole }
    }

    pub fn rings(&self) -> impl Iterator<Item = &[MapPoint]> {
        self.rings.iter().map(|ring| &self.points[ring.clone()])
    }

    /// Each pair of runs whose boxes meet, once, and each run with itself.
    pub fn runs_that_may_meet(&self) -> impl Iterator<Item = [&[MapPoint]; 2]> {
        let pairs = self.runs.intersection_candidates_with_other_tree(&self.runs);
        let pairs = pairs.filter(|(one, other)| one.data.start <= other.data.start);
        pairs.map(|(one, other)| [&self.points[one.data.clone()], &self.points[other.data.clone()]])
    }

    /// A hole that is wholly outside the outer ring. No two edges may cross.
    pub fn stray_hole(&self) -> Option<&[MapPoint]> {
        let outer = &self.rings[0];
        if self.rings().any(goes_round_the_globe) {
            return None;
        }
        let is_within = |&point: &MapPoint| self.is_odd_north_of(point, outer.end);
        self.rings().skip(1).find(|hole| !hole.iter().any(is_within))
    }

    fn holds(&self, point: MapPoint) -> bool {
        self.is_odd_north_of(point, self.points.len()) != (self.pole == Some(POLE))
    }

    /// Whether an odd number of the edges among the first `count` points are due north of a point.
    fn is_odd_north_of(&self, [x, y]: MapPoint, count: usize) -> bool {
        if !self.is_on_globe {
            return self.is_odd_along([x, y], count);
        }
        // With so few digits, adding turns is exact, and a ring's two ends agree on their meridian.
        let x = (x * 1024.0).round() / 1024.0;
        let bounds = self.runs.root().envelope();
        let mut lon = x - ((x - bounds.lower()[0]) / FULL_TURN).floor() * FULL_TURN;
        let mut is_odd = false;
        while lon <= bounds.upper()[0] {
            is_odd ^= self.is_odd_along([lon, y], count);
            lon += FULL_TURN;
        }
        is_odd
    }

    fn is_odd_along(&self, [x, y]: MapPoint, count: usize) -> bool {
        let northwards = AABB::from_corners([x, y], [x, f64::MAX]);
        let mut is_odd = false;
        for run in self.runs.locate_in_envelope_intersecting(northwards) {
            if run.data.start >= count {
                continue;
            }
            for edge in self.points[run.data.clone()].windows(2) {
                let [from_x, from_y] = edge[0];
                let [to_x, to_y] = edge[1];
                // An edge has its west end and not its east one, so a corner counts once.
                if (from_x <= x) != (to_x <= x) {
                    is_odd ^= from_y + (to_y - from_y) * ((x - from_x) / (to_x - from_x)) > y;
                }
            }
        }
        is_odd
    }

    /// Boxes that hold it, with longitudes from -180° to 180°. No point is in two of them.
    fn boxes(&self) -> Vec<AABB<MapPoint>> {
        let mut bounds = self.runs.root().envelope();
        if !self.is_on_globe {
            return vec![bounds];
        }
        if let Some(pole) = self.pole {
            bounds.merge(&AABB::from_point([bounds.lower()[0], pole]));
        }
        let [west, south] = bounds.lower();
        let [east, north] = bounds.upper();
        let between = |west, east| AABB::from_corners([west, south], [east, north]);
        if east - west >= FULL_TURN {
            return vec![between(-FULL_TURN, FULL_TURN)];
        }
        let shift = (west / FULL_TURN + 0.5).floor() * FULL_TURN;
        [shift - FULL_TURN, shift, shift + FULL_TURN]
            .into_iter()
            .filter(|shift| west - shift <= FULL_TURN / 2.0 && east - shift >= -FULL_TURN / 2.0)
            .map(|shift| between(west - shift, east - shift))
            .collect()
    }
}

/// Whether a closed and unwrapped ring ends a full turn from where it began.
pub(super) fn goes_round_the_globe(ring: &[MapPoint]) -> bool {
    ring.first() != ring.last()
}

/// The latitude of the pole that is nearer to the mean latitude of a ring that goes round the
/// globe.
fn nearer_pole(ring: &[MapPoint]) -> f64 {
    let weighted = |edge: &[MapPoint]| (edge[1][0] - edge[0][0]) * (edge[0][1] + edge[1][1]);
    let sum: f64 = ring.windows(2).map(weighted).sum();
    let turn = ring[ring.len() - 1][0] - ring[0][0];
    if sum / turn >= 0.0 { POLE } else { -POLE }
}

/// One polygon of a zone.
pub(super) struct ZoneArea {
    pub zone: ZoneId,
    pub polygon: Polygon,
}

/// The polygons of all zones.
pub(super) struct Areas {
    coordinates: Coordinates,
    areas: Vec<ZoneArea>,
    /// The boxes around the polygons, each with its place in `areas`.
    boxes: RTree<Boxed<usize>>,
}

impl Areas {
    pub fn new(coordinates: Coordinates, areas: Vec<ZoneArea>) -> Self {
        let mut boxes = Vec::new();
        for (place, area) in areas.iter().enumerate() {
            boxes.extend(area.polygon.boxes().into_iter().map(|own| Boxed::new(own.into(), place)));
        }
        Self { coordinates, areas, boxes: RTree::bulk_load(boxes) }
    }

    pub fn is_empty(&self) -> bool {
        self.areas.is_empty()
    }

    /// The zone of each polygon that holds a point. A point on an edge may count either way.
    pub fn holding(&self, point: MapPoint) -> impl Iterator<Item = ZoneId> {
        let near = self.boxes.locate_in_envelope_intersecting(AABB::from_point(point));
        let near = near.map(|boxed| &self.areas[boxed.data]);
        near.filter(move |area| area.polygon.holds(point)).map(|area| area.zone)
    }

    /// Balls that hold the polygons, or `None` if one is a large part of the globe.
    pub fn balls(&self) -> Option<Vec<Ball>> {
        const LARGE: f64 = FULL_TURN / 12.0;
        let mut balls = Vec::new();
        for boxed in &self.boxes {
            let bounds = boxed.envelope();
            let [west, south] = bounds.lower();
            let [east, north] = bounds.upper();
            if self.coordinates == Coordinates::LonLat && (east - west).max(north - south) > LARGE {
                return None;
            }
            // On a sphere a corner is farthest from the middle, and 1% covers the flattening.
            let centre = self.coordinates.off_map(bounds.center());
            let corners = [[west, south], [west, north], [east, south], [east, north]];
            let distances = corners.map(|at| centre.distance_to(self.coordinates.off_map(at)));
            balls.push(Ball {
                centre,
                radius: distances.into_iter().fold(Millimetres::ZERO, Millimetres::max) * 1.01,
            });
        }
        Some(balls)
    }
}
