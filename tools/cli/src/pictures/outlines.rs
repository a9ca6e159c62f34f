//! The zones on a page, within a bound on their size.
//!
//! A file may hold the coasts of the world for a question about one harbor. So a position counts
//! for less the farther it is from what the page shows, and those that count least are left out.

use serde_json::json;
use stsdb::{Coordinates, Zone};
use stsdb_formats::internals::terminal_safe;

use super::globe::{METRES_IN_A_DEGREE, Place};
use super::json::{array, inert, with_members};
use super::simplify::{self, Spot};
use crate::zones::{Presence, ZoneFiles};

/// The most positions of all zones together.
const MOST_POSITIONS: usize = 80_000;
/// Landmarks are a sample of the page's places, by which to tell what is near the results.
const MOST_LANDMARKS: usize = 32;
/// All that lies this near a landmark counts in full.
const NEAR_METRES: f64 = 20_000.0;
/// A longer name is cut short.
const NAME_CHARACTERS: usize = 60;

pub struct Outlines {
    /// The layers, in the shape that `layers.js` reads.
    pub json: String,
    pub positions: usize,
    pub note: Option<String>,
}

impl Outlines {
    /// `places` are those of the page's episodes or groups.
    pub fn of(presence: &Presence, places: &[Place]) -> Self {
        let coordinates = presence.coordinates;
        let landmarks = places.iter().step_by(places.len().div_ceil(MOST_LANDMARKS).max(1));
        let ground = Ground { coordinates, landmarks: landmarks.copied().collect() };
        let mut layers = Vec::new();
        for (side, files) in [("inside", &presence.inside), ("outside", &presence.outside)] {
            if let Some(files) = files {
                layers.push(Layer::new(side, files, &ground));
            }
        }

        let paths = layers.iter().flat_map(|layer| &layer.shapes).flat_map(|shape| &shape.paths);
        let mut worths: Vec<f64> = paths.flat_map(|path| &path.worths).copied().collect();
        let all = worths.len();
        let mut least = f64::NEG_INFINITY;
        if all > MOST_POSITIONS {
            least = *worths.select_nth_unstable_by(MOST_POSITIONS, |p, q| q.total_cmp(p)).1;
        }
        let positions = worths.iter().filter(|&&worth| worth > least).count();
        let mut note = None;
        if positions < all {
            note = Some(format!(
                "The zones are drawn with {positions} of their {all} positions, most of them near the \
                 results. The answer used them all."
            ));
        }
        let unit = if coordinates == Coordinates::LonLat { 1e-6 } else { 0.01 };
        let layers: Vec<_> = layers.iter().map(|layer| layer.json(least, unit)).collect();
        Self { json: array(&layers), positions, note }
    }
}

struct Layer<'a> {
    side: &'static str,
    buffer_metres: f64,
    shapes: Vec<Shape<'a>>,
}

/// One polygon, line or point.
struct Shape<'a> {
    zone: &'a Zone,
    is_area: bool,
    paths: Vec<Path>,
}

struct Path {
    places: Vec<Place>,
    /// How much each place matters to the picture.
    worths: Vec<f64>,
}

impl<'a> Layer<'a> {
    fn new(side: &'static str, files: &'a ZoneFiles, ground: &Ground) -> Self {
        let path = |places: &[Place]| ground.path(places, files.buffer_metres);
        let mut shapes = Vec::new();
        for zone in &files.shapes {
            for rings in &zone.polygons {
                let paths = rings.iter().map(|ring| path(&closed(ring))).collect();
                shapes.push(Shape { zone, is_area: true, paths });
            }
            let points = zone.points.iter().map(std::slice::from_ref);
            for line in zone.lines.iter().map(Vec::as_slice).chain(points) {
                shapes.push(Shape { zone, is_area: false, paths: vec![path(line)] });
            }
        }
        Self { side, buffer_metres: files.buffer_metres, shapes }
    }

    /// The layer with only the positions that are worth more than `least`.
    fn json(&self, least: f64, unit: f64) -> String {
        let mut shapes = Vec::new();
        for Shape { zone, is_area, paths } in &self.shapes {
            let packed = |path: &Path| {
                let kept =
                    path.places.iter().zip(&path.worths).filter(|(_, worth)| **worth > least);
                simplify::packed(kept.map(|(place, _)| *place), unit)
            };
            let paths: Vec<_> = paths.iter().map(packed).filter(|path| !path.is_empty()).collect();
            if !paths.is_empty() {
                let name: String = zone.name.chars().take(NAME_CHARACTERS).collect();
                shapes.push(inert(&json!([terminal_safe(&name), u8::from(*is_area), paths])));
            }
        }
        let head = json!({ "side": self.side, "buffer": self.buffer_metres, "unit": unit });
        with_members(&head, &[("shapes", &array(&shapes))])
    }
}

/// A ring that ends where it begins.
fn closed(ring: &[Place]) -> Vec<Place> {
    let mut closed = ring.to_vec();
    if ring.first() != ring.last() {
        closed.push(ring[0]);
    }
    closed
}

/// Measures on the flat map of longitude and latitude, on which the edges of zones are straight.
struct Ground {
    coordinates: Coordinates,
    landmarks: Vec<Place>,
}

impl Ground {
    fn metres_in_unit(&self) -> f64 {
        if self.coordinates == Coordinates::LonLat { METRES_IN_A_DEGREE } else { 1.0 }
    }

    fn path(&self, written: &[Place], buffer_metres: f64) -> Path {
        let places = match self.coordinates {
            Coordinates::LonLat => unwrapped(written),
            Coordinates::Planar => written.to_vec(),
        };
        let scale = self.metres_in_unit();
        let spots: Vec<Spot> = places.iter().map(|[x, y]| [x * scale, y * scale, 0.0]).collect();
        let from_first = |spot: &Spot| (spot[0] - spots[0][0]).hypot(spot[1] - spots[0][1]);
        let size_metres = spots.iter().map(from_first).fold(0.0, f64::max) + buffer_metres;
        let ranks = simplify::ranks(&spots, 0.0);
        let mut worths: Vec<f64> = ranks
            .iter()
            .zip(&places)
            .map(|(rank, &place)| rank.min(size_metres) / self.remoteness(place))
            .collect();
        // A path keeps its ends as long as it keeps anything, so that a ring stays closed.
        let most = worths.iter().copied().fold(0.0, f64::max);
        for (worth, rank) in worths.iter_mut().zip(ranks) {
            if rank == f64::INFINITY {
                *worth = most;
            }
        }
        Path { places, worths }
    }

    /// 1 at a landmark, and growing with the distance from the nearest.
    fn remoteness(&self, [x, y]: Place) -> f64 {
        let squared = |landmark: &Place| {
            let mut east = (x - landmark[0]).abs();
            if self.coordinates == Coordinates::LonLat && east > 180.0 {
                east = (east - 360.0).abs();
            }
            east * east + (y - landmark[1]) * (y - landmark[1])
        };
        let nearest = self.landmarks.iter().map(squared).reduce(f64::min).unwrap_or(0.0);
        1.0 + nearest.sqrt() * self.metres_in_unit() / NEAR_METRES
    }
}

/// Longitudes that go on past 180° where an edge leaps across the map. As in [`stsdb::Zones`], an
/// edge beside one that runs along the side of the map is meant as it is written.
fn unwrapped(path: &[Place]) -> Vec<Place> {
    let edges = path.len().saturating_sub(1);
    let mut places = path.to_vec();
    let mut shift = 0.0;
    for edge in 0..edges {
        let span = path[edge + 1][0] - path[edge][0];
        let runs_along_side = |other: usize| {
            let lon = path[other % edges][0];
            lon == path[other % edges + 1][0] && (lon.abs() == 180.0 || span.abs() == 360.0)
        };
        if span.abs() > 270.0 && !runs_along_side(edge + 1) && !runs_along_side(edge + edges - 1) {
            shift -= (span / 360.0).round() * 360.0;
        }
        places[edge + 1][0] += shift;
    }
    places
}
