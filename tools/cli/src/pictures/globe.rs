//! Paths on the globe, as lines of longitude and latitude.

use super::simplify::dot;

/// Degrees of longitude and latitude.
pub type Place = [f64; 2];

/// The length of a degree of longitude at the equator.
pub const METRES_IN_A_DEGREE: f64 = 111_319.49;
/// The polar radius of WGS 84 over its equatorial one.
const SQUASH: f64 = 1.0 - 1.0 / 298.257_223_563;
/// A GIS draws straight lines in degrees, so longer steps are bent to follow the short way.
const STRAIGHT_DEGREES: f64 = 0.25;
/// Longitude jumps at a pole however short the step is, so halving has to be told to stop.
const MOST_HALVINGS: u32 = 20;

/// A place as a unit vector, on the sphere that the ellipsoid is a squashed copy of. The database
/// moves things along the great circles of that sphere.
pub fn on_sphere([lon, lat]: Place) -> [f64; 3] {
    let lon = lon.to_radians();
    let lat = lat.to_radians();
    let reduced = (SQUASH * lat.sin()).atan2(lat.cos());
    [reduced.cos() * lon.cos(), reduced.cos() * lon.sin(), reduced.sin()]
}

/// The way from one point of the sphere to another.
struct Bearing {
    /// The unit vector at right angles to the start, on the side of the goal.
    heading: [f64; 3],
    /// The sine of the angle between the two points. Near 0 the heading means nothing.
    sine: f64,
}

fn bearing(start: [f64; 3], goal: [f64; 3]) -> Bearing {
    let across = [0, 1, 2].map(|axis| goal[axis] - start[axis] * dot(start, goal));
    let sine = dot(across, across).sqrt();
    Bearing { heading: across.map(|part| part / sine), sine }
}

/// The place that is `fraction` of the short way from one place to another.
pub fn between(from: Place, to: Place, fraction: f64) -> Place {
    let start = on_sphere(from);
    let end = on_sphere(to);
    let Bearing { mut heading, sine } = bearing(start, end);
    let angle = sine.atan2(dot(start, end));
    if sine < 1e-10 {
        if angle < 1.0 {
            return from;
        }
        // Between antipodes the database goes north, or from a pole along 0° E.
        let at_pole = start[2].abs() > 0.999_999;
        let goal = if at_pole { [1.0, 0.0, 0.0] } else { [0.0, 0.0, 1.0] };
        heading = bearing(start, goal).heading;
    }
    let turned = angle * fraction;
    let (sin, cos) = turned.sin_cos();
    let [x, y, z] = [0, 1, 2].map(|axis| start[axis] * cos + heading[axis] * sin);
    [y.atan2(x).to_degrees(), z.atan2(SQUASH * x.hypot(y)).to_degrees()]
}

/// A path as lines that follow the globe, none of which crosses the antimeridian.
pub fn lines(path: &[Place]) -> Vec<Vec<Place>> {
    let Some(&first) = path.first() else { return Vec::new() };
    let mut bent = vec![first];
    for step in path.windows(2) {
        bend(step[0], step[1], MOST_HALVINGS, &mut bent);
    }
    cut_at_antimeridian(&bent)
}

/// Adds the places after `from`, up to `to`.
fn bend(from: Place, to: Place, halvings: u32, places: &mut Vec<Place>) {
    let lon_difference = (to[0] - from[0]).abs();
    let degrees_across = lon_difference.min(360.0 - lon_difference);
    let degrees_up = (to[1] - from[1]).abs();
    if halvings == 0 || degrees_across.max(degrees_up) <= STRAIGHT_DEGREES {
        places.push(to);
        return;
    }
    let middle = between(from, to, 0.5);
    bend(from, middle, halvings - 1, places);
    bend(middle, to, halvings - 1, places);
}

fn cut_at_antimeridian(path: &[Place]) -> Vec<Vec<Place>> {
    let mut lines = Vec::new();
    let mut line = Vec::<Place>::new();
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
