//! Paths on the globe, as lines of longitude and latitude.

use super::simplify::dot;

/// Degrees of longitude and latitude.
pub type Place = [f64; 2];

/// At the equator.
pub const METRES_IN_A_DEGREE: f64 = 111_319.49;
/// The polar radius of WGS 84 over its equatorial one.
const SQUASH: f64 = 1.0 - 1.0 / 298.257_223_563;
/// A GIS draws straight lines in degrees, so longer steps are bent to follow the short way.
const STRAIGHT_DEGREES: f64 = 0.25;
/// Longitude jumps at a pole however short the step is, so halving has to be told to stop.
const MOST_HALVINGS: u32 = 20;

/// The database moves things along great circles of the sphere that the ellipsoid is a squashed
/// copy of.
pub fn on_sphere([lon, lat]: Place) -> [f64; 3] {
    let (lon, lat) = (lon.to_radians(), lat.to_radians());
    let reduced = (SQUASH * lat.sin()).atan2(lat.cos());
    [reduced.cos() * lon.cos(), reduced.cos() * lon.sin(), reduced.sin()]
}

/// The unit vector at right angles to `start` on the side of `toward`, and the sine between them.
fn across(start: [f64; 3], toward: [f64; 3]) -> ([f64; 3], f64) {
    let rest = [0, 1, 2].map(|axis| toward[axis] - start[axis] * dot(start, toward));
    let length = dot(rest, rest).sqrt();
    (rest.map(|part| part / length), length)
}

/// The place that is `fraction` of the short way from one place to another.
pub fn between(from: Place, to: Place, fraction: f64) -> Place {
    let (start, end) = (on_sphere(from), on_sphere(to));
    let (mut heading, sine) = across(start, end);
    let angle = sine.atan2(dot(start, end));
    if sine < 1e-10 {
        if angle < 1.0 {
            return from;
        }
        // Between antipodes the database goes north, or from a pole along 0° E.
        let at_pole = start[2].abs() > 0.999_999;
        heading = across(start, [f64::from(at_pole), 0.0, f64::from(!at_pole)]).0;
    }
    let (sin, cos) = (angle * fraction).sin_cos();
    let [x, y, z] = [0, 1, 2].map(|axis| start[axis] * cos + heading[axis] * sin);
    [y.atan2(x).to_degrees(), z.atan2(SQUASH * x.hypot(y)).to_degrees()]
}

/// A path as lines that follow the globe, none of which crosses the antimeridian.
pub fn lines(path: &[Place]) -> Vec<Vec<Place>> {
    let mut bent: Vec<Place> = path.first().copied().into_iter().collect();
    path.windows(2).for_each(|step| bend(step[0], step[1], MOST_HALVINGS, &mut bent));
    cut(&bent)
}

/// Adds the places after `from`, up to `to`.
fn bend(from: Place, to: Place, halvings: u32, places: &mut Vec<Place>) {
    let east = (to[0] - from[0]).abs();
    if halvings == 0 || east.min(360.0 - east).max((to[1] - from[1]).abs()) <= STRAIGHT_DEGREES {
        return places.push(to);
    }
    let middle = between(from, to, 0.5);
    bend(from, middle, halvings - 1, places);
    bend(middle, to, halvings - 1, places);
}

fn cut(path: &[Place]) -> Vec<Vec<Place>> {
    let (mut lines, mut line) = (Vec::new(), Vec::<Place>::new());
    for &[lon, lat] in path {
        let Some(&last) = line.last().filter(|last| (lon - last[0]).abs() > 180.0) else {
            line.push([lon, lat]);
            continue;
        };
        let edge = 180_f64.copysign(last[0]);
        if lon == -edge {
            // Reaching the antimeridian is not yet crossing it.
            line.push([edge, lat]);
            continue;
        }
        let crossing = last[1] + (lat - last[1]) * (edge - last[0]) / (lon + 2.0 * edge - last[0]);
        if last[0] != edge {
            line.push([edge, crossing]);
        }
        lines.push(std::mem::replace(&mut line, vec![[-edge, crossing], [lon, lat]]));
    }
    lines.push(line);
    lines.retain(|line| line.len() > 1);
    lines
}
